"""Generators: as units or, where their available power varies, as renewables."""

from collections.abc import Iterator
from itertools import compress
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from mcsim.grid.model import Cost, Generator
from mcsim.grid.pypsa.component import Component
from mcsim.grid.pypsa.network import Network
from mcsim.grid.pypsa.series import profile
from mcsim.grid.technology import technology_of
from mcsim.scenario.commitment import MOST_COST, MOST_HOURS


def read_units(network: Network) -> Iterator[Generator]:
    """Yield each generator whose limits are steady. It puts in ``sign`` MW for each of its own."""
    table = network["generators"]
    switched, sign = table["committable"], table["sign"]
    table.require(sign.abs().between(1e-9, 1e9), "a sign of 0, or one beyond all use")
    for names, most in (
        (("start_up_cost", "shut_down_cost"), MOST_COST),
        (("min_up_time", "min_down_time"), MOST_HOURS),
    ):
        for name in names:
            table.require(~switched | table[name].between(0, most), f"no {name} from 0 to {most:g}")
    table.require(np.isfinite(table["stand_by_cost"]), "an infinite stand_by_cost")
    technologies, rates = technologies_of(network, table), _emission_rates(network)
    limits = zip(*power_limits(network, table), strict=True)
    for row, ends, varies in zip(table, limits, table.varies("p_max_pu"), strict=True):
        if varies:
            continue
        low, high = sorted(row.sign * mw + 0.0 for mw in ends)
        linear, quadratic = row.marginal_cost / row.sign, row.marginal_cost_quadratic / row.sign**2
        yield Generator(
            row.name,
            row.bus,
            low,
            high,
            Cost(row.stand_by_cost if row.committable else 0.0, linear, quadratic),
            dispatchable=low < high or row.committable or not high,
            name=row.name,
            technology=technologies[row.name],
            t_per_mwh=rates.get(row.name),
            **(_terms(row) if row.committable else {"must_run": bool(switched.any())}),
        )


def read_renewables(network: Network) -> Iterator[dict[str, Any]]:
    """Yield each of the others, as an entry of a scenario's ``renewables``."""
    table = network["generators"]
    varies, size = table.varies("p_max_pu"), network.sizes("generators") * table["sign"]
    peak = table.extreme("p_max_pu", "max").clip(lower=1)
    table.require(~varies | (table.extreme("p_max_pu", "min") >= 0), "a negative p_max_pu")
    table.require(~varies | (size * peak < inf), "a varying p_max_pu, and no finite capacity")
    technologies = technologies_of(network, table)
    for row in compress(table, varies):
        name = row.name
        yield {
            "name": name,
            "bus": row.bus,
            "capacity_mw": float(size[name] * peak[name]),
            "distribution": profile(network, "p_max_pu", name) | {"rated_mw": float(peak[name])},
            "technology": technologies[name] or None,
            "cost": row.marginal_cost / row.sign,
        }


def power_limits(network: Network, table: Component) -> tuple[pd.Series, pd.Series]:
    """Return the least and the most ``p`` of generators or links, and check their costs."""
    size, fixed = network.sizes(table.kind), table["p_set"]
    table.require(size >= 0, "a negative p_nom")
    low, high = scaled(table["p_min_pu"], size), scaled(table.extreme("p_max_pu", "max"), size)
    table.require((low <= high) & (low < inf) & (high > -inf), "a p_min_pu above their p_max_pu")
    is_within = np.isfinite(fixed) & fixed.between(low - 1e-6, high + 1e-6)
    table.require(fixed.isna() | is_within, "a p_set outside their limits")
    table.require(np.isfinite(table["marginal_cost"]), "an infinite marginal_cost")
    is_convex = table["marginal_cost_quadratic"].between(0, inf, "left")
    table.require(is_convex, "a negative or infinite marginal_cost_quadratic")
    return fixed.fillna(low), fixed.fillna(high)


def scaled(share: pd.Series, size: pd.Series) -> pd.Series:
    """Return shares of a size. No share of an infinite one is still nothing."""
    return (share * size).fillna(0.0) + 0.0


def technologies_of(network: Network, table: Component) -> dict[str, str]:
    """Name each element's carrier for the generation mix."""
    nice = network["carriers"]["nice_name"].to_dict()
    names = {each: technology_of(nice.get(each) or each)[:100] for each in set(table["carrier"])}
    return {name: names[carrier] for name, carrier in table["carrier"].items()}


def _emission_rates(network: Network) -> dict[str, float]:
    """PyPSA gives tonnes for each MWh of fuel."""
    table = network["generators"]
    of_fuel = table["carrier"].map(network["carriers"]["co2_emissions"]).astype(float).fillna(0.0)
    if not of_fuel.any():
        return {}
    rates = (of_fuel / table["efficiency"] / table["sign"]).where(of_fuel != 0, 0.0)
    table.require(rates.between(0, inf, "left"), "negative or infinite emissions for each MWh")
    return rates.to_dict()


def _terms(row: Any) -> dict[str, Any]:
    return {
        "start_cost": row.start_up_cost,
        "stop_cost": row.shut_down_cost,
        "min_up_hours": max(row.min_up_time, 1.0),
        "min_down_hours": max(row.min_down_time, 1.0),
    }
