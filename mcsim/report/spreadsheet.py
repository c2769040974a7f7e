"""Workbooks made from CSV files that mcsim wrote, in which text is only ever text."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import chain, count, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.worksheet import Worksheet

from mcsim.estimates.csv_files import read_rows
from mcsim.tally.totals import ELEMENT_TOTALS

MOST_ROWS, LONGEST_SHEET_NAME = 1_048_576, 31  # Excel's limits.
WIDEST = 50

# By a column's last words. The first that fits counts.
_UNITS = {
    "yearly_value": "$/MW-year",
    "energy_value": "$/MWh",
    "value": "$/MW",
    "price": "$/MWh",
    "per_mwh": "",
    "mwh": "MWh",
    "mw": "MW",
    "hours": "h",
    "days": "days",
    "t": "t",
    **dict.fromkeys(("cost", "margin", "payments", "rent", "revenue", "uplift"), "$"),
}
_LABELS = {
    *ELEMENT_TOTALS,
    "id",
    "lost",
    "year",
    "weather_year",
    "sample",
    "samples",
}  # These are not amounts.
_TEXTS = {
    "exists",
    "figure",
    "kind",
    "lost_name",
    "name",
    "paired",
    "start",
    "units",
    "verdict",
    "within_gap",
}
# Each pads to four decimals, so that the points of a column line up.
_WHOLE, _CENTS, _SMALL, _TINY = "#,##0_._0_0_0_0", "0.00_0_0", "0.0000", "0.0E+00"


def write_spreadsheet(
    path: Path,
    about: Iterable[tuple[str, str]],
    tables: Sequence[Path],
    made: datetime,
    keys: Collection[str] = (),
) -> None:
    """Write a sheet of topics and their text, and then one for each table.

    The columns in ``keys`` hold a scenario's values, whose names say nothing sure of their units.
    """
    with TemporaryDirectory() as scratch:
        options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        book = Workbook(path, options)
        book.set_properties({"created": made})
        _write_about(book, about)
        styles = _styles(book)
        for table in tables:
            _write_table(book, table, styles, _LABELS | set(keys))
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None


def heading_of(column: str) -> str:
    """A column's name with any units, such as "price ($/MWh)"."""
    name = "_" + column.removesuffix("_stderr")
    units = next((units for end, units in _UNITS.items() if name.endswith(f"_{end}")), "")
    return f"{column} ({units})" if units else column


def _write_about(book: Workbook, about: Iterable[tuple[str, str]]) -> None:
    sheet = book.add_worksheet("About")
    sheet.set_column(0, 0, 24, book.add_format({"bold": True, "valign": "top"}))
    sheet.set_column(1, 1, 100, book.add_format({"text_wrap": True, "valign": "top"}))
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    for row, cells in enumerate(about):
        sheet.set_row(row, 4 + 15 * math.ceil(len(cells[1]) / 95))  # Not all programs fit it.
        for column, text in enumerate(cells):
            sheet.write_string(row, column, text.encode(errors="replace").decode())


def _styles(book: Workbook) -> dict[str, Any]:
    heading = {"bold": True, "bottom": 1, "bg_color": "#E3E8ED", "text_wrap": True, "valign": "top"}
    styles = {code: {"num_format": code} for code in (_WHOLE, _CENTS, _SMALL, _TINY)}
    # The prefix keeps "=1+1" text even when its cell is edited.
    others: dict[str, Any] = {
        "heading": heading,
        "label": {"align": "left"},
        "text": {"quote_prefix": True},
    }
    others["heading of amounts"] = heading | {"align": "right", "indent": 2}  # Past the filter.
    return {name: book.add_format(style) for name, style in (styles | others).items()}


def _write_table(book: Workbook, table: Path, styles: Mapping[str, Any], labels: set[str]) -> None:
    """A table that is too long for one sheet goes on in "name (2)"."""
    columns, rows = read_rows(table)
    for number in count(1):
        first = list(islice(rows, 1))
        if number > 1 and not first:
            return
        suffix = f" ({number})" * (number > 1)
        sheet = book.add_worksheet(table.stem[: LONGEST_SHEET_NAME - len(suffix)] + suffix)
        _write_sheet(sheet, columns, chain(first, islice(rows, MOST_ROWS - 2)), styles, labels)


def _write_sheet(
    sheet: Worksheet,
    columns: list[str],
    rows: Iterator[list[Any]],
    styles: Mapping[str, Any],
    labels: set[str],
) -> None:
    is_label = [name in labels or name in _TEXTS for name in columns]
    sheet.set_row(0, 31)
    for column, name in enumerate(columns):
        style = styles["heading" if is_label[column] else "heading of amounts"]
        sheet.write_string(0, column, name if is_label[column] else heading_of(name), style)
    letters, largest, row = [len(name) for name in columns], [0.0] * len(columns), 0
    for row, cells in enumerate(rows, 1):
        for column, cell in enumerate(cells):
            if cell is None:
                continue
            if isinstance(cell, str) or not math.isfinite(cell):
                sheet.write_string(row, column, str(cell), styles["text"])
                letters[column] = max(letters[column], len(str(cell)))
            else:
                style = "label" if is_label[column] else _number_format(abs(cell))
                sheet.write_number(row, column, cell, styles[style])
                largest[column] = max(largest[column], abs(cell))
    for column, size in enumerate(largest):
        digits = len(f"{size:,.0f}") + 5 * (not is_label[column])
        sheet.set_column(column, column, min(max(letters[column], digits) + 4, WIDEST))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, row, len(columns) - 1)
    sheet.ignore_errors({"number_stored_as_text": "A:XFD"})
    sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _number_format(size: float) -> str:
    """Few digits, but never so few that a small figure reads as zero."""
    if size == 0 or size >= 1000:
        return _WHOLE
    return _CENTS if size >= 1 else _SMALL if size >= 0.001 else _TINY
