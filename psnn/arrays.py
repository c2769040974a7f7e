"""The kinds of array, and the memory that kernels work in."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Room to align an array, and to read a vector from its last number.
_SLACK = 24


def as_columns(name: str, rows: ArrayLike, size: int) -> Floats:
    """Turn an array with a row for each sample into the kernels' layout, a column for each."""
    array = np.asarray(rows, dtype=np.float64)
    if array.ndim != 2 or array.shape[1] != size:
        raise ValueError(f"{name} has shape {array.shape}, but needs (samples, {size}).")
    return np.require(array.T, requirements=["C_CONTIGUOUS", "WRITEABLE"])


def side_by_side(pieces: Sequence[NDArray], periods: int = 1) -> NDArray:
    """Join arrays whose last axis runs over the same periods, and within each over some samples."""
    shape = pieces[0].shape[:-1]
    joined = np.concatenate(
        [p.reshape(*shape, periods, p.shape[-1] // periods) for p in pieces], -1
    )
    return joined.reshape(*shape, periods * joined.shape[-1])


def aligned_empty(*shape: int) -> Floats:
    """Return an array that starts on a cache line, so that no vector load straddles two.

    A load may also run past its end, by up to a vector.
    """
    return _aligned(np.empty(math.prod(shape) + _SLACK), shape)


def aligned_zeros(*shape: int) -> Floats:
    """Return such an array of zeros."""
    return _aligned(np.zeros(math.prod(shape) + _SLACK), shape)


def _aligned(buffer: Floats, shape: tuple[int, ...]) -> Floats:
    start = -buffer.ctypes.data % 64
    return np.ndarray(shape, np.float64, buffer, start)
