"""The part of the load-weighted price that comes from the penalties.

In a case that falls short, it is the part of each bus's price above the dearest unit's marginal
cost. Without congestion, that is what the price would fall by if lost load cost no more than that
unit. In any other case that lacks reserve, that same part comes from the reserve's penalty.
In a case that spills, it is the part of each bus's price below zero.
In any other case with an overload, it is the part above that unit's cost and the part below zero.

A store with foresight carries the penalty for lost load into other hours: those in which it saves
energy for a shortfall, or for a target that it cannot reach. They count as those that fall short.
It carries the reserve's penalty likewise, into hours whose reserve it keeps whole.
"""

import numpy as np

from mcsim.arrays import Floats, Mask
from mcsim.dispatch.fleet import Fleet
from mcsim.dispatch.horizon import target_charge
from mcsim.dispatch.rows import Rows
from mcsim.dispatch.system import System
from mcsim.tally.block import SHORTFALL_MW, Block
from mcsim.tally.stores import store_prices

FOR_PENALTY = "_penalty_payments"
_AT = 1 - 1e-6  # A price this near a penalty is the penalty.


def penalty_totals(system: System) -> tuple[str, ...]:
    """The names of the `penalty_payments` that a study can have."""
    causes = "lost_load", "spill", *("reserve",) * bool(system.reserve_mw)
    causes += ("overload",) * bool(system.overload_penalty)
    return tuple(f"{cause}{FOR_PENALTY}" for cause in causes)


def penalty_payments(block: Block) -> dict[str, Floats]:
    """Each case's demand times those parts of the price, for the penalties that a block meets.

    A price can reach a penalty with nothing shed or spilled, when the next MW would be.
    """
    subject, series = block.subject, block.system
    short = (series["shortfall"] > 0) | (series["price"] >= _AT * subject.system.lost_load)
    surplus = (series["spill"] > SHORTFALL_MW) | (series["price"] <= -_AT * subject.system.spill)
    if subject.system.has_foresight:
        short |= _priced_by_scarce_energy(block).reshape(short.shape)
    payments = {}
    if short.any():
        payments["lost_load"] = _beyond(block, short, -np.inf, subject.dearest_unit)
    if surplus.any():
        payments["spill"] = _beyond(block, surplus, 0.0, np.inf)
    counted = short | surplus
    if subject.system.reserve_mw and (lacking := _priced_by_reserve(block) & ~short).any():
        payments["reserve"] = _beyond(block, lacking, -np.inf, subject.dearest_unit)
        counted |= lacking
    if subject.system.overload_penalty:
        overloaded = block.outcome.total("overload").reshape(short.shape) > SHORTFALL_MW
        if (overloaded := overloaded & ~counted).any():
            payments["overload"] = _beyond(block, overloaded, 0.0, subject.dearest_unit)
    return {cause + FOR_PENALTY: paid for cause, paid in payments.items()}


def scarce_value(fleet: Fleet, lost_load: float, dearest_unit: float) -> Floats:
    """The value of stored energy above which it is taken to come from the penalty for lost load.

    That is more than any unit could fill the store for. It is also half of what a MWh below target
    costs, which leaves room for losses on the way.
    """
    missed = target_charge(fleet, lost_load)
    return np.maximum(missed / 2, dearest_unit / fleet.charge_efficiency / _AT)


def _priced_by_scarce_energy(block: Block) -> Mask:
    """The cases in which a store's energy is scarce, and the price at its bus has risen to it."""
    system, value = block.subject.system, block["stored_value"].array()
    scarce = value > scarce_value(system.fleet, system.lost_load, block.subject.dearest_unit)
    reached = store_prices(block) >= _AT * value * system.fleet.charge_efficiency
    return (scarce & reached).any(axis=0) & block.solved.ravel()


def _priced_by_reserve(block: Block) -> Mask:
    """The cases whose reserve costs its penalty. Half of it leaves room for a store's losses."""
    system = block.subject.system
    assert system.commitment
    least = system.commitment.reserve_penalty * (0.5 if system.stores else _AT)
    return (block.outcome.total("reserve_price") >= least).reshape(block.solved.shape)


def _beyond(block: Block, chosen: Mask, low: float, high: float) -> Floats:
    """What demand pays in the chosen cases for the part of prices outside ``low`` to ``high``."""
    loads, cases = block.subject.loads, np.flatnonzero(chosen & block.solved)
    rows, source = np.unique(block["price"].source[loads.bus], return_inverse=True)
    price = Rows.of(block["price"].table, source=rows).array(cases)
    part = Rows.of(price - price.clip(low, high), source=source)
    payments = np.zeros(chosen.size)
    payments[cases] = part.total(loads.mw, Rows.of(block.levels[:, cases], source=loads.level))
    return payments
