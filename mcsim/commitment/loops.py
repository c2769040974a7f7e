"""Loops over the hours, which the compiler turns into vector instructions."""

import numpy as np

from mcsim.arrays import Floats, Indices
from psnn.interface import inline, reduction, subroutine


@reduction
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@reduction
def largest(values: Floats) -> float:
    """Return the largest magnitude."""
    most = 0.0
    for k in range(len(values)):
        most = max(most, abs(values[k]))
    return most


@reduction
def smallest(values: Floats) -> float:
    least = np.inf
    for k in range(len(values)):
        least = min(least, values[k])
    return least


@subroutine
def combine(factors: Floats, table: Floats, rows: Indices, total: Floats) -> None:
    """Set ``total`` to the sum of some rows of a table, each times its own entry in ``factors``."""
    for k in range(len(total)):
        total[k] = 0.0
    for first in range(0, len(rows), 4):
        a, b = _term(factors, rows, first), _term(factors, rows, first + 1)
        c, d = _term(factors, rows, first + 2), _term(factors, rows, first + 3)
        _add_four(
            total, (a[0], b[0], c[0], d[0]), table[a[1]], table[b[1]], table[c[1]], table[d[1]]
        )


@inline
def _term(factors: Floats, rows: Indices, number: int) -> tuple[float, int]:
    """Past the end, the last row comes again with no weight."""
    row = rows[min(number, len(rows) - 1)]
    return factors[row] * (number < len(rows)), row


@reduction
def _add_four(
    total: Floats, by: tuple[float, ...], a: Floats, b: Floats, c: Floats, d: Floats
) -> None:
    for k in range(len(total)):
        total[k] += by[0] * a[k] + by[1] * b[k] + by[2] * c[k] + by[3] * d[k]
