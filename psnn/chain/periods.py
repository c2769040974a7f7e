"""Each period's own equations, as `psnn.core.dense` states them, and their inverse.

A link can make a period's marginal linear variables more than its binding rows can settle. Some of
them are then its *keys*, and the others are held.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from psnn.arrays import Floats, Indices, aligned_empty
from psnn.chain.point import BOUND, HELD, Frame, Point, is_bound
from psnn.compiler.kernels import inline, subroutine, unsigned
from psnn.compiler.lanes import (
    LANES,
    across,
    first_lane,
    if_less,
    load,
    lowest,
    magnitude,
    maximum,
    spread,
    store,
    where_less,
)
from psnn.sparse.vectors import fill

# A column with no more than this left of it depends on the keys before it.
_DEPENDENT = 1e-9
_SINGULAR = 1e-14
# Pivots are compared at these weights. Keys stay keys unless theirs is poor, and a linear variable
# with a poor one is held if a curved variable can meet that row instead.
_HELD_WEIGHT, _CURVED_WEIGHT = 0.2, 0.05


class Periods(NamedTuple):
    """``member[t]`` lists ``rows[t]`` binding rows and then keys, ``size[t]`` in all.

    ``inverse[t]`` is flat, and its rows have the `width` of that size. ``chosen`` holds the next
    members of a period, and then the variables that it is to hold: ``counts`` says where each of
    the three lists ends.
    """

    rows: Indices
    size: Indices
    member: Indices
    inverse: Floats
    chosen: Indices
    counts: Indices
    swaps: Indices
    work: Floats

    @classmethod
    def empty(cls, frame: Frame, members: int) -> Self:
        """Allocate room for so many members in each period, which must be whole vectors."""
        rows, size = np.zeros((2, frame.periods), np.intp)
        chosen, swaps = np.zeros((2, frame.period_size), np.intp)
        return cls(
            rows=rows,
            size=size,
            member=np.zeros((frame.periods, members), np.intp),
            inverse=aligned_empty(frame.periods, members**2),
            chosen=chosen,
            counts=np.zeros(3, np.intp),
            swaps=swaps,
            work=aligned_empty(members * frame.period_size),
        )


@inline
def width(size: int) -> int:
    """Round up to whole vectors."""
    return (size + LANES - 1) & -LANES


@subroutine
def choose_keys(frame: Frame, point: Point, periods: Periods, t: int, may_hold: bool) -> bool:
    """Fill ``chosen`` by Gaussian elimination. Return whether there is room for the members.

    Unless it ``may_hold``, every linear variable that can be a key is one.
    """
    core, chosen, work = frame.core, periods.chosen, periods.work
    state, matrix, curvature = point.state[t * frame.period_size :], core.matrix, core.curvature
    rows = _list(state, core.first_row, frame.period_size, BOUND, chosen)
    free = chosen[rows:]
    count = _list(state, 0, core.first_row, 0, free)
    if 2 * rows > periods.member.shape[1]:
        return False

    wide, keys = width(rows), 0
    fill(work, 0, count * wide, 0.0)
    for c in range(count):
        for r in range(rows):
            work[unsigned(c * wide + r)] = matrix[chosen[r] - core.first_row, free[c]]
    while keys < min(rows, count):
        best, column, pivot = 0.0, -1, 0.0
        for c in range(keys, count):
            weight = _HELD_WEIGHT if state[free[c]] == HELD else 1.0
            weight = _CURVED_WEIGHT * may_hold if curvature[free[c]] else weight
            size = _largest(work, c * wide, wide)
            if weight * size > best and size > _DEPENDENT:
                best, column, pivot = weight * size, c, size
        if column < 0:
            break
        free[keys], free[column] = free[column], free[keys]
        _swap(work, keys * wide, column * wide, wide)
        row = 0
        while abs(work[keys * wide + row]) != pivot:
            row += 1
        for c in range(keys + 1, count):
            factor = work[c * wide + row] / work[keys * wide + row]
            _subtract(work, c * wide, keys * wide, wide, factor)
            work[c * wide + row] = 0.0
        keys += 1
    periods.counts[0] = periods.counts[1] = periods.counts[2] = rows
    for c in range(count):
        if curvature[free[c]] == 0:
            chosen[periods.counts[2]] = free[c]
            periods.counts[1] += c < keys
            periods.counts[2] += 1
    return True


@inline
def _list(state: NDArray[np.int8], start: int, stop: int, bound: int, out: Indices) -> int:
    """List the bound constraints from ``start`` to ``stop``, or the free ones. Return how many."""
    count = 0
    for first in range(start, stop, LANES):
        lanes = where_less(magnitude(is_bound(state, first) - bound), 0.5)
        while lanes:
            out[count], count, lanes = first + first_lane(lanes), count + 1, lanes & lanes - 1
    return count


@subroutine
def derive(frame: Frame, point: Point, periods: Periods, t: int) -> bool:
    """Make the chosen members a period's own. Return whether its matrix has an inverse."""
    core, rows, size = frame.core, periods.counts[0], periods.counts[1]
    member, kkt, state = periods.member[t], periods.inverse[t], point.state[t * frame.period_size :]
    periods.rows[t], periods.size[t] = rows, size
    for a in range(size):
        member[a] = periods.chosen[a]
    wide = width(size)
    fill(kkt, 0, size * wide, 0.0)
    for a in range(rows):
        entries = core.matrix[member[a] - core.first_row]
        for b in range(rows, size):
            kkt[a * wide + b] = kkt[b * wide + a] = entries[member[b]]
        for b in range((a + 1) * (core.most_inv_curvature > 0)):
            others, total = core.matrix[member[b] - core.first_row], spread(0.0)
            for j in range(0, core.first_row, LANES):
                weight = if_less(load(state, j), 0.5, load(core.inv_curvature, j), 0.0)
                total += load(entries, j) * weight * load(others, j)
            kkt[a * wide + b] = kkt[b * wide + a] = across(total)
    return _invert(kkt, size, periods.swaps)


@inline
def _invert(matrix: Floats, size: int, swaps: Indices) -> bool:
    """Gauss-Jordan elimination in place, which keeps a block of zeros exact."""
    wide = width(size)
    for k in range(size):
        best = k
        for r in range(k + 1, size):
            if abs(matrix[unsigned(r * wide + k)]) > abs(matrix[unsigned(best * wide + k)]):
                best = r
        pivot, swaps[k] = matrix[best * wide + k], best
        if not abs(pivot) > _SINGULAR:
            return False
        _swap(matrix, k * wide, best * wide, wide)
        for i in range(k * wide, (k + 1) * wide, LANES):
            store(matrix, i, load(matrix, i) / pivot)
        for r in range(size):
            factor = matrix[unsigned(r * wide + k)]
            if r != k and factor != 0:
                _subtract(matrix, r * wide, k * wide, wide, factor)
                matrix[unsigned(r * wide + k)] = -factor / pivot
        matrix[k * wide + k] = 1 / pivot
    for k in range(size - 1, -1, -1):
        for first in range(0, size * wide * (swaps[k] != k), wide):
            a, b = unsigned(first + k), unsigned(first + swaps[k])
            matrix[a], matrix[b] = matrix[b], matrix[a]
    return True


@inline
def _largest(values: Floats, first: int, count: int) -> float:
    largest = spread(0.0)
    for i in range(first, first + count, LANES):
        largest = maximum(magnitude(load(values, i)), largest)
    return -lowest(0.0 - largest)


@inline
def _swap(values: Floats, first: int, second: int, count: int) -> None:
    for k in range(0, count, LANES):
        kept = load(values, first + k)
        store(values, first + k, load(values, second + k))
        store(values, second + k, kept)


@inline
def _subtract(values: Floats, target: int, source: int, count: int, factor: float) -> None:
    for k in range(0, count, LANES):
        store(values, target + k, load(values, target + k) - factor * load(values, source + k))
