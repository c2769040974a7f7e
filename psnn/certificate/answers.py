"""Answers on their way through the engine."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from psnn.arrays import Floats, Indices, side_by_side
from psnn.certificate.conditions import TOLERANCE, certify
from psnn.problem.solution import Solution, Status
from psnn.problem.states import States


@dataclass(eq=False)
class Answers:
    """Like `Solution`, but changeable, and compact: most of a large problem's numbers are zero.

    ``theta`` and ``values`` have a column for each sample. Entry ``i`` of ``x`` and then ``y`` is
    in row ``place[i]`` of ``values``, which may end in spare rows. Entries that are zero in all
    samples may share row 0. States and costates are not kept: `rows` works them out.
    """

    states: States
    theta: Floats
    values: Floats
    place: Indices
    status: NDArray[np.int8]
    residual: Floats

    @classmethod
    def judged(cls, states: States, theta: Floats, x: Floats, y: Floats, source: ArrayLike) -> Self:
        """Certify rows of ``x`` and ``y``. Those that pass get the status ``source``."""
        kept, residual = ~states.follows, certify(states.problem, theta.T, x, y)
        values = np.concatenate([np.zeros((1, len(x))), np.r_[x.T, y.T][kept]])
        status = np.full(len(x), source, np.int8)
        answers = cls(states, theta, values, kept * kept.cumsum(), status, residual)
        if states.problem.states:
            # What is handed on has states of its own working out, so those must pass as well.
            own = answers.unpacked()
            np.maximum(residual, certify(states.problem, theta.T, own.x, own.y), out=residual)
        status[~(residual <= TOLERANCE)] = Status.UNSOLVED
        return answers

    @classmethod
    def joined(cls, pieces: Sequence["Answers"], periods: int = 1) -> Self:
        """Put pieces together as `side_by_side` does."""
        used = np.any([piece.place for piece in pieces], axis=0)
        values = [piece.values[np.r_[0, piece.place[used]]] for piece in pieces]
        theta, status, residual = (
            side_by_side([getattr(piece, name) for piece in pieces], periods)
            for name in ("theta", "status", "residual")
        )
        place = used * used.cumsum()
        return cls(pieces[0].states, theta, side_by_side(values, periods), place, status, residual)

    @property
    def unsolved(self) -> Indices:
        """The samples that have no certified answer."""
        return np.flatnonzero(self.status == Status.UNSOLVED.value)

    def rows(self, entries: Indices | slice) -> Floats:
        """Return a copy of some entries, with a column for each sample."""
        if not self.states.follows[entries].any():
            return self.values[self.place[entries]]
        out = self._with_states(np.arange(len(self.place))[entries])
        out[:, np.isnan(self.values[0])] = np.nan
        return out

    def _with_states(self, wanted: Indices) -> Floats:
        first_y = self.states.problem.variables
        in_x = wanted < first_y
        if in_x.all():
            given = np.flatnonzero(self.place[:first_y])
            return self.states.from_variables(self.theta, given, self.rows(given), wanted)
        if not in_x.any():
            given = np.flatnonzero(self.place[first_y:])
            return self.states.from_multipliers(given, self.rows(first_y + given), wanted - first_y)
        out = np.empty((len(wanted), len(self.status)))
        out[in_x], out[~in_x] = self.rows(wanted[in_x]), self.rows(wanted[~in_x])
        return out

    def unpacked(self) -> Solution:
        """Return the answers in full."""
        first_y = self.states.problem.variables
        x, y = self.rows(slice(first_y)), self.rows(slice(first_y, None))
        return Solution(x.T, y.T, self.status, self.residual)

    def discard(self, samples: Indices) -> None:
        """Mark samples as unsolved, and leave no number of theirs to be mistaken for an answer."""
        self.values[:, samples] = self.residual[samples] = np.nan
        self.status[samples] = Status.UNSOLVED

    def __getitem__(self, samples: Indices | slice) -> "Answers":
        theta, values = (
            np.ascontiguousarray(array[:, samples])
            for array in (self.theta, self.values[: self._rows_used])
        )
        status, residual = self.status[samples], self.residual[samples]
        return Answers(self.states, theta, values, self.place, status, residual)

    def __setitem__(self, samples: Indices, other: "Answers") -> None:
        new = np.flatnonzero((self.place == 0) & (other.place != 0))
        new = new[np.any(np.abs(other.rows(new)) > 0, axis=1)]
        first, end = self._rows_used, self._rows_used + len(new)
        if end > len(self.values):
            self.values = np.r_[self.values[:first], np.empty((len(new), len(self.status)))]
        self.place = self.place.copy()
        self.place[new], self.values[first:end] = np.arange(first, end), self.values[0]
        source = np.zeros(end, np.intp)
        source[self.place] = other.place
        source[0] = 0
        self.values[:end, samples] = other.values[source]
        self.status[samples], self.residual[samples] = other.status, other.residual

    @property
    def _rows_used(self) -> int:
        return int(self.place.max(initial=0)) + 1
