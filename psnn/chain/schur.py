"""What joins the blocks: the inverse of the Schur complement on the held constraints.

Each constraint has an input and an output. A bound one's are its limit and minus its multiplier,
and a free one's are its multiplier and its value. The outputs of the whole window are then a
symmetric matrix times its inputs. ``Schur.matrix`` is that matrix, for the *tracked* constraints
only: those that are held, and for a moment those that change sides.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from psnn.arrays import Floats, Indices, aligned_zeros
from psnn.chain.blocks import CANCELLED, DUAL, PRIMAL, Direction, push, reset, spread, touch
from psnn.chain.periods import Periods
from psnn.chain.point import BOUND, HELD, Frame, Point, block_of, block_start, constraints
from psnn.compiler.kernels import inline, subroutine, unsigned
from psnn.compiler.lanes import LANES, across, if_less, load, lowest, magnitude, maximum
from psnn.compiler.lanes import spread as everywhere
from psnn.sparse.vectors import Terms, add_term, clear, combine, fill, length, put

UNTRACKED = -1

# Of the largest number in a response, this share or less is rounding.
_NOISE = 1e-13


class Schur(NamedTuple):
    """Slot ``k`` of the first ``used[0]`` tracks ``owner[k]``, unless it is among the ``vacant``.

    ``left`` is what the blocks left undone in each slot. ``output`` is the outputs that mend that,
    and ``changed`` lists those that are not zero. ``newcomers`` have been tracked in this step.
    """

    matrix: Floats
    slot: NDArray[np.int32]
    owner: Indices
    used: Indices
    vacant: Terms
    newcomers: Terms
    left: Terms
    output: Floats
    changed: Terms
    scaled: Floats

    @classmethod
    def empty(cls, frame: Frame, slots: int) -> Self:
        """Allocate room for a whole number of vectors of slots."""
        # An odd number of cache lines to a row, or a column would fall in one set of the cache.
        matrix = aligned_zeros(slots, slots + LANES // 2)
        return cls(
            *(matrix, np.full(constraints(frame), UNTRACKED, np.int32)),
            *(np.full(slots, UNTRACKED), np.zeros(1, np.intp)),
            *(Terms.empty(slots + 1), Terms.empty(slots + 8), Terms.empty(slots + 1)),
            *(aligned_zeros(slots), Terms.empty(slots + 1), np.zeros((2, slots))),
        )


class Work(NamedTuple):
    """All that a walk reads and changes. ``pushes`` are the inputs of the next response."""

    frame: Frame
    point: Point
    periods: Periods
    direction: Direction
    schur: Schur
    pushes: Terms


@subroutine
def respond(work: Work) -> None:
    """Set the direction to the whole window's response to ``work.pushes``."""
    pushes = work.pushes
    reset(work.direction)
    scale = 0.0
    for k in range(length(pushes)):
        push(work.frame, work.point, work.direction, np.int64(pushes.at[k]), pushes.weight[k])
        scale = max(scale, abs(pushes.weight[k]))
    _find_outputs(work, scale)
    finish(work)


@subroutine
def finish(work: Work) -> None:
    """Do the same, given ``schur.changed`` for those pushes."""
    frame, point, direction, schur, pushes = (
        work.frame,
        work.point,
        work.direction,
        work.schur,
        work.pushes,
    )
    rate, motion, state, changed = direction.rate, direction.motion, point.state, schur.changed
    reset(direction)
    for k in range(length(pushes)):
        push(frame, point, direction, np.int64(pushes.at[k]), pushes.weight[k])
    for k in range(length(changed)):
        i = schur.owner[changed.at[k]]
        if state[i] == HELD:
            motion[i] = changed.weight[k]
            touch(direction, block_of(frame, i), PRIMAL, i, i + 1)
        elif state[i] & HELD:
            rate[i] = -changed.weight[k]
            touch(direction, block_of(frame, i), DUAL, i, i + 1)
    spread(frame, point, work.periods, direction)
    # What is left in the held constraints is rounding, which `refresh` takes out in the end.
    for k in range(length(pushes)):
        i = np.int64(pushes.at[k])
        if state[i] & BOUND:
            motion[i] = pushes.weight[k]
        else:
            rate[i] = pushes.weight[k]


@subroutine
def _find_outputs(work: Work, scale: float) -> None:
    """Spread the pushes through the blocks, and find what the tracked constraints must do."""
    direction, schur, state = work.direction, work.schur, work.point.state
    spread(work.frame, work.point, work.periods, direction)
    at, weight, slot, count = schur.left.at, schur.left.weight, schur.slot, 0
    for block in direction.touched.at[: length(direction.touched)]:
        for part in (DUAL, PRIMAL):
            left, wanted = direction.motion if part else direction.rate, HELD + part
            for first in range(
                direction.reach[block, part, 0], direction.reach[block, part, 1], LANES
            ):
                if across(if_less(BOUND, load(state, first), magnitude(load(left, first)), 0.0)):
                    for i in range(first, first + LANES):
                        if state[unsigned(i)] == wanted and abs(left[unsigned(i)]) > _NOISE * scale:
                            count = put(at, weight, count, slot[i], -left[i])
    schur.left.size[0] = count

    output, used, largest = schur.output, schur.used[0], everywhere(0.0)
    fill(output, 0, used, 0.0)
    combine(output, 0, used, schur.matrix, at, weight, count)
    for first in range(0, used, LANES):
        largest = maximum(magnitude(load(output, first)), largest)
    _list_nonzero(output, output, used, -_NOISE * lowest(0.0 - largest), schur.changed)


@inline
def _list_nonzero(values: Floats, others: Floats, size: int, least: float, terms: Terms) -> None:
    """List where either of two vectors is above ``least``, with the first one's values."""
    at, weight, count = terms.at, terms.weight, 0
    for first in range(0, size, LANES):
        sizes = maximum(magnitude(load(values, first)), magnitude(load(others, first)))
        if across(if_less(least, sizes, 1.0, 0.0)):
            for k in range(first, first + LANES):
                at[unsigned(count)], weight[unsigned(count)] = k, values[unsigned(k)]
                count += max(abs(values[unsigned(k)]), abs(others[unsigned(k)])) > least
    terms.size[0] = count


@subroutine
def track(work: Work, i: int) -> bool:
    """Give a constraint a slot, if there is room, and list its row in ``schur.changed``."""
    schur, direction, matrix, changed = (
        work.schur,
        work.direction,
        work.schur.matrix,
        work.schur.changed,
    )
    if schur.slot[i] != UNTRACKED:
        row = matrix[schur.slot[i]]
        _list_nonzero(row, row, schur.used[0], 0.0, changed)
        return True
    if length(schur.vacant) == 0:
        if schur.used[0] == len(matrix):
            return False
        add_term(schur.vacant, schur.used[0], 1.0)
        schur.used[0] += 1
    reset(direction)
    push(work.frame, work.point, direction, i, 1.0)
    _find_outputs(work, 1.0)
    own = _output(work, i) - curvature(work.frame, i) * (work.point.state[i] & BOUND)
    gross = abs(own)
    for k in range(length(schur.left)):
        term = schur.left.weight[k] * schur.output[schur.left.at[k]]
        own, gross = own + term, gross + abs(term)

    schur.vacant.size[0] -= 1
    slot = schur.vacant.at[length(schur.vacant)]
    schur.slot[i], schur.owner[slot] = slot, i
    for k in range(length(changed)):
        matrix[slot, changed.at[k]] = matrix[changed.at[k], slot] = changed.weight[k]
    matrix[slot, slot] = own * (abs(own) > CANCELLED * gross)
    # The blocks alone give no output to what is held, but they do to any other.
    for other in schur.newcomers.at[: length(schur.newcomers)]:
        beside = schur.slot[other]
        if beside != UNTRACKED and other != i and not work.point.state[other] & HELD:
            matrix[slot, beside] = matrix[beside, slot] = matrix[slot, beside] + _output(
                work, other
            )
    add_term(schur.newcomers, i, 1.0)
    return True


@inline
def _output(work: Work, i: int) -> float:
    return -work.direction.rate[i] if work.point.state[i] & BOUND else work.direction.motion[i]


@inline
def curvature(frame: Frame, i: int) -> float:
    """Return a variable's, or zero for any other constraint."""
    if i >= block_start(frame, frame.periods):
        return 0.0
    return frame.core.curvature[i % frame.period_size]


@subroutine
def untrack(schur: Schur, i: int) -> None:
    slot, matrix, changed = schur.slot[i], schur.matrix, schur.changed
    if slot != UNTRACKED:
        _list_nonzero(matrix[slot], matrix[slot], schur.used[0], 0.0, changed)
        for other in changed.at[: length(changed)]:
            matrix[slot, other] = matrix[other, slot] = 0.0
        schur.slot[i] = schur.owner[slot] = UNTRACKED
        add_term(schur.vacant, slot, 1.0)


@subroutine
def sweep(schur: Schur, point: Point, i: int, j: int) -> bool:
    """Swap input and output for two tracked constraints, or one given twice, if they allow it."""
    matrix, changed, a, b = schur.matrix, schur.changed, schur.slot[i], schur.slot[j]
    u, w, along_u, along_w = matrix[a], matrix[b], schur.scaled[0], schur.scaled[1]
    determinant = u[a] if a == b else u[a] * w[b] - u[b] * u[b]
    if not abs(determinant) > 0:
        return False
    aa, ab, bb = (1.0, 0.0, 0.0) if a == b else (w[b], -u[b], u[a])
    aa, ab, bb = aa / determinant, ab / determinant, bb / determinant
    u[a] = u[b] = w[a] = w[b] = 0.0

    _list_nonzero(u, w, schur.used[0], 0.0, changed)
    others = changed.at[: length(changed)]
    for k, c in enumerate(others):
        along_u[k], along_w[k] = aa * u[c] + ab * w[c], ab * u[c] + bb * w[c]
    for c in others:
        row, from_u, from_w = matrix[c], u[c], w[c]
        for k, d in enumerate(others):
            change = from_u * along_u[k] + from_w * along_w[k]
            entry = row[d] - change
            row[d] = entry if abs(entry) > CANCELLED * abs(change) else 0.0

    sign_i = -1.0 if point.state[i] & BOUND else 1.0
    sign_j = -1.0 if point.state[j] & BOUND else 1.0
    for k, c in enumerate(others):
        w[c] = matrix[c, b] = sign_j * along_w[k]
        u[c] = matrix[c, a] = sign_i * along_u[k]
    w[b] = -bb
    u[b] = w[a] = -sign_i * sign_j * ab
    u[a] = -aa
    return True
