"""The units that a scenario's fuels, emissions and outages refer to."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from mcsim.grid.lookup import OutOfServiceError, describe, find_generator
from mcsim.grid.model import Generator, Grid, Id
from mcsim.scenario.document import Key
from mcsim.scenario.network import UNIT_TABLE
from mcsim.scenario.schema import Emission, Scenario
from mcsim.scenario.uncertainty import Fuel
from mcsim.text import listing


def _find_unit(scenario: Scenario, grid: Grid, key: Key, label: Id) -> int | None:
    """Return a unit's position, or None if it is out of service.

    A plan can thus retire a unit without editing every list that names it.
    """
    try:
        return find_generator(grid, label)
    except OutOfServiceError:
        return None
    except LookupError as error:
        raise scenario.error(key, error.args[0]) from None


def find_groups(
    scenario: Scenario, grid: Grid, section: str, entries: Sequence[Fuel | Emission]
) -> list[tuple[int, ...]]:
    """Return the positions of each entry's units. No unit may be named twice."""
    owner: dict[int, int] = {}
    for index, entry in enumerate(entries):
        for place, label in enumerate(entry.generators):
            key = (section, index, "generators", place)
            unit = _find_unit(scenario, grid, key, label)
            if unit in owner:
                raise scenario.error(
                    key,
                    f"Generator {describe(grid.generators[unit])} is already in "
                    f"{section}[{owner[unit]}]. Name each unit once.",
                )
            if unit is not None:
                owner[unit] = index
    return [tuple(sorted(u for u in owner if owner[u] == i)) for i in range(len(entries))]


def emission_rates(scenario: Scenario, grid: Grid, notes: list[str]) -> NDArray[np.float64] | None:
    """Return each unit's rate in t/MWh, 0 where it has none, or None if no unit has one."""
    if not (given := _given_rates(scenario, grid)) and not scenario.emissions:
        return None
    rates = np.array([given.get(unit, 0.0) for unit in range(len(grid.generators))])
    if unrated := without_emission_rate(scenario, grid):
        notes.append(f"These units emit nothing: {listing(map(describe, unrated))}.")
    return rates


def without_emission_rate(scenario: Scenario, grid: Grid) -> list[Generator]:
    """Return the units that can generate, and that have no rate."""
    rated = _given_rates(scenario, grid)
    return [unit for i, unit in enumerate(grid.generators) if i not in rated and unit.max_mw > 0]


def _given_rates(scenario: Scenario, grid: Grid) -> dict[int, float]:
    """Return the rates of ``emissions``, and else of the table of units, by position."""
    tabled = {k: u.t_per_mwh for k, u in enumerate(grid.generators) if u.t_per_mwh is not None}
    groups = find_groups(scenario, grid, "emissions", scenario.emissions)
    entries = zip(scenario.emissions, groups, strict=True)
    return tabled | {unit: entry.t_per_mwh for entry, units in entries for unit in units}


def added_among(
    scenario: Scenario, grid: Grid, units: Iterable[Generator]
) -> Iterator[tuple[Key, str]]:
    """Yield the key of each of these that the scenario adds, and a subject for a sentence on it.

    Those that come from its table share one.
    """
    names, changes = {unit.name for unit in units}, scenario.network.generators
    for index, unit in enumerate(changes.add):
        if unit.name in names:
            yield ("network", "generators", "add", index), repr(unit.name)
    if changes.file and (tabled := [name for name in grid.tabled if name in names]):
        first, *more = tabled
        yield UNIT_TABLE, repr(first) + f", like {len(more):,} more of its units," * bool(more)
