"""The sheets of an xlsx workbook, with the values that were saved for its formulas.

python-calamine will not do: it gives an empty cell for #DIV/0! and for a formula without a value.
Those would pass for gaps to fill, or for settings left at their defaults.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from mcsim.errors import InputError
from mcsim.tables.cells import UNSAVED, Cell
from mcsim.tables.sheet import Budget, Sheet, typed_cell
from mcsim.text import fold, listing, quote, require_size

EVERY_SHEET = "*"
"""Asks for the hidden sheets too. No sheet can have this name."""

_FORMULA = re.compile(rb"<(\w+:)?f[\s>/]")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def read_workbook(
    content: bytes, place: str, wanted: str | None, budget: Budget, limit_bytes: int
) -> list[Sheet]:
    """Return the ``wanted`` sheet, or else all that are visible."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
        require_size(size, limit_bytes, f"{place}, unpacked")
        has_formulas = _holds(archive, "worksheets/", _FORMULA)
        is_stale = has_formulas and _holds(archive, "workbook", _RECALCULATE)
    with warnings.catch_warnings():
        # They concern styles and extensions, which hold no values.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        # openpyxl gives either a cell's formula or its value.
        formulas = has_formulas and openpyxl.load_workbook(io.BytesIO(content), read_only=True)
        from_1904 = book.epoch.year == 1904
        day_one = datetime(1904, 1, 2) if from_1904 else datetime(1900, 1, 1)
        sheets = []
        visible = {page.title: page.sheet_state == "visible" for page in book.worksheets}
        for page in (book[name] for name in wanted_sheets(visible, wanted, place)):
            rows, empty_text = [], set()
            for row in _rows(page):
                budget.spend(1, len(row), place)
                rows.append([_cell(cell.value, day_one) for cell in row])
                empty_text |= {_position(cell) for cell in row if cell.data_type == "str"}
            if formulas:
                mark_unsaved(rows, _formula_cells(formulas[page.title]) - empty_text, is_stale)
            where = f"{place}[{page.title}]" if len(book.worksheets) > 1 else place
            lines = range(1, len(rows) + 1)
            sheets.append(Sheet(where, rows, lines, "xlsx", name=page.title, from_1904=from_1904))
    return sheets


def _holds(archive: zipfile.ZipFile, part: str, pattern: re.Pattern[bytes]) -> bool:
    return any(pattern.search(archive.read(name)) for name in archive.namelist() if part in name)


def wanted_sheets(visible: dict[str, bool], wanted: str | None, place: str) -> list[str]:
    """Return the name of the ``wanted`` sheet, hidden or not, or else those of the visible ones."""
    names = [name for name, is_visible in visible.items() if is_visible]
    if wanted is not None:
        names = [name for name in visible if fold(wanted) in (fold(name), EVERY_SHEET)]
    if not names:
        fault = (
            "no sheet of cells is visible"
            if wanted is None
            else f"there is no sheet {quote(wanted)}"
        )
        remedy = f"Set `sheet` to one of {listing(visible)}" if visible else "Check the export"
        raise InputError(f"{place}: {fault}. {remedy}.")
    return [wanted] if wanted in names else names


def _rows(page: Any) -> Iterator[Any]:
    page.reset_dimensions()  # Some programs store wrong ones, which would cut the table.
    yield from page.iter_rows()


def _cell(value: object, day_one: datetime) -> Cell:
    if isinstance(value, datetime) and value.date() == day_one.date():
        value = value - day_one + timedelta(days=1)  # A workbook's 24:00 is its day 1.
    return typed_cell(value)


def _position(cell: Any) -> tuple[int, int]:
    return cell.row - 1, cell.column - 1


def _formula_cells(page: Any) -> set[tuple[int, int]]:
    return {_position(cell) for row in _rows(page) for cell in row if cell.data_type == "f"}


def mark_unsaved(rows: list[list[Cell]], formulas: set[tuple[int, int]], is_stale: bool) -> None:
    """Mark the formulas that were never calculated.

    A script that writes a formula saves no value. Or it saves 0 for every one, which a time's
    format shows as midnight, and flags the workbook as stale.
    """
    all_zero = is_stale and all(rows[row][column] in (0, "00:00:00") for row, column in formulas)
    for row, column in formulas:
        if all_zero or rows[row][column] == "":
            rows[row][column] = UNSAVED
