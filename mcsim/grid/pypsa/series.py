"""A network as a file of time series, whose columns are named as in ``p_max_pu: Wind 1``.

So a scenario's ordinary keys can name them, and all that works with a file works with these.
"""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from mcsim.errors import InputError
from mcsim.grid.pypsa.network import Network, open_network
from mcsim.tables.options import SeriesFile
from mcsim.text import listing, quote, suggest
from mcsim.timeseries.clock import Clock
from mcsim.timeseries.reader import Scale, Series

DEMAND = "demand: "


def profile(network: Network, attribute: str, name: str) -> dict[str, Any]:
    """Return the keys of a distribution that follows an element's series."""
    return {"kind": "profile", **network.keys, "column": f"{attribute}: {name}"}


def demand_by_bus(network: Network) -> pd.DataFrame:
    """Return the MW of each snapshot, at each bus that has any."""
    loads = network["loads"]
    varying = loads.varying.get("p_set", pd.DataFrame())
    series = dict(zip(varying.columns, varying.to_numpy().T, strict=True))
    for values in loads["sign"], loads.extreme("p_set", "min"), loads.extreme("p_set", "max"):
        loads.require(np.isfinite(values), "an infinite p_set or sign")
    totals: dict[str, Any] = {}
    for row in loads:
        own = np.broadcast_to(series.get(row.name, row.p_set), network.hours)
        totals[row.bus] = totals.get(row.bus, 0.0) - row.sign * own
    demand = pd.DataFrame(totals, range(network.hours), dtype=float)
    if len(both := demand.columns[(demand.min() < 0) & (demand.max() > 0)]):
        raise InputError(
            f"{network.source}: the load at {listing(both, 4)} is negative in some hours and "
            "positive in others, which mcsim does not model. Give the gross load, and make the "
            "rest a generator."
        )
    return demand.loc[:, demand.any()]


def read_network_series(
    source: SeriesFile,
    columns: Sequence[str],
    start: date | None,
    end: date | timedelta | None,
    undated_start: date,
) -> Series:
    """Return the whole days from ``start`` to ``end`` of some columns, or else of all demand."""
    for option in source.model_dump(exclude={"file", "encoding", "decimal"}, exclude_defaults=True):
        raise InputError(f"{source.file}: {option} has no meaning for a network. Leave it out.")
    network = open_network(source)
    tables = {
        "p_max_pu: ": network["generators"].varying.get("p_max_pu"),
        "inflow: ": network["storage_units"].varying.get("inflow"),
        DEMAND: demand_by_bus(network),
    }
    series, scales = {}, {}
    for prefix, table in ((p, each) for p, each in tables.items() if each is not None):
        # The unit is beyond doubt, so a plant may give however little in these hours.
        scale = Scale("" if prefix == "p_max_pu: " else "MW", table.to_numpy().max(initial=1.0))
        for name, values in zip(table.columns, table.to_numpy().T, strict=True):
            series[prefix + name], scales[prefix + name] = values, scale
    for column in (column for column in columns if column not in series):
        raise InputError(
            f"{source.file}: there is no series {quote(column)}.{suggest(column, series)} Name "
            "one as `p_max_pu: GENERATOR`, `inflow: STORAGE UNIT` or `demand: BUS`."
        )
    if (times := network.times) is None:
        times = pd.date_range(start or undated_start, periods=network.hours, freq="h")
    chosen = columns or [name for name in series if name.startswith(DEMAND)]
    values = pd.DataFrame({name: series[name] for name in chosen}, times)
    return Series(values[_within(times, start, end, network.source)], (), Clock(), scales)


def _within(
    times: pd.DatetimeIndex, start: date | None, end: date | timedelta | None, path: str
) -> np.ndarray:
    first = pd.Timestamp(start or times[0].date())
    for day in (day for day in (start, end) if isinstance(day, date)):
        if not times[0].date() <= day <= times[-1].date():
            raise InputError(
                f"{path}: its snapshots run from {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}, so "
                f"it has none on {day}. Choose among those days. To move them to another year, "
                "list it under years."
            )
    if isinstance(end, date):
        end = pd.Timestamp(end) + timedelta(days=1) - first
    return (times >= first) & (True if end is None else times < first + end)
