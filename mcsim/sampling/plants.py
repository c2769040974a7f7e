"""The recorded output of renewables: profiles and histories, in MW of the plant under study."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.sampling.records import Records
from mcsim.scenario.distributions import History, Profile, Recorded
from mcsim.scenario.schema import Scenario

# Meters run a little over a plant's rating, and a little below zero while it draws station power.
_METER_SLACK = 0.1


def read_histories(scenario: Scenario, records: Records) -> dict[int, pd.Series]:
    """Return the history of each renewable that has one, by its position."""
    sources = {
        index: plant.distribution
        for index, plant in enumerate(scenario.renewables)
        if isinstance(plant.distribution, History)
    }
    if sources and not _is_dated(scenario):
        raise scenario.error(
            ("renewables", min(sources), "distribution"),
            "History is drawn by season, so the study needs dates. Give demand.start.",
        )
    return _read(records, dict(sources), scenario.history.start, scenario.history.end)


def read_profiles(
    scenario: Scenario, window: pd.DatetimeIndex, records: Records
) -> dict[int, NDArray[np.float64]]:
    """Return the values in each hour of the window of each renewable that has a profile."""
    own_start = window[0].date() if _is_dated(scenario) else None
    by_start: dict[date | None, dict[int, Recorded]] = {}
    for index, plant in enumerate(scenario.renewables):
        if isinstance(source := plant.distribution, Profile):
            by_start.setdefault(source.start or own_start, {})[index] = source

    since_midnight = window - window[0].normalize()
    profiles = {}
    for start, sources in by_start.items():
        # A count of hours and not a last day, since a day on which clocks change is not 24 long.
        length = since_midnight[-1] + timedelta(hours=1) if start else None
        for index, series in _read(records, sources, start, length).items():
            hours = (pd.Timestamp(start) if start else series.index[0]) + since_midnight
            for missing in hours.difference(series.index):
                raise scenario.error(
                    ("renewables", index, "distribution"),
                    f"The profile has no value for {missing:%Y-%m-%d %H:%M}, which the study "
                    "needs. Shorten the study, or set start to take other days of the file.",
                )
            profiles[index] = series[hours].to_numpy()
    return profiles


def _is_dated(scenario: Scenario) -> bool:
    return scenario.demand.file is not None or scenario.demand.start is not None


def _read(
    records: Records, sources: dict[int, Recorded], start: date | None, end: date | timedelta | None
) -> dict[int, pd.Series]:
    wanted = [(("renewables", i, "distribution"), s, s.column) for i, s in sources.items()]
    return {
        index: _in_mw(records, index, source, series)
        for (index, source), series in zip(
            sources.items(), records.read(wanted, start, end), strict=True
        )
    }


def _in_mw(records: Records, index: int, source: Recorded, series: pd.Series) -> pd.Series:
    """Scale a recorded series to the plant's capacity, refusing one in the wrong units."""
    scenario, key = records.scenario, ("renewables", index, "distribution")
    plant = scenario.renewables[index]
    rated = source.rated_mw or plant.capacity_mw
    if plant.capacity_mw == 0:
        return 0 * series.abs()
    if series.max() > rated * (1 + _METER_SLACK):
        raise scenario.error(
            key,
            f"The file reaches {series.max():g} at {series.idxmax():%Y-%m-%d %H:%M}, above "
            f"{'rated_mw' if source.rated_mw else 'capacity_mw'} ({rated:g}). Set rated_mw to the "
            "capacity of the plant that was recorded, and its output is scaled to capacity_mw.",
        )
    if series.min() < -rated * _METER_SLACK:
        raise scenario.error(
            key,
            f"The file falls to {series.min():g} at {series.idxmin():%Y-%m-%d %H:%M}, and output "
            "cannot be negative. If that marks a missing value, leave the cell empty.",
        )
    if source.rated_mw is None and 0 < series.max() <= 1 and plant.capacity_mw >= 2:
        raise scenario.error(
            key,
            f"The file never exceeds 1, and capacity_mw is {rated:g}. Set rated_mw: 1 if its "
            f"values are shares of capacity, or rated_mw: {rated:g} if they are MW.",
        )
    if source.rated_mw is None and series.max() < rated / 2:
        records.notes.append(
            f"The file of {plant.name} is taken as MW, and reaches only {series.max():g} of its "
            f"{rated:g} MW. Set rated_mw to scale it."
        )
    if outside := np.count_nonzero(~series.between(0, rated)):
        records.notes.append(
            f"In {outside:,} hours the file of {plant.name} is just below 0 or above its "
            "capacity. It is held to those limits."
        )
    return series.clip(0, rated) * (plant.capacity_mw / rated)
