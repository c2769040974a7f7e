"""Text tables, whatever separates their cells."""

import csv
import re

from mcsim.errors import InputError
from mcsim.tables.cells import Cell
from mcsim.tables.sheet import FULL_WIDTH, Budget, Sheet
from mcsim.text import decode, quote

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
"""In order of precedence: commas may be decimal marks among semicolons, but not the reverse."""


def read_delimited(
    content: bytes, place: str, encoding: str | None, budget: Budget, separator: str = ""
) -> Sheet:
    """Return the cells of a text file. By default the file shows its separator."""
    text, encoding = decode(content, place, encoding)
    if not text.isascii():
        text = text.translate(FULL_WIDTH)
    budget.spend(text.count("\n") + 1, 0, place)
    lines = text.split("\n")
    declared = re.fullmatch(r'(?i)"?sep=(.)"?\1*', lines[0].strip(" "))
    separator = declared[1] if declared else separator or _separator(lines)
    if declared:
        lines[0] = ""
    elif not separator and _separator([line.replace('"', "") for line in lines[:2000]]):
        # A spreadsheet that took each line for one cell has saved it in quotes.
        lines = [line.strip().removeprefix('"').removesuffix('"') for line in lines]
        lines = [line.replace('""', '"') for line in lines]
        separator = _separator(lines)
    separator = separator or " "
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    # The mean width is known before any cell is built; separators in quotes add little to it.
    budget.spend(0, sum(line.count(separator) for line in lines) // len(lines), place)
    rows, starts = _split(lines, separator, place)
    budget.spend(0, max(map(len, rows)), place)
    form = f"{encoding} text separated by {SEPARATORS.get(separator, quote(separator))}"
    return Sheet(place, rows, starts, form, separator)


def _separator(lines: list[str]) -> str:
    sample = [line[:5000] for line in lines[:2000] if line.strip()][-200:]
    bare = [re.sub(r'"[^"]*"', "x", line).strip() for line in sample]
    bare = [re.sub(r"([,;])\t", r"\1", line) for line in bare]
    counts = {mark: sum(mark in line for line in bare) for mark in SEPARATORS if mark != " "}
    most = max(counts.values())
    if most < len(bare) / 5:
        return ""
    return next((mark for mark, count in counts.items() if count > 0.6 * most), "")


def _split(
    lines: list[str], separator: str, place: str, strict: bool = True
) -> tuple[list[list[Cell]], list[int]]:
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=strict
    )
    rows: list[list[Cell]] = []
    starts = [1]
    try:
        for row in reader:
            # Stray quotes are forgiven, unless one swallows the following lines.
            if not strict and reader.line_num > starts[-1]:
                raise csv.Error
            rows.append([_trimmed(cell) if cell[:1] == "=" else cell.strip() for cell in row])
            starts.append(reader.line_num + 1)
    except csv.Error:
        if strict:
            return _split(lines, separator, place, strict=False)
        raise InputError(
            f"{place}:{starts[-1]}: a quote is not closed, or a cell is far too long."
        ) from None
    return rows, starts[:-1]


def _trimmed(cell: str) -> str:
    """Remove spaces, and the ``="..."`` by which exports stop Excel from converting a cell."""
    return re.sub(r'^="(.*)"$', r"\1", cell.strip())
