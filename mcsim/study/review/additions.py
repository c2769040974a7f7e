"""Added loads and a carbon price that will not do what their author expects."""

from collections.abc import Iterator

from mcsim.grid.lookup import describe
from mcsim.sampling.epochs import named_years
from mcsim.sampling.sampler import Sampler
from mcsim.sampling.units import without_emission_rate
from mcsim.scenario.document import Remark
from mcsim.scenario.schema import Scenario
from mcsim.study.review.wording import number
from mcsim.text import abridged

_TIMES_SUPPLY, _HUGE_FACTOR = 3, 20
_CLEAN = ("Hydro", "Nuclear", "Solar", "Wind", "Storage", "Pumped storage")


def doubtful_loads(scenario: Scenario, sampler: Sampler) -> Iterator[Remark]:
    """Yield the loads whose size looks like another unit."""
    system = sampler.system
    supply = sum(max(unit.max_mw, 0) for unit in system.grid.generators)
    supply += sampler.capacity_mw.sum() + system.fleet.power_mw.sum()
    for index, (load, mw) in enumerate(zip(scenario.loads, sampler.loads.mw, strict=True)):
        peak = f"{load.name!r} peaks at {number(mw.max())} MW"
        if load.profile and max(load.profile) >= _HUGE_FACTOR and load.mw != 1:
            remedy = "A profile holds factors on mw: 0.8 is 80%. To list MW in it, set mw to 1."
            yield ("loads", index, "profile"), f"{peak}. {remedy}"
        elif mw.max() > _TIMES_SUPPLY * supply > 0:
            against = f"against {number(supply)} MW of all supply"
            yield ("loads", index, "mw"), f"{peak}, {against}. Check that it is in MW, not kW."


def doubtful_carbon(scenario: Scenario, sampler: Sampler) -> Iterator[Remark]:
    """Yield the years whose carbon price is a guess, and the units that may escape it."""
    if (price := scenario.carbon_price) is None:
        return
    if isinstance(price, dict) and (early := [y for y in sampler.years if y < min(price)]):
        first = min(price)
        if price[first]:
            yield (
                ("carbon_price",),
                f"The first price is for {first}, and its {number(price[first])} $/t is used in "
                f"{named_years(early, sampler.years)} too. If there is no price before {first}, "
                f"add `{first - 1}: 0`. Or give a price for {early[0]}.",
            )
    added = {unit.name for unit in scenario.network.generators.add}  # These have their own warning.
    unrated = without_emission_rate(scenario, sampler.system.grid)
    if free := [u for u in unrated if u.name not in added and u.technology not in _CLEAN]:
        yield (
            ("carbon_price",),
            "These units have no emission rate, so they pay nothing and may displace the others: "
            f"{abridged(map(describe, free))}. Name them under emissions, with t_per_mwh: 0 if "
            "that is right.",
        )
