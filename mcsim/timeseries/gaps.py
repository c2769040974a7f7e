"""Hours without values: refused with the remedy that fits, or filled on request."""

from calendar import isleap
from datetime import timedelta

import numpy as np
import pandas as pd

from mcsim.errors import InputError
from mcsim.tables.dates import HOUR
from mcsim.tables.table import Table
from mcsim.text import listing, quote
from mcsim.timeseries import hourly
from mcsim.timeseries.periods import Seconds
from mcsim.timeseries.window import Window

_MARGIN_HOURS = 10_000
# No two clocks are a day apart, so a fill this long is more than a file on another clock lacks.
_LONG_REPEAT_HOURS = 24
_LONGEST_ADVISED_FILL_HOURS = 7 * 24


def without_gaps(
    table: Table,
    name: str,
    starts: Seconds,
    lengths: Seconds,
    values: hourly.Values,
    window: Window,
    fill_hours: int,
    keep_gaps: bool,
) -> hourly.Values:
    """Return a value for each hour of the window. ``starts`` count from its beginning.

    With ``keep_gaps``, the hours of a gap that is too long to fill are NaN.
    """
    # Hours beyond the window show how long a gap at its edge is, and where its line leads.
    before = int(np.clip(-(starts.min(initial=0) // HOUR), 0, _MARGIN_HOURS))
    after = int(np.clip(starts.max(initial=0) // HOUR + 1 - window.count, 0, _MARGIN_HOURS))
    inside = slice(before, before + window.count)
    hours = hourly.average(starts + before * HOUR, lengths, values, inside.stop + after)
    gaps = [range(first - before, stop - before) for first, stop in hourly.runs(~hours.whole)]
    gaps = [gap for gap in gaps if gap.start < window.count and gap.stop > 0]
    for gap in [gap for gap in gaps if len(gap) > fill_hours or keep_gaps]:
        day = before + np.arange(gap.start, gap.stop)
        if _is_leap_day(gap, window) and day[0] >= 24 and hours.whole[day - 24].all():
            hours.values[day], hours.whole[day] = hours.values[day - 24], True
            missing = window.day(gap.start + 12)
            table.remarks.append(
                f"Where a leap year lacks {missing.day} {missing:%B}, the day before is repeated."
            )
            gaps.remove(gap)
    if not gaps:
        return hours.values[inside]
    if np.isnan(hours.values).all():
        raise InputError(f"{table.file}: {quote(name)} has no values from {window.name(0)} on.")
    held = range(starts[0] // HOUR, starts[-1] // HOUR + 1)
    refused = [gap for gap in gaps if len(gap) > fill_hours]
    if refused and not keep_gaps:
        first, stop = max(refused[0].start, 0), min(refused[0].stop, window.count)
        fault = "is missing" if np.isnan(hours.values[before + first]) else "is partly missing"
        following = f", and so are the next {stop - first - 1}" * (stop - first > 1)
        others = f" There are {len(refused) - 1} more gaps." * (len(refused) > 1)
        remedy = _remedy(refused[0], held, window, max(map(len, gaps)))
        raise InputError(
            f"{table.file}: {quote(name)} has a gap: {window.name(first)} "
            f"{fault}{following}.{others} {remedy}"
        )
    series = hourly.interpolate(hours.values)[inside]
    for gap in refused:
        series[max(gap.start, 0) : gap.stop] = np.nan
    filled = window.index[~hours.whole[inside] & ~np.isnan(series)].strftime("%Y-%m-%d %H:%M")
    if len(filled):
        table.remarks.append(
            f"Gaps in {quote(name)} are filled, {len(filled)} h in all: {listing(filled, 24)}."
        )
    for edge, count in (("first", held.start), ("last", window.count - held.stop)):
        if _LONG_REPEAT_HOURS <= count <= fill_hours:
            table.warn(
                f"`fill_gap_hours` repeats the {edge} value of {quote(name)} for {count:,} hours. "
                "Choose days that have values with `start` and `end`."
            )
    return series


def _is_leap_day(gap: range, window: Window) -> bool:
    """Tell the day by which a leap year is cut to 365: 29 February, or else 31 December."""
    if len(gap) != 24:
        return False
    steady = pd.to_datetime([window.first + gap[end] * HOUR for end in (0, -1)], unit="s").date
    return any(
        first == last and isleap(first.year) and (first.month, first.day) in ((2, 29), (12, 31))
        for first, last in (steady, (window.day(gap[0]), window.day(gap[-1])))
    )


def _remedy(gap: range, held: range, window: Window, longest: int) -> str:
    """Say how to avoid or fill a gap. ``held`` spans the hours that have values."""

    def or_fill(effect: str) -> str:
        is_short = longest <= _LONGEST_ADVISED_FILL_HOURS
        return f", or set `fill_gap_hours: {longest}` to {effect}." if is_short else "."

    other_days = "Choose other days with `start` and `end`"
    zone = (
        "The file is read in UTC. If the study's days are local, set `time_zone`. If not: "
        if window.bare_utc and len(gap) < _LONG_REPEAT_HOURS
        else ""
    )
    if gap.stop >= held.stop > 0:
        day = window.day(gap.start) - timedelta(days=1)
        shorten = f"Set `end: {day}`" if window.own_days and day >= window.day(0) else other_days
        return f"The values stop there. {zone}{shorten}{or_fill('repeat the last one')}"
    if gap.start <= held.start < window.count:
        day = window.day(gap.stop - 1) + timedelta(days=1)
        fits = window.own_days and day <= window.day(window.count - 1)
        shorten = f"Set `start: {day}`" if fits else other_days
        return f"The values begin after that. {zone}{shorten}{or_fill('repeat the first one')}"
    is_between = held.start < gap.start and gap.stop < held.stop
    return other_days + (or_fill("interpolate") if is_between else ".")
