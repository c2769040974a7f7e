"""The hours of a study: a window of hours, repeated in each study year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.scenario.schema import Scenario

_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True, eq=False)
class Timeline:
    """For each hour: its start, its study year, and the hour of ``window`` that it repeats.

    A study year runs from one anniversary of the window's start to the next, and bears the number
    of the calendar year in which it starts.
    """

    window: pd.DatetimeIndex
    time: pd.DatetimeIndex
    year: NDArray[np.int64]
    source: NDArray[np.intp]

    @property
    def longest_year(self) -> int:
        """The hours of the longest study year."""
        return int(np.unique(self.year, return_counts=True)[1].max())

    @classmethod
    def of(cls, scenario: Scenario, window: pd.DatetimeIndex) -> "Timeline":
        """Repeat the window in each of the scenario's years, if it lists any."""
        start, passed = window[0], years_passed(window)
        if not scenario.years:
            return cls(window, window, start.year + passed, np.arange(len(window)))
        if passed.any():
            raise scenario.error(
                ("years",),
                f"Each year repeats the hours of demand, which run for more than a year, from "
                f"{start:%Y-%m-%d} to {window[-1]:%Y-%m-%d}. Set demand.start and demand.end.",
            )
        repeats = [_repeat(scenario, window, year) for year in scenario.years]
        times, sources = zip(*repeats, strict=True)
        time = pd.DatetimeIndex(np.concatenate(times))
        year = np.repeat(np.array(scenario.years, np.int64), [len(part) for part in times])
        return cls(window, time, year, np.concatenate(sources))


def years_passed(time: pd.DatetimeIndex) -> NDArray[np.int64]:
    """Return how many anniversaries of the first hour each hour has reached."""
    passed = np.zeros(len(time), np.int64)
    for count in range(1, time[-1].year - time[0].year + 1):
        passed += time >= time[0] + pd.DateOffset(years=count)
    return passed


def _repeat(
    scenario: Scenario, window: pd.DatetimeIndex, year: int
) -> tuple[pd.DatetimeIndex, NDArray[np.intp]]:
    """Move the window to the same dates of another year. A new 29 February copies the 28th."""
    shift = pd.DateOffset(years=year - window[0].year)
    time = pd.date_range(window[0] + shift, window[-1] + _HOUR + shift, freq="h", inclusive="left")
    source = window.get_indexer(time - shift)
    if len(time) == 0 or (source < 0).any():
        raise scenario.error(
            ("years",),
            f"The hours of demand start or end at 29 February, so they have no match in {year}. "
            "Move demand.start or demand.end.",
        )
    return time, source
