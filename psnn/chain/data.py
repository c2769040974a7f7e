"""A window's limits and costs, the perturbation that breaks its ties, and the point they give."""

from typing import NamedTuple, Self

import numpy as np

from psnn.arrays import Floats, aligned_zeros
from psnn.chain.point import BOUND, UNMEASURED, Frame, block_start, is_bound, limit
from psnn.chain.schur import Work, respond
from psnn.chain.steps import move
from psnn.compiler.kernels import inline, subroutine, unsigned
from psnn.compiler.lanes import (
    LANES,
    Lanes,
    first_lane,
    if_less,
    load,
    magnitude,
    store,
    where_less,
)
from psnn.core.dense import COST, LOWER, UPPER
from psnn.core.reduced import Core
from psnn.problem.ties import uneven
from psnn.sparse.vectors import clear, combine, fill, put
from psnn.walk.point import Point as Period
from psnn.walk.point import set_data

_REWARD = 1e-6  # For holding a unit of a level for one period.

# A miss below the first is left alone, and one below the second is not worth a round of its own.
_ROUNDING, _EXACT, _REFINEMENTS = 1e-12, 1e-10, 3


class Ties(NamedTuple):
    """The perturbation that a window adds to its periods' own.

    Each period's limits are perturbed by another ``factor``. A level earns ``holding`` in each
    period and ``keeping`` at the end, so it fills early and drains late. The variables cost
    ``cost`` more, and ``per_period`` more for each period that is still to come.
    """

    factor: Floats
    holding: Floats
    keeping: float
    cost: Floats
    per_period: Floats

    @classmethod
    def of(cls, core: Core, frame: Frame, deferred: slice) -> Self:
        """Make each of these outweigh those before it: holding, using what is last, and deferring.

        They follow from the whole problem, so that every core breaks ties in the same way.
        """
        rule, own = core.whole.problem.tie_rule, np.abs(core.whole.perturbation.cost)
        last, holding = rule.last if rule else slice(0, 0), _REWARD * uneven(frame.levels)
        by_link = holding.max() * np.abs(frame.gain).max()
        cost, per_period = aligned_zeros(2, frame.period_size)
        cost[core.within(last)] = 2 * frame.periods * by_link
        per_period[core.within(deferred)] = 2 * own[deferred].max(initial=0.0) + 8 * by_link
        keeping = 8 * float(own[: last.stop].max(initial=0.0))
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
        side = is_bound(point.state, i) * if_less(load(point.side, i), 0.0, -1.0, 1.0)
        store(point.side, i, if_less(load(lower, i), load(upper, i), side, 0.0))


@subroutine
def refresh(work: Work) -> None:
    """Solve the equations of the bound constraints, free of the rounding in any steps so far."""
    for _ in range(_REFINEMENTS):
        for t in range(work.frame.periods):
            _evaluate_period(work, t)
        for s in range(work.frame.levels):
            _evaluate_level(work, s)
        largest = _list_misses(work)
        if largest < _EXACT:
            break
        respond(work)
        move(work, 1.0, True)
    clear(work.pushes)
    for block in range(len(work.point.room)):
        work.point.room[block] = UNMEASURED


@inline
def _list_misses(work: Work) -> float:
    """List what keeps the bound off their limits and the free from a multiplier of zero.

    Return the largest miss. A free balance keeps its guess of a value.
    """
    frame, point, at, weight = work.frame, work.point, work.pushes.at, work.pushes.weight
    state, value, multiplier, count, largest = point.state, point.value, point.multiplier, 0, 0.0
    for first in range(0, len(value), LANES):
        off = _limits(work, first) - load(value, first)
        misses = if_less(0.0, is_bound(point.state, first), off, load(multiplier, first))
        lanes = where_less(_ROUNDING, magnitude(misses))
        while lanes:
            i, lanes = first + first_lane(lanes), lanes & lanes - 1
            miss = limit(point, i) - value[i] if state[i] & BOUND else -multiplier[i]
            if state[i] or not _is_balance(frame, i):
                count, largest = put(at, weight, count, i, miss), max(largest, abs(miss))
    work.pushes.size[0] = count
    return largest


@inline
def _is_balance(frame: Frame, i: int) -> bool:
    place = i - block_start(frame, frame.periods)
    return place >= 0 and place % 2 == 1 and place % frame.level_size < 2 * frame.periods


@inline
def _limits(work: Work, first: int) -> Lanes:
    point = work.point
    return if_less(load(point.side, first), 0.0, load(point.upper, first), load(point.lower, first))


@inline
def _evaluate_period(work: Work, t: int) -> None:
    """Put the bound variables on their limits, and work out all that follows from x and y."""
    core, point, start = work.frame.core, work.point, t * work.frame.period_size
    value, multiplier, state = point.value[start:], point.multiplier[start:], point.state[start:]
    at, weight, count = work.direction.moved.at, work.direction.moved.weight, 0
    for j in range(0, core.first_row, LANES):
        x = if_less(0.0, is_bound(point.state, start + j), _limits(work, start + j), load(value, j))
        store(value, j, x)
        store(multiplier, j, load(point.cost, start + j) + load(core.curvature, j) * x)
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
    frame, point = work.frame, work.point
    value, multiplier, cost = point.value, point.multiplier, point.cost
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
