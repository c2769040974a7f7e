"""A sparse symmetric matrix whose rows come and go, and the sweep operator on it.

It is kept in square *tiles*, one vector wide. So it is quickest if rows that meet are neighbours.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from psnn.arrays import Floats, Indices, aligned_zeros
from psnn.compiler.kernels import inline, signed, subroutine, unsigned
from psnn.compiler.lanes import (
    LANES,
    Lanes,
    first_lane,
    if_less,
    load,
    magnitude,
    maximum,
    nonzero,
    rounded_product,
    store,
)
from psnn.sparse.vectors import Terms, length

# Rounding would fill the matrix in time. So an entry counts as zero if it is below this share of
# its row's scale times its column's, or below that share of the terms that it is the sum of.
NEGLIGIBLE, _CANCELLED = 1e-11, 1e-10

_WORD = 64


class Symmetric(NamedTuple):
    """Rows and columns come in *groups* of ``LANES``, and two groups meet in a tile.

    That starts at row ``tile[g, h]`` of ``entry``, or has no room yet if that is zero. ``used[0]``
    is where the last starts, and ``overflowed[0]`` says that one was refused. ``filled[r]`` has a
    bit for each group in which row ``r`` has entries.

    ``total`` and ``gross`` add up rows, and the sizes of their terms. They are zero outside the
    groups that have a bit in ``summed``. The rest is room to work in.
    """

    tile: NDArray[np.uint32]
    entry: Floats
    used: Indices
    overflowed: NDArray[np.bool_]
    filled: NDArray[np.int64]
    scale: Floats
    total: Floats
    gross: Floats
    summed: NDArray[np.int64]
    groups: NDArray[np.uint32]
    factors: Floats

    @classmethod
    def empty(cls, rows: int, width: int) -> Self:
        """Allocate room for so many rows, if their tiles are this wide on average."""
        groups = -(-rows // LANES)
        rows, words = groups * LANES, -(-groups // _WORD)
        return cls(
            tile=np.zeros((groups, groups), np.uint32),
            entry=aligned_zeros(groups * width, LANES),
            used=np.zeros(1, np.intp),
            overflowed=np.zeros(1, bool),
            filled=np.zeros((rows, words), np.int64),
            scale=aligned_zeros(rows),
            total=aligned_zeros(rows),
            gross=aligned_zeros(rows),
            summed=np.zeros(words, np.int64),
            groups=np.zeros(groups, np.uint32),
            factors=aligned_zeros(2, rows),
        )


@inline
def remove_all(matrix: Symmetric) -> None:
    """Leave the matrix as it was when new."""
    for r in range(len(matrix.filled)):
        for g in matrix.groups[: _take_bits(matrix.filled[r], matrix.groups)]:
            store(matrix.entry, _place(matrix, r, g), 0.0)
    tiles = matrix.tile.flat
    for k in range(matrix.tile.size):
        tiles[unsigned(k)] = 0
    matrix.used[0], matrix.overflowed[0] = 0, False


@inline
def add(matrix: Symmetric, c: int, term: float) -> None:
    """Add to one place of the sum."""
    _mark(matrix.summed, _group(c), True)
    matrix.total[unsigned(c)] += term
    matrix.gross[unsigned(c)] += abs(term)


@inline
def add_row(matrix: Symmetric, r: int, weight: float) -> None:
    total, gross = matrix.total, matrix.gross
    for k in range(len(matrix.summed)):
        word = matrix.filled[unsigned(r), k]
        matrix.summed[k] |= word
        while word:
            g, word = k * _WORD + first_lane(word), word & (word - 1)
            terms = weight * load(matrix.entry, _place(matrix, r, g))
            store(total, g * LANES, load(total, g * LANES) + terms)
            store(gross, g * LANES, load(gross, g * LANES) + magnitude(terms))


@subroutine
def collect(matrix: Symmetric, terms: Terms, scale: float) -> None:
    """Move the sum into a list, as a row of that scale."""
    total, gross, count = matrix.total, matrix.gross, unsigned(0)
    for g in matrix.groups[: _take_bits(matrix.summed, matrix.groups)]:
        first = g * LANES
        least = NEGLIGIBLE * scale * load(matrix.scale, first)
        lanes = nonzero(_cleaned(load(total, first), least, load(gross, first)))
        while lanes:
            c, lanes = unsigned(first + first_lane(lanes)), lanes & (lanes - 1)
            terms.at[count], terms.weight[count] = c, total[c]
            count += unsigned(1)
        store(total, first, 0.0)
        store(gross, first, 0.0)
    terms.size[0] = count


@subroutine
def insert(matrix: Symmetric, r: int, terms: Terms) -> None:
    """Fill an empty row, and its column."""
    for k in range(length(terms)):
        _set(matrix, r, signed(terms.at[k]), terms.weight[k])


@subroutine
def remove(matrix: Symmetric, r: int) -> None:
    """Empty a row, and its column."""
    entry, own, lane = matrix.entry, _group(r), _lane(r)
    for g in matrix.groups[: _take_bits(matrix.filled[unsigned(r)], matrix.groups)]:
        lanes = nonzero(load(entry, _place(matrix, r, g))) & ~(signed(g == own) << lane)
        while lanes:
            c, lanes = g * LANES + first_lane(lanes), lanes & (lanes - 1)
            place = _place(matrix, c, own)
            _mark(matrix.filled[unsigned(c)], own, nonzero(load(entry, place)) != 1 << lane)
            entry[place, unsigned(lane)] = 0.0
        store(entry, _place(matrix, r, g), 0.0)


@subroutine
def sweep(matrix: Symmetric, a: int, b: int, sign_a: float, sign_b: float) -> bool:
    """Sweep on two rows, or on one given twice. Return whether that was possible.

    The block of one must not be zero, and that of two must have a negative determinant. The rest
    becomes its Schur complement, and the block minus its inverse. The two rows are then multiplied
    by their signs, as are their columns.
    """
    u, w, x, y = matrix.total, matrix.gross, matrix.factors[0], matrix.factors[1]
    _copy_row(matrix, a, u)
    if b != a:
        _copy_row(matrix, b, w)
    determinant = u[a] if a == b else u[a] * w[b] - u[b] * u[b]
    aa, ab, bb = (1.0, 0.0, 0.0) if a == b else (w[b], -u[b], u[a])
    aa, ab, bb = aa / determinant, ab / determinant, bb / determinant
    u[a] = u[b] = w[a] = w[b] = 0.0
    remove(matrix, a)
    remove(matrix, b)
    matrix.scale[a], matrix.scale[b] = 1 / matrix.scale[a], 1 / matrix.scale[b]

    # The rest loses aa uu' + ab (uw' + wu') + bb ww', which is xy' + yx'.
    root = 0.0 if a == b else ab + np.copysign(np.sqrt(-1 / determinant), ab)
    ratio, groups, count = 0.0 if a == b else bb / root, matrix.groups, 0
    for g in groups[: _take_bits(matrix.summed, groups)]:
        groups[count] = g
        count += nonzero(load(u, g * LANES)) | nonzero(load(w, g * LANES)) != 0
        store(x, g * LANES, aa / 2 * load(u, g * LANES) + root / 2 * load(w, g * LANES))
        store(y, g * LANES, load(u, g * LANES) + ratio * load(w, g * LANES))
    for g in groups[:count]:
        in_x, in_y = nonzero(load(x, g * LANES)), nonzero(load(y, g * LANES))
        for h in groups[:count]:
            lanes = in_x * (nonzero(load(y, h * LANES)) != 0)
            lanes |= in_y * (nonzero(load(x, h * LANES)) != 0)
            if lanes:
                _update(matrix, g, h, lanes)
        lanes = nonzero(load(u, g * LANES)) | nonzero(load(w, g * LANES))
        while lanes:
            c, lanes = g * LANES + first_lane(lanes), lanes & (lanes - 1)
            _set(matrix, a, c, sign_a * (aa * u[c] + ab * w[c]))
            _set(matrix, b, c, sign_b * (ab * u[c] + bb * w[c]))
        store(u, g * LANES, 0.0)
        store(w, g * LANES, 0.0)
    _set(matrix, a, a, -aa)
    _set(matrix, b, b, -bb)
    _set(matrix, a, b, -sign_a * sign_b * ab)
    return determinant < 0 or (a == b and determinant > 0)


@inline
def _copy_row(matrix: Symmetric, r: int, out: Floats) -> None:
    """Count its groups as summed, too."""
    for k in range(len(matrix.summed)):
        word = matrix.filled[unsigned(r), k]
        matrix.summed[k] |= word
        while word:
            g, word = k * _WORD + first_lane(word), word & (word - 1)
            store(out, g * LANES, load(matrix.entry, _place(matrix, r, g)))


@inline
def _update(matrix: Symmetric, g: int, h: int, lanes: int) -> None:
    """Subtract xy' + yx' from these rows of a tile."""
    x, y, scale, entry = matrix.factors[0], matrix.factors[1], matrix.scale, matrix.entry
    lanes, filled, first = lanes * _has_room(matrix, g, h), matrix.filled, matrix.tile[g, h]
    while lanes:
        lane, lanes = first_lane(lanes), lanes & (lanes - 1)
        r, old = unsigned(g * LANES + lane), load(entry, first + lane)
        # Each entry is rounded in the same way as its mirror, so the matrix stays symmetric.
        change = rounded_product(x[r], load(y, h * LANES))
        change += rounded_product(y[r], load(x, h * LANES))
        new = _cleaned(old - change, NEGLIGIBLE * scale[r] * load(scale, h * LANES), magnitude(old))
        store(entry, first + lane, new)
        _mark(filled[r], h, nonzero(new) != 0)


@inline
def _cleaned(values: Lanes, least: Lanes, gross: Lanes) -> Lanes:
    return if_less(maximum(least, _CANCELLED * gross), magnitude(values), values, 0.0)


@inline
def _set(matrix: Symmetric, r: int, c: int, entry: float) -> None:
    """Fill an empty place, and its mirror."""
    least = NEGLIGIBLE * matrix.scale[unsigned(r)] * matrix.scale[unsigned(c)]
    if abs(entry) > least and _has_room(matrix, _group(r), _group(c)):
        matrix.entry[_place(matrix, r, _group(c)), unsigned(_lane(c))] = entry
        matrix.entry[_place(matrix, c, _group(r)), unsigned(_lane(r))] = entry
        _mark(matrix.filled[unsigned(r)], _group(c), True)
        _mark(matrix.filled[unsigned(c)], _group(r), True)


@inline
def _group(r: int) -> int:
    return signed(unsigned(r) // unsigned(LANES))


@inline
def _lane(r: int) -> int:
    return r & (LANES - 1)


@inline
def _place(matrix: Symmetric, r: int, g: int) -> int:
    """Return the row of ``entry`` that has this group of a row."""
    return unsigned(matrix.tile[unsigned(_group(r)), unsigned(g)] + _lane(r))


@inline
def _has_room(matrix: Symmetric, g: int, h: int) -> bool:
    return matrix.tile[unsigned(g), unsigned(h)] != 0 or _allot(matrix, signed(g), signed(h))


@subroutine
def _allot(matrix: Symmetric, g: int, h: int) -> bool:
    """Give room to a tile and its mirror, and return whether there was any."""
    first = matrix.used[0] + LANES
    last = first + LANES * (g != h)
    if last + LANES > len(matrix.entry):
        matrix.overflowed[0] = True
        return False
    matrix.tile[g, h], matrix.tile[h, g], matrix.used[0] = first, last, last
    return True


@inline
def _mark(bits: NDArray[np.int64], g: int, is_set: bool) -> None:
    word, shift = unsigned(g) // unsigned(_WORD), g & (_WORD - 1)
    bits[word] = bits[word] & ~(1 << shift) | signed(is_set) << shift


@inline
def _take_bits(words: NDArray[np.int64], out: NDArray[np.uint32]) -> int:
    """List the bits that are set and clear them, and return how many."""
    count = 0
    for k in range(len(words)):
        word, words[k] = words[k], 0
        while word:
            out[unsigned(count)], word = k * _WORD + first_lane(word), word & (word - 1)
            count += 1
    return count
