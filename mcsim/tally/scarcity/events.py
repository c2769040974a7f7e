"""Events: the hours in a row, within one study year, in which one sample falls short."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mcsim.arrays import Floats, Indices


class Events(NamedTuple):
    """Each event's sample, its ``first`` hour in the study, and how long and deep it is."""

    sample: Indices
    first: Indices
    hours: Indices
    mwh: Floats
    peak_mw: Floats

    @classmethod
    def of_cases(cls, hour: Indices, sample: Indices, mw: Floats) -> Floats:
        """Return single hours, as a piece for `joined`."""
        return np.array([sample, hour, np.ones(len(mw)), mw, mw], np.float64)

    @classmethod
    def joined(cls, pieces: Iterable[ArrayLike], year: ArrayLike) -> Self:
        """Join the events that touch. ``year`` is the study year of each hour."""
        table = np.hstack([np.empty((len(cls._fields), 0)), *map(np.asarray, pieces)])
        table = table[:, np.lexsort(table[1::-1])]
        (sample, first, hours), years = table[:3].astype(np.intp), np.asarray(year)
        begins = np.ones(len(sample), bool)
        begins[1:] = (np.diff(sample) != 0) | (np.diff(first) != hours[:-1])
        begins[1:] |= np.diff(years[first]) != 0
        at = np.flatnonzero(begins)
        hours, mwh = np.add.reduceat(hours, at), np.add.reduceat(table[3], at)
        return cls(sample[at], first[at], hours, mwh, np.maximum.reduceat(table[4], at))

    def largest(self, count: int) -> Self:
        """Return those with the most unserved energy, in order."""
        order = np.lexsort((self.first, self.sample, -self.mwh.round(6)))[:count]
        return type(self)._make(field[order] for field in self)
