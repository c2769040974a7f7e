"""The loads that a scenario adds. Nothing about them is random."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from mcsim.arrays import Floats
from mcsim.dispatch.network import selection
from mcsim.grid.model import Grid
from mcsim.sampling.recorded.peaks import peak_of
from mcsim.sampling.recorded.plants import days_from, in_window
from mcsim.sampling.recorded.ratings import IN_ONE_MW
from mcsim.sampling.recorded.records import Records
from mcsim.sampling.timeline import Timeline
from mcsim.scenario.schema import Scenario
from mcsim.scenario.uncertainty import MOST_MW
from mcsim.text import counted

_HOURS_IN_DAY = 24


@dataclass(frozen=True, eq=False)
class Loads:
    """``mw`` is by load and hour of the study, and ``basis`` puts each load at its bus.

    A load is zero outside its years, so one grid and one model serve them all.
    """

    mw: Floats
    basis: sparse.csr_array

    @classmethod
    def of(cls, scenario: Scenario, grid: Grid, timeline: Timeline, records: Records) -> Self:
        """Read each load's hours, or raise an InputError that names its key."""
        mw = np.zeros((len(scenario.loads), len(timeline.time)))
        years, year_of = np.unique(timeline.year, return_inverse=True)
        for index, load in enumerate(scenario.loads):
            holds = np.array([load.holds_in(year) for year in years])[year_of]
            mw[index] = (
                holds * _in_window(scenario, index, timeline.window, records)[timeline.source]
            )
        buses = np.array([grid.bus_position[load.bus] for load in scenario.loads], np.intp)
        return cls(mw, selection(buses, len(grid.buses)).T.tocsr())


def curtailment_prices(scenario: Scenario, first: int) -> dict[int, float]:
    """Return the price of each load that has one, by its level. Theirs count from ``first``."""
    prices, lost_load = {}, scenario.penalties.lost_load
    for index, load in enumerate(scenario.loads):
        if load.curtail_above is None:
            continue
        if load.curtail_above >= lost_load:
            raise scenario.error(
                ("loads", index, "curtail_above"),
                f"At {load.curtail_above:,.10g} $/MWh, firm demand would be shed to serve this "
                f"load. Give a price below penalties.lost_load ({lost_load:,.10g} $/MWh), or leave "
                "this out to make the load firm.",
            )
        prices[first + index] = load.curtail_above
    return prices


def _in_window(
    scenario: Scenario, index: int, window: pd.DatetimeIndex, records: Records
) -> Floats:
    load = scenario.loads[index]
    if load.is_recorded:
        return _recorded(scenario, index, window, records)
    factors = np.array(load.profile or [1.0])
    if len(factors) not in (1, _HOURS_IN_DAY, len(window)):
        raise scenario.error(
            ("loads", index, "profile"),
            f"It has {len(factors):,} factors, but the study has {counted(len(window), 'hour')}. "
            f"Give one for each of those, or {_HOURS_IN_DAY} for the hours of every day.",
        )
    if float(load.mw) * factors.max() > MOST_MW:
        raise scenario.error(
            ("loads", index, "profile"),
            f"This takes the load above {MOST_MW:,.0f} MW. "
            "A profile holds factors on mw: 0.8 is 80%.",
        )
    if len(factors) == _HOURS_IN_DAY != len(window):
        factors = factors[window.hour]
    return float(load.mw) * np.broadcast_to(factors, len(window))


def _recorded(scenario: Scenario, index: int, window: pd.DatetimeIndex, records: Records) -> Floats:
    load, key = scenario.loads[index], ("loads", index)
    if load.file is None and scenario.demand.file is None:
        raise scenario.error((*key, "column"), "There is no file with this column. Give file too.")
    source = scenario.demand if load.file is None else load
    start = load.start or (window[0].date() if scenario.is_dated else None)
    wanted, length = [(key, source, load.column)], days_from(start, window)
    [(values, scale)] = records.read_records(wanted, start, length, any_scale=load.mw != "file")
    series = in_window(scenario, key, values, start, window)
    peak = peak_of(scenario, key, series)
    if load.mw != "file":
        return series.to_numpy() * (load.mw / peak)
    if scale.unit not in IN_ONE_MW:
        raise scenario.error(
            (*key, "mw"),
            f"The file is in {scale.unit}, so it has no MW of its own. Give the peak as a number.",
        )
    return series.to_numpy() / IN_ONE_MW[scale.unit]
