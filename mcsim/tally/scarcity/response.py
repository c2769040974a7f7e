"""How much more is shed for one more MW withdrawn at each bus.

A price is the cost of that MW: the value of lost load times this *response*, plus what the units
burn to move power around the limits. The response is therefore the price's slope in the value of
lost load. Where all buses have one price, it is plain. Otherwise the case is dispatched again at a
slightly higher value.

Energy that leaves a store can count as shed too, at a given *worth* for each MWh. The value of that
energy then rises along with the value of lost load.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Mask
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.system import Offers, System
from mcsim.tally.block import SHORTFALL_MW
from psnn.interface import Pipeline

# A limit that is just met has no price, though it bars any more supply. So limits shrink by this.
_SHRINKING = 1e-6
# The rise in the value of lost load is a share of it. Stores without foresight take their turns by
# small steps in price, so for them it is in $/MWh.
_RISE, _RISE_BY_RULES = 1e-4, 1e-3
_SAME_PRICE = 1e-9


class Response(NamedTuple):
    """The MW shed for one more MW at each ``bus``, and for one more of ``reserve``, by case."""

    bus: Floats
    reserve: Floats

    @classmethod
    def of(cls, outcome: Outcome, worth: Floats) -> "Response":
        """``worth`` is by store and case."""
        system, price = outcome.system, outcome["price"]
        by_store = np.max(worth * marginal_rates(outcome), axis=0, initial=0.0)
        plain = np.where(outcome.total("shed") > SHORTFALL_MW, 1.0, by_store)
        found = cls(np.tile(plain, (len(price), 1)), np.zeros_like(plain))
        if len(others := np.flatnonzero(~_is_plain(outcome))):
            slopes = _slopes(system, outcome.inputs[:, others], worth[:, others])
            rough = np.r_[price[:, others] / system.lost_load, [found.reserve[others]]]
            slopes = np.where(np.isnan(slopes), rough, slopes)
            found.bus[:, others], found.reserve[others] = slopes[:-1], slopes[-1]
        found.bus[_dead_buses(system)] = 0.0
        return found


def marginal_rates(outcome: Outcome) -> Floats:
    """Return the MWh that leave each store for a MW more at its bus, or 0 if it is not marginal."""
    system, fleet, offers = outcome.system, outcome.system.fleet, Offers.of(outcome.parts)
    price = outcome.rows("price").take(system.store_buses).array()
    ask = fleet.cost + offers.stored_value / fleet.discharge_efficiency
    bid = offers.stored_value * fleet.charge_efficiency - offers.margin
    gives, takes = (
        (np.abs(price - offer) <= _SAME_PRICE * system.lost_load) & (most > 0)
        for offer, most in ((ask, offers.most_discharge), (bid, offers.most_charge))
    )
    return np.where(gives, 1 / fleet.discharge_efficiency, takes * fleet.charge_efficiency)


def dispatcher_of(system: System) -> Dispatcher:
    """Return one that dispatches a case of the system again, to within the shrinking of limits."""
    return _dispatcher(system, 0.0)


def _is_plain(outcome: Outcome) -> Mask:
    """Mark the cases that have one price, and no flow at its limit."""
    system, grid = outcome.system, outcome.system.grid
    plain = np.ptp(outcome["price"], axis=0) <= _SAME_PRICE * system.lost_load
    if system.security or system.interfaces:
        return np.zeros_like(plain)
    limits = np.array([branch.limit_mw for branch in grid.branches])[:, None]
    if np.isfinite(limits).any():
        plain &= np.all(np.abs(outcome["flow"]) < _shrunk(1.0) * limits, axis=0)
    for line, flow in zip(grid.dclines, outcome["dcline_flow"], strict=True):
        plain &= (_shrunk(line.min_mw) < flow) & (flow < _shrunk(line.max_mw))
    return plain


def _slopes(system: System, inputs: Floats, worth: Floats) -> Floats:
    """Return the slope of each bus's price, and then of the reserve's."""
    rise = (
        _RISE_BY_RULES if system.stores and not system.has_foresight else _RISE * system.lost_load
    )
    raised = inputs.copy()
    Offers.of(system.split(raised)).stored_value[:] += rise * worth
    outcomes = dispatcher_of(system).dispatch(inputs), _dispatcher(system, rise).dispatch(raised)
    low, high = (np.r_[each["price"], [each.total("reserve_price")]] for each in outcomes)
    return (high - low) / rise


@lru_cache(maxsize=4)
def _dispatcher(system: System, rise: float) -> Dispatcher:
    grid, security = system.grid, system.security
    grid = replace(
        grid,
        branches=tuple(replace(each, limit_mw=_shrunk(each.limit_mw)) for each in grid.branches),
        dclines=tuple(
            replace(each, min_mw=_shrunk(each.min_mw), max_mw=_shrunk(each.max_mw))
            for each in grid.dclines
        ),
    )
    interfaces = tuple(
        each._replace(min_mw=_shrunk(each.min_mw), max_mw=_shrunk(each.max_mw))
        for each in system.interfaces
    )
    if security:
        security = security._replace(rating_mw=tuple(map(_shrunk, security.rating_mw)))
    lost_load = system.lost_load + rise
    form = Formulation(
        replace(system, grid=grid, interfaces=interfaces, security=security, lost_load=lost_load)
    )
    return Dispatcher(form, Pipeline.of(form.problem).unscreened())


def _shrunk(mw: float) -> float:
    return (1 - _SHRINKING) * mw


def _dead_buses(system: System) -> Mask:
    """Mark the islands without load or DC line. They are priced at lost load, but shed nothing."""
    grid = system.grid
    island = grid.island[[bus.node for bus in grid.buses]]
    ends = [grid.bus_position[bus] for line in grid.dclines for bus in (line.from_bus, line.to_bus)]
    loaded = np.flatnonzero(system.demand_basis.maximum(0).sum(axis=1))
    return ~np.isin(island, island[[*loaded, *ends]])
