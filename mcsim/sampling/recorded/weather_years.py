"""Whole weather years, dealt to the samples in turn."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.errors import warn
from mcsim.sampling.random.streams import Samples
from mcsim.sampling.recorded.coverage import Coverage
from mcsim.sampling.recorded.study_days import calendar_hours
from mcsim.scenario.schema import Scenario
from mcsim.text import counted, ranges
from mcsim.timeseries.year_labels import is_calendar_year


class WeatherYears:
    """Gives sample ``s`` the year ``years[s % len(years)]`` of every series, in every study year.

    A position in history is a year's place in ``years`` times the number of `calendar_hours`,
    plus the hour's place among those.
    """

    def __init__(
        self, scenario: Scenario, time: pd.DatetimeIndex, records: Sequence[Coverage]
    ) -> None:
        hours, self._hour = calendar_hours(time)
        self._length = len(hours)
        self._names = _names(scenario, records)
        self.years = _shared_years(scenario, records, self._names)
        self.note = (
            f"The samples take {counted(len(self.years), 'weather year')} in turn: "
            f"{ranges(self.years)}."
        )
        if any(own != name for own, name in self._names.items()):
            self.note += " Years that are only numbered are matched with those in their order."

    def values(self, series: pd.Series) -> NDArray[np.float64]:
        """Return a series by position in history. It is indexed by its own years, and the hour."""
        names = [self._names[year] for year in series.index.unique(0)]
        by_year = series.to_numpy(np.float64).reshape(-1, self._length)
        return by_year[[names.index(year) for year in self.years]].ravel()

    def expected_uses(self, hours: slice) -> NDArray[np.float64]:
        """Return how often a sample takes each hour of history within these hours, on average."""
        uses = np.bincount(self._hour[hours], minlength=self._length)
        return np.tile(uses / len(self.years), len(self.years))

    def draw(self, hours: range, samples: Samples) -> NDArray[np.intp]:
        """Return positions in history, as an array (hour, sample)."""
        year = samples.number % len(self.years)
        return year * self._length + self._hour[hours.start : hours.stop, None]


def _names(scenario: Scenario, records: Sequence[Coverage]) -> dict[int, int]:
    """Return what each year of each file is called. Numbered ones take the names of others'."""
    every = sorted({year for record in records for year in record.years})
    named = [year for year in every if is_calendar_year(year)]
    numbered = [year for year in every if not is_calendar_year(year)]
    if named and numbered and len(named) != len(numbered):
        record = next(record for record in records if numbered[0] in record.years)
        raise scenario.error(
            record.key,
            f"The weather years of {record.file} are only numbered, {ranges(numbered)}, so they "
            f"cannot be matched with the {len(named)} of the other files: {ranges(named)}. Give "
            "all files the same years, or head each column with its year.",
        )
    return dict(zip(every, named * 2 if named and numbered else every, strict=True))


def _shared_years(
    scenario: Scenario, records: Sequence[Coverage], names: dict[int, int]
) -> list[int]:
    """Return the chosen years that every series covers, and name each that is left out."""
    chosen = _chosen(scenario, sorted(set(names.values())))
    shared, faults = set(chosen), []
    for record in records:
        for year, fault in record.gaps.items():
            if names[year] in chosen:
                raise scenario.error(record.key, fault)
        covered = {names[year] for year in record.covered}
        shared &= covered
        if lacking := [year for year in chosen if year not in covered]:
            partly = any(names[year] in lacking for year in record.years)
            what = "does not cover the study's days in" if partly else "lacks"
            years = "weather year" + "s" * (len(lacking) > 1)
            faults.append((record.key, f"{record.file} {what} the {years} {ranges(lacking)}"))
    if faults and (scenario.history.years or not shared):
        causes = ". ".join(dict.fromkeys(fault for _, fault in faults))
        remedy = "Leave that out of history.years" if shared else "Give files of the same years"
        raise scenario.error(
            faults[0][0],
            f"{causes}. {remedy}, or choose days that it covers with demand.start and demand.end.",
        )
    for key, fault in faults:
        remedy = "To accept that, choose the years with history.years, or its start and end."
        left = f"so the study has only {ranges(sorted(shared))}"
        warn(scenario.warning(key, f"{fault}, {left}. {remedy}"))
    if len(set(names.values())) == 1 and not scenario.history.years:
        message = (
            f"The files hold only one weather year, {chosen[0]}, which every sample takes. Give "
            "files with more. To accept it, list it under history.years."
        )
        warn(scenario.warning(("history", "whole_years"), message))
    return sorted(shared)


def _chosen(scenario: Scenario, years: list[int]) -> list[int]:
    settings = scenario.history
    if settings.years:
        return sorted(settings.years)
    first = settings.start.year if settings.start else years[0]
    last = settings.end.year if settings.end else years[-1]
    chosen = [year for year in years if first <= year <= last]
    if chosen and (is_calendar_year(years[0]) or not (settings.start or settings.end)):
        return chosen
    raise scenario.error(
        ("history", "start" if settings.start else "end"),
        f"The files hold the weather years {ranges(years)}. Choose among them with history.years.",
    )
