"""The steps of the dual active-set method, over a whole window."""

import numpy as np

from psnn.arrays import Floats, Indices
from psnn.chain.blocks import DUAL, PRIMAL, touch
from psnn.chain.pivot import DONE, STUCK, UNBOUNDED, pivot
from psnn.chain.point import BOUND, block_of, block_start, limit
from psnn.chain.schur import Work, curvature, diagonal, finish, respond, track, untrack
from psnn.compiler.kernels import inline, subroutine
from psnn.compiler.lanes import (
    LANES,
    Lanes,
    across,
    if_less,
    lane_numbers,
    load,
    lowest,
    magnitude,
    maximum,
    minimum,
    spread,
    store,
)
from psnn.sparse.vectors import add_term, clear, length, position, remove_at
from psnn.walk.active_set import ESCAPE
from psnn.walk.steps import LEAST_REST, NO_RATE


@subroutine
def bind(work: Work, i: int, steps: Indices) -> int:
    """Raise a violated constraint's multiplier until it is met, or until another is let go."""
    point, pushes = work.point, work.pushes
    sign = 1.0 if point.value[i] < point.lower[i] else -1.0
    violation = max(point.lower[i] - point.value[i], point.value[i] - point.upper[i])
    track(work, i)
    yielding = max(diagonal(work.schur, i), 0.0)
    for k in range(length(work.schur.outputs)):
        work.schur.outputs.weight[k] *= sign
    clear(pushes)
    add_term(pushes, i, sign)
    finish(work)
    clear(pushes)
    work.stats[32] += length(work.direction.touched)
    for b in work.direction.touched.at[: length(work.direction.touched)]:
        work.stats[33] += (
            b < work.frame.periods
            and work.direction.reach[b, 0, 1] - work.direction.reach[b, 0, 0]
            == work.frame.period_size
        )
        work.stats[34] += b >= work.frame.periods
    work.stats[35] += block_of(work.frame, i) >= work.frame.periods

    distance, freed = _long_step(work, violation, yielding)
    move(work, min(distance, ESCAPE), yielding > 0)
    work.stats[36] += length(pushes)
    if not distance < ESCAPE:
        return UNBOUNDED
    if freed >= 0:
        point.side[freed], point.multiplier[freed] = 0, 0.0
    point.side[i] = sign * (point.lower[i] < point.upper[i])
    add_term(pushes, i, 1.0)
    steps[0] += 1
    return pivot(work, i, freed if freed >= 0 else i) or settle(work, steps)


@subroutine
def settle(work: Work, steps: Indices) -> int:
    """Bring the bound constraints in ``work.pushes`` to their limits.

    Curvature moves the multipliers on the way, and each one that reaches zero changes sides.
    """
    point, pushes, outcome = work.point, work.pushes, DONE
    while length(pushes) and not outcome:
        for k in range(length(pushes)):
            pushes.weight[k] = limit(point, pushes.at[k]) - point.value[pushes.at[k]]
        respond(work)
        work.stats[37] += length(work.direction.touched)
        distance, j = np.inf, -1
        if work.frame.core.most_inv_curvature > 0:
            add_own_curvature(work)
            distance, j = _nearest_zero(work, _find_zeros(work))
        move(work, min(distance, 1.0), True)
        if not distance < 1:
            break
        steps[0] += 1
        work.stats[38] += 1
        overshoot = (1 - distance) * abs(work.direction.rate[j])
        outcome = _let_go(work, j, overshoot) if steps[0] < steps[1] else STUCK
    return outcome


@inline
def _let_go(work: Work, j: int, overshoot: float) -> int:
    """Free a constraint whose multiplier would pass zero by so much, or send it to its other limit.

    That is done if it would pass that limit anyway. It spares the inverse a pivot that is tiny.
    """
    point, pushes, listed = work.point, work.pushes, position(work.pushes, j)
    point.multiplier[j] = 0.0
    track(work, j)
    other = point.lower[j] if point.side[j] < 0 else point.upper[j]
    if listed < 0 and overshoot > -diagonal(work.schur, j) * abs(other - point.value[j]):
        work.stats[39] += 1
        untrack(work.schur, j)
        clear(work.schur.newcomers)
        point.side[j] = -point.side[j]
        add_term(pushes, j, 1.0)
        return DONE
    point.side[j] = 0
    if listed >= 0:
        remove_at(pushes, listed)
    return pivot(work, j, j)


@inline
def add_own_curvature(work: Work) -> None:
    """A bound variable's multiplier rises as its limit does, if it is curved."""
    pushes, direction = work.pushes, work.direction
    for k in range(length(pushes)):
        i = np.int64(pushes.at[k])
        if work.point.state[i] & BOUND and curvature(work.frame, i):
            direction.rate[i] += curvature(work.frame, i) * pushes.weight[k]
            touch(direction, block_of(work.frame, i), DUAL, i, i + 1)


@inline
def _long_step(work: Work, violation: float, yielding: float) -> tuple[float, int]:
    """Return how far the multipliers go, and the constraint that is let go there, or -1.

    The violation falls by ``yielding`` for each unit of distance. A linear variable whose whole
    range would not cure the rest passes to its other bound, and is listed in ``work.pushes``.
    """
    frame, point, least = work.frame, work.point, _find_zeros(work)
    while True:
        distance, j = _nearest_zero(work, least)
        if not distance * yielding < violation:
            return violation / yielding, -1
        block = block_of(frame, j)
        is_row = block < frame.periods and j - block_start(frame, block) >= frame.core.first_row
        violation -= abs(work.direction.rate[j]) * (point.upper[j] - point.lower[j])
        if is_row or curvature(frame, j) or not violation - distance * yielding > LEAST_REST:
            return distance, j
        point.side[j] = -point.side[j]
        add_term(work.pushes, j, 1.0)
        _find_zero_in(work, position(work.direction.touched, block), least)


@subroutine
def _find_zeros(work: Work) -> float:
    """Find where a multiplier first reaches zero in each block. Return the least rate that counts."""
    direction, largest = work.direction, spread(1.0)
    rate, reach, touched = direction.rate, direction.reach, direction.touched
    for block in touched.at[: length(touched)]:
        for i in range(reach[block, DUAL, 0], reach[block, DUAL, 1], LANES):
            largest = maximum(magnitude(load(rate, i)), largest)
    least = -NO_RATE * lowest(0.0 - largest)
    for k in range(length(touched)):
        _find_zero_in(work, k, least)
    return least


@inline
def _find_zero_in(work: Work, k: int, least: float) -> None:
    """Set the weight of the touched block ``k`` to the distance at which that happens."""
    reach, nearest = work.direction.reach[work.direction.touched.at[k], DUAL], spread(np.inf)
    for i in range(reach[0], reach[1], LANES):
        nearest = minimum(_distances(work, i, least), nearest)
    work.direction.touched.weight[k] = lowest(nearest)


@inline
def _distances(work: Work, i: int, least: float) -> Lanes:
    rate = load(work.direction.rate, i)
    distance = maximum(0.0 - load(work.point.multiplier, i) / rate, 0.0)
    return if_less(load(work.point.side, i) * rate, -least, distance, np.inf)


@subroutine
def _nearest_zero(work: Work, least: float) -> tuple[float, int]:
    """Return the least of the blocks' distances and its constraint, or infinity and -1."""
    touched, best, distance = work.direction.touched, -1, np.inf
    for k in range(length(touched)):
        if touched.weight[k] < distance:
            best, distance = k, touched.weight[k]
    if best < 0:
        return np.inf, -1
    reach, where = work.direction.reach[touched.at[best], DUAL], spread(np.inf)
    for i in range(reach[0], reach[1], LANES):
        here = if_less(distance, _distances(work, i, least), np.inf, lane_numbers() + i)
        where = minimum(here, where)
    return distance, int(lowest(where))


@subroutine
def move(work: Work, distance: float, with_values: bool) -> None:
    """Go along the direction."""
    point, direction = work.point, work.direction
    reach = direction.reach
    for block in direction.touched.at[: length(direction.touched)]:
        _add(point.multiplier, direction.rate, reach[block, DUAL], distance)
        if with_values and reach[block, PRIMAL, 1]:
            _add(point.value, direction.motion, reach[block, PRIMAL], distance)
            measure_room(work, np.int64(block))


@inline
def _add(values: Floats, rates: Floats, reach: Indices, distance: float) -> None:
    for i in range(reach[0], reach[1], LANES):
        store(values, i, load(values, i) + distance * load(rates, i))


@inline
def measure_room(work: Work, block: int) -> None:
    """Find the least slack among a block's free constraints."""
    point, least = work.point, spread(0.0)
    for i in range(block_start(work.frame, block), block_start(work.frame, block + 1), LANES):
        least = minimum(_slacks(work, i), least)
    point.room[block] = lowest(least)


@inline
def _slacks(work: Work, i: int) -> Lanes:
    point = work.point
    value, state = load(point.value, i), load(point.state, i)
    slack = minimum(value - load(point.lower, i), load(point.upper, i) - value)
    return if_less(magnitude(magnitude(state - 1.0) - 1.0), 0.5, slack, 0.0)


@subroutine
def most_violated(work: Work, tolerance: float) -> int:
    """Return the free constraint that is furthest outside its limits, or -1 if none is."""
    room, block, score = work.point.room, -1, 0.0
    for b in range(len(room)):
        if room[b] < -tolerance:
            weight = 1.0 if b < work.frame.periods else 2.0 ** work.stats[0]
            if work.stats[1] and b < work.frame.periods:
                weight = 1.0 - b * 1e-3 * work.stats[1]
            if weight * room[b] < score:
                block, score = b, weight * room[b]
    if block < 0:
        return -1
    worst = room[block]
    where = spread(np.inf)
    for i in range(block_start(work.frame, block), block_start(work.frame, block + 1), LANES):
        where = minimum(if_less(worst, _slacks(work, i), np.inf, lane_numbers() + i), where)
    return int(lowest(where))
