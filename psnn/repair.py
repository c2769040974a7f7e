"""Further walks for the samples that one pass did not settle."""

import numpy as np

from psnn import watch
from psnn.atlas import Atlas, Attempt
from psnn.kernels.core import Signs
from psnn.problem import Floats, Indices
from psnn.solution import Status

_ROUNDS = 60
_ROUNDS_WITHOUT_NEWS = 5
_ROUND_OF_RESTART = 3
_SAMPLES_TO_WIDEN_BY = 128

# An early answer breaks far more than its optimum needs, so the core takes the worst few at first.
_FIRST_WIDENING, _GROWTH = 8, 1.5


def repair(atlas: Atlas, theta: Floats, first: Attempt) -> tuple[Indices, Signs]:
    """Mend ``first.answers`` where a walk can. Return the samples tried, and where they ended.

    Each round watches what the last answers broke, derives their regions afresh and walks on.
    Where that brings no news, it walks further, and then starts again from the cold region.
    """
    missed = np.flatnonzero(~first.settled)
    signs, core, quiet = atlas.signs(first, missed), atlas.core, 0
    pending = np.flatnonzero(np.isfinite(theta[:, missed]).all(axis=0))
    for round_ in range(_ROUNDS):
        if not len(pending):
            break
        few = pending[:_SAMPLES_TO_WIDEN_BY]
        if round_ == 0 and atlas.reserve is not core:
            core = atlas.reserve
        else:
            before, latest = core, first.answers[missed[few]]
            most = int(_FIRST_WIDENING * _GROWTH**round_)
            core = watch.widened(core, theta[:, missed[few]], latest, most)
            quiet = quiet + 1 if core is before else 0
        if quiet == _ROUND_OF_RESTART:
            signs[few] = core.whole.cold_signs

        turn = few if quiet > 1 else pending
        wider, start = Atlas.through(core, signs[turn])
        attempt = wider.attempt(theta.take(missed[turn], axis=1), start, patience=quiet)
        np.maximum(attempt.answers.status, Status.WALK.value, out=attempt.answers.status)
        first.answers[missed[turn]] = attempt.answers
        signs[turn] = wider.signs(attempt, np.arange(len(turn)))

        done = turn if quiet == _ROUNDS_WITHOUT_NEWS else turn[attempt.settled]
        pending = np.setdiff1d(pending, done)
        if not np.isin(few, pending).any():
            quiet = 0
    return missed, signs
