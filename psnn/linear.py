"""Sparse triangular solves, written as programs that run on 16 samples at once."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from psnn.kernels import tile
from psnn.kernels.compiler import aligned_zeros
from psnn.kernels.lanes import LANES, padded
from psnn.problem import Floats, Indices

_LEAST_PIVOT = 1e-13


class SingularError(ValueError):
    """A square system does not determine its unknowns."""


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

    def reading(self, live: NDArray[np.bool_]) -> Self:
        """Drop the terms on rows of the tile that are not live, and so always zero."""
        matrix = self.matrix.copy()
        matrix.data[~live[matrix.indices]] = 0.0
        matrix.eliminate_zeros()
        return self._replace(matrix=matrix)

    def compile(self) -> tile.Program:
        """Lay them out for a kernel."""
        return tile.Program(
            self.target.astype(np.uint32), tile.Forms.of(self.constant, self.matrix)
        )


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
        self._lower, self._upper = sparse.csr_array(factors.L), sparse.csr_array(factors.U)
        self._rows, self._columns = np.argsort(factors.perm_r), np.argsort(factors.perm_c)
        pivots = np.abs(self._upper.diagonal())
        if np.any(pivots < _LEAST_PIVOT * pivots.max(initial=0.0)):
            raise SingularError("The matrix is singular to working precision.")
        self._programs = [self._out_of_place(transpose) for transpose in (False, True)]

    def substitution(self, right_side: Assignments, *, transpose: bool = False) -> Assignments:
        """Return assignments that leave in ``right_side.target`` the solution for that right side."""
        lower, upper, rows, columns = self._lower, self._upper, self._rows, self._columns
        if transpose:
            lower, upper, rows, columns = upper.T, lower.T, columns, rows
        target = right_side.target[columns]
        entries = np.ones(self.size), (np.arange(self.size), target)
        unknowns = sparse.csr_array(entries, shape=right_side.matrix.shape)

        scale = 1 / lower.diagonal()
        forward = right_side.matrix[rows] - sparse.tril(lower, -1) @ unknowns
        backward = sparse.diags_array(1 / upper.diagonal()) @ (
            unknowns - sparse.triu(upper, 1) @ unknowns
        )
        return Assignments.chain(
            Assignments(
                target, scale * right_side.constant[rows], sparse.diags_array(scale) @ forward
            ),
            Assignments(target[::-1], np.zeros(self.size), sparse.csr_array(backward)[::-1]),
        )

    def solve(self, right_sides: Floats, *, transpose: bool = False) -> Floats:
        """Solve for each column."""
        count = right_sides.shape[1]
        out = np.empty((self.size, padded(count)))
        scratch = aligned_zeros(2 * self.size, LANES)
        tile.transform(self._programs[transpose], np.ascontiguousarray(right_sides), scratch, out)
        return out[:, :count]

    def _out_of_place(self, transpose: bool) -> tile.Program:
        """Return the program that reads a tile's first half and solves into its second."""
        first_half = sparse.eye_array(self.size, 2 * self.size, format="csr")
        right_side = Assignments(self.size + np.arange(self.size), np.zeros(self.size), first_half)
        return self.substitution(right_side, transpose=transpose).compile()
