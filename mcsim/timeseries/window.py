"""The hours that a study takes from a file, and what they are called."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.tables.dates import DAY, HOUR, MINUTE
from mcsim.tables.table import Table
from mcsim.timeseries.daylight import Timeline
from mcsim.timeseries.hourly import intervals
from mcsim.timeseries.periods import Seconds
from mcsim.timeseries.stamps import Stamps
from mcsim.timeseries.zones import changes


@dataclass(frozen=True)
class _LocalClock:
    """The file's clock: the offset that holds from each of some steady times on."""

    starts: Seconds
    offsets: Seconds

    def offset(self, steady: int) -> int:
        return int(self.offsets[max(0, int(np.searchsorted(self.starts, steady, "right")) - 1)])

    def steady(self, local: int) -> int:
        reached = np.flatnonzero(self.starts + self.offsets <= local)
        return local - int(self.offsets[reached[-1] if reached.size else 0])

    def local(self, steady: int) -> pd.Timestamp:
        return pd.Timestamp(steady + self.offset(steady), unit="s")


@dataclass(frozen=True)
class Window:
    """Consecutive hours on the steady clock of a Timeline."""

    first: int
    count: int
    clock: _LocalClock
    own_days: bool
    """Whether the file's own `start` and `end` chose them, and not another series."""
    bare_utc: bool
    """Whether the days are those of UTC only because the file is in UTC."""
    moved: int = 0
    """The seconds by which the labels are ahead of the file's own."""

    @property
    def index(self) -> pd.DatetimeIndex:
        """The start of each hour, counted on from the local time of the first."""
        start = self.clock.local(self.first)
        return pd.date_range(start, periods=self.count, freq="h", name="time", unit="ns")

    def relabelled(self, seconds: int) -> "Window":
        """Return the same hours on a clock that is so far ahead."""
        clock = replace(self.clock, offsets=self.clock.offsets + seconds)
        return replace(self, clock=clock, moved=self.moved + seconds)

    def day(self, hour: int) -> date:
        """Return the date of an hour of the window on the file's clock."""
        return (self.clock.local(self.first + hour * HOUR) - timedelta(seconds=self.moved)).date()

    def name(self, hour: int) -> str:
        """Name an hour of the window as the file's clock does, by its beginning and its end."""
        before, start, after = (
            self.clock.local(self.first + (int(hour) + step) * HOUR) for step in (-1, 0, 1)
        )
        which = f"hour ending {start.hour + 1}"
        if start in (before, after):
            turn = "second" if start == before else "first"
            which = f"the {turn} of the two, as the clocks go back"
        elif self.moved:
            which = f"{start:%H:%M} on the study's clock"
        return f"the hour from {start - timedelta(seconds=self.moved):%Y-%m-%d %H:%M} ({which})"


def find_window(
    table: Table,
    timeline: Timeline,
    stamps: Stamps,
    filled: NDArray[np.bool_],
    start: date | None,
    end: date | timedelta | None,
) -> Window:
    """Return the hours of the local days from ``start`` to ``end``; by default, the file's."""
    _refuse_long_steps(table, timeline.steady)
    clock = _local_clock(timeline, stamps.ending, filled)
    opens, closes = _whole_hours(table, timeline, stamps.ending, clock, start, end)
    first = opens if start is None else clock.steady(_midnight(start))
    own_days = not isinstance(end, timedelta)
    if isinstance(end, timedelta):
        stop = first + int(end.total_seconds())
        end = clock.local(stop - MINUTE).date()
    else:
        stop = closes if end is None else clock.steady(_midnight(end) + DAY)
    if first >= stop or first <= opens - DAY or stop >= closes + DAY or first >= closes:
        raise InputError(
            f"{table.file}: the file covers {clock.local(opens):%Y-%m-%d %H:%M} to "
            f"{clock.local(closes - MINUTE):%Y-%m-%d %H:%M}, and the study needs "
            f"{start or 'its start'} to {end or 'its end'}. Change `start` or `end`."
        )
    within = clock.offsets[(clock.starts >= first) & (clock.starts < stop)]
    if within.size and np.ptp(within):
        table.remarks.append(
            "The file's clock changes for daylight saving. The study keeps the clock of its first "
            f"hour, {'standard' if within[0] == within.min() else 'summer'} time, throughout."
        )
    elif within.size and within[0] > clock.offsets.min():
        table.remarks.append("These days are in summer time, as in the file.")
    bare_utc = timeline.clock(clock.offset(first)).bare_utc
    return Window(first, (stop - first) // HOUR, clock, own_days, bare_utc)


def _midnight(day: date) -> int:
    return (day - date(1970, 1, 1)).days * DAY


def _refuse_long_steps(table: Table, times: Seconds) -> None:
    steps = np.diff(np.unique(times))
    if steps.size and steps.min() >= 2 * HOUR:
        raise InputError(
            f"{table.file}: the values are {steps.min() / HOUR:g} hours apart or more. "
            "Export them by the hour, or in shorter steps."
        )


def _local_clock(timeline: Timeline, ending: bool, filled: NDArray[np.bool_]) -> _LocalClock:
    times, rows = np.unique(timeline.steady[filled], return_index=True)
    starts, offsets = intervals(times, ending)[0].copy(), timeline.offset[filled][rows]
    # The clocks may change in a gap, before the first row that shows it.
    for row in np.flatnonzero(np.diff(offsets)):
        last, following = starts[row : row + 2].tolist()
        old, new = offsets[row : row + 2].tolist()
        for zone in timeline.zones:
            for change in changes(zone, last // DAY * DAY - DAY, following + DAY):
                if change.jump == new - old and last < change.wall - old < following:
                    starts[row + 1] = change.wall - old
    return _LocalClock(starts, offsets)


def _whole_hours(
    table: Table,
    timeline: Timeline,
    ending: bool,
    clock: _LocalClock,
    start: date | None,
    end: date | timedelta | None,
) -> tuple[int, int]:
    """Return the span of the file's rows, less any part of an hour at either end."""
    starts, lengths = intervals(np.unique(timeline.steady), ending)
    # Hours begin on the local clock, which in some zones is half an hour off UTC's.
    phase = clock.offset(int(starts[0])) % HOUR
    past = (starts + phase) % HOUR * (lengths == HOUR)
    if past.any():
        table.remarks.append(
            f"Hourly values at {past.max() / MINUTE:g} minutes past stand for the hour in which "
            "they start."
        )
    opens, closes = int(starts[0] - past[0]), int(starts[-1] - past[-1] + lengths[-1])
    lead, tail = -(opens + phase) % HOUR, (closes + phase) % HOUR
    if (lead and start is None) or (tail and end is None):
        table.remarks.append("A part of an hour at the file's beginning or end is left out.")
    if opens + lead >= closes - tail:
        raise InputError(f"{table.file}: the file does not cover one whole hour.")
    return opens + lead, closes - tail
