"""Stores without foresight. Each hour is dispatched from the levels that the last one left.

A store with bids offers those. One without is a *reserve*, kept for shortfalls as in PRAS. It bids
just above the dearest unit, so it charges from any that has power to spare. It may discharge only
in an hour that would otherwise shed, and asks more than anything else there.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.cases import Contents
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.horizon import Horizon
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.rolling import Draw
from mcsim.dispatch.system import Offers, System
from mcsim.storage.following import follow

# A reserve's prices rise in steps of this share of the dearest cost, to cover a DC line's losses.
_STEP, _LEAST_STEP = 0.1, 0.1
_SHORT_MW = 1e-6
# Hours of supply are rounded, so that the last bits of a level cannot decide a store's turn.
_DIGITS = 6


class _Prices(NamedTuple):
    """What each store pays for the grid's power and asks for its own, by store and case.

    A reserve adds up to one more step to each, the more the sooner it would run empty.
    """

    bid: Floats
    bid_step: Floats
    ask: Floats
    ask_step: Floats

    @classmethod
    def of(cls, form: Formulation, inputs: Floats) -> Self:
        system, reserve = form.system, _reserves(form.system)[:, None]
        ask = np.array([[s.bids.discharge_above if s.bids else 0.0] for s in system.stores])
        bid = np.array([[(s.bids and s.bids.charge_below) or 0.0] for s in system.stores])
        lowest, highest = _cost_ranges(form, inputs)
        units, lost_load = form.units, system.lost_load
        giving_way = np.array([*system.curtailable.values()], float)[:, None]
        tolls = np.abs(form.dclines.slope).sum() + np.zeros(inputs.shape[1])
        plants = system.renewable_cost.max(initial=0.0)

        def dearest(prices: Floats) -> Floats:
            return prices.max(axis=0, initial=plants, where=prices < lost_load) + tolls

        supply = np.minimum(dearest(highest[units.upper > np.maximum(units.lower, 0)]), lost_load)
        # Whoever pays more than any unit costs is served before a reserve.
        next_buyer = np.minimum(
            *(
                np.where(prices > supply, prices, lost_load).min(axis=0, initial=lost_load)
                for prices in (
                    lowest[units.lower < np.minimum(units.upper, 0)],
                    np.r_[bid, giving_way],
                )
            )
        )
        bid_step = _step(supply, next_buyer)
        others = dearest(highest[units.lower < units.upper]), dearest(np.r_[ask, bid, giving_way])
        anything = np.max([supply + 2 * bid_step, *others], axis=0).clip(max=lost_load)
        ask_step = _step(anything, lost_load)
        return cls(
            bid=np.where(reserve, supply + bid_step, bid),
            bid_step=reserve * bid_step,
            ask=np.where(reserve, anything + ask_step, ask),
            ask_step=reserve * ask_step,
        )


@dataclass(frozen=True, eq=False)
class ByRules:
    """The operation of stores without foresight. Its state is the MWh in each."""

    draw: Draw
    dispatcher: Dispatcher
    horizon: Horizon

    def first_state(self, hour: int, samples: int) -> Floats | None:
        first = self.horizon.system.fleet.initial_mwh
        return first.repeat(samples, axis=1) if self.horizon.begins_year(hour) else None

    def advance(
        self, blocks: Sequence[slice], samples: slice, state: Floats, threads: int = 1
    ) -> Iterator[tuple[Outcome, Floats]]:
        """No block reaches into another study year."""
        for hours in blocks:
            outcome = follow_rules(self.dispatcher, self.draw(hours, samples), state)
            state = outcome.contents.level[:, -state.shape[1] :].copy()
            yield outcome, state


def follow_rules(dispatcher: Dispatcher, inputs: Floats, level: Floats) -> Outcome:
    """Dispatch a block of inputs hour by hour, from ``level`` MWh by store and sample."""
    system, cases = dispatcher.system, inputs.shape[1]
    prices = np.array(_Prices.of(dispatcher.formulation, inputs))

    def hour(now: Indices, before: Floats) -> Outcome:
        own = _Prices(*prices.take(now, axis=2))
        return _hour(dispatcher, inputs.take(now, axis=1), before, own)

    often_full = bool(_reserves(system).all())
    full = system.fleet.energy_mwh * (1.0 if often_full else np.nan)
    outcome = follow(hour, level, full, np.full(cases, often_full)).outcome
    assert outcome
    return outcome


def dispatch_hour(dispatcher: Dispatcher, inputs: Floats, before: Floats) -> Outcome:
    """Dispatch cases that each begin with their own levels. ``inputs`` is changed."""
    return _hour(dispatcher, inputs, before, _Prices.of(dispatcher.formulation, inputs))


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
    bid, ask = prices.bid + turn * prices.bid_step, prices.ask + turn * prices.ask_step
    offers.stored_value[:] = (ask - fleet.cost) * fleet.discharge_efficiency
    offers.margin[:] = offers.stored_value * fleet.charge_efficiency - bid

    outcome = _dispatch(dispatcher, inputs)
    held += _mw(outcome, "charge") * fleet.charge_efficiency
    held -= _mw(outcome, "discharge") / fleet.discharge_efficiency
    overflow = np.minimum(np.maximum(held - fleet.energy_mwh, 0), parts.inflow)
    level = np.minimum(np.maximum(held - overflow, 0), fleet.energy_mwh)
    outcome.contents = Contents(level, overflow, *np.zeros((2, *level.shape)))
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
    offers, spare = Offers.of(system.split(inputs)), _mw(first, "charge")[reserve]
    offers.most_charge[reserve] = np.minimum(spare, offers.most_charge[reserve])
    offers.most_discharge[reserve] *= short
    if not reserve.all() or short.all():
        return dispatcher.dispatch(inputs)
    place = np.where(short, len(short) + short.cumsum() - 1, np.arange(len(short)))
    return Outcome.joined([first, dispatcher.dispatch(inputs[:, short])]).take(place)


def _mw(outcome: Outcome, name: str) -> Floats:
    """Return the stores' charge or discharge, which is zero in a case that has no dispatch."""
    return np.fmax(outcome.rows(name).array(), 0)


def _reserves(system: System) -> Mask:
    return np.array([store.bids is None for store in system.stores])


def _step(price: Floats, limit: Floats | float) -> Floats:
    """Return a step of which two, on top of a price, stay below a limit."""
    return np.minimum(_STEP * price + _LEAST_STEP, (limit - price) / 3)


def _cost_ranges(form: Formulation, inputs: Floats) -> tuple[Floats, Floats]:
    """Return the marginal cost of each block of a unit at either end, by case or for all alike."""
    blocks, system = form.units, form.system
    slope, curved = form.costs.slope.constant[:, None], blocks.quadratic[:, None] > 0
    if form.costs.slope.slope.nnz:
        slope = form.costs.slope(inputs.T).T
    lower, upper = (np.where(curved, end[:, None], 0.0) for end in (blocks.lower, blocks.upper))
    # A unit with a huge limit or none still gives no more than all loads and stores can take.
    taken = system.demand_basis.maximum(0).sum(axis=0) @ system.split(inputs).levels
    taken += system.fleet.charge_mw.sum() + form.withdrawal.clip(0).sum()
    taken -= blocks.lower.sum(where=np.isfinite(blocks.lower) & (blocks.lower < 0))
    if (upper > taken.min()).any():
        upper = np.minimum(upper, taken)
    return slope + 2 * blocks.quadratic[:, None] * lower, slope + 2 * blocks.quadratic[
        :, None
    ] * upper
