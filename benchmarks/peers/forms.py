"""Three ways to hand the same dispatches to a solver.

``angles``
    The sparse angle formulation, whole.
``all lines``
    Angles and flows eliminated, a dense row for each limited branch, and shedding and spill only at
    the buses that use them.
``screened``
    The same with rows only for the branches that bind. The rest are checked afterwards, in a batch.

A peer is told beforehand which branches and buses matter, so it never pays for a wrong guess. Nor
does it pay for working out each case's limits. Both favour the peer.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from mcsim.arrays import Floats, Indices
from mcsim.verification.angles import AngleForm

# Solvers' default tolerances suit per unit. Costs stay in $/MWh, so objectives are in $100/h.
BASE_MW = 100.0


class Limits(NamedTuple):
    """What moves from case to case, with a row for each."""

    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats

    def take(self, cases: Indices) -> "Limits":
        return Limits(*(part[cases] for part in self))


class Sums(NamedTuple):
    """Further limits, each on the size of a weighted sum of the flows."""

    weights: sparse.csr_array
    rating: Floats


@dataclass
class Program:
    """Minimise ``curvature x^2 / 2 + cost x`` within each case's limits on x and ``matrix x``."""

    curvature: Floats
    cost: Floats
    matrix: Floats | sparse.csr_array
    limits: Limits
    constant: Floats

    def limits_of(self, cases: Indices) -> Limits:
        return self.limits.take(cases)

    def overloaded(self, cases: Indices, x: Floats) -> Indices:
        """Return the branches that the answers ``x`` overload, among those that have no row."""
        return np.empty(0, np.intp)

    def total_cost(self, cases: Indices, x: Floats) -> Floats:
        """Return the cost of each answer in $/h, with constants and penalties."""
        return self.constant[cases] + BASE_MW * (x @ self.cost + x**2 @ self.curvature / 2)


def angle_program(form: AngleForm, inputs: Floats) -> Program:
    """Return the angle formulation of the cases in the columns of ``inputs``."""
    cost, lower, upper, side, constant = map(np.array, zip(*map(form.case, inputs.T), strict=True))
    if np.ptp(cost, axis=0).any() or form.problem.rows > form.rows["kink"].start:
        raise ValueError("The peers take neither uncertain fuel prices nor piecewise costs.")
    side = (side + form.problem.row_upper) / BASE_MW
    limits = Limits(lower / BASE_MW, upper / BASE_MW, side, side)
    curvature = form.problem.hessian.diagonal() * BASE_MW
    return Program(curvature, cost[0], form.problem.matrix, limits, constant)


class ReducedProgram(Program):
    """The injections ``columns`` of an angle program, with a row for each island and of ``lines``.

    Each of the ``sums`` has a row too. Any other injection stays at its lower limit.
    """

    def __init__(
        self,
        form: AngleForm,
        whole: Program,
        columns: NDArray[np.bool_],
        lines: Indices,
        sums: Sums | None = None,
    ) -> None:
        grid, balance, ohm = form.system.grid, form.rows["balance"], form.rows["ohm"]
        flows, matrix = form.columns["flow"], form.problem.matrix
        injections = slice(0, flows.start)
        lower, upper = whole.limits.lower[:, injections], whole.limits.upper[:, injections]
        fixed = np.where(columns, 0.0, lower)
        self._injects = matrix[balance, injections][:, columns]
        self._withdrawn = whole.limits.row_upper[:, balance] - fixed @ matrix[balance, injections].T
        self._rating = whole.limits.upper[0, flows]
        self._unwatched = np.setdiff1d(np.flatnonzero(np.isfinite(self._rating)), lines)

        self._nodes = np.setdiff1d(np.arange(grid.node_count), grid.reference)
        reactance, incidence = matrix[ohm, flows].diagonal(), matrix[balance, flows][self._nodes]
        # A tie without reactance gets a tiny one. The costs must agree all the same.
        reactance = np.where(reactance == 0, 1e-6 * np.median(reactance), reactance)
        self._flow_of_angle = (sparse.diags_array(1 / reactance) @ incidence.T).tocsr()
        susceptance = (incidence @ self._flow_of_angle).tocsc()
        self._factor = splu(susceptance, "MMD_AT_PLUS_A", options={"SymmetricMode": True})
        circulation = whole.limits.row_upper[0, ohm] / reactance
        self._shift_flow = circulation - self._flow_of_angle @ self._factor.solve(
            incidence @ circulation
        )
        own = Sums(sparse.eye_array(len(reactance), format="csr")[lines], self._rating[lines])
        limits = [own, sums] if sums else [own]
        weights = sparse.vstack([each.weights for each in limits], "csr")
        # What a withdrawal at each node adds to each island's balance and to each kept flow.
        self._factors = np.zeros((len(grid.reference) + weights.shape[0], grid.node_count))
        self._factors[grid.island, np.arange(grid.node_count)] = 1
        kept = self._factor.solve((weights @ self._flow_of_angle).T.toarray()).T
        self._factors[len(grid.reference) :, self._nodes] = kept
        self._factors[np.abs(self._factors) < 1e-12] = 0
        self._offset = np.r_[np.zeros(len(grid.reference)), weights @ self._shift_flow]
        self._room = np.hstack([np.zeros(len(grid.reference)), *(each.rating for each in limits)])

        curvature, cost = whole.curvature[injections], whole.cost[injections]
        super().__init__(
            curvature[columns],
            cost[columns],
            np.ascontiguousarray(self._factors @ self._injects),
            Limits(lower[:, columns], upper[:, columns], *self._row_limits(self._withdrawn)),
            whole.constant + BASE_MW * (fixed @ cost + fixed**2 @ curvature / 2),
        )

    def limits_of(self, cases: Indices) -> Limits:
        """Return the cases' limits, with those of the rows worked out from the demand again."""
        bounds = self.limits.lower[cases], self.limits.upper[cases]
        return Limits(*bounds, *self._row_limits(self._withdrawn[cases]))

    def overloaded(self, cases: Indices, x: Floats) -> Indices:
        if not len(self._unwatched):
            return self._unwatched
        return self._unwatched[self.over_limit(cases, x).any(axis=1)[self._unwatched]]

    def over_limit(self, cases: Indices, x: Floats) -> NDArray[np.bool_]:
        """Mark each branch that an answer overloads, with a column for each answer."""
        net = self._withdrawn[cases].T - self._injects @ x.T
        flow = self._flow_of_angle @ self._factor.solve(net[self._nodes])
        return np.abs(flow + self._shift_flow[:, None]) > self._rating[:, None] + 1e-6

    def _row_limits(self, withdrawn: Floats) -> tuple[Floats, Floats]:
        middle = withdrawn @ self._factors.T + self._offset
        return middle - self._room, middle + self._room
