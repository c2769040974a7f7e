"""Exact quantiles of each hour's samples.

A *series* is one hour of one element. Sixteen are sorted at once, as the columns of a tile.
"""

import numpy as np

from mcsim.dispatch.rows import Rows
from mcsim.statistics.sorting import LAST, sort_columns
from psnn.kernels.compiler import aligned_zeros, kernel, subroutine
from psnn.kernels.lanes import LANES
from psnn.problem import Floats, Indices, Mask

_CASES_AT_ONCE = 64


def hourly_quantiles(rows: Rows, solved: Mask, levels: Floats) -> Floats:
    """The quantiles of the ``solved`` samples by hour, row and level, interpolated as numpy's are.

    ``solved`` is by hour and sample. An hour with none gives numbers that mean nothing.
    """
    hours, width = solved.shape
    if not solved.all():
        rows = Rows.of(np.where(solved.ravel(), rows.array(), LAST))
    position = levels * np.maximum(solved.sum(axis=1, keepdims=True) - 1, 0)
    ranks = np.hstack([np.floor(position), np.ceil(position)]).astype(np.intp)
    found = np.empty((hours, len(rows.source), ranks.shape[1]))
    repeats = np.empty(found.shape[:2], bool)
    tile, waiting = aligned_zeros(width + 1, LANES), np.empty((LANES, 2), np.intp)
    _select(rows, ranks, tile, waiting, repeats, found)
    below, above = found[:, :, : len(levels)], found[:, :, len(levels) :]
    return below + position[:, None] % 1 * (above - below)


@kernel
def _select(
    rows: Rows, ranks: Indices, tile: Floats, waiting: Indices, repeats: Mask, out: Floats
) -> None:
    """Find the values of each hour's ``ranks``, sorting only the series that need it.

    Many do not: units are mostly at a limit, and without congestion every bus has the price of the
    one before. ``waiting`` holds the hour and the row of each lane.
    """
    width, count = len(tile) - 1, 0
    for row in range(len(rows.source)):
        for hour in range(len(ranks)):
            cases = rows.table[rows.source[row], hour * width : (hour + 1) * width]
            before = rows.table[rows.source[row - 1], hour * width :]
            repeats[hour, row] = row > 0 and _same(cases, before)
            if repeats[hour, row]:
                continue
            if _same(cases[1:], cases):
                for k in range(ranks.shape[1]):
                    out[hour, row, k] = cases[0]
                continue
            waiting[count, 0], waiting[count, 1] = hour, row
            count += 1
            if count == LANES:
                _rank(rows, ranks, waiting[:count], tile, out)
                count = 0
    if count:
        _rank(rows, ranks, waiting[:count], tile, out)
    for hour in range(len(ranks)):
        for row in range(len(rows.source)):
            for k in range(ranks.shape[1] if repeats[hour, row] else 0):
                out[hour, row, k] = out[hour, row - 1, k]


@subroutine
def _same(a: Floats, b: Floats) -> bool:
    """Whether ``b`` starts with ``a``."""
    if len(a) and a[0] != b[0]:
        return False
    differences = 0
    for i in range(len(a)):
        differences += a[i] != b[i]
    return differences == 0


@subroutine
def _rank(rows: Rows, ranks: Indices, series: Indices, tile: Floats, out: Floats) -> None:
    """Sort some series, each in a column of the tile, and read off their ranks."""
    width = len(tile) - 1
    for start in range(0, width, _CASES_AT_ONCE):
        piece = tile[start : min(start + _CASES_AT_ONCE, width)]
        for lane in range(len(series)):
            hour, row = series[lane, 0], series[lane, 1]
            cases = rows.table[rows.source[row], hour * width + start :]
            for i in range(len(piece)):
                piece[i, lane] = cases[i]
    sort_columns(tile)
    for lane in range(len(series)):
        hour, row = series[lane, 0], series[lane, 1]
        for k in range(ranks.shape[1]):
            out[hour, row, k] = tile[ranks[hour, k], lane]
