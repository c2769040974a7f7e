"""What joins the blocks: the inverse of the Schur complement on the held constraints.

Each constraint has an input and an output. A bound one's are its limit and minus its multiplier,
and a free one's are its multiplier and its value. The outputs of the whole window are then a
symmetric matrix times its inputs. ``Schur.matrix`` is that matrix, for the *tracked* constraints
only: those that are held, and for a moment those that change sides.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from psnn.arrays import Floats, Indices
from psnn.chain.blocks import DUAL, PRIMAL, Direction, push, reset, spread, touch
from psnn.chain.periods import Periods
from psnn.chain.point import (
    BOUND,
    HELD,
    Frame,
    Point,
    block_of,
    block_start,
    constraints,
    curvature,
)
from psnn.chain.symmetric import Symmetric, add, add_row, collect, insert, remove, remove_all
from psnn.compiler.kernels import inline, signed, subroutine, unsigned
from psnn.compiler.lanes import LANES, first_lane, load, magnitude, where_less
from psnn.sparse.vectors import Terms, add_term, clear, length, position

UNTRACKED = -1

# Of the largest input, this share or less in an output is rounding.
_NOISE = 1e-13

# Periods share their slots in stretches of so many, which keeps the matrix in few and full tiles.
_STRETCH = 512


class Schur(NamedTuple):
    """Slot ``k``, a row of the matrix, tracks ``owner[k]`` unless that is ``UNTRACKED``.

    ``newcomers`` have been tracked in this step. ``left`` is what the blocks left undone in each
    slot, and ``outputs`` are those that mend it.
    """

    matrix: Symmetric
    slot: NDArray[np.int32]
    owner: Indices
    newcomers: Terms
    left: Terms
    outputs: Terms

    @classmethod
    def empty(cls, frame: Frame, width: int) -> Self:
        """Allocate room for each balance, a variable for each, and one period's newcomers."""
        slots = 2 * frame.periods * frame.levels + max(frame.period_size, _STRETCH // 2)
        return cls(
            Symmetric.empty(slots, width),
            np.full(constraints(frame), UNTRACKED, np.int32),
            np.full(slots, UNTRACKED),
            *(Terms.empty(slots + 1) for _ in range(3)),
        )


class Work(NamedTuple):
    """All that a walk reads and changes. ``pushes`` are the inputs of the next response."""

    frame: Frame
    point: Point
    periods: Periods
    direction: Direction
    schur: Schur
    pushes: Terms
    blockers: Terms
    blocker_rates: Floats


@subroutine
def forget(schur: Schur) -> None:
    """Track nothing."""
    for slot in range(len(schur.owner)):
        if schur.owner[slot] != UNTRACKED:
            schur.slot[schur.owner[slot]] = UNTRACKED
        schur.owner[slot] = UNTRACKED
    remove_all(schur.matrix)
    clear(schur.newcomers)


@subroutine
def respond(work: Work) -> None:
    """Set the direction to the whole window's response to ``work.pushes``."""
    pushes, scale = work.pushes, 0.0
    for k in range(length(pushes)):
        scale = max(scale, abs(pushes.weight[k]) * _scale(work, pushes.at[k]))
    _push_all(work)
    _sum_outputs(work, scale)
    collect(work.schur.matrix, work.schur.outputs, scale)
    finish(work)


@subroutine
def finish(work: Work) -> None:
    """Do the same, given ``schur.outputs`` for those pushes."""
    frame, direction, outputs, pushes = work.frame, work.direction, work.schur.outputs, work.pushes
    rate, motion, state = direction.rate, direction.motion, work.point.state
    _push_all(work)
    for k in range(length(outputs)):
        i = work.schur.owner[outputs.at[k]]
        if state[i] == HELD:
            motion[i] = outputs.weight[k]
            touch(direction, block_of(frame, i), PRIMAL, i, i + 1)
        elif state[i] & HELD:
            rate[i] = -outputs.weight[k]
            touch(direction, block_of(frame, i), DUAL, i, i + 1)
    spread(frame, work.point, work.periods, direction)
    for k in range(length(pushes)):
        i, amount = signed(pushes.at[k]), pushes.weight[k]
        if not state[i] & BOUND:
            rate[i] = amount
            continue
        motion[i] = amount
        if curvature(frame, i):
            rate[i] += curvature(frame, i) * amount
            touch(direction, block_of(frame, i), DUAL, i, i + 1)


@subroutine
def _push_all(work: Work) -> None:
    pushes = work.pushes
    reset(work.direction)
    for k in range(length(pushes)):
        push(work.frame, work.point, work.direction, signed(pushes.at[k]), pushes.weight[k])


@subroutine
def _sum_outputs(work: Work, scale: float) -> None:
    """Spread what was pushed through the blocks, and add up what the tracked must do about it."""
    direction, schur, state, reach = (
        work.direction,
        work.schur,
        work.point.state,
        work.direction.reach,
    )
    spread(work.frame, work.point, work.periods, direction)
    clear(schur.left)
    for block in direction.touched.at[: length(direction.touched)]:
        for part in (DUAL, PRIMAL):
            left = direction.motion if part else direction.rate
            least = _NOISE * scale * (work.frame.softness if part else 1 / work.frame.softness)
            for first in range(reach[block, part, 0], reach[block, part, 1], LANES):
                lanes = where_less(magnitude(load(state, first) - (HELD + part)), 0.5)
                lanes &= where_less(least, magnitude(load(left, first)))
                while lanes:
                    i, lanes = unsigned(first + first_lane(lanes)), lanes & lanes - 1
                    add_term(schur.left, schur.slot[i], -left[i])
    for k in range(length(schur.left)):
        add_row(schur.matrix, schur.left.at[k], schur.left.weight[k])


@subroutine
def track(work: Work, i: int) -> None:
    """Give a constraint a slot unless it has one, and list its row in ``schur.outputs``."""
    schur, matrix, state = work.schur, work.schur.matrix, work.point.state
    if schur.slot[i] != UNTRACKED:
        add_row(matrix, schur.slot[i], 1.0)
        collect(matrix, schur.outputs, 0.0)
        return
    reset(work.direction)
    push(work.frame, work.point, work.direction, i, 1.0)
    _sum_outputs(work, _scale(work, i))
    slot = _vacant_slot(work, i)
    schur.slot[i], schur.owner[slot], matrix.scale[slot] = slot, i, _scale(work, i)
    add_term(schur.newcomers, i, 1.0)

    # The blocks alone give no output to what is held, but they do to any other.
    for other in schur.newcomers.at[: length(schur.newcomers)]:
        if schur.slot[other] != UNTRACKED and not state[other] & HELD:
            output = -work.direction.rate[other] if state[other] else work.direction.motion[other]
            add(matrix, schur.slot[other], output)
    add(matrix, slot, -curvature(work.frame, i) * state[i])
    for k in range(length(schur.left)):
        add(matrix, slot, schur.left.weight[k] * matrix.total[schur.left.at[k]])
    collect(matrix, schur.outputs, matrix.scale[slot])
    insert(matrix, slot, schur.outputs)


@subroutine
def untrack(schur: Schur, i: int) -> None:
    slot = schur.slot[i]
    if slot != UNTRACKED:
        remove(schur.matrix, slot)
        schur.slot[i] = schur.owner[slot] = UNTRACKED


@inline
def _vacant_slot(work: Work, i: int) -> int:
    """Return the first in the constraint's stretch of time: one half for levels, one for periods.

    With linear costs the matrix joins only slots of different kinds, so its tiles are then fuller.
    """
    frame, owner, block = work.frame, work.schur.owner, block_of(work.frame, i)
    t = block if block < frame.periods else (i - block_start(frame, block)) // 2
    slot = 2 * min(t, frame.periods - 1) * frame.levels // _STRETCH * _STRETCH
    slot += _STRETCH // 2 * (block < frame.periods)
    while owner[unsigned(slot)] != UNTRACKED:
        slot = slot + 1 if slot + 1 < len(owner) else 0
    return slot


@inline
def _scale(work: Work, i: int) -> float:
    """Return the factor that makes a limit and a multiplier alike in size, as inputs."""
    return 1 / work.frame.softness if work.point.state[i] & BOUND else work.frame.softness


@inline
def diagonal(schur: Schur, i: int) -> float:
    """Return the output of the constraint that was last given to `track`, for its own input."""
    k = position(schur.outputs, schur.slot[i])
    return schur.outputs.weight[k] if k >= 0 else 0.0
