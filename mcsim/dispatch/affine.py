"""Vectors that are affine in the inputs."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats
from mcsim.dispatch.network import selection
from psnn.interface import Affine


def after_constants(constants: Floats, affine: Affine) -> Affine:
    """Return the vector that has some constant entries, and then those of ``affine``."""
    still = sparse.csr_array((len(constants), affine.slope.shape[1]))
    return Affine(np.r_[constants, affine.constant], sparse.vstack([still, affine.slope], "csr"))


def mapped(matrix: sparse.sparray, affine: Affine) -> Affine:
    return Affine(matrix @ affine.constant, sparse.csr_array(matrix @ affine.slope))


def by_element(groups: Sequence[Sequence[int]], inputs: sparse.csr_array, count: int) -> Affine:
    """Give each of so many elements its group's input, or 1 if it is in no group."""
    elements = [element for group in groups for element in group]
    members = selection(elements, count).T
    group = np.repeat(np.arange(len(groups)), np.array([len(g) for g in groups], np.intp))
    return Affine(1 - members @ np.ones(len(elements)), (members @ inputs[group]).tocsr())


def padded(matrix: sparse.sparray, columns: int) -> sparse.csr_array:
    wide = sparse.csr_array(matrix, copy=True)
    wide.resize((matrix.shape[0], columns))
    return wide


def stacked(parts: list[Affine], parameters: int) -> Affine:
    constant = np.concatenate([part.constant for part in parts])
    return Affine(constant, padded(sparse.vstack([part.slope for part in parts]), parameters))
