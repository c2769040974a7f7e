"""Blocks of days resampled from history, by season."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.errors import warn
from mcsim.sampling.random.streams import Samples, Streams, uniform
from mcsim.sampling.recorded.study_days import CALENDAR_DAYS, place_in_calendar
from mcsim.sampling.recorded.weather_years import WeatherYears
from mcsim.scenario.schema import Scenario
from mcsim.timeseries.hourly import runs

_STREAM = Streams.named(["history"])


class Resampler:
    """Chooses, for each block of study days and each sample, where in history it starts.

    Every start within ``season_days`` of the block's own place in the calendar, in any year of the
    history, is equally likely. A history of whole years is read as a circle, so that its first and
    last days are drawn as often as the others and its mean is kept.
    """

    def __init__(
        self, scenario: Scenario, time: pd.DatetimeIndex, series: Sequence[pd.Series]
    ) -> None:
        settings = scenario.history
        self.hours = _shared_days(scenario, series)
        days = self.hours[::24]
        after = days[-1] + pd.Timedelta(days=1)
        is_circle = (after.month, after.day) == (days[0].month, days[0].day)

        self._block, self._offset = _blocks(time, settings.block_days)
        firsts = np.flatnonzero(np.diff(self._block, prepend=-1))
        lengths = np.maximum.reduceat(self._offset, firsts) // 24 + 1
        calendar = place_in_calendar(days)
        choices = []
        for first, place, length in zip(
            time[firsts], place_in_calendar(time[firsts]), lengths, strict=True
        ):
            apart = np.abs(calendar - place)
            in_season = np.minimum(apart, CALENDAR_DAYS - apart) <= settings.season_days
            fits = is_circle | (np.arange(len(days)) + length <= len(days))
            choices.append(np.flatnonzero(in_season & fits))
            if not len(choices[-1]):
                raise scenario.error(
                    ("history",),
                    f"The history, from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}, has no block of "
                    f"{length} days that starts within {settings.season_days} days of "
                    f"{first.day} {first:%B}. Give a longer history, raise history.season_days, "
                    "or lower history.block_days.",
                )
        in_study = np.isin(calendar, place_in_calendar(time))
        _warn_of_lost_days(scenario, days, in_study & ~_reached(choices, lengths, len(days)))
        self._starts = 24 * np.concatenate(choices)
        self._counts = np.array([len(choice) for choice in choices])
        self._first_choice = np.cumsum(self._counts) - self._counts
        self.note = (
            f"History is drawn in blocks of {settings.block_days} days from {days[0]:%Y-%m-%d} to "
            f"{days[-1]:%Y-%m-%d}. Each block has at least {self._counts.min()} to choose from."
        )

    def values(self, series: pd.Series) -> NDArray[np.float64]:
        """Return a series by position in history."""
        return series[self.hours].to_numpy()

    def expected_uses(self, hours: slice) -> NDArray[np.float64]:
        """Return how often a sample takes each hour of history within these hours, on average."""
        block, offset = self._block[hours], self._offset[hours]
        uses = np.zeros(len(self.hours))
        for number in np.unique(block):
            first, count = self._first_choice[number], self._counts[number]
            taken = self._starts[first : first + count, None] + offset[block == number]
            np.add.at(uses, taken.ravel() % len(uses), 1 / count)
        return uses

    def draw(self, hours: range, samples: Samples) -> NDArray[np.intp]:
        """Return positions in ``self.hours``, as an array (hour, sample)."""
        block = self._block[hours.start : hours.stop]
        blocks = np.arange(block[0], block[-1] + 1)
        pick = (uniform(_STREAM, blocks, samples)[0] * self._counts[blocks, None]).astype(np.intp)
        start = self._starts[self._first_choice[blocks, None] + pick]
        offset = self._offset[hours.start : hours.stop, None]
        return (start[block - block[0]] + offset) % len(self.hours)


Past = Resampler | WeatherYears
"""What chooses each case's hour of history."""


def _shared_days(scenario: Scenario, series: Sequence[pd.Series]) -> pd.DatetimeIndex:
    """Return the hours of the whole days that every series covers."""
    first = max(values.index[0] for values in series).ceil("D")
    end = (min(values.index[-1] for values in series) + pd.Timedelta(hours=1)).floor("D")
    if end <= first:
        spans = {f"{s.index[0]:%Y-%m-%d} to {s.index[-1]:%Y-%m-%d}" for s in series}
        raise scenario.error(
            ("history",),
            f"The series to resample share no whole day. They cover {', '.join(sorted(spans))}. "
            "They are drawn together, so give files of the same period.",
        )
    return pd.date_range(first, end, freq="h", inclusive="left")


def _reached(
    choices: list[NDArray[np.intp]], lengths: NDArray[np.int64], days: int
) -> NDArray[np.bool_]:
    """Mark the days of history that some block can take."""
    reached = np.zeros(days, bool)
    for starts, length in zip(choices, lengths, strict=True):
        reached[(starts[:, None] + np.arange(length)) % days] = True
    return reached


def _warn_of_lost_days(scenario: Scenario, days: pd.DatetimeIndex, lost: NDArray[np.bool_]) -> None:
    first, stop = max(runs(lost), key=lambda run: run[1] - run[0], default=(0, 0))
    if stop - first > 1:  # A leap year has one day more than a block of 365 can take.
        message = (
            f"The days from {days[first]:%Y-%m-%d} to {days[stop - 1]:%Y-%m-%d} are never drawn. "
            f"On the study's clock the files share the whole days from {days[0]:%Y-%m-%d} to "
            f"{days[-1]:%Y-%m-%d}, and a block with those days would reach beyond them. Give a "
            "longer history, leave the days out with history.start or history.end, or lower "
            "history.block_days."
        )
        warn(scenario.warning(("history",), message))


def _blocks(time: pd.DatetimeIndex, block_days: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return each hour's block, and its distance in hours from that block's first midnight."""
    clock = time.to_numpy().astype("datetime64[h]").astype(np.int64)
    # Study years need not touch, and a block must not reach across the gap between two.
    follows_gap = np.diff(clock, prepend=clock[0]) != 1
    midnight = clock[follows_gap][np.cumsum(follows_gap) - 1] // 24 * 24
    offset = (clock - midnight) % (24 * block_days)
    return np.cumsum(follows_gap | (offset == 0)) - 1, offset
