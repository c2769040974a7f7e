"""Demand whose size shows that a factor was given in MW or in percent, or as a change."""

from collections.abc import Iterator
from math import inf, isclose

from mcsim.sampling.recorded.study_days import UNDATED_START
from mcsim.sampling.sampler import Sampler
from mcsim.scenario.document import Key, Remark
from mcsim.scenario.schema import Scenario
from mcsim.scenario.uncertainty import Demand, Zone
from mcsim.study.review.overview import Overview
from mcsim.study.review.wording import number

# No stress test asks for this many times the supply, or multiplies loads by these factors.
_TIMES_SUPPLY = 3
_HUGE_FACTOR, _TINY_FACTOR = 20, 0.2
_TINY_PEAK = 0.02  # Of the grid's own load. Such a peak is in GW, or per unit.

_REMEDIES = {
    "profile": "A profile holds factors on the grid's own load, not MW or percent: 0.8 is 80%.",
    "scale": "A scale is a factor on the grid's own load, not MW or percent: 1.1 is 110%.",
    "peak_mw": "peak_mw is in MW, and so is a file that states no other unit.",
    "network": "Check that the grid's loads and units are in MW, and that no unit is missing.",
}


def doubtful_demand(scenario: Scenario, sampler: Sampler, overview: Overview) -> Iterator[Remark]:
    """Yield the keys that make demand far larger or smaller than was probably meant."""
    if own_mw := sum(max(bus.demand_mw, 0) for bus in sampler.system.grid.buses):
        yield from _too_large(scenario, sampler, overview)
        yield from _too_small(scenario, overview, own_mw)
        yield from _missing_growth(scenario, sampler, overview)


def _too_large(scenario: Scenario, sampler: Sampler, overview: Overview) -> Iterator[Remark]:
    # Later years owe their size to growth, which has a rule of its own. So have added loads.
    peak, units = overview["years"][0]["peak_mw"], overview["capacity_mw"]
    peak -= sampler.loads.mw[:, sampler.year == sampler.years[0]].sum(axis=0).max()
    if "plan" in overview:
        units = overview["plan"][0]["capacity_mw"]
    supply = inf if units is None else units + sampler.capacity_mw.sum()
    supply += sampler.system.fleet.power_mw.sum()
    supply -= sum(min(bus.demand_mw, 0) for bus in sampler.system.grid.buses)
    key, factor = max(_factors(scenario, sampler), key=lambda pair: pair[1])
    # Factors in MW are sound on a grid whose loads are shares, and then supply can meet them.
    is_huge = factor >= _HUGE_FACTOR and (peak > supply or supply == inf)
    if is_huge or peak > _TIMES_SUPPLY * supply > 0:
        if factor < 2:
            key = ("demand", "peak_mw") if scenario.demand.peak_mw else ("network",)
        against = "" if units is None else f", against {number(units)} MW of units"
        yield key, f"Demand peaks at {number(peak)} MW{against}. {_REMEDIES[str(key[-1])]}"


def _factors(scenario: Scenario, sampler: Sampler) -> Iterator[tuple[Key, float]]:
    """Yield each key that multiplies loads, with its highest factor."""
    demand = scenario.demand
    sections: dict[Key, Demand | Zone] = {("demand",): demand}
    for index in sorted(sampler.zones_with_load - {-1}):
        sections["demand", "zones", index] = demand.zones[index]
    for key, section in sections.items():
        yield (*key, "scale"), section.scale
        if section.profile and demand.peak_mw in (None, "file"):
            yield (*key, "profile"), max(section.profile)


def _too_small(scenario: Scenario, overview: Overview, own_mw: float) -> Iterator[Remark]:
    demand, peak = scenario.demand, overview["years"][0]["peak_mw"]
    if peak > _TINY_FACTOR * own_mw * (1 + 1e-9):
        return
    cause = f"Demand peaks at only {number(peak)} MW, of the grid's own {number(own_mw)} MW."
    if demand.scale <= _TINY_FACTOR:
        yield ("demand", "scale"), f"{cause} A scale is a factor: for 10% more load, write 1.1."
    elif demand.peak_mw:
        if peak < _TINY_PEAK * own_mw:
            yield ("demand", "peak_mw"), f"{cause} {_REMEDIES['peak_mw']}"
    elif demand.profile and isclose(sum(demand.profile), 1, rel_tol=0.02):
        yield (
            ("demand", "profile"),
            f"{cause} A profile holds factors on that load, not shares of the energy. Divide it "
            "by its highest value.",
        )


def _missing_growth(scenario: Scenario, sampler: Sampler, overview: Overview) -> Iterator[Remark]:
    """Growth counts from the first study year, and is often taken to count from the file's."""
    demand, start, first = scenario.demand, sampler.window[0], overview["years"][0]["year"]
    if not demand.growth:
        return
    remedy = ""
    if first > start.year and start.date() != UNDATED_START:
        factor = number(demand.scale * (1 + demand.growth) ** (first - start.year))
        remedy = f"To grow the load from {start.year}, set demand.scale to {factor}"
    if len(overview["years"]) == 1:
        remedy = f"{remedy} in its place" if remedy else "Use demand.scale, or list more years"
        yield (
            ("demand", "growth"),
            f"This has no effect, since it counts from the only study year. {remedy}.",
        )
    elif remedy and "scale" not in demand.model_fields_set:
        yield (
            ("demand", "growth"),
            f"This counts from the first study year, so {first} has no growth. {remedy}. If the "
            f"grid's own load is that of {first}, set demand.scale to 1.",
        )
