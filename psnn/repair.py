"""Further walks for the samples that one pass did not settle."""

from typing import NamedTuple

import numpy as np

from psnn import watch
from psnn.atlas import Atlas, Attempt
from psnn.certificate import TOLERANCE
from psnn.core import Core
from psnn.kernels.core import Signs
from psnn.problem import Floats, Indices
from psnn.solution import Solution, Status

_ROUNDS = 60
_ROUNDS_WITHOUT_NEWS = 6
_ROUND_OF_RESTART = 3
_SAMPLES_TO_WIDEN_BY = 128


class Repair(NamedTuple):
    """The samples that needed repair, the regions that they ended in, and the core that it took."""

    samples: Indices
    signs: Signs
    core: Core


def solve(atlas: Atlas, theta: Floats) -> tuple[Solution, Attempt, Repair]:
    """Answer the columns of ``theta``. What no walk can certify is left unsolved, not yet NaN."""
    attempt = atlas.attempt(theta)
    status = (attempt.trail.steps > 0).astype(np.int8)
    solution = Solution(attempt.x, attempt.y, status, attempt.residual)
    missed = np.flatnonzero(~attempt.settled)
    signs, core = atlas.signs(attempt, missed), atlas.core
    if len(missed):
        core = _walk_on(core, theta, solution, missed, signs)
    return solution, attempt, Repair(missed, signs, core)


def _walk_on(core: Core, theta: Floats, solution: Solution, missed: Indices, signs: Signs) -> Core:
    """Watch what the answers break, derive their regions afresh and walk on, until all pass."""
    pending, quiet = np.flatnonzero(np.isfinite(theta[:, missed]).all(axis=0)), 0
    for round_ in range(_ROUNDS):
        if not len(pending):
            break
        samples = missed[pending]
        few = samples[:_SAMPLES_TO_WIDEN_BY]
        answers = theta[:, few].T, solution.x[few], solution.y[few]
        before, core = core, watch.widened(core, *answers, most=int(8 * 1.5**round_))
        quiet = quiet + 1 if core is before else 0
        if quiet == _ROUND_OF_RESTART:
            cold = np.where(core.watched, core.whole.cold_signs, core.rest)
            signs[pending[: len(few)]] = cold
        atlas, start = Atlas.through(core, signs[pending])
        attempt = atlas.attempt(np.ascontiguousarray(theta[:, samples]), start, quiet)
        solution.x[samples], solution.y[samples] = attempt.x, attempt.y
        solution.residual[samples] = attempt.residual
        signs[pending] = atlas.signs(attempt, np.arange(len(pending)))

        again = ~attempt.settled
        if quiet == _ROUNDS_WITHOUT_NEWS:
            again[: len(few)], quiet = False, 0
        pending = pending[again]
    passed = solution.residual[missed] <= TOLERANCE
    solution.status[missed] = np.where(passed, Status.WALK, Status.UNSOLVED)
    return core
