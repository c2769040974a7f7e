"""Recorded output and inflow: profiles and histories, in MW of the plant under study."""

from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.sampling.recorded.ratings import in_mw
from mcsim.sampling.recorded.records import Record, Records, Wanted
from mcsim.sampling.timeline import Timeline
from mcsim.scenario.distributions import History, Profile, Recorded
from mcsim.scenario.document import Key
from mcsim.scenario.schema import Scenario


def read_histories(
    scenario: Scenario, timeline: Timeline, records: Records
) -> dict[Key, pd.Series]:
    """Return the history of each of `Scenario.sources` that has one."""
    sources = {
        key: plant.distribution
        for key, plant in scenario.sources().items()
        if isinstance(plant.distribution, History)
    }
    if sources and not scenario.is_dated:
        raise scenario.error(
            next(iter(sources)),
            "History is drawn by season, so the study needs dates. Give demand.start.",
        )
    wanted = _wanted(sources)
    if not scenario.history.whole_years:
        return _in_mw(records, sources, records.read_history(wanted))
    return _in_mw(
        records, sources, records.in_weather_years(wanted, records.read_traces(wanted), timeline)
    )


def read_profiles(
    scenario: Scenario, window: pd.DatetimeIndex, records: Records
) -> dict[Key, NDArray[np.float64]]:
    """Return the values in each hour of the window of each source that has a profile."""
    own_start = window[0].date() if scenario.is_dated else None
    by_start: dict[date | None, dict[Key, Recorded]] = {}
    for key, plant in scenario.sources().items():
        if isinstance(source := plant.distribution, Profile):
            by_start.setdefault(source.start or own_start, {})[key] = source

    profiles = {}
    for start, sources in by_start.items():
        found = records.read_records(_wanted(sources), start, days_from(start, window))
        for key, series in _in_mw(records, sources, found).items():
            profiles[key] = in_window(scenario, key, series, start, window).to_numpy()
    return profiles


def days_from(start: date | None, window: pd.DatetimeIndex) -> timedelta | None:
    """Return how much of a file the window needs, if it begins on a given day.

    That is a count of hours and not a last day, since a day on which clocks change is not 24 long.
    """
    return window[-1] - window[0].normalize() + timedelta(hours=1) if start else None


def in_window(
    scenario: Scenario, key: Key, series: pd.Series, start: date | None, window: pd.DatetimeIndex
) -> pd.Series:
    """Return the values that stand for the window's hours, from ``start`` or else the first."""
    first = pd.Timestamp(start) if start else series.index[0]
    if first == window[0].normalize() and series.index.equals(window):
        return series
    hours = first + (window - window[0].normalize())
    for missing in hours.difference(series.index):
        raise scenario.error(
            key,
            f"The profile has no value for {missing:%Y-%m-%d %H:%M}, which the study "
            "needs. Shorten the study, or set start to take other days of the file.",
        )
    return series[hours]


def _wanted(sources: Mapping[Key, Recorded]) -> Wanted:
    return [(key, source, source.column) for key, source in sources.items()]


def _in_mw(
    records: Records, sources: Mapping[Key, Recorded], found: list[Record]
) -> dict[Key, pd.Series]:
    plants = records.scenario.sources()
    return {
        key: in_mw(records, key, plants[key], source, record)
        for (key, source), record in zip(sources.items(), found, strict=True)
    }
