"""What one cell holds: nothing, a number in any usual spelling, a time, or a word."""

import math
import re
from collections.abc import Iterable

from mcsim.tables.dates import is_date

Cell = str | float
"""Text without surrounding spaces, or a number that the file stored as one."""

UNSAVED = "=(no saved value)"
"""Stands for a workbook's formula that was never calculated."""

_MISSING = frozenset(
    ["", "-", "--", "---", "\u2013", "\u2014", ".", "..", "...", "?", "#n/a", "#nv", "<na>", "\\n"]
) | {"n/a", "na", "n.a.", "n/e", "nd", "n/d", "nan", "nat", "null", "none", "missing"}
_TOTAL = re.compile(
    r"(?i)(grand |sub-?|daily )?(totals?|totale|sum|summe|somme|gesamt|average|avg|mean|mittelwert"
    r"|moyenne|max(imum)?|min(imum)?)\b[ :]*"
)
_UNIT = re.compile(r"(?i)(?<=[\d.]) ?([kmg]wh?|h|hrs?|hours)$")
_GROUP = " '\u2019\xa0\u202f\u2009"
_NUMBER = {
    decimal: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}([{group}{_GROUP}])\d{{3}}(?:\1\d{{3}})*"
        rf"|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"  # lakhs and crores
        rf"|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}
_TO_PYTHON = {
    ".": str.maketrans("", "", "," + _GROUP),
    ",": str.maketrans(",", ".", "." + _GROUP),
}
_SHAPE = str.maketrans("23456789", "11111111")
_TIME_OF_DAY = re.compile(r"(?i)\d\d?([:h]\d\d|\s*[ap]\.?m\b|\s*[-\u2013]\s*\d\d?$)")


def text_of(cell: Cell) -> str:
    """Return a cell as text, a whole number without its point."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def is_missing(cell: Cell) -> bool:
    """Tell whether a cell is empty, or says that there is no value."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_value(cell: Cell) -> bool:
    """Tell whether a cell holds a number, a date or a time, or a formula for one."""
    if not isinstance(cell, str) or cell == UNSAVED:
        return True
    return bool(decimal_marks(cell) or _TIME_OF_DAY.match(cell)) or is_date(cell)


def is_word(cell: Cell) -> bool:
    """Tell whether a cell holds text that could be a heading."""
    return not is_missing(cell) and not is_value(cell)


def is_total(cell: Cell) -> bool:
    """Tell whether a cell labels a row that sums up the others."""
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell))


def unit_of(cell: Cell) -> str:
    """Return the unit written after a number, as in ``150 MW``, or ""."""
    unit = _UNIT.search(cell) if isinstance(cell, str) and cell[-1:].isalpha() else None
    return unit[1].lower() if unit else ""


def number(cell: Cell, decimal: str) -> float | None:
    """Return a cell's finite value, NaN if it is missing, or None if it is not a number."""
    if not isinstance(cell, str):
        return cell if math.isfinite(cell) else None
    if cell.replace(decimal, "", 1).isdecimal() and len(cell) < 300:  # nearly every cell
        return float(cell.replace(",", "."))
    divisor = 1
    if not _NUMBER[decimal].fullmatch(cell):
        if is_missing(cell):
            return math.nan
        cell = _UNIT.sub("", cell).replace("\u2212", "-").replace("\u2013", "-").lstrip("'")
        if cell.endswith("%"):
            cell, divisor = cell[:-1].rstrip(), 100
        cell = re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", cell)  # as accountants write negatives
        if not _NUMBER[decimal].fullmatch(cell):
            return None
    value = float(cell.translate(_TO_PYTHON[decimal])) / divisor
    return value if math.isfinite(value) else None


def whole_number(cell: Cell) -> int | None:
    """Return the whole number that a cell is with either decimal mark: 1.983E+03, or 1,983."""
    readings = (number(cell, mark) for mark in ".,")
    return next((int(value) for value in readings if value is not None and value % 1 == 0), None)


def decimal_marks(cell: str) -> str:
    """Return the decimal marks under which a cell is a number: none, one or both."""
    if is_missing(cell):
        return ""
    return "".join(mark for mark in ".," if number(cell, mark) is not None)


def proven_marks(cells: Iterable[Cell]) -> dict[str, str]:
    """Return each decimal mark that some cell needs in order to be a number, with that cell."""
    proofs: dict[str, str] = {}
    # Thousands of numbers have a few shapes between them, and the shape decides.
    shapes = {cell.translate(_SHAPE): cell for cell in cells if isinstance(cell, str)}
    for cell in shapes.values():
        if "." in cell or "," in cell:
            point, comma = number(cell, "."), number(cell, ",")
            if (point is None) != (comma is None):
                proofs.setdefault("." if comma is None else ",", cell)
    return proofs
