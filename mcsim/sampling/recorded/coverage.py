"""The weather years in which a series has all the study's hours."""

from typing import NamedTuple

import pandas as pd

from mcsim.errors import warn
from mcsim.sampling.recorded.study_days import calendar_hours, in_each_year, runs_in_a_circle
from mcsim.sampling.timeline import Timeline
from mcsim.scenario.document import Key
from mcsim.scenario.schema import Scenario
from mcsim.text import quote
from mcsim.timeseries.weather_years import Traces


class Coverage(NamedTuple):
    """The weather ``years`` of a series' file, and those in which it has all the study's hours.

    ``gaps`` has a message for each year that reaches both ends of them, but has a gap between.
    """

    key: Key
    file: str
    years: list[int]
    covered: list[int]
    gaps: dict[int, str]


def covered_years(
    scenario: Scenario, key: Key, file: str, traces: Traces, timeline: Timeline
) -> tuple[pd.Series, Coverage]:
    """Return a series by weather year and `calendar_hours`, without the years that lack any."""
    window, (hours, _) = timeline.window, calendar_hours(timeline.time)
    table = in_each_year(traces, hours, window[0].year)
    missing, whole = table.isna(), table.dropna()
    gaps = {
        year: f"{file}: {quote(traces.name)} has a gap at {hour_name((year, row.idxmax()))}, and "
        f"lacks {row.sum():,} h of that year in all. Set `fill_gap_hours` to interpolate, or "
        "choose other years with history.years."
        for year, row in missing[missing.any(axis=1)].iterrows()
        if not (row.iloc[0] or row.iloc[-1])
    }
    if whole.empty:
        ends = next(iter(traces.by_year.values())).index[[0, -1]]
        held = " to ".join(ends.strftime("%d %B" if traces.placed else "%Y-%m-%d"))
        fault = (
            f"{file}: no weather year has all the study's days, {window[0]:%d %B} to "
            f"{window[-1]:%d %B}. The file covers {held}. Change demand.start or demand.end."
        )
        raise scenario.error(key, next(iter(gaps.values()), fault))
    if runs_in_a_circle(traces, hours):
        message = (
            f"The study's days run past the end of the years in {file}. Since those are only "
            "numbered, each goes on with its own beginning. To go on with the next year, head "
            "each column with its year."
        )
        warn(scenario.warning(key, message))
    index = pd.MultiIndex.from_product([whole.index, hours])
    values = pd.Series(whole.to_numpy().ravel(), index, name=traces.name)
    return values, Coverage(key, file, table.index.tolist(), whole.index.tolist(), gaps)


def hour_name(label: object) -> str:
    """Name an hour of a series, which may be indexed by weather year and `calendar_hours`."""
    if isinstance(label, tuple):
        year, hour = label
        return f"{hour.day} {hour:%B %H:%M} of the weather year {year}"
    return f"{label:%Y-%m-%d %H:%M}"
