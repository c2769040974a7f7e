"""The units that a scenario's fuels, emissions and outages refer to."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from mcsim.grid.lookup import OutOfServiceError, describe, find_generator
from mcsim.grid.model import Generator, Grid, Id
from mcsim.scenario.document import Key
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
    if not scenario.emissions:
        return None
    rates = np.zeros(len(grid.generators))
    groups = find_groups(scenario, grid, "emissions", scenario.emissions)
    for entry, units in zip(scenario.emissions, groups, strict=True):
        rates[list(units)] = entry.t_per_mwh
    if unrated := without_emission_rate(scenario, grid):
        notes.append(f"These units emit nothing: {listing(map(describe, unrated))}.")
    return rates


def without_emission_rate(scenario: Scenario, grid: Grid) -> list[Generator]:
    """Return the units that can generate, and that no entry of ``emissions`` names."""
    rated = set(chain(*find_groups(scenario, grid, "emissions", scenario.emissions)))
    return [unit for i, unit in enumerate(grid.generators) if i not in rated and unit.max_mw > 0]
