"""A fixed rule for ties: choose the region under slightly tilted data, then use the true data."""

from typing import NamedTuple, Self

import numpy as np

from psnn.problem import Floats, Indices, Problem

_RELATIVE_TILT = 1e-7
_COST_SPACING = 1e-6
_LIMIT_TILT = 1e-5

# How many times its own tilt a constraint's slack must be, to be beyond the reach of the others'.
_REACH = 30


class Tilt(NamedTuple):
    """What is added to the costs and to the limits.

    Of linear variables that cost the same, the earlier is a little cheaper, and each leans toward
    zero. That makes ``x`` unique. Equalities are raised and inequalities widened, each by its own
    amount, which makes ``y`` unique: at a kink of the optimal cost it is the slope on that side.
    The dearest variables get room to make up for that, so that the tilted problem stays feasible.

    A constraint whose slack is above its ``width`` cannot be part of a tie.
    """

    cost: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    width: Floats

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Return the tilt of a problem, which depends on nothing else."""
        cost = problem.cost(np.ones(problem.parameters))
        rank, equals = _ranks(cost)
        size = np.maximum(_RELATIVE_TILT * np.abs(cost), _COST_SPACING * equals)
        size[problem.hessian.diagonal() > 0] = 0.0

        lower, upper = problem.lower, problem.upper
        never_positive = (upper.constant <= 0) & (upper.slope.maximum(0).sum(axis=1) == 0)
        lean = np.where(never_positive | np.isinf(lower.constant), -1.0, 1.0)
        lean[np.isinf(lower.constant) & np.isinf(upper.constant)] = 0.0

        step = _LIMIT_TILT * (1 + _scatter(problem.rows))
        row_lower = np.where(problem.row_lower == problem.row_upper, step, -step)
        last_resort = (size > 0) & (cost > 0) & (cost == cost.max(initial=0.0))
        return cls(
            lean * size * rank,
            4 * _LIMIT_TILT * last_resort,
            row_lower,
            step,
            _REACH * np.r_[size, step],
        )


def _ranks(cost: Floats) -> tuple[Floats, Indices]:
    """Return each entry's place among its equals, unevenly spaced in (0, 1), and their number."""
    _, group, count = np.unique(cost, return_inverse=True, return_counts=True)
    place = np.empty(len(cost))
    place[np.argsort(group, kind="stable")] = np.arange(len(cost))
    place += (1 + _scatter(len(cost))) / 2 - (count.cumsum() - count)[group]
    return place / count[group], count[group]


def _scatter(count: int) -> Floats:
    """Return numbers in [0, 1) with no simple relation, which is the same in every release."""
    return np.sqrt(2.0 + np.pi * np.arange(count)) * 1e3 % 1
