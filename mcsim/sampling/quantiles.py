"""Smooth quantile functions, interpolated from a table many times faster than they evaluate."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numba import njit
from numpy.typing import NDArray

SMALLEST = 2.0**-33

# Each halving of the distance to the nearer end of (0, 1) is cut into 32 pieces. A float's
# exponent and first five bits are then the number of its piece, and the tails are as well resolved
# as the middle.
_FRACTION_BITS = 52 - 5
_FIRST, _LAST = (int(end) for end in np.array([SMALLEST, 0.5]).view(np.int64) >> _FRACTION_BITS)
_PIECES = _LAST - _FIRST + 1


class QuantileTable:
    """A piecewise cubic through a function on (0, 1). For the normal it is within 1e-8."""

    def __init__(self, quantile: Callable[[NDArray[np.float64]], NDArray[np.float64]]) -> None:
        edges = (np.arange(_FIRST, _LAST + 2, dtype=np.int64) << _FRACTION_BITS).view(np.float64)
        nodes = np.array([0, 0.25, 0.75, 1])
        tail = edges[:-1] + nodes[:, None] * np.diff(edges)
        values = quantile(np.hstack([tail, 1 - tail]))
        cubics = np.linalg.solve(np.vander(nodes), values)
        self._cubics = np.ascontiguousarray(cubics.T).ravel()

    def apply(self, u: NDArray[np.float64]) -> NDArray[np.float64]:
        """Replace each number of a contiguous array by its quantile, and return the array."""
        _interpolate(self._cubics, u.reshape(-1, copy=False))
        return u


def to_normal(u: NDArray[np.float64]) -> NDArray[np.float64]:
    """Turn uniform numbers into standard normal ones, in place."""
    return _normal_table().apply(u)


def from_normal(z: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the uniform numbers that belong to standard normal ones."""
    from scipy.special import ndtr

    return np.clip(ndtr(z), SMALLEST, 1 - SMALLEST)


@cache
def _normal_table() -> QuantileTable:
    from scipy.special import ndtri

    return QuantileTable(ndtri)


@njit(cache=True, nogil=True)
def _interpolate(cubics: NDArray[np.float64], u: NDArray[np.float64]) -> None:
    for i in range(len(u)):
        # The side comes from a sign bit, since a branch on it would be a coin toss.
        offset = np.float64(0.5 - u[i])
        side = offset.view(np.int64) >> 63 & _PIECES
        bits = np.float64(0.5 - abs(offset)).view(np.int64)
        at = np.uint64(4 * (max(int(bits >> _FRACTION_BITS), _FIRST) - _FIRST + side))
        t = (bits & (2**_FRACTION_BITS - 1)) * 2.0**-_FRACTION_BITS
        value = cubics[at]
        for power in range(1, 4):
            value = value * t + cubics[at + np.uint64(power)]
        u[i] = value
