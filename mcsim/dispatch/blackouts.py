"""Cases whose fixed withdrawals cannot all be supplied, and the least that must give way."""

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.affine import after_constants
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.network import selection
from psnn.interface import Affine, Answers, Pipeline, Problem, reference_solver

ROUNDING_MW = 1e-8


class Blackouts:
    """Dispatches the cases in which shunts or DC lines' fixed losses cannot all be supplied.

    A dark bus draws nothing. So these withdrawals are cut by the fewest MW that allow a dispatch.
    ``engine`` takes the cuts as further inputs, and ``at_buses`` turns them into MW at each bus.
    """

    def __init__(self, form: Formulation, engine: Pipeline) -> None:
        problem = form.problem
        self._problem = problem
        self._cuts, self._most = cut_columns(form)
        # The buses of a hub share its cut in proportion to their withdrawals.
        by_hub = form.to_hubs.T @ self._cuts[form.hub_row] @ sparse.diags_array(1 / self._most)
        self.at_buses = sparse.diags_array(form.cuttable) @ abs(by_hub)

        def widened(part: Affine) -> Affine:
            more = sparse.csr_array((problem.variables, len(self._most)))
            return Affine(part.constant, sparse.hstack([part.slope, more]))

        with_cuts = Problem(
            hessian=problem.hessian,
            cost=widened(problem.cost),
            lower=widened(problem.lower),
            upper=widened(problem.upper),
            matrix=problem.matrix,
            shift=sparse.hstack([problem.shift, -self._cuts]),
            row_lower=problem.row_lower,
            row_upper=problem.row_upper,
            states=problem.states,
        )
        with_cuts.tie_rule = problem.tie_rule
        self.engine = engine.extended(with_cuts, np.arange(problem.variables + problem.rows))

    def mend(self, inputs: Floats, answers: Answers) -> Floats:
        """Answer the unsolved cases that a cut allows. Return the MW cut, by bus and case."""
        cuts = self.cuts(inputs, answers.unsolved)
        if len(dark := np.flatnonzero(cuts.any(axis=0))):
            theta = np.ascontiguousarray(np.r_[inputs[:, dark], cuts[:, dark]])
            answers[dark] = self.engine.answer(theta)
        return self.at_buses @ cuts

    def cuts(self, inputs: Floats, cases: Indices) -> Floats:
        """Return the least cuts that allow each of these cases. All others get none."""
        cuts = np.zeros((len(self._most), inputs.shape[1]))
        if len(cases):
            least = least_relaxation(self._problem, self._cuts, self._most, 1.0, inputs[:, cases])
            cuts[:, cases] = np.where((least > ROUNDING_MW).any(axis=0), least, 0.0)
        return cuts


def cut_columns(form: Formulation) -> tuple[sparse.csr_array, Floats]:
    """Return what a cut in each hub's fixed withdrawal adds to the rows, and its most."""
    fixed = form.to_hubs @ form.cuttable
    hubs = np.flatnonzero(fixed)
    rows = selection(form.hub_row[hubs], form.problem.rows).T
    return sparse.csr_array(rows @ sparse.diags_array(np.sign(fixed[hubs]))), np.abs(fixed[hubs])


def least_relaxation(
    problem: Problem, columns: sparse.sparray, most: Floats, weight: Floats | float, inputs: Floats
) -> Floats:
    """Return the least weighted use of these further columns that makes each case feasible.

    It is NaN where none does.
    """
    count = len(most)
    elastic = Problem(
        cost=np.r_[np.broadcast_to(weight, count), np.zeros(problem.variables)],
        lower=after_constants(np.zeros(count), problem.lower),
        upper=after_constants(most, problem.upper),
        matrix=sparse.hstack([columns, problem.matrix]),
        shift=problem.shift,
        row_lower=problem.row_lower,
        row_upper=problem.row_upper,
    )
    solver = reference_solver(elastic, "highs")
    return np.transpose([solver.solve(case).x[:count] for case in inputs.T])
