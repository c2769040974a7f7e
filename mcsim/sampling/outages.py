"""Forced outages of units."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.grid.lookup import OutOfServiceError, describe, find_generator
from mcsim.grid.model import Grid
from mcsim.sampling.paths import TwoStatePaths
from mcsim.sampling.streams import Samples, Streams
from mcsim.sampling.units import find_unit
from mcsim.scenario.schema import Scenario
from mcsim.text import fold, listing, quote
from mcsim.timeseries.table import Table, read_table

_UNIT_HEADINGS = "generator", "gen uid", "unit", "unit name", "name", "id"


class _Chain(NamedTuple):
    """A unit's long-run share of hours out, and the correlation of its state over one hour."""

    down: float
    persistence: float

    @classmethod
    def of(cls, mttf_hours: float, mttr_hours: float) -> "_Chain":
        """Fail with the chance ``1 / MTTF`` in each hour, and return with ``1 / MTTR``.

        Spells too short for hourly steps become independent hours with the same share out.
        """
        if mttr_hours == 0:
            return cls(0.0, 0.0)
        persistence = max(1 - 1 / mttf_hours - 1 / mttr_hours, 0.0)
        return cls(mttr_hours / (mttf_hours + mttr_hours), persistence)


class Outages:
    """Draws whether each unit that can fail is online. ``units`` holds their positions."""

    def __init__(self, scenario: Scenario, grid: Grid, notes: list[str]) -> None:
        listed = _from_file(scenario, grid, notes) | _from_scenario(scenario, grid)
        # A flexible load is a unit too, but not one that the common rate is meant for.
        rates = [
            0.0 if u.min_mw < 0 >= u.max_mw else scenario.outages.rate for u in grid.generators
        ]
        chains = [listed.get(unit, _Chain(rate, 0.0)) for unit, rate in enumerate(rates)]
        self.units = tuple(unit for unit, chain in enumerate(chains) if chain.down)
        if listed and (firm := [grid.generators[u] for u, c in enumerate(chains) if not c.down]):
            notes.append(f"These units never fail: {listing(map(describe, firm))}.")
        self._paths = TwoStatePaths(
            Streams.named(f"outage {grid.generators[unit].id}" for unit in self.units),
            np.array([chains[unit].down for unit in self.units], np.float64),
            np.array([chains[unit].persistence for unit in self.units], np.float64),
        )

    def fill(self, out: NDArray[np.float64], hours: range, samples: Samples) -> None:
        """Fill an array (unit, hour, sample) with 1 for online and 0 for out."""
        if self.units:
            self._paths.fill(out, hours, samples)


def _from_scenario(scenario: Scenario, grid: Grid) -> dict[int, _Chain]:
    chains: dict[int, _Chain] = {}
    for index, entry in enumerate(scenario.outages.units):
        key = ("outages", "units", index, "generator")
        unit = find_unit(scenario, grid, key, entry.generator)
        if unit in chains:
            raise scenario.error(key, _twice(grid, unit))
        if unit is not None:
            chains[unit] = _Chain.of(entry.mttf_hours, entry.mttr_hours)
    return chains


def _from_file(scenario: Scenario, grid: Grid, notes: list[str]) -> dict[int, _Chain]:
    if (file := scenario.outages.file) is None:
        return {}
    try:
        table = read_table(scenario.outages)
        chains = dict(_rows(table, file.name, grid))
    except InputError as error:
        raise scenario.error(("outages", "file"), str(error)) from None
    notes += table.notes
    notes.append(f"{file.name} gives the outages of {len(chains):,} units that are in service.")
    return chains


def _rows(table: Table, file: str, grid: Grid) -> Iterator[tuple[int, _Chain]]:
    """Yield each in-service unit of a table with columns for the unit, its MTTF and its MTTR."""
    mttf = table.numbers(_hours_column(table, file, "mttf"))
    mttr = table.numbers(_hours_column(table, file, "mttr"))
    # No guess at another column: bus numbers would pass for MATPOWER's unit numbers.
    heading = next(filter(None, map(table.find, _UNIT_HEADINGS)), None)
    if heading is None:
        raise InputError(
            f"{file} needs a column of the units' ids or names, headed generator. "
            f"Its columns are {listing(table.columns)}."
        )
    seen = set()
    for row, label in enumerate(table.text(heading)):
        if not label and np.isnan(mttf[row]) and np.isnan(mttr[row]):
            continue
        try:
            unit = find_generator(grid, label)
        except OutOfServiceError:
            continue
        except LookupError as error:
            raise InputError(f"{table.place(row)}: column {quote(heading)}: {error}") from None
        if unit in seen:
            raise InputError(f"{table.place(row)}: {_twice(grid, unit)}")
        seen.add(unit)
        never_fails = mttr[row] == 0 and mttf[row] >= 0
        if not (never_fails or (mttf[row] > 0 and 0 < mttr[row] <= 1e9)):
            raise InputError(
                f"{table.place(row)}: The MTTF and MTTR of {quote(label)} must be positive "
                "numbers of hours. For a unit that never fails, give 0 for both."
            )
        yield unit, _Chain.of(mttf[row], mttr[row])


def _hours_column(table: Table, file: str, name: str) -> str:
    """Return the one column headed like "MTTF", "mttf_hours" or "MTTF (h)", but not "MTTF days"."""
    pattern = re.compile(rf"{name}\W*(h|hr|hrs|hour|hours)?\W*")
    found = [heading for heading in table.columns if pattern.fullmatch(fold(heading))]
    if len(found) != 1:
        raise InputError(
            f"{file} needs one column of {name.upper()} in hours, headed {name}_hours. "
            f"Its columns are {listing(table.columns)}."
        )
    return found[0]


def _twice(grid: Grid, unit: int) -> str:
    return f"Generator {describe(grid.generators[unit])} is listed twice. Keep one entry."
