"""Sixteen sorts at once, one in each lane of a vector, by Batcher's bitonic network.

Its comparisons are the same whatever the values, so there is no branch to mispredict, which is what
a sort or a selection of one series spends its time on.
"""

import numpy as np

from psnn.kernels.compiler import inline, subroutine
from psnn.kernels.lanes import Lanes, load, maximum, minimum, store
from psnn.problem import Floats

LAST = np.finfo(np.float64).max

_Four = tuple[Lanes, Lanes, Lanes, Lanes]


@subroutine
def sort_columns(tile: Floats) -> None:
    """Sort each column. The last row is spare, and stands for all those up to a power of two."""
    store(tile, len(tile) - 1, LAST)
    size = 8
    while size == 8 or size // 2 < len(tile) - 1:
        run = size
        while run > 1:
            _three_stages(tile, max(run, 8), run == size)  # A stage done twice changes nothing.
            run //= 8
        size *= 2


@subroutine
def _three_stages(tile: Floats, size: int, merging: bool) -> None:
    """Put the eighths of each run of ``size`` rows in order, eight rows at a time in registers.

    When ``merging``, both halves of a run are in order, and each is compared with the other's
    mirror image. Runs of eight are the first, and sort their own halves.
    """
    step, end = size // 8, len(tile) - 1
    for start in range(0, end, size):
        for low in range(start, min(start + step, end)):
            high = 2 * start + 5 * step - 1 - low if merging else low + 4 * step
            a, b, c, d = _read(tile, low, step)
            e, f, g, h = _read(tile, high, step)
            if merging and size == 8:
                a, b, c, d = _sorted(a, b, c, d)
                e, f, g, h = _sorted(e, f, g, h)
            if merging:
                (a, h), (b, g), (c, f), (d, e) = _two(a, h), _two(b, g), _two(c, f), _two(d, e)
            else:
                (a, e), (b, f), (c, g), (d, h) = _two(a, e), _two(b, f), _two(c, g), _two(d, h)
            _write(tile, low, step, _two_stages(a, b, c, d))
            _write(tile, high, step, _two_stages(e, f, g, h))


@inline
def _two(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    return minimum(a, b), maximum(a, b)


@inline
def _two_stages(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> _Four:
    (a, c), (b, d) = _two(a, c), _two(b, d)
    (a, b), (c, d) = _two(a, b), _two(c, d)
    return a, b, c, d


@inline
def _sorted(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> _Four:
    a, b, c, d = _two_stages(a, b, c, d)
    b, c = _two(b, c)
    return a, b, c, d


@inline
def _read(tile: Floats, row: int, step: int) -> _Four:
    end = len(tile) - 1
    a, b = load(tile, min(row, end)), load(tile, min(row + step, end))
    return a, b, load(tile, min(row + 2 * step, end)), load(tile, min(row + 3 * step, end))


@inline
def _write(tile: Floats, row: int, step: int, values: _Four) -> None:
    for k in range(4):
        store(tile, min(row + k * step, len(tile) - 1), values[k])
