"""The moments, extremes and quantiles of each variable, for each hour and element."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.tally.block import Block
from mcsim.tally.quantiles import hourly_quantiles

QUANTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
_LEVELS = np.array(list(QUANTILES.values()))


class Distribution(NamedTuple):
    """What is kept of a batch of samples. Every field runs over hours first.

    ``counts`` is the number of solved samples in each replicate, or in all if there are none.
    ``deviations`` is, for each element and replicate, the sum of its samples' deviations from
    the mean. ``squares`` is the sum of all samples' squared deviations. Only the first batch has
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
    def of(cls, block: Block, moments: Floats, deviations: Floats) -> "Distribution":
        """Complete what a `Moments` holds of ``subject.series``, with its elements side by side."""
        mean, squares, least, most = moments
        quantiles = np.zeros((*mean.shape, len(QUANTILES) if block.first == 0 else 0))
        for name, span in block.subject.series.spans.items() if quantiles.size else ():
            rows = block[name]
            quantiles[:, span.start + rows.positions] = hourly_quantiles(
                rows, block.solved, _LEVELS
            )
        quantiles[~block.solved.any(axis=1)] = np.nan  # Also of the elements that were left out.
        return cls(_counts(block), mean, squares, least, most, deviations, quantiles)

    @classmethod
    def join(cls, blocks: Sequence["Distribution"]) -> "Distribution":
        """Put successive hours of the same samples together."""
        return cls(*map(np.concatenate, zip(*blocks, strict=True)))

    def merge(self, later: "Distribution") -> "Distribution":
        """Pool with a later batch of the same hours, by Chan's update, which never cancels."""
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


def _counts(block: Block) -> Floats:
    replicates = block.subject.replicates
    if not replicates:
        return np.array([[np.count_nonzero(hour)] for hour in block.solved], np.float64)
    groups = block.subject.group_of(slice(block.first, block.first + block.width))
    return np.array([np.bincount(groups, hour, replicates) for hour in block.solved], np.float64)


def _unless_empty(least: Floats, count: Floats) -> Floats:
    return np.where(count > 0, least, np.inf)
