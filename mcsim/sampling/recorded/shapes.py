"""The hourly shapes of demand, and the buses that follow each."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.grid.lookup import find_bus
from mcsim.grid.model import Grid
from mcsim.grid.pypsa.network import is_network
from mcsim.sampling.recorded.bus_loads import read_bus_loads
from mcsim.sampling.recorded.peaks import Span, divisors, peak_of
from mcsim.sampling.recorded.records import Record, Records, Wanted
from mcsim.sampling.recorded.study_days import UNDATED_START, calendar_hours, window_of
from mcsim.sampling.timeline import Timeline
from mcsim.scenario.document import Key
from mcsim.scenario.schema import Scenario
from mcsim.text import listing, quote

# A column of the demand file, where None is its only one, or else the factors themselves.
_Shape = str | None | tuple[float, ...]


class Column(NamedTuple):
    """A column of the demand file: its peak in the window, and the MW that a value of 1 becomes."""

    heading: str
    peak: float
    factor: float


@dataclass(frozen=True, eq=False)
class Shapes:
    """The distinct hourly factors that buses follow, and which one each bus does.

    ``factors`` is an array (shape, hour of ``window``), and ``load_mw`` is each bus's load at a
    factor of 1. ``history`` has each shape over the whole file, if demand is to be resampled.
    ``zones_with_load`` holds positions in ``demand.zones``, and -1 if a load is in no zone.
    """

    window: pd.DatetimeIndex
    factors: NDArray[np.float64]
    of_bus: NDArray[np.intp]
    load_mw: NDArray[np.float64]
    history: list[pd.Series]
    zones_with_load: frozenset[int]
    columns: tuple[Column, ...]


class _Columns(NamedTuple):
    """The columns in the study's hours, in the hours whose peak counts, and as history."""

    window: list[pd.Series]
    spans: list[Record]
    history: list[pd.Series]


def read_shapes(scenario: Scenario, grid: Grid, records: Records) -> Shapes:
    """Read the demand section's files and profiles, and assign them to the buses."""
    settings = scenario.demand
    if is_network(settings.file) and settings.column is None:
        return _of_each_bus(scenario, grid, records)
    keys, of_bus, zone_of, load_mw = _assign(scenario, grid)
    wanted = [(key, settings, shape) for shape, key in keys.items() if not isinstance(shape, tuple)]
    if scenario.history.demand and len(wanted) < len(keys):
        raise scenario.error(
            ("history", "demand"),
            "Only demand from a file can be resampled. Give demand.file, and no profile.",
        )
    is_weather = scenario.history.demand and scenario.history.whole_years
    read = (_read_weather_years if is_weather else _read_columns)(scenario, wanted, records)
    profiles = {shape: key for shape, key in keys.items() if isinstance(shape, tuple)}
    window = _window(scenario, read.window, profiles)

    is_column = np.array([shape not in profiles for shape in keys])
    own_mw = np.bincount(of_bus, [max(bus.demand_mw, 0) for bus in grid.buses], len(keys))
    in_window, in_span = iter(read.window), iter(read.spans)
    spans, values = [], []
    for (shape, key), mw in zip(keys.items(), own_mw.tolist(), strict=True):
        if isinstance(shape, tuple):
            values.append(np.broadcast_to(np.array(shape), len(window)))
            spans.append(Span(key, values[-1], None, mw))
        else:
            values.append(next(in_window).to_numpy())
            series, scale = next(in_span)
            spans.append(Span(key, series, scale.unit, mw))
    divisor = divisors(scenario, spans)
    history = [series / d for series, d in zip(read.history, divisor, strict=False)]
    factors = settings.scale * np.bincount(of_bus, load_mw.clip(0), len(keys)) / divisor
    dispatched = read.history if is_weather else read.window
    columns = tuple(
        Column(str(series.name), float(series.max()), float(factor))
        for series, factor in zip(dispatched, factors[is_column], strict=True)
    )
    zones = frozenset(zone_of[[bus.demand_mw != 0 for bus in grid.buses]].tolist())
    table = np.array(values, np.float64) / divisor[:, None]
    return Shapes(window, table, of_bus, load_mw, history, zones, columns)


def _of_each_bus(scenario: Scenario, grid: Grid, records: Records) -> Shapes:
    """Let each bus follow its own series in a PyPSA network. Buses with equal shapes share one."""
    own = read_bus_loads(scenario, grid, records)
    zone_of = _assign(scenario, grid)[2]
    scales = np.array([*(zone.scale for zone in scenario.demand.zones), 1.0])
    load_mw = own.peak_mw * scales[zone_of]
    window, past = own.window, own.history
    distinct: dict[bytes, int] = {}
    rows = (window if past is None else pd.concat([window, past])).to_numpy().T
    of_bus = np.array([distinct.setdefault(row.tobytes(), len(distinct)) for row in rows], np.intp)
    firsts = np.unique(of_bus, return_index=True)[1]
    return Shapes(
        pd.DatetimeIndex(window.index),
        window.to_numpy().T[firsts],
        of_bus,
        load_mw,
        [] if past is None else [past[bus] for bus in firsts],
        frozenset(zone_of[own.peak_mw != 0].tolist()),
        (),
    )


def _read_columns(scenario: Scenario, wanted: Wanted, records: Records) -> _Columns:
    settings = scenario.demand
    # A shape is a ratio, so its scale matters only if a second reading of the file must match it.
    needs_whole_file = settings.peak_of == "file" and bool(settings.start or settings.end)
    is_ratio = not (needs_whole_file or scenario.history.demand or settings.peak_mw == "file")
    recorded = records.read_records(wanted, settings.start, settings.end, any_scale=is_ratio)
    spans = (
        records.read_records(wanted, None, None, in_step=False) if needs_whole_file else recorded
    )
    past = records.read_history(wanted) if scenario.history.demand else []
    for (key, *_), record in zip(wanted, past, strict=False):
        peak_of(scenario, key, record.values)
    return _Columns([record.values for record in recorded], spans, [r.values for r in past])


def _read_weather_years(scenario: Scenario, wanted: Wanted, records: Records) -> _Columns:
    """The study's own hours get the mean of the years, which only ranks them for training."""
    traces = records.read_traces(wanted)
    timeline = Timeline.of(scenario, window := window_of(scenario, traces[0]))
    spans = past = records.in_weather_years(wanted, traces, timeline)
    if scenario.demand.peak_of == "file":
        spans = [Record(each.whole(), each.scale) for each in traces]
    hour = np.zeros(len(window), np.intp)
    hour[timeline.source] = calendar_hours(timeline.time)[1]
    means = [record.values.groupby(level=1).mean().iloc[hour].set_axis(window) for record in past]
    return _Columns(means, spans, [record.values for record in past])


def _window(
    scenario: Scenario, columns: list[pd.Series], profiles: dict[tuple[float, ...], Key]
) -> pd.DatetimeIndex:
    """Return the hours of the file's columns, or else those of the longest profile."""
    if columns:
        window = pd.DatetimeIndex(columns[0].index)
    else:
        start = scenario.demand.start or UNDATED_START
        window = pd.date_range(start, periods=max(map(len, profiles)), freq="h")
    for shape, key in profiles.items():
        if len(shape) not in (1, len(window)):
            raise scenario.error(
                (*key, "profile"),
                f"It has {len(shape)} factors, but the study has {len(window)} hours. "
                "Give one for each hour.",
            )
    return window


def _assign(
    scenario: Scenario, grid: Grid
) -> tuple[dict[_Shape, Key], NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]]:
    """Return the shapes in use with their keys, and each bus's shape, zone and scaled load."""
    settings = scenario.demand
    default = settings.column if settings.file else tuple(settings.profile or [1.0])
    load_mw = np.array([bus.demand_mw for bus in grid.buses], np.float64)
    zone_of = np.full(len(grid.buses), -1)
    of_bus = np.zeros(len(grid.buses), np.intp)
    keys: dict[_Shape, Key] = {}

    def follow(buses: NDArray[np.intp], shape: _Shape, key: Key) -> None:
        keys.setdefault(shape, key)
        of_bus[buses] = list(keys).index(shape)

    for index, zone in enumerate(settings.zones):
        key: Key = ("demand", "zones", index)
        buses = _buses_of_zone(scenario, grid, index)
        for taken in buses[zone_of[buses] >= 0]:
            raise scenario.error(
                key,
                f"Bus {grid.buses[taken].id} is in demand.zones[{zone_of[taken]}] too. "
                "A bus can be in one zone.",
            )
        zone_of[buses] = index
        load_mw[buses] *= zone.scale
        own = tuple(zone.profile) if zone.profile else zone.column
        follow(buses, default if own is None else own, ("demand",) if own is None else key)

    rest = np.flatnonzero((zone_of < 0) & (load_mw != 0))
    if len(rest) and default is None and any(zone.column for zone in settings.zones):
        raise scenario.error(
            ("demand", "zones"),
            f"These buses have load and are in no zone: "
            f"{listing([str(grid.buses[bus].id) for bus in rest])}. "
            "Add them to one, or give demand.column for them.",
        )
    if len(rest) or not keys:
        follow(rest, default, ("demand",))
    return keys, of_bus, zone_of, load_mw


def _buses_of_zone(scenario: Scenario, grid: Grid, index: int) -> NDArray[np.intp]:
    zone, key = scenario.demand.zones[index], ("demand", "zones", index)
    if zone.buses is not None:
        try:
            return np.unique([find_bus(grid, bus) for bus in zone.buses])
        except LookupError as error:
            raise scenario.error((*key, "buses"), error.args[0]) from None
    buses = np.flatnonzero([bus.zone == zone.zone for bus in grid.buses])
    if not len(buses):
        known = sorted({bus.zone for bus in grid.buses} - {""})
        remedy = f"Its zones are {listing(known)}." if known else "List the buses under buses."
        raise scenario.error(
            (*key, "zone"), f"{grid.name} has no zone {quote(zone.zone)}. {remedy}"
        )
    return buses
