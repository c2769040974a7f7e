"""Whether the stores' outputs obey their own equation and limits, from one hour to the next."""

from typing import TYPE_CHECKING

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.horizon import Horizon
from mcsim.dispatch.system import System

if TYPE_CHECKING:
    from mcsim.dispatch.outcome import Outcome


def level_imbalance(system: System, outcome: "Outcome", before: Floats) -> Floats:
    """Return the most by which a store misses its balance or a limit in each case of a block.

    ``before`` holds the levels before the block, by store and sample.
    """
    charge, discharge, overflow, level, inflow, online = (
        outcome[name]
        for name in ("charge", "discharge", "overflow", "level", "inflow", "storage_online")
    )
    earlier = np.c_[before, carried_levels(outcome)[:, : -before.shape[1]]]
    expected = (1 - of_stores(system, "loss_per_hour")) * earlier + inflow - overflow
    expected += charge * of_stores(system, "charge_efficiency")
    expected -= discharge / of_stores(system, "discharge_efficiency")
    miss = np.abs(level - expected)
    for value, most in (
        (level, of_stores(system, "energy_mwh")),
        (charge, online * of_stores(system, "most_charge_mw")),
        (discharge, online * of_stores(system, "power_mw")),
        (overflow, inflow),
    ):
        np.maximum(miss, np.maximum(-value, value - most), out=miss)
    return relative(system, miss)


def carried_levels(outcome: "Outcome") -> Floats:
    """Return the level that each case hands on. An unsolved case stores none, but has one."""
    level = outcome["level"]
    return np.where(np.isnan(level), outcome.contents.level, level)


def initial_levels(system: System) -> Floats:
    """Return the MWh with which each store begins a study year, as a column."""
    return of_stores(system, "initial") * of_stores(system, "energy_mwh")


def lack_price(system: System) -> Floats:
    """Return the $ that each MWh below target costs, as a column."""
    return system.lost_load / 2 * of_stores(system, "discharge_efficiency")


def last_charge(horizon: Horizon, hours: slice, level: Floats) -> Floats:
    """Return what each sample is charged for leaving these levels at the end of these hours."""
    target = horizon.targets(hours)[:, -1:] * of_stores(horizon.system, "energy_mwh")
    return (lack_price(horizon.system) * (target - level).clip(0)).sum(axis=0)


def relative(system: System, miss: Floats) -> Floats:
    """Return the worst of each column of misses, each over its store's power plus 100 MW."""
    return (miss / (of_stores(system, "power_mw") + 100)).max(axis=0)


def of_stores(system: System, figure: str) -> Floats:
    """Return a column with one figure of each store, straight from the scenario."""
    return np.array([[getattr(store, figure)] for store in system.stores], float).reshape(-1, 1)
