"""Studies that need commitment and lack it, and commitment that will not do what is expected."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from mcsim.dispatch.commitment import Commitment, can_commit
from mcsim.grid.costs import cost_at
from mcsim.grid.model import Generator
from mcsim.sampling.sampler import Sampler
from mcsim.scenario.document import Remark
from mcsim.scenario.schema import Scenario
from mcsim.study.review.overview import Overview
from mcsim.study.review.wording import number

_MOST_EXCESS = 0.25  # Of the cost with every unit on, over that with only the units needed.
_PIECES = 4  # Of each cost curve, for that estimate.
_LEAST_PEAK_MW = 50  # Under this, a reserve of less than 1 MW is believable.


def doubtful_commitment(
    scenario: Scenario, sampler: Sampler, overview: Overview
) -> Iterator[Remark]:
    """Yield what is amiss with the study's commitment, or with its having none."""
    units = sampler.system.grid.generators
    if commitment := sampler.system.commitment:
        switched = [units[unit] for unit in commitment.terms]
        yield from _nothing_to_save(scenario, commitment, switched)
        yield from _reserve(commitment.reserve_mw, switched, overview)
    elif (
        scenario.commitment is None
        and len(sampler.time) > 1  # One hour is a plain optimal power flow.
        and any(map(_gains_by_stopping, units))
    ):
        yield from _always_on(units, _mean_net_mw(sampler, overview))


def _gains_by_stopping(unit: Generator) -> bool:
    return can_commit(unit) and (unit.min_mw > 0 or cost_at(unit.cost, 0) > 0)


def _mean_net_mw(sampler: Sampler, overview: Overview) -> float:
    """Return the mean of demand less the renewables' power."""
    demand = sum(year["energy_mwh"] for year in overview["years"]) / len(sampler.time)
    plants = overview["renewables"]
    return demand - sum(plant["capacity_mw"] * (plant["capacity_factor"] or 0) for plant in plants)


def _always_on(units: Sequence[Generator], demand_mw: float) -> Iterator[Remark]:
    """Cost an average hour on one node: with every unit on, and with as few as can serve it."""
    held = [unit for unit in units if not unit.dispatchable]
    demand_mw -= sum(unit.max_mw for unit in held)
    if demand_mw <= 0:
        return
    idle_cost = idle_mw = 0.0
    increments, whole = [], []
    for unit in (unit for unit in units if unit.dispatchable and unit.max_mw > 0):
        low = max(unit.min_mw, 0)
        outputs = np.linspace(low, max(min(unit.max_mw, demand_mw), low), _PIECES + 1).tolist()
        points = [(mw, cost_at(unit.cost, mw)) for mw in outputs]
        idle_mw, idle_cost = idle_mw + low, idle_cost + points[0][1]
        increments += [((b - a) / (y - x), y - x) for (x, a), (y, b) in pairwise(points) if y > x]
        whole.append((points[-1][1] / outputs[-1], outputs[-1]))
    always = idle_cost + _merit_order_cost(increments, demand_mw - idle_mw)
    needed = _merit_order_cost(whole, demand_mw)
    if always > (1 + _MOST_EXCESS) * needed > 0:
        yield (
            ("network",),
            "Every unit runs in every hour, and pays for its minimum output and its no-load cost. "
            f"So an average hour costs roughly {round(always / needed - 1, 1):,.0%} more than with "
            "only the units that it needs. To let units stop, add `commitment: {}`. To keep them "
            "on, as for a study of adequacy alone, write `commitment: false`.",
        )


def _merit_order_cost(offers: list[tuple[float, float]], demand_mw: float) -> float:
    """Return the cost of meeting demand from offers of ($/MWh, MW), as far as they reach."""
    cost = 0.0
    for price, mw in sorted(offers):
        cost += price * min(mw, max(demand_mw, 0))
        demand_mw -= mw
    return cost


def _nothing_to_save(
    scenario: Scenario, commitment: Commitment, units: Sequence[Generator]
) -> Iterator[Remark]:
    if scenario.network.min_output == "relax":
        yield (
            ("network", "min_output"),
            "relax lets a running unit go down to 0 MW, which understates what commitment costs. "
            "Units can now stop instead, so leave this out.",
        )
    elif not commitment.reserve_mw and not any(map(_gains_by_stopping, units)):
        yield (
            ("commitment",),
            "This has no effect on cost, since no unit has a minimum output or a no-load cost, and "
            "so none gains by stopping. Give min_mw under network.generators.resize.",
        )


def _reserve(reserve_mw: float, units: Sequence[Generator], overview: Overview) -> Iterator[Remark]:
    key, peak = ("commitment", "reserve_mw"), max(year["peak_mw"] for year in overview["years"])
    if reserve_mw > (room := sum(unit.max_mw - unit.min_mw for unit in units)):
        yield (
            key,
            f"{number(reserve_mw)} MW is more than the {number(room)} MW that all units together "
            "can hold above their minimum outputs, so every hour is short of reserve, and "
            "penalties.reserve is in its price. Give it in MW.",
        )
    elif 0 < reserve_mw < 1 and peak >= _LEAST_PEAK_MW:
        yield (
            key,
            f"{reserve_mw:g} MW looks like a share. Give it in MW: write "
            f"{reserve_mw * peak:.0f} for {100 * reserve_mw:g}% of the peak.",
        )
