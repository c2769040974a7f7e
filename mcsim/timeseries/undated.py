"""Tables whose dates have no year, or that have no times at all. The study gives them a place."""

import calendar
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.tables.cells import is_total, number, text_of
from mcsim.tables.dates import FIRST_YEAR, LAST_YEAR, LEAP_YEAR, is_date
from mcsim.tables.headings import is_named, mentions
from mcsim.tables.options import SeriesFile
from mcsim.tables.table import Table
from mcsim.text import listing
from mcsim.timeseries.periods import each, required
from mcsim.timeseries.stamps import read_dates
from mcsim.timeseries.time_columns import TimeColumns, find_time_columns

_YEAR_OF_HOURS = {8760: LEAP_YEAR + 1, 8784: LEAP_YEAR}
_MOST_PERIODS = 100  # A counter that goes higher does not start again each day.
_NAME = r"[^\W\d_]{3,10}"
_YEARLESS = re.compile(
    rf"(?P<day>\d\d?\.\d\d?\.|\d\d\.\d\d|\d\d?[-/]\d\d?|\d\d?\.?[- ]?{_NAME}|{_NAME}[- ]\d\d?)"
    r"(?P<time>[ T]+\d\d?:\d\d.*)?"
)


def with_years(
    table: Table, source: SeriesFile, start: date | None, keep_leap_day: bool
) -> tuple[Table, TimeColumns] | None:
    """Complete dates such as "01.01.", if the table has no others.

    A column of years completes them, or else the year in which they reach ``start``.
    """
    given = [table.column(name) for name in source.time_columns] if source.time_columns else None
    headings = _yearless_columns(table, given or table.columns)
    if not headings or _has_dates(table, headings, given):
        return None
    written = zip(*(table.text(heading) for heading in headings), strict=True)
    found = each(written, lambda parts: _YEARLESS.fullmatch(_one_text(parts)))
    rows, matches = np.flatnonzero(list(map(bool, found))), list(filter(None, found))
    if not matches:
        return None
    if headings[1:]:
        months, numbers = map(table.text, headings)
        parts = zip(found, months, numbers, strict=True)
        sound = [
            match or is_total(month) or not day.isdigit() or None for match, month, day in parts
        ]
        required(table, headings, sound, "a month and a day")
    heading = headings[-1]
    texts = np.array(each((match["day"] for match in matches), _in_leap_year), dtype=object)
    order = source.model_copy(update={"date_order": "month_first"}) if headings[1:] else source
    midnights, _ = read_dates(
        replace(table.select(rows), cells={heading: texts}), (heading,), order
    )
    days = pd.to_datetime(midnights, unit="s")
    table.remarks[:] = [remark.replace(f"{LEAP_YEAR}' are", "' are") for remark in table.remarks]
    stated = _stated_years(table.select(rows))
    years = _years(table, headings, days, start, keep_leap_day) if stated is None else stated

    dates, exists = table.cells[heading].copy(), np.ones(len(table), bool)
    dates[rows] = _written(years, days) + np.array([m["time"] or "" for m in matches], object)
    exists[rows] = _exists(table, years, days)
    table = replace(table, cells=table.cells | {heading: dates}).without(*headings[:-1])
    table = table.select(exists)
    times = find_time_columns(table, given and [name for name in given if name in table.cells])
    return table, replace(times, placed=stated is None)


def possible_times(table: Table) -> list[str]:
    """Return the columns that may hold times, so that the rows cannot be taken for plain hours."""
    counter = _counter(table)
    return [h for h in table.columns if h != counter and _may_be_time(table, h)]


def numbered_hours(table: Table, start: date, keep_leap_day: bool) -> tuple[Table, TimeColumns]:
    """Take each row for an hour.

    The rows of a whole year begin on 1 January, and any others at ``start``.
    """
    counter = _counter(table)
    _require_clear_commas(table)
    hours = np.arange(len(table)) if counter is None else table.numbers(counter).astype(np.int64)
    hours -= hours.min()
    if hours.max() in _YEAR_OF_HOURS and not any(table.labels.values()):
        raise InputError(
            f"{table.place(0)}: there is one row more than a year has hours. If this one holds "
            "headings, put a word in each, as in 'year 1982'. Otherwise remove a row."
        )
    if year := _YEAR_OF_HOURS.get(hours.max() + 1):
        days = pd.Timestamp(year, 1, 1) + pd.to_timedelta(hours // 24, "D")
        years = np.full(len(table), year if keep_leap_day else start.year)
        table.remarks.append("There are no dates, so the rows are a year's hours from 1 January.")
    else:
        days = pd.Timestamp(start) + pd.to_timedelta(hours // 24, "D")
        years = days.year.to_numpy(np.int64)
        table.remarks.append(
            f"There are no dates, so the rows are the hours from {start.day} {start:%B} on."
        )
        if counter is None:
            _doubt_empty_lines(table)
    times = {"date": _written(years, days), "hour": (hours % 24).astype(float).astype(object)}
    cells = {name: column for name, column in table.cells.items() if name != counter} | times
    labels = {name: table.labels.get(name, (name,)) for name in cells}
    others = tuple(name for name in table.columns if is_named(table, name, "year"))
    table = replace(table, cells=cells, labels=labels).select(_exists(table, years, days))
    return table, TimeColumns(("date",), "hour", others=others, placed=True)


def _yearless_columns(table: Table, headings: Iterable[str]) -> tuple[str, ...]:
    """Return the column of days and months, or else that of the months and that of the days."""
    named: dict[str, str] = {}
    for heading in headings:
        named |= {part: heading for part in ("month", "day") if is_named(table, heading, part)}
        cells = table.sample(heading)[::25]
        found = (_YEARLESS.fullmatch(text_of(cell)) for cell in cells)
        days = [match["day"] for match in found if match and is_date(_in_leap_year(match["day"]))]
        # Only a heading tells the date 01.02 from a number, or 01-02 from an hour.
        if not is_named(table, heading, "date") or mentions(table, heading, "hour"):
            days = [day for day in days if not re.fullmatch(r"\d+[-.]\d+", day)]
        if len(days) > len(cells) / 2:
            return (heading,)
    return (named["month"], named["day"]) if len(named) == 2 else ()


def _has_dates(table: Table, yearless: tuple[str, ...], given: list[str] | None) -> bool:
    try:
        found = find_time_columns(table, given)
    except InputError:
        return False
    return found.date[0] not in yearless


def _one_text(parts: tuple[str, ...]) -> str:
    return ("/" if parts[0].isdigit() else " ").join(parts)


def _in_leap_year(day: str) -> str:
    mark = next((mark for mark in "-/." if mark in day and " " not in day), " ")
    return f"{day.rstrip('.')}{mark}{LEAP_YEAR}"


def _stated_years(table: Table) -> NDArray[np.int64] | None:
    for heading in (heading for heading in table.columns if is_named(table, heading, "year")):
        years = np.array(each(table.cells[heading], lambda cell: number(cell, ".")), float)
        if ((years >= FIRST_YEAR) & (years <= LAST_YEAR)).all():
            return years.astype(np.int64)
    return None


def _years(
    table: Table,
    headings: tuple[str, ...],
    days: pd.DatetimeIndex,
    start: date | None,
    keep_leap_day: bool,
) -> NDArray[np.int64]:
    """Return the year of each row. Rows in order may run on from December into January."""
    if start is None:
        raise InputError(
            f"{table.file}: the dates under {listing(headings)} have no year. Give demand.start, "
            "which places them in the calendar."
        )
    falls = np.flatnonzero(days[1:] < days[:-1])
    later = np.zeros(len(days), np.int64)
    if len(falls) == 1 and (days[falls[0]].month, days[falls[0] + 1].month) == (12, 1):
        later[falls[0] + 1 :] = 1
    table.remarks.append("The dates have no year, so they take the study's.")
    leap_day = (days.month == 2) & (days.day == 29)
    if keep_leap_day and leap_day.any():
        return LEAP_YEAR + later - later[leap_day.argmax()]
    return start.year + later - int(later[-1] and start.replace(LEAP_YEAR) < days[0].date())


def _written(years: NDArray[np.int64], days: pd.DatetimeIndex) -> NDArray[np.object_]:
    parts = zip(years.tolist(), days.month.tolist(), days.day.tolist(), strict=True)
    return np.array(each(parts, lambda day: "{}-{:02}-{:02}".format(*day)), dtype=object)


def _exists(table: Table, years: NDArray[np.int64], days: pd.DatetimeIndex) -> NDArray[np.bool_]:
    exists = (days.month != 2) | (days.day != 29) | np.array(each(years.tolist(), calendar.isleap))
    if not exists.all():
        table.remarks.append("The rows of 29 February are left out of a year that has none.")
    return exists


def _counter(table: Table) -> str | None:
    return next((heading for heading in table.columns if _counts_hours(table, heading)), None)


def _counts_hours(table: Table, heading: str) -> bool:
    """Tell a column that numbers the hours through, from 0 or 1, under such a heading or none."""
    is_hours = is_named(table, heading, "hour")
    if table.labels[heading] and not is_hours:
        return False
    numbers = {number(cell, ".") for cell in set(table.cells[heading])}
    first = 0 if 0 in numbers else 1
    is_once = len(numbers) == len(table) or (is_hours and len(numbers) > _MOST_PERIODS)
    return is_once and numbers == set(range(first, first + len(numbers)))


def _doubt_empty_lines(table: Table) -> None:
    """Warn of an empty line within a day. If it stood for an hour, all that follow are early."""
    steps = np.diff(table.lines)
    if np.sum(steps == 1) > 0.9 * len(steps):  # Else `where` has chosen among the lines.
        skips = (steps > 1) & (table.origins[1:] == table.origins[:-1])
        if rows := [row for row in np.flatnonzero(skips) if (row + 1) % 24]:
            table.warn(
                f"Line {table.lines[rows[0]] + 1} has no value, and is not counted as an hour. "
                "If it is one, write N/A there. If not, remove it."
            )


def _require_clear_commas(table: Table) -> None:
    is_pair = len(table.columns) == 2 and not any(table.labels.values())
    if is_pair and table.separator == "," and table.decimal != ".":
        first, second = (table.text(heading) for heading in table.columns)
        if all(map(str.isdigit, second)) and "." not in "".join(first):
            raise InputError(
                f"{table.place(0)}: '{first[0]},{second[0]}' may be one number with a decimal "
                'comma. If so, write it with a point. If it is two, set `decimal: "."`.'
            )


def _may_be_time(table: Table, heading: str) -> bool:
    """Tell a column that is called a time, has words with digits, or runs like a clock."""
    if any(is_named(table, heading, t) for t in ("date", "month", "hour", "period", "minute")):
        return True
    cells = table.cells[heading][: 4 * _MOST_PERIODS]
    values = np.array([number(cell, "," if "," in str(cell) else ".") for cell in cells], float)
    words = {str(cell) for cell in cells[np.isnan(values)] if re.search(r"\d", str(cell))}
    steps = np.diff(values)
    if len(words) > 1 or not len(steps):
        return bool(words)
    counts_the_day = np.mean(steps == 1) > 0.9 and values.max() <= _MOST_PERIODS
    is_serial = values.min() > 2e4 and steps.min() > 0 and np.ptp(steps) < 0.01 * steps.min()
    return bool(counts_the_day or is_serial)
