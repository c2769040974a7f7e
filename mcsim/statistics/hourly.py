"""The distribution over samples of each variable, for each hour and element."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcsim.statistics import kernels
from mcsim.statistics.block import Block
from mcsim.statistics.estimate import group_sums, standard_error
from mcsim.statistics.selection import hourly_quantiles
from psnn.problem import Floats

QUANTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
COLUMNS = ("mean", "stderr", "std", "min", *QUANTILES, "max")
_LEVELS = np.array(list(QUANTILES.values()))


class Distribution(NamedTuple):
    """What is kept of a band of samples. Every field runs over hours first.

    ``counts`` is the number of solved samples in each replicate, or in all if there are none.
    ``deviations`` is, for each element and replicate, the sum of its samples' deviations from
    the mean. ``squares`` is the sum of all samples' squared deviations. Only the first band has
    ``quantiles``.
    """

    counts: Floats
    mean: Floats
    squares: Floats
    least: Floats
    most: Floats
    deviations: Floats
    quantiles: Floats

    @classmethod
    def of(cls, block: Block) -> "Distribution":
        """Describe every variable of ``subject.series``, with their elements side by side."""
        replicates, series = block.subject.replicates or 0, block.subject.series
        shape = block.hours, series.size
        moments, deviations = np.zeros((4, *shape)), np.zeros((*shape, replicates))
        quantiles = np.zeros((*shape, len(QUANTILES) if block.first == 0 else 0))
        for name, span in series.spans.items():
            positions, values = block[name]
            at = span.start + positions
            kernels.hourly_moments(values, at, block.width, moments)
            if deviations.size:
                kernels.replicate_deviations(values, at, block.first, moments, deviations)
            if quantiles.size:
                quantiles[:, at] = hourly_quantiles(values, block.solved, _LEVELS)
        quantiles[~block.solved.any(axis=1)] = np.nan  # Also of the elements that were left out.
        mean, squares, least, most = moments
        return cls(_counts(block), mean, squares, least, most, deviations, quantiles)

    @classmethod
    def join(cls, blocks: Sequence["Distribution"]) -> "Distribution":
        """Put successive hours of the same samples together."""
        return cls(*map(np.concatenate, zip(*blocks, strict=True)))

    def merge(self, later: "Distribution") -> "Distribution":
        """Pool with a later band of the same hours, by Chan's update, which never cancels."""
        ours, theirs = (side.counts.sum(axis=1, keepdims=True) for side in (self, later))
        share = theirs / np.maximum(ours + theirs, 1)
        gap = later.mean - self.mean
        deviations = self.deviations + later.deviations
        if deviations.size:
            moved = later.counts * (1 - share) - self.counts * share
            deviations += gap[:, :, None] * moved[:, None, :]
        return Distribution(
            counts=self.counts + later.counts,
            mean=self.mean + share * gap,
            squares=self.squares + later.squares + ours * share * gap**2,
            least=np.minimum(_unless_empty(self.least, ours), _unless_empty(later.least, theirs)),
            most=-np.minimum(_unless_empty(-self.most, ours), _unless_empty(-later.most, theirs)),
            deviations=deviations,
            quantiles=self.quantiles,
        )

    def columns(self) -> dict[str, Floats]:
        """The columns of the hourly table, each by hour and element. NaN marks too few samples."""
        count = self.counts.sum(axis=1, keepdims=True)
        stderr = standard_error(self.squares, count, count)
        std = stderr * np.sqrt(count)
        if self.deviations.size:
            replicates = np.count_nonzero(self.counts, axis=1, keepdims=True)
            stderr = standard_error(np.square(self.deviations).sum(axis=2), replicates, count)
        quantiles = np.moveaxis(self.quantiles, 2, 0)
        columns = zip(
            COLUMNS, (self.mean, stderr, std, self.least, *quantiles, self.most), strict=True
        )
        return {name: np.where(count > 0, values, np.nan) for name, values in columns}


def _counts(block: Block) -> Floats:
    replicates = block.subject.replicates
    if not replicates:
        return block.solved.sum(axis=1, keepdims=True, dtype=np.float64)
    counts = np.array([group_sums(hour, replicates) for hour in block.solved])
    return np.roll(counts, block.first, axis=1)


def _unless_empty(least: Floats, count: Floats) -> Floats:
    return np.where(count > 0, least, np.inf)
