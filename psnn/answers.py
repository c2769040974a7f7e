"""Answers on their way through the engine."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from psnn.certificate import TOLERANCE, certify
from psnn.problem import Floats, Indices, Problem
from psnn.solution import Solution, Status


class Answers:
    """Like `Solution`, but changeable, and compact: most of a large problem's numbers are zero.

    ``values`` has a column for each sample. Entry ``i`` of ``x`` and then ``y`` is in its row
    ``place[i]``. Those that are zero in all samples may share row 0.
    """

    def __init__(
        self, values: Floats, place: Indices, status: NDArray[np.int8], residual: Floats
    ) -> None:
        self.values, self.place, self.status, self.residual = values, place, status, residual

    @classmethod
    def judged(
        cls, problem: Problem, theta: Floats, x: Floats, y: Floats, source: ArrayLike
    ) -> Self:
        """Certify rows of ``x`` and ``y``. Those that pass get the status ``source``."""
        residual = certify(problem, theta, x, y)
        status = np.where(residual <= TOLERANCE, source, Status.UNSOLVED).astype(np.int8)
        values = np.concatenate([np.zeros((1, len(x))), x.T, y.T])
        return cls(np.ascontiguousarray(values), np.arange(1, len(values)), status, residual)

    @property
    def unsolved(self) -> Indices:
        """The samples that have no certified answer."""
        return np.flatnonzero(self.status == Status.UNSOLVED.value)

    def rows(self, entries: Indices | slice) -> Floats:
        """Return a copy of some entries, with a column for each sample."""
        return self.values[self.place[entries]]

    def unpacked(self, variables: int) -> Solution:
        """Return the answers in full, given the length of ``x``."""
        x, y = np.split(self.rows(slice(None)), [variables])
        return Solution(x.T, y.T, self.status, self.residual)

    def discard(self, samples: Indices) -> None:
        """Mark samples as unsolved, and leave no number of theirs to be mistaken for an answer."""
        self.values[:, samples] = self.residual[samples] = np.nan
        self.status[samples] = Status.UNSOLVED

    def __getitem__(self, samples: Indices) -> "Answers":
        values = np.ascontiguousarray(self.values[:, samples])
        return Answers(values, self.place, self.status[samples], self.residual[samples])

    def __setitem__(self, samples: Indices, other: "Answers") -> None:
        new = np.flatnonzero((self.place == 0) & (other.place != 0))
        new = new[np.any(np.abs(other.rows(new)) > 0, axis=1)]
        if len(new):
            self.place = self.place.copy()
            self.place[new] = len(self.values) + np.arange(len(new))
            self.values = np.concatenate([self.values, self.values[np.zeros_like(new)]])
        source = np.zeros(len(self.values), np.intp)
        source[self.place] = other.place
        source[0] = 0
        self.values[:, samples] = other.values[source]
        self.status[samples], self.residual[samples] = other.status, other.residual
