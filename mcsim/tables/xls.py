"""The sheets of a workbook in the binary format of Excel 5 to 2003."""

import io
import struct
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import xlrd
from xlrd.compdoc import CompDoc

from mcsim.errors import InputError
from mcsim.tables.cells import Cell
from mcsim.tables.options import TableFile
from mcsim.tables.sheet import Budget, Sheet, typed_cell
from mcsim.tables.workbook import mark_unsaved, wanted_sheets
from mcsim.text import require_size

MAX_BYTES = 50 * 2**20

_FORMULA, _END, _PASSWORD, _SHEET = 0x06, 0x0A, 0x2F, 0x85  # The kinds of record that matter here.
_FIRST_DATE = 61  # Lower numbers in a date's format are times, such as 24:00, or durations.


def read_xls(content: bytes, place: str, source: TableFile, budget: Budget) -> list[Sheet]:
    """Return the sheet that ``source`` names, or else all that are visible."""
    require_size(len(content), MAX_BYTES, place)
    stream = _workbook_stream(content, place)
    book = xlrd.open_workbook(
        file_contents=stream,
        logfile=io.StringIO(),
        encoding_override=source.encoding,
        on_demand=True,
        ragged_rows=True,
    )
    pages = dict(zip(book.sheet_names(), _worksheets(stream), strict=True))
    visible = {name: not hidden for name, (_, hidden) in pages.items()}
    sheets = []
    for name in wanted_sheets(visible, source.sheet, place):
        page = book.sheet_by_name(name)
        budget.spend(page.nrows, page.ncols, place)
        rows = [[_cell(cell, book.datemode) for cell in row] for row in page.get_rows()]
        # No flag tells a script's formulas from calculated ones, but its results are all alike.
        formulas = _formula_cells(stream, pages[name][0])
        if all(rows[row][column] in ("", 0, "00:00:00") for row, column in formulas):
            mark_unsaved(rows, formulas, is_stale=True)
        where = f"{place}[{name}]" if len(pages) > 1 else place
        lines = range(1, len(rows) + 1)
        sheets.append(Sheet(where, rows, lines, "xls", name=name, from_1904=bool(book.datemode)))
    return sheets


def _workbook_stream(content: bytes, place: str) -> bytes:
    """Return the workbook's records, from the container that all of Office's old formats share."""
    container = CompDoc(content, logfile=io.StringIO())
    _require_no_loop(container.SSAT)
    stream = container.get_named_stream("Workbook") or container.get_named_stream("Book") or b""
    is_locked = any(entry.name == "EncryptedPackage" for entry in container.dirlist)
    if is_locked or any(kind == _PASSWORD for kind, _ in _records(stream, 0)):
        raise InputError(f"{place}: this workbook is encrypted. Save it without a password.")
    if not stream:
        raise InputError(f"{place}: this is not a workbook. Save the table as xlsx or CSV.")
    return stream


def _require_no_loop(following: list[int]) -> None:
    """Check the chains of a small file's sectors, which xlrd would follow in a circle for ever."""
    reached_from: dict[int, int] = {}
    for first in range(len(following)):
        sector = first
        while 0 <= sector < len(following) and sector not in reached_from:
            reached_from[sector], sector = first, following[sector]
        if reached_from.get(sector) == first:
            raise ValueError("its sectors form a loop")


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """Yield the kind and the content of each record, up to the end of a part."""
    kind = None
    while kind != _END and position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        position += 4 + size
        yield kind, stream[position - size : position]


def _worksheets(stream: bytes) -> list[tuple[int, int]]:
    """Return where each sheet of cells begins, and whether it is hidden."""
    sheets = (
        struct.unpack("<iBB", data[:6]) for kind, data in _records(stream, 0) if kind == _SHEET
    )
    return [(position, hidden) for position, hidden, is_other in sheets if not is_other]


def _formula_cells(stream: bytes, position: int) -> set[tuple[int, int]]:
    """Return the row and column of each formula, which xlrd does not tell from its value."""
    records = _records(stream, position)
    return {struct.unpack("<HH", data[:4]) for kind, data in records if kind == _FORMULA}


def _cell(cell: Any, datemode: int) -> Cell:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return typed_cell(bool(cell.value))
    if cell.ctype != xlrd.XL_CELL_DATE:
        return typed_cell(cell.value)
    if 0 <= cell.value < _FIRST_DATE:
        return typed_cell(timedelta(days=cell.value))
    try:
        return typed_cell(xlrd.xldate_as_datetime(cell.value, datemode))
    except (OverflowError, ValueError):
        return "#VALUE!"  # As openpyxl calls a date beyond the calendar.
