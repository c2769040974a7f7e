"""Demand from a file that has the MW of each bus, as a PyPSA network does."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mcsim.arrays import Floats
from mcsim.grid.model import Grid
from mcsim.grid.pypsa.series import DEMAND
from mcsim.sampling.recorded.records import Records
from mcsim.scenario.schema import Scenario
from mcsim.scenario.uncertainty import Window
from mcsim.text import listing

_KEY = ("demand",)


class BusLoads(NamedTuple):
    """A bus's MW are its ``peak_mw``, which may be negative, times its column of factors.

    ``window`` has the study's hours, and ``history`` those to resample, if demand is resampled.
    """

    peak_mw: Floats
    window: pd.DataFrame
    history: pd.DataFrame | None


def read_bus_loads(scenario: Scenario, grid: Grid, records: Records) -> BusLoads:
    """Return the loads of ``demand.file``, scaled to any ``demand.peak_mw``."""
    settings, history = scenario.demand, scenario.history
    for index, zone in enumerate(settings.zones):
        if zone.column or zone.profile:
            raise scenario.error(
                ("demand", "zones", index),
                "Each bus follows its own series in the network, so a zone can only have a scale. "
                "Leave out column and profile, or give demand a file or a profile of its own.",
            )
    if history.demand and history.whole_years:
        records.read_traces([(_KEY, settings, None)])  # This says why that cannot be.

    def read(days: Window) -> pd.DataFrame:
        mw = records.read_file(_KEY, settings, [], days.start, days.end).values
        mw = mw.rename(columns=lambda column: column.removeprefix(DEMAND))
        ids = [str(bus.id) for bus in grid.buses]
        if len(unknown := mw.columns.difference(ids)):
            raise scenario.error(
                _KEY,
                f"The file has load at {listing(unknown, 6)}, which are no buses of {grid.name}. "
                "Give a network with the same buses.",
            )
        return mw.reindex(columns=ids, fill_value=0.0).set_axis(range(len(ids)), axis="columns")

    whole = read(Window())
    peak_mw = whole.to_numpy()[whole.abs().to_numpy().argmax(axis=0), whole.columns]
    window, divisor = read(settings), np.where(peak_mw, peak_mw, np.inf)
    past = read(history) / divisor if history.demand else None
    if isinstance(settings.peak_mw, float):
        span = whole if settings.peak_of == "file" else window
        if not (peak := span.clip(lower=0).sum(axis="columns").max()):
            raise scenario.error(
                ("demand", "peak_mw"), "The file has no load to scale. Leave it out."
            )
        peak_mw = peak_mw * (settings.peak_mw / peak)
    return BusLoads(peak_mw, window / divisor, past)
