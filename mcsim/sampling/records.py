"""The scenario's time series, read with its keys in every error."""

from collections.abc import Sequence
from datetime import date, timedelta

import pandas as pd

from mcsim.errors import InputError
from mcsim.scenario.document import Key
from mcsim.scenario.schema import Scenario
from mcsim.timeseries.clock import Clock
from mcsim.timeseries.options import SeriesFile
from mcsim.timeseries.reader import read_series


class Records:
    """Reads series for a scenario, and collects what the user should know of how it went.

    The first series that is read sets the study's clock, and the others are moved to it.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.notes: list[str] = []
        self._clock: Clock | None = None

    def read(
        self,
        wanted: Sequence[tuple[Key, SeriesFile, str | None]],
        start: date | None,
        end: date | timedelta | None,
        *,
        any_scale: bool = False,
        in_step: bool = True,
    ) -> list[pd.Series]:
        """Return the hourly values of each (key, file, column). Each file is parsed once.

        Series that are only measured, and not dispatched, need not be ``in_step`` with the study.
        """
        groups: dict[tuple[str, bool], list[int]] = {}
        for index, (_, source, column) in enumerate(wanted):
            options = source.model_dump_json(include=set(SeriesFile.model_fields))
            groups.setdefault((options, column is None), []).append(index)
        found = {}
        for group in groups.values():
            key, source, _ = wanted[group[0]]
            columns = dict.fromkeys(c for i in group if (c := wanted[i][2]) is not None)
            clock = self._clock if in_step else None
            try:
                series = read_series(
                    source, list(columns) or None, start, end, any_scale=any_scale, clock=clock
                )
            except InputError as error:
                raise self.scenario.error(key, str(error)) from None
            self.notes += series.notes
            if in_step and self._clock is None:
                self._clock = series.clock
            for index in group:
                found[index] = series.values[wanted[index][2] or series.values.columns[0]]
        return [found[index] for index in range(len(wanted))]
