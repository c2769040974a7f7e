"""The study's days in each weather year. They are matched by month, day and hour."""

from calendar import isleap
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.scenario.schema import Scenario
from mcsim.tables.dates import LEAP_YEAR
from mcsim.timeseries.weather_years import Traces
from mcsim.timeseries.year_labels import is_calendar_year

# A Monday that starts a year of 365 days.
UNDATED_START = date(2001, 1, 1)

CALENDAR_DAYS = 366
_LEAP_DAY = 60
_HOUR, _DAY, _YEAR = pd.Timedelta(hours=1), pd.Timedelta(days=1), pd.DateOffset(years=1)
_SHORTEST_BREAK = pd.Timedelta(days=28)  # A record of winters has no gap in summer, but a break.


def place_in_calendar(days: pd.DatetimeIndex) -> NDArray[np.int64]:
    """Number the days so that a date has the same number in leap years and in others."""
    return days.dayofyear.to_numpy(np.int64) + (~days.is_leap_year & (days.month > 2))


def calendar_hours(time: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, NDArray[np.intp]]:
    """Return the distinct hours of the calendar among these, and which one each is.

    They are dated within the twelve months from the first that have a 29 February.
    """
    day = place_in_calendar(time)
    since = (day - day[0]) % CALENDAR_DAYS * 24 + time.hour.to_numpy()
    distinct, which = np.unique(since, return_inverse=True)
    first = time[0].normalize().replace(year=LEAP_YEAR - int(day[0] > _LEAP_DAY))
    return first + pd.to_timedelta(distinct, "h"), which


def in_each_year(traces: Traces, hours: pd.DatetimeIndex, study_year: int) -> pd.DataFrame:
    """Return a row for each weather year with its values in `calendar_hours`, or NaN for none.

    Hours past the end of a year are taken from the next, or from its own beginning if the years
    are only numbered. A year that has no 29 February repeats the 28th.
    """
    by_year = {year: trace for year, trace in traces.by_year.items() if year is not None}
    if not by_year:
        whole = traces.by_year[None]
        years = range(whole.index[0].year, whole.index[-1].year + 1)
        rows = {year: _from_year(whole, hours, year) for year in years}
        return pd.DataFrame.from_dict(rows, "index", columns=hours).dropna(how="all")
    rows = {}
    for year, trace in sorted(by_year.items()):
        if _is_longer_than_a_year(trace):  # Such a trace is a forecast, for the study's own dates.
            rows[year] = _from_year(trace, hours, study_year)
            continue
        first = trace.index[0].year
        first += _moved(hours, first)[0] < trace.index[0]
        rows[year] = _from_year(trace, hours, first)
        following = by_year.get(year + 1) if is_calendar_year(year) else trace
        if following is not None:
            beyond = _moved(hours, first) > trace.index[-1]
            rows[year][beyond] = _from_year(following, hours, first - 1)[beyond]
    return pd.DataFrame.from_dict(rows, "index", columns=hours)


def runs_in_a_circle(traces: Traces, hours: pd.DatetimeIndex) -> bool:
    """Tell whether `in_each_year` joins the end of each year to its own beginning."""
    year, trace = next(iter(traces.by_year.items()))
    if year is None or is_calendar_year(year) or _is_longer_than_a_year(trace):
        return False
    opens = place_in_calendar(pd.DatetimeIndex(trace.index[:1]))
    return bool((np.diff((place_in_calendar(hours) - opens) % CALENDAR_DAYS) < 0).any())


def window_of(scenario: Scenario, traces: Traces) -> pd.DatetimeIndex:
    """Return the hours from demand.start to demand.end. By default they are one weather year."""
    settings = scenario.demand
    opens, closes = _season(next(iter(traces.by_year.values())))
    if settings.start:
        start = pd.Timestamp(settings.start)
    elif settings.end:
        start = opens + pd.DateOffset(years=settings.end.year - opens.year)
        start -= pd.DateOffset(years=int(start.date() > settings.end))
    else:
        start = opens + pd.DateOffset(years=_default_year(scenario, traces, opens) - opens.year)
    stop = start + _YEAR
    if settings.end:
        stop = pd.Timestamp(settings.end + timedelta(days=1))
    elif closes is not None:
        stop = closes + pd.DateOffset(years=start.year - closes.year)
        stop += pd.DateOffset(years=int(stop <= start))
    if stop > start + _YEAR:
        raise scenario.error(
            ("demand", "end"),
            "With whole weather years, demand.start and demand.end are the study's own days, and "
            "span at most a year. List further study years under years, and choose weather years "
            "with history.years.",
        )
    return pd.date_range(start, stop, freq="h", inclusive="left", name="time", unit="ns")


def _season(trace: pd.Series) -> tuple[pd.Timestamp, pd.Timestamp | None]:
    """Return the midnights at which a record's years begin and, unless they are whole, end."""
    held = trace.dropna().index if trace.notna().any() else trace.index
    edges = [0, *np.flatnonzero(held[1:] - held[:-1] > _SHORTEST_BREAK) + 1, len(held)]
    first, stop = max(pairwise(edges), key=lambda run: (run[1] - run[0]) // 48)
    opens, closes = held[first].round("D"), (held[stop - 1] + _HOUR).round("D")
    if closes < opens + _YEAR - _DAY:
        return opens, max(closes, opens + _DAY)
    is_whole = opens.day == 1 and (opens.month, 1) == (closes.month, closes.day)
    return opens if is_whole else opens.replace(month=1, day=1), None


def _default_year(scenario: Scenario, traces: Traces, opens: pd.Timestamp) -> int:
    """Return the first study year, the year of the file's dates, or a weather year of 365 days."""
    if scenario.years:
        return scenario.years[0]
    labels = sorted(year for year in traces.by_year if year is not None)
    if labels and not traces.placed:
        return opens.year
    years = labels or range(opens.year, traces.by_year[None].index[-1].year + 1)
    named = sorted(filter(is_calendar_year, years), key=isleap)
    return named[0] if named and (labels or not traces.placed) else UNDATED_START.year


def _is_longer_than_a_year(trace: pd.Series) -> bool:
    return bool(trace.index[-1] > trace.index[0] + _YEAR + _DAY)


def _moved(hours: pd.DatetimeIndex, year: int) -> pd.DatetimeIndex:
    return hours + pd.DateOffset(years=year - hours[0].year)


def _from_year(trace: pd.Series, hours: pd.DatetimeIndex, year: int) -> NDArray[np.float64]:
    return trace.reindex(_moved(hours, year)).to_numpy(np.float64, copy=True)
