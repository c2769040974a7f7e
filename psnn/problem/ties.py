"""A fixed rule for ties: choose the region under perturbed data, then use the true data."""

from typing import NamedTuple, Self

import numpy as np

from psnn.arrays import Floats, Indices, Mask
from psnn.problem.definition import Problem, TieRule

_RELATIVE_PERTURBATION = 1e-7
_COST_SPACING = 1e-6
_AUXILIARY_COST = 1e-7  # Above the rounding in large multipliers, and below the spacing of ties.

# Each limit is perturbed by between these, and by less where the sum would pass the third.
_LEAST_PERTURBATION, _MOST_PERTURBATION, _TOTAL_PERTURBATION = 1e-6, 1e-5, 1e-3

# How many times its own perturbation a constraint's slack must be, to be beyond the reach of the
# others'.
_REACH, _SPREAD = 30, 10


class Perturbation(NamedTuple):
    """What is added to the costs and to the limits.

    Of linear variables that cost the same, the earlier is a little cheaper, and each leans toward
    zero. That makes ``x`` unique. The limits move as the problem's `TieRule` says, which makes
    ``y`` unique: at a kink of the optimal cost it is the slope on that side.

    A constraint whose slack is above its ``width`` cannot be part of a tie.
    """

    cost: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    width: Floats

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Return the perturbation of a problem, which depends on nothing else."""
        cost = problem.cost(np.ones(problem.parameters))
        rank, equals = _ranks(cost)
        size = np.maximum(_RELATIVE_PERTURBATION * np.abs(cost), _COST_SPACING * equals)
        size[problem.hessian.diagonal() > 0] = 0.0

        lower, upper = problem.lower, problem.upper
        never_positive = (upper.constant <= 0) & (upper.slope.maximum(0).sum(axis=1) == 0)
        lean = np.where(never_positive | np.isinf(lower.constant), -1.0, 1.0)
        lean[np.isinf(lower.constant) & np.isinf(upper.constant)] = 0.0

        equal = problem.row_lower == problem.row_upper
        rule = problem.tie_rule or _default_rule(problem, (size > 0) & (cost > 0), cost)
        raised = rule.rows[equal].sum()
        unit = np.clip(
            _TOTAL_PERTURBATION / max(raised, 1), _LEAST_PERTURBATION, _MOST_PERTURBATION
        )
        step, added = unit * rule.rows, lean * size * rank
        before_last = size[: rule.last.start].max(initial=0.0)
        added[rule.last] += before_last
        size[rule.last] += before_last
        added[rule.auxiliary], size[rule.auxiliary] = (
            _AUXILIARY_COST * uneven(len(cost))[rule.auxiliary],
            0.0,
        )
        # Raising the equalities may move any row by as much as all of them together.
        width = np.r_[_REACH * size, _REACH * step + _SPREAD * unit * raised]
        return cls(added, unit * rule.upper, np.where(equal, step, -step), step, width)


def may_tie(problem: Problem, theta: Floats, x: Floats, y: Floats) -> Mask:
    """Mark the answers, by row, in which a constraint stands on a limit without a multiplier."""
    activity = (problem.matrix @ x.T - problem.shift @ theta.T).T
    kinds = (
        (x, problem.bound_multipliers(theta, x, y), problem.lower(theta), problem.upper(theta)),
        (activity, y, problem.row_lower, problem.row_upper),
    )
    tied = np.zeros(len(x), bool)
    for value, multiplier, lower, upper in kinds:
        slack = np.minimum(value - lower, upper - value)
        tied |= np.any(
            (np.maximum(slack, np.abs(multiplier)) < _LEAST_PERTURBATION) & (lower < upper), 1
        )
    return tied


def _default_rule(problem: Problem, costly: Mask, cost: Floats) -> TieRule:
    """Move each row but the states'. The dearest variables get room to keep that feasible."""
    rows = uneven(problem.rows) * (np.arange(problem.rows) < problem.rows - problem.states)
    return TieRule(rows, 4.0 * (costly & (cost == cost.max(initial=0.0))))


def _ranks(cost: Floats) -> tuple[Floats, Indices]:
    """Return each entry's place among its equals, unevenly spaced in (0, 1), and their number."""
    _, group, count = np.unique(cost, return_inverse=True, return_counts=True)
    place = np.empty(len(cost))
    place[np.argsort(group, kind="stable")] = np.arange(len(cost))
    place += uneven(len(cost)) / 2 - (count.cumsum() - count)[group]
    return place / count[group], count[group]


def uneven(count: int) -> Floats:
    """Return numbers in [1, 2) with no simple relation, which are the same in every release."""
    return 1 + np.sqrt(2.0 + np.pi * np.arange(count)) * 1e3 % 1
