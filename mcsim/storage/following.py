"""Passing the stores' levels from each hour of a block to the next, in few rounds of dispatch.

Reserves are full in most hours. So cases are first dispatched at once as if they began full. A case
is then dispatched again whenever the hour before it ends at other levels than it began with. That
follows all of a sample's spells of scarcity side by side.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.outcome import Outcome

_FULL = 1 - 1e-13
# Spells that last longer are apt to run into each other, so each sample then takes them in turn.
_ROUNDS_SIDE_BY_SIDE = 32


class Followed(NamedTuple):
    """The ``cases`` that were dispatched, the levels ``before`` each, and each sample's last."""

    cases: Indices
    outcome: Outcome | None
    before: Floats
    after: Floats


def follow(
    dispatch: Callable[[Indices, Floats], Outcome], level: Floats, full: Floats, wanted: Mask
) -> Followed:
    """Go through a block from ``level``. A case that is not ``wanted`` leaves ``full`` stores so.

    ``dispatch`` takes some cases and the levels before them. With ``full`` as NaN none is passed.
    """
    samples, cases = level.shape[1], len(wanted)
    before = np.concatenate([level, full.repeat(cases, axis=1)], axis=1)
    now = np.union1d(np.flatnonzero(wanted), np.flatnonzero(~_is_full(level, full)))
    waiting, done, outcomes = now[:0], [], []
    while len(now):
        done.append(now)
        outcomes.append(dispatch(now, before[:, now]))
        left, later = outcomes[-1].contents.level, now + samples
        stale = (left != before[:, later]).any(axis=0)
        stale &= ~(_is_full(left, full) & _is_full(before[:, later], full))
        before[:, later[stale]] = left[:, stale]
        waiting = np.union1d(waiting, later[stale & (later < cases)])
        ready = _ready(waiting, samples, len(done) < _ROUNDS_SIDE_BY_SIDE)
        now, waiting = waiting[ready], waiting[~ready]
    if not done:
        return Followed(now, None, level[:, :0], level)
    dispatched, last = np.unique(np.concatenate(done)[::-1], return_index=True)
    outcome = Outcome.joined(outcomes).take(sum(map(len, done)) - 1 - last)
    return Followed(dispatched, outcome, before[:, dispatched], before[:, cases:].copy())


def _is_full(level: Floats, full: Floats) -> Mask:
    return np.logical_and.reduce(level >= _FULL * full)


def _ready(waiting: Indices, samples: int, side_by_side: bool) -> Mask:
    """Return which cases begin a run of waiting hours, or else are their sample's first."""
    if side_by_side:
        return ~np.isin(waiting - samples, waiting, assume_unique=True)
    first = np.full(samples, np.iinfo(np.intp).max)
    np.minimum.at(first, waiting % samples, waiting)
    return waiting == first[waiting % samples]
