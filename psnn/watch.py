"""Which constraints the core watches."""

from typing import NamedTuple

import numpy as np

from psnn.answers import Answers
from psnn.condensed import Condensed
from psnn.core import Core, Mask
from psnn.problem import Floats

# A problem with no more constraints than this starts with all of them watched.
_SMALL = 64

# The reserve watches a constraint if its slack would reach zero with its range stretched this much.
_REACH = 0.5
_LEFT_TO_RESERVE = 0.01
_WORTH_NARROWING = 16

# A soft variable's multiplier is zero off its bounds, but for this.
_ROUNDING = 1e-6


class Slacks(NamedTuple):
    """For each sample: the bound multipliers, and the rows' room above and below their limits."""

    z: Floats
    above: Floats
    below: Floats


def first_watch(whole: Condensed) -> Mask:
    """Mark what must be watched: the variables with no bound to rest on, and the equalities."""
    lower, upper = (np.isinf(bound.constant[: whole.variables]) for bound in whole.bounds)
    return np.r_[lower & upper, whole.equalities]


def first_core(whole: Condensed) -> Core:
    """Return the core to start from, before anything is known of the samples."""
    watched = first_watch(whole)
    if len(watched) <= _SMALL:
        watched[:] = np.r_[~whole.fixed, np.ones(whole.rows, bool)]
    return Core(whole, watched, whole.cold_signs)


def widened(core: Core, theta: Floats, answers: Answers, most: int) -> Core:
    """Also watch, for each answer, up to ``most`` variables and rows that it breaks or ties on."""
    whole, problem = core.whole, core.whole.problem
    z, above, below = slacks(whole, theta, answers)
    movable = (problem.upper(theta) > problem.lower(theta))[:, : whole.variables]
    for_variables = np.where(movable, core.rest[: whole.variables] * z, np.abs(z))
    slack = np.c_[for_variables, np.minimum(above, below)] - whole.tie_width
    slack[:, core.watched | np.r_[whole.fixed, np.zeros(whole.rows, bool)]] = np.inf

    watched = core.watched.copy()
    for kind in np.split(np.arange(len(watched)), [whole.variables]):
        worst = np.argsort(slack[:, kind], axis=1, kind="stable")[:, :most]
        watched[kind[worst[np.take_along_axis(slack[:, kind], worst, axis=1) < 0]]] = True
    return core if np.array_equal(watched, core.watched) else Core(whole, watched, core.rest)


def fitted(whole: Condensed, found: Slacks) -> tuple[Core, Core, Mask]:
    """Return a core for nearly all of these optimal answers, and which those are.

    Between them comes a reserve: a core for all of them, and for samples somewhat beyond.
    """
    rest = whole.cold_signs.copy()
    rest[: whole.variables][np.sum(np.sign(found.z), axis=0) < 0] = -1
    slack = np.c_[rest[: whole.variables] * found.z, np.minimum(found.above, found.below)]
    slack = np.minimum(slack, 1e30, out=slack) - np.maximum(whole.tie_width, _ROUNDING)
    slack[:, : whole.variables][:, whole.fixed] = 1.0
    required = first_watch(whole)

    least = slack.min(axis=0)
    wide = required | (least < _REACH * (slack.mean(axis=0) - least))
    needs = slack[:, wide] < 0
    uses = needs.sum(axis=0)
    rarest = np.where(needs, uses, len(needs)).min(axis=1, initial=len(needs))
    enough = np.quantile(rarest, _LEFT_TO_RESERVE, method="lower")
    narrow = required.copy()
    narrow[wide] |= uses >= enough

    reserve = Core(whole, wide, rest)
    if np.count_nonzero(wide) - np.count_nonzero(narrow) < _WORTH_NARROWING:
        return reserve, reserve, np.ones(len(slack), bool)
    return Core(whole, narrow, rest), reserve, rarest >= enough


def slacks(whole: Condensed, theta: Floats, answers: Answers) -> Slacks:
    """Return how far these answers are from a change of sign in each constraint."""
    problem, rows = whole.problem, slice(whole.rows)
    solution = answers.unpacked(problem.variables)
    activity = (problem.matrix[rows] @ solution.x.T - problem.shift[rows] @ theta.T).T
    z = problem.bound_multipliers(theta, solution.x, solution.y)[:, : whole.variables]
    return Slacks(z, activity - problem.row_lower[rows], problem.row_upper[rows] - activity)
