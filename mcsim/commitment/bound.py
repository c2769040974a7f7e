"""A lower bound on the cost of a whole study year, made a window at a time.

Put any prices on a `Program`'s rows, and let each block, unit and store give its best answer to
them. By weak duality, no schedule costs less than the sum. The units and stores answer the year's
prices as one series, so their *memory* of the cheapest way to each stance and level is handed on.
"""

import numpy as np

from mcsim.arrays import Floats
from mcsim.commitment import levels
from mcsim.commitment.loops import smallest
from mcsim.commitment.paths import Units
from mcsim.commitment.program import Program, is_of_a_store
from mcsim.commitment.state import FREE
from mcsim.dispatch.fleet import Fleet
from psnn.interface import by_reference, inline, kernel, subroutine


def first_memory(units: Units, fleet: Fleet) -> Floats:
    """Return the memory before a study year. The stances come first."""
    free = np.full(len(units.up), FREE)
    return np.r_[units.entry(free, 0 * free), levels.first_curves(fleet).ravel()]


def bound_terms(
    program: Program, price: Floats, fleet: Fleet, inflow: Floats, memory: Floats
) -> Floats:
    """Return a term for each hour of ``price``, which is by row. ``memory`` is changed."""
    rows, blocks, costs, hours = program.rows, program.blocks, program.costs, price.shape[1]
    limit = np.where(
        price > 0, rows.lower[:, :hours], np.where(price < 0, rows.upper[:, :hours], 0)
    )
    terms = costs.constant[:hours] + np.sum(price * limit, axis=0)
    at_site, stances = rows.matrix.T @ price, program.units.first[-1]
    _add_answers(program, at_site, memory[:stances], np.empty(hours), terms)
    for store, curve in enumerate(levels.curves_of(memory[stances:])):
        taking, giving = blocks.charge[store], blocks.discharge[store]
        hourly = (
            at_site[blocks.site[giving]],
            costs.width[taking],
            costs.width[giving],
            inflow[store],
        )
        levels.add_trade(fleet, store, np.array([each[:hours] for each in hourly]), curve, terms)
    return terms


def last_term(units: Units, target: Floats, charge: Floats, memory: Floats) -> float:
    """Return what the year's end adds, where each MWh below a ``target`` costs its ``charge``."""
    return sum(
        map(levels.closing_cost, levels.curves_of(memory[units.first[-1] :]), target, charge)
    )


@kernel
def _add_answers(
    program: Program, at_site: Floats, stances: Floats, running: Floats, terms: Floats
) -> None:
    program = by_reference(program)
    blocks, units = program.blocks, program.units
    for block in range(blocks.first[-1], len(blocks.site)):
        if not is_of_a_store(blocks, block):
            _add_block(program, block, at_site, terms)
    for unit in range(len(blocks.base)):
        for hour in range(len(terms)):
            running[hour] = program.costs.no_load[unit, hour] - at_site[blocks.base[unit], hour]
        for block in range(blocks.first[unit], blocks.first[unit + 1]):
            _add_block(program, block, at_site, running)
        own = stances[units.first[unit] : units.first[unit + 1]]
        for hour in range(len(terms)):
            _advance(units, unit, running[hour], program.available[unit, hour], own)
        least = smallest(own)
        terms[-1] += least
        for stance in range(len(own)):
            own[stance] -= least


@subroutine
def _add_block(program: Program, block: int, at_site: Floats, total: Floats) -> None:
    cost, width = program.costs.cost[block], program.costs.width[block]
    price, sign = at_site[program.blocks.site[block]], program.blocks.sign[block]
    for hour in range(len(total)):
        total[hour] += min(cost[hour] - sign * price[hour], 0.0) * width[hour]


@inline
def _advance(units: Units, unit: int, running: float, available: bool, stances: Floats) -> None:
    """Take the cheapest way to each stance one hour further. Being on in it costs ``running``."""
    up, down = units.up[unit], units.down[unit]
    on, off = stances[: up + 1], stances[up + 1 :]
    started, stopped = off[0] + units.start_cost[unit], on[0] + units.stop_cost[unit]
    _count_down(on)
    _count_down(off)
    if available:
        on[up - 1], off[down - 1] = min(on[up - 1], started), min(off[down - 1], stopped)
        for held in range(len(off) * units.must_run[unit]):
            off[held] = np.inf
    else:
        off[0] = min(off[0], smallest(on))
    for held in range(up):
        on[held] += running if available else np.inf


@inline
def _count_down(by_hours_held: Floats) -> None:
    by_hours_held[1] = min(by_hours_held[0], by_hours_held[1])
    for held in range(len(by_hours_held) - 1):
        by_hours_held[held] = by_hours_held[held + 1]
    by_hours_held[-1] = np.inf
