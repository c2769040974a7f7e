"""What each case adds to the totals that only a study with commitment has."""

from collections.abc import Iterator

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.horizon import target_charge
from mcsim.dispatch.rows import Rows
from mcsim.dispatch.system import System
from mcsim.tally.block import SHORTFALL_MW, Block
from mcsim.tally.stores import missed_target

# ``cost_gap`` is the cost with penalties and the charge for the stores' last targets, less the
# ``cost_bound``. ``reserve_payments`` is the reserve's price times the ``reserve_mwh`` required.
_OF_SCHEDULE = ("starts", "start_stop_cost", "cost_bound", "cost_gap")
_OF_RESERVE = ("reserve_mwh", "reserve_payments", "reserve_shortage_mwh", "reserve_shortage_hours")


def commitment_totals(system: System) -> tuple[str, ...]:
    """The further totals that each sample's hours add up to."""
    return _OF_SCHEDULE * bool(system.scheduled) + _OF_RESERVE * bool(system.reserve_mw)


def unit_totals(system: System) -> tuple[str, ...]:
    """The further totals of each generator."""
    of_schedule = ("starts", "start_stop_cost", "uplift") * bool(system.scheduled)
    return ("committed_hours",) * bool(system.commitment) + of_schedule


def switch_terms(block: Block) -> Iterator[tuple[str, Rows]]:
    """Each case's term in the scheduled units' starts, and in their cost."""
    switches, units = block.outcome.switches, np.array(block.subject.system.scheduled, np.intp)
    yield "generator.starts", Rows.of(switches.started, units)
    yield "generator.start_stop_cost", Rows.of(switches.paid, units)


def reserve_terms(block: Block) -> dict[str, Floats]:
    """Each case's term in the reserve's totals, by hour and sample."""
    required = block.subject.system.reserve_mw
    missing = block.outcome.total("reserve_shortage")
    short = missing > SHORTFALL_MW
    terms = (
        np.full(len(missing), required),
        required * block.outcome.total("reserve_price"),
        missing * short,
        short,
    )
    return dict(zip(_OF_RESERVE, map(block.by_hour, terms), strict=True))


def schedule_terms(block: Block, hours: slice, total_cost: Floats) -> dict[str, Floats]:
    """The same for the schedule's totals.

    The bound is not filled in: a year with an unsolved case has none, and its sum is NaN.
    """
    system, switches = block.subject.system, block.outcome.switches
    bound = np.where(block.solved, switches.bound.reshape(block.solved.shape), np.nan)
    gap = total_cost - bound
    if system.stores and block.subject.horizon.ends_year(hours):
        charge = target_charge(system.fleet, system.lost_load) * missed_target(block, hours)
        gap += charge.sum(axis=0).reshape(gap.shape)
    starts, paid = (block.by_hour(each.sum(axis=0)) for each in (switches.started, switches.paid))
    return dict(zip(_OF_SCHEDULE, (starts, paid, bound, gap), strict=True))
