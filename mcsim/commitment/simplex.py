"""An hour of a `Program` under given commitments, by the dual simplex method with bound flipping.

The search needs only prices from this, and any prices give a true lower bound. So it has no
certificate and no rule for ties.
"""

import numpy as np

from mcsim.arrays import Mask
from mcsim.commitment.basis import (
    LEAST_RATE,
    Simplex,
    derive_prices,
    entry,
    first_prices,
    is_inequality,
    limit,
    spread,
)
from mcsim.commitment.loops import dot, smallest
from mcsim.commitment.program import Program
from psnn.interface import inline, signed, subroutine, unsigned

_FEASIBLE_MW = 1e-6
_STEPS_PER_ROW = 30
# Where no dispatch exists, the prices go this far toward infinity.
_INFEASIBLE_PRICE = 1e7


@subroutine
def solve(program: Program, lp: Simplex, hour: int, on: Mask) -> float:
    """Go to the optimum. ``on`` is by unit and hour.

    Return the sum of the rows' limits, each times its price.
    """
    priced = first_prices(program, lp, hour)
    live = _start(program, lp, hour, on)
    for _ in range(_STEPS_PER_ROW * len(program.rows.matrix)):
        place, excess = _most_violated(program, lp, hour)
        if not excess:
            break
        if not _step(program, lp, hour, live, place, excess):
            priced += place >= priced
            break
        priced = derive_prices(program, lp, hour)
    total = 0.0
    for place in range(priced):
        total += lp.price[place] * limit(program, lp, hour, place)
    return total


@subroutine
def _start(program: Program, lp: Simplex, hour: int, on: Mask) -> int:
    """Fill each block that is cheaper than its price. List those that can move, and count them."""
    blocks, cost, width, count = program.blocks, lp.cost[hour], lp.width[hour], unsigned(0)
    sites, signs, first, at_site = blocks.site, blocks.sign, blocks.first, lp.at_site
    used, most, mw, live = lp.used, lp.most, lp.mw, lp.live
    for site in range(len(used)):
        used[site] = 0.0
    for k in range(lp.size[hour]):
        most[lp.marginal[hour, k]] = mw[lp.marginal[hour, k]] = 0.0
    for unit in range(len(on) + 1):
        if unit < len(on):
            if not on[unit, hour]:
                continue
            used[blocks.base[unit]] += 1.0
            if program.costs.derated[unit, hour]:
                used[blocks.derated[unit]] += 1.0
        end = first[unit + 1] if unit < len(on) else len(cost)
        for block in range(unsigned(first[unit]), unsigned(end)):
            site, sign = sites[block], signs[block]
            most[block], live[count] = width[block], block
            mw[block] = filled = width[block] * (cost[block] < sign * at_site[site])
            used[site] += sign * filled
            count += unsigned(width[block] > 0)
    return signed(count)


@subroutine
def _most_violated(program: Program, lp: Simplex, hour: int) -> tuple[int, float]:
    """Have the marginal blocks meet the binding rows. Return a limit, and by how much it is passed.

    That is the limit of a marginal block, by its place, or of a row, counted on from the last.
    """
    rows, size, row, marginal = program.rows, lp.size[hour], lp.row[hour], lp.marginal[hour]
    for i in range(size):
        lp.activity[i] = limit(program, lp, hour, i) - dot(rows.matrix[row[i]], lp.used)
    place, worst = 0, 0.0
    for j in range(size):
        block, change = marginal[j], dot(lp.inverse[j, :size], lp.activity)
        _set(program, lp, block, lp.mw[block] + change)
        excess = lp.mw[block] - min(max(lp.mw[block], 0.0), lp.most[block])
        if abs(excess) > max(abs(worst), _FEASIBLE_MW):
            place, worst = j, excess
    for other in range(len(rows.matrix) * (not worst)):
        activity = dot(rows.matrix[other], lp.used)
        excess = activity - min(max(activity, rows.lower[other, hour]), rows.upper[other, hour])
        if abs(excess) > max(abs(worst), _FEASIBLE_MW):
            place, worst = size + other, excess
    return place, worst


@subroutine
def _step(program: Program, lp: Simplex, hour: int, live: int, place: int, excess: float) -> bool:
    """Move the prices until the limit is met, and change the basis. Return whether it can be."""
    size, row, marginal, side = lp.size[hour], lp.row[hour], lp.marginal[hour], lp.side[hour]
    way, enters = np.sign(excess), place >= size
    for i in range(size):
        lp.direction[i] = 0.0 if enters else way * lp.inverse[place, i]
        for j in range(size * enters):
            lp.direction[i] += way * entry(program, place - size, marginal[j]) * lp.inverse[j, i]
    if enters:
        row[size], side[size], lp.direction[size], lp.price[size] = place - size, -way, -way, 0.0
    else:
        block = marginal[place]
        _set(program, lp, block, lp.most[block] if way > 0 else 0.0)
    spread(program, lp, row[: size + enters], lp.direction, lp.rate)

    freed, reach = -1, np.inf
    for i in range(size):
        if is_inequality(program, lp, hour, i) and side[i] * lp.direction[i] < -LEAST_RATE:
            ratio = max(-lp.price[i] / lp.direction[i], 0.0)
            freed, reach = (i, ratio) if ratio < reach else (freed, reach)
    entering = _flip_until_met(program, lp, hour, live, abs(excess), reach)

    if entering >= 0:
        marginal[size if enters else place], lp.size[hour] = entering, size + enters
    elif freed >= 0:
        last = size if enters else size - 1
        row[freed], side[freed], lp.size[hour] = row[last], side[last], last
        if not enters:
            marginal[place] = marginal[last]
    else:
        for i in range(size + enters):
            lp.price[i] += _INFEASIBLE_PRICE * lp.direction[i]
        spread(program, lp, row[: size + enters], lp.price, lp.at_site)
    return entering >= 0 or freed >= 0


@subroutine
def _flip_until_met(
    program: Program, lp: Simplex, hour: int, live: int, excess: float, reach: float
) -> int:
    """Fill or empty blocks in the order in which the prices pass them. Return the one that is
    marginal, or -1 if the prices go as far as ``reach`` first.
    """
    sites, signs, cost, count = program.blocks.site, program.blocks.sign, lp.cost[hour], unsigned(0)
    rates, at_site, mw, ratio, candidate = lp.rate, lp.at_site, lp.mw, lp.ratio, lp.candidate
    for each in lp.live[:live]:
        block = unsigned(each)
        rate = signs[block] * rates[sites[block]]
        candidate[count] = block
        ratio[count] = (cost[block] - signs[block] * at_site[sites[block]]) / rate
        count += unsigned((-rate if mw[block] > 0 else rate) > LEAST_RATE)
    for left in range(signed(count), 0, -1):
        least, first = smallest(ratio[:left]), 0
        while first < left - 1 and ratio[first] != least:
            first += 1
        block = unsigned(candidate[first])
        if least >= reach:
            break
        excess -= abs(rates[sites[block]]) * lp.most[block]
        if excess <= _FEASIBLE_MW / 2:
            return signed(block)
        _set(program, lp, signed(block), lp.most[block] - mw[block])
        candidate[first], ratio[first] = candidate[left - 1], ratio[left - 1]
    return -1


@inline
def _set(program: Program, lp: Simplex, block: int, mw: float) -> None:
    lp.used[program.blocks.site[block]] += program.blocks.sign[block] * (mw - lp.mw[block])
    lp.mw[block] = mw
