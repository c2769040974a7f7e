"""Some elements' values in a block of cases, read where they already lie.

A block is too large for the processor's cache, so a copy costs more than most arithmetic.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from mcsim.arrays import Floats, Indices, Mask
from psnn.interface import inline, kernel

_CASES_AT_ONCE = 512  # A search looks at this many, in vectors, before it may stop.
_TILE = 256  # Cases that are transposed together.


class Rows(NamedTuple):
    """Element ``positions[k]`` has the values ``table[source[k], :cases]``. The others are zero.

    Elements may share a row of the table, which belongs to someone else and must not be changed.
    """

    positions: Indices
    source: Indices
    table: Floats
    cases: int

    @classmethod
    def of(
        cls, values: NDArray, positions: Indices | None = None, source: Indices | None = None
    ) -> "Rows":
        """Wrap an array with a column for each case. By default, each row is the next element."""
        source = np.arange(len(values)) if source is None else source
        positions = np.arange(len(source)) if positions is None else positions
        return cls(positions, source, _contiguous(values), values.shape[1])

    def take(self, which: Indices | Mask) -> "Rows":
        """Return some of these rows."""
        return Rows(self.positions[which], self.source[which], self.table, self.cases)

    def times(self, factors: Floats) -> "Rows":
        """Return the product with an array that has a row for every element."""
        return Rows.of(self.array() * factors[self.positions], self.positions)

    def nonzero(self) -> "Rows":
        """Return the rows that hold a number other than zero. NaN is not one."""
        found = np.empty(len(self.source), bool)
        _find_nonzero(self, found)
        return self.take(found)

    def array(self, cases: Indices | None = None) -> Floats:
        """Return a copy of the rows, in some cases or in all."""
        if cases is None:
            return self.table[self.source, : self.cases]
        return self.table[self.source[:, None], cases]

    def spread(self, elements: int, cases: Indices | None = None) -> Floats:
        """Like `array`, with a row for every one of the elements."""
        if len(self.positions) == elements:
            return self.array(cases)
        values = np.zeros((elements, self.cases if cases is None else len(cases)))
        values[self.positions] = self.array(cases)
        return values

    def transposed(self, elements: int) -> Floats:
        """Like `spread`, with a row for each case and a column for each element."""
        values = (np.empty if len(self.positions) == elements else np.zeros)((self.cases, elements))
        _transpose(self, values)
        return values

    def total(self, weights: Floats | None = None, times: "Rows | None" = None) -> Floats:
        """Return the sum of the rows, each times its weight and the same row of ``times``."""
        weights = np.ones(len(self.source)) if weights is None else weights
        total = np.zeros(self.cases)
        if len(terms := weights.nonzero()[0]):
            _add_up(self, terms, weights, times or self, times is not None, total)
        return total


class Product(NamedTuple):
    """Row ``k`` of ``rows``, times ``constant[k] + weight[k] * times[k]``, without forming it.

    Rows with the same position are terms of one element, and add up.
    """

    rows: Rows
    constant: Floats
    weight: Floats
    times: Rows

    @classmethod
    def of(cls, rows: Rows, weight: Floats | float = 1.0, times: Rows | None = None) -> "Product":
        """Return the rows times their weights, and times the same rows of ``times`` if given."""
        weights, zeros = np.full(len(rows.source), weight, np.float64), np.zeros(len(rows.source))
        return (
            cls(rows, weights, zeros, rows) if times is None else cls(rows, zeros, weights, times)
        )

    def formed(self) -> Rows:
        """Return the terms as rows of their own."""
        factors = self.constant[:, None] + self.weight[:, None] * self.times.array()
        return Rows.of(self.rows.array() * factors, self.rows.positions)


def _contiguous(values: NDArray) -> Floats:
    """Return an array for kernels to read. One cut from a wider array is widened, not copied."""
    down, across = values.strides
    if values.dtype == np.float64 and across == 8 and down > 8 * values.shape[1] and not down % 8:
        return as_strided(values, (len(values), down // 8))
    return np.ascontiguousarray(values, np.float64)


@kernel
def _find_nonzero(rows: Rows, found: Mask) -> None:
    for k in range(len(found)):
        values, count = rows.table[rows.source[k]], 0
        for start in range(0, rows.cases, _CASES_AT_ONCE):
            piece = values[start : min(start + _CASES_AT_ONCE, rows.cases)]
            for case in range(len(piece)):
                count += abs(piece[case]) > 0
            if count:
                break
        found[k] = count > 0


@kernel
def _transpose(rows: Rows, out: Floats) -> None:
    """Fill ``out`` by tiles. numpy goes row by row, and misses the cache on nearly every value."""
    for start in range(0, rows.cases, _TILE):
        tile = out[start : start + _TILE]
        for k in range(len(rows.source)):
            values, element = rows.table[rows.source[k], start:], np.uint64(rows.positions[k])
            for case in range(len(tile)):
                tile[case, element] = values[case]


@kernel
def _add_up(
    rows: Rows, terms: Indices, weights: Floats, times: Rows, multiply: bool, total: Floats
) -> None:
    """Take four rows at a time, since memory serves several streams faster than one."""
    for first in range(0, len(terms), 4):
        w0, a0, b0 = _term(rows, terms, weights, times, first)
        w1, a1, b1 = _term(rows, terms, weights, times, first + 1)
        w2, a2, b2 = _term(rows, terms, weights, times, first + 2)
        w3, a3, b3 = _term(rows, terms, weights, times, first + 3)
        if multiply:
            for i in range(len(total)):
                pair = w0 * a0[i] * b0[i] + w1 * a1[i] * b1[i]
                total[i] += pair + (w2 * a2[i] * b2[i] + w3 * a3[i] * b3[i])
        else:
            for i in range(len(total)):
                total[i] += w0 * a0[i] + w1 * a1[i] + (w2 * a2[i] + w3 * a3[i])


@inline
def _term(
    rows: Rows, terms: Indices, weights: Floats, times: Rows, number: int
) -> tuple[float, Floats, Floats]:
    """Return a weight and its two rows. Past the end, the last rows come again with no weight."""
    k = terms[min(number, len(terms) - 1)]
    weight = weights[k] if number < len(terms) else 0.0
    return weight, rows.table[rows.source[k]], times.table[times.source[k]]
