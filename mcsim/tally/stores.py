"""What each case adds to a store's totals for the year."""

from collections.abc import Iterator

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.rows import Rows
from mcsim.tally.block import Block

STORE_TOTALS = (
    "charge_mwh",
    "discharge_mwh",
    "inflow_mwh",
    "overflow_mwh",
    "conversion_loss_mwh",
    "standing_loss_mwh",
    "cycles",
    "revenue",
    "simultaneous_hours",
    "final_level_mwh",
    "missed_target_mwh",
    "behind_target_hours",
    "value",
    "energy_value",
)
AT_YEAR_END = ("final_level_mwh", "missed_target_mwh")
LEAST_MW = 1e-4  # A store that takes or gives less is idle.


def store_terms(block: Block, hours: slice) -> Iterator[tuple[str, Rows]]:
    """Each case's term in those of `STORE_TOTALS` that the block adds to, filled in.

    A block of a study with stores lies within one study year.
    """
    horizon = block.subject.horizon
    starts, ends = horizon.begins_year(hours.start), horizon.ends_year(hours)
    for name, values in _flows(block):
        yield name, block.filled(Rows.of(values))
    yield "standing_loss_mwh", block.filled(Rows.of(_standing_loss(block, starts, ends)))
    for name, values in _year_end(block, hours) if ends else ():
        filled = block.filled(Rows.of(values))
        if not block.solved[-1].any():  # An hour that is left out must not read as an empty store.
            filled.table[:, -block.width :] = np.nan
        yield name, filled


def store_prices(block: Block) -> Floats:
    """The price at each store's bus, by store and case."""
    return block["price"].take(block.subject.system.store_buses).array()


def missed_target(block: Block, hours: slice) -> Floats:
    """The MWh by which each store ends a block below its target, in the cases of its last hour."""
    share = block.subject.horizon.targets(slice(hours.stop - 1, hours.stop))
    missed = share * block.subject.system.fleet.energy_mwh - block["level"].array()
    return _in_last_hour(block, np.where(missed > LEAST_MW, missed, 0.0))


def _flows(block: Block) -> Iterator[tuple[str, Floats]]:
    system, fleet = block.subject.system, block.subject.system.fleet
    charge, discharge = block["charge"].array(), block["discharge"].array()
    drawn, price = discharge / fleet.discharge_efficiency, store_prices(block)
    yield "charge_mwh", charge
    yield "discharge_mwh", discharge
    yield "inflow_mwh", block.outcome.parts.inflow
    yield "overflow_mwh", block["overflow"].array()
    yield "conversion_loss_mwh", (1 - fleet.charge_efficiency) * charge + drawn - discharge
    yield "cycles", drawn / _or_infinite(fleet.energy_mwh)
    yield "revenue", price * (discharge - charge)
    yield "simultaneous_hours", (np.minimum(charge, discharge) > LEAST_MW).astype(np.float64)
    if system.has_foresight:
        contents = block.outcome.contents
        yield "behind_target_hours", contents.behind
        yield "value", (1 - contents.behind) * _power_value(block, price)
        yield "energy_value", contents.energy_value


def _power_value(block: Block, price: Floats) -> Floats:
    """The saving from one more MW of discharge, with the limit on charging in proportion."""
    fleet, value = block.subject.system.fleet, block["stored_value"].array()
    giving = np.maximum(price - fleet.cost - value / fleet.discharge_efficiency, 0)
    taking = np.maximum(value * fleet.charge_efficiency - price, 0)
    proportion = fleet.charge_mw / _or_infinite(fleet.power_mw)
    return block.outcome.parts.storage_online * (giving + proportion * taking)


def _standing_loss(block: Block, starts: bool, ends: bool) -> Floats:
    """An hour is given what its own last level goes on to lose, which needs no earlier block."""
    fleet, held = block.subject.system.fleet, block["level"].array()
    if ends:
        held[:, -block.width :] = 0.0
    if starts:
        held[:, : block.width] += fleet.initial_mwh
    return (1 - fleet.retention) * held


def _year_end(block: Block, hours: slice) -> Iterator[tuple[str, Floats]]:
    yield "final_level_mwh", _in_last_hour(block, block["level"].array())
    if block.subject.system.has_foresight:
        yield "missed_target_mwh", missed_target(block, hours)


def _in_last_hour(block: Block, values: Floats) -> Floats:
    values[:, : -block.width] = 0.0
    return values


def _or_infinite(size: Floats) -> Floats:
    return np.where(size > 0, size, np.inf)
