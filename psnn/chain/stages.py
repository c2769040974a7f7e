"""The stages that answer a window: network, then walk, then solver, behind the certificate."""

from functools import cached_property

import numpy as np

from psnn.arrays import Indices, Mask
from psnn.certificate.answers import Answers
from psnn.chain.certificate import certified
from psnn.chain.definition import Levels, Schedule, Windows
from psnn.chain.walker import Walker
from psnn.core import screening
from psnn.core.dense import Signs
from psnn.core.reduced import Core
from psnn.pipeline import Pipeline
from psnn.problem.solution import Status

_ROUNDS = 12
_FIRST_WIDENING = 16


class Chain:
    """Solves windows of a pipeline's problem. It never changes, so threads can share one."""

    def __init__(self, pipeline: Pipeline, levels: Levels) -> None:
        if not pipeline.problem.is_separable:
            raise ValueError("A chain needs a diagonal Hessian.")
        self.pipeline, self.levels = pipeline, levels
        self.log = []

    def solve(self, windows: Windows) -> Schedule:
        """Return a certified schedule for each window, or mark it unsolved."""
        # What a runaway walk produces is for the certificate to refuse.
        with np.errstate(all="ignore"):
            schedule = self._from_walks(windows, self._start(windows))
        if len(missed := schedule.unsolved):
            schedule[missed] = self._from_solver(windows.take(missed))
        missed = schedule.unsolved
        schedule.answers.discard(schedule.cases(missed))
        schedule.level[:, missed] = windows.first[:, missed, None]
        schedule.value[:, missed] = schedule.multiplier[:, missed] = 0.0
        return schedule

    def _start(self, windows: Windows) -> Signs:
        """Return the region of each period by itself, with one span for each level."""
        theta, (parameters, count, periods) = windows.theta, windows.theta.shape
        return self.pipeline.signs(theta.reshape(parameters, -1)).reshape(count, periods, -1)

    def _from_walks(self, windows: Windows, signs: Signs) -> Schedule:
        """Walk on the core that the starts need, and widen it by what the answers break."""
        walker, pending = self._walker, np.arange(len(signs))
        if (needed := (signs != walker.core.rest).any(axis=(0, 1)) & ~walker.core.working).any():
            walker = Walker(self._with(walker.core, needed), self.levels)
        schedule, settled, steps = walker.attempt(windows, signs)
        self.log.append((0, len(walker.core.variables), len(walker.core.rows), steps))
        for round_ in range(_ROUNDS):
            pending = pending[~settled]
            if not len(pending):
                break
            answers = schedule.answers[schedule.cases(pending)]
            core = screening.widened(walker.core, answers.theta, answers, _FIRST_WIDENING << round_)
            if core is walker.core:
                break
            walker = Walker(core, self.levels)
            schedule[pending], settled, steps = walker.attempt(
                windows.take(pending), signs[pending]
            )
            self.log.append((1 + round_, len(walker.core.variables), len(walker.core.rows), steps))
        return schedule

    @cached_property
    def _walker(self) -> Walker:
        core = self.pipeline.partition.core
        links = np.isin(np.arange(len(core.working)), self.levels.gain(core.whole.problem).indices)
        return Walker(self._with(core, links), self.levels)

    @staticmethod
    def _with(core: Core, more: Mask) -> Core:
        return Core(core.whole, core.working | more, core.rest)

    def _from_solver(self, windows: Windows) -> Schedule:
        from psnn.chain.whole import solve_whole

        problem, (_, count, periods) = self.pipeline.problem, windows.theta.shape
        found = [solve_whole(problem, self.levels, windows, window) for window in range(count)]
        x, y, level, value = map(np.concatenate, zip(*found, strict=True))
        theta = windows.theta.reshape(problem.parameters, -1).copy()
        theta[self.levels.value] = np.nan_to_num(value.T)
        answers = Answers.judged(self.pipeline.states, theta, x, y, Status.SOLVER)
        return certified(self.levels, windows, answers, level.T.reshape(-1, count, periods))
