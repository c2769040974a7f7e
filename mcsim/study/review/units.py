"""Values that are allowed, but are far more likely in another unit."""

from collections.abc import Iterator

from mcsim.grid.model import Grid
from mcsim.scenario.distributions import Profile, TruncatedExponential, Weibull
from mcsim.scenario.document import Key, Remark
from mcsim.scenario.network import UNIT_TABLE
from mcsim.scenario.schema import Scenario
from mcsim.study.review.overview import Overview
from mcsim.study.review.wording import number

_MOST_T_PER_MWH = 3  # Lignite gives 1.2.
_MOST_FUEL_FACTOR = 10
_MOST_WIND_MS = 16
_LEAST_WIND_CAPACITY_FACTOR = 0.01
_MOST_CAPACITY_OVER_DEMAND = 20
_MOST_REACTANCE_OVER_GRID = 5


def wrong_units(scenario: Scenario, grid: Grid, overview: Overview) -> Iterator[Remark]:
    """Yield the keys whose values look like percent for shares, kg for tonnes, and the like."""
    for key, share, suspect in _shares(scenario):
        if abs(share) >= suspect:
            yield (
                key,
                f"{share:g} means {100 * share:g}%. Shares are fractions: write {share / 100:g} "
                f"for {share:g}%.",
            )
    rates: dict[Key, float] = {
        ("emissions", index, "t_per_mwh"): emission.t_per_mwh
        for index, emission in enumerate(scenario.emissions)
    }
    rates[UNIT_TABLE] = max((unit.t_per_mwh or 0 for unit in grid.generators), default=0)
    for key, rate in rates.items():
        if rate > _MOST_T_PER_MWH:
            yield (
                key,
                f"{rate:g} t/MWh looks like kg: coal emits about 1 t/MWh. Write {rate / 1000:g} "
                f"for {rate:g} kg/MWh.",
            )
    for index, fuel in enumerate(scenario.fuels):
        if fuel.mean >= _MOST_FUEL_FACTOR:
            yield (
                ("fuels", index, "mean"),
                f"This makes the units {fuel.mean:g} times as dear. It is a factor on their costs, "
                "not a price or a percentage: write 1.2 for 20% more.",
            )
    yield from _capacities(scenario, grid, overview)
    yield from _renewables(scenario, overview)
    yield from _reactances(scenario, grid)


def _shares(scenario: Scenario) -> Iterator[tuple[Key, float, float]]:
    """Yield each share, with the size from which it is more likely a percentage."""
    yield ("demand", "growth"), scenario.demand.growth, 0.2
    # From here a normal error often stops at zero, which raises the mean of demand.
    yield ("demand", "noise"), scenario.demand.noise, 0.35
    yield ("demand", "common_noise"), scenario.demand.common_noise, 0.35
    for key, plant in scenario.sources().items():
        if isinstance(plant.distribution, Profile):
            yield (*key, "error"), plant.distribution.error, 1
    for index, fuel in enumerate(scenario.fuels):
        yield ("fuels", index, "noise"), fuel.noise, 1
    if scenario.precision:
        yield ("precision", "relative_error"), scenario.precision.relative_error, 0.5


def _capacities(scenario: Scenario, grid: Grid, overview: Overview) -> Iterator[Remark]:
    peak = max(year["peak_mw"] for year in overview["years"])
    own_mw = sum(max(bus.demand_mw, 0) for bus in grid.buses)
    taken = max(peak, own_mw) - sum(min(unit.min_mw, 0) for unit in grid.generators)
    sizes: dict[Key, float] = {}
    for index, plant in enumerate(scenario.renewables):
        sizes["renewables", index, "capacity_mw"] = plant.capacity_mw
    for index, unit in enumerate(scenario.network.generators.add):
        sizes["network", "generators", "add", index, "max_mw"] = unit.max_mw
    tabled = set(grid.tabled)
    sizes[UNIT_TABLE] = max((u.max_mw for u in grid.generators if u.name in tabled), default=0)
    for index, store in enumerate(scenario.storage):
        name = "charge_mw" if store.most_charge_mw > store.power_mw else "power_mw"
        sizes["storage", index, name] = getattr(store, name)
    for key, mw in sizes.items():
        if mw > _MOST_CAPACITY_OVER_DEMAND * taken > 0:
            yield (
                key,
                f"{number(mw)} MW looks like kW, since demand peaks at {number(peak)} MW. "
                "Give it in MW.",
            )


def _renewables(scenario: Scenario, overview: Overview) -> Iterator[Remark]:
    for index, plant in enumerate(scenario.renewables):
        wind, share = plant.distribution, overview["renewables"][index]["capacity_factor"]
        if isinstance(wind, TruncatedExponential) and wind.scale_mw > 100 * plant.capacity_mw > 0:
            yield (
                ("renewables", index, "distribution", "scale_mw"),
                f"{number(wind.scale_mw)} MW looks like kW, since the plant has "
                f"{number(plant.capacity_mw)} MW. Give it in MW.",
            )
        if not isinstance(wind, Weibull) or share is None:
            continue
        key = "renewables", index, "distribution", "scale_ms"
        if wind.scale_ms > _MOST_WIND_MS:
            yield (
                key,
                f"{wind.scale_ms:g} m/s looks like km/h: good sites have 7 to 12 m/s. Write "
                f"{wind.scale_ms / 3.6:.3g} for {wind.scale_ms:g} km/h.",
            )
        elif share < _LEAST_WIND_CAPACITY_FACTOR:
            yield (
                key,
                f"At {wind.scale_ms:g} m/s the turbines hardly turn. Give this and the power "
                "curve's speeds in m/s: good sites have 7 to 12.",
            )


def _reactances(scenario: Scenario, grid: Grid) -> Iterator[Remark]:
    added = scenario.network.branches.add
    own = grid.branches[: len(grid.branches) - len(added)]
    largest = max((100 * abs(branch.reactance) for branch in own), default=0)
    for index, branch in enumerate(added):
        reactance = branch.reactance_pu or 0
        if largest and reactance > max(_MOST_REACTANCE_OVER_GRID * largest, 1):
            yield (
                ("network", "branches", "add", index, "reactance_pu"),
                f"{reactance:g} looks like ohms or percent, since the grid's largest is "
                f"{largest:.3g} per unit. Give ohms x 100 / kV^2, or percent / 100.",
            )
