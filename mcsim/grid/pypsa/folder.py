"""The variables of a folder of CSV files, as PyPSA writes it or a spreadsheet saves it again."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.grid.pypsa.attributes import DEFAULTS, MAX_VALUES, TIMES, WEIGHTS, Default, Variables
from mcsim.grid.pypsa.snapshots import times_of
from mcsim.tables.delimited import read_delimited
from mcsim.tables.options import TableFile, csv_files
from mcsim.tables.sheet import Budget
from mcsim.tables.table import Table
from mcsim.text import quote, read_bytes

MAX_CSV_BYTES = 256 * 2**20  # Of each file that is read.

_INFINITY = re.compile(r"(?i)[-+]?inf(inity)?")
_OTHER_TABLES = "network", "snapshots", "investment_periods"


def unread_files(folder: Path) -> list[str]:
    """Name the files that may hold a table, but not under a name that PyPSA reads."""
    kinds = "|".join([*DEFAULTS, *_OTHER_TABLES])
    tables = re.compile(r"(?i)[^.~].*\.(csv.*|tsv|txt|xls.?|ods)")
    own = re.compile(rf"(?i)({kinds})(-\w+)?(-pw)?\.csv")
    names = sorted(path.name for path in folder.iterdir())
    return [name for name in names if tables.fullmatch(name) and not own.fullmatch(name)]


def read_folder(folder: Path, spelling: TableFile) -> Variables:
    """Return the variables that the same network has as netCDF."""
    files, variables = csv_files(folder), Variables()
    if "network" in files:
        table = read_csv(files["network"], spelling)
        variables |= {f"network_{h.lower()}": c[:1].astype(str) for h, c in table.cells.items()}
    if "snapshots" in files:
        attributes: dict[str, Default] = dict.fromkeys(TIMES, "") | dict.fromkeys(WEIGHTS, 1.0)
        variables |= variables_of(read_csv(files["snapshots"], spelling), "snapshots", attributes)
        variables["snapshots"] = variables.pop("snapshots_i")
    for stem, path in files.items():
        kind, _, attribute = stem.partition("-")
        if not DEFAULTS.get(kind):
            continue
        if not attribute:
            variables |= variables_of(read_csv(path, spelling), kind, DEFAULTS[kind])
        elif attribute.endswith("-pw"):
            variables[f"{kind}_pw_{attribute.removesuffix('-pw')}"] = None
        elif attribute in DEFAULTS[kind]:
            name = f"{kind}_t_{attribute}"
            variables[name], variables[f"{name}_i"] = _series(read_csv(path, spelling), variables)
        else:
            variables[f"{kind}_t_{attribute}"] = None
        if sum(each.size for each in variables.values() if each is not None) > MAX_VALUES:
            raise InputError(
                f"{path}: with this file the network passes the limit of {MAX_VALUES:,} values. "
                "Keep fewer snapshots, or cluster it."
            )
    return variables


def variables_of(table: Table, kind: str, attributes: dict[str, Default]) -> Variables:
    """Return the variables of one table. Its names are under ``name``, or else come first."""
    path = table.file
    columns = {re.sub(r"[\s-]+", "_", heading.lower()): heading for heading in table.columns}
    if len(columns) < len(table.columns):
        raise InputError(f"{path}: two headings differ only in case or spacing. Remove one.")
    first = "" if "" in columns else next(iter(columns))
    if kind == "snapshots" and first in ("period", *attributes):
        names = columns[first]
    elif "name" not in columns and first in attributes:
        raise InputError(f"{path}: the first column must hold names, under the heading `name`.")
    else:
        names = columns.pop("name" if "name" in columns and kind != "snapshots" else first)
    variables: Variables = {f"{kind}_i": table.cells[names].astype(str)}
    for attribute, heading in columns.items():
        bare = re.sub(r"_?[(\[].*|\*$", "", attribute)
        if bare != attribute and bare in attributes and bare not in columns:
            raise InputError(
                f"{path}: PyPSA would not read the column {quote(heading)}. Head it `{bare}`, "
                "and give it in PyPSA's unit."
            )
        values = None
        if isinstance(attributes.get(attribute), float):
            values = _numbers(table, heading)
        elif attribute in attributes:
            values = table.cells[heading].astype(str)
        variables[f"{kind}_{attribute}"] = values
    return variables


def _series(table: Table, variables: Variables) -> tuple[NDArray[np.float64], NDArray[np.str_]]:
    index, *names = sorted(table.columns, key=bool)  # PyPSA gives the index no heading.
    values = np.array([_numbers(table, name) for name in names]).reshape(len(names), len(table)).T
    return values[_order(_labels(table.cells[index]), variables, table.file)], np.array(names, str)


def _order(labels: list[str], variables: Variables, path: str) -> NDArray[np.intp] | slice:
    """Return the row of each snapshot. Rows go by its label, its time or its position."""
    if "snapshots_period" in variables:
        return slice(None)  # Such a network is refused.
    keys = "snapshots", *(f"snapshots_{name}" for name in TIMES)
    columns = [_labels(each) for key in keys if (each := variables.get(key)) is not None]
    if not columns:
        raise InputError(f"{path}: this is a series, and the folder has no snapshots.csv. Add it.")
    if len(labels) != len(columns[0]):
        raise InputError(
            f"{path} has {len(labels):,} rows, and snapshots.csv has {len(columns[0]):,}. Give a "
            "row for each snapshot."
        )
    pairs: list[Any] = [(labels, each) for each in (*columns, list(map(str, range(len(labels)))))]
    if not any(set(labels) == set(each) for _, each in pairs):
        times = (times_of(each, path) for each in (labels, columns[-1]))
        pairs = [[[] if each is None else list(each) for each in times]]
    for ours, theirs in pairs:
        row_of = {label: row for row, label in enumerate(ours)}
        if len(row_of) == len(labels) and row_of.keys() == set(theirs):
            return np.array([row_of[label] for label in theirs], np.intp)
    raise InputError(
        f"{path}: the first column does not list each snapshot of snapshots.csv once. Correct it."
    )


def _labels(column: NDArray[Any]) -> list[str]:
    return [label.removesuffix(".0") for label in column.tolist()]


def read_csv(path: Path, spelling: TableFile) -> Table:
    """Return the rows under the headings. Those may be numbers, so no layout is guessed."""
    content = read_bytes(path, limit_bytes=MAX_CSV_BYTES)
    # Any other separator may stand in every row of PyPSA's own files, within names and geometry.
    is_own = re.match(rb'(\xef\xbb\xbf)?"?\w*"?(,|\r?\n[^;\t]*$)', content)
    sheet = read_delimited(content, str(path), spelling.encoding, Budget(), "," if is_own else "")
    rows = [(line, row) for line, row in zip(sheet.lines, sheet.rows, strict=True) if any(row)]
    rows = [(line, row) for line, row in rows if not str(row[0]).startswith("#") or any(row[1:])]
    if not rows:
        raise InputError(f"{path}: the file is empty. Save it again, or remove it.")
    start = next((k for k, (_, row) in enumerate(rows) if any(row[1:])), 0)  # After any title.
    (top, given), body = rows[start], rows[start + 1 :]
    width = max(k for k, heading in enumerate(given) if heading) + 1
    width += width < len(given) and all(any(row[width : width + 1]) for _, row in body)
    for line, row in body:
        if len(row) < width or any(row[width:]):
            raise InputError(
                f"{path}:{line}: this row has {len(row)} cells, under {width} headings. The file "
                "may be cut short, or have a stray separator or a row that is no part of the table."
            )
    cells = np.array([row[:width] for _, row in body], object).reshape(len(body), width)
    columns = {}
    for k, heading in enumerate(map(str, given[:width])):
        if heading in columns and (heading or any(cells[:, k])):
            raise InputError(f"{path}:{top}: two columns are headed {quote(heading)}. Remove one.")
        if heading or any(cells[:, k]):
            columns[heading] = cells[:, k]
    return Table(
        file=str(path),
        cells=columns,
        labels={heading: (heading,) for heading in columns},
        title="",
        origins=np.full(len(body), str(path), object),
        lines=np.array([line for line, _ in body], np.int64),
        separator=sheet.separator,
        decimal=spelling.decimal,
        remarks=[],
        from_1904=frozenset(),
        captions={},
    )


def _numbers(table: Table, heading: str) -> NDArray[np.float64]:
    cells = table.cells[heading]
    if table.separator == "," and table.decimal != ",":
        try:
            return np.where(cells == "", np.nan, cells).astype(np.float64)
        except ValueError:
            pass  # It is not as PyPSA wrote it, so it is read with more care.
    infinite = np.array([bool(_INFINITY.fullmatch(cell)) for cell in cells], bool)
    values = table.numbers(heading, ~infinite)
    values[infinite] = cells[infinite].astype(np.float64)
    return values
