"""Keys that have no effect on the study, although their author expects one.

A key that only restates what is so, such as a scale of 1, is not among them.
"""

from collections.abc import Iterable, Iterator
from itertools import combinations
from pathlib import Path

from mcsim.grid.system_tables.sheets import SUFFIXES
from mcsim.sampling.sampler import Sampler
from mcsim.scenario.distributions import History, TruncatedExponential
from mcsim.scenario.document import Key, Remark
from mcsim.scenario.schema import Scenario
from mcsim.section import Section
from mcsim.tables.options import SeriesFile, TableFile

# An exponential passes this many times its scale in one hour of 3,000.
_OUT_OF_REACH = 8

_NO_FORESIGHT = "foresight.hours is 0. Raise that, or leave this out"


def unused_keys(scenario: Scenario, sampler: Sampler) -> Iterator[Remark]:
    """Yield each key that has no effect, with the reason and the remedy."""
    for key, reason in (
        *_network(scenario),
        *_tables(scenario),
        *_demand(scenario, sampler),
        *_loads(scenario),
        *_renewables(scenario, sampler),
        *_foresight(scenario),
        *_stores(scenario, sampler),
        *_units(scenario, sampler),
        *_commitment(scenario),
        *_sampling(scenario),
        *_output(scenario),
    ):
        yield key, f"This has no effect, since {reason}."
    yield from _capacities_out_of_reach(scenario)


def _network(scenario: Scenario) -> Iterator[Remark]:
    network = scenario.network
    if not (network.source.lower().endswith(SUFFIXES) or Path(network.source).is_dir()):
        for name in _changed(network, ["encoding", "decimal"]):
            yield ("network", name), "the source is no table. Leave this out"
    if not network.line_limits:
        for key in _positive("branches", "limit_mw", scenario, "rerate", "add"):
            yield key, "network.line_limits is false. Set that to true, or leave this out"
    if network.min_output == "relax":
        for key in _positive("generators", "min_mw", scenario, "resize", "add"):
            yield key, "network.min_output is relax. Set that to respect, or leave this out"


def _tables(scenario: Scenario) -> Iterator[Remark]:
    sections = {
        ("network", "generators"): scenario.network.generators,
        ("outages",): scenario.outages,
        ("commitment",): scenario.commitment,
    }
    for key, section in sections.items():
        if isinstance(section, TableFile) and section.file is None:
            for name in _changed(section, TableFile.model_fields):
                yield (*key, name), f"there is no {'.'.join(key)}.file. Give one, or leave this out"


def _positive(kind: str, name: str, scenario: Scenario, *changes: str) -> Iterator[Key]:
    """Yield the first key ``name`` that is positive in each of these lists of changes."""
    for change in changes:
        for index, entry in enumerate(getattr(getattr(scenario.network, kind), change)):
            if (getattr(entry, name) or 0) > 0:
                yield "network", kind, change, index, name
                break


def _demand(scenario: Scenario, sampler: Sampler) -> Iterator[Remark]:
    demand = scenario.demand
    if demand.file is None:
        for name in _changed(demand, [*SeriesFile.model_fields, "peak_of"]):
            yield ("demand", name), "there is no demand.file. Give one, or leave this out"
    elif demand.peak_mw == "file" and _changed(demand, ["peak_of"]):
        yield ("demand", "peak_of"), "the file's own MW are dispatched. Leave it out"
    in_use = sampler.zones_with_load
    for index in range(len(demand.zones)):
        if index not in in_use:
            yield (
                ("demand", "zones", index),
                "its buses have no load to scale. Name buses that have some, or give these a "
                "load in the grid's file",
            )
    zones = [demand.zones[index] for index in in_use - {-1}]
    if zones and -1 not in in_use and all(zone.column or zone.profile for zone in zones):
        reason = "every load is in a zone with a shape of its own. Leave it out"
        if demand.profile:
            yield ("demand", "profile"), reason
        elif demand.file and not sampler.columns:
            yield ("demand", "file"), reason
        elif demand.column and demand.column not in (zone.column for zone in zones):
            yield ("demand", "column"), reason


def _loads(scenario: Scenario) -> Iterator[Remark]:
    for index, load in enumerate(scenario.loads):
        for name in _changed(load, SeriesFile.model_fields) if load.file is None else ():
            yield ("loads", index, name), "the load has no file. Give one, or leave this out"


def _renewables(scenario: Scenario, sampler: Sampler) -> Iterator[Remark]:
    history = scenario.history
    sources = (plant.distribution for plant in scenario.sources().values())
    is_used = history.demand or bool(sampler.weather_years)
    if not (is_used or any(isinstance(source, History) for source in sources)):
        for name in _changed(history, type(history).model_fields):
            yield (
                ("history", name),
                "nothing is drawn from history. Set history.demand to true, or give a renewable "
                "the kind history",
            )
    elif history.whole_years:
        for name in _changed(history, ["block_days", "season_days"]):
            yield ("history", name), "each sample takes a whole year. Leave it out"
    overridden: set[tuple[str, str]] = set()
    for index, entry in reversed(list(enumerate(scenario.correlations))):
        pairs = set(combinations(sorted(entry.between), 2))
        if pairs <= overridden:
            yield ("correlations", index), "later entries override it. Move it below them"
        overridden |= pairs


def _foresight(scenario: Scenario) -> Iterator[Remark]:
    foresight, reason = scenario.foresight, _NO_FORESIGHT
    has_windows = scenario.storage or (
        scenario.commitment and scenario.commitment.method == "schedule"
    )
    if not has_windows:
        reason = "there is no storage, and no schedule of units. Add either, or leave this out"
        if _changed(foresight, type(foresight).model_fields):
            yield ("foresight",), reason
    elif not foresight.hours and foresight.lookahead_hours:
        for name in _changed(foresight, ["lookahead_hours"]):
            yield ("foresight", name), reason
    if scenario.crosscheck.windows and not (has_windows and foresight.hours):
        yield ("crosscheck", "windows"), reason


def _stores(scenario: Scenario, sampler: Sampler) -> Iterator[Remark]:
    for index, store in enumerate(scenario.storage):
        key: Key = ("storage", index)
        if store.target and not scenario.foresight.hours:
            yield (*key, "target"), _NO_FORESIGHT
        if store.inflow_scale_mw is not None and store.name not in sampler.scaled_inflows:
            yield (
                (*key, "inflow_scale_mw"),
                "the inflow is not given as shares. Leave this out, and resize the inflow itself. "
                "rated_mw makes shares of a file's values",
            )
        if store.charge_mw == 0:
            reason = "charge_mw is 0, and inflow is stored in full. Raise that, or leave this out"
            for name in _changed(store, ["charge_efficiency"]):
                yield (*key, name), reason
            if store.bids and store.bids.charge_below:
                yield (*key, "bids", "charge_below"), reason


def _commitment(scenario: Scenario) -> Iterator[Remark]:
    section = scenario.commitment
    if not (section and section.reserve_mw) and _changed(scenario.penalties, ["reserve"]):
        yield ("penalties", "reserve"), "no reserve is required. Give commitment.reserve_mw"
    if not section:
        return
    ignored: list[Key] = [
        ("commitment", "units", index, term)
        for index, entry in enumerate(section.units)
        for term, value in entry.terms.items()
        if value and term != "must_run" and section.method == "envelope"
    ]
    for key in ignored[:1]:
        yield (
            key,
            "envelope decides each hour by itself, and ignores all start and stop costs and "
            "minimum times. Set commitment.method to schedule, or leave these out",
        )


def _output(scenario: Scenario) -> Iterator[Remark]:
    if scenario.output.variables and scenario.scope == "adequacy":
        yield ("output", "variables"), "scope: adequacy stores none. Set scope to full for them"


def _sampling(scenario: Scenario) -> Iterator[Remark]:
    if scenario.sampling.method == "plain" and _changed(scenario.sampling, ["replicates"]):
        yield (
            ("sampling", "replicates"),
            "plain samples are independent. Set sampling.method to sobol or latin_hypercube",
        )


def _units(scenario: Scenario, sampler: Sampler) -> Iterator[Remark]:
    outages, units = scenario.outages, sampler.system.grid.generators
    if outages.rate and outages.rate not in (*sampler.outage_rates, *sampler.store_outage_rates):
        yield ("outages", "rate"), "every unit has an entry of its own. Change those instead"
    for index, fuel in enumerate(scenario.fuels):
        costs = [units[unit].cost for unit in sampler.system.fuels[fuel.name]]
        if costs and not any(cost.linear or cost.kinks for cost in costs):
            yield ("fuels", index), "its units have no linear cost to multiply. Name other units"
        elif not {"mean", "noise"} & fuel.model_fields_set:
            yield ("fuels", index), "its factor is always 1. Give mean, noise or both"
        elif not fuel.noise and _changed(fuel, ["per"]):
            yield ("fuels", index, "per"), "the factor does not vary. Give noise too"


def _capacities_out_of_reach(scenario: Scenario) -> Iterator[Remark]:
    for index, plant in enumerate(scenario.renewables):
        source = plant.distribution
        if not isinstance(source, TruncatedExponential):
            continue
        if plant.capacity_mw >= _OUT_OF_REACH * source.scale_mw:
            yield (
                ("renewables", index, "capacity_mw"),
                "This has almost no effect, since it only caps an output whose mean is scale_mw "
                f"({source.scale_mw:g} MW). To resize the plant, change scale_mw in proportion.",
            )


def _changed(section: Section, names: Iterable[str]) -> list[str]:
    """Return those of a section's keys that differ from their defaults."""
    fields = type(section).model_fields
    return [name for name in names if getattr(section, name) != fields[name].default]
