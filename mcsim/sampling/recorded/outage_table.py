"""A table of units with their mean times to failure and to repair."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.grid.lookup import OutOfServiceError, describe, find_generator
from mcsim.grid.model import Grid, Id
from mcsim.tables.table import Table
from mcsim.tables.units import TIME_UNITS, stated_unit
from mcsim.text import abridged, fold, listing, quote

_UNIT_HEADINGS = "generator", "gen uid", "unit", "unit name", "name", "id"
_HOURS_IN = {"minutes": 1 / 60, "hours": 1, "days": 24, "weeks": 168, "months": 730, "years": 8760}


def unit_times(
    table: Table, file: str, grid: Grid, stores: Sequence[str]
) -> Iterator[tuple[int, float, float]]:
    """Yield the position of each in-service unit of a table, with its MTTF and MTTR in hours."""
    mttf, mttr = _hours(table, file, "mttf"), _hours(table, file, "mttr")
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
            unit = find_failing(grid, stores, label)
        except OutOfServiceError:
            continue
        except LookupError as error:
            raise InputError(f"{table.place(row)}: column {quote(heading)}: {error}") from None
        if unit in seen:
            raise InputError(f"{table.place(row)}: {listed_twice(grid, stores, unit)}")
        seen.add(unit)
        never_fails = mttr[row] == 0 and mttf[row] >= 0
        if not (never_fails or (mttf[row] > 0 and 0 < mttr[row] <= 1e9)):
            raise InputError(
                f"{table.place(row)}: The MTTF and MTTR of {quote(label)} must be positive "
                "numbers of hours. For a unit that never fails, give 0 for both."
            )
        yield unit, mttf[row], mttr[row]


def _hours(table: Table, file: str, name: str) -> NDArray[np.float64]:
    """Return in hours the one column headed like "MTTF", "mttf_hours" or "MTTF (days)"."""

    def headed(units: str) -> list[str]:
        pattern = re.compile(rf"{name}\W*(in )?({units})?\W*")
        return [heading for heading in table.columns if pattern.fullmatch(fold(heading))]

    found = headed(TIME_UNITS["hours"]) or headed("|".join(TIME_UNITS.values()))
    if len(found) != 1:
        raise InputError(
            f"{file} needs one column of {name.upper()} in hours, headed {name}_hours. "
            f"Its columns are {listing(table.columns)}."
        )
    (heading,) = found
    # The rest of the heading is its unit, however it is joined on: "MTTFdays", "MTTF/d".
    rest = re.sub(rf"^{name}|\W", " ", fold(heading)).strip()
    labels = [rest if label == heading else label for label in table.labels[heading]]
    unit = stated_unit(replace(table, labels={heading: tuple(labels)}), heading, TIME_UNITS)
    if not unit and re.search(r"\w", below := labels[-1]):
        table.warn(
            f"{quote(below)} under {quote(heading)} is not a known unit of time, so the values are "
            f"taken as hours. Write one of {listing(TIME_UNITS)} there."
        )
    if unit not in ("", "hours"):
        table.remarks.append(f"{quote(heading)} is in {unit}, each of {_HOURS_IN[unit]:.4g} h.")
    return table.numbers(heading) * _HOURS_IN[unit or "hours"]


def find_failing(grid: Grid, stores: Sequence[str], label: Id) -> int:
    """Return a unit's position, or a store's: they follow the units. Or raise a LookupError."""
    if (name := str(label).strip()) in stores:
        return len(grid.generators) + stores.index(name)
    try:
        return find_generator(grid, label)
    except OutOfServiceError:
        raise
    except LookupError as error:
        others = f" The stores are {abridged(stores)}." if stores else ""
        raise LookupError(error.args[0] + others) from None


def called(grid: Grid, stores: Sequence[str], unit: int) -> str:
    """Name what `find_failing` found."""
    if unit < len(grid.generators):
        return f"Generator {describe(grid.generators[unit])}"
    return f"Store {stores[unit - len(grid.generators)]}"


def listed_twice(grid: Grid, stores: Sequence[str], unit: int) -> str:
    """Say that a unit has two entries."""
    return f"{called(grid, stores, unit)} is listed twice. Keep one entry."
