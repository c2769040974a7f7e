"""The overview in words, which ``check``, ``run`` and the report share."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import accumulate
from pathlib import PureWindowsPath
from typing import Any

from mcsim.scenario.dated import in_words
from mcsim.study.review.line_wording import failing_lines, interface_line, security_lines
from mcsim.study.review.lines import LineOutages
from mcsim.study.review.overview import (
    Commitment,
    Maintenance,
    Outages,
    Overview,
    Plant,
    Store,
    tightest,
)
from mcsim.study.review.plan import PlanYear
from mcsim.text import abridged, counted, fixed, quote, without_zeros

_MOST_PLANTS = 30


def overview_lines(record: Mapping[str, Any], most: int | None = None) -> dict[str, list[str]]:
    """Return sentences by topic from a run.json, on at ``most`` so many years, plants and so on.

    Results of format version 1 have no overview, and give none.
    """
    if "overview" not in record:
        return defaultdict(list)
    overview, scenario = record["overview"], record["scenario"]
    years = _shortened(list(_years(overview, scenario)), most, "year")
    columns = _shortened(list(_columns(overview, scenario["demand"])), most, "column")
    loads = _shortened(list(_loads(overview, scenario)), most, "load")
    interfaces = [interface_line(each, most) for each in overview.get("interfaces", ())]
    return {
        "Demand": [*years, *columns, *_window(overview, scenario["demand"]), *loads],
        "Plan": list(_plan(overview.get("plan", []), most)),
        "Capacity": [_capacity(overview)],
        "Renewables": list(_renewables(overview["renewables"], most)),
        "Storage": list(_storage(overview.get("storage", []), scenario, most)),
        "Commitment": list(_commitment(overview.get("commitment"), scenario)),
        "Outages": list(_outages(overview)),
        "Line outages": list(_line_outages(overview.get("line_outages"))),
        "Security": list(security_lines(overview.get("security"), scenario, most)),
        "Interfaces": _shortened(interfaces, most, "interface"),
        "Carbon": list(_carbon(overview)),
    }


def number(value: float, digits: int = 4) -> str:
    """Return a number to so many digits, or to the nearest whole one if that takes more."""
    if not 1e-9 < abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return without_zeros(fixed(value, max(decimals, 0)))


def _years(overview: Overview, scenario: Mapping[str, Any]) -> Iterator[str]:
    demand, years = scenario["demand"], overview["years"]
    noisy, resampled = demand["noise"] or demand["common_noise"], scenario["history"]["demand"]
    up_to, before = "up to " * resampled, " before random error" * bool(noisy)
    mean = " on average" * bool(noisy or resampled)
    for year in years:
        start = f"{year['year']}: a" if scenario["years"] or len(years) > 1 else "A"
        peak, energy = number(year["peak_mw"]), number(year["energy_mwh"])
        yield f"{start} peak of {up_to}{peak} MW{before}, and {energy} MWh{mean}."


def _columns(overview: Overview, demand: Mapping[str, Any]) -> Iterator[str]:
    within = " on these days" * bool(demand["start"] or demand["end"])
    growth = " before growth" * bool(demand["growth"] and len(overview["years"]) > 1)
    for column in overview["columns"]:
        source = f"{quote(column['column'])} in {PureWindowsPath(demand['file']).name}"
        peak, factor = column["peak"], column["factor"]
        if demand.get("peak_mw") == "file" and math.isclose(factor, 1):
            yield f"{source} peaks at {number(peak)} MW{within}, and is used as it is{growth}."
            continue
        yield (
            f"{source} peaks at {number(peak)}{within}. It is multiplied by {number(factor)}, "
            f"to {number(peak * factor)} MW{growth}."
        )


def _window(overview: Overview, demand: Mapping[str, Any]) -> Iterator[str]:
    is_cut = overview["columns"] and (demand["start"] or demand["end"])
    if is_cut and demand["peak_of"] == "window" and demand.get("peak_mw") != "file":
        size = "demand.peak_mw" if "peak_mw" in demand else "the grid's own load"
        yield (
            f"The peak of these days stands for {size}. To let the whole file's peak "
            "stand for it, set demand.peak_of to file."
        )


def _loads(overview: Overview, scenario: Mapping[str, Any]) -> Iterator[str]:
    for load, keys in zip(overview.get("loads", ()), scenario.get("loads", ()), strict=True):
        is_flat = not (keys["profile"] or keys["file"] or keys["column"])
        size = f"{'' if is_flat else 'up to '}{number(load['peak_mw'])} MW at bus {keys['bus']}"
        when, price = in_words(keys.get("from_year"), keys.get("until_year")), keys["curtail_above"]
        terms = "" if price is None else f", curtailed above {number(price)} $/MWh"
        yield f"Includes {quote(load['name'])}: {size}{when}{terms}."


def _carbon(overview: Overview) -> Iterator[str]:
    prices = {y["year"]: y["carbon_price"] for y in overview["years"] if "carbon_price" in y}
    if len(set(prices.values())) == 1:
        yield f"{number(max(prices.values()))} $/t, which is part of cost and of prices."
    elif prices:
        first, *between, last = (f"{number(p)} $/t in {year}" for year, p in prices.items())
        path = ", ".join([first, *(between if len(between) < 4 else ["..."]), last])
        yield f"{path}. It is part of cost and of prices."


def _plan(years: list[PlanYear], most: int | None) -> Iterator[str]:
    if years:
        yield from _shortened([_plan_year(year, most) for year in years], most, "year")
        yield "Other sums of plants, stores and units count all that any year has."


def _plan_year(year: PlanYear, most: int | None) -> str:
    capacity, margin = year["capacity_mw"], year["reserve_margin"]
    facts = ["units without a limit" if capacity is None else f"{number(capacity)} MW in units"]
    if margin is not None:
        facts[0] += f" (margin {_percent(margin)})"
    others = {"renewables": year["renewables_mw"], "storage": year["storage_mw"]}
    facts += [f"{number(mw)} MW in {kind}" for kind, mw in others.items() if mw]
    facts += [f"{year['islands']:,} islands"] * (year["islands"] > 1)
    steps = {"In": year["added"], "Out": year["removed"], "New limits": year["changed"]}
    told = (
        f" {way}: {abridged(names, most or len(names))}." for way, names in steps.items() if names
    )
    return f"{year['year']}: {', '.join(facts)}.{''.join(told)}"


def _capacity(overview: Overview) -> str:
    capacity, margin, years = overview["capacity_mw"], overview["reserve_margin"], overview["years"]
    if capacity is None:
        return "No limit, since a unit has no maximum."
    text = f"{number(capacity)} MW in units"
    if margin is None:
        return f"{text}."
    highest = max(years, key=lambda year: year["peak_mw"])["year"]
    peak = f"the peak of {highest}" if len(years) > 1 else "the peak"
    if "plan" in overview and len(years) > 1:
        peak = f"the peak of {tightest(overview['plan'])['year']}, the tightest year"
    others = "renewables", "storage", "negative_loads", "outages"
    left_out = [key for key in others if overview.get(key)]
    counts = f", not counting {' or '.join(left_out).replace('_', ' ')}" * bool(left_out)
    return f"{text}: a reserve margin of {_percent(margin)} over {peak}{counts}."


def _renewables(plants: list[Plant], most: int | None) -> Iterator[str]:
    sized = [(plant, share) for plant in plants if (share := plant["capacity_factor"]) is not None]
    if not sized:
        return
    capacity = sum(plant["capacity_mw"] for plant, _ in sized)
    mean = sum(plant["capacity_mw"] * share for plant, share in sized) / capacity
    which = counted(len(sized), "plant") if len(sized) > 1 else quote(sized[0][0]["name"])
    yield (
        f"{number(capacity)} MW in {which}, with a capacity factor of {_percent(mean)} before "
        "curtailment."
    )
    if len(sized) > 1:
        each = (f"{plant['name']} {_percent(share)}" for plant, share in sized)
        yield f"By plant: {abridged(each, most or _MOST_PLANTS)}."


def _storage(stores: list[Store], scenario: Mapping[str, Any], most: int | None) -> Iterator[str]:
    if not stores:
        return
    if len(stores) > 1:
        power, energy = sum(s["power_mw"] for s in stores), sum(s["energy_mwh"] for s in stores)
        yield f"{_size(power, energy)} in {counted(len(stores), 'store')}."
    yield from _shortened(list(map(_store, stores)), most, "store")
    yield _operation(scenario)


def _size(power_mw: float, energy_mwh: float) -> str:
    hours = f" ({number(energy_mwh / power_mw, 3)} h)" if power_mw else ""
    return f"{number(power_mw)} MW and {number(energy_mwh)} MWh{hours}"


def _store(store: Store) -> str:
    round_trip = store["round_trip"]
    facts = ["no charging" if round_trip is None else f"a round trip of {_percent(round_trip)}"]
    if store["inflow_mw"]:
        facts.append(f"a mean inflow of {number(store['inflow_mw'])} MW")
    if store["outage_rate"]:
        facts.append(f"an outage rate of {_percent(store['outage_rate'])}")
    listed = " and ".join(filter(None, (", ".join(facts[:-1]), facts[-1])))
    size = _size(store["power_mw"], store["energy_mwh"])
    return f"{size} in {quote(store['name'])}, with {listed}."


def _operation(scenario: Mapping[str, Any]) -> str:
    if scenario["foresight"]["hours"]:
        return f"Optimised {_foresight(scenario)}."
    bidders = sum(store["bids"] is not None for store in scenario["storage"])
    reserves = len(scenario["storage"]) - bidders
    if bidders and reserves:
        return f"Without foresight: {bidders:,} run on bids, and {reserves:,} kept for shortfalls."
    return f"Without foresight: {'run on bids' if bidders else 'kept for shortfalls'}."


def _foresight(scenario: Mapping[str, Any]) -> str:
    hours, ahead = (scenario["foresight"][key] for key in ("hours", "lookahead_hours"))
    further = f", and {ahead:,} h beyond each" * bool(ahead)
    return f"with perfect foresight over windows of up to {hours:,} h{further}"


def _commitment(commitment: Commitment | None, scenario: Mapping[str, Any]) -> Iterator[str]:
    if not commitment:
        return
    units = f"{number(commitment['capacity_mw'])} MW in {counted(commitment['units'], 'unit')}"
    costly, slow = commitment["with_switching_costs"], commitment["with_minimum_times"]
    if commitment["method"] == "envelope":
        ignored = " Start and stop costs and minimum times are ignored." * bool(costly or slow)
        yield f"{units} may be partly on, hour by hour.{ignored}"
    else:
        yield f"{units}, switched on and off {_foresight(scenario)}."
        yield (
            f"Start or stop costs on {counted(costly, 'unit') if costly else 'no unit'}, and "
            f"minimum times on {f'{slow:,}' if slow else 'none'}."
        )
    if commitment["must_run"]:
        yield f"{counted(commitment['must_run'], 'unit')} must run."
    if mw := commitment["reserve_mw"]:
        price = number(scenario["penalties"]["reserve"])
        yield f"Running units hold {number(mw)} MW in reserve. What is missing costs {price} $/MWh."


def _outages(overview: Overview) -> Iterator[str]:
    if outages := overview["outages"]:
        yield f"{counted(outages['units'], 'unit')} can fail, with {_mean_rate(outages)}."
    if derated := overview.get("derated"):
        yield f"That counts partial outages, which {counted(len(derated), 'unit')} can have."
    if outages := overview.get("weather_outages"):
        whose = counted(outages["units"], "unit")
        yield f"The outages of {whose} follow the temperature, with {_mean_rate(outages)}."
    if planned := overview.get("maintenance"):
        units = len({(each["kind"], each["id"]) for each in planned})
        hours, most = sum(each["hours"] for each in planned), _most_at_once(planned)
        yield (
            f"Maintenance takes out {counted(units, 'unit')}, for {hours:,} h in all. "
            f"At most {number(most)} MW are out for it at once."
        )


def _mean_rate(outages: Outages) -> str:
    weighted = ", weighted by capacity" * (outages["units"] > 1)
    return f"a mean outage rate of {_percent(outages['mean_rate'])}{weighted}"


def _most_at_once(planned: list[Maintenance]) -> float:
    steps = [(each["first"], False, each["mw"] or 0.0) for each in planned]
    steps += [(each["last"], True, -(each["mw"] or 0.0)) for each in planned]
    return max(accumulate(mw for *_, mw in sorted(steps)))


def _line_outages(outages: LineOutages | None) -> Iterator[str]:
    if outages:
        mean, some = _percent(outages["mean_rate"]), _percent(outages["any_out"])
        yield f"{failing_lines(outages)} can fail, with a mean outage rate of {mean}."
        if outages["branches"] + outages["dclines"] > 1:
            yield f"At least one is out in {some} of the hours."


def _shortened(lines: list[str], most: int | None, noun: str) -> list[str]:
    if most is None or len(lines) <= most:
        return lines
    return [lines[0], f"({counted(len(lines) - 2, f'more {noun}')} in run.json)", lines[-1]]


def _percent(share: float) -> str:
    return f"{number(round(100 * share, 6), 3)}%"
