"""The gated network's forward pass: each sample tries one stored region, 16 samples at a time."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from psnn.kernels.compiler import aligned_empty, aligned_zeros, inline, kernel, unsigned
from psnn.kernels.core import (
    COST,
    LOWER,
    UPPER,
    Batch,
    Dense,
    Regions,
    fetch,
)
from psnn.kernels.lanes import (
    LANES,
    Lanes,
    across,
    if_less,
    lane_numbers,
    load,
    minimum,
    padded,
    prefetch,
    spread,
    store,
)
from psnn.kernels.tile import Unsigned, read_lane, write_lane
from psnn.problem import Floats, Indices

INSIDE = -1

# Rows of inputs as short as this are fetched in time without being asked for.
_FEW_INPUTS = 4


# Stands for the neighbour of a region across a condition, where none is known.
NO_REGION = -1


class Tree(NamedTuple):
    """A sample at ``node`` goes on to ``child[node, plane[node] @ inputs + offset[node] > 0]``.

    A child below zero is the region ``~child``. Any other comes after its parent. The planes are
    padded with zeros. They only guess, so single precision will do, and halves what is read.
    """

    plane: NDArray[np.float32]
    offset: Floats
    child: NDArray[np.int32]

    @classmethod
    def of(cls, planes: Floats, children: NDArray[np.int32]) -> Self:
        """Lay out planes that have their offsets as the last column."""
        plane = np.zeros((len(planes), padded(planes.shape[1] - 1)), np.float32)
        with np.errstate(over="ignore"):
            plane[:, : planes.shape[1] - 1] = planes[:, :-1]
        return cls(plane, planes[:, -1].copy(), children)


class Scratch(NamedTuple):
    """Tiles over the core's inputs, data and answer and a region's members, and room to sort.

    ``broken`` gets the condition that each sample broke most in the last region that it tried:
    twice the constraint, plus one if it is the upper limit.
    """

    inputs: Floats
    data: Floats
    answer: Floats
    right_side: Floats
    verdict: Floats
    order: Indices
    ends: Indices
    broken: NDArray[np.int32]

    @classmethod
    def of(cls, core: Dense, regions: Regions, samples: int) -> Self:
        """Allocate it."""
        inputs, data = aligned_zeros(core.inputs, LANES), aligned_empty(core.data.size, LANES)
        data[:] = core.data.reshape(-1, 1)
        answer, right_side = aligned_zeros(2, core.variables + core.rows, LANES)
        order, ends = np.empty(samples, np.intp), np.empty(len(regions.sign) + 1, np.intp)
        broken = np.empty(samples, np.int32)
        return cls(inputs, data, answer, right_side, np.empty(LANES), order, ends, broken)


@kernel
def predict(tree: Tree, batch: Batch) -> None:
    """Set the region that each sample tries first."""
    # A few samples go down the tree together, so that none waits for its last sum.
    for first in range(0, len(batch.region), LANES):
        nodes = batch.region[first : first + LANES]
        for lane in range(len(nodes)):
            nodes[lane] = tree.child[0, 0]
        descending = tree.child[0, 0] >= 0
        while descending:
            descending = False
            for lane, node in enumerate(nodes):
                if node >= 0:
                    side = _height(tree, node, batch.inputs, first + lane) > 0
                    nodes[lane] = tree.child[unsigned(node), unsigned(side)]
                    descending |= nodes[lane] >= 0
        for lane in range(len(nodes)):
            nodes[lane] = ~nodes[lane]


@inline
def _height(tree: Tree, node: int, inputs: Floats, sample: int) -> float:
    total = spread(0.0)
    for i in range(0, inputs.shape[1], LANES):
        own = if_less(lane_numbers(), inputs.shape[1] - i, load(inputs, (sample, i)), 0.0)
        total += load(tree.plane, (node, i)) * own
    return across(total) + tree.offset[unsigned(node)]


@kernel
def forward(
    core: Dense,
    regions: Regions,
    neighbour: NDArray[np.int32],
    hops: int,
    fewest: int,
    batch: Batch,
    samples: Indices,
    scratch: Scratch,
) -> int:
    """Answer those of these samples that are in their ``batch.region``, or within a few hops of it.

    The rest move to the front of ``samples``, and their number is returned. They include those that
    would share a tile with less than ``fewest``, since a tile costs the same however few it holds.
    """
    lost, end = 0, len(samples)
    for _ in range(hops):
        _sort_by_region(batch, samples[lost:end], scratch)
        order, first, hopping = scratch.order[: end - lost], 0, 0
        for region in range(len(regions.sign)):
            if scratch.ends[region] - first >= fewest and scratch.ends[region] < len(order):
                fetch(regions, batch.region[order[scratch.ends[region]]])
            while first < scratch.ends[region]:
                lanes = order[first : min(first + LANES, scratch.ends[region])]
                first += len(lanes)
                if len(lanes) >= fewest:
                    _gather(core, batch, lanes, order[first : first + LANES], scratch)
                    store(scratch.verdict, 0, _evaluate(core, regions, region, scratch))
                for lane, sample in enumerate(lanes):
                    at, following = unsigned(sample), NO_REGION
                    if len(lanes) >= fewest:
                        scratch.broken[at] = broken = np.int32(scratch.verdict[lane])
                        if broken == INSIDE:
                            write_lane(scratch.answer, lane, batch.answer[at])
                            continue
                        following = neighbour[region, unsigned(broken)]
                    if following == NO_REGION:
                        samples[lost], lost = sample, lost + 1
                    else:
                        batch.region[at], order[hopping], hopping = following, sample, hopping + 1
        end = lost + hopping
        for i in range(hopping):
            samples[lost + i] = order[i]
    return end


@inline
def _sort_by_region(batch: Batch, samples: Indices, scratch: Scratch) -> None:
    ends = scratch.ends
    for region in range(len(ends)):
        ends[region] = 0
    for sample in samples:
        ends[unsigned(batch.region[unsigned(sample)] + 1)] += 1
    for region in range(1, len(ends)):
        ends[region] += ends[region - 1]
    for sample in samples:
        own = unsigned(batch.region[unsigned(sample)])
        scratch.order[np.uint64(ends[own])] = sample
        ends[own] += 1


@inline
def _gather(core: Dense, batch: Batch, lanes: Indices, later: Indices, scratch: Scratch) -> None:
    """Put these samples' data in a tile, and start to fetch what the next ones need."""
    for lane, sample in enumerate(lanes):
        read_lane(batch.inputs[unsigned(sample)], scratch.inputs, lane)
    for sample in later if core.inputs > _FEW_INPUTS else later[:0]:
        for i in range(0, core.inputs + LANES // 2, LANES):
            prefetch(batch.inputs, (sample, i))
    part, constraint, source, scale = core.terms
    for i in range(len(part)):
        datum = core.data[part[i], constraint[i]] + scale[i] * load(scratch.inputs, source[i])
        store(scratch.data, part[i] * len(core.curvature) + constraint[i], datum)


@inline
def _datum(core: Dense, scratch: Scratch, part: int, e: int) -> Lanes:
    return load(scratch.data, part * len(core.curvature) + e)


@inline
def _activity(core: Dense, answer: Floats, row: int) -> Lanes:
    # Two sums, so that neither waits for its last result. The padding is zero.
    even, odd, entries = spread(0.0), spread(0.0), core.matrix[row]
    for j in range(0, core.variables, 2):
        even += entries[unsigned(j)] * load(answer, j)
        odd += entries[unsigned(j + 1)] * load(answer, j + 1)
    return even + odd


@inline
def _pull(core: Dense, rows: Unsigned, scratch: Scratch, j: int) -> Lanes:
    """Return ``A'y - cost`` for one variable, given the binding rows."""
    total, entries = 0.0 - _datum(core, scratch, COST, j), core.transpose[j]
    for e in rows:
        row = unsigned(e - core.first_row)
        total += entries[row] * load(scratch.answer, core.variables + row)
    return total


@inline
def _evaluate(core: Dense, regions: Regions, region: int, scratch: Scratch) -> Lanes:
    """Put a region's solution in ``scratch.answer``, and return its most broken condition."""
    members = regions.member[regions.member_start[region] : regions.member_start[region + 1]]
    marginal = 0
    for e in members:
        marginal += e < core.first_row
    _solve(core, regions, region, members, marginal, scratch)
    return _worst_condition(core, regions, region, members[marginal:], scratch)


@inline
def _solve(
    core: Dense, regions: Regions, region: int, members: Unsigned, marginal: int, scratch: Scratch
) -> None:
    sign, answer, right_side = regions.sign[region], scratch.answer, scratch.right_side
    for j in range(core.variables):
        if sign[j] == 0:
            store(answer, j, -core.softness[j] * _datum(core, scratch, COST, j))
        else:
            store(answer, j, _datum(core, scratch, LOWER if sign[j] > 0 else UPPER, j))
    for row in range(core.rows):
        known = regions.multiplier[region, core.first_row + row] if core.fixed_prices else 0.0
        store(answer, core.variables + row, known)

    # With fixed prices, all that is left is to find the marginal variables from the rows' limits.
    first, size = marginal if core.fixed_prices else 0, len(members)
    for slot in range(first, size):
        e = members[unsigned(slot)]
        if e >= core.first_row:
            limit = _datum(core, scratch, LOWER if sign[e] > 0 else UPPER, e)
            store(right_side, slot - first, limit - _activity(core, answer, e - core.first_row))
        else:
            store(right_side, slot, _datum(core, scratch, COST, e))

    for slot, e in enumerate(members[: size - first]):
        weights = regions.weight[regions.weight_start[region] + slot * size + first :]
        total = spread(0.0)
        for other in range(size - first):
            total += weights[other] * load(right_side, other)
        store(answer, e if e < core.first_row else e - core.first_row + core.variables, total)

    for j in core.soft_variables:
        if sign[j] == 0:
            store(answer, j, core.softness[j] * _pull(core, members[marginal:], scratch, j))


@inline
def _worst_condition(
    core: Dense, regions: Regions, region: int, rows: Unsigned, scratch: Scratch
) -> Lanes:
    worst, which, margin = spread(0.0), spread(INSIDE), regions.margin[region]
    for i in range(core.variables + core.rows):
        is_row = i >= core.variables
        e = unsigned(i - core.variables + core.first_row if is_row else i)
        sign, own = regions.sign[region, e], load(scratch.answer, i)
        lower, upper = _datum(core, scratch, LOWER, e), _datum(core, scratch, UPPER, e)
        if sign == 0:
            value = _activity(core, scratch.answer, i - core.variables) if is_row else own
            below, above = value - lower - margin[2 * e], upper - value - margin[2 * e + 1]
            room, label = minimum(below, above), if_less(below, above, 2 * e, 2 * e + 1)
        else:
            if core.fixed_prices:
                if sign * regions.multiplier[region, e] >= margin[2 * e]:
                    continue
                own = spread(regions.multiplier[region, e])
            elif not is_row:
                own = core.curvature[e] * own - _pull(core, rows, scratch, e)
            room, label = if_less(lower, upper, sign * own - margin[2 * e], 0.0), spread(2 * e)
        worst, which = minimum(room, worst), if_less(room, worst, label, which)
    return which
