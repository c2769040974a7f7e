"""The stages that answer a window: network, then walk, then solver, behind the certificate."""

from functools import cached_property

import numpy as np

from psnn.certificate.answers import Answers
from psnn.chain.certificate import certified
from psnn.chain.definition import Levels, Schedule, Windows
from psnn.chain.walker import Walker
from psnn.core import screening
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

    def solve(self, windows: Windows) -> Schedule:
        """Return a certified schedule for each window, or mark it unsolved."""
        # What a runaway walk produces is for the certificate to refuse.
        with np.errstate(all="ignore"):
            schedule = self._from_walks(windows)
        if len(missed := schedule.unsolved):
            schedule[missed] = self._from_solver(windows.take(missed))
        missed = schedule.unsolved
        schedule.answers.discard(schedule.cases(missed))
        schedule.level[:, missed] = windows.first[:, missed, None]
        schedule.value[:, missed] = schedule.multiplier[:, missed] = 0.0
        return schedule

    def _from_walks(self, windows: Windows) -> Schedule:
        """Start from each period's own optimum, on the narrowest core that has its constraints."""
        parameters, count, periods = windows.theta.shape
        signs = self.pipeline.signs(windows.theta.reshape(parameters, -1)).reshape(
            count, periods, -1
        )
        core = self._walkers[-1].core
        needed = (signs != core.rest).any(axis=1)
        schedule, pending = Schedule.blank(self.pipeline.states, windows), np.ones(count, bool)

        def attempt(walker: Walker) -> None:
            which = np.flatnonzero(pending & ~(needed & ~walker.core.working).any(axis=1))
            if len(which):
                schedule[which], settled = walker.attempt(windows.take(which), signs[which])
                pending[which[settled]] = False

        for walker in self._walkers:
            attempt(walker)
        for round_ in range(_ROUNDS):
            if not pending.any():
                break
            before, working = core, core.working | needed[pending].any(axis=0)
            if np.array_equal(working, core.working):
                answers = schedule.answers[schedule.cases(np.flatnonzero(pending))]
                core = screening.widened(core, answers.theta, answers, _FIRST_WIDENING << round_)
            else:
                core = Core(core.whole, working, core.rest)
            if core is before:
                break
            attempt(Walker(core, self.levels))
        return schedule

    @cached_property
    def _walkers(self) -> list[Walker]:
        """Those on the pipeline's core and on its wide core, each with every link."""
        partition, links = self.pipeline.partition, self.levels.gain(self.pipeline.problem).indices
        cores = [each.core for each in (partition, partition.wide) if each]
        is_link = np.isin(np.arange(len(cores[0].working)), links)
        return [Walker(Core(c.whole, c.working | is_link, c.rest), self.levels) for c in cores]

    def _from_solver(self, windows: Windows) -> Schedule:
        from psnn.chain.whole import solve_whole

        problem, (_, count, periods) = self.pipeline.problem, windows.theta.shape
        found = [solve_whole(problem, self.levels, windows, window) for window in range(count)]
        x, y, level, value = map(np.concatenate, zip(*found, strict=True))
        theta = windows.theta.reshape(problem.parameters, -1).copy()
        theta[self.levels.value] = np.nan_to_num(value.T)
        answers = Answers.judged(self.pipeline.states, theta, x, y, Status.SOLVER)
        return certified(self.levels, windows, answers, level.T.reshape(-1, count, periods))
