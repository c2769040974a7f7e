"""A problem with its states eliminated. What is here does not depend on any training."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from psnn.arrays import Floats, Indices, Mask
from psnn.certificate.conditions import measures
from psnn.certificate.kkt import LARGE_MULTIPLIER
from psnn.problem.definition import Affine, Problem, TieRule, activity, stationarity
from psnn.problem.states import States
from psnn.problem.ties import Perturbation
from psnn.sparse.programs import over_tile


class Condensed:
    """A separable problem, seen as its first ``variables`` variables and ``rows`` rows."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.states, self.perturbation = (
            problem,
            States(problem),
            Perturbation.of(problem),
        )
        self.variables, self.rows = (
            problem.variables - problem.states,
            problem.rows - problem.states,
        )
        self.x_start, self.y_start = problem.parameters, problem.parameters + problem.variables
        self.tile_rows = self.y_start + problem.rows
        self.curvature = problem.hessian.diagonal()[: self.variables]
        self.largest_cost = float(np.abs(problem.cost.constant).max(initial=LARGE_MULTIPLIER))

    @cached_property
    def activity(self) -> sparse.csr_array:
        """``matrix x - shift theta`` over a tile."""
        return over_tile(activity(self.problem), self.tile_rows)

    @cached_property
    def gradient(self) -> sparse.csr_array:
        """The bound multipliers over a tile, less the constant costs."""
        return stationarity(self.problem)

    @cached_property
    def measures(self) -> Affine:
        """What the conditions of every core are chosen from."""
        return measures(self.problem, costates=False)

    @cached_property
    def tile_row(self) -> Indices:
        """Where a tile has each variable's value, and then each row's multiplier."""
        return np.r_[self.x_start + np.arange(self.variables), self.y_start + np.arange(self.rows)]

    @cached_property
    def row_perturbation(self) -> Floats:
        """The perturbation of each row's two limits, less what that of the states takes up."""
        limits = np.array([self.perturbation.row_lower, self.perturbation.row_upper])
        return limits[:, : self.rows] - self.states.pushed(limits[0, self.rows :])

    @cached_property
    def tie_width(self) -> Floats:
        """The slack within which each variable and row might win a tie. A fixed one wins none."""
        return (
            self.perturbation.width[self.tile_row - self.x_start]
            * np.r_[~self.fixed, np.ones(self.rows)]
        )

    @property
    def rule(self) -> TieRule:
        """The problem's own rule for ties, or one that names no variables."""
        return self.problem.tie_rule or TieRule(np.empty(0), np.empty(0))

    @cached_property
    def fixed(self) -> Mask:
        """Whether each variable's bounds are equal whatever the parameters and the perturbation."""
        lower, upper = self.problem.lower, self.problem.upper
        same_slope = abs(upper.slope - lower.slope).sum(axis=1) == 0
        return ((lower.constant == upper.constant + self.perturbation.upper) & same_slope)[
            : self.variables
        ]

    @cached_property
    def equalities(self) -> Mask:
        """Whether each row is an equality."""
        return (self.problem.row_lower == self.problem.row_upper)[: self.rows]

    @cached_property
    def cold_signs(self) -> NDArray[np.int8]:
        """A region that always exists: no row binds, and each variable is on a bound if it can."""
        lower, upper = (np.isfinite(b.constant[: self.variables]) for b in self.bounds)
        unbounded = np.where(self.curvature > 0, 0, 1)
        signs = np.where(lower, 1, np.where(upper, -1, unbounded))
        return np.r_[signs, np.zeros(self.rows)].astype(np.int8)

    @property
    def bounds(self) -> tuple[Affine, Affine]:
        """The lower and upper bounds."""
        return self.problem.lower, self.problem.upper
