"""Searches of a window: for a violated constraint, and for the multipliers that fall to zero."""

import numpy as np

from psnn.arrays import Floats
from psnn.chain.blocks import DUAL
from psnn.chain.point import UNMEASURED, block_start, is_bound
from psnn.chain.schur import Work
from psnn.compiler.kernels import inline, signed, subroutine, unsigned
from psnn.compiler.lanes import (
    LANES,
    Lanes,
    first_lane,
    if_less,
    lane_numbers,
    load,
    lowest,
    minimum,
    spread,
    store,
    where_less,
)
from psnn.sparse.vectors import length
from psnn.walk.steps import NO_RATE

_ALL = 2**LANES - 1


@subroutine
def most_violated(work: Work, tolerance: float) -> int:
    """Return the free constraint that is furthest outside its limits, or -1 if none is."""
    frame, room = work.frame, work.point.room
    for block in range(len(room)):
        if room[block] == UNMEASURED:
            room[block] = _room(work, block)
    block = _least(room, len(room))
    if not room[block] < -tolerance:
        return -1
    for first in range(block_start(frame, block), block_start(frame, block + 1), LANES):
        looser = where_less(room[block], _slacks(work, first))
        if looser != _ALL:
            return first + first_lane(~looser)
    return -1


@subroutine
def most_violated_before(work: Work, t: int, tolerance: float) -> int:
    """Do the same among the constraints of the periods before this one."""
    frame, room, worst, found = work.frame, work.point.room, -tolerance, -1
    for block in range(frame.periods + frame.levels):
        if room[block] < worst and not t <= block < frame.periods:
            start, least, where = block_start(frame, block), spread(0.0), spread(0.0)
            stop = start + (frame.period_size if block < t else 2 * t)
            for i in range(start, stop, LANES):
                slacks = if_less(lane_numbers() + i, stop, _slacks(work, i), 0.0)
                where = if_less(slacks, least, lane_numbers() + i, where)
                least = minimum(slacks, least)
            if block < t:
                room[block] = lowest(least)
            if lowest(least) < worst:
                worst = lowest(least)
                found = int(lowest(if_less(worst, least, np.inf, where)))
    return found


@inline
def _room(work: Work, block: int) -> float:
    """Return the least slack among a block's free constraints."""
    least = spread(0.0)
    for i in range(block_start(work.frame, block), block_start(work.frame, block + 1), LANES):
        least = minimum(_slacks(work, i), least)
    return lowest(least)


@inline
def _slacks(work: Work, i: int) -> Lanes:
    point, value = work.point, load(work.point.value, i)
    slack = minimum(value - load(point.lower, i), load(point.upper, i) - value)
    return if_less(is_bound(point.state, i), 0.5, slack, 0.0)


@subroutine
def list_blockers(work: Work, horizon: float) -> None:
    """List the constraints whose multipliers reach zero within this distance."""
    direction, side, multiplier = work.direction, work.point.side, work.point.multiplier
    at, distance, rates = work.blockers.at, work.blockers.weight, work.blocker_rates
    rate, reach, links, count = direction.rate, direction.reach, direction.links, 0
    for block in direction.touched.at[: length(direction.touched)]:
        for first in range(reach[block, DUAL, 0], reach[block, DUAL, 1], LANES):
            falling = load(side, first) * load(rate, first)
            there = load(side, first) * load(multiplier, first) + horizon * falling
            lanes = where_less(there, 0.0) & where_less(falling, -NO_RATE)
            while lanes:
                i, lanes = unsigned(first + first_lane(lanes)), lanes & lanes - 1
                at[unsigned(count)], rates[unsigned(count)], count = i, rate[i], count + 1
    for k in range(length(links)):
        at[unsigned(count)], rates[unsigned(count)] = links.at[k], links.weight[k]
        count += side[links.at[k]] * links.weight[k] < -NO_RATE
    for k in range(count):
        distance[k] = max(-multiplier[at[k]] / rates[k], 0.0)
    store(distance, count, np.inf)
    work.blockers.size[0] = count


@subroutine
def next_blocker(work: Work) -> tuple[float, int, float]:
    """Strike the nearest off that list. Return its distance, itself and how fast it falls."""
    blockers = work.blockers
    k = _least(blockers.weight, length(blockers))
    distance, blockers.weight[k] = blockers.weight[k], np.inf
    return distance, signed(blockers.at[k]), abs(work.blocker_rates[k])


@inline
def _least(values: Floats, count: int) -> int:
    """Return where the first of the least stands. The rest of its last vector must not be less."""
    least, where = spread(np.inf), spread(0.0)
    for k in range(0, count, LANES):
        where = if_less(load(values, k), least, lane_numbers() + k, where)
        least = minimum(load(values, k), least)
    return int(lowest(if_less(lowest(least), least, np.inf, where)))
