"""The scenario's time series, read with its keys in every error."""

from collections.abc import Sequence
from datetime import date, timedelta

import pandas as pd

from mcsim.errors import InputError
from mcsim.scenario.document import Key
from mcsim.scenario.schema import Scenario
from mcsim.timeseries.options import SeriesFile
from mcsim.timeseries.reader import read_series


class Records:
    """Reads series for a scenario, and collects what the user should know of how it went."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.notes: list[str] = []

    def read(
        self,
        wanted: Sequence[tuple[Key, SeriesFile, str | None]],
        start: date | None,
        end: date | timedelta | None,
        *,
        any_scale: bool = False,
    ) -> list[pd.Series]:
        """Return the hourly values of each (key, file, column). Each file is parsed once."""
        groups: dict[tuple[str, bool], list[int]] = {}
        for index, (_, source, column) in enumerate(wanted):
            options = source.model_dump_json(include=set(SeriesFile.model_fields))
            groups.setdefault((options, column is None), []).append(index)
        found = {}
        for group in groups.values():
            key, source, _ = wanted[group[0]]
            columns = dict.fromkeys(c for i in group if (c := wanted[i][2]) is not None)
            try:
                series = read_series(source, list(columns) or None, start, end, any_scale=any_scale)
            except InputError as error:
                raise self.scenario.error(key, str(error)) from None
            self.notes += series.notes
            for index in group:
                found[index] = series.values[wanted[index][2] or series.values.columns[0]]
        return [found[index] for index in range(len(wanted))]
