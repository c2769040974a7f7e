"""What a chain is given, and what it gives.

A *window* is one `Problem` in each of several periods, joined by *levels*::

    minimise    the sum of the periods' costs + penalty' max(target - level[last], 0)
    subject to  each period's own constraints
                level[t] = retention level[t - 1] + gain x[t] + inflow[t]        [value]
                0 <= level[t] <= capacity                                        [multiplier]

With each value as a price on ``gain x``, the periods fall apart. So the values are parameters of
the problem, whose costs hold the term ``-gain' value``. A window is optimal if each period is
optimal at its values, and the values suit the levels.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from psnn.arrays import Floats, Indices
from psnn.certificate.answers import Answers
from psnn.problem.definition import Problem
from psnn.problem.solution import Status
from psnn.problem.states import States


class Levels(NamedTuple):
    """``value`` and ``inflow`` say which parameters those are, and the rest is by level too.

    A variable with a gain is a *link*. It is linear, starts at zero, and feeds only one level.
    Where the variables in ``deferred`` could be used in either of two periods, the later is chosen.
    """

    value: Indices
    inflow: Indices
    retention: Floats
    capacity: Floats
    penalty: Floats
    deferred: slice = slice(0, 0)

    def gain(self, problem: Problem) -> sparse.csr_array:
        """Return what a unit of each variable adds to each level."""
        return sparse.csr_array(-problem.cost.slope[:, self.value].T)


class Windows(NamedTuple):
    """``theta`` has the axes (parameter, window, period), and ``first`` has (level, window).

    The values in ``theta`` are a guess. It is best if it changes only where a level is at a limit.
    """

    theta: Floats
    first: Floats
    target: Floats

    def take(self, windows: Indices) -> "Windows":
        return Windows(self.theta[:, windows], self.first[:, windows], self.target)


@dataclass(eq=False)
class Schedule:
    """``answers`` has a column for each period of each window in turn, with its true values.

    The others have the axes (level, window, period). A window that is unsolved is so in all its
    periods, and its levels stay as they were.
    """

    answers: Answers
    level: Floats
    value: Floats
    multiplier: Floats

    @classmethod
    def blank(cls, states: States, windows: Windows) -> Self:
        """Return one in which nothing is solved yet."""
        theta = windows.theta.reshape(len(windows.theta), -1).copy()
        place, cases = np.zeros(len(states.follows), np.intp), theta.shape[1]
        status = np.full(cases, Status.UNSOLVED, np.int8)
        answers = Answers(states, theta, np.zeros((1, cases)), place, status, np.zeros(cases))
        return cls(answers, *np.zeros((3, len(windows.first), *windows.theta.shape[1:])))

    @property
    def unsolved(self) -> Indices:
        """The windows that have no certified answer."""
        status = self.answers.status.reshape(self.level.shape[1:])
        return np.flatnonzero((status == Status.UNSOLVED.value).any(axis=1))

    def cases(self, windows: Indices) -> Indices:
        """Return the columns of ``answers`` that these windows have."""
        periods = self.level.shape[2]
        return (windows[:, None] * periods + np.arange(periods)).ravel()

    def __setitem__(self, windows: Indices, other: "Schedule") -> None:
        cases, theta = self.cases(windows), self.answers.theta
        self.answers[cases], theta[:, cases] = other.answers, other.answers.theta[: len(theta)]
        for name in ("level", "value", "multiplier"):
            getattr(self, name)[:, windows] = getattr(other, name)
