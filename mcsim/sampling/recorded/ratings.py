"""From the values in a plant's file to MW, by the unit that the file states or by `rated_mw`."""

import numpy as np
import pandas as pd

from mcsim.errors import warn
from mcsim.sampling.recorded.coverage import hour_name
from mcsim.sampling.recorded.records import Record, Records
from mcsim.scenario.distributions import Recorded
from mcsim.scenario.document import Key
from mcsim.scenario.storage import Inflow
from mcsim.scenario.uncertainty import Renewable
from mcsim.timeseries.reader import Scale

_FULL_OUTPUT = {"%": 100.0, "p.u.": 1.0}
# By the hour, energy and mean power are the same number.
IN_ONE_MW = {"": 1.0, "MW": 1.0, "MWh": 1.0, "kW": 1e3, "kWh": 1e3, "GW": 1e-3, "GWh": 1e-3}

# Meters run a little over a plant's rating, and a little below zero while it draws station power.
_METER_SLACK = 0.1
# The peak of a plant's own file, over its capacity. Those of RTS-GMLC lie from 0.86 to 1.
_LIKELY_PEAKS = 0.6, 1.02
# Below this share of `rated_mw`, a file is in some other unit.
_LEAST_RATED_PEAK = 0.02


def in_mw(
    records: Records, key: Key, plant: Renewable, source: Recorded, record: Record
) -> pd.Series:
    """Return a renewable's recorded output in MW, or refuse a file in other units."""
    scenario, (series, scale) = records.scenario, record
    if isinstance(plant, Inflow):
        return _inflow_mw(records, key, plant, source, record)
    if plant.capacity_mw == 0:
        return 0 * series.abs()
    if source.rated_mw is None and (question := _unclear_unit(plant, series, scale)):
        raise scenario.error(key, question)
    # The value in the file that stands for the plant's capacity.
    rated = (
        source.rated_mw or _FULL_OUTPUT.get(scale.unit) or plant.capacity_mw * IN_ONE_MW[scale.unit]
    )
    if fault := _out_of_range(source, series, scale.unit, rated):
        raise scenario.error(key, fault)
    if source.rated_mw is not None:
        doubt = _doubt_rating(source.rated_mw, scale)
    elif scale.unit in _FULL_OUTPUT:
        doubt = ""
        records.notes.append(
            f"The file of {plant.name} is in {scale.unit}, so {rated:g} stands for its capacity."
        )
    else:
        doubt = _doubt_capacity(plant, series, scale, rated)
        records.notes.append(
            f"Renewables' files in {scale.unit or 'MW'} are not scaled to capacity_mw, which only "
            "limits them. rated_mw scales a file."
        )
    if doubt:
        warn(scenario.warning(key, doubt))
    held = series.to_numpy().clip(0, rated)
    if outside := np.count_nonzero(held != series.to_numpy()):
        records.notes.append(
            f"In {outside:,} hours the file of {plant.name} is just below 0 or above its "
            "capacity. It is held to those limits."
        )
    return pd.Series(held * (plant.capacity_mw / rated), series.index, name=series.name)


def _inflow_mw(
    records: Records, key: Key, inflow: Inflow, source: Recorded, record: Record
) -> pd.Series:
    """A river has no capacity to check its file against, and a flood is not cut off."""
    series, unit = record.values, record.scale.unit
    if series.min() < 0:
        raise records.scenario.error(
            key,
            f"The file falls to {series.min():g} at {hour_name(series.idxmin())}, and inflow "
            "cannot be negative. If that marks a missing value, leave the cell empty.",
        )
    could_be_shares = 0 < max(series.max(), record.scale.peak) <= 1 and unit in ("", "%")
    if source.rated_mw is None and (could_be_shares or unit not in _FULL_OUTPUT | IN_ONE_MW):
        raise records.scenario.error(
            key,
            f"The file {'never exceeds 1' if could_be_shares else f'is in {unit}'}, so its MW are "
            f"not clear. Set rated_mw to the value in it that stands for {inflow.capacity_mw:g} MW "
            "of inflow. inflow_scale_mw changes that figure.",
        )
    if rated := source.rated_mw or _FULL_OUTPUT.get(unit):
        records.read_as_shares.add(key)
        records.notes.append(
            f"In the inflow file of {inflow.name}, {rated:g} stands for {inflow.capacity_mw:g} MW."
        )
        return series * (inflow.capacity_mw / rated)
    if not unit:
        records.notes.append(
            f"The inflow file of {inflow.name} states no unit of power, so it is taken as MW. "
            "For any other, set rated_mw and inflow_scale_mw."
        )
    return series / IN_ONE_MW[unit]


def _unclear_unit(plant: Renewable, series: pd.Series, scale: Scale) -> str:
    """Say why a file cannot be read without `rated_mw`, if it cannot."""
    unit = scale.unit
    if unit not in _FULL_OUTPUT and unit not in IN_ONE_MW:
        return (
            f"The file is in {unit}, which is weather and not output. Give a column of output, or "
            "set rated_mw to the value that stands for full capacity."
        )
    if not 0 < max(series.max(), scale.peak) <= 1 or unit == "p.u.":
        return ""
    if unit == "%":  # A workbook shows 0.45 as 45%.
        return (
            "The file is in %, and never exceeds 1. Set rated_mw: 1 if its values are shares of "
            "capacity, or rated_mw: 100 if they are percentages."
        )
    if (rated := plant.capacity_mw * IN_ONE_MW[unit]) < 2 or unit.startswith("G"):
        return ""
    return (
        f"The file never exceeds 1, and capacity_mw is {plant.capacity_mw:g}. Set rated_mw: 1 if "
        f"its values are shares of capacity, or rated_mw: {rated:.10g} if they are {unit or 'MW'}."
    )


def _out_of_range(source: Recorded, series: pd.Series, unit: str, rated: float) -> str:
    if series.max() > rated * (1 + _METER_SLACK):
        limit = f"rated_mw ({rated:g})" if source.rated_mw else f"capacity_mw ({_of(rated, unit)})"
        return (
            f"The file reaches {_of(series.max(), unit)} at {hour_name(series.idxmax())}, "
            f"above {limit}. Set rated_mw to the capacity of the plant that was recorded, in the "
            "file's own unit, and its output is scaled to capacity_mw."
        )
    if series.min() < -rated * _METER_SLACK:
        return (
            f"The file falls to {series.min():g} at {hour_name(series.idxmin())}, and output "
            "cannot be negative. If that marks a missing value, leave the cell empty."
        )
    return ""


def _doubt_rating(rated: float, scale: Scale) -> str:
    """Say why `rated_mw` does not seem to be in the file's unit, if it does not."""
    # A heading may say "capacity factor" over percentages.
    above_full = rated > _FULL_OUTPUT.get(scale.unit, np.inf) and rated != 100
    if above_full or 0 < scale.peak < rated * _LEAST_RATED_PEAK:
        return (
            f"The file reaches {_of(scale.peak, scale.unit)}, and rated_mw is {rated:g}, so the "
            f"plant never gives more than {100 * scale.peak / rated:.3g}% of its capacity. Set "
            "rated_mw to the value in the file that stands for full capacity: 1 for shares, 100 "
            "for percentages, or the recorded plant's size in the file's own unit."
        )
    return ""


def _doubt_capacity(plant: Renewable, series: pd.Series, scale: Scale, rated: float) -> str:
    """Say why an unscaled file does not seem to be that of a plant of this size, if it does not."""
    if series.max() > rated * _LIKELY_PEAKS[1]:
        effect = f"only cuts it off, where it reaches {_of(series.max(), scale.unit or 'MW')}"
    elif scale.peak < rated * _LIKELY_PEAKS[0]:
        effect = f"has no effect: the file never exceeds {_of(scale.peak, scale.unit or 'MW')}"
    else:
        return ""
    return (
        f"The file of {plant.name} is not scaled, so capacity_mw ({plant.capacity_mw:g}) {effect}. "
        "To scale it, set rated_mw to the capacity of the plant that was recorded, in the file's "
        f"own unit. To take it as it is, set rated_mw: {rated:.10g}."
    )


def _of(value: float, unit: str) -> str:
    return f"{value:,.6g} {unit}".strip()
