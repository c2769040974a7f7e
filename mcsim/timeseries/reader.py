"""The one reader of demand and renewable series: any table in, gapless hours out."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcsim.errors import InputError
from mcsim.tables.cells import is_missing
from mcsim.tables.dates import HOUR, MINUTE
from mcsim.tables.options import SeriesFile
from mcsim.tables.table import Table, read_table
from mcsim.tables.units import OUTPUT_UNITS, stated_unit
from mcsim.text import listing, quote
from mcsim.timeseries import hourly
from mcsim.timeseries.clock import Clock
from mcsim.timeseries.daylight import steady_times
from mcsim.timeseries.gaps import without_gaps
from mcsim.timeseries.local_hours import doubt_utc
from mcsim.timeseries.periods import Seconds
from mcsim.timeseries.selection import apply_where, choose_series, refuse_mixed_series
from mcsim.timeseries.stamps import read_stamps
from mcsim.timeseries.time_columns import TimeColumns
from mcsim.timeseries.timed_rows import timed_rows
from mcsim.timeseries.typical_year import in_one_year
from mcsim.timeseries.window import Window, find_window

_ENERGY = re.compile(r"(?i)(?<![a-z/])(?<!per )[kmg]wh(?![a-z/])")


class Scale(NamedTuple):
    """What a file shows of the size of a series."""

    unit: str
    """One of `OUTPUT_UNITS`, or "" if none is stated. The values are not converted."""
    peak: float
    """The highest value in the whole file, which may lie outside the hours that were read."""


@dataclass(frozen=True)
class Series:
    """Hourly values, and how the file was understood."""

    values: pd.DataFrame
    """A column for each series, and a row for the start of every hour."""
    notes: tuple[str, ...]
    clock: Clock
    """The clock that labels the hours."""
    scales: dict[str, Scale]


def read_series(
    source: SeriesFile,
    columns: Sequence[str] | None = None,
    start: date | None = None,
    end: date | timedelta | None = None,
    *,
    any_scale: bool = False,
    clock: Clock | None = None,
    study_start: date | None = None,
) -> Series:
    """Read the named columns, or the only one, from the whole days ``start`` to ``end``.

    Hours are counted on from the local time of the first, through any change of the clocks.
    Since days then differ in length, ``end`` may be a duration, to match another series.
    ``any_scale`` says that only the ratios within a column are used, so that it does not matter
    whether every value of it is like 14.482 or like 14,482.
    ``clock`` is that of the study's other series, to which this one is moved.
    Rows without a year or a date are placed by ``start``, or else by ``study_start``.
    """
    table = apply_where(read_table(source, columns or ()), source.where)
    table, times = timed_rows(table, source, start or study_start, keep_leap_day=False)
    readings = [
        read_hours(rows, times, headings, source, (start, end), any_scale=any_scale, clock=clock)
        for rows, headings in choose_series(table, times, columns)
    ]
    parts, clocks, scales = zip(*readings, strict=True)
    if any(not part.index.equals(parts[0].index) for part in parts):
        raise InputError(
            f"{table.file}: {listing(columns or ())} cover different hours. "
            "Set `start` and `end` to days that all of them cover."
        )
    values = pd.concat(parts, axis="columns")
    table.remarks.extend([_summary(values), *outliers(values)])
    by_name = {name: scale for part in scales for name, scale in part.items()}
    return Series(values[list(columns)] if columns else values, table.notes, clocks[0], by_name)


def read_hours(
    table: Table,
    times: TimeColumns,
    headings: dict[str, str],
    source: SeriesFile,
    days: tuple[date | None, date | timedelta | None] = (None, None),
    *,
    any_scale: bool = False,
    clock: Clock | None = None,
    keep_gaps: bool = False,
) -> tuple[pd.DataFrame, Clock, dict[str, Scale]]:
    """Return the series that share these rows; ``headings`` gives the column for each name.

    A gap that is too long to fill is refused, or is NaN if the caller is to ``keep_gaps``.
    """
    stamps = read_stamps(table, times, source)
    refuse_mixed_series(table, times, stamps, headings.values())
    doubt_utc(table, times, stamps, source)
    table, stamps = in_one_year(table, stamps, days[0])
    present = {
        heading: ~np.array([is_missing(cell) for cell in table.cells[heading]])
        for heading in headings.values()
    }
    for heading, rows in present.items():
        if not rows.any():
            raise InputError(f"{table.file}: the column {quote(heading)} has no values.")
    filled = np.any(list(present.values()), axis=0)
    timeline = steady_times(table, stamps, filled, source)
    window = find_window(table, timeline, stamps, filled, *days)
    own = timeline.clock(window.clock.offset(window.first))
    if clock is not None and (shift := _shift(table, own, clock)):
        if isinstance(days[1], timedelta):  # These very hours of the study are wanted.
            window = replace(window, first=window.first - shift)
        window, own = window.relabelled(shift), clock
    seconds = timeline.steady - window.first
    # An ending stamp belongs to the moment before it.
    needed = (seconds >= stamps.ending) & (seconds < window.count * HOUR + stamps.ending)
    series, scales = {}, {}
    for name, heading in headings.items():
        values = table.numbers(heading, needed, any_scale=any_scale)
        rows = np.flatnonzero(~np.isnan(values))
        rows = rows[np.argsort(seconds[rows], kind="stable")]
        _refuse_duplicates(table, rows[needed[rows]], seconds, window, stamps.ending)
        rows = rows[np.unique(seconds[rows], return_index=True)[1]]
        starts, lengths = hourly.intervals(seconds[rows], stamps.ending)
        unit = stated_unit(table, heading, OUTPUT_UNITS)
        power = _as_power(table, heading, unit, values[rows], lengths, needed[rows])
        series[name] = without_gaps(
            table, name, starts, lengths, power, window, source.fill_gap_hours, keep_gaps
        )
        scales[name] = Scale(unit, float(power.max()))
    return pd.DataFrame(series, index=window.index), own, scales


def _shift(table: Table, own: Clock, study: Clock) -> int:
    """Return the seconds that take a file's times to the study's clock, and say what was done."""
    shift = study.ahead_of(own)
    clocks = f"This file is in {own}, and the study in {study}"
    if shift is None:
        doubt = (
            f"{clocks}. Hours are matched as they are labelled, and may be out of step. Set "
            "`time_zone` for each file: a place such as America/Toronto if it follows daylight "
            "saving, or a fixed offset such as Etc/GMT+5 (UTC-05:00) if not. If a file is "
            "in UTC without saying so, give it `file_time_zone: UTC`."
        )
        table.remarks.append(doubt)
        table.warn(doubt)
    elif shift:
        table.remarks.append(f"{clocks}, so its times are moved by {shift // HOUR:+} h to match.")
    return shift or 0


def _refuse_duplicates(
    table: Table, rows: Seconds, seconds: Seconds, window: Window, ending: bool
) -> None:
    repeats = np.flatnonzero(np.diff(seconds[rows]) == 0)
    if repeats.size:
        first, second = rows[repeats[0]], rows[repeats[0] + 1]
        others = f" There are {repeats.size - 1} more duplicates." * (repeats.size > 1)
        raise InputError(
            f"{table.place(second)}: {window.name((seconds[first] - ending) // HOUR)} is a "
            f"duplicate: it is also at {table.place(first)}.{others} Remove one, or set "
            "`time_zone` if the clocks went back."
        )


def _as_power(
    table: Table,
    heading: str,
    unit: str,
    values: hourly.Values,
    lengths: Seconds,
    needed: np.ndarray,
) -> hourly.Values:
    """Return mean power over each interval, and note any step shorter than an hour."""
    steps, counts = np.unique(lengths[needed], return_counts=True)
    common = steps[(counts > 0.02 * needed.sum()) & (steps < HOUR)]
    labels = " ".join(table.labels[heading]).replace("_", " ")
    is_energy = unit.endswith("Wh") or _ENERGY.search(labels)
    if is_energy and not common.size:
        common = steps[steps <= HOUR // 2]  # However few, these would be a fraction of the power.
    if not common.size:
        return values
    minutes = " and ".join(f"{step / MINUTE:g}" for step in common)
    if is_energy:
        table.remarks.append(
            f"{quote(heading)} is energy in {minutes}-minute steps, so each hour's are added up "
            "to give its average power."
        )
        return values * HOUR / lengths
    table.remarks.append(f"Values in {minutes}-minute steps are averaged to hours.")
    return values


def _summary(values: pd.DataFrame) -> str:
    ranges = [
        f"{quote(name)} runs from {column.min():,.6g} to a peak of {column.max():,.6g} "
        f"at {column.idxmax():%Y-%m-%d %H:%M}."
        for name, column in values.iloc[:, :3].items()
    ]
    first, last = values.index[[0, -1]].strftime("%Y-%m-%d %H:%M")
    return " ".join([f"{len(values):,} hours, from {first} to {last}.", *ranges])


def outliers(values: pd.DataFrame) -> Iterator[str]:
    """Point at spikes, cut-off numbers and codes such as -9999 in an otherwise steady series."""
    for name, column in values.items():
        low, middle, high = column.quantile([0.05, 0.5, 0.95])
        odd = column[(column <= low / 3) | (column > 3 * high)]
        if low > middle / 2 > 0 and len(odd):
            yield (
                f"{quote(name)} is usually near {middle:,.6g}, but {odd.iloc[0]:,.6g} at "
                f"{odd.index[0]:%Y-%m-%d %H:%M} ({len(odd)} h like it). If that is a fault in the "
                "data, write N/A in the cell and set `fill_gap_hours`."
            )
