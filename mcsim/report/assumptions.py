"""What a study took as given, from its record. No input file is read again."""

import math
from collections import Counter
from pathlib import PureWindowsPath
from typing import Any

from mcsim.analysis.stores import Stores
from mcsim.analysis.synopsis import Synopsis
from mcsim.report import commitment, storage, words
from mcsim.results.stored import StoredResults
from mcsim.study.review.wording import overview_lines
from mcsim.text import abridged, counted

Keys = dict[str, Any]

MOST_SITES = 8
MOST_NOTES = 15
LONGEST_NOTE = 500

_METHODS = {
    "plain": "independent",
    "latin_hypercube": "Latin hypercube",
    "sobol": "scrambled Sobol",
}


def assumptions(study: Synopsis) -> dict[str, list[str]]:
    """Lines of text under each heading that applies."""
    results, scenario = study.results, study.results.run["scenario"]
    penalties, overview = scenario["penalties"], overview_lines(results.run)
    topics = {
        "Grid": _grid(results),
        "Changes to the grid": _first(list(results.grid.changes)),
        "Plan": overview["Plan"],
        "Demand": [*_demand(scenario, results.run.get("overview")), *overview["Demand"]],
        "Capacity": overview["Capacity"],
        "Renewables": [*_renewables(scenario), *overview["Renewables"]],
        "Storage": storage.assumed(Stores.of(results)),
        "Commitment": [*overview.get("Commitment", ()), *commitment.assumed(study)],
        "Outages": [_outages(results, bool(Stores.of(results))), *overview["Outages"]],
        **{topic: overview[topic] for topic in ("Line outages", "Security", "Interfaces")},
        "Fuel prices": [_fuel(fuel) for fuel in scenario["fuels"]],
        "Carbon": overview["Carbon"],
        "Penalties": [
            f"Demand not served costs ${penalties['lost_load']:,.10g}/MWh, and surplus that must "
            f"be thrown away ${penalties['spill']:,.10g}/MWh.",
            *[f"Missing reserve costs ${penalties.get('reserve', 0):,.10g}/MWh."]
            * ("reserve_price" in study.totals),
        ],
        "Sampling": [*_sampling(results), *results.notes],
        "How the inputs were read": _first(_notes_on_inputs(results)),
    }
    return {topic: lines for topic, lines in topics.items() if lines}


def left_out(study: Synopsis) -> list[str]:
    """What the model does not have."""
    stores, starts = Stores.of(study.results), "Start-up costs, minimum running times"
    if study.scheduled:
        over_time = ["Ramp limits, start costs that depend on the time off, and forecast errors."]
    elif stores:
        over_time = [f"{starts} and ramp limits: only storage links the hours."]
    else:
        over_time = [f"{starts}, ramp limits and storage: each hour is dispatched on its own."]
    if stores:
        over_time.append("The ageing of stores, and what they could earn from anything but energy.")
    reserves = "reserves held against a sudden loss"
    if "reserve_price" in study.totals:
        reserves = "whether the reserve can reach where it is needed in time"
    planned = study.results.run["scenario"]["outages"].get("maintenance")
    lacking = ["outages of lines"] * ("line_outages" not in study.results.run.get("overview", ()))
    lacking += [*["planned maintenance"] * (not planned), reserves]
    losses = "Security against losing a unit, a DC line or two branches, and action after a loss."
    bidding = "Bidding behaviour: prices are marginal costs, not forecasts of a market."
    if stores and not stores.foresight:
        bidding = (
            "Bidding by units: prices are their marginal costs or the stores' offers, not "
            "forecasts of a market."
        )
    return [
        *["Costs, prices and flows, since the scope is adequacy."]
        * ("skipped" in study.results.run),
        *["Costs and prices, since some units have no cost. The study is good for adequacy only."]
        * (not study.results._archive.has_costs),
        *over_time,
        "Voltage, reactive power, stability and losses on AC lines: flows follow the DC "
        "approximation.",
        f"{words.series(lacking).capitalize()}.",
        losses if study.secured else "Security: no dispatch guards against the loss of a branch.",
        bidding,
        "The cost of building anything, and discounting.",
        "Doubt about these assumptions: error bars show only the error of sampling.",
    ]


def file_name(path: str) -> str:
    """A page that is forwarded has no use for its author's folders, on any system."""
    return PureWindowsPath(path).name


def _notes_on_inputs(results: StoredResults) -> list[str]:
    """The run's notes that stand nowhere else, without folders, and joined file by file."""
    paths, joined = sorted(results.run["inputs"], key=len, reverse=True), [""]
    prefixes = [f"{file_name(path)}: " for path in paths]
    elsewhere = {*results.grid.changes, *results.warnings}
    for note in (note for note in results.run["notes"] if note not in elsewhere):
        for path in paths:
            note = note.replace(path, file_name(path))
        shared = [p for p in prefixes if note.startswith(p) and joined[-1].startswith(p)]
        if shared and len(joined[-1]) < LONGEST_NOTE:
            joined[-1] += " " + note.removeprefix(shared[0])
        else:
            joined.append(note)
    return joined[1:]


def _first(notes: list[str]) -> list[str]:
    rest = len(notes) - MOST_NOTES
    return notes if rest < 2 else [*notes[:MOST_NOTES], f"{rest:,} more notes are in run.json."]


def _grid(results: StoredResults) -> list[str]:
    grid, network = results.grid, results.run["scenario"]["network"]
    capacity = sum(max(unit.max_mw, 0) for unit in grid.generators)
    parts = [
        counted(len(grid.buses), "bus", "buses"),
        counted(len(grid.branches), "branch", "branches"),
        *[counted(len(grid.dclines), "DC line")] * bool(grid.dclines),
        counted(len(grid.generators), "unit"),
    ]
    size = f" with {capacity:,.0f} MW in all" if math.isfinite(capacity) else ""
    size += ", counting all that any year has" * bool(grid.revisions)
    limits = "Line limits are respected"
    if all(branch.limit_mw == math.inf for branch in grid.branches):
        cause = "No line has a limit" if network["line_limits"] else "Line limits are ignored"
        limits = f"{cause}, so no line is ever congested"
        limits += " by itself" * ("interfaces" in results.run["scenario"])
        if grid.dclines:
            on_ac = limits.replace("line ", "AC line ").replace("Line ", "AC line ")
            limits = f"{on_ac}. " * bool(grid.branches) + "The DC lines keep their limits"
    minimum = "respected" if network["min_output"] == "respect" else "lowered to zero"
    return [
        f"{file_name(network['source'])}: {words.series(parts)}{size}.",
        f"{limits}. Units' minimum outputs are {minimum}.",
    ]


def _demand(scenario: Keys, overview: Keys | None) -> list[str]:
    demand, shape = scenario["demand"], "The grid's own loads"
    size = demand.get("peak_mw")
    if size and size != "file":
        shape += f", scaled to a peak of {size:,.10g} MW,"
    source = f"{demand['column']} in " * bool(demand["column"]) + file_name(demand["file"] or "")
    has_profiles = any(zone["profile"] for zone in demand["zones"])
    if demand["file"] and overview and not (overview["columns"] or has_profiles):
        shape = f"Each bus has its own hourly load in {source}"
        shape += (
            f", scaled to a peak of {size:,.10g} MW in all" if size not in (None, "file") else ""
        )
    elif size == "file":
        shape = f"The MW of {source}, shared among the buses as the grid's own loads are"
    elif demand["file"]:
        peak = "the whole file's" if demand["peak_of"] == "file" else "the period's"
        shape += f" stand for {peak} peak, and follow the hourly shape of {source}"
    elif demand["profile"]:
        shape += " follow the hourly factors in the scenario"
    if demand["scale"] != 1:
        shape += f", multiplied by {demand['scale']:g}"
    lines = [f"{shape.removesuffix(',')}."]
    if demand["zones"]:
        lines.append(f"Own shape or scale: {counted(len(demand['zones']), 'zone')}.")
    if demand["growth"]:
        lines.append(f"Growth is {100 * demand['growth']:g}% a year, from the first study year.")
    if scenario["history"]["demand"]:
        lines.append(
            "Each sample has the demand of one weather year, and the renewables of the same."
            if scenario["history"].get("whole_years")
            else "Its days are drawn from history, together with those of the renewables."
        )
    errors = {"noise": "at each bus on its own", "common_noise": "shared by all buses"}
    if spreads := [f"{100 * demand[key]:g}% {how}" for key, how in errors.items() if demand[key]]:
        lines.append(f"Random error, as a standard deviation: {words.series(spreads)}.")
    return lines


def _renewables(scenario: Keys) -> list[str]:
    sites = scenario["renewables"]
    if len(sites) <= MOST_SITES:
        lines = [_site(site, scenario["history"]) for site in sites]
    else:
        kinds = Counter(site["distribution"]["kind"].replace("_", " ") for site in sites)
        capacity = sum(site["capacity_mw"] for site in sites)
        by_kind = words.series([f"{number:,} by {kind}" for kind, number in kinds.items()])
        lines = [f"{len(sites):,} sites with {capacity:,.0f} MW in all: {by_kind}."]
    for pair in scenario["correlations"][:MOST_SITES]:
        value = f"fitted to {file_name(pair['fit']['file'])}" if pair["fit"] else pair["value"]
        names = pair["between"]
        which = words.series(names) if len(names) <= MOST_SITES else abridged(names, 3)
        lines.append(f"The correlation between {which} is {value}.")
    return lines


def _site(site: Keys, history: Keys) -> str:
    parts = [
        f"{site['name']}: {site['capacity_mw']:,.6g} MW at bus {site['bus']}",
        _distribution(site["distribution"], history),
    ]
    if site["autocorrelation"]:
        parts.append(f"hour-to-hour correlation {site['autocorrelation']:g}")
    return ", ".join(parts) + "."


def _distribution(keys: Keys, history: Keys) -> str:
    match keys["kind"]:
        case "truncated_exponential":
            tail = "clipped at" if keys["tail"] == "clip" else "never drawn above"
            return f"exponential with a scale of {keys['scale_mw']:,.6g} MW and {tail} capacity"
        case "weibull":
            return f"Weibull wind of scale {keys['scale_ms']:g} m/s and shape {keys['shape']:g}"
        case "beta":
            return f"a beta({keys['alpha']:g}, {keys['beta']:g}) share of capacity"
        case "profile":
            error = f" with an error of {100 * keys['error']:g}%" * bool(keys["error"])
            return f"following {file_name(keys['file'])}{error}"
        case "history":
            taken = "whole weather years" if history.get("whole_years") else "days resampled"
            return f"{taken} from {file_name(keys['file'])}"
    return ", ".join(f"{key} {value}" for key, value in keys.items())


def _outages(results: StoredResults, has_stores: bool) -> str:
    network, outages = (results.run["scenario"][key] for key in ("network", "outages"))
    table = network.get("generators", {}).get("file")
    own = results.grid.store_outages or any(unit.outage_hours for unit in results.grid.generators)
    sources = [file_name(table or network["source"])] * bool(own)
    sources += [file_name(outages["file"])] if outages["file"] else []
    sources += ["the scenario"] * bool(outages["units"])
    text, unit = "", "unit and store" if has_stores else "unit"
    if sources:
        who = "The units and stores that are listed" if has_stores else "Units"
        text = f"{who} fail and are repaired at random, at the rates in {words.series(sources)}. "
    if outages["rate"]:
        text += f"Each {'other ' * bool(sources)}{unit} is out {100 * outages['rate']:g}% of the "
        text += "time, independently from hour to hour."
    if weather := outages.get("weather"):
        groups = weather if isinstance(weather, list) else [weather]
        files = words.series(list(dict.fromkeys(file_name(group["file"]) for group in groups)))
        text = f"{text.strip()} Some are out at rates that follow the temperatures in {files}."
    none = f"No {unit.replace('and', 'or')} fails." if "maintenance" in outages else ""
    return text.strip() or none or f"None: every {unit} is always available."


def _fuel(fuel: Keys) -> str:
    return (
        f"{fuel['name']}: a factor of mean {fuel['mean']:g} and standard deviation "
        f"{100 * fuel['noise']:g}% on the costs of {counted(len(fuel['generators']), 'unit')}, "
        f"drawn for each {fuel['per']}."
    )


def _sampling(results: StoredResults) -> list[str]:
    scenario, replicates = results.run["scenario"], results.run["statistics"]["replicates"]
    samples = counted(results.samples, f"{_METHODS[scenario['sampling']['method']]} sample")
    groups = f" in {replicates} replicates" if replicates else ""
    lines = [f"{samples}{groups}, each a path through all hours, from seed {scenario['seed']}."]
    if scenario["sampling"].get("rare_events"):
        lines.append(
            "Outages that lead to a shortfall were drawn more often than they occur, and each "
            "sample is weighted to make up for that. So no range of single samples is given."
        )
    if (precision := results.run["precision"]) and precision["met"]:
        target = words.percent(precision["target"])
        lines.append(f"It went on until {precision['figure']} had a standard error of {target}.")
    return lines
