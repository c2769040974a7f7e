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


def repair(atlas: Atlas, theta: Floats, first: Attempt) -> tuple[Indices, Signs]:
    """Mend ``first.answers`` where a walk can. Return the samples tried, and where they ended.

    Each round watches what the last answers broke, derives their regions afresh and walks on.
    Where that brings no news, it walks further, and then starts again from the cold region.
    """
    missed = np.flatnonzero(~first.settled)
    signs, core, quiet = atlas.signs(first, missed), atlas.core, 0
    pending = np.flatnonzero(np.isfinite(theta[:, missed]).all(axis=0))
    latest = first.answers[missed[pending[:_SAMPLES_TO_WIDEN_BY]]]
    for round_ in range(_ROUNDS):
        if not len(pending):
            break
        samples, few = missed[pending], pending[:_SAMPLES_TO_WIDEN_BY]
        if round_ == 0 and atlas.reserve is not core:
            core = atlas.reserve
        else:
            before, most = core, int(8 * 1.5**round_)
            core = watch.widened(core, theta[:, missed[few]], latest, most)
            quiet = quiet + 1 if core is before else 0
        if quiet == _ROUND_OF_RESTART:
            signs[few] = core.whole.cold_signs

        wider, start = Atlas.through(core, signs[pending])
        attempt = wider.attempt(np.ascontiguousarray(theta[:, samples]), start, patience=quiet)
        attempt.answers.status[attempt.answers.status == Status.NETWORK.value] = Status.WALK
        first.answers[samples] = attempt.answers
        signs[pending] = wider.signs(attempt, np.arange(len(pending)))

        again = ~attempt.settled
        if quiet == _ROUNDS_WITHOUT_NEWS:
            again[: len(few)], quiet = False, 0
        pending = pending[again]
        latest = attempt.answers[np.flatnonzero(again)[:_SAMPLES_TO_WIDEN_BY]]
    return missed, signs
