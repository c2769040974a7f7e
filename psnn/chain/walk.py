"""From the periods' own optima at a guess of the values, to the optimum of the window."""

from typing import NamedTuple

import numpy as np

from psnn.arrays import Floats, Indices
from psnn.certificate.kkt import LARGE_MULTIPLIER
from psnn.chain.blocks import reset
from psnn.chain.data import Data, load_data, refresh
from psnn.chain.pivot import DONE, begin
from psnn.chain.point import BOUND, block_start
from psnn.chain.schur import Work, forget
from psnn.chain.search import most_violated, most_violated_before
from psnn.chain.steps import bind, settle
from psnn.chain.values import choose_values
from psnn.compiler.kernels import inline, kernel, subroutine
from psnn.compiler.lanes import (
    LANES,
    first_lane,
    load,
    lowest,
    magnitude,
    maximum,
    spread,
    where_less,
)
from psnn.compiler.reference import by_reference
from psnn.core.dense import DUAL_TOLERANCE, PERTURBED_TOLERANCE, PRIMAL_TOLERANCE, Signs
from psnn.sparse.vectors import add_term, clear, fill, length

# A perturbation summed over many periods can outweigh a true difference. So it is withdrawn by
# degrees, and the few steps that this takes still break their ties by the rule.
_SHARES = (1.0, 1e-2, 1e-4, 0.0)
_LEAST_TOLERANCE, _MOST_ROUNDS = 1e-11, 4


class Result(NamedTuple):
    """``answer`` has a row for each period, and ``level`` and ``value`` one for each level.

    ``steps`` holds the number taken, and the most that may be.
    """

    answer: Floats
    level: Floats
    value: Floats
    steps: Indices


@kernel
def walk(work: Work, data: Data, signs: Signs, guess: Floats, result: Result) -> int:
    """Solve a window from each period's region, given the values that they were found at."""
    at, given = by_reference(work), by_reference(data)
    outcome = _start(at, signs, guess)
    for share in _SHARES:
        outcome = outcome or _optimise(at, given, share, result.steps)
        if outcome or _is_optimal(at, given):
            break
    _record(at, by_reference(result))
    return outcome


@subroutine
def _start(work: Work, signs: Signs, guess: Floats) -> int:
    """A span ends wherever ``guess`` has a number: its value. Its balance starts free."""
    frame, point = work.frame, work.point
    reset(work.direction)
    forget(work.schur)
    fill(point.value, 0, len(point.value), 0.0)
    fill(point.multiplier, 0, len(point.value), 0.0)
    for s in range(frame.levels):
        start = block_start(frame, frame.periods + s)
        for place in range(frame.level_size):
            point.side[start + place] = 0
            point.state[start + place] = BOUND * (place % 2 or place >= 2 * frame.periods - 2)
        for t in range(frame.periods):
            if not np.isnan(guess[s, t]):
                point.state[start + 2 * t], point.state[start + 2 * t + 1] = BOUND, 0
                point.multiplier[start + 2 * t + 1] = guess[s, t]
    outcome = DONE
    for t in range(frame.periods):
        for e in range(frame.period_size):
            point.side[t * frame.period_size + e] = signs[t, e]
            point.state[t * frame.period_size + e] = BOUND * (signs[t, e] != 0)
        outcome = outcome or begin(work, t)
    return outcome


@subroutine
def _optimise(work: Work, data: Data, share: float, steps: Indices) -> int:
    """Find the optimum with this share of the perturbation, and confirm it free of rounding."""
    point = work.point
    tolerance = max(share * PERTURBED_TOLERANCE, _LEAST_TOLERANCE) if share else DUAL_TOLERANCE
    load_data(work, data, share)
    for _ in range(_MOST_ROUNDS):
        before = steps[0]
        refresh(work)
        _list_wrong_signs(work, tolerance)
        for i in work.pushes.at[: length(work.pushes)]:
            point.side[i], before = -point.side[i], -1
        outcome = settle(work, steps) or _close_spans(work, steps)
        while not outcome:
            i = most_violated(work, PRIMAL_TOLERANCE)
            if i < 0:
                break
            outcome = bind(work, i, 1.0 if point.value[i] < point.lower[i] else -1.0, steps)
        if outcome or steps[0] == before:
            return outcome
    return DONE


@inline
def _close_spans(work: Work, steps: Indices) -> int:
    """Bind each free balance beside a height that could be let go.

    Taken in order of time, no step changes the multiplier of a height whose balance is still free.
    With curvature a step spreads as far as the spans are closed, so what is violated behind them
    is mended on the way.
    """
    frame, point, outcome = work.frame, work.point, DONE
    for t in range(frame.periods - 1):
        for s in range(frame.levels):
            height = block_start(frame, frame.periods + s) + 2 * t
            if not outcome and point.state[height + 1] == 0 and point.side[height]:
                lack = point.lower[height + 1] - point.value[height + 1]
                # If it is met already, go the way in which its own height will stop the step.
                sign = np.sign(lack) if abs(lack) > PRIMAL_TOLERANCE else -point.side[height]
                outcome = bind(work, height + 1, sign, steps)
        while not outcome and frame.core.most_inv_curvature > 0:
            i = most_violated_before(work, t, PRIMAL_TOLERANCE)
            if i < 0:
                break
            outcome = bind(work, i, 1.0 if point.value[i] < point.lower[i] else -1.0, steps)
    return outcome


@subroutine
def _is_optimal(work: Work, data: Data) -> bool:
    """Whether the same constraints are the right ones to bind under the true data."""
    load_data(work, data, 0.0)
    refresh(work)
    _list_wrong_signs(work, DUAL_TOLERANCE)
    return length(work.pushes) == 0 and most_violated(work, PRIMAL_TOLERANCE) < 0


@subroutine
def _list_wrong_signs(work: Work, tolerance: float) -> None:
    """Put in ``work.pushes`` the constraints that belong on their other limit."""
    multiplier, side, frame = work.point.multiplier, work.point.side, work.frame
    clear(work.pushes)
    for block in range(frame.periods + frame.levels):
        start, stop = block_start(frame, block), block_start(frame, block + 1)
        largest = spread(LARGE_MULTIPLIER)
        for i in range(start + frame.core.first_row * (block < frame.periods), stop, LANES):
            largest = maximum(magnitude(load(multiplier, i)), largest)
        least = tolerance * max(lowest(0.0 - largest) / LARGE_MULTIPLIER, -LARGE_MULTIPLIER)
        for first in range(start, stop, LANES):
            lanes = where_less(load(side, first) * load(multiplier, first), least)
            while lanes:
                add_term(work.pushes, first + first_lane(lanes), 1.0)
                lanes &= lanes - 1


@inline
def _record(work: Work, result: Result) -> None:
    frame, core, point = work.frame, work.frame.core, work.point
    for s in range(frame.levels):
        choose_values(work, s, result.value[s], result.level[s])
        heights = point.value[block_start(frame, frame.periods + s) :]
        for t in range(frame.periods):
            result.level[s, t] = heights[2 * t]
        result.level[s, -1] = heights[2 * frame.periods] + heights[2 * frame.periods + 1]
    for t in range(frame.periods):
        start, answer = t * frame.period_size, result.answer[t]
        for j in range(core.variables):
            answer[j] = point.value[start + j]
        for row in range(core.rows):
            i = start + core.first_row + row
            answer[core.variables + row] = point.multiplier[i] * (point.state[i] & BOUND)
