"""The peers of one study, and the timing of each."""

from dataclasses import dataclass, field
from time import perf_counter, process_time

import numpy as np
from numpy.typing import NDArray

from benchmarks.peers.forms import Program, ReducedProgram, angle_program
from benchmarks.peers.solvers import BUILDERS, Loop, UnsuitedError
from benchmarks.studies import Study
from mcsim.dispatch.angles import AngleForm
from mcsim.dispatch.outcome import Outcome
from psnn.problem import Floats

AGREEMENT = 1e-6
MOST_VALUES = 2**23  # In one table of the cases' limits, and in one dense matrix.
MOST_UNSOLVED = 0.05


@dataclass(eq=False)
class Peer:
    """A solver in one formulation, and what has been measured of it.

    ``costs`` holds mcsim's cost of each case, as an array of (hours, samples).
    """

    solver: str
    setting: str
    form: str
    program: Program
    loop: Loop
    costs: Floats
    seconds: float = np.inf
    tried: int = 0
    unsolved: int = 0
    worst_gap: float = 0.0
    overloaded: set[int] = field(default_factory=set)

    @property
    def counts(self) -> bool:
        """Whether its time counts. A few failures are overlooked, but no wrong answer."""
        return self.worst_gap <= AGREEMENT and self.unsolved <= MOST_UNSOLVED * self.tried

    def run(self, budget: float) -> float:
        """Solve the first samples of every hour for about ``budget`` seconds, and time one."""
        hours, samples = self.costs.shape
        width = int(np.clip(budget / self.seconds / hours, 1, samples))
        cases = (np.arange(hours)[:, None] * samples + np.arange(width)).ravel()
        if not self.tried:
            next(self.loop(self.program.limits.take(cases[:1])))  # The one cold start is free.

        answers, deadline, start = [], perf_counter() + 3 * budget, process_time()
        for answer in self.loop(self.program.limits_of(cases)):
            answers.append(answer)
            if perf_counter() > deadline:
                break
        seconds = process_time() - start

        solved = cases[[k for k, answer in enumerate(answers) if answer]]
        x = np.reshape([answer[0] for answer in answers if answer], (-1, len(self.program.cost)))
        start = process_time()
        self.overloaded.update(self.program.overloaded(solved, x))
        self.seconds = (seconds + process_time() - start) / len(answers)

        costs = self.costs.ravel()[solved]
        gaps = np.abs(self.program.total_cost(solved, x) - costs) / np.maximum(np.abs(costs), 100)
        self.worst_gap = float(np.max(gaps, initial=self.worst_gap))
        self.tried += len(answers)
        self.unsolved += len(answers) - len(solved)
        return self.seconds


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
    columns = _injections_used(form, whole, outcome)
    rating = np.array([branch.limit_mw for branch in system.grid.branches])
    limited = np.flatnonzero(np.isfinite(rating))
    binding = np.flatnonzero((np.abs(outcome["flow"]) >= rating[:, None] - 1e-6).any(axis=1))

    def enter(name: str, program: Program) -> list[Peer]:
        peers = []
        for solver, setting, build in BUILDERS:
            try:
                peers.append(peer := Peer(solver, setting, name, program, build(program), costs))
            except UnsuitedError:
                continue
            if peer.run(budget) * hours < budget / 2:
                peer.run(budget)
        return peers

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


def _injections_used(form: AngleForm, whole: Program, outcome: Outcome) -> NDArray[np.bool_]:
    """Mark the injections that can move, but for shedding and spill that no case needs."""
    used = (whole.limits.upper > whole.limits.lower).any(axis=0)
    for name, buses in (("shed", form.shed_buses), ("spill", form.spill_buses)):
        used[form.columns[name]] &= (outcome[name][buses] > 0).any(axis=1)
    return used[: form.columns["flow"].start]
