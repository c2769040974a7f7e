"""Stores without foresight. Each hour is dispatched from the levels that the last one left.

A store with bids offers those. One without is a *reserve*, kept for shortfalls as in PRAS. It bids
just above the dearest unit, so it charges from any that has power to spare. It may discharge only
in an hour that would otherwise shed, and asks more than anything else there.
"""

from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats, Mask
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.outcome import Contents, Outcome
from mcsim.dispatch.system import Offers, System

# A reserve's prices rise in steps of this share of the dearest cost, to cover a DC line's losses.
_STEP, _LEAST_STEP = 0.1, 0.1
_SHORT_MW = 1e-6
# Hours of supply are rounded, so that the last bits of a level cannot decide a store's turn.
_DIGITS = 6


class _Prices(NamedTuple):
    """What each store pays for the grid's power and asks for its own, by store and case.

    A reserve adds up to ``step`` to both, the more the sooner it would run empty.
    """

    bid: Floats
    ask: Floats
    step: Floats

    @classmethod
    def of(cls, form: Formulation, inputs: Floats) -> Self:
        system, reserve = form.system, _reserves(form.system)[:, None]
        ask = np.array([[s.bids.discharge_above if s.bids else 0.0] for s in system.stores])
        bid = np.array([[(s.bids and s.bids.charge_below) or 0.0] for s in system.stores])
        supply, anything = _dearest(form, inputs)
        anything = np.maximum(anything, ask.max(initial=0.0, where=ask < system.lost_load))
        step = np.minimum(_STEP * anything + _LEAST_STEP, (system.lost_load - anything) / 5)
        bid, ask = (
            np.where(reserve, supply + step, bid),
            np.where(reserve, anything + 3 * step, ask),
        )
        return cls(bid, ask, reserve * step)


def follow_rules(dispatcher: Dispatcher, inputs: Floats, level: Floats) -> Outcome:
    """Dispatch a block of inputs hour by hour, from ``level`` MWh by store and sample."""
    samples, prices = level.shape[1], _Prices.of(dispatcher.formulation, inputs)
    hours = []
    for first in range(0, inputs.shape[1], samples):
        cases = slice(first, first + samples)
        now = _Prices(*(part[:, cases] for part in prices))
        hours.append(_hour(dispatcher, inputs[:, cases].copy(), level, now))
        level = hours[-1].contents.level
    return Outcome.joined(hours)


def _hour(dispatcher: Dispatcher, inputs: Floats, before: Floats, prices: _Prices) -> Outcome:
    system, fleet = dispatcher.system, dispatcher.system.fleet
    parts = system.split(inputs)
    offers, held = Offers.of(parts), fleet.retention * before + parts.inflow
    room = np.maximum(fleet.energy_mwh - held, 0) / fleet.charge_efficiency
    offers.most_charge[:] = parts.storage_online * np.minimum(fleet.charge_mw, room)
    deliverable = held * fleet.discharge_efficiency
    offers.most_discharge[:] = parts.storage_online * np.minimum(fleet.power_mw, deliverable)

    lasts = np.round(deliverable / np.where(fleet.power_mw > 0, fleet.power_mw, np.inf), _DIGITS)
    turn = np.argsort(-lasts, axis=0, kind="stable").argsort(axis=0) / len(lasts)
    bid, ask = (price + turn * prices.step for price in (prices.bid, prices.ask))
    offers.stored_value[:] = (ask - fleet.cost) * fleet.discharge_efficiency
    offers.margin[:] = offers.stored_value * fleet.charge_efficiency - bid

    outcome = _dispatch(dispatcher, inputs)
    charge, discharge = (np.nan_to_num(outcome[name]) for name in ("charge", "discharge"))
    held += charge * fleet.charge_efficiency - discharge / fleet.discharge_efficiency
    overflow = np.clip(held - fleet.energy_mwh, 0, parts.inflow)
    level = np.clip(held - overflow, 0, fleet.energy_mwh)
    outcome.contents = Contents(level, overflow, np.zeros_like(level))
    return outcome


def _dispatch(dispatcher: Dispatcher, inputs: Floats) -> Outcome:
    """Try the hour with no discharge first. That shows what the reserves may take and give."""
    system, reserve = dispatcher.system, _reserves(dispatcher.system)
    if not reserve.any():
        return dispatcher.dispatch(inputs)
    trial = inputs.copy()
    Offers.of(system.split(trial)).most_discharge[:] = 0.0
    first = dispatcher.dispatch(trial)
    short = ~(first.total("shed") <= _SHORT_MW)
    if reserve.all() and not short.any():
        return first
    offers, spare = Offers.of(system.split(inputs)), np.nan_to_num(first["charge"][reserve])
    offers.most_charge[reserve] = np.clip(spare, 0, offers.most_charge[reserve])
    offers.most_discharge[reserve] *= short
    again = np.flatnonzero(short | (~reserve).any())
    order = np.arange(len(short))
    order[again] = len(short) + np.arange(len(again))
    return Outcome.joined([first, dispatcher.dispatch(inputs[:, again])]).take(order)


def _reserves(system: System) -> Mask:
    return np.array([store.bids is None for store in system.stores])


def _dearest(form: Formulation, inputs: Floats) -> tuple[Floats, Floats]:
    """Return each case's highest cost below the penalty: of supply, and of flexible load too."""
    blocks, lines = form.units, form.dclines
    factor = form.fuel_factor(inputs.T).T[blocks.owner] if form.system.fuels else 1.0
    rise = 2 * blocks.quadratic * np.nan_to_num(blocks.upper, posinf=0)
    cost = blocks.slope[:, None] * factor + rise[:, None]
    counts = (cost < form.system.lost_load) & (blocks.lower < blocks.upper)[:, None]
    tolls = np.abs(lines.slope).sum() + np.zeros(inputs.shape[1])
    supply, anything = (
        np.minimum(cost.max(axis=0, initial=0.0, where=some) + tolls, form.system.lost_load)
        for some in (counts & (blocks.upper > 0)[:, None], counts)
    )
    return supply, anything
