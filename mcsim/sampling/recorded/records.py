"""The scenario's time series, read with its keys in every error."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcsim.cache import shared
from mcsim.errors import InputError
from mcsim.grid.pypsa.network import is_network
from mcsim.grid.pypsa.series import read_network_series
from mcsim.sampling.recorded.coverage import Coverage, covered_years
from mcsim.sampling.recorded.study_days import (
    UNDATED_START,
)
from mcsim.sampling.timeline import Timeline
from mcsim.scenario.document import Key
from mcsim.scenario.schema import Scenario
from mcsim.tables.options import SeriesFile
from mcsim.text import quote, ranges
from mcsim.timeseries.clock import Clock
from mcsim.timeseries.reader import Scale, Series, read_series
from mcsim.timeseries.weather_years import Traces, YearReader

_HOUR = pd.Timedelta(hours=1)

Wanted = Sequence[tuple[Key, SeriesFile, str | None]]
"""For each series, its key in the scenario, its file and its column."""


class Record(NamedTuple):
    """A series by the hour, and what its file shows of its size."""

    values: pd.Series
    scale: Scale


class Records:
    """Reads series for a scenario, and collects what the user should know of how it went.

    The first series that is read sets the study's clock, and the others are moved to it.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.notes: list[str] = []
        self.read_as_shares: set[Key] = set()  # The inflows whose files are scaled.
        self.coverage: list[Coverage] = []  # Of each series that was cut into weather years.
        self._clock: Clock | None = None

    def read(
        self,
        wanted: Wanted,
        start: date | None,
        end: date | timedelta | None,
        *,
        any_scale: bool = False,
        in_step: bool = True,
    ) -> list[pd.Series]:
        """Return the hourly values of each series. Each file is parsed once.

        Series that are only measured, and not dispatched, need not be ``in_step`` with the study.
        """
        found = self.read_records(wanted, start, end, any_scale=any_scale, in_step=in_step)
        return [record.values for record in found]

    def read_history(self, wanted: Wanted) -> list[Record]:
        """Return series to resample, with their whole years kept whole on the study's clock."""
        settings = self.scenario.history
        found = self.read_records(wanted, settings.start, settings.end)
        return [Record(self._from_midnight(values), scale) for values, scale in found]

    def read_records(
        self,
        wanted: Wanted,
        start: date | None,
        end: date | timedelta | None,
        *,
        any_scale: bool = False,
        in_step: bool = True,
    ) -> list[Record]:
        """Return what `read` does, each series with its scale."""
        found = {}
        for group in _by_source(wanted):
            key, source, _ = wanted[group[0]]
            columns = dict.fromkeys(c for i in group if (c := wanted[i][2]) is not None)
            series = self.read_file(key, source, list(columns), start, end, any_scale, in_step)
            for index in group:
                name = wanted[index][2] or series.values.columns[0]
                found[index] = Record(series.values[name], series.scales[name])
        return [found[index] for index in range(len(wanted))]

    def read_file(
        self,
        key: Key,
        source: SeriesFile,
        columns: list[str],
        start: date | None,
        end: date | timedelta | None,
        any_scale: bool = False,
        in_step: bool = True,
    ) -> Series:
        """Return some columns of a table or of a PyPSA network, or by default its own choice."""
        file, study_start = _file_alone(source), self.scenario.demand.start
        try:
            if is_network(file.file):
                series = read_network_series(
                    file, columns, start, end, study_start or UNDATED_START
                )
            else:
                series = _read_series(
                    file,
                    columns or None,
                    start,
                    end,
                    any_scale=any_scale,
                    clock=self._clock if in_step else None,
                    study_start=study_start,
                )
        except InputError as error:
            raise self.scenario.error(key, str(error)) from None
        self.notes += series.notes
        if in_step and self._clock is None:
            self._clock = series.clock
        return series

    def read_traces(self, wanted: Wanted) -> list[Traces]:
        """Return each series in all its weather years."""
        found: dict[int, Traces] = {}
        for group in _by_source(wanted):
            key, source, _ = wanted[group[0]]
            if is_network(source.file):
                raise self.scenario.error(
                    key,
                    "The series of a PyPSA network cannot be dealt out as weather years. Leave out "
                    "history.whole_years, or give a table with this series in each year.",
                )
            columns = [wanted[i][2] for i in group]
            start = self.scenario.demand.start or UNDATED_START
            try:
                traces, notes, clock = _read_years(_file_alone(source), columns, start, self._clock)
            except InputError as error:
                raise self.scenario.error(key, str(error)) from None
            found |= zip(group, traces, strict=True)
            self.notes += notes
            self._clock = clock
        return [
            replace(t, by_year={year: self._from_midnight(s) for year, s in t.by_year.items()})
            for _, t in sorted(found.items())
        ]

    def in_weather_years(
        self, wanted: Wanted, traces: list[Traces], timeline: Timeline
    ) -> list[Record]:
        """Return series by weather year and `calendar_hours`, in the years that have them all."""
        found = []
        for (key, source, column), each in zip(wanted, traces, strict=True):
            file = source.file.name if source.file else ""
            values, coverage = covered_years(self.scenario, key, file, each, timeline)
            series = quote(column) if column else "It"
            self.notes.append(f"{file}: {series} has the weather years {ranges(coverage.covered)}.")
            self.coverage.append(coverage)
            found.append(Record(values, each.scale))
        return found

    def _from_midnight(self, series: pd.Series) -> pd.Series:
        """Turn whole years, which are read as a circle, to begin at midnight on a month's first.

        Years of another clock begin some hours off it. Cut to whole days, they would be no circle.
        """
        first, after = series.index[0], series.index[-1] + _HOUR
        midnight = first.floor("D") if first.day == 1 else first.ceil("D")
        early = (midnight - first) // _HOUR
        years = pd.DateOffset(years=after.year - first.year)
        if not early or midnight.day != 1 or after + early * _HOUR != midnight + years:
            return series
        self.notes.append(
            f"On the study's clock, the whole years of {quote(series.name)} begin at "
            f"{first:%Y-%m-%d %H:%M}. They are read as a circle, so {abs(early)} h from one end "
            "complete the other."
        )
        return pd.Series(np.roll(series, -early), series.index + early * _HOUR, name=series.name)


_read_series = shared(read_series, copy=deepcopy)


@partial(shared, copy=deepcopy)
def _read_years(
    source: SeriesFile, columns: list[str | None], start: date, clock: Clock | None
) -> tuple[list[Traces], list[str], Clock | None]:
    reader = YearReader(source, start, clock)
    return reader.read(columns), reader.notes, reader.clock


def _file_alone(source: SeriesFile) -> SeriesFile:
    """Leave out a section's other keys, such as a scale, in which a sweep's points may differ."""
    return SeriesFile.model_construct(
        **{key: getattr(source, key) for key in SeriesFile.model_fields}
    )


def _by_source(wanted: Wanted) -> Iterator[list[int]]:
    """Yield the positions of the series that one reading of a file can give."""
    groups: dict[tuple[str, bool], list[int]] = {}
    for index, (_, source, column) in enumerate(wanted):
        options = _file_alone(source).model_dump_json()
        groups.setdefault((options, column is None), []).append(index)
    yield from groups.values()
