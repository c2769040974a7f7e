"""The steps of the dual active-set method, over a whole window.

``steps`` holds the number taken, and the most that may be.
"""

import numpy as np

from psnn.arrays import Floats, Indices
from psnn.chain.blocks import DUAL, PRIMAL
from psnn.chain.pivot import DONE, STUCK, UNBOUNDED, pivot
from psnn.chain.point import UNMEASURED, block_of, block_start, curvature, limit
from psnn.chain.schur import Work, diagonal, finish, respond, track, untrack
from psnn.chain.search import list_blockers, next_blocker
from psnn.compiler.kernels import inline, subroutine
from psnn.compiler.lanes import LANES, load, store
from psnn.sparse.vectors import add_term, clear, length, position, remove_at
from psnn.walk.active_set import ESCAPE
from psnn.walk.steps import LEAST_REST

_LEAST_VIOLATION = 1e-12

# A constraint that yields less than this share of what the softest variable does is rigid. A bound
# one that resists less than that share is limp.
_RIGID, _LIMP = 1e-8, 1e-6


@subroutine
def bind(work: Work, i: int, sign: float, steps: Indices) -> int:
    """Raise a free constraint's multiplier until it is on its limit, or another is let go."""
    point, pushes, outputs = work.point, work.pushes, work.schur.outputs
    if steps[0] >= steps[1]:
        return STUCK
    steps[0] += 1
    track(work, i)
    yielding = diagonal(work.schur, i)
    if yielding < _RIGID * work.frame.core.most_inv_curvature:
        yielding = 0.0
    for k in range(length(outputs)):
        outputs.weight[k] *= sign
    clear(pushes)
    add_term(pushes, i, sign)
    finish(work)
    clear(pushes)

    violation = point.lower[i] - point.value[i] if sign > 0 else point.value[i] - point.upper[i]
    distance, freed = _long_step(work, max(violation, _LEAST_VIOLATION), yielding)
    move(work, min(distance, ESCAPE), yielding > 0)
    if not distance < ESCAPE:
        return UNBOUNDED
    if freed >= 0:
        point.side[freed], point.multiplier[freed] = 0, 0.0
    point.side[i] = sign * (point.lower[i] < point.upper[i])
    add_term(pushes, i, 1.0)
    return pivot(work, i, freed if freed >= 0 else i) or settle(work, steps)


@inline
def _long_step(work: Work, violation: float, yielding: float) -> tuple[float, int]:
    """Return how far the multipliers go, and the constraint that is let go there, or -1.

    The violation falls by ``yielding`` for each unit of distance. A linear variable whose whole
    range would not cure the rest passes to its other bound, and is listed in ``work.pushes``.
    """
    frame, point = work.frame, work.point
    list_blockers(work, min(violation / yielding, ESCAPE))
    while True:
        distance, j, rate = next_blocker(work)
        if not distance * yielding < violation:
            return violation / yielding, -1
        block = block_of(frame, j)
        is_row = block < frame.periods and j - block_start(frame, block) >= frame.core.first_row
        violation -= rate * (point.upper[j] - point.lower[j])
        if is_row or curvature(frame, j) or not violation - distance * yielding > LEAST_REST:
            return distance, j
        point.side[j] = -point.side[j]
        add_term(work.pushes, j, 1.0)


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
        distance, j, rate = np.inf, -1, 0.0
        if work.frame.core.most_inv_curvature > 0:
            list_blockers(work, 1.0)
            distance, j, rate = next_blocker(work)
        move(work, min(distance, 1.0), True)
        if not distance < 1:
            break
        steps[0] += 1
        outcome = _let_go(work, j, (1 - distance) * rate) if steps[0] < steps[1] else STUCK
    return outcome


@inline
def _let_go(work: Work, j: int, overshoot: float) -> int:
    """Free a constraint whose multiplier would pass zero by so much.

    If that would take a tiny pivot, shift its cost instead. The overshoot is then tiny too, and
    `refresh` takes the shift out.
    """
    point, pushes = work.point, work.pushes
    track(work, j)
    if -diagonal(work.schur, j) * work.frame.core.most_inv_curvature < _LIMP:
        untrack(work.schur, j)
        clear(work.schur.newcomers)
        point.multiplier[j] = 2 * point.side[j] * overshoot
        return DONE
    point.side[j], point.multiplier[j] = 0, 0.0
    if position(pushes, j) >= 0:
        remove_at(pushes, position(pushes, j))
    return pivot(work, j, j)


@subroutine
def move(work: Work, distance: float, with_values: bool) -> None:
    """Go along the direction."""
    direction, multiplier = work.direction, work.point.multiplier
    reach, links = direction.reach, direction.links
    for k in range(length(links)):
        multiplier[links.at[k]] += distance * links.weight[k]
    for block in direction.touched.at[: length(direction.touched)]:
        _add(multiplier, direction.rate, reach[block, DUAL, 0], reach[block, DUAL, 1], distance)
        if with_values and reach[block, PRIMAL, 1]:
            first, last = reach[block, PRIMAL, 0], reach[block, PRIMAL, 1]
            _add(work.point.value, direction.motion, first, last, distance)
            work.point.room[block] = UNMEASURED


@inline
def _add(values: Floats, rates: Floats, first: int, last: int, distance: float) -> None:
    for i in range(first, last, LANES):
        store(values, i, load(values, i) + distance * load(rates, i))
