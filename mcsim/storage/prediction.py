"""A prediction of each store's value of energy, from which the optimum is a short walk away.

Each store is scheduled by itself, against prices that rise in step with what it takes. That needs
one pass forward and one back.
"""

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.system import Offers, System
from psnn.interface import inline, kernel

# A store's own flows move its price if costs are curved, or if more than so many limits bind in an
# average hour. The hours are then dispatched again with the stores' last flows, so many times.
_CONGESTED, _ROUNDS = 5, 3

# At first, a store's whole power is taken to move its price by this share of a typical price.
_IF_STEADY, _IF_MOVED = 1e-11, 0.25

# In each round that slope follows what the prices did, but only by these factors.
_FLATTER, _STEEPER = 0.5, 4.0

_LEAST_PRICE, _NEARLY_ZERO = 1.0, 1e-6


def offer_all(system: System, inputs: Floats) -> None:
    """Offer all the power of each store that is not out. ``inputs`` is changed."""
    parts = system.split(inputs)
    offers, online = Offers.of(parts), parts.storage_online.T
    offers.most_charge[:] = (online * system.fleet.charge_mw[:, 0]).T
    offers.most_discharge[:] = (online * system.fleet.power_mw[:, 0]).T


def store_prices(
    dispatcher: Dispatcher, inputs: Floats, taken: Floats | float = 0.0
) -> tuple[Floats, float]:
    """Return the price at each store's bus while it takes so many MW, or gives them.

    Also return how many branches bind in an average case.
    """
    system, moved = dispatcher.system, inputs.copy()
    offers = Offers.of(system.split(moved))
    offers.most_charge[:], offers.most_discharge[:] = np.maximum(taken, 0), np.maximum(-taken, 0)
    offers.stored_value[:] = system.lost_load / 4 * (taken > 0)
    outcome = dispatcher.dispatch(moved.reshape(len(moved), -1))
    prices = np.nan_to_num(outcome.rows("price").take(system.store_buses).array())
    binding = np.count_nonzero(outcome.rows("mu_branch").array()) / len(outcome.status)
    return prices.reshape(-1, *inputs.shape[1:]), binding


def predict_values(dispatcher: Dispatcher, theta: Floats, first: Floats, target: Floats) -> Floats:
    """Return values by store, sample and hour, for inputs by input, sample and hour."""
    system, (prices, binding) = dispatcher.system, store_prices(dispatcher, theta)
    moves = dispatcher.formulation.problem.hessian.nnz > 0 or binding > _CONGESTED
    power = np.maximum(system.fleet.power_mw, system.fleet.charge_mw)[..., None] + _NEARLY_ZERO
    typical = np.maximum(np.quantile(np.abs(prices).mean(axis=0), 0.75, axis=1), _LEAST_PRICE)
    slope = (_IF_MOVED if moves else _IF_STEADY) * typical[:, None] / power
    values, taken = _best_answer(system, theta, first, target, prices, slope)
    before = np.zeros_like(taken)
    for _ in range(_ROUNDS * moves):
        old, prices = prices, store_prices(dispatcher, theta, taken)[0]
        # A price follows the other stores too, so it is set against the change in all their flows.
        change = np.sqrt(np.mean(((taken - before) / power) ** 2, axis=0)) + _NEARLY_ZERO
        slope = np.clip(np.abs(prices - old) / change / power, _FLATTER * slope, _STEEPER * slope)
        before, idle = taken, prices - slope * taken
        values, taken = _best_answer(system, theta, first, target, idle, slope)
    return values


def _best_answer(
    system: System, theta: Floats, first: Floats, target: Floats, idle: Floats, slope: Floats
) -> tuple[Floats, Floats]:
    """Return the stores' values and the MW that they take, at a price of ``idle + slope * MW``."""
    fleet, parts = system.fleet, system.split(theta)
    inward, outward = fleet.charge_efficiency[..., None], fleet.discharge_efficiency[..., None]
    most_in, most_out = Offers.of(parts)[:2]
    earned, drain = idle - fleet.cost[..., None], most_out / outward
    ramps = np.empty((3, 3, *idle.shape))
    ramps[0] = idle / inward, (idle + slope * most_in) / inward, most_in * inward
    ramps[1] = (earned - slope * most_out) * outward, earned * outward, drain
    ramps[2, 0], ramps[2, 1], ramps[2, 2] = -_NEARLY_ZERO, 0.0, parts.inflow

    values, room = np.empty(idle.shape), np.empty((4, 2 * len(ramps) * idle.shape[2]))
    limits = np.c_[fleet.retention, fleet.energy_mwh, target]
    _schedule_each(ramps, drain, limits, np.ascontiguousarray(first), values, room)
    charge = np.clip((values * inward - idle) / slope, 0, most_in)
    return values, charge - np.clip((earned - values / outward) / slope, 0, most_out)


@kernel
def _schedule_each(
    ramps: Floats, drain: Floats, limits: Floats, first: Floats, values: Floats, room: Floats
) -> None:
    """In each hour a level falls by ``drain``, and rises by as much of each ramp as is worth it.

    A ramp has the values at which it starts and ends, and its MWh. So the best level is a broken
    line over the value of its energy: ``lowest``, and a ``rise`` on the way to each ``corner``.
    Where a limit cuts the line off, earlier values stay at that corner.
    """
    corner, rise, floor, ceiling = room[0], room[1], room[2], room[3]
    for store in range(len(values)):
        retention, capacity, target = limits[store, 0], limits[store, 1], limits[store, 2]
        for sample in range(values.shape[1]):
            lowest, count, own = first[store, sample], 0, values[store, sample]
            for hour in range(len(own)):
                for k in range(count * (retention < 1)):
                    corner[k], rise[k] = corner[k] / retention, rise[k] * retention
                lowest = retention * lowest - drain[store, sample, hour]
                for k in range(len(ramps)):
                    count = _add_ramp(corner, rise, count, ramps[k, :, store, sample, hour])
                least = target if hour == len(own) - 1 else 0.0
                count, floor[hour] = _cut_below(corner, rise, count, least - lowest)
                lowest = max(lowest, least)
                count, ceiling[hour] = _cut_above(corner, rise, count, max(capacity - lowest, 0))
            value = 0.0
            for hour in range(len(own) - 1, -1, -1):
                own[hour] = value = min(max(retention * value, floor[hour]), ceiling[hour])


@inline
def _add_ramp(corner: Floats, rise: Floats, count: int, ramp: Floats) -> int:
    """Return the number of corners afterwards."""
    start, size = ramp[0], ramp[2]
    end = max(ramp[1], start + 1e-15 * abs(start))  # Rounding may have closed a steep ramp.
    if not (size > 0 and end > start):
        return count
    first, steepness = _add_corner(corner, rise, count, start), size / (end - start)
    for k in range(first, _add_corner(corner, rise, count + 1, end)):
        rise[k + 1] += steepness * (corner[k + 1] - corner[k])
    return count + 2


@inline
def _add_corner(corner: Floats, rise: Floats, count: int, at: float) -> int:
    """Leave the line as it is, and return the new corner's place."""
    k = count
    while k and corner[k - 1] > at:
        corner[k], rise[k], k = corner[k - 1], rise[k - 1], k - 1
    corner[k], rise[k] = at, 0.0
    if 0 < k < count:
        rise[k] = rise[k + 1] * (at - corner[k - 1]) / (corner[k + 1] - corner[k - 1])
        rise[k + 1] -= rise[k]
    return k


@inline
def _cut_below(corner: Floats, rise: Floats, count: int, amount: float) -> tuple[int, float]:
    """Take so much off the foot of the line. Return the number of corners left, and the first."""
    if amount <= 0 or count == 0:
        return count, -np.inf
    gone = 0
    while gone + 1 < count and rise[gone + 1] < amount:
        amount, gone = amount - rise[gone + 1], gone + 1
    if gone + 1 < count:
        corner[gone] += amount / rise[gone + 1] * (corner[gone + 1] - corner[gone])
        rise[gone + 1] -= amount
    rise[gone] = 0.0
    for k in range(gone, count):
        corner[k - gone], rise[k - gone] = corner[k], rise[k]
    return count - gone, corner[0]


@inline
def _cut_above(corner: Floats, rise: Floats, count: int, height: float) -> tuple[int, float]:
    """Cut the line off at this height. Return the number of corners left, and the one made."""
    for k in range(1, count):
        if rise[k] > height:
            corner[k] = corner[k - 1] + height / rise[k] * (corner[k] - corner[k - 1])
            rise[k] = height
            return k + 1, corner[k]
        height -= rise[k]
    return count, np.inf
