"""The columns of a table that give an element's first and last year in service."""

from collections.abc import Mapping

from mcsim.grid.unit_tables.columns import Column
from mcsim.scenario.dated import Dated
from mcsim.tables.dates import FIRST_YEAR, LAST_YEAR

YEAR_HEADINGS = {"from_year": "from year", "until_year": "until year"}


def years_of(columns: Mapping[str, Column | None], row: int, unit: str) -> Dated:
    """Return the years in which a row's element is in service. ``columns`` go by their keys."""
    ends: dict[str, int] = {}
    for key in YEAR_HEADINGS:
        if (column := columns.get(key)) and not column.is_blank(row):
            least = ends.get("from_year", FIRST_YEAR)
            if column.values[row] not in range(least, LAST_YEAR + 1):
                raise column.fault(row, unit, f"a year from {least} to {LAST_YEAR}")
            ends[key] = int(column.values[row])
    return Dated(**ends)
