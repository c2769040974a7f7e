"""Temperatures, from the same weather as the demand that they drive."""

import pandas as pd

from mcsim.errors import InputError
from mcsim.sampling.recorded.plants import days_from
from mcsim.sampling.recorded.records import Records, Wanted
from mcsim.sampling.timeline import Timeline
from mcsim.scenario.document import Key
from mcsim.scenario.schema import Scenario
from mcsim.scenario.unit_outages import Weather


class Temperatures:
    """The series of each entry of ``outages.weather``, by its key.

    Those in ``history`` are drawn with the other series of history. Those in ``fixed`` have a value
    for each hour of the study, in every sample.
    """

    def __init__(self, scenario: Scenario, timeline: Timeline, records: Records) -> None:
        self.history: dict[Key, pd.Series] = {}
        self.fixed: dict[Key, pd.Series] = {}
        for key, entry in scenario.outages.weather_by_key.items():
            if (series := _on_own_dates(scenario, key, entry, timeline, records)) is not None:
                self.fixed[key], how = series, "those of the demand's own hours, in every sample"
            elif scenario.history.whole_years:
                wanted = _wanted(key, entry)
                [record] = records.in_weather_years(wanted, records.read_traces(wanted), timeline)
                self.history[key], how = record.values, "those of each sample's weather year"
            else:
                [record] = records.read_history(_wanted(key, entry))
                self.history[key], how = record.values, "drawn from the same days as demand"
            records.notes.append(f"{entry.file.name}: The temperatures are {how}.")


def _on_own_dates(
    scenario: Scenario, key: Key, entry: Weather, timeline: Timeline, records: Records
) -> pd.Series | None:
    """Return the temperatures that go with a demand that every sample shares, if it has any."""
    history, window = scenario.history, timeline.window
    if history.demand or (history.whole_years and scenario.demand.file is None):
        return None
    start = window[0].date() if scenario.is_dated else None
    try:
        [series] = records.read(_wanted(key, entry), start, days_from(start, window))
    except InputError:
        if history.whole_years:
            return None
        raise
    hours = window if start else series.index[0] + (window - window[0])
    for missing in hours.difference(series.index):
        raise scenario.error(
            key,
            f"{entry.file.name} has no temperature for {missing:%Y-%m-%d %H:%M}, which the study "
            "needs. Give a longer series, or shorten the study.",
        )
    return series[hours].iloc[timeline.source]


def _wanted(key: Key, entry: Weather) -> Wanted:
    return [(key, entry, entry.column)]
