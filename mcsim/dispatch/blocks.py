"""Cost curves cut into blocks, each with one slope, that fill in order because costs are convex."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.envelope import Hull
from mcsim.dispatch.network import selection
from mcsim.grid.model import DCLine, Generator


class Blocks(NamedTuple):
    """The blocks of some units or DC lines. An owner's power is the sum of its blocks.

    Its cost is ``constant + offset + sum(slope x + quadratic x^2)``, where ``offset`` belongs to
    the piecewise part of the curve. ``bottom`` and ``top`` are its first and last block. A fuel
    factor scales ``slope`` and ``offset``. A `Hull` has further terms, which `UnitCosts` adds.
    """

    owner: Indices
    lower: Floats
    upper: Floats
    slope: Floats
    quadratic: Floats
    constant: Floats
    offset: Floats
    bottom: Indices
    top: Indices

    @classmethod
    def of(cls, elements: Sequence[Generator | DCLine], hulls: Mapping[int, Hull] = {}) -> Self:
        """Cut up the curve of each element, or take the hull that stands for it."""
        curves = [_of_hull(hulls[k]) if k in hulls else _cut(e) for k, e in enumerate(elements)]
        counts = np.array([len(curve.blocks) for curve in curves], dtype=np.intp)
        blocks = np.reshape([block for curve in curves for block in curve.blocks], (-1, 4))
        lower, upper, slope, quadratic = blocks.T.copy()
        return cls(
            owner=np.repeat(np.arange(len(elements)), counts),
            lower=lower,
            upper=upper,
            slope=slope,
            quadratic=quadratic,
            constant=np.array([curve.constant for curve in curves], float),
            offset=np.array([curve.offset for curve in curves], float),
            bottom=counts.cumsum() - counts,
            top=counts.cumsum() - 1,
        )

    def followed_by(self, others: "Blocks", owners: Indices) -> Self:
        """Add the blocks of other curves of some owners. An owner is on one curve at a time.

        Two curves differ in ``offset`` only if one is a single point, whose slope then makes up.
        """
        offset = (others.offset - self.offset[owners])[others.owner]
        point = (others.lower == others.upper) & (others.upper != 0)
        slope = others.slope + np.divide(offset, others.upper, out=0 * offset, where=point)
        return self._replace(
            owner=np.r_[self.owner, owners[others.owner]],
            lower=np.r_[self.lower, others.lower],
            upper=np.r_[self.upper, others.upper],
            slope=np.r_[self.slope, slope],
            quadratic=np.r_[self.quadratic, others.quadratic],
        )

    @property
    def is_added(self) -> Mask:
        """Whether each block came by `followed_by`."""
        return np.arange(len(self.owner)) > self.top.max(initial=-1)

    def totals(self, values: Floats) -> Floats:
        """Add up a row for each block into a row for each owner."""
        if len(self.owner) == len(self.top):
            return values
        return selection(self.owner, len(self.top)).T @ values


class _Curve(NamedTuple):
    """Each block is its lower limit, its upper limit, its slope and its quadratic term."""

    blocks: list[tuple[float, float, float, float]]
    constant: float
    offset: float


def _of_hull(hull: Hull) -> _Curve:
    *slopes, offset = hull.terms[1]
    blocks = zip(hull.width, slopes, hull.quadratic, strict=True)
    return _Curve([(0.0, *block) for block in blocks], 0.0, offset)


def _cut(element: Generator | DCLine) -> _Curve:
    """Return the blocks of an element's own curve.

    One block, the nearest to zero, measures the power itself. Those above it add to that, and those
    below take from it. A linear curve is also cut at zero, so that a tie leaves the power there.
    """
    cost, low, high = element.cost, element.min_mw, element.max_mw
    cuts = {at for at, _ in cost.kinks} | (set() if cost.quadratic else {0.0})
    spans = list(pairwise([low, *sorted(at for at in cuts if low < at < high), high]))
    base = next((i for i, (_, end) in enumerate(spans) if end > 0), len(spans) - 1)

    blocks = []
    for i, (start, end) in enumerate(spans):
        origin = 0.0 if i == base else start if i > base else end
        slope = cost.linear + sum(rise for at, rise in cost.kinks if at <= start)
        blocks.append((start - origin, end - origin, slope, cost.quadratic))
    offset = -sum(rise * at for at, rise in cost.kinks if at <= spans[base][0])
    return _Curve(blocks, cost.constant, offset)
