"""CSV files that a spreadsheet opens safely, written a piece at a time."""

import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

# A spreadsheet takes a cell that starts with one of these for a formula. The apostrophe is here so
# that the guard can be taken off again without doubt.
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
DECIMALS = 9  # Far below the certificate's tolerance; rounding noise would only swell the files.
_CELL = re.compile(r'(?:"((?:[^"]++|"")*+)"|([^,\n]*+))([,\n])')


def guard(text: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run. Anything else is unchanged."""
    risky = isinstance(text, str) and text.lstrip(" ").startswith(FORMULA_MARKS)
    return f"'{text}" if risky else text


def text_column(values: Any) -> pa.Array:
    """A column of ids or names."""
    return pa.array([guard(value) for value in values])


def number_column(values: np.ndarray) -> pa.Array:
    """A column of figures, in which NaN is an empty cell."""
    rounded = np.round(values.ravel(), DECIMALS) + 0.0  # Adding 0.0 unsigns a zero.
    return pa.array(rounded, from_pandas=True)


def append_rows(file: BinaryIO, columns: Mapping[str, pa.Array]) -> None:
    """Write rows to a file, after their header if it is still empty."""
    if file.tell() == 0:
        file.write(",".join(columns).encode() + b"\n")
    csv.write_csv(pa.table(dict(columns)), file, csv.WriteOptions(include_header=False))


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    """Write a small table, without its index."""
    columns = {
        str(name): number_column(values.to_numpy())
        if values.dtype.kind == "f"
        else text_column(values if values.map(type).nunique() == 1 else values.astype(str))
        for name, values in frame.items()
    }
    with path.open("wb") as file:
        append_rows(file, columns)


def read_rows(path: Path) -> tuple[list[str], Iterator[list[str | float | None]]]:
    """Return the columns and the rows of a file from `write_frame`, without the guards.

    Only its quotes tell the name "7" from a number, and the usual readers drop them.
    """
    header, _, body = path.read_bytes().decode().partition("\n")

    def rows() -> Iterator[list[str | float | None]]:
        row: list[str | float | None] = []
        for cell in _CELL.finditer(body):
            quoted, bare, end = cell.groups()
            text = quoted and quoted.replace('""', '"').removeprefix("'")
            row.append(_bare_value(bare) if bare else text or None)
            if end == "\n":
                yield row
                row = []

    return header.split(","), rows()


def _bare_value(cell: str) -> str | float:
    try:
        return float(cell)
    except ValueError:  # Such as true, or a date.
        return cell


def join_files(pieces: Sequence[Path], path: Path) -> None:
    """Move the rows of files with the same header into one file."""
    pieces[0].rename(path)
    with path.open("ab") as whole:
        for piece in pieces[1:]:
            with piece.open("rb") as rows:
                rows.readline()
                shutil.copyfileobj(rows, whole)
            piece.unlink()


class HourlyTable:
    """Writes a variable's file, with a row for each hour and element."""

    def __init__(self, file: BinaryIO, labels: Mapping[str, Any]) -> None:
        self.file = file
        self.labels = {heading: text_column(values) for heading, values in labels.items()}

    def append(self, time: pd.DatetimeIndex, columns: Mapping[str, np.ndarray]) -> None:
        """Add the next hours. Each column is by hour and element."""
        elements = columns["mean"].shape[1]
        hours = pa.array(np.repeat(time.to_numpy("datetime64[s]"), elements))
        element = np.tile(np.arange(elements), len(time))
        labels = {heading: values.take(element) for heading, values in self.labels.items()}
        numbers = {heading: number_column(values) for heading, values in columns.items()}
        append_rows(self.file, {"time": hours, **labels, **numbers})
