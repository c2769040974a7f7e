"""A problem with its states eliminated. What is here does not depend on any training."""

from functools import cached_property

import numpy as np
from scipy import sparse

from psnn.certificate import conditions
from psnn.kernels.compiler import aligned_zeros
from psnn.kernels.lanes import LANES
from psnn.linear import Assignments, LinearSystem
from psnn.problem import Floats, Indices, Problem
from psnn.ties import Tilt


class Condensed:
    """A separable problem, seen as its first ``variables`` variables and ``rows`` rows."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.tilt, self.conditions = problem, Tilt.of(problem), conditions(problem)
        self.variables, self.rows = (
            problem.variables - problem.states,
            problem.rows - problem.states,
        )
        self.x_start, self.y_start = problem.parameters, problem.parameters + problem.variables
        self.tile_rows = self.y_start + problem.rows
        self.curvature = problem.hessian.diagonal()[: self.variables]
        self.usual_multiplier = 30 * float(np.abs(problem.cost.constant).max(initial=1e3))
        self._on_states = problem.matrix[: self.rows, self.variables :]
        self._equations = LinearSystem(problem.matrix[self.rows :, self.variables :])

    def new_slack(self) -> Floats:
        """Return room for the certificate to leave the slack of each variable and condensed row."""
        return aligned_zeros(self.problem.variables + self.rows, LANES)

    def dense_rows(self, rows: Indices) -> Floats:
        """Return how these rows move with each variable, once the states have followed."""
        matrix = self.problem.matrix
        through = self._equations.solve(self._on_states[rows].T.toarray(), transpose=True)
        direct = matrix[rows][:, : self.variables].toarray()
        return direct - (matrix[self.rows :, : self.variables].T @ through).T

    def over_tile(self, matrix: sparse.sparray, first: int = 0) -> sparse.csr_array:
        """Widen a matrix to a whole tile, in which its columns start at ``first``."""
        rows = sparse.csr_array(matrix)
        parts = rows.data, rows.indices + first, rows.indptr
        return sparse.csr_array(parts, shape=(rows.shape[0], self.tile_rows))

    @cached_property
    def activity(self) -> sparse.csr_array:
        """``matrix x - shift theta`` over a tile."""
        return self.over_tile(sparse.hstack([-self.problem.shift, self.problem.matrix]))

    @cached_property
    def state_assignments(self) -> Assignments:
        """Sets the states from the parameters and the other variables."""
        states = self.x_start + np.arange(self.variables, self.problem.variables)
        known = self.over_tile(-self.activity[self.rows :, : self.x_start + self.variables])
        right_side = Assignments(states, self.problem.row_lower[self.rows :], known)
        return self._equations.substitution(right_side)

    @cached_property
    def costate_assignments(self) -> Assignments:
        """Sets the multipliers of the states' rows from those of the other rows."""
        costates = self.y_start + np.arange(self.rows, self.problem.rows)
        known = self.over_tile(-self._on_states.T, self.y_start)
        right_side = Assignments(costates, np.zeros(len(costates)), known)
        return self._equations.substitution(right_side, transpose=True)

    @cached_property
    def fixed(self) -> Floats:
        """Whether each variable's bounds are equal whatever the parameters."""
        lower, upper = self.problem.lower, self.problem.upper
        same_slope = abs(upper.slope - lower.slope).sum(axis=1) == 0
        return ((lower.constant == upper.constant) & same_slope)[: self.variables]

    @cached_property
    def equalities(self) -> Floats:
        """Whether each row is an equality."""
        return (self.problem.row_lower == self.problem.row_upper)[: self.rows]

    @cached_property
    def cold_signs(self) -> Floats:
        """A region that always exists: no row binds, and each variable is on a bound if it has one."""
        lower, upper = (np.isfinite(b.constant[: self.variables]) for b in self.bounds)
        unbounded = np.where(self.curvature > 0, 0, 1)
        signs = np.where(lower, 1, np.where(upper, -1, unbounded))
        return np.r_[signs, np.zeros(self.rows)].astype(np.int8)

    @property
    def bounds(self) -> tuple:
        """The lower and upper bounds."""
        return self.problem.lower, self.problem.upper
