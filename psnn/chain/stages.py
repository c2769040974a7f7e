"""The stages that answer a window, each behind the certificate."""

import numpy as np

from psnn.certificate.answers import Answers
from psnn.chain.certificate import certified
from psnn.chain.definition import Levels, Schedule, Windows
from psnn.pipeline import Pipeline
from psnn.problem.solution import Status


class Chain:
    """Solves windows of a pipeline's problem. It never changes, so threads can share one."""

    def __init__(self, pipeline: Pipeline, levels: Levels) -> None:
        self.pipeline, self.levels = pipeline, levels

    def solve(self, windows: Windows) -> Schedule:
        """Return a certified schedule for each window, or mark it unsolved."""
        schedule = self._from_solver(windows)
        missed = schedule.unsolved
        schedule.answers.discard(schedule.cases(missed))
        schedule.level[:, missed] = windows.first[:, missed, None]
        return schedule

    def _from_solver(self, windows: Windows) -> Schedule:
        from psnn.chain.whole import solve_whole

        problem, (_, count, periods) = self.pipeline.problem, windows.theta.shape
        found = [solve_whole(problem, self.levels, windows, window) for window in range(count)]
        x, y, level, value = map(np.concatenate, zip(*found, strict=True))
        theta = windows.theta.reshape(problem.parameters, -1).copy()
        theta[self.levels.value] = np.nan_to_num(value.T)
        answers = Answers.judged(self.pipeline.states, theta, x, y, Status.SOLVER)
        return certified(self.levels, windows, answers, level.T.reshape(-1, count, periods))
