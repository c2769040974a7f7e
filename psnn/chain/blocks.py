"""How the blocks respond to a change by their own equations, while what is held stays put.

A change in a level's value reaches every period of its *span*: the periods between two in which
the level is at a limit. A change in a link reaches the heights from there to the span's end.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from psnn.arrays import Floats, aligned_zeros
from psnn.chain.periods import Periods, width
from psnn.chain.point import BOUND, HELD, Frame, Point, block_of, block_start, constraints, is_loose
from psnn.compiler.kernels import inline, signed, subroutine, unsigned
from psnn.compiler.lanes import LANES, first_lane, if_less, load, magnitude, store, where_less
from psnn.sparse.vectors import Terms, add_term, clear, combine, fill, length, put

DUAL, PRIMAL = 0, 1

# A sum that is smaller than its terms by this factor is their rounding.
CANCELLED = 1e-12


class Direction(NamedTuple):
    """Each multiplier rises at its ``rate``, and each value at its ``motion``.

    Both are zero outside the blocks in ``touched``. Within one, rates are zero outside the span of
    constraints ``reach[block, DUAL]``, and motions outside ``reach[block, PRIMAL]``.

    Most periods of a span see no more than its value, in the multipliers of bound links. They stay
    untouched, and ``links`` lists those rates instead.
    """

    rate: Floats
    motion: Floats
    touched: Terms
    reach: NDArray[np.int64]
    links: Terms
    moved: Terms
    priced: Terms
    solution: Floats

    @classmethod
    def empty(cls, frame: Frame) -> Self:
        """Allocate one."""
        size, blocks = constraints(frame), frame.periods + frame.levels
        return cls(
            *(aligned_zeros(size), aligned_zeros(size), Terms.empty(blocks + 1)),
            np.zeros((blocks, 2, 2), np.int64),
            Terms.empty(frame.periods * len(frame.link) + 1),
            *(Terms.empty(frame.period_size + 1), Terms.empty(frame.period_size + 1)),
            aligned_zeros(frame.period_size),
        )


@inline
def touch(direction: Direction, block: int, part: int, start: int, stop: int) -> None:
    """Widen a block's reach to take in these constraints, by whole vectors."""
    reach, b = direction.reach, unsigned(block)
    start, stop = start & -LANES, (stop + LANES - 1) & -LANES
    if reach[b, part, 1] == 0:
        if reach[b, 1 - part, 1] == 0:
            add_term(direction.touched, block, 1.0)
        reach[b, part, 0], reach[b, part, 1] = start, stop
    else:
        reach[b, part, 0] = min(reach[b, part, 0], start)
        reach[b, part, 1] = max(reach[b, part, 1], stop)


@subroutine
def reset(direction: Direction) -> None:
    rate, motion, reach = direction.rate, direction.motion, direction.reach
    for block in direction.touched.at[: length(direction.touched)]:
        fill(rate, reach[block, DUAL, 0], reach[block, DUAL, 1], 0.0)
        fill(motion, reach[block, PRIMAL, 0], reach[block, PRIMAL, 1], 0.0)
        for part in (DUAL, PRIMAL):
            reach[block, part, 0] = reach[block, part, 1] = 0
    clear(direction.touched)
    clear(direction.links)


@subroutine
def push(frame: Frame, point: Point, direction: Direction, i: int, amount: float) -> None:
    """Move a constraint's limit if it is bound, and otherwise give it a multiplier."""
    core, block = frame.core, block_of(frame, i)
    start, bound = block_start(frame, block), point.state[i] & BOUND
    touch(direction, block, PRIMAL if bound else DUAL, i, i + 1)
    if block >= frame.periods:
        is_row = (i - start) % 2 == 1 and i - start < 2 * frame.periods
    else:
        is_row = i - start >= core.first_row
    if bound:
        # A balance's motion is what its flows bring, less what is asked of it.
        direction.motion[i] += -amount if is_row and block >= frame.periods else amount
    elif not is_row:
        direction.rate[i] -= amount  # As a change in its cost would.
    else:
        direction.rate[i] += amount
        if block < frame.periods:
            entries = core.matrix[i - start - core.first_row]
            touch(direction, block, DUAL, start, start + core.first_row)
            for j in range(0, core.first_row, LANES):
                rate = load(direction.rate, start + j) - amount * load(entries, j)
                store(direction.rate, start + j, rate)


@subroutine
def spread(frame: Frame, point: Point, periods: Periods, direction: Direction) -> None:
    """Take what was pushed through the values, then the periods, then the heights."""
    touched = direction.touched
    for block in touched.at[: length(touched)]:
        if block >= frame.periods and direction.reach[block, DUAL, 1]:
            _carry_values_back(frame, point, direction, signed(block))
    for block in touched.at[: length(touched)]:
        if block < frame.periods:
            _respond(frame, point, periods, direction, signed(block))
    for block in touched.at[: length(touched)]:
        if block >= frame.periods and direction.reach[block, PRIMAL, 1]:
            _carry_heights_on(frame, point, direction, signed(block))
    _hand_links_to_periods(frame, direction)


@inline
def _hand_links_to_periods(frame: Frame, direction: Direction) -> None:
    """Take a link off the list if its period's rates cover it, so that it has one rate."""
    at, weight, reach, count = direction.links.at, direction.links.weight, direction.reach, 0
    for k in range(length(direction.links)):
        i, t = at[k], at[k] // np.uint32(frame.period_size)
        if reach[t, DUAL, 0] <= i < reach[t, DUAL, 1]:
            direction.rate[i] += weight[k]
        else:
            count = put(at, weight, count, i, weight[k])
    direction.links.size[0] = count


@inline
def _carry_values_back(frame: Frame, point: Point, direction: Direction, block: int) -> None:
    """A height's multiplier is its cost, plus its period's value, less the next one's, retained."""
    s, start, rate, state = (
        block - frame.periods,
        block_start(frame, block),
        direction.rate,
        point.state,
    )
    links, gain = frame.link[frame.link_start[s] : frame.link_start[s + 1]], frame.gain
    first, last = direction.reach[block, DUAL, 0], direction.reach[block, DUAL, 1]
    t, value, retention = min((last - start) // 2, frame.periods) - 1, 0.0, frame.retention[s]
    at, weight, count = direction.links.at, direction.links.weight, length(direction.links)
    side = point.side
    while t >= 0 and (value != 0 or start + 2 * t >= first):
        height, later = unsigned(start + 2 * t), retention * value
        if is_loose(state[height]):
            value, rate[height] = later - rate[height], 0.0
            rate[height + unsigned(1)] = value
        else:
            value = rate[height + unsigned(1)]
            rate[height] += value - later
        if value != 0:
            for j in links:
                i, change = t * frame.period_size + j, -gain[unsigned(j)] * value
                if state[unsigned(i)] == BOUND:
                    count = put(at, weight, count, i, change * (side[unsigned(i)] != 0))
                else:
                    rate[unsigned(i)] += change
                    touch(direction, t, DUAL, i, i + 1)
        t -= 1
    direction.links.size[0] = count
    ends = start + 2 * frame.periods
    touch(direction, block, DUAL, start + 2 * (t + 1), last)
    if rate[ends - 1] != 0:
        touch(direction, block, DUAL, ends, ends + 2)
        rate[ends] += rate[ends - 1]
        rate[ends + 1] += rate[ends - 1]


@inline
def _carry_heights_on(frame: Frame, point: Point, direction: Direction, block: int) -> None:
    """What the flows bring moves the heights, and is left in the balance that ends their span."""
    start, motion, state = block_start(frame, block), direction.motion, point.state
    ends, retention = start + 2 * frame.periods, frame.retention[block - frame.periods]
    if motion[ends] != 0 or motion[ends + 1] != 0:
        touch(direction, block, PRIMAL, ends - 2, ends)
        motion[ends - 1] -= motion[ends] + motion[ends + 1]
    i, last, before = direction.reach[block, PRIMAL, 0], direction.reach[block, PRIMAL, 1], 0.0
    while i < ends and (before != 0 or i < last):
        height, balance = unsigned(i), unsigned(i + 1)
        total = retention * before + motion[balance]
        if abs(total) < CANCELLED * abs(before):
            total = 0.0
        if is_loose(state[height]):
            motion[height] = total
        before, motion[balance] = motion[height], total - motion[height]
        i += 2
    touch(direction, block, PRIMAL, i - 2, i)


@inline
def _respond(frame: Frame, point: Point, periods: Periods, direction: Direction, t: int) -> None:
    curved, moved = frame.core.most_inv_curvature > 0, 0
    if curved:
        _follow_costs(frame, point, direction, t)
    if direction.reach[t, PRIMAL, 1]:
        moved = _list_moved(frame, direction, t)
    if _solve(frame, periods, direction, t, moved):
        if curved or direction.reach[t, DUAL, 1]:
            _reprice(frame, periods, direction, t)
        if curved:
            _follow_costs(frame, point, direction, t)
            moved = _list_moved(frame, direction, t)
        at, weight, start = direction.moved.at, direction.moved.weight, t * frame.period_size
        for a in range(periods.rows[t], periods.size[t]):
            key = periods.member[t, a]
            moved = put(at, weight, moved, key, direction.solution[a])
            direction.motion[unsigned(start + key)] = direction.solution[a]
    if moved or direction.reach[t, PRIMAL, 1]:
        _pass_on_motion(frame, periods, direction, t, moved)


@inline
def _reprice(frame: Frame, periods: Periods, direction: Direction, t: int) -> None:
    """Move the binding rows' multipliers as was solved for, and with them every variable's."""
    core, start, member, rate = frame.core, t * frame.period_size, periods.member[t], direction.rate
    at, weight, count = direction.priced.at, direction.priced.weight, 0
    for a in range(periods.rows[t]):
        rate[unsigned(start + member[a])] += direction.solution[a]
        count = put(at, weight, count, member[a] - core.first_row, -direction.solution[a])
    if count:
        touch(direction, t, DUAL, start, start + frame.period_size)
        combine(rate, start, core.variables, core.matrix, at, weight, count)
        for a in range(periods.rows[t], periods.size[t]):
            rate[unsigned(start + member[a])] = 0.0


@inline
def _follow_costs(frame: Frame, point: Point, direction: Direction, t: int) -> None:
    """Let each loose curved variable move until its multiplier is zero again."""
    start, rate, motion = t * frame.period_size, direction.rate, direction.motion
    first, last, moves = direction.reach[t, DUAL, 0], direction.reach[t, DUAL, 1], 0
    for i in range(first, min(last, start + frame.core.first_row), LANES):
        loose = magnitude(load(point.state, i) - (BOUND + HELD) / 2)
        weight = if_less(1.0, loose, load(frame.core.inv_curvature, i - start), 0.0)
        change = weight * load(rate, i)
        store(motion, i, load(motion, i) - change)
        store(rate, i, if_less(0.0, weight, 0.0, load(rate, i)))
        moves |= where_less(0.0, magnitude(change))
    if moves:
        touch(direction, t, PRIMAL, start, start + frame.core.first_row)


@inline
def _list_moved(frame: Frame, direction: Direction, t: int) -> int:
    at, weight, start = direction.moved.at, direction.moved.weight, t * frame.period_size
    motion, count = direction.motion[start:], 0
    first, last = direction.reach[t, PRIMAL, 0] - start, direction.reach[t, PRIMAL, 1] - start
    for vector in range(first, min(last, frame.core.first_row), LANES):
        lanes = where_less(0.0, magnitude(load(motion, vector)))
        while lanes:
            j, lanes = vector + first_lane(lanes), lanes & lanes - 1
            count = put(at, weight, count, j, motion[unsigned(j)])
    return count


@inline
def _solve(frame: Frame, periods: Periods, direction: Direction, t: int, moved: int) -> bool:
    """Solve for the members, given so many moved variables. Return whether any had to change."""
    start, rows, size, member = (
        t * frame.period_size,
        periods.rows[t],
        periods.size[t],
        periods.member[t],
    )
    at, weight, inverse = direction.moved.at, direction.moved.weight, periods.inverse[t]
    starts, amount, count = direction.priced.at, direction.priced.weight, 0
    for a in range(size):
        e = unsigned(start + member[a])
        needed = direction.motion[e] if a < rows else direction.rate[e]
        if a < rows and moved:
            entries = frame.core.matrix[member[a] - frame.core.first_row]
            for k in range(moved):
                needed -= entries[at[k]] * weight[k]
        count = put(starts, amount, count, a * width(size), needed)
    for b in range(0, size * (count > 0), LANES):
        total = amount[0] * load(inverse, starts[0] + b)
        gross = magnitude(total)
        for k in range(1, count):
            term = amount[k] * load(inverse, starts[k] + b)
            total, gross = total + term, gross + magnitude(term)
        store(direction.solution, b, if_less(CANCELLED * gross, magnitude(total), total, 0.0))
    return count > 0


@inline
def _pass_on_motion(
    frame: Frame, periods: Periods, direction: Direction, t: int, moved: int
) -> None:
    """Move the period's rows, and the balances of the levels that its moving links feed."""
    core, start, motion, feeds = frame.core, t * frame.period_size, direction.motion, frame.feeds
    at, weight = direction.moved.at, direction.moved.weight
    touch(direction, t, PRIMAL, start, start + frame.period_size)
    combine(motion, start + core.first_row, core.rows, core.transpose, at, weight, moved)
    for a in range(periods.rows[t]):
        motion[unsigned(start + periods.member[t, a])] = 0.0
    for k in range(moved):
        if feeds[at[k]] >= 0:
            block = frame.periods + feeds[at[k]]
            balance = block_start(frame, block) + 2 * t + 1
            touch(direction, block, PRIMAL, balance, balance + 1)
            motion[unsigned(balance)] += frame.gain[at[k]] * weight[k]
