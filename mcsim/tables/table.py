"""A user's table: its columns by name, as text or numbers, and the place of each row."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError, warn
from mcsim.tables.cells import (
    UNSAVED,
    Cell,
    is_value,
    is_word,
    number,
    proven_marks,
    text_of,
    unit_of,
)
from mcsim.tables.formats import read_sheets
from mcsim.tables.layout import find_layout
from mcsim.tables.options import TableFile
from mcsim.tables.sheet import Sheet
from mcsim.text import fold, listing, quote, suggest

_SAMPLE = 500
_WHOLE = re.compile(r"[0-9]+(\.00?|(\.[0-9]+)?[eE]\+[0-9]+)?")


@dataclass(frozen=True)
class Table:
    """Rows of cells under distinct headings."""

    file: str
    cells: dict[str, NDArray[np.object_]]
    labels: dict[str, tuple[str, ...]]
    """For each heading, all that is written above the column: group, heading and unit."""
    title: str
    origins: NDArray[np.object_]
    """For each row, its file, archive member or sheet."""
    lines: NDArray[np.int64]
    separator: str
    decimal: str | None
    remarks: list[str]
    """How the file was understood. Reading a column may add to them."""
    from_1904: frozenset[str]
    """The origins that number their days from 1904."""
    captions: dict[str, str]
    """For each origin, all that it has above its headings."""

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def columns(self) -> tuple[str, ...]:
        """The headings."""
        return tuple(self.cells)

    @property
    def notes(self) -> tuple[str, ...]:
        """The remarks so far, each after the file's name."""
        return tuple(f"{self.name}: {remark}" for remark in dict.fromkeys(self.remarks))

    @property
    def name(self) -> str:
        """The file, without its folder."""
        return re.split(r"[/\\]", self.file)[-1]

    def warn(self, doubt: str) -> None:
        """Warn that the file may not be read as it was meant."""
        warn(f"{self.name}: {doubt}")

    def place(self, row: int) -> str:
        """Return ``file:line`` for a row."""
        return f"{self.origins[row]}:{self.lines[row]}"

    def select(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> "Table":
        """Return some of the rows."""
        cells = {heading: column[rows] for heading, column in self.cells.items()}
        return replace(self, cells=cells, origins=self.origins[rows], lines=self.lines[rows])

    def without(self, *headings: str) -> "Table":
        """Return the other columns."""
        cells = {name: column for name, column in self.cells.items() if name not in headings}
        return replace(self, cells=cells, labels={name: self.labels[name] for name in cells})

    def find(self, *names: str) -> str | None:
        """Return the heading that is one of ``names``, whatever its case, accents or unit."""
        # A heading that is a number gains or loses its ".0" when the file is saved again.
        numbers = [whole for name in names if (whole := name.removesuffix(".0")).isdigit()]
        for name in (*names, *(whole + end for whole in numbers for end in ("", ".0", ",0"))):
            if name in self.cells:
                return name
        for simplify in (fold, _without_unit):
            for name in names:
                # Only the file's unit is optional: "Load (MW)" must not find "Load (kW)".
                found = [
                    heading
                    for heading, label in self.labels.items()
                    if fold(name) in map(simplify, (heading, *label, " ".join(label)))
                ]
                if len(found) > 1:
                    raise InputError(
                        f"{self.file}: {quote(name)} could be {listing(found)}. Give one in full."
                    )
                if found:
                    return found[0]
        return None

    def column(self, name: str) -> str:
        """Return the heading that ``name`` means, or raise InputError."""
        heading = self.find(name)
        if heading is None:
            raise self.unknown_column(name)
        return heading

    def unknown_column(self, name: str) -> InputError:
        """Return the error for a name that is not a heading."""
        garbled = "" if "".join(self.cells).isascii() else " If they look garbled, set `encoding`."
        return InputError(
            f"{self.file}: there is no column {quote(name)}.{suggest(name, self.cells)} "
            f"The columns are {listing(self.cells, 30)}.{garbled}"
        )

    def text(self, heading: str) -> list[str]:
        """Return a column as text. Ids that were saved as ``7.0`` or ``7E+00`` become ``7``."""
        texts = [text_of(cell) for cell in self.cells[heading]]
        if all(_WHOLE.fullmatch(text) and float(text).is_integer() for text in texts):
            return [text if text.isdigit() else text_of(float(text)) for text in texts]
        return texts

    def sample(self, heading: str) -> list[Cell]:
        """Return some of a column's filled cells, from top to bottom."""
        column = self.cells[heading]
        filled = column[column != ""]
        # An even stride could meet the same hour of every day.
        spread = np.unique((np.linspace(0, 1, _SAMPLE) ** 1.5 * (len(filled) - 1)).astype(int))
        return list(filled[spread]) if len(filled) else []

    def holds_values(self, heading: str) -> bool:
        """Tell a column of numbers or times from one of words."""
        sample = self.sample(heading)
        return sum(map(is_value, sample)) > sum(map(is_word, sample))

    def require_saved(
        self, headings: Iterable[str], needed: NDArray[np.bool_] | None = None
    ) -> None:
        """Refuse formulas without values in the ``needed`` rows (by default all) of columns."""
        for heading in headings:
            unsaved = (self.cells[heading] == UNSAVED) & (True if needed is None else needed)
            if unsaved.any():
                raise InputError(
                    f"{self.place(int(unsaved.argmax()))}: the formula under {quote(heading)} has "
                    "no saved value. Open the workbook in a spreadsheet program, recalculate it "
                    "and save it as xlsx."
                )

    def numbers(
        self, heading: str, needed: NDArray[np.bool_] | None = None, *, any_scale: bool = False
    ) -> NDArray[np.float64]:
        """Return a column as numbers, with NaN for blanks and for marks such as N/A.

        Any other text is an error in the ``needed`` rows (by default all), and NaN in the rest.
        With ``any_scale``, the caller uses only the ratios between the values.
        """
        self.require_saved([heading], needed)
        column = self.cells[heading]
        distinct = list(dict.fromkeys(column))
        decimal = self.decimal or self._decimal_mark(heading, distinct, any_scale)
        meanings = {cell: number(cell, decimal) for cell in distinct}
        units = {unit_of(cell) for cell, value in meanings.items() if value is not None} - {""}
        if len(units) > 1:
            raise InputError(
                f"{self.file}: {quote(heading)} mixes the units {listing(sorted(units))}. Use one."
            )
        values = [meanings[cell] for cell in column]
        for row, value in enumerate(values):
            if value is None and (needed is None or needed[row]):
                raise InputError(
                    f"{self.place(row)}: {quote(column[row])} under {quote(heading)} is not a "
                    f"finite number with the decimal mark {decimal!r}. Correct it, or empty it."
                )
        return np.array(values, dtype=float)

    def _decimal_mark(self, heading: str, cells: list[Cell], any_scale: bool) -> str:
        """Settle the decimal mark from the column, or else from the rest of the file."""
        proofs = proven_marks(cells)
        if len(proofs) > 1:
            row = max(list(self.cells[heading]).index(cell) for cell in proofs.values())
            raise InputError(
                f"{self.place(row)}: {quote(heading)} holds both {listing(proofs.values())}, "
                "with different decimal marks. Use one."
            )
        doubtful = [] if proofs else [cell for cell in cells if _reads_two_ways(cell)]
        if doubtful:
            proofs = proven_marks(cell for other in self.cells for cell in self.sample(other))
        decimal = next(iter(proofs), ".")
        if doubtful and len(proofs) != 1:
            decimal = self._customary_mark(heading, cells, doubtful, any_scale)
        if doubtful and (decimal == "," or "," in str(doubtful[0]) or self.separator != ","):
            self.remarks.append(
                f"{quote(doubtful[0])} is read as {number(doubtful[0], decimal):g}; "
                "`decimal` changes that."
            )
        elif decimal == ",":
            self.remarks.append("The decimal mark is a comma.")
        return decimal

    def _customary_mark(
        self, heading: str, cells: list[Cell], doubtful: list[Cell], any_scale: bool
    ) -> str:
        """Choose the decimal mark where every marked number is like 1,234 or 1.234."""
        mark, other = ",." if "," in str(doubtful[0]) else ".,"
        if self.separator == ",":
            return "."
        whole = [abs(number(cell, mark) or 0) for cell in set(cells).difference(doubtful)]
        largest = max((value for value in whole if value == value), default=0)
        grouped = max(abs(number(cell, mark) or 0) for cell in doubtful) < largest < 1000
        usual = mark == "." and self.separator not in (";", "")
        if grouped and not usual:
            return other  # 987 beside 1,234
        if usual and not grouped:
            return "."
        if any_scale and not largest:
            return "," if self.separator == ";" else "."
        row = list(self.cells[heading]).index(doubtful[0])
        raise InputError(
            f"{self.place(row)}: {quote(doubtful[0])} under {quote(heading)} is ambiguous: it may "
            f"be {number(doubtful[0], mark):g} or {number(doubtful[0], other):g}. Set "
            f'`decimal: "{mark}"` for the first, or `decimal: "{other}"` for the second.'
        )


def read_table(source: TableFile, wanted: Sequence[str] = ()) -> Table:
    """Read a table, joining the files of an archive.

    Of several sheets that hold tables, the one with the ``wanted`` columns is read.
    """
    return joined([choose_sheet(sheets, source, wanted) for sheets in read_tables(source)])


def read_tables(source: TableFile) -> list[dict[str, Table]]:
    """Return the tables of each file or archive member, by the names of their sheets."""
    return [_tables(sheets, source) for sheets in read_sheets(source)]


def joined(tables: Sequence[Table]) -> Table:
    """Return the rows of tables that have the same columns."""
    first, *others = tables
    for other in others:
        if set(other.columns) != set(first.columns):
            raise InputError(
                f"{other.origins[0]}: its columns differ from those of {first.origins[0]}. "
                "Give them the same headings, or choose among them: with `member` in an archive, "
                "and otherwise with a narrower pattern in `file`."
            )
    if not others:
        return first
    parts = [first, *others]
    return replace(
        first,
        cells={name: np.concatenate([part.cells[name] for part in parts]) for name in first.cells},
        origins=np.concatenate([part.origins for part in parts]),
        lines=np.concatenate([part.lines for part in parts]),
        remarks=[f"Its {len(parts)} tables are joined.", *first.remarks],
        from_1904=frozenset().union(*(part.from_1904 for part in parts)),
        captions={origin: text for part in parts for origin, text in part.captions.items()},
    )


def _tables(sheets: list[Sheet], source: TableFile) -> dict[str, Table]:
    tables = {sheet.name: table for sheet in sheets if (table := tabulate(sheet, source))}
    if not tables:
        raise InputError(f"{sheets[0].place}: there are no rows of data. Check the export.")
    for name, table in tables.items() if len(sheets) > 1 else ():
        table.remarks.append(f"The sheet is {quote(name)}.")
    return tables


def choose_sheet(tables: dict[str, Table], source: TableFile, wanted: Sequence[str]) -> Table:
    """Return the only table of a workbook that holds values, or the ``wanted`` columns."""
    for suits in (
        lambda table: len(table.columns) > 1 and any(map(table.holds_values, table.columns)),
        lambda table: all(map(table.find, wanted)),
    ):
        if len(tables) > 1:
            tables = {name: table for name, table in tables.items() if suits(table)} or tables
    if len(tables) > 1:
        raise InputError(
            f"{source.file}: several sheets hold tables. Set `sheet` to one of {listing(tables)}."
        )
    return next(iter(tables.values()))


def tabulate(sheet: Sheet, source: TableFile) -> Table | None:
    """Return a sheet's table, or None if it has no rows of data."""
    if (layout := find_layout(sheet)) is None:
        return None
    width = len(layout.headings)
    grid = np.full((len(layout.body), width), "", dtype=object)
    for position, row in enumerate(layout.body):
        cells = sheet.rows[row][:width]
        grid[position, : len(cells)] = cells
    return Table(
        file=str(source.file),
        cells=dict(zip(layout.headings, grid.T, strict=True)),
        labels=dict(zip(layout.headings, layout.labels, strict=True)),
        title=layout.title,
        origins=np.array([sheet.place], dtype=object).repeat(len(grid)),
        lines=np.array([sheet.lines[row] for row in layout.body], dtype=np.int64),
        separator=sheet.separator,
        decimal=source.decimal,
        remarks=[" ".join([f"Read as {sheet.form}.", *layout.notes])],
        from_1904=frozenset([sheet.place] if sheet.from_1904 else []),
        captions={sheet.place: layout.caption},
    )


def _reads_two_ways(cell: Cell) -> bool:
    if not isinstance(cell, str) or ("." not in cell and "," not in cell):
        return False
    point, comma = number(cell, "."), number(cell, ",")
    return point is not None and comma is not None and abs(point - comma) > 0


def _without_unit(heading: str) -> str:
    return fold(re.sub(r"(?i)[\[(]([kmg]wh?|h|hrs?|hours|%)[\])]|[ _][kmg]wh?$", " ", heading))
