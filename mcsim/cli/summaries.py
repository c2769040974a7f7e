"""What ``run`` prints at its end."""

from collections.abc import Iterator
from typing import Any

from rich.table import Column, Table
from rich.text import Text

from mcsim.analysis.commitment import NO_LOAD, Commitment
from mcsim.analysis.stores import Stores
from mcsim.analysis.synopsis import PREVENTIVE, Supply, Synopsis
from mcsim.api.results import Results
from mcsim.cli.preview import overview_rows
from mcsim.cli.terminal import Row, say, show, show_rows
from mcsim.cli.years import year_by_year
from mcsim.estimates import dispatchable
from mcsim.estimates.estimate import NO_ERROR, Estimate, significant
from mcsim.estimates.figures import FIGURES
from mcsim.report import scarcity
from mcsim.report.security import interfaces, tightest_pair
from mcsim.report.standard import judgements
from mcsim.report.words import percent
from mcsim.study.review.missing_data import GOOD_FOR_ADEQUACY
from mcsim.text import counted

_FAILURES_SHOWN = 3
_UNLESS_ZERO = (
    *("curtailment_mwh", "spill_mwh", "emissions_t", "carbon_cost", "curtailed_demand_mwh"),
    *("starts", "start_stop_cost", "uplift"),
    *("reserve_price", "reserve_shortage_hours", "reserve_shortage_mwh"),
    *("overload_hours", "overload_mwh"),
)
_ANSWERS = {
    "network": "from the neural network",
    "walk": "repaired from a nearby answer",
    "solver": "from a solver",
}


def show_results(results: Results) -> None:
    """Print the closing summary: the findings, how they were checked, and where they are."""
    record, synopsis = results.run, Synopsis(results)
    shape = f"{counted(len(results.time), 'hour')} x {counted(results.samples, 'sample')}"
    say(f"{results.name}: {shape} in {record['timings']['total']:,.1f} s", "bold")
    show_rows([*overview_rows(record), ("", "")])
    if synopsis.solved:
        if record["model"].get("grids", 1) > 1:
            show(year_by_year(synopsis))
            say("")
        show(_figures(synopsis))
        show_rows([("", ""), *_remarks(synopsis), *_checks(record)])
    else:
        say("No case could be dispatched, so there are no figures.", "bold red")
    say(f"Report: {results.folder / 'report.html'}")


def _figures(synopsis: Synopsis) -> Table:
    """Each average with its error, and beside it the range of outcomes."""
    averages, period = synopsis.averages, synopsis.period
    names = ["cost", "price", *(n for n in _UNLESS_ZERO if n in averages and averages[n].mean)]
    shortfall = ["lole_hours", "eue_mwh"] * (synopsis.supply is Supply.SHORT)
    if synopsis.adequacy_only:
        names = ["demand_mwh", *["lold_days"] * bool(shortfall)]
    target = (synopsis.results.run["precision"] or {}).get("figure")
    if target and target not in names + shortfall and averages[target].mean > 0:
        names.append(target)
    more = [n for n in ("eue_ppm", "shortfall_events") if shortfall and n in averages]
    rows = [_row(synopsis, name) for name in dict.fromkeys(names + shortfall + more)]
    if synopsis.unserved:
        rows.append((dispatchable.TITLE, _amount(synopsis.unserved, "MWh"), ""))
    if stores := synopsis.stores:
        rows.append(("Discharge of storage", _amount(stores.total("discharge_mwh"), "MWh"), ""))
        rows.append(("Revenue of storage", _amount(stores.total("revenue"), "$"), ""))
    if period.several and shortfall:
        rows += [("", "", ""), (f"Sum of {period.whole}", "", "")]
        rows += [
            (FIGURES[n].title, _amount(synopsis.totals[n], FIGURES[n].units), "") for n in shortfall
        ]

    ranged = [synopsis.outcomes[name] for name in names + shortfall if name in synopsis.outcomes]
    share = "Range" if all(each.few for each in ranged) else "95%"
    headings = (
        period.each.capitalize(),
        "Average" + " ± error" * any("±" in row[1] for row in rows),
        f"{share} of {synopsis.single}" * any(row[2] for row in rows),
    )
    columns = (Column(heading, overflow="fold") for heading in headings)
    table = Table(*columns, box=None, padding=(0, 0, 0, 2), header_style="bold")
    table.columns[0].style = "dim"
    for row in rows:
        table.add_row(*map(Text, row))
    return table


def _row(synopsis: Synopsis, name: str) -> tuple[str, str, str]:
    figure, outcomes = FIGURES[name], synopsis.outcomes.get(name)
    spread = outcomes.text(whole=figure.units == "h") if outcomes else ""
    of_all = synopsis.period.several and not figure.adds_up and not figure.is_ratio
    title = figure.title + ", all years" * of_all
    return title, _amount(synopsis.averages[name], figure.units * (figure.units != name)), spread


def _amount(estimate: Estimate, units: str) -> str:
    text = str(estimate).removesuffix(f" {NO_ERROR}")
    return text if text == "not available" else f"{text} {units}".rstrip()


def _remarks(synopsis: Synopsis) -> Iterator[Row]:
    """What the figures cannot be read without."""
    record, chance = synopsis.results.run, synopsis.totals["shortfall_probability"]
    if synopsis.results.samples == 1:
        yield "Error", "unknown, with one sample"
    elif any(estimate.stderr > 0 for estimate in synopsis.totals.values()):
        yield "±", "one standard error of the average, which more samples shrink"
    if gains := [year["gain"] for year in record.get("rare_events", ()) if year["gain"]]:
        least, most = (significant(gain, 2) for gain in (min(gains), max(gains)))
        worth = least if least == most else f"{least} to {most}"
        yield "Rare events", f"for unserved energy, each sample is worth {worth} plain ones"
    if len(synopsis.weather_years) > 1:
        yield from _weather(synopsis)
    if unsolved := record["unsolved"]:
        share = f"{unsolved:,} of {record['solutions']:,} cases"
        text = f"{share}, so the figures rest on the others"
        if hours := synopsis.missing_hours:
            text += f", and leave out {counted(hours, 'whole hour')}"
        yield "Unsolved", Text(text, "bold red")
    fixed_demand = " of fixed demand" * bool(synopsis.unserved)
    shortfall = {
        Supply.UNKNOWN: "not known, since the unsolved cases may fall short",
        Supply.UNTESTED: f"none{fixed_demand}, but no unit can fail in this study",
        Supply.NONE_SEEN: f"none{fixed_demand} seen: its chance in {synopsis.period.whole} is "
        f"{chance}, at 95% confidence",
    }
    if synopsis.supply in shortfall:
        yield "Shortfall", shortfall[synopsis.supply]
    elif synopsis.short_sight:
        yield "Shortfall", synopsis.short_sight
    if synopsis.sheds_for_security:
        yield "Shortfall", PREVENTIVE
    yield from scarcity.in_brief(synopsis)
    for judgement in judgements(synopsis):
        style = "bold red" * (judgement.level == "failed")
        yield "Standard", Text.assemble((judgement.title, style), f" {judgement.text}")
    if carbon := synopsis.carbon_share:
        yield "Cost", f"includes that of carbon, which makes {percent(carbon)} of it"
    if not synopsis.results._archive.has_costs:
        yield "Cost", f"unknown, and so are prices: {GOOD_FOR_ADEQUACY}"
    if synopsis.unserved:
        yield "Cost", "is net of what the dispatchable load that was served is worth"
    for cause, part in synopsis.price_from_penalties.items():
        size = f"includes {significant(part, 2)} $/MWh"
        size = "comes nearly all" if synopsis.is_nearly_the_price(part) else size
        carried = cause == "lost load" and synopsis.stores and synopsis.stores.foresight
        also = " or for missing a store's target" * bool(carried)
        yield "Price", f"{size} from the penalty for {cause}{also}"
    if synopsis.secured and not synopsis.adequacy_only:
        yield "Security", _security(synopsis)
    if not synopsis.adequacy_only and (binding := interfaces(synopsis)):
        yield "Interfaces", binding
    if synopsis.stores:
        yield from _storage(synopsis, synopsis.stores)
    if synopsis.commitment and not synopsis.adequacy_only:
        yield from _commitment(synopsis, synopsis.commitment)
    yield "", ""


def _security(synopsis: Synopsis) -> str:
    if not (pairs := synopsis.results.run["contingencies"]["binding_pairs"]):
        return "no emergency rating ever raised the cost"
    others = f"; yearly_contingency.csv has all {pairs:,} pairs" * (pairs > 1)
    return tightest_pair(synopsis) + others


def _weather(synopsis: Synopsis) -> Iterator[Row]:
    wider = synopsis.over_any_weather
    names = {"cost": "the cost", "lole_hours": "LOLE"}
    each = (f"{n} is {_amount(wider[k], FIGURES[k].units)}" for k, n in names.items() if k in wider)
    years = len(synopsis.weather_years)
    if figures := " and ".join(each):
        yield "Weather", f"with the error of having only {years} weather years, {figures}"


def _commitment(synopsis: Synopsis, commitment: Commitment) -> Iterator[Row]:
    if commitment.scheduled:
        yield "Price", f"holds for the schedule, and leaves out {NO_LOAD}"
    if commitment.reserve_mw and not synopsis.lacks_reserve:
        yield "Reserve", "held in full in every case that was solved"
    yield "Gap" if commitment.scheduled else "Cost", commitment.proof()


def _storage(synopsis: Synopsis, stores: Stores) -> Iterator[Row]:
    if synopsis.stored_worth_matters:
        gain, worth = stores.gain_mwh, significant(abs(synopsis.stored_worth), 2)
        change = f"{significant(abs(gain), 2)} MWh {'more' if gain > 0 else 'less'}"
        yield "Cost", f"leaves out that storage ends with {change} than it began, about ${worth}"
    summed = ", summed over the stores" * (len(stores.entries) > 1)
    for total, doing in (
        ("simultaneous_hours", "charges and discharges at once"),
        ("behind_target_hours", "holds back for a target that it cannot reach"),
    ):
        if stores.has(total):
            hours = _amount(stores.total(total), "h")
            yield "Storage", f"{doing} for {hours} {synopsis.period.each}{summed}"
    if stores.has("missed_target_mwh"):
        yield (
            "Storage",
            f"ends {_amount(stores.total('missed_target_mwh'), 'MWh')} below its target",
        )


def _checks(record: dict[str, Any]) -> Iterator[Row]:
    stages = [f"{n:,} {_ANSWERS[stage]}" for stage, n in record["answered_by"].items() if n]
    if skipped := record.get("skipped"):
        yield "Skipped", f"{counted(skipped, 'case')} that provably had no shortfall"
    yield "Answers", ", ".join(stages) or "none"

    audit, cross = record["audit"], record["crosscheck"]
    worst = f"worst residual {audit['worst_residual']:.0e}"
    if "worst_level_imbalance" in audit:
        worst += f", worst imbalance of a store {_error(audit['worst_level_imbalance'])}"
    given = " under the schedule" * ("starts" in record["figures"])
    yield "Audit", _verdict(audit, f"{counted(audit['checked'], 'answer')}{given}, {worst}")
    for key, whose in ("broken_rules", "schedule"), ("broken_network_rules", "network"):
        if broken := [f"{rule} ({n:,})" for rule, n in audit.get(key, {}).items() if n]:
            yield "", f"the {whose} breaks its rules: {', '.join(broken)}"
    worst = f"worst error {max(error or 0 for error in cross['worst'].values()):.0e}"
    undecided = f", {cross['undecided']:,} undecided" if cross["undecided"] else ""
    cases = f"{counted(cross['cases'], 'case')} by {cross['solver']}"
    windows = cross.get("windows", {})
    only_windows = bool(windows.get("failed") and not cross["failed"])
    hourly = cross | {"passed": cross["passed"] or only_windows}
    verdict = _verdict(hourly, f"{cases}{undecided}, {worst}")
    yield "Cross-check", verdict if cross["cases"] else "no case was checked"
    if windows.get("checked"):
        undecided = f", {windows['undecided']:,} undecided" if windows["undecided"] else ""
        whole = counted(windows["checked"], "whole window")
        check = windows | {"passed": not windows["failed"]}
        yield "", _verdict(check, f"{whole}{undecided}, worst error {_error(windows['worst'])}")
    for failure in cross["failures"][:_FAILURES_SHOWN]:
        yield "", f"hour {failure['hour']}, sample {failure['sample']}: {failure['reason']}"

    if precision := record["precision"]:
        reached = (
            "unknown" if precision["reached"] is None else f"{100 * precision['reached']:.3g}%"
        )
        outcome = "met" if precision["met"] else "not met"
        target = f"target {100 * precision['target']:.3g}%"
        yield "Precision", f"{outcome}: {precision['figure']} to {reached}, {target}"


def _error(value: float | None) -> str:
    """run.json holds null for an error without bound."""
    return "unbounded" if value is None else f"{value:.0e}"


def _verdict(check: dict[str, Any], detail: str) -> Text:
    if check["passed"]:
        return Text.assemble(("passed", "green"), f": {detail}")
    return Text.assemble(("FAILED", "bold red"), f" on {check['failed']:,} of {detail}")
