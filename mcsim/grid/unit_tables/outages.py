"""The columns of a table that tell how often its elements fail, and for how long."""

from collections.abc import Iterator
from dataclasses import dataclass

from mcsim.errors import InputError
from mcsim.grid.unit_tables.columns import Column, find_hours, find_share, headed
from mcsim.tables.cells import number
from mcsim.tables.table import Table
from mcsim.text import listing, quote

RATE = "(unit )?(e?ford?|((equivalent )?forced )?outage rate|(forced )?unavailability)"
_MTTF = "(unit )?(mttf|mean time to fail(ure)?)"
_MTTR = "(unit )?(mttr|mean time to repair|(mean )?repair time)"
_COUNT = r"units|(number|no\.?) of units|unit count|count|quantity"


@dataclass(frozen=True)
class OutageColumns:
    """Any two of the mean times to failure and to repair and the share of the hours out.

    That share may also stand alone. Each hour is then drawn anew.
    """

    mttf: Column | None
    mttr: Column | None
    rate: Column | None

    @classmethod
    def of(cls, table: Table) -> "OutageColumns":
        _doubt_counts(table)
        mttf, mttr = _time(table, "mttf", _MTTF), _time(table, "mttr", _MTTR)
        if mttf and mttr:
            _doubt_unread_rates(table, mttf, mttr)
            return cls(mttf, mttr, None)
        if not (rate := find_share(table, RATE)):
            lacking = "mttr" if mttf else "mttf"
            raise InputError(
                f"{table.name} needs one column of {lacking.upper()} in hours, headed "
                f"{lacking}_hours, or one of the share of the hours on outage, headed "
                f"forced_outage_rate. Its columns are {listing(table.columns)}."
            )
        table.remarks.append(f"{quote(rate.heading)} is read as the share of the hours on outage.")
        return cls(mttf, mttr, rate)

    @staticmethod
    def are_in(table: Table, *, rate_suffices: bool) -> bool:
        """Tell whether a table that need not give outages sets out to."""
        has_time = find_hours(table, "(unit )?mttf") or find_hours(table, "(unit )?mttr")
        return bool(has_time or (rate_suffices and find_share(table, RATE)))

    def __iter__(self) -> Iterator[Column]:
        return filter(None, (self.mttf, self.mttr, self.rate))

    def given(self, row: int, unit: str) -> tuple[float, float] | None:
        """Return a unit's MTTF and MTTR, unless its cells are all blank."""
        return None if all(column.is_blank(row) for column in self) else self.hours(row, unit)

    def hours(self, row: int, unit: str) -> tuple[float, float]:
        """Return a unit's MTTF and MTTR."""
        if self.rate:
            return self._from_rate(self.rate, row, unit)
        assert self.mttf
        assert self.mttr
        mttf, mttr = self.mttf.values.item(row), self.mttr.values.item(row)
        wanted = "hours, which must be positive. For a unit that never fails, give 0 for both"
        if not (mttf > 0 or mttf == mttr == 0):
            raise self.mttf.fault(row, unit, wanted)
        if not 0 <= mttr <= 1e9:
            raise self.mttr.fault(row, unit, wanted)
        return mttf, mttr

    def _from_rate(self, rate: Column, row: int, unit: str) -> tuple[float, float]:
        """The rate is ``MTTR / (MTTF + MTTR)``."""
        if not (out := round(rate.share(row, unit), 15)):
            return 0.0, 0.0
        time = self.mttr or self.mttf
        if time is None or time.is_blank(row):
            rate.table.remarks.append("Without a repair time, each hour's outage is drawn anew.")
            return 1 / out, 1 / (1 - out)
        if not 0 < (hours := time.values.item(row)) <= 1e9:
            raise time.fault(row, unit, "hours, which must be positive")
        if time is self.mttr:
            return hours * (1 - out) / out, hours
        return hours, hours * out / (1 - out)


def _time(table: Table, name: str, other_names: str) -> Column | None:
    return find_hours(table, name) or find_hours(table, other_names)


def _doubt_counts(table: Table) -> None:
    """One large unit fails quite differently from several small ones."""
    for heading in headed(table, _COUNT):
        if rows := _rows_above(table, heading, 1):
            table.warn(
                f"Line {table.lines[rows[0]]} has {table.text(heading)[rows[0]]} under "
                f"{quote(heading)}, which is not read. Each row is one unit, and fails as a whole. "
                "Give each unit a row of its own."
            )


def _doubt_unread_rates(table: Table, mttf: Column, mttr: Column) -> None:
    for heading in headed(table, RATE):
        failing = _rows_above(table, heading, 0)
        if rows := [row for row in failing if mttf.is_blank(row) and mttr.is_blank(row)]:
            table.warn(
                f"{quote(heading)} is not read beside both mean times, and line "
                f"{table.lines[rows[0]]} has neither. Give them, or remove the column "
                f"{quote(mttf.heading)}."
            )


def _rows_above(table: Table, heading: str, least: float) -> list[int]:
    """Look into a column that is not read, where nothing may be an error."""
    values = (number(cell, ".") or number(cell, ",") or 0 for cell in table.cells[heading])
    return [row for row, value in enumerate(values) if value > least]
