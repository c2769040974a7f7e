"""A prediction of each store's value of energy, from which the optimum is a short walk away.

Each store is scheduled by itself against fixed prices, which takes one pass forward and one back.
"""

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.system import Offers, System
from psnn.interface import inline, kernel

# Linear costs give prices in steps, and those with the stores idle predict as well as any. With
# curvature, prices are also found with all stores at these shares of their power.
_SHARES = np.array([0.25, 0.75])


def offer_all(system: System, inputs: Floats) -> None:
    """Offer all the power of each store that is not out. ``inputs`` is changed."""
    parts = system.split(inputs)
    offers, online = Offers.of(parts), parts.storage_online.T
    offers.most_charge[:] = (online * system.fleet.charge_mw[:, 0]).T
    offers.most_discharge[:] = (online * system.fleet.power_mw[:, 0]).T


def store_prices(dispatcher: Dispatcher, inputs: Floats, share: float = 0.0) -> Floats:
    """Return the price at each store's bus while it takes this share of its offer, or gives it."""
    system, moved = dispatcher.system, inputs.reshape(len(inputs), -1).copy()
    offers = Offers.of(system.split(moved))
    offers.most_charge[:] *= max(share, 0)
    offers.most_discharge[:] *= max(-share, 0)
    offers.margin[:] = -system.lost_load / 4 * (share > 0)
    buses = np.array([system.grid.bus_position[store.bus] for store in system.stores])
    prices = dispatcher.dispatch(moved).rows("price").take(buses).array()
    return np.nan_to_num(prices).reshape(-1, *inputs.shape[1:])


def predict_values(dispatcher: Dispatcher, theta: Floats, first: Floats, target: Floats) -> Floats:
    """Return values by store, sample and hour, for inputs by input, sample and hour."""
    system = dispatcher.system
    fleet, parts = system.fleet, system.split(theta)
    if dispatcher.formulation.problem.hessian.nnz:
        buying, selling = (
            [store_prices(dispatcher, theta, s) for s in way * _SHARES] for way in (1, -1)
        )
    else:
        buying = selling = [store_prices(dispatcher, theta)]
    inward, outward = fleet.charge_efficiency[..., None], fleet.discharge_efficiency[..., None]
    offers, pieces = Offers.of(parts), len(buying)
    worths = [price / inward for price in buying]
    worths += [(price - fleet.cost[..., None]) * outward for price in selling]
    sizes = [offers.most_charge * inward / pieces] * pieces
    sizes += [offers.most_discharge / outward / pieces] * pieces
    worth, size = np.stack([*worths, 0 * parts.inflow], -1), np.stack([*sizes, parts.inflow], -1)

    values, hours = np.empty(parts.inflow.shape), theta.shape[2]
    limits = np.c_[fleet.retention, fleet.energy_mwh, target]
    drain, room = offers.most_discharge / outward, np.empty((4, hours * worth.shape[-1] + 1))
    _schedule_each(worth, size, drain, limits, np.ascontiguousarray(first), values, room)
    return values


@kernel
def _schedule_each(
    worth: Floats,
    size: Floats,
    drain: Floats,
    limits: Floats,
    first: Floats,
    values: Floats,
    room: Floats,
) -> None:
    """In each hour a level falls by ``drain``, and rises by each ``size`` that is worth its cost.

    So the best level is a staircase over the value of its energy: ``lowest``, and a ``rise`` at
    each ``step``. Where a limit cuts the staircase off, earlier values stay at that step.
    """
    step, rise, floor, ceiling = room[0], room[1], room[2], room[3]
    for store in range(len(values)):
        retention, capacity, target = limits[store, 0], limits[store, 1], limits[store, 2]
        for sample in range(values.shape[1]):
            lowest, count, own = first[store, sample], 0, values[store, sample]
            for hour in range(len(own)):
                for k in range(count):
                    step[k], rise[k] = step[k] / retention, rise[k] * retention
                lowest = retention * lowest - drain[store, sample, hour]
                for k in range(size.shape[3]):
                    new = worth[store, sample, hour, k], size[store, sample, hour, k]
                    count = _insert(step, rise, count, *new)
                least = target if hour == len(own) - 1 else 0.0
                count, floor[hour] = _cut_below(step, rise, count, least - lowest)
                lowest = max(lowest, least)
                count, ceiling[hour] = _cut_above(step, rise, count, capacity - lowest)
            value = 0.0
            for hour in range(len(own) - 1, -1, -1):
                own[hour] = value = min(max(retention * value, floor[hour]), ceiling[hour])


@inline
def _insert(step: Floats, rise: Floats, count: int, at: float, size: float) -> int:
    if size == 0:
        return count
    k = count
    while k and step[k - 1] > at:
        step[k], rise[k], k = step[k - 1], rise[k - 1], k - 1
    step[k], rise[k] = at, size
    return count + 1


@inline
def _cut_below(step: Floats, rise: Floats, count: int, amount: float) -> tuple[int, float]:
    """Take so much off the foot of the staircase. Return the steps left, and the last one cut."""
    gone, at = 0, -np.inf
    while amount > 0 and gone < count:
        at, amount, rise[gone] = step[gone], amount - rise[gone], rise[gone] - amount
        gone += amount >= 0
    for k in range(gone, count):
        step[k - gone], rise[k - gone] = step[k], rise[k]
    return count - gone, at


@inline
def _cut_above(step: Floats, rise: Floats, count: int, height: float) -> tuple[int, float]:
    """Cut the staircase off at this height. Return the steps left, and the one that was cut."""
    for k in range(count):
        if rise[k] > height:
            rise[k] = height
            return k + 1, step[k]
        height -= rise[k]
    return count, np.inf
