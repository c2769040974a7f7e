"""Which branch binds for the loss of which: totals of the few pairs that ever do."""

from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.tally.block import LEAST_SAVING, Block
from mcsim.tally.subject import Subject

# ``value`` is the saving from an emergency rating 1 MW higher, for this loss alone.
PAIR_TOTALS = ("hours", "value", "rent", "overload_mwh")


class PairTally(NamedTuple):
    """``sums[k]`` has the `PAIR_TOTALS` of the cell ``cells[k]``. Cells that are all zero lack one.

    A cell is a flat index into `cells_of`: a study year, a monitored and a lost branch of the whole
    plan, and a group of samples.
    """

    cells: Indices
    sums: Floats

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0, np.intp), np.empty((0, len(PAIR_TOTALS))))

    @classmethod
    def summed(cls, cells: Indices, terms: Floats) -> Self:
        """Add up the terms of each cell, in their order."""
        distinct, row = np.unique(cells, return_inverse=True)
        sums = [np.bincount(row, column, len(distinct)) for column in terms.T]
        return cls(distinct, np.column_stack(sums).astype(np.float64))

    @classmethod
    def of(cls, block: Block, year: Indices) -> "PairTally":
        """Tally a block, whose hours lie in the study years at these positions."""
        subject, binding = block.subject, block.outcome.binding
        assert subject.system.security
        binding = binding.take((binding.mu > LEAST_SAVING) & block.solved.ravel()[binding.case])
        case, monitored, lost, *_ = binding
        after = np.array(subject.system.security.rating_mw)[monitored] + binding.excess
        terms = np.c_[np.ones(len(case)), binding.mu, binding.mu * after, binding.excess]
        if subject.epoch:
            monitored, lost = subject.epoch.places["branch"][np.array([monitored, lost])]
        hour, sample = np.divmod(case, block.width)
        groups = subject.group_of(slice(block.first, block.first + block.width))
        first = np.ravel_multi_index([year[hour], monitored, lost, 0 * case], cells_of(subject))
        pairs = cls.summed(first + groups[sample], terms)
        return pairs if block.whole else pairs.merge(_unsolved(block, groups, hour, first, terms))

    def merge(self, other: "PairTally") -> "PairTally":
        return self.summed(np.r_[self.cells, other.cells], np.vstack([self.sums, other.sums]))

    def arrays(self) -> dict[str, np.ndarray]:
        """The arrays of a part's file."""
        return {f"contingencies/{name}": field for name, field in self._asdict().items()}

    def by_pair(self, subject: Subject) -> dict[str, np.ndarray]:
        """The arrays of the archive, with each cell as its year, monitored, lost and group."""
        places = np.column_stack(np.unravel_index(self.cells, cells_of(subject)))
        return self._replace(cells=places).arrays()


def cells_of(subject: Subject) -> tuple[int, int, int, int]:
    branches = len(subject.whole.system.grid.branches)
    return len(subject.years), branches, branches, subject.groups


def _unsolved(
    block: Block, groups: Indices, hour: Indices, first: Indices, terms: Floats
) -> PairTally:
    """An unsolved case counts as the mean of the solved ones of its hour, as in every total."""
    share = np.zeros((block.hours, block.subject.groups))
    np.add.at(share.T, groups, ~block.solved.T)
    share /= np.maximum(block.solved.sum(axis=1, keepdims=True), 1)
    by_hour = PairTally.summed(first * block.hours + hour, terms)
    first, hour = np.divmod(by_hour.cells, block.hours)
    row, group = np.nonzero(share[hour])
    return PairTally.summed(first[row] + group, by_hour.sums[row] * share[hour[row], group, None])
