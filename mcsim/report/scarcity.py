"""The events of shortfall, their causes and the marginal credits, in words and as tables."""

from collections.abc import Iterator
from typing import Any

from mcsim.analysis.synopsis import Synopsis
from mcsim.estimates.estimate import Estimate
from mcsim.estimates.precision import FEWEST_EVENTS
from mcsim.estimates.scarcity import CAUSES_FILE, CREDIT_FILE, EVENTS_FILE
from mcsim.grid.names import element_name
from mcsim.report import words
from mcsim.report.cells import Table, cell, megawatts, table_of
from mcsim.text import counted

Entry = dict[str, Any]

_NONE = Table("", (), ())
_PERCENT = 0.01
_NAMED = 3


def events(study: Synopsis) -> str:
    """How many there are, and how long and deep."""
    if not (found := _found(study)):
        return ""
    most, share = found["most"], study.averages["eue_ppm"]
    text = f"The hours of shortfall come in {words.stated(study, 'shortfall_events')}."
    text += f" On average one {_typical(found)}." * (found["events"] > 1)
    text += (
        f" Of the {counted(found['events'], 'event')} in all samples, the longest lasted "
        f"{most['hours']:,} h, and the deepest lacked {megawatts(most['peak_mw'])} MW."
    ) * (not study.weighted)
    return f"{text} Of each million MWh of demand, {words.amount(share, 'MWh')} go unserved."


def causes(study: Synopsis) -> str:
    """The outages that cost most."""
    if not (found := _found(study)):
        return ""
    if not (leading := found["causes"][:1]) or leading[0]["mean"] <= 0:
        return "No single outage is behind the shortfalls: no return would have served anything."
    rough = f" That rests on only {counted(found['events'], 'event')}."
    return (
        f"The outages of {_name(leading[0])} have the largest share. Its return would have "
        f"served {words.percent(leading[0]['mean'])} of the unserved energy."
        + rough
        * (found["events"] < FEWEST_EVENTS)
    )


def credit(study: Synopsis) -> str:
    """Why there is no marginal credit, if there is none."""
    reason = _found(study).get("no_credit")
    return f"There is no marginal credit. {reason.replace('`', '')}" if reason else ""


def in_brief(study: Synopsis) -> Iterator[tuple[str, str]]:
    """The same, as rows for the terminal."""
    if not (found := _found(study)):
        return
    yield "Events", f"on average one {_typical(found)}"
    if leading := found["causes"][:_NAMED]:
        yield "Causes", f"unserved energy that a return would have served: {_listed(leading)}"
    if reason := found["no_credit"]:
        yield "Credit", f"not given. {reason}"
    else:
        listed = _listed(found["credits"][:_NAMED])
        yield "Credit", f"of one more MW: {listed}; all are in {CREDIT_FILE}"


def event_table(study: Synopsis) -> Table:
    """The events by their length."""
    if not (found := _found(study)):
        return _NONE
    counts = not study.weighted  # How many were drawn would overstate the long ones.
    rows = [
        (
            _lengths(each["from_hours"], each["to_hours"]),
            *[f"{each['events']:,}"] * counts,
            words.percent(each["share_of_events"]),
            words.percent(each["share_of_mwh"]),
        )
        for each in found["by_length"]
    ]
    headings = "Length", *["Events in all samples"] * counts
    headings += "Share of events", "Share of unserved energy"
    note = f"An event is a run of hours that fall short. {EVENTS_FILE} lists the largest"
    note += "." if counts else " that were drawn, which are far rarer than their number suggests."
    return table_of("How long shortfalls last", headings, rows, note)


def cause_table(study: Synopsis) -> Table:
    """The share of the unserved energy that each outage is behind."""
    if not (found := _found(study)):
        return _NONE
    rows = [(_name(each), *_cells(each)) for each in found["causes"]]
    note = "Outages include partial ones and maintenance. Several may each be enough for one "
    note += "shortfall, so the shares do not add up. "
    note += "Stores are taken to do as they did. " * bool(study.stores)
    note += (
        "Where a line would limit a unit that returns, its share is too high. " * found["limited"]
    )
    note += f"{CAUSES_FILE} has all."
    headings = "Element", "Its return would have served (%)", "95% confidence interval"
    return table_of("Which outages are behind them", headings, rows, note)


def credit_table(study: Synopsis) -> Table:
    """The marginal credit of the largest resources, and of the best and the worst bus."""
    rows = [
        (
            f"Firm capacity at {_name(each)}" if each["kind"] == "bus" else _name(each),
            megawatts(each["capacity_mw"]) if each["capacity_mw"] else "",
            *_cells(each),
        )
        for each in _found(study).get("credits", ())
    ]
    note = (
        "This is the firm capacity, spread as the load is, that serves as much unserved energy as "
        "one more MW of the resource. That MW shares the resource's weather and outages, and a "
        "store's energy grows with it. The credit of the whole resource is usually higher. "
    )
    note += "The schedule is held as it is. " * ("starts" in study.totals)
    headings = "Resource", "Size (MW)", "Credit (%)", "95% confidence interval"
    return table_of("What one more MW is worth", headings, rows, f"{note}{CREDIT_FILE} has all.")


def _found(study: Synopsis) -> Entry:
    return study.results.run.get("shortfalls", {})


def _typical(found: Entry) -> str:
    hours, mwh, peak = (Estimate.from_json(found["mean"][n]) for n in ("hours", "mwh", "peak_mw"))
    return (
        f"lasts {words.amount(hours, 'h')}, lacks {words.amount(peak, 'MW')} at its worst, and "
        f"leaves {words.amount(mwh, 'MWh')} unserved"
    )


def _estimate(entry: Entry) -> Estimate:
    return Estimate.from_json({name: entry[name] for name in ("mean", "stderr", "low", "high")})


def _cells(entry: Entry) -> tuple[str, str]:
    estimate = _estimate(entry)
    ends = words.span(estimate, _PERCENT, "") if estimate.stderr > 0 else ""
    return cell(estimate, _PERCENT), ends


def _listed(entries: list[Entry]) -> str:
    return ", ".join(f"{_name(each)} {cell(_estimate(each), _PERCENT)}%" for each in entries)


def _name(entry: Entry) -> str:
    return element_name(entry["kind"], entry["id"], entry["name"])


def _lengths(least: int, most: int | None) -> str:
    if most is None:
        return f"Over {least - 1} h"
    return f"{least} h" if least == most else f"{least} to {most} h"
