"""Sparse linear algebra on a tile: an array with a row for each quantity and 16 samples across.

A tile's rows are ``theta``, then ``x``, then ``y``.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from psnn.kernels.compiler import inline, kernel
from psnn.kernels.lanes import LANES, Lanes, load, prefetch, spread, store
from psnn.problem import Floats

Unsigned = NDArray[np.uint32]

_END = np.uint32(2**32 - 1)


class Forms(NamedTuple):
    """Affine functions of a tile's rows, as a compressed sparse matrix and a constant.

    Each form's terms end at a `_END`. A loop with a known count would be unrolled, at a loss on so
    few terms.
    """

    constant: Floats
    start: Unsigned
    source: Unsigned
    weight: Floats

    @classmethod
    def of(cls, constant: Floats, matrix: sparse.sparray) -> Self:
        """Return the forms ``constant + matrix @ tile``."""
        rows = sparse.csr_array(matrix)
        start = (rows.indptr[:-1] + np.arange(rows.shape[0])).astype(np.uint32)
        source = np.insert(rows.indices.astype(np.uint32), rows.indptr[1:], _END)
        weight = np.insert(rows.data.astype(float), rows.indptr[1:], 0.0)
        return cls(np.array(constant, dtype=float), start, source, weight)


class Program(NamedTuple):
    """Assignments ``tile[target[i]] = forms[i]``, made in order, so each sees those before it."""

    target: Unsigned
    forms: Forms


@inline
def evaluate(forms: Forms, i: int, tile: Floats) -> Lanes:
    """Return the value of form ``i`` for each sample."""
    total = spread(forms.constant[i])
    entry = forms.start[i]
    while forms.source[entry] != _END:
        total += forms.weight[entry] * load(tile, forms.source[entry])
        entry = np.uint32(entry + 1)
    return total


@inline
def execute(program: Program, tile: Floats) -> None:
    """Make a program's assignments."""
    for i in range(len(program.target)):
        store(tile, program.target[i], evaluate(program.forms, i, tile))


@inline
def read_columns(array: Floats, first: int, tile: Floats) -> None:
    """Copy 16 columns into a tile's first rows. Past the end, repeat the last."""
    last = array.shape[1] - 1
    for row in range(array.shape[0]):
        if first + LANES <= array.shape[1]:
            store(tile, row, load(array, (row, first)))
            prefetch(array, (row, first + 2 * LANES))
        else:
            for lane in range(LANES):
                tile[row, lane] = array[row, min(first + lane, last)]


@kernel
def transform(program: Program, columns: Floats, tile: Floats, out: Floats) -> None:
    """Run a program on each column, which fills a tile's first rows. ``out`` takes the last."""
    for first in range(0, columns.shape[1], LANES):
        read_columns(columns, first, tile)
        execute(program, tile)
        for row in range(len(out)):
            store(out, (row, first), load(tile, len(tile) - len(out) + row))
