"""A column of a table of units: finding it by its heading, and reading one unit's cell."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.tables.cells import is_missing, text_of
from mcsim.tables.table import Table
from mcsim.tables.units import OUTPUT_UNITS, TIME_UNITS, stated_unit
from mcsim.text import fold, listing, quote, suggest

MONEY = "usd|eur|gbp|cad|aud|chf"

_HOURS_IN = {"minutes": 1 / 60, "hours": 1, "days": 24, "weeks": 168, "months": 730, "years": 8760}
_SHARE_UNITS = {unit: OUTPUT_UNITS[unit] for unit in ("%", "p.u.")}
_SIGN = re.compile(r"\s*[$€£]\s*")
_YES = {"true", "yes", "y", "1", "x", "wahr", "vrai", "verdadero"}
_NO = {"false", "no", "n", "0", "falsch", "faux", "falso"}


@dataclass(frozen=True)
class Column:
    """``values`` are NaN where a cell is no number. ``unit`` names a row's unit in errors."""

    table: Table
    heading: str
    values: Floats

    @classmethod
    def of(cls, table: Table, heading: str, factor: float = 1.0) -> "Column":
        table.require_saved([heading])
        # A spreadsheet saves a cell that is formatted as money with its sign.
        cells = [_SIGN.sub("", c) if isinstance(c, str) else c for c in table.cells[heading]]
        bare = replace(table, cells=table.cells | {heading: np.array(cells, object)})
        return cls(table, heading, factor * bare.numbers(heading, np.zeros(len(table), bool)))

    def is_blank(self, row: int) -> bool:
        return is_missing(self.table.cells[self.heading][row])

    def text(self, row: int) -> str:
        return text_of(self.table.cells[self.heading][row])

    def number(self, row: int, unit: str, least: float, most: float) -> float:
        if not least <= self.values[row] <= most:
            raise self.fault(row, unit, f"a number from {least:,.10g} to {most:,.10g}")
        return float(self.values[row])

    def share(self, row: int, unit: str) -> float:
        if not 0 <= self.values[row] < 1:
            raise self.fault(row, unit, "a share from 0 to below 1: 0.04 or 4% for four per cent")
        return float(self.values[row])

    def flag(self, row: int, unit: str) -> bool:
        """A blank is a no."""
        word = (
            fold(self.text(row)) if np.isnan(self.values[row]) else text_of(self.values.item(row))
        )
        if not (word in _YES | _NO or self.is_blank(row)):
            raise self.fault(row, unit, "true or false")
        return word in _YES

    def fault(self, row: int, unit: str, wanted: str) -> InputError:
        found = quote(text) if (text := self.text(row)) else "nothing"
        return InputError(
            f"{self.table.place(row)}: {unit} has {found} under {quote(self.heading)}. "
            f"Give {wanted}."
        )


def find_column(table: Table, name: str, units: str = "") -> Column | None:
    """Return the column whose heading fits the pattern ``name``, perhaps with one of ``units``."""
    heading = _only(table, headed(table, name, units))
    return None if heading is None else Column.of(table, heading)


def find_share(table: Table, name: str) -> Column | None:
    """Return as shares the column headed like "loss", "loss (%)" or "loss_pct"."""
    heading = _only(table, headed(table, name, "|".join(_SHARE_UNITS.values())))
    if heading is None:
        return None
    column = Column.of(table, heading)
    signed = np.array([str(cell).endswith("%") for cell in table.cells[heading]])
    if signed.any() and (bare := ~signed & (column.values > 0)).any():
        wanted = "a per cent sign in every cell of the column, or in none"
        raise column.fault(int(bare.argmax()), "This row", wanted)
    if signed.any() or stated_unit(table, heading, _SHARE_UNITS) != "%":
        return column
    table.remarks.append(f"{quote(heading)} is in per cent.")
    return replace(column, values=column.values / 100)


def find_hours(table: Table, name: str) -> Column | None:
    """Return in hours the column headed like "MTTF", "mttf_hours" or "MTTF (days)"."""
    found = headed(table, name, TIME_UNITS["hours"])
    heading = _only(table, found or headed(table, name, "|".join(TIME_UNITS.values())))
    if heading is None:
        return None
    # The rest of the heading is its unit, however it is joined on: "MTTFdays", "MTTF/d".
    rest = re.sub(rf"^(?:{name})|\W", " ", fold(heading)).strip()
    labels = [rest if label == heading else label for label in table.labels[heading]]
    unit = stated_unit(replace(table, labels={heading: tuple(labels)}), heading, TIME_UNITS)
    if not unit and re.search(r"\w", below := labels[-1]):
        table.warn(
            f"{quote(below)} under {quote(heading)} is not a known unit of time, so the values are "
            f"taken as hours. Write one of {listing(TIME_UNITS)} there."
        )
    if unit not in ("", "hours"):
        table.remarks.append(f"{quote(heading)} is in {unit}, each of {_HOURS_IN[unit]:.4g} h.")
    return Column.of(table, heading, _HOURS_IN[unit or "hours"])


def headed(table: Table, name: str, units: str = "") -> list[str]:
    """Return the headings that fit the pattern ``name``, perhaps with one of ``units``."""
    pattern = re.compile(rf"(?:{name})\W*(in )?({units})?\W*")
    return [heading for heading in table.columns if pattern.fullmatch(fold(heading))]


def is_like(heading: str, key: str, name: str) -> bool:
    """Tell whether a heading is a key misspelt, or its pattern ``name`` with another unit."""
    other_unit = rf"({name})( ?[(\[].*| [kg]\w.*)"
    is_misspelt = abs(len(heading) - len(key)) < 3 and suggest(heading, [key])
    return bool(re.fullmatch(other_unit, fold(heading)) or is_misspelt)


def _only(table: Table, headings: Sequence[str]) -> str | None:
    if len(headings) > 1:
        raise InputError(f"{table.file}: the columns {listing(headings)} say the same. Keep one.")
    return headings[0] if headings else None
