"""Sparse triangular solves, written as programs that run on 16 samples at once."""

import copy
from collections.abc import Hashable, Iterable
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from psnn.arrays import Floats, Indices, Mask, aligned_empty, aligned_zeros
from psnn.compiler.lanes import LANES
from psnn.sparse import prune, tile

_LEAST_PIVOT = 1e-13


class SingularError(ValueError):
    """A square system does not determine its unknowns."""


def over_tile(matrix: sparse.sparray, width: int, first: int = 0) -> sparse.csr_array:
    """Widen a matrix to ``width`` columns, among which its own start at ``first``."""
    rows = sparse.csr_array(matrix)
    return sparse.csr_array(
        (rows.data, rows.indices + first, rows.indptr), shape=(rows.shape[0], width)
    )


def only_live(matrix: sparse.csr_array, live: Mask) -> sparse.csr_array:
    """Drop the entries in the columns that are not live."""
    matrix = matrix.copy()
    matrix.data[~live[matrix.indices]] = 0.0
    matrix.eliminate_zeros()
    return matrix


def distinct_directions(matrix: sparse.csr_array) -> tuple[sparse.csr_array, tile.Unsigned, Floats]:
    """Return the rows that differ by more than a factor, and each row's direction and factor.

    No row may be empty.
    """
    rows = matrix.sorted_indices()
    scale = rows.data[rows.indptr[:-1]]
    rows.data /= np.repeat(scale, np.diff(rows.indptr))
    keys = (
        (rows.indices[start:end].tobytes(), rows.data[start:end].tobytes())
        for start, end in pairwise(rows.indptr.tolist())
    )
    firsts, direction = number_distinct(keys)
    return rows[firsts], direction.astype(np.uint32), scale


def number_distinct(keys: Iterable[Hashable]) -> tuple[Indices, Indices]:
    """Return where each different key first appears, and which of those each key is."""
    known: dict[Hashable, int] = {}
    number = np.array([known.setdefault(key, len(known)) for key in keys], np.intp)
    return np.unique(number, return_index=True)[1], number


class Assignments(NamedTuple):
    """``tile[target] = constant + matrix @ tile``, one row after another."""

    target: Indices
    constant: Floats
    matrix: sparse.csr_array

    @classmethod
    def chain(cls, *parts: "Assignments") -> Self:
        """Put assignments end to end."""
        target, constant, matrices = zip(*parts, strict=True)
        return cls(np.concatenate(target), np.concatenate(constant), sparse.vstack(matrices, "csr"))

    def compile(self) -> tile.Program:
        """Lay them out for a kernel."""
        return tile.Program(
            self.target.astype(np.uint32), tile.Forms.of(self.constant, self.matrix)
        )


def pruned(program: tile.Program, live: Mask) -> tuple[tile.Program, Mask]:
    """Drop what is sure to be zero, if only the ``live`` rows of the tile start otherwise.

    Also return which rows are live at the end.
    """
    forms = tile.Forms._make(map(copy.copy, program.forms))
    program, live = tile.Program(program.target.copy(), forms), live.copy()
    return _only(program, slice(prune.drop_zeros(program, live))), live


def leading_to(program: tile.Program, wanted: Mask) -> tile.Program:
    """Drop the assignments that have no effect on the ``wanted`` rows of the tile."""
    needed = np.empty(len(program.target), bool)
    prune.mark_needed(program, wanted.copy(), needed)
    return _only(program, needed)


def _only(program: tile.Program, kept: Mask | slice) -> tile.Program:
    target, forms = program
    return tile.Program(
        target[kept], forms._replace(constant=forms.constant[kept], start=forms.start[kept])
    )


def transformed(
    program: tile.Program, tile_rows: int, given: Indices, columns: Floats, wanted: Indices
) -> Floats:
    """Return the ``wanted`` rows of a tile, for each of these columns in its ``given`` rows."""
    scratch, out = aligned_zeros(tile_rows, LANES), aligned_empty(len(wanted), columns.shape[1])
    columns = np.ascontiguousarray(columns)
    tile.transform(
        program, given.astype(np.uint32), columns, scratch, wanted.astype(np.uint32), out
    )
    return out


class LinearSystem:
    """The LU factors of a sparse square matrix."""

    def __init__(self, matrix: sparse.sparray) -> None:
        self.size = matrix.shape[0]
        try:
            factors = splu(
                sparse.csc_array(matrix),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            raise SingularError(str(error)) from None
        self._lower, self._upper = factors.L, factors.U
        self._rows, self._columns = np.argsort(factors.perm_r), np.argsort(factors.perm_c)
        pivots = np.abs(self._upper.diagonal())
        if np.any(pivots < _LEAST_PIVOT * pivots.max(initial=0.0)):
            raise SingularError("The matrix is singular to working precision.")
        self._programs: dict[bool, tile.Program] = {}

    def substitution(self, right_side: Assignments, *, transpose: bool = False) -> Assignments:
        """Return assignments that leave the solution for a right side in its ``target``."""
        lower, upper, rows, columns = self._lower, self._upper, self._rows, self._columns
        if transpose:
            lower, upper, rows, columns = upper.T, lower.T, columns, rows
        target = right_side.target[columns]
        unknowns = _one_in_each_row(np.ones(self.size), target, right_side.matrix.shape[1])
        first, second = _Triangle.of(lower), _Triangle.of(upper)
        forward = first.eliminate(right_side.matrix[rows], unknowns)
        backward = second.eliminate(unknowns, unknowns)
        constant, steps = first.scale * right_side.constant[rows], np.arange(self.size)
        order, back = first.schedule(steps, forward), second.schedule(steps[::-1], backward)
        return Assignments.chain(
            Assignments(target[order], constant[order], forward[order]),
            Assignments(target[back], np.zeros(self.size), backward[back]),
        )

    def solve(self, right_sides: Floats, *, transpose: bool = False) -> Floats:
        """Solve for each column."""
        if transpose not in self._programs:
            self._programs[transpose] = self._out_of_place(transpose)
        given, wanted = np.arange(2 * self.size).reshape(2, -1)
        return transformed(self._programs[transpose], 2 * self.size, given, right_sides, wanted)

    def _out_of_place(self, transpose: bool) -> tile.Program:
        """Return the program that reads a tile's first half and solves into its second."""
        first_half = sparse.eye_array(self.size, 2 * self.size, format="csr")
        right_side = Assignments(self.size + np.arange(self.size), np.zeros(self.size), first_half)
        return self.substitution(right_side, transpose=transpose).compile()


class _Triangle(NamedTuple):
    """A triangular factor: its entries off the diagonal, and the reciprocals of those on it."""

    others: sparse.csr_array
    scale: Floats

    @classmethod
    def of(cls, factor: sparse.sparray) -> Self:
        whole, size = factor.tocsr().sorted_indices(), factor.shape[0]
        off = whole.indices != np.repeat(np.arange(size), np.diff(whole.indptr))
        parts = whole.data[off], whole.indices[off], whole.indptr - np.arange(size + 1)
        return cls(sparse.csr_array(parts, shape=whole.shape), 1 / whole.data[~off])

    def eliminate(self, given: sparse.csr_array, unknowns: sparse.csr_array) -> sparse.csr_array:
        """Return each unknown in terms of its right side and of the other unknowns."""
        size = len(self.scale)
        scale = _one_in_each_row(self.scale, np.arange(size), size)
        return scale @ (given - self.others @ unknowns)

    def schedule(self, rows: Indices, work: sparse.csr_array) -> Indices:
        """Reorder the rows of a solve so that a processor can overlap them.

        Rows that do not wait for one another go together, and among those, rows of like length.
        """
        starts, needs = self.others.indptr.tolist(), self.others.indices.tolist()
        level = [0] * len(rows)
        for row in rows.tolist():
            level[row] = 1 + max(
                [level[k] for k in needs[starts[row] : starts[row + 1]]], default=0
            )
        return rows[np.lexsort([np.diff(work.indptr)[rows], np.array(level, np.intp)[rows]])]


def _one_in_each_row(values: Floats, columns: Indices, width: int) -> sparse.csr_array:
    return sparse.csr_array((values, columns, np.arange(len(values) + 1)), (len(values), width))
