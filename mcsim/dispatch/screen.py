"""The search for overloads after a loss, among all pairs and many cases.

Two bounds spare nearly all the sums, and neither can hide an overload. For a stretch of cases,
each flow lies between its least and its greatest. So one product bounds what a loss can add to a
branch in all of them. Most branches need not even that for each loss: only their `_STRONG` largest
factors are tried, and the next largest bounds all the others.
"""

from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.pairs import Pairs
from psnn.interface import inline, kernel, reduction

_STRONG = 32
_STRETCH = 256
_ROWS_AT_ONCE = 256


class Factors(NamedTuple):
    """``table[branch, k]`` is the share of branch ``lost[k]``'s flow that its loss moves there.

    ``strong`` has the columns of each row's largest entries. Its two ``bounds`` are the size of the
    largest of all, and of the largest outside those.
    """

    table: Floats
    lost: Indices
    strong: Indices
    bounds: Floats

    @classmethod
    def of(cls, table: Floats, lost: Indices) -> Self:
        count = min(_STRONG, len(lost))
        strong, bounds = np.empty((len(table), count), np.intp), np.zeros((len(table), 2))
        for first in range(0, len(table) if count else 0, _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            size = np.abs(table[rows])
            strong[rows] = size.argpartition(-count, axis=1)[:, -count:]
            bounds[rows, 0] = size.max(axis=1)
            np.put_along_axis(size, strong[rows], 0.0, axis=1)
            bounds[rows, 1] = size.max(axis=1)
        return cls(np.ascontiguousarray(table), lost, strong, bounds)


class _Search(NamedTuple):
    """A *side* is twice a branch, plus one for the direction against its own.

    The losses that a side already watches are ``watched[first[side] : first[side + 1]]``. The
    worst of the others are noted in its row of ``column`` and ``excess``.
    """

    first: Indices
    watched: Indices
    column: Indices
    excess: Floats
    broken: Mask


def screen(
    factors: Factors, flow: Floats, rating: Floats, watched: Pairs, most: int
) -> tuple[Mask, Pairs]:
    """Mark the cases in which a pair that is not ``watched`` exceeds its rating.

    Also return the worst of those pairs, up to ``most`` for each direction of each branch.
    """
    side, sides = 2 * watched.monitored + (watched.sign < 0), 2 * len(flow)
    search = _Search(
        first=np.r_[0, np.bincount(side, minlength=sides).cumsum()],
        watched=watched.lost[side.argsort()],
        column=np.full((sides, most), -1),
        excess=np.zeros((sides, most)),
        broken=np.zeros(flow.shape[1], bool),
    )
    _screen(factors, flow, rating, np.empty((2, len(flow))), search)
    side, slot = np.nonzero(search.excess)
    monitored, column = side // 2, search.column[side, slot]
    sign, factor = 1 - 2 * (side % 2), factors.table[monitored, column]
    return search.broken, Pairs.of(monitored, factors.lost[column], sign, factor)


@kernel
def _screen(factors: Factors, flow: Floats, rating: Floats, ends: Floats, search: _Search) -> None:
    """``ends`` is room for the greatest flow of each branch in each direction."""
    for start in range(0, flow.shape[1], _STRETCH):
        stop, largest = min(start + _STRETCH, flow.shape[1]), 0.0
        for branch in range(len(flow)):
            ends[0, branch], ends[1, branch] = _greatest_each_way(flow[branch, start:stop])
        for lost in factors.lost:
            largest = max(largest, ends[0, lost], ends[1, lost])

        for side in range(2 * len(flow)):
            branch, against = side // 2, side % 2
            room = rating[branch] - ends[against, branch]
            if factors.bounds[branch, 0] * largest <= room:
                continue
            few = factors.bounds[branch, 1] * largest <= room
            for k in range(factors.strong.shape[1] if few else len(factors.lost)):
                column = factors.strong[branch, k] if few else k
                factor, lost = factors.table[branch, column], factors.lost[column]
                reach = abs(factor) * ends[against ^ (factor < 0), lost]
                if reach > room and lost != branch and not _is_watched(search, side, lost):
                    own, other = flow[branch, start:stop], flow[lost, start:stop]
                    sign = 1.0 - 2.0 * against
                    excess = _greatest_sum(sign, own, sign * factor, other) - rating[branch]
                    if excess > 0:
                        _note(search, side, column, excess)
                        broken = search.broken[start:stop]
                        _mark(sign, own, sign * factor, other, rating[branch], broken)


@reduction
def _greatest_each_way(flow: Floats) -> tuple[float, float]:
    high = low = flow[0]
    for case in range(len(flow)):
        high, low = max(high, flow[case]), min(low, flow[case])
    return high, -low


@reduction
def _greatest_sum(a: float, x: Floats, b: float, y: Floats) -> float:
    greatest = a * x[0] + b * y[0]
    for case in range(len(x)):
        greatest = max(greatest, a * x[case] + b * y[case])
    return greatest


@inline
def _mark(a: float, x: Floats, b: float, y: Floats, limit: float, above: Mask) -> None:
    for case in range(len(x)):
        above[case] |= a * x[case] + b * y[case] > limit


@inline
def _is_watched(search: _Search, side: int, lost: int) -> bool:
    found = False
    for k in range(search.first[side], search.first[side + 1]):
        found |= search.watched[k] == lost
    return found


@inline
def _note(search: _Search, side: int, column: int, excess: float) -> None:
    """Take the pair's own slot if it has one, and otherwise that of the mildest."""
    columns, excesses, slot = search.column[side], search.excess[side], 0
    for other in range(len(columns)):
        if columns[other] == column:
            slot = other
            break
        if excesses[other] < excesses[slot]:
            slot = other
    if excess > excesses[slot]:
        columns[slot], excesses[slot] = column, excess
