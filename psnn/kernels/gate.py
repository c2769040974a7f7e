"""The gated network's forward pass: each sample tries one stored region, 16 samples at a time."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from psnn.kernels.compiler import aligned_zeros, inline, kernel
from psnn.kernels.core import (
    COST,
    LOWER,
    UPPER,
    Batch,
    Dense,
    Regions,
)
from psnn.kernels.lanes import LANES, Lanes, across, if_less, load, minimum, spread, store
from psnn.problem import Floats, Indices

INSIDE, UNTRIED = -1, -2


class Tree(NamedTuple):
    """A sample at ``node`` goes on to ``child[node, side]``, by its side of ``plane[node]``.

    A child below zero is the region ``~child``. Any other comes after its parent.
    """

    plane: Floats
    child: NDArray[np.int32]


class Scratch(NamedTuple):
    """Tiles over the core's data, its answer and a region's members, and room to sort samples."""

    data: Floats
    answer: Floats
    right_side: Floats
    verdict: Floats
    order: Indices
    ends: Indices

    @classmethod
    def of(cls, core: Dense, regions: Regions, samples: int) -> Self:
        """Allocate it."""
        data = aligned_zeros(core.data.size, LANES)
        data[:] = core.data.reshape(-1, 1)
        answer, right_side = aligned_zeros(2, core.variables + core.rows, LANES)
        order, ends = np.empty(samples, np.intp), np.empty(len(regions.sign) + 1, np.intp)
        return cls(data, answer, right_side, aligned_zeros(LANES), order, ends)


@kernel
def predict(tree: Tree, batch: Batch) -> None:
    """Set the region that each sample tries first."""
    size = batch.inputs.shape[1]
    for sample in range(len(batch.region)):
        node = tree.child[0, 0]
        while node >= 0:
            at, height, i = np.uint32(node), tree.plane[np.uint32(node), size], 0
            if size >= LANES:
                partial = spread(0.0)
                while i + LANES <= size:
                    partial += load(tree.plane, (at, i)) * load(batch.inputs, (sample, i))
                    i += LANES
                height += across(partial)
            for rest in range(i, size):
                height += tree.plane[at, np.uint32(rest)] * batch.inputs[sample, np.uint32(rest)]
            node = tree.child[at, np.uint32(height > 0)]
        batch.region[sample] = ~node


@kernel
def try_regions(
    core: Dense,
    regions: Regions,
    batch: Batch,
    samples: Indices,
    fewest: int,
    scratch: Scratch,
    broken: NDArray[np.int32],
) -> None:
    """Answer those of these samples that are inside their ``batch.region``.

    ``broken`` gets INSIDE for them, and for the others the condition that they break most:
    twice the constraint, plus one if it is the upper limit. A tile costs the same however few
    samples it holds, so one with less than ``fewest`` is left UNTRIED.
    """
    _sort_by_region(batch, samples, scratch)
    first = 0
    for region in range(len(regions.sign)):
        while first < scratch.ends[region]:
            lanes = scratch.order[first : min(first + LANES, scratch.ends[region])]
            first += len(lanes)
            if len(lanes) < fewest:
                for sample in lanes:
                    broken[sample] = UNTRIED
                continue
            _gather(core, batch, lanes, scratch.data)
            _solve_region(core, regions, region, scratch)
            store(scratch.verdict, 0, _worst_condition(core, regions, region, scratch))
            for lane, sample in enumerate(lanes):
                broken[sample] = scratch.verdict[lane]
                if scratch.verdict[lane] == INSIDE:
                    for i in range(len(scratch.answer)):
                        batch.answer[np.uint64(sample), i] = scratch.answer[i, lane]


@inline
def _sort_by_region(batch: Batch, samples: Indices, scratch: Scratch) -> None:
    ends = scratch.ends
    for region in range(len(ends)):
        ends[region] = 0
    for sample in samples:
        ends[batch.region[sample] + 1] += 1
    for region in range(1, len(ends)):
        ends[region] += ends[region - 1]
    for sample in samples:
        scratch.order[ends[batch.region[sample]]] = sample
        ends[batch.region[sample]] += 1


@inline
def _gather(core: Dense, batch: Batch, lanes: Indices, data: Floats) -> None:
    for i in range(len(core.input_part)):
        part, e = core.input_part[i], core.input_constraint[i]
        row, constant = np.uint64(part * len(core.curvature) + e), core.data[part, e]
        for lane, sample in enumerate(lanes):
            data[row, lane] = constant + batch.inputs[np.uint64(sample), i]


@inline
def _datum(core: Dense, scratch: Scratch, part: int, e: int) -> Lanes:
    return load(scratch.data, part * len(core.curvature) + e)


@inline
def _activity(core: Dense, scratch: Scratch, row: int) -> Lanes:
    total = spread(0.0)
    for j in range(core.variables):
        total += core.matrix[row, j] * load(scratch.answer, j)
    return total


@inline
def _pull(core: Dense, regions: Regions, region: int, scratch: Scratch, j: int) -> Lanes:
    """Return ``A'y - cost`` for one variable. The rows are the last of a region's members."""
    total = 0.0 - _datum(core, scratch, COST, j)
    slot = regions.member_start[region + 1] - 1
    while slot >= regions.member_start[region] and regions.member[slot] >= core.first_row:
        row = regions.member[slot] - core.first_row
        total += core.transpose[j, row] * load(scratch.answer, core.variables + row)
        slot -= 1
    return total


@inline
def _solve_region(core: Dense, regions: Regions, region: int, scratch: Scratch) -> None:
    sign, answer = regions.sign[region], scratch.answer
    members = regions.member[regions.member_start[region] : regions.member_start[region + 1]]
    for j in range(core.variables):
        if sign[j] == 0:
            store(answer, j, -core.softness[j] * _datum(core, scratch, COST, j))
        else:
            store(answer, j, _datum(core, scratch, LOWER if sign[j] > 0 else UPPER, j))
    for row in range(core.rows):
        store(answer, core.variables + row, 0.0)

    for slot, e in enumerate(members):
        if e >= core.first_row:
            limit = _datum(core, scratch, LOWER if sign[e] > 0 else UPPER, e)
            store(scratch.right_side, slot, limit - _activity(core, scratch, e - core.first_row))
        else:
            store(scratch.right_side, slot, _datum(core, scratch, COST, e))

    for slot, e in enumerate(members):
        weights = regions.weight[regions.weight_start[region] + slot * len(members) :]
        total = spread(0.0)
        for other in range(len(members)):
            total += weights[other] * load(scratch.right_side, other)
        store(answer, e if e < core.first_row else e - core.first_row + core.variables, total)

    for j in range(core.variables):
        if sign[j] == 0 and core.softness[j] > 0:
            store(answer, j, core.softness[j] * _pull(core, regions, region, scratch, j))


@inline
def _worst_condition(core: Dense, regions: Regions, region: int, scratch: Scratch) -> Lanes:
    worst, which = spread(0.0), spread(INSIDE)
    for i in range(core.variables + core.rows):
        is_row = i >= core.variables
        e = i - core.variables + core.first_row if is_row else i
        sign, own = regions.sign[region, e], load(scratch.answer, i)
        lower, upper = _datum(core, scratch, LOWER, e), _datum(core, scratch, UPPER, e)
        if sign == 0:
            value = _activity(core, scratch, i - core.variables) if is_row else own
            below = value - lower - regions.margin[region, 2 * e]
            above = upper - value - regions.margin[region, 2 * e + 1]
            room, label = minimum(below, above), if_less(below, above, 2 * e, 2 * e + 1)
        else:
            if not is_row:
                own = core.curvature[e] * own - _pull(core, regions, region, scratch, e)
            room = sign * own - regions.margin[region, 2 * e]
            room, label = if_less(lower, upper, room, 0.0), spread(2 * e)
        worst, which = minimum(room, worst), if_less(room, worst, label, which)
    return which
