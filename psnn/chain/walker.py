"""The walk on one core, from the arrays of the whole problem to a certified schedule."""

import threading

import numpy as np

from psnn.arrays import Floats, Mask
from psnn.chain.blocks import Direction
from psnn.chain.certificate import certified
from psnn.chain.data import Data, Ties
from psnn.chain.definition import Levels, Schedule, Windows
from psnn.chain.periods import Periods
from psnn.chain.pivot import NO_ROOM
from psnn.chain.point import Frame, Point, constraints
from psnn.chain.schur import Schur, Work
from psnn.chain.walk import Result, walk
from psnn.core.dense import Batch, Signs
from psnn.core.reduced import Core
from psnn.network.partition import Partition
from psnn.problem.solution import Status
from psnn.sparse.vectors import Terms
from psnn.walk.point import Point as Period

_FIRST_MEMBERS, _FIRST_ROW, _MOST_ENTRIES = 48, 256, 2**27
_STEPS_PER_PERIOD, _STEPS_PER_LINK = 30, 2

# A guess that changes by less than this from one period to the next stays in one span.
_SAME_VALUE = 1e-4


class Walker:
    """Threads can share one. Each keeps its own memory from call to call."""

    def __init__(self, core: Core, levels: Levels) -> None:
        self.core, self.levels, self._memory = core, levels, threading.local()
        self._gain = levels.gain(core.whole.problem)[:, core.variables].toarray()
        self._partition = Partition.through(core, core.whole.cold_signs[None])[0]

    def attempt(self, windows: Windows, signs: Signs) -> tuple[Schedule, Mask]:
        """Walk from ``signs``, which has the region of each window and period at the guess.

        Also say which windows are *settled*: certified, and near no tie outside the core.
        """
        core, levels, (parameters, count, periods) = self.core, self.levels, windows.theta.shape
        theta = windows.theta.reshape(parameters, -1).copy()
        theta[levels.value] = 0.0
        answer, level, value = self._walk(windows, core.inputs(theta), signs)
        theta[levels.value] = value.reshape(len(value), -1)
        self._share(theta, answer)
        answers, clear = core.completed(theta, answer)
        answers.status[:] = np.maximum(answers.status, Status.WALK.value)
        schedule = certified(levels, windows, answers, level)
        doubtful = np.union1d(np.flatnonzero(~clear) // periods, schedule.unsolved)
        return schedule, ~np.isin(np.arange(count), doubtful)

    def _walk(
        self, windows: Windows, inputs: Floats, signs: Signs
    ) -> tuple[Floats, Floats, Floats]:
        """Return the core's answer in each case, and the levels and values of a schedule."""
        core, levels, (_, count, periods) = self.core, self.levels, windows.theta.shape
        inflow, guess = (
            windows.theta[rows].swapaxes(0, 1).copy() for rows in (levels.inflow, levels.value)
        )
        inflow[:, :, 0] += levels.retention * windows.first.T
        goes_on = np.abs(guess[..., :-1] - levels.retention[:, None] * guess[..., 1:]) < _SAME_VALUE
        guess[..., :-1][goes_on] = np.nan

        answer, (level, value) = (
            np.empty((len(inputs), len(core.positions))),
            np.empty((2, *guess.shape)),
        )
        most_steps = periods * (_STEPS_PER_PERIOD + _STEPS_PER_LINK * np.count_nonzero(self._gain))
        capacity, target, penalty = np.array([levels.capacity, windows.target, levels.penalty])
        ties = Ties.of(core, self._work(periods).frame, levels.deferred)
        period = Period.empty(core.dense)
        for k in range(count):
            own = slice(k * periods, (k + 1) * periods)
            data = Data(inputs[own], inflow[k], capacity, target, penalty, ties, period)
            while True:
                work = self._work(periods)
                result = Result(answer[own], level[k], value[k], np.array([0, most_steps]))
                outcome = walk(work, data, core.narrow(signs[k]), guess[k], result)
                if outcome != NO_ROOM or not self._grow(work):
                    break
        return answer, level.swapaxes(0, 1), value.swapaxes(0, 1)

    def _share(self, theta: Floats, answer: Floats) -> None:
        """Even out the shared variables within each period, leaving the links as they are."""
        cases = self._partition.sharing(answer, np.arange(len(answer)))
        if len(cases):
            batch = Batch(
                self.core.inputs(theta.take(cases, axis=1)), answer[cases], cases.astype(np.int32)
            )
            self._partition.share(
                batch, np.arange(len(cases)), np.flatnonzero(self._gain.any(axis=0))
            )
            answer[cases] = batch.answer

    def _work(self, periods: int) -> Work:
        work = getattr(self._memory, "work", None)
        if work is None or work.frame.periods != periods:
            frame = Frame.of(self.core.dense, periods, self._gain, self.levels.retention)
            self._memory.work = work = Work(
                *(frame, Point.empty(frame), Periods.empty(frame, _FIRST_MEMBERS)),
                *(Direction.empty(frame), Schur.empty(frame, _FIRST_ROW)),
                Terms.empty(constraints(frame) + 1),
                Terms.empty(constraints(frame) + 16),
                np.empty(constraints(frame) + 16),
            )
        return work

    def _grow(self, work: Work) -> bool:
        """Enlarge whichever room ran out, and return whether that was allowed."""
        matrix = work.schur.matrix
        if not matrix.overflowed[0]:
            periods = Periods.empty(work.frame, 2 * work.periods.member.shape[1])
            self._memory.work = work._replace(periods=periods)
        elif 4 * matrix.entry.size <= _MOST_ENTRIES:
            schur = Schur.empty(work.frame, 4 * matrix.entry.size // len(matrix.scale))
            self._memory.work = work._replace(schur=schur)
        return self._memory.work is not work
