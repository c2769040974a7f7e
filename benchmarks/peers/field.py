"""The peers of one study: every solver in every formulation."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchmarks.peers.forms import Program, ReducedProgram, angle_program
from benchmarks.peers.peer import Peer, enter_solvers
from benchmarks.studies import Study
from mcsim.dispatch.outcome import Outcome
from mcsim.verification.angles import AngleForm

MOST_VALUES = 2**23  # In one table of the cases' limits, and in one dense matrix.


def enter_peers(study: Study, budget: float) -> list[Peer]:
    """Build every solver in every formulation that it can take, and give each a first timing."""
    system = study.sampler.system
    form = AngleForm(system)
    hours = len(study.sampler.time)
    inputs = study.first(min(500, MOST_VALUES // (hours * form.problem.variables)) or 1)
    cases = np.ascontiguousarray(inputs.reshape(len(inputs), -1))
    outcome = study.dispatcher.dispatch(cases)
    penalties = system.lost_load * outcome["shed"].sum(0) + system.spill * outcome["spill"].sum(0)
    costs = (outcome["cost"] + penalties).reshape(hours, -1)

    whole = angle_program(form, cases)
    columns = injections_used(form, whole, outcome)
    rating = np.array([branch.limit_mw for branch in system.grid.branches])
    limited = np.flatnonzero(np.isfinite(rating))
    binding = np.flatnonzero((np.abs(outcome["flow"]) >= rating[:, None] - 1e-6).any(axis=1))

    enter = partial(enter_solvers, costs=costs, budget=budget)
    peers = enter("angles", whole)
    if len(limited) * np.count_nonzero(columns) <= MOST_VALUES / 8:
        peers += enter("all lines", ReducedProgram(form, whole, columns, limited))
    while len(binding) < len(limited):
        screened = enter("screened", ReducedProgram(form, whole, columns, binding))
        # Where costs tie, a peer's optimum can overload a line that mcsim's never reached.
        missed = set().union(*(peer.overloaded for peer in screened if peer.counts))
        if not missed:
            return peers + screened
        binding = np.union1d(binding, list(missed))
    return peers


def injections_used(form: AngleForm, whole: Program, outcome: Outcome) -> NDArray[np.bool_]:
    """Mark the injections that can move, but for shedding and spill that no case needs."""
    used = (whole.limits.upper > whole.limits.lower).any(axis=0)
    for name, buses in (("shed", form.shed_buses), ("spill", form.spill_buses)):
        used[form.columns[name]] &= (outcome[name][buses] > 0).any(axis=1)
    return used[: form.columns["flow"].start]
