"""Parts of a grid that mcsim dispatches as they are written, and not as they are meant."""

from collections.abc import Iterator
from itertools import compress
from math import inf, isclose

import numpy as np

from mcsim.dispatch.system import System
from mcsim.grid.loads import cut_off, dispatchable_loads
from mcsim.grid.lookup import describe
from mcsim.grid.model import Grid
from mcsim.sampling.sampler import Sampler
from mcsim.sampling.units import added_among, without_emission_rate
from mcsim.scenario.document import Remark
from mcsim.scenario.schema import Scenario
from mcsim.study.review.wording import number
from mcsim.text import abridged

_SOURCE = "network", "source"
# What pandapower's stored cases have as sn_mva where MATPOWER's have no rating.
_STAND_IN_MVA = 99.999


def doubtful_grid(scenario: Scenario, sampler: Sampler) -> Iterator[Remark]:
    """Yield what the grid, with the scenario's changes, is likely to get wrong."""
    grid = sampler.system.grid
    yield from _stand_in_ratings(grid)
    yield from _dispatchable_loads(scenario, grid)
    yield from stranded_loads(sampler.system)
    if len(sampler.time) > 1:
        yield from _endless_storage(grid)
    if sampler.emission_rates is not None:
        yield from _added_without_emissions(scenario, grid)


def _stand_in_ratings(grid: Grid) -> Iterator[Remark]:
    def is_stand_in(limit_mw: float) -> bool:
        loading_percent = 100 * limit_mw / _STAND_IN_MVA
        return 10 <= loading_percent <= 200 and isclose(loading_percent, round(loading_percent))

    if ids := [branch.id for branch in grid.branches if is_stand_in(branch.limit_mw)]:
        yield (
            _SOURCE,
            f"These branches are rated {_STAND_IN_MVA} MVA, which is pandapower's stand-in for no "
            f"rating: {abridged(ids)}. It is enforced as a limit, and can cause congestion and "
            "shortfalls that are not real. Use the case's MATPOWER file or its PGLib version. Or "
            "lift these limits, by a max_loading_percent of 0 or under network.branches.rerate.",
        )


def _dispatchable_loads(scenario: Scenario, grid: Grid) -> Iterator[Remark]:
    added = {unit.name for unit in scenario.network.generators.add} | set(grid.tabled)
    has_demand = any(bus.demand_mw > 0 for bus in grid.buses)
    loads = [grid.generators[unit] for unit in dispatchable_loads(grid)]
    loads = [unit for unit in loads if unit.name not in added]
    if not loads:
        if not (has_demand or scenario.loads):
            yield _SOURCE, "The grid has no load, so there is no demand to serve. Give it some."
        return
    mw = -sum(load.min_mw for load in loads)
    which = f"unit{'s' * (len(loads) > 1)} {abridged(map(describe, loads))}"
    which += f", with {number(mw)} MW" if mw < inf else ""
    if has_demand:
        cause = (
            f"The grid has dispatchable loads: {which}. The demand section does not move them, "
            "and LOLE does not count what they go without."
        )
    else:
        cause = (
            f"The grid has no fixed demand, only dispatchable loads: {which}. So the demand "
            "section has no effect, and LOLE is zero however much they go without."
        )
    yield (
        _SOURCE,
        f"{cause} To study them as demand, make them fixed loads (PD in MATPOWER, "
        "controllable=False in pandapower), and give their value as penalties.lost_load.",
    )


def stranded_loads(system: System) -> Iterator[Remark]:
    """Yield a remark if some demand lies in an island without supply."""
    grid, sources = system.grid, list(system.renewables.values())
    sources += [store.bus for store in system.stores if store.inflow]
    sources += [bus.id for bus in grid.buses if bus.demand_mw < 0]
    unless = " unless a store still has energy" * bool(system.stores)
    loaded = np.array([bus.demand_mw > 0 for bus in grid.buses]) | (
        system.demand_basis.sum(axis=1) > 0
    )
    if stranded := [bus.id for bus in compress(grid.buses, cut_off(grid, sources) & loaded)]:
        yield (
            ("network",),
            "These buses have demand but no path to any supply, so every hour has a shortfall"
            f"{unless}: {abridged(stranded)}. Connect them, or take them out of service in the "
            "grid's file.",
        )


def _endless_storage(grid: Grid) -> Iterator[Remark]:
    if ids := [u.id for u in grid.generators if str(u.id).startswith("storage:") and u.max_mw > 0]:
        yield (
            _SOURCE,
            "The grid file's storage has no state of charge, so these units can discharge in every "
            f"hour without running empty: {abridged(ids)}. List them under "
            "network.generators.retire, and add them under storage. `mcsim check` gives the lines.",
        )


def _added_without_emissions(scenario: Scenario, grid: Grid) -> Iterator[Remark]:
    for key, which in added_among(scenario, grid, without_emission_rate(scenario, grid)):
        yield (
            key,
            f"{which} has no emission rate, so it counts as emitting nothing. Name it under "
            "emissions, with t_per_mwh: 0 if that is right.",
        )
