"""A window's limits and costs, the perturbation that breaks its ties, and the point they give."""

from typing import NamedTuple, Self

import numpy as np

from psnn.arrays import Floats, aligned_zeros
from psnn.chain.point import BOUND, Frame, block_start, limit
from psnn.chain.schur import Work, respond
from psnn.chain.steps import add_own_curvature, measure_room, move
from psnn.compiler.kernels import inline, subroutine, unsigned
from psnn.compiler.lanes import LANES, if_less, load, magnitude, store
from psnn.core.dense import COST, LOWER, UPPER
from psnn.problem.ties import uneven
from psnn.sparse.vectors import clear, combine, fill, length, put
from psnn.walk.point import Point as Period
from psnn.walk.point import set_data

_REWARD = 1e-6  # For holding a unit of a level for one period.


class Ties(NamedTuple):
    """The perturbation that a window adds to its periods' own.

    Each period's limits are perturbed by another ``factor``. A level earns ``holding`` in each period
    and ``keeping`` at the end, so it fills early and drains late. The variables cost ``cost`` more,
    and ``per_period`` more for each period that is still to come.
    """

    factor: Floats
    holding: Floats
    keeping: float
    cost: Floats
    per_period: Floats

    @classmethod
    def of(cls, frame: Frame, last: slice, deferred: slice) -> Self:
        """Make each of these outweigh those before it: holding, using ``last``, and deferring."""
        own, holding = frame.core.perturbation[COST], _REWARD * uneven(frame.levels)
        by_link = holding.max() * np.abs(frame.gain).max()
        cost, per_period = aligned_zeros(2, frame.period_size)
        cost[last] = 2 * frame.periods * by_link
        per_period[deferred] = 2 * own[deferred].max(initial=0.0) + 8 * by_link
        keeping = 8 * float(np.abs(own[: last.stop]).max(initial=0.0))
        return cls(uneven(frame.periods), holding, keeping, cost, per_period)


class Data(NamedTuple):
    """One window. ``inputs`` are the core's, by period, with every value taken as zero.

    ``inflow`` is by level and period, and includes what is left of the first level. ``period`` is
    room for one period's data.
    """

    inputs: Floats
    inflow: Floats
    capacity: Floats
    target: Floats
    penalty: Floats
    ties: Ties
    period: Period


@subroutine
def load_data(work: Work, data: Data, share: float) -> None:
    """Set the limits and costs, with this share of the perturbation."""
    frame, point, ties, own = work.frame, work.point, data.ties, data.period.data
    lower, upper, cost = point.lower, point.upper, point.cost
    for t in range(frame.periods):
        set_data(frame.core, data.period, data.inputs[t], share * ties.factor[t], share)
        for e in range(0, frame.period_size, LANES):
            i, to_come = t * frame.period_size + e, frame.periods - 1 - t
            added = load(ties.cost, e) + to_come * load(ties.per_period, e)
            store(lower, i, load(own, (LOWER, e)))
            store(upper, i, load(own, (UPPER, e)))
            store(cost, i, load(own, (COST, e)) + share * added)
    for s in range(frame.levels):
        i = block_start(frame, frame.periods + s)
        for t in range(frame.periods):
            upper[i], cost[i] = data.capacity[s], -share * ties.holding[s]
            lower[i + 1] = upper[i + 1] = -data.inflow[s, t]
            i += 2
        upper[i - 2], keeping = 0.0, share * (ties.keeping + ties.holding[s])
        upper[i], cost[i] = data.target[s], -data.penalty[s] - keeping
        upper[i + 1], cost[i + 1] = data.capacity[s] - data.target[s], -keeping
    for i in range(0, len(lower), LANES):
        bound = if_less(magnitude(magnitude(load(point.state, i) - 2.0) - 1.0), 0.5, 1.0, 0.0)
        side = if_less(load(point.side, i), 0.0, -1.0, 1.0)
        store(point.side, i, if_less(load(lower, i), load(upper, i), bound * side, 0.0))


@subroutine
def refresh(work: Work) -> None:
    """Solve the equations of the bound constraints, free of the rounding in any steps so far."""
    frame, point, pushes = work.frame, work.point, work.pushes
    for t in range(frame.periods):
        _evaluate_period(work, t)
    for s in range(frame.levels):
        _evaluate_level(work, s)

    at, weight, count = pushes.at, pushes.weight, 0
    state, value, multiplier = point.state, point.value, point.multiplier
    for i in range(len(value)):
        miss = limit(point, i) - value[i] if state[i] & BOUND else -multiplier[i]
        count = put(at, weight, count, i, miss)
    # The last balance of a level keeps the guess of its value until it is first violated.
    pushes.size[0] = 0
    for k in range(count):
        if not _is_guess(frame, np.int64(at[k]), state[at[k]]):
            pushes.size[0] = put(at, weight, length(pushes), at[k], weight[k])
    respond(work)
    add_own_curvature(work)
    move(work, 1.0, True)
    clear(pushes)
    for block in range(len(point.room)):
        measure_room(work, block)


@inline
def _is_guess(frame: Frame, i: int, state: int) -> bool:
    beyond = i - block_start(frame, frame.periods)
    return state == 0 and beyond >= 0 and beyond % frame.level_size == 2 * frame.periods - 1


@inline
def _evaluate_period(work: Work, t: int) -> None:
    """Work out the rows' values and the bounds' multipliers from ``x`` and ``y``."""
    core, point, start = work.frame.core, work.point, t * work.frame.period_size
    value, multiplier, state = point.value[start:], point.multiplier[start:], point.state[start:]
    at, weight, count = work.direction.moved.at, work.direction.moved.weight, 0
    for j in range(0, core.first_row, LANES):
        curved = load(core.curvature, j) * load(value, j)
        store(multiplier, j, load(point.cost, start + j) + curved)
    for row in range(core.rows):
        e = unsigned(core.first_row + row)
        multiplier[e] *= state[e] & BOUND
        count = put(at, weight, count, row, -multiplier[e])
    combine(multiplier, 0, core.variables, core.matrix, at, weight, count)
    count = 0
    for j in range(core.variables):
        count = put(at, weight, count, j, value[j])
    fill(value, core.first_row, work.frame.period_size, 0.0)
    combine(value, core.first_row, core.rows, core.transpose, at, weight, count)


@inline
def _evaluate_level(work: Work, s: int) -> None:
    """Work out a level's balances, and add its values to its links' multipliers."""
    frame, value, multiplier, cost = (
        work.frame,
        work.point.value,
        work.point.multiplier,
        work.point.cost,
    )
    i, retention, before = block_start(frame, frame.periods + s), frame.retention[s], 0.0
    for t in range(frame.periods):
        value[i + 1], before = retention * before - value[i], value[i]
        later = multiplier[i + 3] if t + 1 < frame.periods else 0.0
        multiplier[i] = cost[i] + multiplier[i + 1] - retention * later
        for j in frame.link[frame.link_start[s] : frame.link_start[s + 1]]:
            value[i + 1] += frame.gain[j] * value[t * frame.period_size + j]
            multiplier[t * frame.period_size + j] -= frame.gain[j] * multiplier[i + 1]
        i += 2
    value[i - 1] -= value[i] + value[i + 1]
    for end in (i, i + 1):
        multiplier[end] = cost[end] + multiplier[i - 1]
