"""One solver in one formulation, timed by its own clock and as called from Python."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Literal

import numpy as np

from benchmarks.peers.forms import Program
from benchmarks.peers.solvers import BUILDERS, Loop, UnsuitedError
from mcsim.arrays import Floats, Indices

AGREEMENT = 1e-6
MOST_UNSOLVED = 0.05

# `own` is what the solver reports. `python` adds the calls, and the work in Python around them.
Clock = Literal["own", "python"]


@dataclass(eq=False)
class Peer:
    """A solver in one formulation, and what has been measured of it.

    ``costs`` holds mcsim's cost of each case, as an array of (hours, samples). ``seconds`` is the
    time for one solution in the last run.
    """

    solver: str
    setting: str
    form: str
    program: Program
    loop: Loop
    costs: Floats
    seconds: dict[Clock, float] = field(default_factory=lambda: {"own": np.inf, "python": np.inf})
    tried: int = 0
    unsolved: int = 0
    worst_gap: float = 0.0
    overloaded: set[int] = field(default_factory=set)

    @property
    def counts(self) -> bool:
        """Whether its time counts. A few failures are overlooked, but no wrong answer."""
        return self.worst_gap <= AGREEMENT and self.unsolved <= MOST_UNSOLVED * self.tried

    def run(self, budget: float) -> None:
        """Solve the first samples of every hour for about ``budget`` seconds."""
        hours, samples = self.costs.shape
        width = int(np.clip(budget / self.seconds["python"] / hours, 1, samples))
        cases = (np.arange(hours)[:, None] * samples + np.arange(width)).ravel()
        self.solve(cases, cases[:1], 3 * budget)

    def solve(self, cases: Indices, free: Indices, patience: float = np.inf) -> None:
        """Start on the ``free`` cases. Then time the others, for up to ``patience`` seconds."""
        list(self.loop(self.program.limits.take(free)))
        answers, start = [], perf_counter()
        for answer in self.loop(self.program.limits_of(cases)):
            answers.append(answer)
            if perf_counter() > start + patience:
                break
        solving = perf_counter() - start

        primal, _, own = zip(*answers, strict=True)
        solved = cases[[k for k, x in enumerate(primal) if x is not None]]
        x = np.reshape([x for x in primal if x is not None], (-1, len(self.program.cost)))
        start = perf_counter()
        self.overloaded.update(self.program.overloaded(solved, x))
        screening = perf_counter() - start
        self.seconds = {"own": np.mean(own), "python": (solving + screening) / len(answers)}

        costs = self.costs.ravel()[solved]
        gaps = np.abs(self.program.total_cost(solved, x) - costs) / np.maximum(np.abs(costs), 100)
        self.worst_gap = float(np.max(gaps, initial=self.worst_gap))
        self.tried += len(answers)
        self.unsolved += len(answers) - len(solved)


def enter_solvers(form: str, program: Program, costs: Floats, budget: float) -> list[Peer]:
    """Build every solver that can take ``program``, and give each a first timing."""
    peers = []
    for solver, setting, build in BUILDERS:
        try:
            peers.append(peer := Peer(solver, setting, form, program, build(program), costs))
        except UnsuitedError:
            continue
        peer.run(budget)
        if peer.seconds["python"] * len(costs) < budget / 2:
            peer.run(budget)
    return peers


def least_seconds(peers: Iterable[Peer], clock: Clock) -> float:
    """Return the time of the fastest peer that counts, or NaN if none does."""
    return min((peer.seconds[clock] for peer in peers if peer.counts), default=np.nan)
