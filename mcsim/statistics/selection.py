"""Exact quantiles of each hour's samples, without sorting them.

Sorting would cost more than the dispatch. Instead the values are dealt into buckets of equal width,
and only a bucket that holds a wanted rank is dealt again. Each deal narrows the range many times
over, so spikes and ties cost a further pass or two at most.
"""

from typing import NamedTuple

import numpy as np

from mcsim.dispatch.rows import Rows
from psnn.kernels.compiler import kernel
from psnn.kernels.compiler import subroutine as helper
from psnn.problem import Floats

TIE = 1e-10  # Values this close are one value: the tables are rounded more coarsely than this.
FEW = 16  # This many values are simply sorted.
MOST_BUCKETS = 512


class Scratch(NamedTuple):
    """Room for one hour of one element.

    ``spans[k]`` is the run of ``values``, out of order only among themselves, that holds
    ``ranks[k]``. ``bucket`` is for each value, and ``ends`` is where each bucket ends.
    """

    values: Floats
    ranks: np.ndarray
    spans: np.ndarray
    dealt: Floats
    bucket: np.ndarray
    ends: np.ndarray


def hourly_quantiles(rows: Rows, solved: np.ndarray, levels: Floats) -> Floats:
    """The quantiles of the ``solved`` samples by hour, row and level, interpolated as numpy's are.

    ``values`` has a column for each case, and ``solved`` is by hour and sample.
    """
    (hours, width), wanted = solved.shape, 2 * len(levels)
    counts, values = solved.sum(axis=1), np.ascontiguousarray(rows.array())
    if not solved.all():
        solved_first = np.argsort(~solved, axis=1, kind="stable")
        values = values.take((solved_first + width * np.arange(hours)[:, None]).ravel(), axis=1)
    position = levels * (counts[:, None] - 1)
    ranks = np.stack([np.floor(position), np.ceil(position)], axis=2).astype(np.intp)
    room = Scratch(
        values=np.empty(width),
        ranks=np.empty(wanted, np.intp),
        spans=np.empty((wanted, 2), np.intp),
        dealt=np.empty(width),
        bucket=np.empty(width, np.uint32),
        ends=np.empty(MOST_BUCKETS, np.uint32),
    )
    found = np.full((hours, len(values), wanted), np.nan)
    _select(values, counts, ranks.reshape(hours, wanted), room, found)
    below, above = found[:, :, 0::2], found[:, :, 1::2]
    return below + position[:, None] % 1 * (above - below)


@helper
def _in_order(bits: int) -> int:
    """Map a float's bits to an integer of the same order, and such an integer back to the bits."""
    return bits ^ ((bits >> 63) & 0x7FFF_FFFF_FFFF_FFFF)


@helper
def extremes(values: Floats) -> tuple[float, float]:
    """The least and the most. They are sought as integers, since only that loop is vectorised."""
    bits = values.view(np.int64)
    least = most = _in_order(bits[0])
    for i in range(len(bits)):
        key = _in_order(bits[i])
        least, most = min(least, key), max(most, key)
    return np.int64(_in_order(least)).view(np.float64), np.int64(_in_order(most)).view(np.float64)


@kernel
def _select(
    values: Floats, counts: np.ndarray, ranks: np.ndarray, room: Scratch, out: Floats
) -> None:
    """Find the values of the given ranks among the first ``counts`` samples of each hour."""
    width = len(room.values)
    for hour in range(len(counts)):
        start, stop = hour * width, hour * width + counts[hour]
        for k in range(len(room.ranks)):
            room.ranks[k] = ranks[hour, k]
        for row in range(len(values) if stop > start else 0):
            cases = values[row, start:stop]
            # Without congestion, every bus has the price of the one before.
            if not (row and _same(cases, values[row - 1, start:stop])):
                _set_ends_aside(cases, room)
                _place(room)
            for k in range(len(room.ranks)):
                out[hour, row, k] = room.values[room.ranks[k]]


@helper
def _set_ends_aside(cases: Floats, room: Scratch) -> None:
    """Settle the ranks that tie with the least or the most, and copy the values between them.

    Units are mostly at a limit and multipliers mostly zero, so there is often nothing more to do.
    """
    least, most = extremes(cases)
    floor, ceiling, start, stop = least + TIE, most - TIE, 0, 0
    for i in range(len(cases)):
        start += cases[i] <= floor
        stop += cases[i] < ceiling
    between = False
    for k in range(len(room.ranks)):
        between |= start <= room.ranks[k] < stop
    at = np.uint32(start)
    for i in range(len(cases) if between else 0):
        room.values[at] = cases[i]  # Stored whether it is kept or not, which needs no branch.
        at = np.uint32(at + ((cases[i] > floor) & (cases[i] < ceiling)))
    for k in range(len(room.ranks)):
        rank = room.ranks[k]
        if start <= rank < stop:
            room.spans[k, 0], room.spans[k, 1] = start, stop
        else:
            room.spans[k, 0], room.spans[k, 1] = rank, rank + 1
            room.values[rank] = least if rank < start else most


@helper
def _place(room: Scratch) -> None:
    """Rearrange the values until each of the ranks holds what it would if they were sorted."""
    ranks, spans = room.ranks, room.spans
    for k in range(len(ranks)):
        while spans[k, 1] - spans[k, 0] > 1:
            start, stop = spans[k, 0], spans[k, 1]
            buckets = _deal(room.values[start:stop], room.dealt, room.bucket, room.ends)
            for j in range(k, len(ranks)):
                if not start <= ranks[j] < stop:
                    continue
                if buckets == 0:
                    spans[j, 0], spans[j, 1] = ranks[j], ranks[j] + 1
                else:
                    b = _bucket_holding(ranks[j] - start, room.ends, buckets)
                    spans[j, 0] = start + (room.ends[b - 1] if b else 0)
                    spans[j, 1] = start + room.ends[b]


@helper
def _deal(values: Floats, dealt: Floats, bucket: np.ndarray, ends: np.ndarray) -> int:
    """Order the values by bucket and return the number of buckets, or sort them and return 0."""
    if len(values) <= FEW:
        _insertion_sort(values)
        return 0
    least, most = extremes(values)
    if not TIE < most - least < np.inf:
        return 0
    buckets = min(len(values) // 2, MOST_BUCKETS)
    scale = (buckets - 0.5) / (most - least)
    for i in range(len(values)):
        bucket[i] = min(np.uint32(np.int32((values[i] - least) * scale)), np.uint32(buckets - 1))
    for b in range(buckets):
        ends[b] = 0
    for i in range(len(values)):
        ends[bucket[i]] += 1
    filled = 0
    for b in range(buckets):  # Each bucket's start, which dealing moves on to its end.
        filled, ends[b] = filled + ends[b], filled
    for i in range(len(values)):
        b, at = bucket[i], ends[bucket[i]]
        dealt[at], ends[b] = values[i], at + 1
    for i in range(len(values)):
        values[i] = dealt[i]
    return buckets


@helper
def _bucket_holding(rank: int, ends: np.ndarray, buckets: int) -> int:
    before = 0
    for b in range(buckets):
        before += ends[b] <= rank
    return before


@helper
def _insertion_sort(values: Floats) -> None:
    for i in range(1, len(values)):
        value, j = values[i], i
        while j and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value


@helper
def _same(a: Floats, b: Floats) -> bool:
    differ = False
    for i in range(len(a)):
        differ |= a[i] != b[i]
    return not differ
