"""Prices at which the best answers of units, blocks and stores nearly meet every row.

This maximises the Lagrangian dual. Each corner of it is rounded off, less and less as the rounds go
on. Each price then moves by a step of its own, which grows while its row errs on the same side and
shrinks when that changes (Riedmiller and Braun's Rprop).
"""

import numpy as np

from mcsim.arrays import Floats
from mcsim.commitment.answers import Relaxed, Stores, Work, answer
from mcsim.commitment.loops import combine
from mcsim.commitment.program import Program
from psnn.interface import by_reference, kernel, subroutine

_GROW, _SHRINK = 1.2, 0.6
_LONGEST_STEP = 1e7  # $/MWh. Only an hour that has no dispatch comes to it.


def relax(
    program: Program, stores: Stores, entry: Floats, smoothing: Floats, relaxed: Relaxed
) -> None:
    """Take a round at each ``smoothing`` in $/MWh. ``entry`` is the cost of each unit's stances."""
    work = Work.of(program)
    _relax(program, stores, entry, smoothing, relaxed, work)
    relaxed.used[~work.priced] = 0.0


@kernel
def _relax(
    program: Program, stores: Stores, entry: Floats, smoothing: Floats, out: Relaxed, work: Work
) -> None:
    program, stores = by_reference(program), by_reference(stores)
    out, work = by_reference(out), by_reference(work)
    for number in range(len(smoothing)):
        if number:
            _move_prices(program, out, work)
        answer(program, stores, entry, smoothing[number], number, out, work)


@subroutine
def _move_prices(program: Program, out: Relaxed, work: Work) -> None:
    rows, activity, count = program.rows, work.activity, 0
    for site in range(len(work.priced)):
        work.sites[count], count = site, count + work.priced[site]
    for row in range(len(rows.matrix)):
        combine(rows.matrix[row], out.used, work.sites[:count], activity)
        lowers, uppers, rounding = rows.lower[row], rows.upper[row], rows.rounding[row]
        prices, steps, errors = out.price[row], out.step[row], out.error[row]
        for hour in range(len(activity)):
            lower, upper, price = lowers[hour], uppers[hour], prices[hour]
            nearest = min(max(activity[hour], lower), upper)
            error = (lower if price > 0 else upper if price < 0 else nearest) - activity[hour]
            # Or the price of a row that can only just be met would rise for ever.
            error *= abs(error) > rounding
            turn = error * errors[hour]
            step = steps[hour] * (_SHRINK if turn < 0 else _GROW if turn > 0 else 1.0)
            steps[hour], errors[hour] = min(step, _LONGEST_STEP), error * (turn >= 0)
            moved = price + steps[hour] * np.sign(errors[hour])
            # A limit's price stops at zero before it can be that of the opposite limit.
            prices[hour] = 0.0 if lower < upper and moved * price < 0 else moved
