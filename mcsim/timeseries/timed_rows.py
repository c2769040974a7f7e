"""From a table in any layout to one with a time in each row.

The dates may be in a column, over the columns or in the title. Failing those, the study gives them.
"""

from dataclasses import replace
from datetime import date

from mcsim.errors import InputError
from mcsim.tables.headings import is_named
from mcsim.tables.options import SeriesFile
from mcsim.tables.table import Table
from mcsim.text import listing, quote
from mcsim.timeseries.hour_columns import day_headings, hour_headings, stack_days, stack_hours
from mcsim.timeseries.stamps import drop_untimed_rows
from mcsim.timeseries.time_columns import NoDatesError, TimeColumns, find_time_columns
from mcsim.timeseries.title_dates import doubt_start, with_title_dates
from mcsim.timeseries.undated import numbered_hours, possible_times, with_years

Timed = tuple[Table, TimeColumns]


def timed_rows(
    table: Table, source: SeriesFile, start: date | None, *, keep_leap_day: bool
) -> Timed:
    """Return a table with one time in each row, and the columns that give it.

    Dates without a year take that of ``start``, or any leap year if it is to ``keep_leap_day``.
    """
    try:
        try:
            completed = with_years(table, source, start, keep_leap_day)
            dated, times = completed or (table, find_time_columns(table, source.time_columns))
        except NoDatesError as error:
            dated, times = _without_dates(table, source, start, keep_leap_day, error)
        if times.time is None and not times.stamped:
            dated, times = _hours_in_columns(dated, times)
    except InputError:
        table.require_saved(table.columns)  # The times that were not found may be formulas.
        raise
    return drop_untimed_rows(dated, times), times


def _hours_in_columns(table: Table, times: TimeColumns) -> Timed:
    if not hour_headings(table):
        names = ", ".join(map(quote, times.date))
        raise InputError(
            f"{table.file}: there are dates, but no hours. If a column holds them, name it last: "
            f"`time_columns: [{names}, ...]`. Daily values cannot be used."
        )
    table = stack_hours(table)
    return table, replace(find_time_columns(table, (*times.date, "hour")), placed=times.placed)


def _without_dates(
    table: Table, source: SeriesFile, start: date | None, keep_leap_day: bool, error: NoDatesError
) -> Timed:
    """Date the rows of a table that has no column of dates."""
    given = source.time_columns
    if day_headings(table):
        return _days_in_columns(table, given)
    suspects = possible_times(table)
    if start and not given and not suspects:
        dated, times = numbered_hours(table, start, keep_leap_day)
        doubt_start(table, dated.cells["date"][0])
        return dated, times
    if titled := with_title_dates(table, given):
        return titled
    remedy = (
        "Add a column of dates such as 2024-05-11. If the file has dates in parts, name them in "
        "`time_columns`: year, month, day and hour."
    )
    if suspects:
        remedy += (
            f" The rows are not counted as hours, since {listing(suspects, 3)} may hold times."
        )
    else:
        steps = ["leave out `time_columns`"] * bool(given) + ["give demand.start"] * (not start)
        remedy += f" If each row is an hour, {' and '.join(steps)}."
    raise InputError(f"{error} {remedy}") from None


def _days_in_columns(table: Table, given: tuple[str, ...] | None) -> Timed:
    days = day_headings(table)
    others = [heading for heading in table.columns if heading not in days]
    # The corner above the hours is often empty.
    if not given and others and not table.labels[others[0]] and table.holds_values(others[0]):
        given = (others[0],)
    named = (heading for heading in others if is_named(table, heading, "hour"))
    table = stack_days(table, table.column(given[0]) if given else next(named, None))
    times = find_time_columns(table, given and ("date", *given))
    if times.time is None and not times.stamped:
        raise InputError(
            f"{table.file}: dates head the columns, but the rows have no hours. If a column holds "
            "them, name it alone in `time_columns`. Daily values cannot be used."
        )
    return table, times
