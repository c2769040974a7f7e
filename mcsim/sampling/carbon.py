"""The carbon price of each hour, and the units that pay it."""

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.grid.model import Grid, Id
from mcsim.scenario.schema import Scenario


def carbon_prices(scenario: Scenario, years: Indices) -> Floats:
    """Return the $/t in each of these years. Beyond the years that are given, the nearest holds."""
    if not isinstance(price := scenario.carbon_price, dict):
        return np.full(len(years), price or 0.0)
    return np.interp(years, *np.transpose(sorted(price.items())))


def carbon_rates(scenario: Scenario, grid: Grid, rates: Floats | None) -> dict[Id, float]:
    """Return the t/MWh on which each unit pays, or nothing if there is no carbon price."""
    if scenario.carbon_price is None:
        return {}
    if rates is None or not rates.any():
        raise scenario.error(
            ("carbon_price",),
            "No unit has an emission rate, so there is nothing to price. Give rates, such as "
            f"`emissions: [{{generators: [{grid.generators[0].id!r}], t_per_mwh: 0.9}}]`.",
        )
    return {unit.id: rate for unit, rate in zip(grid.generators, rates.tolist(), strict=True)}
