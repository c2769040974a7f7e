"""From a file's bytes to sheets of cells. The content shows the format; the name is not trusted."""

import bz2
import fnmatch
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

from mcsim.errors import InputError
from mcsim.tables.cells import Cell
from mcsim.tables.delimited import read_delimited
from mcsim.tables.options import TableFile
from mcsim.tables.sheet import Budget, Sheet, typed_cell
from mcsim.tables.workbook import read_workbook
from mcsim.text import listing, quote, read_bytes, require_size

MAX_BYTES = 200 * 2**20
"""Of a file, and of what it unpacks to."""
MAX_MEMBERS = 5000

_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_FOREIGN = {
    rb"%PDF": "a PDF file. Download the data as CSV or xlsx",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": "a web page or XML. Download the "
    "data as CSV or xlsx",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "JSON. Download the data as CSV or xlsx",
    rb"version https://git-lfs": "a Git LFS pointer. Download the file itself",
}
_FOREIGN_PARTS = {
    "content.xml": "an OpenDocument file",
    "xl/workbook.bin": "a binary workbook (xlsb)",
    "word/document.xml": "a Word document",
    "Index/Document.iwa": "a file of Apple's Numbers",
}


def read_sheets(source: TableFile) -> Iterator[list[Sheet]]:
    """Yield, for the file or each table in an archive, the sheets among which to choose."""
    if source.file is None:
        raise InputError("Give the table's `file`.")
    budget = Budget()
    for place, part in _parts(source):
        for pattern, remedy in _FOREIGN.items():
            if re.match(pattern, part[:500]):
                raise InputError(f"{place}: this is {remedy}.")
        if part.startswith(b"PAR1"):
            yield [_parquet(part, place, budget)]
        elif part.startswith(b"PK\x03\x04"):
            with _reading(place, "workbook"):
                with zipfile.ZipFile(io.BytesIO(part)) as archive:
                    if not _is_workbook(archive.namelist(), place):
                        raise InputError(f"{place}: this is an archive within another. Unpack it.")
                sheets = read_workbook(part, place, source.sheet, budget, MAX_BYTES)
            yield sheets
        elif part.startswith(b"\xd0\xcf\x11\xe0"):
            from mcsim.tables.xls import read_xls

            with _reading(place, "workbook"):
                sheets = read_xls(part, place, source, budget)
            yield sheets
        else:
            yield [read_delimited(part, place, source.encoding, budget)]


def _parts(source: TableFile) -> Iterator[tuple[str, bytes]]:
    """Yield the content of each file, or of each member if it is an archive."""
    paths, size = source.paths, 0
    if len(paths) > MAX_MEMBERS:
        raise InputError(f"{source.file}: give a pattern for at most {MAX_MEMBERS:,} files.")
    for path in paths:
        parts = _unpack(read_bytes(path, limit_bytes=MAX_BYTES), str(path), source.member)
        size += sum(len(part) for _, part in parts)
        require_size(size, MAX_BYTES, f"{source.file}, taken together")
        yield from parts


@contextmanager
def _reading(place: str, kind: str) -> Iterator[None]:
    """Turn the many errors that libraries raise for damaged files into one."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = f": {quote(error)}" if str(error) else ""
        raise InputError(
            f"{place}: this {kind} cannot be read{cause}. Download or save it again."
        ) from error


def _unpack(content: bytes, place: str, member: str | None) -> list[tuple[str, bytes]]:
    for signature, opener in _COMPRESSIONS.items():
        if content.startswith(signature):
            with _reading(place, "compressed file"), opener(io.BytesIO(content)) as stream:
                content = stream.read(MAX_BYTES + 1)
            require_size(len(content), MAX_BYTES, f"{place}, unpacked")
    if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return [(place, content)]
    with _reading(place, "zip archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        if _is_workbook(archive.namelist(), place):
            return [(place, content)]
        names = _members(archive.namelist(), place, member)
        # zipfile stops at the size that an entry declares, so the declared sizes can be trusted.
        size = sum(archive.getinfo(name).file_size for name in names)
        require_size(size, MAX_BYTES, f"{place}, unpacked")
        return [(f"{place}[{name}]", archive.read(name)) for name in names]


def _is_workbook(names: list[str], place: str) -> bool:
    """Tell xlsx from a plain archive, and refuse the other documents that are zip files inside."""
    for name, kind in _FOREIGN_PARTS.items():
        if name in names:
            raise InputError(f"{place}: this is {kind}. Save the table as xlsx or CSV.")
    return "[Content_Types].xml" in names


def _members(names: list[str], place: str, member: str | None) -> list[str]:
    files = sorted(name for name in names if not re.search(r"/$|(^|/)(\.[^./]|__MACOSX)", name))
    if member is not None:
        chosen = [
            name
            for name in files
            if name == member
            or any(fnmatch.fnmatch(end, member) for end in (name, PurePosixPath(name).name))
        ]
    else:
        tables = [name for name in files if re.search(r"(?i)\.(csv|tsv|xls[xm]?|parquet)$", name)]
        chosen = tables or [name for name in files if not re.search("(?i)readme|licen[cs]e", name)]
    if not chosen:
        wanted = "table" if member is None else f"`member` {quote(member)}"
        raise InputError(f"{place}: the archive has no {wanted}. It holds {listing(files) or 0}.")
    if len(chosen) > MAX_MEMBERS:
        raise InputError(f"{place}: choose at most {MAX_MEMBERS:,} of its files with `member`.")
    return chosen


def _parquet(content: bytes, place: str, budget: Budget) -> Sheet:
    import pyarrow.parquet

    with _reading(place, "Parquet file"):
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        budget.spend(about.num_rows, about.num_columns, place)
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        require_size(size, MAX_BYTES, f"{place}, unpacked")
        table = file.read(use_threads=False)
        columns = [list(map(typed_cell, column.to_pylist())) for column in table.columns]
    headings = [
        re.sub(r"^__index_level_\d+__$", "index", name).strip() for name in table.column_names
    ]
    rows: list[list[Cell]] = [list(headings), *map(list, zip(*columns, strict=True))]
    return Sheet(place, rows, range(len(rows)), "Parquet", headed=True)
