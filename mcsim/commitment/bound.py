"""A lower bound on the cost of a whole study year, made a window at a time.

Put any prices on a `Program`'s rows, and let each block, unit and store give its best answer to
them. By weak duality, no schedule costs less than the sum. The units and stores answer the year's
prices as one series, so their *memory* of the cheapest way to each stance and level is handed on.
"""

from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Mask
from mcsim.commitment import levels
from mcsim.commitment.loops import smallest
from mcsim.commitment.paths import Units
from mcsim.commitment.program import Program, earned_by_base, is_of_a_store
from mcsim.commitment.state import FREE
from mcsim.dispatch.fleet import Fleet
from psnn.interface import by_reference, inline, kernel, subroutine

_MOST_TRIES = 48


def first_memory(units: Units, fleet: Fleet) -> Floats:
    """Return the memory before a study year. The stances come first."""
    free = np.full(len(units.up), FREE)
    return np.r_[units.entry(free, 0 * free), levels.first_curves(fleet).ravel()]


class Bound(NamedTuple):
    """The bound's next window. ``memory`` is from before it, and ``inflow`` is by store and hour.

    If the year ends with it, each MWh below a store's ``target`` costs its ``charge``.
    """

    program: Program
    fleet: Fleet
    inflow: Floats
    memory: Floats
    target: Floats | None
    charge: Floats

    def best(self, price: Floats, other: Floats, doubtful: Mask) -> tuple[Floats, Floats]:
        """Return a term for each hour of ``price``, which is by row, and the memory after them.

        The ``other`` prices are tried in the ``doubtful`` hours: a stretch at once, and then each
        hour by itself. They are kept where they raise the bound.
        """
        best, hours = self._at(price), np.flatnonzero(doubtful)
        stretches = np.split(hours, np.flatnonzero(np.diff(hours) > 1) + 1)
        for chosen in islice(chain([hours], stretches, hours[:, None]), _MOST_TRIES):
            if not np.array_equal(price[:, chosen], other[:, chosen]):
                changed = price.copy()
                changed[:, chosen] = other[:, chosen]
                if (tried := self._at(changed))[0] > best[0]:
                    best, price = tried, changed
        return best[1:]

    def _at(self, price: Floats) -> tuple[float, Floats, Floats]:
        """Return the bound if the year ended here, the terms, and the memory."""
        (blocks, costs, rows, units, _), hours = self.program, slice(price.shape[1])
        lower, upper = rows.lower[:, hours], rows.upper[:, hours]
        limit = np.where(price > 0, lower, np.where(price < 0, upper, 0.0))
        terms = (
            costs.constant[hours] + np.sum(price * limit, axis=0) - rows.rounding @ np.abs(price)
        )
        at_site, memory = rows.matrix.T @ price, self.memory.copy()
        stances, curves = memory[: units.first[-1]], levels.curves_of(memory[units.first[-1] :])
        _add_answers(self.program, at_site, stances, np.empty_like(terms), terms)

        closing = 0.0
        for store, curve in enumerate(curves):
            taking, giving = blocks.charge[store], blocks.discharge[store]
            hourly = at_site[blocks.site[giving]], *costs.width[[taking, giving], hours]
            levels.add_trade(
                self.fleet, store, np.array([*hourly, self.inflow[store, hours]]), curve, terms
            )
            target = 0.0 if self.target is None else self.target[store]
            closing += levels.closing_cost(curve, target, self.charge[store])
        total = terms.sum() + closing
        terms[-1] += 0.0 if self.target is None else closing
        return total, terms, memory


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
            earned = earned_by_base(program, unit, hour, at_site[:, hour])
            running[hour] = program.costs.no_load[unit, hour] - earned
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
