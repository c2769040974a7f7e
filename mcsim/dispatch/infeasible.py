"""Cases that have no dispatch as they stand: the least that must give way, and what to call it."""

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.affine import after_constants
from mcsim.dispatch.cases import input_variable
from mcsim.dispatch.decisions import UNLIMITED_MW
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.network import selection
from mcsim.dispatch.securing import tightened
from mcsim.grid.lookup import describe
from mcsim.text import abridged, quote
from psnn.interface import Affine, Answers, Pipeline, Problem, reference_solver

_ROUNDING_MW = 1e-8
# A forced flow is blamed before the branches that it overloads.
_FORCED_WEIGHT = 1e-3

MUST_RUN = (
    "Give must_run, under commitment.units, to the units that supply a forced flow or that counter "
    "a phase shift."
)


class Blackouts:
    """Dispatches the cases in which shunts or DC lines' fixed losses cannot all be supplied.

    A dark bus draws nothing. So these withdrawals are cut by the fewest MW that allow a dispatch.
    ``engine`` takes the cuts as further inputs, and ``at_buses`` turns them into MW at each bus.
    """

    def __init__(self, form: Formulation) -> None:
        problem = form.problem
        self._problem = problem
        self._cuts, self._most = _cuts(form)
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
        self.engine = Pipeline.of(with_cuts)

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
            least = _least_relaxation(self._problem, self._cuts, self._most, 1.0, inputs[:, cases])
            cuts[:, cases] = np.where((least > _ROUNDING_MW).any(axis=0), least, 0.0)
        return cuts


def cause(form: Formulation, inputs: Floats) -> str:
    """Say why the case with these inputs has no dispatch, or nothing if its limits allow one."""
    if form.system.security:
        from mcsim.dispatch.dispatcher import Dispatcher

        form = tightened(Dispatcher(form), inputs[:, None]).formulation
        inputs = form.parameters(inputs[:, None])[:, 0]
    grid, problem, at = form.system.grid, form.problem, form.columns
    cuts, most = _cuts(form)
    limits = np.r_[form.rows.branches, form.rows.interfaces, form.rows.pairs]
    overloads = selection(limits, problem.rows).T

    # Spill takes care of a minimum output. Nothing does so for a forced withdrawal or DC flow.
    forced = np.clip(0.0, problem.lower(inputs), problem.upper(inputs))
    forced[at.units] = np.minimum(forced[at.units], 0)
    blocks = np.flatnonzero(forced[: at.dclines.stop])
    dropped = problem.matrix[:, blocks] @ sparse.diags_array(-np.sign(forced[blocks]))

    sizes = len(most), len(blocks), 2 * len(limits)
    needed = _least_relaxation(
        problem,
        sparse.hstack([cuts, dropped, overloads, -overloads]),
        np.r_[most, np.abs(forced[blocks]), np.full(sizes[2], np.inf)],
        np.repeat([0.0, _FORCED_WEIGHT, 1.0], sizes),
        inputs[:, None],
    )[:, 0]
    _, unmet, excess = np.split(needed, np.cumsum(sizes[:2]))

    owners = [f"generator {describe(grid.generators[unit])}" for unit in form.units.owner]
    owners += [f"DC line {describe(grid.dclines[line])}" for line in form.dclines.owner]
    sentences = []
    if names := [owners[block - at.units.start] for block in blocks[unmet > _ROUNDING_MW]]:
        sentences.append(
            f"The grid cannot supply or take the {unmet.sum():,.4g} MW that the limits of "
            f"{abridged(names)} force. Let those limits include zero."
        )
    excess = excess.reshape(2, -1).sum(axis=0)
    if len(full := np.flatnonzero(excess > _ROUNDING_MW)):
        sentences.append(_overloaded(form, limits[full], excess.sum(), inputs))
    return " ".join(sentences)


def _overloaded(form: Formulation, rows: Indices, mw: float, inputs: Floats) -> str:
    """Say what drives the flows past the limits in these rows."""
    system, grid, at = form.system, form.system.grid, form.rows

    def within(kind: slice) -> list[int]:
        return [row - kind.start for row in rows.tolist() if kind.start <= row < kind.stop]

    def named(branch: int) -> str:
        return f"branch {describe(grid.branches[branch])}"

    interfaces = [system.interfaces[k] for k in within(at.interfaces)]
    if forcing := [each.name for each in interfaces if not each.min_mw <= 0 <= each.max_mw]:
        return (
            f"No dispatch gives the flow that interface {abridged(map(quote, forcing))} requires: "
            f"{mw:,.4g} MW are missing. Let its limits include zero."
        )
    pairs = form.pairs.take(np.array(within(at.pairs), np.intp))
    names = [named(branch) for branch in np.sort(form.network.limits[0][within(at.branches)])]
    names += [f"interface {quote(each.name)}" for each in interfaces]
    names += [f"{named(k)} after the loss of {named(j)}" for k, j in zip(*pairs[:2], strict=True)]
    island = grid.island[[branch.from_node for branch in grid.branches]]
    overloaded = form.limits.weights.tocsr()[rows - at.branches.start].indices
    shifted = np.isin(island, island[overloaded]) & [bool(branch.shift) for branch in grid.branches]
    shifted &= input_variable(system, inputs[:, None], "branch_online")[:, 0]
    shifters = abridged(map(named, np.flatnonzero(shifted).tolist()))
    return (
        f"The phase shift of {shifters} drives a loop flow that "
        f"overloads {abridged(names)} by {mw:,.4g} MW in all, whatever the dispatch. Correct the "
        "shift, or raise the limits with network.branches.rerate"
        + (", or give security.penalty." if pairs.size else ".")
    )


def why_unsolved(form: Formulation, inputs: Floats) -> str:
    """Give the cause and the remedy for a case that the engine left unsolved."""
    if found := cause(form, inputs):
        all_on = inputs[:, None].copy()
        form.system.commit_all(all_on)
        if form.system.scheduled and not cause(form, all_on[:, 0]):
            return f"The schedule has switched off a unit that this hour needs. {MUST_RUN}"
        return found
    if np.isinf(form.units.upper - form.units.lower).any():
        return (
            f"A unit without a limit may have passed {UNLIMITED_MW:,.0f} MW. "
            "Give it one with network.generators.resize."
        )
    return (
        "Its limits allow a dispatch, but none could be proved optimal. "
        "Look for reactances, costs or limits that are extremely large or small."
    )


def _cuts(form: Formulation) -> tuple[sparse.csr_array, Floats]:
    """Return what a cut in each hub's fixed withdrawal adds to the rows, and its most."""
    fixed = form.to_hubs @ form.cuttable
    hubs = np.flatnonzero(fixed)
    rows = selection(form.hub_row[hubs], form.problem.rows).T
    return sparse.csr_array(rows @ sparse.diags_array(np.sign(fixed[hubs]))), np.abs(fixed[hubs])


def _least_relaxation(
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
