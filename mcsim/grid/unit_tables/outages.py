"""The columns of a table that give the units' mean times to failure and to repair."""

from typing import NamedTuple

from mcsim.errors import InputError
from mcsim.grid.unit_tables.columns import Column, find_hours
from mcsim.tables.table import Table
from mcsim.text import listing


class OutageColumns(NamedTuple):
    mttf: Column
    mttr: Column

    @classmethod
    def of(cls, table: Table) -> "OutageColumns":
        return cls(_required(table, "mttf"), _required(table, "mttr"))

    def hours(self, row: int, unit: str) -> tuple[float, float]:
        """Return a unit's MTTF and MTTR."""
        mttf, mttr = self.mttf.values.item(row), self.mttr.values.item(row)
        wanted = "hours, which must be positive. For a unit that never fails, give 0 for both"
        if not (mttf > 0 or mttf == mttr == 0):
            raise self.mttf.fault(row, unit, wanted)
        if not 0 <= mttr <= 1e9:
            raise self.mttr.fault(row, unit, wanted)
        return mttf, mttr


def _required(table: Table, name: str) -> Column:
    if (column := find_hours(table, name)) is None:
        raise InputError(
            f"{table.name} needs one column of {name.upper()} in hours, headed {name}_hours. "
            f"Its columns are {listing(table.columns)}."
        )
    return column
