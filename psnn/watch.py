"""Which constraints the core watches."""

import numpy as np

from psnn.condensed import Condensed
from psnn.core import Core
from psnn.problem import Floats

# A problem with no more constraints than this starts with all of them watched.
_SMALL = 64


def first_core(whole: Condensed) -> Core:
    """Watch what every answer needs: the equalities, and variables without a bound to rest on."""
    lower, upper = (np.isinf(bound.constant[: whole.variables]) for bound in whole.bounds)
    watched = np.r_[lower & upper, whole.equalities]
    if len(watched) <= _SMALL:
        watched[:] = np.r_[~whole.fixed, np.ones(whole.rows, bool)]
    return Core(whole, watched, whole.cold_signs)


def widened(core: Core, theta: Floats, x: Floats, y: Floats, most: int) -> Core:
    """Also watch, for each answer, up to ``most`` variables and rows that it breaks or ties on."""
    whole, problem = core.whole, core.whole.problem
    z, above, below = _slacks(whole, theta, x, y)
    movable = (problem.upper(theta) > problem.lower(theta))[:, : whole.variables]
    for_variables = np.where(movable, core.rest[: whole.variables] * z, np.abs(z))
    slack = np.c_[for_variables, np.minimum(above, below)] - _tie_width(whole)
    slack[:, core.watched | np.r_[whole.fixed, np.zeros(whole.rows, bool)]] = np.inf

    watched = core.watched.copy()
    for kind in np.split(np.arange(len(watched)), [whole.variables]):
        worst = np.argsort(slack[:, kind], axis=1, kind="stable")[:, :most]
        watched[kind[worst[np.take_along_axis(slack[:, kind], worst, axis=1) < 0]]] = True
    return core if np.array_equal(watched, core.watched) else Core(whole, watched, core.rest)


def fitted(whole: Condensed, theta: Floats, x: Floats, y: Floats, reach: float) -> Core:
    """Watch what changes sign among these optimal answers, or nearly does.

    Each slack's range is first stretched about its mean by the share ``reach``.
    """
    z, above, below = _slacks(whole, theta, x, y)
    width = _tie_width(whole)

    def stays_above(slack: Floats, floor: Floats) -> Floats:
        slack = np.minimum(slack, 1e30)
        least = slack.min(axis=0)
        return least - reach * (slack.mean(axis=0) - least) > floor

    on_lower, on_upper = (stays_above(sign * z, width[: whole.variables]) for sign in (1, -1))
    loose = stays_above(above, width[whole.variables :]) & stays_above(
        below, width[whole.variables :]
    )
    # A soft variable's multiplier is zero off its bounds, but for rounding.
    on_lower &= z.min(axis=0) > _ROUNDING
    on_upper &= z.max(axis=0) < -_ROUNDING
    rest = whole.cold_signs.copy()
    rest[: whole.variables][on_upper] = -1
    return Core(whole, ~np.r_[on_lower | on_upper | whole.fixed, loose], rest)


_ROUNDING = 1e-6


def _slacks(whole: Condensed, theta: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the bound multipliers, and how far each row is above its lower and below its upper limit."""
    problem, rows = whole.problem, slice(whole.rows)
    activity = (problem.matrix[rows] @ x.T - problem.shift[rows] @ theta.T).T
    z = problem.bound_multipliers(theta, x, y)[:, : whole.variables]
    return z, activity - problem.row_lower[rows], problem.row_upper[rows] - activity


def _tie_width(whole: Condensed) -> Floats:
    width, first_row = whole.tilt.width, whole.problem.variables
    return np.r_[width[: whole.variables], width[first_row : first_row + whole.rows]]
