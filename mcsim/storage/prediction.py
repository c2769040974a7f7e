"""A prediction of each store's value of energy, from which the optimum is a short walk away.

Each store is scheduled by itself, against prices that rise in step with what it takes.
"""

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.savings import NO_SAVING
from mcsim.dispatch.system import Offers, System
from mcsim.storage.alone import best_values, room_for
from psnn.interface import kernel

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


def offer_flows(system: System, inputs: Floats, taken: Floats | float) -> None:
    """Have each store take so many MW, or give them, at any usual price. ``inputs`` is changed.

    Only the limits depend on the flows, so the regions of idle stores are a near start for any.
    """
    offers = Offers.of(system.split(inputs))
    offers.most_charge[:], offers.most_discharge[:] = np.maximum(taken, 0), np.maximum(-taken, 0)
    offers.stored_value[:], offers.margin[:] = 0.0, -system.lost_load / 4


def store_prices(
    dispatcher: Dispatcher, inputs: Floats, taken: Floats | float = 0.0
) -> tuple[Floats, float]:
    """Return the price at each store's bus while it takes so many MW, or gives them.

    Also return how many limits bind in an average case.
    """
    system, moved = dispatcher.system, inputs.copy()
    offer_flows(system, moved, taken)
    outcome = dispatcher.answer(moved.reshape(len(moved), -1))
    prices = np.nan_to_num(outcome.rows("price").take(system.store_buses).array())
    multipliers = outcome.limits_in_use(dispatcher.formulation.limit_rows).array()
    binding = np.count_nonzero(np.abs(multipliers) > NO_SAVING) / len(outcome.status)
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

    values, room = np.empty(idle.shape), room_for(idle.shape[2])
    limits = np.c_[fleet.retention, fleet.energy_mwh, target]
    _schedule_each(ramps, drain, limits, np.ascontiguousarray(first), values, room)
    charge = np.clip((values * inward - idle) / slope, 0, most_in)
    return values, charge - np.clip((earned - values / outward) / slope, 0, most_out)


@kernel
def _schedule_each(
    ramps: Floats, drain: Floats, limits: Floats, first: Floats, values: Floats, room: Floats
) -> None:
    for store in range(len(values)):
        for sample in range(values.shape[1]):
            own = store, sample
            best_values(
                ramps[:, :, store, sample], drain[own], limits[store], first[own], values[own], room
            )
