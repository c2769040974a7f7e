"""PIQP: a proximal interior-point method, for quadratic programs."""

import time
from functools import cached_property

import numpy as np
import piqp
from scipy import sparse

from psnn.problem import Floats, Problem
from psnn.solvers.base import Answer, Solver
from psnn.solvers.instance import Instance

MAX_ITERATIONS = 200
# PIQP cannot always reach the first tolerance. The polish recovers what the second leaves.
TOLERANCES = (1e-11, 1e-8)


class Piqp(Solver):
    """PIQP, in units that make a typical limit and a typical cost 1.

    Its regularisation and tolerances are absolute, and it equilibrates only the matrices, so on a
    dispatch posed in MW and $/h it would stop short.
    """

    name = "piqp"

    def __init__(self, problem: Problem, time_limit: float) -> None:
        super().__init__(problem, time_limit)
        self._equal = problem.row_lower == problem.row_upper
        limited = np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)
        self._ranged = limited & ~self._equal
        self._piqp: piqp.SparseSolver | None = None

    def _optimise(self, instance: Instance) -> Answer:
        solver = self._piqp = self._piqp or self._set_up(instance)
        solver.update(**self._vectors(instance))
        for tolerance in TOLERANCES:
            settings = solver.settings
            settings.eps_abs = settings.eps_duality_gap_abs = tolerance
            settings.eps_rel = settings.eps_duality_gap_rel = tolerance / 100
            if solver.solve() == piqp.PIQP_SOLVED:
                result, y = solver.result, np.zeros(self.problem.rows)
                y[self._equal], y[self._ranged] = -result.y, result.z_l - result.z_u
                return Answer(result.x * self._x_unit, y * self._cost_unit, "optimal")
        # An interior-point method only guesses at infeasibility. The simplex method proves it.
        feasibility = self._simplex._optimise(instance._replace(cost=np.zeros_like(instance.cost)))
        return self._no_answer("infeasible" if feasibility.outcome == "infeasible" else "failed")

    def _set_up(self, instance: Instance) -> piqp.SparseSolver:
        limits = [instance.lower, instance.upper, instance.row_lower, instance.row_upper]
        self._x_unit = _typical(np.concatenate(limits))
        self._cost_unit = _typical(
            np.abs(instance.cost) + instance.hessian.diagonal() * self._x_unit
        )
        solver = piqp.SparseSolver()
        solver.setup(
            P=sparse.csc_matrix(instance.hessian * (self._x_unit / self._cost_unit)),
            A=sparse.csc_matrix(instance.matrix[self._equal]),
            G=sparse.csc_matrix(instance.matrix[self._ranged]),
            **self._vectors(instance),
        )
        # PIQP has no clock, so the time limit becomes a number of iterations.
        solver.settings.max_iter = 1
        start = time.thread_time()
        solver.solve()
        each = max(time.thread_time() - start, 1e-6) * len(TOLERANCES)
        solver.settings.max_iter = int(np.clip(self.time_limit / each, 1, MAX_ITERATIONS))
        return solver

    def _vectors(self, instance: Instance) -> dict[str, Floats]:
        return {
            "c": instance.cost / self._cost_unit,
            "b": instance.row_lower[self._equal] / self._x_unit,
            "h_l": instance.row_lower[self._ranged] / self._x_unit,
            "h_u": instance.row_upper[self._ranged] / self._x_unit,
            "x_l": instance.lower / self._x_unit,
            "x_u": instance.upper / self._x_unit,
        }

    @cached_property
    def _simplex(self) -> Solver:
        from psnn.solvers.highs import Highs

        problem = self.problem
        return Highs(Problem(cost=0.0, matrix=problem.matrix), self.time_limit)


def _typical(values: Floats) -> float:
    """Return a power of two, so that scaling is exact, near the geometric mean of the sizes."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(2 ** np.round(np.log2(sizes).mean())) if sizes.size else 1.0
