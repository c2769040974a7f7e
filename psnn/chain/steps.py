"""The steps of the dual active-set method, over a whole window."""

import numpy as np

from psnn.arrays import Floats, Indices
from psnn.chain.blocks import DUAL, PRIMAL, touch
from psnn.chain.pivot import DONE, NO_ROOM, STUCK, UNBOUNDED, pivot
from psnn.chain.point import BOUND, block_of, block_start, limit
from psnn.chain.schur import Work, curvature, finish, respond, track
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

# A constraint that yields less than this share of what the softest variable would is rigid.
_RIGID = 1e-12


@subroutine
def bind(work: Work, i: int, steps: Indices) -> int:
    """Raise a violated constraint's multiplier until it can be bound, and bring it to its limit."""
    point, pushes = work.point, work.pushes
    sign = 1.0 if point.value[i] < point.lower[i] else -1.0
    if not track(work, i):
        return NO_ROOM
    for k in range(length(work.schur.changed)):
        work.schur.changed.weight[k] *= sign
    clear(pushes)
    add_term(pushes, i, sign)
    finish(work)
    clear(pushes)

    freed = i
    if _is_rigid(work):
        violation = max(point.lower[i] - point.value[i], point.value[i] - point.upper[i])
        distance, freed = _long_step(work, violation)
        move(work, distance, False)
        if freed < 0:
            return UNBOUNDED
        point.side[freed], point.multiplier[freed] = 0, 0.0
    point.side[i] = sign * (point.lower[i] < point.upper[i])
    add_term(pushes, i, 1.0)
    steps[0] += 1
    return pivot(work, i, freed) or settle(work, steps)


@subroutine
def settle(work: Work, steps: Indices) -> int:
    """Bring the bound constraints in ``work.pushes`` to their limits.

    Curvature moves the multipliers on the way, and each one that reaches zero is let go.
    """
    point, pushes = work.point, work.pushes
    while length(pushes):
        for k in range(length(pushes)):
            pushes.weight[k] = limit(point, pushes.at[k]) - point.value[pushes.at[k]]
        respond(work)
        distance, freed = np.inf, -1
        if work.frame.core.most_inv_curvature > 0:
            add_own_curvature(work)
            distance, freed = _nearest_zero(work, _find_zeros(work))
        move(work, min(distance, 1.0), True)
        if not distance < 1:
            break
        if steps[0] > steps[1]:
            return STUCK
        steps[0] += 1
        point.side[freed], point.multiplier[freed] = 0, 0.0
        if position(pushes, freed) >= 0:
            remove_at(pushes, position(pushes, freed))
        outcome = pivot(work, freed, freed)
        if outcome:
            return outcome
    return DONE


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
def _is_rigid(work: Work) -> bool:
    """Whether the direction moves no curved variable. The squares of its rounding are tiny."""
    frame, direction, work_done = work.frame, work.direction, spread(0.0)
    if frame.core.most_inv_curvature == 0:
        return True
    for t in direction.touched.at[: length(direction.touched)]:
        if t < frame.periods:
            for i in range(direction.reach[t, PRIMAL, 0], direction.reach[t, PRIMAL, 1], LANES):
                motion = load(direction.motion, i)
                work_done += load(frame.core.curvature, i - t * frame.period_size) * motion * motion
    return not across(work_done) > _RIGID * frame.core.most_inv_curvature


@inline
def _long_step(work: Work, violation: float) -> tuple[float, int]:
    """Return how far the multipliers go, and the constraint that is let go there, or -1.

    A linear variable whose whole range would not cure the violation passes to its other bound, and
    is listed in ``work.pushes``.
    """
    frame, point, least = work.frame, work.point, _find_zeros(work)
    while True:
        distance, j = _nearest_zero(work, least)
        if j < 0:
            return ESCAPE, -1
        block = block_of(frame, j)
        is_row = block < frame.periods and j - block_start(frame, block) >= frame.core.first_row
        violation -= abs(work.direction.rate[j]) * (point.upper[j] - point.lower[j])
        if is_row or curvature(frame, j) or not violation > LEAST_REST:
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
    room, block, worst = work.point.room, -1, -tolerance
    for b in range(len(room)):
        if room[b] < worst:
            block, worst = b, room[b]
    if block < 0:
        return -1
    where = spread(np.inf)
    for i in range(block_start(work.frame, block), block_start(work.frame, block + 1), LANES):
        where = minimum(if_less(worst, _slacks(work, i), np.inf, lane_numbers() + i), where)
    return int(lowest(where))
