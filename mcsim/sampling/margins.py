"""How much each hour has to spare on one node, for `rare_events` to aim by."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.system import System
from mcsim.sampling.outages import Outages
from mcsim.sampling.random.spells import SpellPaths
from mcsim.sampling.random.streams import Samples, Streams
from mcsim.sampling.rare_events import Aim, RareEvents
from mcsim.scenario.schema import Scenario

PILOT_SAMPLES, PILOTS_IN_WEATHER_YEAR = 16, 4
_VALUES_AT_ONCE = 2**20
# A store counts for this share of its power, give or take as much.
_STORE_SHARE = 0.5


def aimed_outages(
    scenario: Scenario,
    system: System,
    outages: Outages,
    study_year: Indices,
    weather_years: int,
    draw: Callable[[range, Samples], Floats],
) -> RareEvents:
    """Aim the units' chains in each hour's ``study_year``, by draws of another seed."""
    chains = outages.chains
    down, persistence = np.array(list(chains.values()), np.float64).reshape(-1, 2).T.copy()
    if not down.any():
        raise scenario.error(
            ("sampling", "rare_events"),
            "This makes the failures of units more likely, and no unit here fails at a steady "
            "rate. Give some under outages, or leave rare_events out.",
        )
    each = max(PILOT_SAMPLES // weather_years, PILOTS_IN_WEATHER_YEAR)
    pilots = Samples.of(range(each * weather_years), "pilot")
    at_once = max(_VALUES_AT_ONCE // (pilots.size * sum(system.input_sizes)), 1)

    numbers, firsts = np.unique(study_year, return_index=True)
    edges = [*firsts.tolist(), len(study_year)]
    years, aims = [slice(*ends) for ends in pairwise(edges)], []
    for year, hours in zip(numbers.tolist(), years, strict=True):
        capacity = _capacity_mw(system, year)
        unreliable = capacity[list(system.unreliable)]
        stores = _STORE_SHARE * sum(s.power_mw for s in system.stores if s.holds_in(year))
        margins = []
        for start in range(hours.start, hours.stop, at_once):
            own = range(start, min(start + at_once, hours.stop))
            inputs = system.split(draw(own, pilots).reshape(-1, len(own), pilots.size))
            for row in np.flatnonzero(down):
                planned = outages.maintenance.get(system.unreliable[row])
                inputs.online[row] = 1.0 if planned is None else ~planned[own, None]
            lacking = np.tensordot(_firm_mw(system), inputs.levels, 1)
            lacking += np.tensordot(unreliable, 1 - inputs.online, 1)
            margins.append(capacity.sum() + stores + inputs.available.sum(axis=0) - lacking)
        margin = np.concatenate(margins).reshape(-1, each, weather_years).transpose(2, 0, 1)
        aims.append(Aim.of(unreliable * (down > 0), down, margin, stores))
    return RareEvents(SpellPaths.of(Streams.named(chains), down, persistence), years, aims)


def _capacity_mw(system: System, year: int) -> Floats:
    """Return that of each unit in a study year. No unit need give more than all loads can take."""
    own = {unit.id: unit.max_mw for unit in system.grid.in_year(year).generators}
    mw = np.array([own.get(unit.id, 0.0) for unit in system.grid.generators], float)
    return mw.clip(0, max(4 * _firm_mw(system).clip(0).sum(), mw.max(initial=0, where=mw < 1e5)))


def _firm_mw(system: System) -> Floats:
    """Return the MW of each level of demand that cannot give way."""
    mw = np.asarray(system.demand_basis.sum(axis=0), float)
    mw[list(system.curtailable)] = 0.0
    return mw
