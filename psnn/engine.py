"""Certified answers for many parameter vectors."""

import numpy as np
from numpy.typing import ArrayLike

from psnn.certificate import TOLERANCE, certify
from psnn.problem import Floats, Problem
from psnn.solution import Solution, Status


class Engine:
    """Solves one problem for many values of its parameters."""

    def __init__(self, problem: Problem, weights=None) -> None:
        self.problem, self.weights, self.regions = problem, {}, 0

    def train(self, theta: ArrayLike) -> "Engine":
        return self

    def solve(self, theta: ArrayLike, guess: tuple[Floats, Floats] | None = None) -> Solution:
        from psnn.solvers import reference_solver

        theta = np.asarray(theta, dtype=float)
        problem, solver = self.problem, reference_solver(self.problem, "free")
        x = np.full((len(theta), problem.variables), np.nan)
        y = np.full((len(theta), problem.rows), np.nan)
        if guess is not None:
            x[:], y[:] = guess
        missed = ~(certify(problem, theta, x, y) <= TOLERANCE)
        for i in np.flatnonzero(missed):
            answer = solver.solve(theta[i])
            x[i], y[i] = answer.x, answer.y
        residual = certify(problem, theta, x, y)
        status = np.where(missed, Status.SOLVER, Status.NETWORK).astype(np.int8)
        unsolved = ~(residual <= TOLERANCE)
        status[unsolved] = Status.UNSOLVED
        x[unsolved] = y[unsolved] = residual[unsolved] = np.nan
        return Solution(x, y, status, residual)
