"""Pairs of a monitored and a lost branch: those that have a row, and those that bind."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.network import selection
from psnn.interface import side_by_side

# The branches that are out in an hour, by position.
Outage = tuple[int, ...]


class Pairs(NamedTuple):
    """The limits ``sign * (flow[monitored] + factor * flow[lost]) <= rating[monitored]``.

    The factors depend on the grid, so each limit holds only in the hours that have its ``outage``.
    """

    monitored: Indices
    lost: Indices
    sign: Indices
    factor: Floats
    outage: NDArray[np.object_]

    @classmethod
    def of(
        cls, monitored: Indices, lost: Indices, sign: Indices, factor: Floats, outage: Outage = ()
    ) -> Self:
        """Return pairs that all hold under one outage."""
        outages = np.empty(len(factor), object)
        outages.fill(outage)
        return cls(monitored, lost, sign, factor, outages)

    @classmethod
    def joined(cls, pieces: Iterable["Pairs"] = ()) -> Self:
        none = np.empty(0, np.intp)
        fields = zip(cls.of(none, none, none, np.empty(0)), *pieces, strict=True)
        return cls(*map(np.concatenate, fields))

    @property
    def size(self) -> int:
        return len(self.factor)

    def take(self, which: Indices | Mask) -> "Pairs":
        return Pairs._make(field[which] for field in self)

    def by_outage(self) -> dict[Outage, "Pairs"]:
        groups = defaultdict(list)
        for pair, outage in enumerate(self.outage):
            groups[outage].append(pair)
        return {outage: self.take(np.array(pairs)) for outage, pairs in groups.items()}


class Binding(NamedTuple):
    """An entry for each pair that binds, or is exceeded, in each case.

    After the loss, ``sign * (flow[monitored] + factor * flow[lost])`` is the rating and ``excess``
    MW more. ``mu`` is the saving in $/MWh from a rating 1 MW higher.
    """

    case: Indices
    monitored: Indices
    lost: Indices
    sign: Indices
    factor: Floats
    mu: Floats
    excess: Floats

    @classmethod
    def listed(cls, pieces: Iterable["Binding"] = ()) -> Self:
        """Return the entries of several tables of the same cases."""
        none = (*np.empty((4, 0), np.intp), *np.empty((3, 0)))
        return cls(*map(np.concatenate, zip(none, *pieces, strict=True)))

    @classmethod
    def joined(cls, pieces: Sequence["Binding"], sizes: Sequence[int], hours: int) -> "Binding":
        """Join the tables of blocks of these sizes, as `side_by_side` joins their cases."""
        firsts = np.cumsum([0, *sizes])
        shifted = (
            p._replace(case=p.case + first) for p, first in zip(pieces, firsts, strict=False)
        )
        order = side_by_side(np.split(np.arange(firsts[-1]), firsts[1:-1]), hours)
        return cls.listed(shifted).of_cases(order, firsts[-1])

    def take(self, entries: Indices | Mask) -> "Binding":
        return Binding._make(field[entries] for field in self)

    def summed(self) -> "Binding":
        """Return one entry for each pair in each case, in order of the cases."""
        keys = self.case, self.monitored, self.lost, self.sign + 1
        key = np.ravel_multi_index(keys, [each.max(initial=0) + 1 for each in keys])
        _, one, group = np.unique(key, return_index=True, return_inverse=True)
        mu, excess = np.array([np.bincount(group, self.mu), np.bincount(group, self.excess)], float)
        return self.take(one)._replace(mu=mu, excess=excess)

    def of_cases(self, cases: Indices, count: int) -> "Binding":
        """Return the table of some of a block's ``count`` cases."""
        case, entry = (selection(cases, count) @ selection(self.case, count).T).nonzero()
        order = np.argsort(entry, kind="stable")
        return self.take(entry[order])._replace(case=case[order].astype(np.intp))
