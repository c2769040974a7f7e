"""The table of generators. Its columns are those of ``network.generators.file``."""

import re

import numpy as np

from mcsim.errors import InputError
from mcsim.grid.model import Generator
from mcsim.grid.source import Service
from mcsim.grid.system_tables.buses import BUS_HEADINGS, Buses
from mcsim.grid.system_tables.columns import Columns
from mcsim.grid.unit_tables.description import Description
from mcsim.tables.table import Table
from mcsim.text import quote

_TOTAL = re.compile(r"(?i)\b((sub)?totals?|sum|summe|somme|gesamt|all|system)\b")


def read_generators(columns: Columns, buses: Buses) -> tuple[list[Generator], Service]:
    """Return the units, and the years of those that have any."""
    table = columns.table
    patterns = "(unit |generator )?name", "generator|gen uid", "unit|resource|plant", "id"
    names = columns.names(columns.required("name", columns.texts("name", *patterns)))
    sites = buses.of_rows(columns, "bus", *BUS_HEADINGS)
    described = Description(table, with_terms=True, rate_suffices=True)
    columns.also_read(described.columns, described.missing)
    if "max_mw" in described.missing:
        columns.required("max_mw", None)
    # Without any costs a study is still good for adequacy, and says so. A single gap is a slip.
    needed = [key for key in ("max_mw", "cost") if key not in described.missing]

    units, service = [], Service()
    for row, (name, bus) in enumerate(zip(names, sites, strict=True)):
        called = f"Generator {quote(name)}"
        if lacking := [key for key in needed if key in described.lacking(row)]:
            raise InputError(f"{table.place(row)}: {called} has no {lacking[0]}. Fill in the cell.")
        low, high = (described.number(key, row, called) or 0.0 for key in ("min_mw", "max_mw"))
        if low > high:
            raise InputError(
                f"{table.place(row)}: {called} has a minimum of {low:g} MW, above its maximum of "
                f"{high:g} MW. Correct min_mw or max_mw."
            )
        unit = Generator(name, bus.id, low, high, name=name, has_cost=False)
        units.append(described.applied(unit, row, called))
        service["generator", name] = described.years(row, called)
    _doubt_totals(table, units)
    return units, service


def _doubt_totals(table: Table, units: list[Generator]) -> None:
    """Warn of a row that is named as a total, and has the MW of two or more rows just above it."""
    above = np.cumsum([0.0, *(unit.max_mw for unit in units)])
    for row, unit in enumerate(units[2:], start=2):
        is_named_so = unit.max_mw and _TOTAL.search(unit.name)
        if is_named_so and np.isclose(above[row] - above[: row - 1], unit.max_mw).any():
            table.warn(
                f"Line {table.lines[row]} of the generators, {quote(unit.name)}, looks like the "
                "total of the rows above it, but counts as one more unit. Remove it, or rename it."
            )
            return
