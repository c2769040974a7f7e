"""The solvers of the cross-check, which add the limits after a loss as they are found to matter.

For a pair of a lost and a monitored branch, in one hour::

    -rating <= flow[monitored] + detour flow[lost] - above + below <= rating
    overload >= sum(above + below),  above >= 0,  below >= 0

Only a penalty allows ``above`` and ``below``. With some pairs left out the problem is a relaxation,
so an optimum that exceeds none of those is the optimum with them all.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats
from mcsim.verification.angles import AngleForm
from mcsim.verification.topology import Topology, topology
from psnn.interface import (
    Affine,
    Answer,
    Problem,
    Solver,
    SolverUnavailableError,
    reference_solver,
)

_ROUNDING_MW = 1e-7
# A new row costs a cold start. So a branch that a loss takes to this share of its rating gets rows
# for its worst few losses at once.
_NEAR, _WORST_LOSSES = 0.95, 3

# The detour of each hour, lost branch and monitored branch.
Pairs = dict[tuple[int, int, int], float]


class Solvers:
    """A solver, with PIQP behind it for the cases on which it fails."""

    def __init__(self, problem: Problem, name: str) -> None:
        self._first = reference_solver(problem, name)
        self.name = self._first.name

    def solve(self, theta: Floats) -> Answer:
        answer = self._first.solve(theta)
        if answer.outcome == "failed" and self.name != "piqp":
            return self._second.solve(theta)
        return answer

    @cached_property
    def _second(self) -> Solver:
        return reference_solver(self._first.problem, "piqp")


class SecureSolver:
    """Solves a problem whose first variables are those of ``form``, for each hour in turn.

    By default that is the form's own. Rows are kept from one solve to the next on the same grid.
    """

    def __init__(self, form: AngleForm, name: str, problem: Problem | None = None) -> None:
        self._form, self._problem = form, problem or form.problem
        self._solver = Solvers(self._problem, name)
        self.name = self._solver.name
        self._pairs: Pairs = {}
        self._outages = b""

    def solve(self, theta: Floats, inputs: Floats, hint: Floats | None = None) -> Answer:
        """Return the optimum under every loss. ``inputs`` has a column for each hour.

        ``hint`` holds the flows of a single hour that are thought to be near it. It saves rounds.
        """
        system = self._form.system
        if not system.security:
            return self._solver.solve(theta)
        outages = system.split(inputs).branch_online.tobytes()
        stale, self._outages = outages != self._outages and bool(self._pairs), outages
        if stale:
            self._pairs = {}
        hinted = hint is not None and self._learn(inputs, hint[None], -_ROUNDING_MW)
        answer = self._afresh(theta) if stale or hinted else self._solver.solve(theta)
        hours = inputs.shape[1]
        while answer.outcome == "optimal":
            by_hour = answer.x[: hours * self._form.problem.variables].reshape(hours, -1)
            if not self._learn(inputs, by_hour[:, self._form.columns["flow"]], _ROUNDING_MW):
                break
            answer = self._afresh(theta)
        x, y = answer.x[: self._problem.variables], answer.y[: self._problem.rows]
        return Answer(x, y, answer.outcome)

    def _learn(self, inputs: Floats, flows: Floats, margin: float) -> bool:
        """Add pairs if these flows, by hour, pass by ``margin`` a limit that has no row."""
        found: Pairs = {}
        needed = False
        for hour, flow in enumerate(flows):
            grid = topology(self._form.system, inputs[:, hour])
            for lost, monitored, detour, excess in zip(*self._critical(grid, flow), strict=True):
                found[hour, lost, monitored] = detour
                needed |= excess > margin and (hour, lost, monitored) not in self._pairs
        if needed:
            self._pairs |= found
        return needed

    def _critical(self, grid: Topology, flow: Floats) -> Sequence[list]:
        """Return the lost and monitored branch, the detour and the excess of the worst pairs."""
        security = self._form.system.security
        assert security
        rating = np.array(security.rating_mw)
        excess, least = grid.excess(flow, rating), (_NEAR - 1) * rating
        near = np.flatnonzero(excess.max(axis=0, initial=-np.inf) > least)
        excess = excess[:, near]
        wanted = np.zeros(excess.shape, bool)
        np.put_along_axis(wanted, excess.argsort(axis=0)[-_WORST_LOSSES:], True, axis=0)
        wanted &= excess > least[near]
        if security.penalty is not None:
            wanted |= excess > _ROUNDING_MW
        loss, branch = wanted.nonzero()
        found = grid.losses[loss], near[branch], grid.detours[loss, near[branch]], excess[wanted]
        return [each.tolist() for each in found]

    def _afresh(self, theta: Floats) -> Answer:
        problem = _with_pairs(self._problem, self._form, self._pairs)
        del self._solver  # A licence may allow one session only,
        try:
            self._solver = Solvers(problem, self.name)
        except SolverUnavailableError:  # or no more rows.
            self._solver = Solvers(problem, "free")
        return self._solver.solve(theta)


def _with_pairs(problem: Problem, form: AngleForm, pairs: Pairs) -> Problem:
    """Return the problem with further rows and variables, after its own."""
    security, count = form.system.security, len(pairs)
    if not (security and count):
        return problem
    (hour, lost, monitored), each = np.array([*pairs]).T, np.arange(count)
    first, rating = hour * form.problem.variables, np.asarray(security.rating_mw)[monitored]
    flows = np.add(first + form.columns["flow"].start, [monitored, lost]).ravel()
    entries = np.r_[np.ones(count), [*pairs.values()]], (np.r_[each, each], flows)
    after = sparse.csr_array(entries, (count, problem.variables))
    matrix, lower, upper = sparse.vstack([problem.matrix, after]), -rating, rating
    if security.penalty is not None:
        starts, row = np.unique(first, return_inverse=True)
        sums, own = sparse.csr_array((np.ones(count), (row, each))), sparse.eye_array(count)
        overloads = sparse.eye_array(problem.variables, format="csr")[
            starts + form.columns["overload"].start
        ]
        matrix = sparse.block_array(
            [[problem.matrix, None, None], [after, -own, own], [overloads, -sums, -sums]]
        )
        lower, upper = np.r_[lower, 0 * starts], np.r_[upper, np.full(len(starts), np.inf)]
    rows, variables = matrix.shape

    def grown(part: sparse.csr_array, *shape: int) -> sparse.csr_array:
        part = part.copy()
        part.resize(shape)
        return part

    def longer(part: Affine, value: float) -> Affine:
        constant = np.r_[part.constant, np.full(variables - problem.variables, value)]
        return Affine(constant, grown(part.slope, variables, problem.parameters))

    return Problem(
        hessian=grown(problem.hessian, variables, variables),
        matrix=matrix,
        cost=longer(problem.cost, 0.0),
        lower=longer(problem.lower, 0.0),
        upper=longer(problem.upper, np.inf),
        shift=grown(problem.shift, rows, problem.parameters),
        row_lower=np.r_[problem.row_lower, lower],
        row_upper=np.r_[problem.row_upper, upper],
    )
