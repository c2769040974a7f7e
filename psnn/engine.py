"""Certified answers for many parameter vectors: network, then walk, then solver."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from psnn import repair, training, watch
from psnn.atlas import Atlas
from psnn.certificate import TOLERANCE, as_columns, certify
from psnn.condensed import Condensed
from psnn.problem import Floats, Problem
from psnn.separable import separable
from psnn.solution import Solution, Status
from psnn.weights import Weights, from_weights, to_weights


class Engine:
    """Solves one problem for many values of its parameters.

    An engine never changes, so threads can share one. Training, and ``weights`` from an earlier
    training, make it faster. They have no effect on its answers beyond rounding.
    """

    def __init__(self, problem: Problem, weights: Weights | None = None) -> None:
        self.problem = problem
        whole = Condensed(separable(problem))
        if weights:
            self.atlas = from_weights(whole, weights)
        else:
            self.atlas, _ = Atlas.through(watch.first_core(whole), whole.cold_signs[None])

    def __reduce__(self) -> tuple[Any, ...]:
        # Copied arrays would lose their alignment in memory.
        return type(self), (self.problem, self.weights)

    @property
    def weights(self) -> Weights:
        """What training has found, as arrays to store."""
        return to_weights(self.atlas)

    @property
    def regions(self) -> int:
        """The number of critical regions in the network."""
        return 0 if self.atlas.gate is None else len(self.atlas.regions.sign)

    def train(self, theta: ArrayLike) -> Self:
        """Return an engine that knows the regions in which the rows of ``theta`` often fall."""
        columns = as_columns("theta", theta, self.problem.parameters)
        trained = object.__new__(type(self))
        with np.errstate(all="ignore"):
            trained.problem, trained.atlas = self.problem, training.train(self.atlas, columns)
        return trained

    def solve(self, theta: ArrayLike, guess: tuple[ArrayLike, ArrayLike] | None = None) -> Solution:
        """Return a certified solution for each row of ``theta``, or mark it unsolved.

        ``guess`` is the ``x`` and ``y`` of another network. They stand where they are certified.
        """
        columns = as_columns("theta", theta, self.problem.parameters)
        if guess is not None:
            return self._mend(columns.T, *(np.array(part, np.float64) for part in guess))
        with np.errstate(all="ignore"):
            solution, _, _ = repair.solve(self.atlas, columns)
        if solution.x.shape[1] > self.problem.variables:
            added = solution.x.shape[1] - self.problem.variables
            solution = self._judged(
                columns.T, solution.x[:, added:], solution.y[:, added:], solution.status
            )
        missed = np.flatnonzero(solution.status == Status.UNSOLVED.value)
        if len(missed):
            solution[missed] = self._from_solver(columns.T[missed])
        return solution

    def _mend(self, theta: Floats, x: Floats, y: Floats) -> Solution:
        solution = self._judged(theta, x, y, Status.NETWORK)
        missed = np.flatnonzero(solution.status == Status.UNSOLVED.value)
        if len(missed):
            solution[missed] = self.solve(theta[missed])
            solution.status[missed] = np.maximum(solution.status[missed], Status.WALK.value)
        return solution

    def _from_solver(self, theta: Floats) -> Solution:
        from psnn.solvers import reference_solver

        solver = reference_solver(self.problem, "free")
        x, y = (
            np.full((len(theta), n), np.nan) for n in (self.problem.variables, self.problem.rows)
        )
        for sample in np.flatnonzero(np.isfinite(theta).all(axis=1)):
            answer = solver.solve(theta[sample])
            x[sample], y[sample] = answer.x, answer.y
        solution = self._judged(theta, x, y, Status.SOLVER)
        unsolved = solution.status == Status.UNSOLVED.value
        x[unsolved] = y[unsolved] = solution.residual[unsolved] = np.nan
        return solution

    def _judged(self, theta: Floats, x: Floats, y: Floats, source: ArrayLike) -> Solution:
        residual = certify(self.problem, theta, x, y)
        status = np.where(residual <= TOLERANCE, source, Status.UNSOLVED)
        return Solution(x, y, status.astype(np.int8), residual)
