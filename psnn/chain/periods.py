"""Each period's own equations, as `psnn.core.dense` states them, and their inverse.

A link can make a period's marginal linear variables more than its binding rows can settle. Some of
them are then its *keys*, and the others are held.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from psnn.arrays import Floats, Indices
from psnn.chain.point import BOUND, HELD, Frame, Point, is_bound
from psnn.compiler.kernels import inline, subroutine, unsigned
from psnn.compiler.lanes import LANES, first_lane, magnitude, where_less

# A column with no more than this left of it depends on the keys before it.
_DEPENDENT = 1e-9
_SINGULAR = 1e-14
# Pivots are compared at these weights. Keys stay keys unless theirs is poor, and a linear variable
# with a poor one is held if a curved variable can meet that row instead.
_HELD_WEIGHT, _CURVED_WEIGHT = 0.2, 0.05


class Periods(NamedTuple):
    """``member[t]`` lists ``rows[t]`` binding rows and then keys, ``size[t]`` in all.

    ``inverse[t]`` is flat, with rows of that size. ``chosen`` holds the next members of a period,
    and then the variables that it is to hold: ``counts`` says where each of the three lists ends.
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
        """Allocate room for so many members in each period."""
        rows, size = np.zeros((2, frame.periods), np.intp)
        chosen, swaps = np.zeros((2, frame.period_size), np.intp)
        return cls(
            rows=rows,
            size=size,
            member=np.zeros((frame.periods, members), np.intp),
            inverse=np.empty((frame.periods, members**2)),
            chosen=chosen,
            counts=np.zeros(3, np.intp),
            swaps=swaps,
            work=np.empty(members * frame.period_size),
        )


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

    for c in range(count):
        for r in range(rows):
            work[unsigned(c * rows + r)] = matrix[chosen[r] - core.first_row, free[c]]
    keys = 0
    while keys < min(rows, count):
        best, column, row = 0.0, -1, 0
        for c in range(keys, count):
            weight = _HELD_WEIGHT if state[free[c]] == HELD else 1.0
            weight = _CURVED_WEIGHT * may_hold if curvature[free[c]] else weight
            for r in range(rows):
                size = abs(work[unsigned(c * rows + r)])
                if weight * size > best and size > _DEPENDENT:
                    best, column, row = weight * size, c, r
        if column < 0:
            break
        free[keys], free[column] = free[column], free[keys]
        _swap(work, keys * rows, column * rows, rows)
        for c in range(keys + 1, count):
            _subtract(
                work, c * rows, keys * rows, rows, work[c * rows + row] / work[keys * rows + row]
            )
            work[c * rows + row] = 0.0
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
    for k in range(size * size):
        kkt[k] = 0.0
    for a in range(rows):
        entries = core.matrix[member[a] - core.first_row]
        for b in range(rows, size):
            kkt[a * size + b] = kkt[b * size + a] = entries[member[b]]
        for b in range(a + 1):
            others, total, weight = core.matrix[member[b] - core.first_row], 0.0, core.inv_curvature
            for j in core.curved_variables:
                total += (state[j] == 0) * entries[j] * weight[j] * others[j]
            kkt[a * size + b] = kkt[b * size + a] = total
    return _invert(kkt, size, periods.swaps)


@inline
def _invert(matrix: Floats, size: int, swaps: Indices) -> bool:
    """Gauss-Jordan elimination in place, which keeps a block of zeros exact."""
    for k in range(size):
        best = k
        for r in range(k + 1, size):
            if abs(matrix[r * size + k]) > abs(matrix[best * size + k]):
                best = r
        pivot, swaps[k] = matrix[best * size + k], best
        if not abs(pivot) > _SINGULAR:
            return False
        _swap(matrix, k * size, best * size, size)
        matrix[k * size + k] = 1.0
        for c in range(size):
            matrix[unsigned(k * size + c)] /= pivot
        for r in range(size):
            factor = matrix[r * size + k]
            if r != k and factor != 0:
                matrix[r * size + k] = 0.0
                _subtract(matrix, r * size, k * size, size, factor)
    for k in range(size - 1, -1, -1):
        for r in range(size * (swaps[k] != k)):
            _swap(matrix, r * size + k, r * size + swaps[k], 1)
    return True


@inline
def _swap(values: Floats, first: int, second: int, count: int) -> None:
    for k in range(count):
        a, b = unsigned(first + k), unsigned(second + k)
        values[a], values[b] = values[b], values[a]


@inline
def _subtract(values: Floats, target: int, source: int, count: int, factor: float) -> None:
    for k in range(count):
        values[unsigned(target + k)] -= factor * values[unsigned(source + k)]
