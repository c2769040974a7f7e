"""A sparse symmetric matrix whose rows come and go, and the sweep operator on it."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from psnn.arrays import Floats, Indices
from psnn.compiler.kernels import inline, subroutine, unsigned
from psnn.sparse.tile import Unsigned
from psnn.sparse.vectors import Terms, clear, length, put

# Rounding would fill the matrix in time. So an entry counts as zero if it is below this share of
# its row's scale times its column's, or below that share of the terms that it is the sum of.
NEGLIGIBLE, _CANCELLED = 1e-11, 1e-10


class Symmetric(NamedTuple):
    """Row ``r`` has ``size[r]`` entries, in no order. ``overflowed[0]`` says that one was lost.

    ``total`` and ``gross`` add up rows, and the sizes of their terms. They are zero except at
    ``summed``. The rest is room for a sweep.
    """

    column: Unsigned
    entry: Floats
    size: Indices
    scale: Floats
    overflowed: NDArray[np.bool_]
    total: Floats
    gross: Floats
    summed: Terms
    place: Indices
    pivot_rows: Floats

    @classmethod
    def empty(cls, rows: int, longest: int) -> Self:
        """Allocate room for so many rows of such a length."""
        longest |= 16  # Or the rows' first entries would all fall in a few sets of the cache.
        return cls(
            *(np.empty((rows, longest), np.uint32), np.empty((rows, longest))),
            *(np.zeros(rows, np.intp), np.ones(rows), np.zeros(1, bool), *np.zeros((2, rows))),
            *(Terms.empty(rows + 1), np.full(rows, -1), np.zeros((5, rows))),
        )


@inline
def add(matrix: Symmetric, c: int, term: float) -> None:
    """Add to one place of the sum."""
    summed, c = matrix.summed, unsigned(c)
    summed.at[length(summed)] = c
    summed.size[0] += (matrix.gross[c] == 0) & (term != 0)
    matrix.total[c] += term
    matrix.gross[c] += abs(term)


@inline
def add_row(matrix: Symmetric, r: int, weight: float) -> None:
    column, entry = matrix.column[r], matrix.entry[r]
    for k in range(matrix.size[r]):
        add(matrix, column[k], weight * entry[k])


@subroutine
def collect(matrix: Symmetric, terms: Terms, scale: float) -> None:
    """Move the sum into a list, as a row of that scale."""
    total, gross, count = matrix.total, matrix.gross, 0
    for c in matrix.summed.at[: length(matrix.summed)]:
        least = max(NEGLIGIBLE * scale * matrix.scale[c], _CANCELLED * gross[c])
        count = put(terms.at, terms.weight, count, c, total[c] * (abs(total[c]) > least))
        total[c] = gross[c] = 0.0
    terms.size[0] = count
    clear(matrix.summed)


@inline
def _append(matrix: Symmetric, r: int, c: int, entry: float) -> None:
    k = matrix.size[r]
    if k == matrix.entry.shape[1]:
        matrix.overflowed[0] = True
    elif entry != 0:
        matrix.column[r, k], matrix.entry[r, k], matrix.size[r] = c, entry, k + 1


@subroutine
def insert(matrix: Symmetric, r: int, terms: Terms) -> None:
    """Fill an empty row, and its column."""
    for k in range(length(terms)):
        _append(matrix, r, terms.at[k], terms.weight[k])
        if terms.at[k] != r:
            _append(matrix, terms.at[k], r, terms.weight[k])


@subroutine
def remove(matrix: Symmetric, r: int) -> None:
    """Empty a row, and its column."""
    for other in matrix.column[r, : matrix.size[r]]:
        column, entry, last = matrix.column[other], matrix.entry[other], matrix.size[other] - 1
        for k in range(last * (other != r), -1, -1):
            if column[k] == r and other != r:
                column[k], entry[k], matrix.size[other] = column[last], entry[last], last
                break
    matrix.size[r] = 0


@subroutine
def sweep(matrix: Symmetric, a: int, b: int, sign_a: float, sign_b: float) -> bool:
    """Sweep on two rows, or on one given twice. Return whether their block has an inverse.

    The rest becomes the block's Schur complement, and the block minus its inverse. The two rows
    are then multiplied by their signs, as are their columns.
    """
    rows, place, others = matrix.pivot_rows, matrix.place, matrix.summed.at
    u, w, along_u, along_w, seen = rows[0], rows[1], rows[2], rows[3], rows[4]
    count = own_a = own_b = between = 0
    for r, spread in ((a, u), (b, w)):
        for k in range(matrix.size[r]):
            c, entry = matrix.column[r, k], matrix.entry[r, k]
            if c == r:
                own_a, own_b = (entry if r == a else own_a), entry if r == b else own_b
            elif c == a or c == b:
                between = entry
            else:
                if place[c] < 0:
                    place[c], others[count], u[count], w[count], seen[count] = count, c, 0, 0, -1
                    count += 1
                spread[place[c]] = entry
    determinant = own_a if a == b else own_a * own_b - between * between
    aa, ab, bb = (1.0, 0.0, 0.0) if a == b else (own_b * 1.0, -between * 1.0, own_a * 1.0)
    aa, ab, bb = aa / determinant, ab / determinant, bb / determinant
    for k in range(count):
        along_u[k], along_w[k] = aa * u[k] + ab * w[k], ab * u[k] + bb * w[k]

    matrix.size[a] = matrix.size[b] = 0
    matrix.scale[a], matrix.scale[b] = 1 / matrix.scale[a], 1 / matrix.scale[b]
    for k in range(count):
        _update(matrix, k, count, a, b)
        for r, entry in ((a, sign_a * along_u[k]), (b, sign_b * along_w[k])):
            _append(matrix, others[k], r, entry)
            _append(matrix, r, others[k], entry)
    for c in others[:count]:
        place[c] = -1
    _append(matrix, a, a, -aa)
    _append(matrix, b, b, -bb)
    _append(matrix, a, b, -sign_a * sign_b * ab)
    _append(matrix, b, a, -sign_a * sign_b * ab)
    return abs(determinant) > 0


@inline
def _update(matrix: Symmetric, k: int, count: int, a: int, b: int) -> None:
    """Subtract the pivot rows from the ``k``-th of the ``count`` rows that they reach."""
    rows, place, others = matrix.pivot_rows, matrix.place, matrix.summed.at
    r, change, seen = others[k], matrix.summed.weight, rows[4]
    u, w, along_u, along_w = rows[0], rows[1], rows[2], rows[3]
    # Each entry is worked out in the same way as its mirror, so the matrix stays symmetric.
    for m in range(count):
        change[m] = (
            (u[k] * along_u[m] + along_u[k] * u[m]) + (w[k] * along_w[m] + along_w[k] * w[m])
        ) / 2
    column, entry, size = matrix.column[r], matrix.entry[r], 0
    scale, least = matrix.scale, NEGLIGIBLE * matrix.scale[r]
    for n in range(matrix.size[r]):
        c, new = column[n], entry[n]
        if place[c] >= 0:
            m = unsigned(place[c])
            new -= change[m]
            new, seen[m] = new * (abs(new) > max(least * scale[c], _CANCELLED * abs(change[m]))), k
        size = put(column, entry, size, c, new * (c != a) * (c != b))
    matrix.size[r] = size
    for m in range(count):
        if seen[m] != k and abs(change[m]) > least * scale[others[m]]:
            _append(matrix, r, others[m], -change[m])
