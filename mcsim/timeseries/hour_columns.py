"""Tables with a row for each day and a column for each hour or period, or the other way round."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mcsim.tables.cells import is_missing, is_total, number
from mcsim.tables.dates import is_date
from mcsim.tables.table import Table

_TIME = r"(?:\d\d?|100)(?::\d\d){0,2}(?: ?[ap]m)?"
_HEADING = re.compile(
    r"(?i)(?:he|hb|(?:hour|hr)(?:[ _]?(?:ending|beginning))?|h|stunde|heure|hora|ora|uur"
    rf"|period|interval|sp)?[ _.]?({_TIME}(?: ?[-\u2013] ?{_TIME})?[x*]?)"
)
_PERIODS_A_DAY = 24, 48, 96


def hour_headings(table: Table) -> dict[str, str]:
    """Return the hour that each column is for, if there are enough such columns for a day."""
    hours = {h: found[1] for h in table.columns if (found := _HEADING.fullmatch(h))}
    return hours if len(hours) >= 23 else {}


def stack_hours(table: Table) -> Table:
    """Turn a row for each day and a column for each hour into a row for each hour."""
    hours = hour_headings(table)
    values = np.column_stack([table.cells[heading] for heading in hours])
    table.remarks.append(f"Each row is a day; its {len(hours)} columns of hours form 'value'.")
    rows, columns = np.nonzero(_used(values, list(hours.values())))
    return _stacked(table, hours, "hour", rows, columns)


def day_headings(table: Table) -> dict[str, str]:
    """Return the date that each column is for, if there are several and none comes twice."""
    days = {h: text for h, label in table.labels.items() for text in label if is_date(text)}
    return days if 1 < len(days) == len(set(days.values())) else {}


def stack_days(table: Table, hour: str | None) -> Table:
    """Turn a column for each day into rows. ``hour`` heads the column that tells the rows apart."""
    days = day_headings(table)
    table = table.without(*filter(is_total, table.columns))
    if hour:  # A row with neither an hour nor a value, such as one of dashes, is no hour.
        cells = zip(*(table.cells[heading] for heading in (hour, *days)), strict=True)
        table = table.select(np.array([not all(map(is_missing, row)) for row in cells]))
    values = np.vstack([table.cells[heading] for heading in days])
    table.remarks.append(f"The {len(days)} columns that are headed by dates form 'value'.")
    used = _used(values, table.text(hour)) if hour else np.ones(values.shape, bool)
    columns, rows = np.nonzero(used)
    return _stacked(table, days, "date", rows, columns)


def _stacked(
    table: Table,
    times: dict[str, str],
    name: str,
    rows: NDArray[np.intp],
    columns: NDArray[np.intp],
) -> Table:
    """Give each of these cells a row, with the time that heads it in a column called ``name``."""
    stacked = table.without(*times).select(rows)
    cells = stacked.cells | {
        name: np.array(list(times.values()), dtype=object)[columns],
        "value": np.column_stack([table.cells[heading] for heading in times])[rows, columns],
    }
    labels = stacked.labels | {name: (name,), "value": ("value", *_shared_labels(table, times))}
    return replace(stacked, cells=cells, labels=labels)


def _shared_labels(table: Table, headings: Iterable[str]) -> list[str]:
    first, *others = (table.labels[heading] for heading in headings)
    return [label for label in first if all(label in other for other in others)]


def _used(values: NDArray[np.object_], hours: Sequence[str]) -> NDArray[np.bool_]:
    """Mark the hours that each day has. ``values`` has a row for each day."""
    used = np.ones(values.shape, bool)
    if (spare := _spare_columns(hours)).any():
        used[:, spare] = _long_days(values[:, spare])[:, None]
    return used


def _spare_columns(hours: Sequence[str]) -> NDArray[np.bool_]:
    """Mark the columns that are there for the extra hour of the day when the clocks go back."""
    last = max((int(hour) for hour in hours if hour.isdecimal()), default=0)
    usual = next((count for count in _PERIODS_A_DAY if last == count + count // 24), last)
    marks = "x", "X", "*"
    return np.array(
        [int(hour) > usual if hour.isdecimal() else hour.endswith(marks) for hour in hours]
    )


def _long_days(spare: NDArray[np.object_]) -> NDArray[np.bool_]:
    """Mark the days that use the spare columns. The others leave them empty, or else zero."""
    empty = np.array([all(map(is_missing, day)) for day in spare])
    zero = ~empty & [
        all(is_missing(cell) or 0 in (number(cell, "."), number(cell, ",")) for cell in day)
        for day in spare
    ]
    return ~empty if empty.sum() >= zero.sum() else ~empty & ~zero
