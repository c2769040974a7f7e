"""Finding a system's tables among the sheets of a workbook, or the files of a folder."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcsim.errors import InputError
from mcsim.grid.checks import MAX_COUNT, MAX_FILE_BYTES, check_size
from mcsim.tables.cells import is_value, text_of
from mcsim.tables.formats import read_sheets
from mcsim.tables.layout import MAX_TITLE_ROWS
from mcsim.tables.options import TableFile
from mcsim.tables.sheet import Sheet
from mcsim.tables.table import Table, tabulate
from mcsim.tables.workbook import EVERY_SHEET
from mcsim.text import fold, listing, quote, require_size, suggest

SUFFIXES = (".csv", ".xlsx", ".xlsm", ".xls", ".ods", ".xlsb")
MAX_CSV_BYTES = 16 * 2**20

# Each table, with a pattern of what else a planner might call it.
_TABLES = {
    "buses": "bus|busses|nodes?|zones?|areas?|regions?",
    "generators": "generator|gens?|generation|(generating )?units?|(power )?plants?|resources?",
    "branches": "branch|(ac )?lines?|circuits?|transformers?",
    "links": "link|dc ?lines?|hvdc|interconnect(or|ion)s?|ties|tie ?lines?|transfers?|ntcs?",
    "storage": "storages|stores?|storage units?|batter(y|ies)|reservoirs?",
}
_OTHER_DATA = re.compile(
    r"(hourly )?(loads?|demands?|wind|solar|pv|renewables?|hydro|inflows?)( profiles?)?|profiles?"
    r"|time ?series|outages?|maintenance|commitment|fuels?|reserves?|interfaces?|contingencies"
)
_WORD = re.compile(r"\w")
_FOOTER = re.compile(r"(?i)((grand )?totals?|sum|summe|somme|gesamt|notes?|sources?)\b|\W|.*:")
_ELEMENT_HEADING = re.compile(
    r"((from|to) )?bus|(max|limit|power|demand|capacity)\W+mw\W*|energy\W+mwh\W*|mtt[fr]\b.*"
)


@dataclass(frozen=True)
class Other:
    """A sheet or a file that is none of the system's tables. A file has no ``sheet``."""

    path: Path
    sheet: str | None
    lists_elements: bool

    @property
    def name(self) -> str:
        return self.path.name if self.sheet is None else self.sheet

    @property
    def seems_to_matter(self) -> bool:
        name = fold(self.path.stem if self.sheet is None else self.sheet)
        is_known = _OTHER_DATA.fullmatch(name) or _meant_as(name)
        return not self.name.startswith("_") and bool(self.lists_elements or is_known)


def find_tables(source: TableFile) -> tuple[dict[str, Table], list[Other]]:
    """Return the tables that have rows, by their names, and whatever else the source holds."""
    assert source.file
    path, tables, seen, others = source.file, {}, set(), []
    parts = list(_files(source, path) if path.is_dir() else _sheets(source, path))
    for name, other, sheet in parts:
        if sheet is None or name not in _TABLES:
            others.append(other)
        elif name in seen:
            raise InputError(f"{sheet.place}: there are two tables named {name}. Keep one.")
        else:
            seen.add(name)
            tables[name] = _table(name, sheet, source.model_copy(update={"file": other.path}))
    for name, other, _ in parts:
        meant = _meant_as(name)
        if other in others and meant and meant not in seen and not other.name.startswith("_"):
            wanted = meant + ".csv" * path.is_dir()
            raise InputError(
                f"{path}: {quote(other.name)} would not be read. If it lists the {meant}, save it "
                f"as {wanted}. To leave it out, start its name with an underscore."
            )
    if not tables.get("generators"):
        found = f" It has {listing(other.name for other in others)}." * bool(others)
        raise InputError(
            f"{path} needs a {'file generators.csv' if path.is_dir() else 'sheet generators'} with "
            f"a row for each unit, under the headings name, bus, max_mw and cost.{found}"
        )
    return {name: table for name, table in tables.items() if table}, others


_Part = tuple[str, Other, Sheet | None]


def _files(source: TableFile, folder: Path) -> Iterator[_Part]:
    for path in sorted(folder.glob("*")):
        if path.suffix.lower() not in SUFFIXES or path.name.startswith((".", "~")):
            continue
        name, is_csv = fold(path.stem), path.suffix.lower() == ".csv"
        if name in _TABLES and is_csv:
            sheet, *_ = _read(source, path, MAX_CSV_BYTES)
            yield name, Other(path, None, True), sheet
        else:
            yield name, Other(path, None, is_csv and path.is_file() and _has_elements(path)), None


def _sheets(source: TableFile, path: Path) -> Iterator[_Part]:
    """A lone table is that of the generators, unless it is named as another."""
    is_csv = path.suffix.lower() == ".csv"
    if is_csv and fold(path.stem) in _TABLES:
        siblings = (p for p in path.parent.glob("*.[cC][sS][vV]") if p.name != path.name)
        if beside := [p.name for p in siblings if fold(p.stem) in _TABLES]:
            raise InputError(
                f"{path} has {listing(sorted(beside))} beside it. Give their folder as the source."
            )
    sheets = _read(source, path, MAX_CSV_BYTES if is_csv else MAX_FILE_BYTES)
    sheets = [sheet for sheet in sheets if _filled_rows(sheet)]
    for sheet in sheets:
        name = fold(sheet.name)
        name = "generators" if len(sheets) == 1 and name not in _TABLES else name
        cells = (text_of(cell) for row in sheet.rows[:10] for cell in row)
        has_elements = any(_ELEMENT_HEADING.fullmatch(fold(cell[:100])) for cell in cells)
        yield name, Other(path, sheet.name, has_elements), sheet


def _read(source: TableFile, path: Path, limit_bytes: int) -> list[Sheet]:
    if path.is_file():
        require_size(path.stat().st_size, limit_bytes, str(path))
    parts = read_sheets(source.model_copy(update={"file": path, "sheet": EVERY_SHEET}))
    return [sheet for sheets in parts for sheet in sheets]


def _table(name: str, sheet: Sheet, source: TableFile) -> Table | None:
    """Return None for one that has only its headings, as a template leaves it."""
    rows = _filled_rows(sheet)
    if rows == 1 and not any(is_value(cell) for row in sheet.rows for cell in row):
        return None
    kind = "stores" if name == "storage" else name
    if rows > MAX_COUNT[kind] + MAX_TITLE_ROWS:  # Refuse it before its layout is looked for.
        check_size(kind, rows - 1, sheet.place)
    if (table := tabulate(sheet, source)) is None:
        raise InputError(
            f"{sheet.place}: no rows of data were found under a row of headings. Put the headings "
            "in the first row, or remove the table if it is empty."
        )
    check_size(kind, len(table), sheet.place)
    _doubt_footer(name, sheet, table)
    by_row = zip(*table.cells.values(), strict=True)  # A row of dashes or signs is no element.
    return table.select(np.array([any(map(_WORD.search, map(text_of, row))) for row in by_row]))


def _doubt_footer(name: str, sheet: Sheet, table: Table) -> None:
    """A last row that lacks its numbers looks like a footnote, and one named Max like a total."""
    for line, row in zip(sheet.lines, sheet.rows, strict=True):
        cells = [text_of(cell) for cell in row if cell != ""] if line > table.lines[-1] else []
        if len(cells) > 1 and not (_FOOTER.match(cells[0]) or cells[0] in table.columns):
            table.warn(
                f"Line {line} of the {name}, {quote(', '.join(cells))}, is taken for a note, and "
                "left out. Complete it, move it up, or remove it."
            )
            return


def _filled_rows(sheet: Sheet) -> int:
    return sum(any(cell != "" for cell in row) for row in sheet.rows)


def _meant_as(name: str) -> str | None:
    """Return the table that a name is another word for, or a misspelling or a copy of."""
    for table, words in _TABLES.items():
        is_misspelt = abs(len(name) - len(table)) < 3 and name[:2] == table[:2]
        if re.fullmatch(rf"{words}|{table}\b.*", name) or (is_misspelt and suggest(name, [table])):
            return table
    return None


def _has_elements(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(4096).replace(b"\0", b"").decode("ascii", "ignore")
    except OSError:
        return False
    return any(_ELEMENT_HEADING.fullmatch(fold(cell)) for cell in re.split(r'[,;\t\r\n"]', start))
