"""A table of a page, and the text of its cells."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from mcsim.analysis.synopsis import Synopsis
from mcsim.estimates.estimate import Estimate, supported

MOST_ROWS = 10
LEAST = 1e-6


class Table(NamedTuple):
    """Rows of text, of which the first column names each. A table without rows is left out."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


def table_of(
    title: str, headings: Sequence[str], rows: Sequence[Sequence[str]], note: str
) -> Table:
    """Leave out the columns that are empty, and say what ± is if it is used."""
    kept = [at for at in range(len(headings)) if any(row[at] for row in rows)]
    errors = "A figure after ± is one standard error of the average. " * ("±" in str(rows))
    cells = [[row[at] for at in kept] for row in rows]
    return Table(title, [headings[at] for at in kept], cells, errors + note)


def cell(estimate: Estimate, size: float) -> str:
    return estimate.text(size).partition(" (")[0]


def with_error(row: pd.Series, column: str, size: float) -> str:
    """A total of an element in units of ``size``, or "" if it has none. Rounding reads as zero."""
    mean, error = row[column], row[f"{column}_stderr"]
    if math.isnan(mean):
        return ""
    if abs(mean) <= LEAST and not error > LEAST:
        return "0"
    return supported(mean / size, error / size).partition(" (")[0]


def megawatts(value: float) -> str:
    return f"{value:,.1f}".removesuffix(".0") if math.isfinite(value) else "no limit"


def over_plan(study: Synopsis) -> str:
    """What a table of elements means where the grid changes from year to year."""
    note = "Sizes are the largest of any year, and means are over all years, built or not. "
    return note * ("plan" in study.results.run.get("overview", ()))


def more_rows(table: pd.DataFrame) -> str:
    rest = len(table) - MOST_ROWS
    return f"The yearly CSV files hold these and {rest:,} more." * (rest > 0)
