"""Why a case has no dispatch, in words."""

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.blackouts import ROUNDING_MW, cut_columns, least_relaxation
from mcsim.dispatch.cases import input_variable
from mcsim.dispatch.decisions import UNLIMITED_MW
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.likely_pairs import tightened
from mcsim.dispatch.network import selection
from mcsim.grid.lookup import describe
from mcsim.text import abridged, quote

# A forced flow is blamed before the branches that it overloads.
_FORCED_WEIGHT = 1e-3

MUST_RUN = (
    "Give must_run, under commitment.units, to the units that supply a forced flow or that counter "
    "a phase shift."
)


def cause(form: Formulation, inputs: Floats) -> str:
    """Say why the case with these inputs has no dispatch, or nothing if its limits allow one."""
    if form.system.security:
        form = tightened(Dispatcher(form), inputs[:, None]).formulation
        inputs = form.parameters(inputs[:, None])[:, 0]
    grid, problem, at = form.system.grid, form.problem, form.columns
    cuts, most = cut_columns(form)
    limits = np.r_[form.rows.branches, form.rows.interfaces, form.rows.pairs]
    overloads = selection(limits, problem.rows).T

    # Spill takes care of a minimum output. Nothing does so for a forced withdrawal or DC flow.
    forced = np.clip(0.0, problem.lower(inputs), problem.upper(inputs))
    forced[at.units] = np.minimum(forced[at.units], 0)
    blocks = np.flatnonzero(forced[: at.dclines.stop])
    dropped = problem.matrix[:, blocks] @ sparse.diags_array(-np.sign(forced[blocks]))

    sizes = len(most), len(blocks), 2 * len(limits)
    needed = least_relaxation(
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
    if names := [owners[block - at.units.start] for block in blocks[unmet > ROUNDING_MW]]:
        sentences.append(
            f"The grid cannot supply or take the {unmet.sum():,.4g} MW that the limits of "
            f"{abridged(names)} force. Let those limits include zero."
        )
    excess = excess.reshape(2, -1).sum(axis=0)
    if len(full := np.flatnonzero(excess > ROUNDING_MW)):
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
