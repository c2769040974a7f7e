"""The peers of a study with contingencies. Each has rows only for the limits that bind.

A peer is told beforehand which branches, and which pairs of a lost and a monitored branch, have a
multiplier in some case. It never looks at another pair, so mcsim alone pays for that search.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from benchmarks.peers.field import MOST_VALUES, injections_used
from benchmarks.peers.forms import BASE_MW, Limits, Program, ReducedProgram, Sums, angle_program
from benchmarks.peers.peer import Peer, enter_solvers
from benchmarks.studies import Study
from mcsim.dispatch.outcome import Outcome
from mcsim.verification.angles import AngleForm
from mcsim.verification.curves import with_penalties
from mcsim.verification.topology import topology


def enter_peers(study: Study, budget: float) -> list[Peer]:
    """Build every solver with angles and without, and give each a first timing."""
    form, hours = AngleForm(study.sampler.system), len(study.sampler.time)
    inputs = study.first(min(500, MOST_VALUES // (hours * form.problem.variables)) or 1)
    cases = np.ascontiguousarray(inputs.reshape(len(inputs), -1))
    outcome = study.dispatcher.dispatch(cases)
    costs = with_penalties(outcome).reshape(hours, -1)

    whole, pairs = angle_program(form, cases), binding_pairs(outcome)
    lines = np.flatnonzero((outcome["mu_branch"] > 0).any(axis=1))
    programs = {
        "angles": _with_sums(form, whole, pairs),
        "reduced": ReducedProgram(form, whole, injections_used(form, whole, outcome), lines, pairs),
    }
    return [peer for each in programs.items() for peer in enter_solvers(*each, costs, budget)]


def binding_pairs(outcome: Outcome) -> Sums:
    """Return the flows after a loss that bind. Of those that are the same limit, one is kept."""
    system, binding = outcome.system, outcome.binding
    assert system.security
    grid, branches = topology(system), system.grid.branches
    distinct = {}
    for lost, monitored in np.unique(np.c_[binding.lost, binding.monitored], axis=0):
        alike = (replace(branches[k], id=0, name="") for k in (lost, monitored))
        distinct[tuple(alike)] = lost, monitored
    weights = sparse.lil_array((len(distinct), len(branches)))
    for row, (lost, monitored) in enumerate(distinct.values()):
        weights[row, monitored] = 1.0
        weights[row, lost] = grid.detours[grid.losses == lost, monitored].item()
    rating = np.array([system.security.rating_mw[monitored] for _, monitored in distinct.values()])
    return Sums(weights.tocsr(), rating / BASE_MW)


def _with_sums(form: AngleForm, whole: Program, sums: Sums) -> Program:
    flows = sparse.eye_array(form.problem.variables, format="csr")[form.columns["flow"]]
    lower, upper, row_lower, row_upper = whole.limits
    room = np.tile(sums.rating, (len(lower), 1))
    limits = Limits(lower, upper, np.c_[row_lower, -room], np.c_[row_upper, room])
    matrix = sparse.vstack([whole.matrix, sums.weights @ flows], "csr")
    return replace(whole, matrix=matrix, limits=limits)
