"""Changing which constraints are bound, and keeping the held ones few."""

from psnn.chain.periods import choose_keys, derive
from psnn.chain.point import BOUND, HELD, block_of, block_start, curvature
from psnn.chain.schur import UNTRACKED, Work, track, untrack
from psnn.chain.symmetric import sweep
from psnn.compiler.kernels import inline, subroutine
from psnn.compiler.lanes import LANES, first_lane, load, where_less
from psnn.sparse.vectors import clear

# How a step, or a whole walk, ends.
DONE, UNBOUNDED, STUCK, NO_ROOM = range(4)


@subroutine
def pivot(work: Work, i: int, j: int) -> int:
    """Bind a free constraint or free a bound one, or do one of each."""
    state, schur = work.point.state, work.schur
    for each in (i, j):
        if schur.slot[each] == UNTRACKED:
            track(work, each)
    sign_i, sign_j = 1.0 - 2 * (state[i] & BOUND), 1.0 - 2 * (state[j] & BOUND)
    if not sweep(schur.matrix, schur.slot[i], schur.slot[j], sign_i, sign_j):
        return STUCK
    # The blocks' equations are as they were, so each of these is now held, or no longer is.
    state[i] ^= BOUND | HELD
    if j != i:
        state[j] ^= BOUND | HELD
    outcome = _hand_to_block(work, i) or _hand_to_block(work, j)
    clear(schur.newcomers)
    return NO_ROOM if schur.matrix.overflowed[0] else outcome


@subroutine
def _hand_to_block(work: Work, i: int) -> int:
    """Let a constraint's block take its change over. A linear variable or a balance stays held."""
    frame, state = work.frame, work.point.state
    block = block_of(frame, i)
    place = i - block_start(frame, block)
    if state[i] & HELD:
        if block >= frame.periods:
            if place < 2 * frame.periods and place % 2 == 0:
                _cut_or_join_spans(work, i)
        elif state[i] & BOUND or place >= frame.core.first_row or curvature(frame, i):
            return rebase(work, block)
    else:
        untrack(work.schur, i)
    return DONE


@inline
def _cut_or_join_spans(work: Work, height: int) -> None:
    """The balance beside a height is held while that height is at a limit."""
    state, balance = work.point.state, height + 1
    if state[height] & BOUND:
        track(work, balance)
    else:
        untrack(work.schur, balance)
    state[height] ^= HELD
    state[balance] ^= HELD
    untrack(work.schur, height)


@subroutine
def begin(work: Work, t: int) -> int:
    """Derive a period's first equations, from a region that is its own optimum."""
    periods = work.periods
    if not choose_keys(work.frame, work.point, periods, t, False):
        return NO_ROOM
    if periods.counts[1] < periods.counts[2] or not derive(work.frame, work.point, periods, t):
        return STUCK
    if work.frame.core.most_inv_curvature == 0:
        return DONE
    outcome = rebase(work, t)
    clear(work.schur.newcomers)
    return outcome


@subroutine
def rebase(work: Work, t: int) -> int:
    """Derive a period's equations afresh for the constraints that are now bound in it."""
    frame, periods, state, start = (
        work.frame,
        work.periods,
        work.point.state,
        t * work.frame.period_size,
    )
    if not choose_keys(frame, work.point, periods, t, True):
        return NO_ROOM
    held = periods.chosen[periods.counts[1] : periods.counts[2]]
    for j in held:
        if work.schur.slot[start + j] == UNTRACKED:
            track(work, start + j)
    for j in held:
        state[start + j] = 0
    for first in range(start, start + frame.period_size, LANES):
        lanes = where_less(BOUND, load(state, first))
        while lanes:
            i, lanes = first + first_lane(lanes), lanes & lanes - 1
            state[i] ^= HELD
            untrack(work.schur, i)
    for j in held:
        state[start + j] = HELD
    return DONE if derive(frame, work.point, periods, t) else STUCK
