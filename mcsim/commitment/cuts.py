"""Each hour's cost as a function of the commitments, bounded from below by a few planes.

Every solution of an hour gives such a plane, a Benders *cut*, which is exact at its commitments.
"""

from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats, Indices, Mask
from mcsim.commitment.program import Program
from mcsim.commitment.simplex import Simplex, solve
from psnn.interface import inline, subroutine

CUTS = 8


class Cuts(NamedTuple):
    """``on`` holds the commitments by unit and hour, and is changed only by `switch`.

    ``slope`` is what each unit adds to each cut of each hour while it is on. ``height`` is each
    cut's value at ``on``. Each hour has been ``given`` so many.
    """

    on: Mask
    slope: Floats
    height: Floats
    given: Indices

    @classmethod
    def of(cls, on: Mask) -> Self:
        units, hours = on.shape
        slope, height = np.zeros((units, CUTS, hours)), np.full((CUTS, hours), -np.inf)
        return cls(on, slope, height, np.zeros(hours, np.intp))


@subroutine
def add_cut(program: Program, lp: Simplex, cuts: Cuts, hour: int) -> float:
    """Solve an hour at its commitments, in place of its oldest cut. Return its cost."""
    blocks, cost, width = program.blocks, lp.cost[hour], lp.width[hour]
    total, slot = solve(program, lp, hour, cuts.on), cuts.given[hour] % CUTS
    for block in range(len(cost)):
        margin = cost[block] - blocks.sign[block] * lp.at_site[blocks.site[block]]
        lp.ratio[block] = min(margin, 0.0) * width[block]
    for unit in range(len(cuts.on)):
        slope = program.costs.no_load[unit, hour] - lp.at_site[blocks.base[unit]]
        for block in range(blocks.first[unit], blocks.first[unit + 1]):
            slope += lp.ratio[block]
        cuts.slope[unit, slot, hour] = slope
        total += slope * cuts.on[unit, hour]
    for block in range(blocks.first[-1], len(cost)):
        total += lp.ratio[block]
    cuts.height[slot, hour] = total
    cuts.given[hour] += 1
    return total


@inline
def switch(cuts: Cuts, unit: int, hour: int) -> None:
    way = -1.0 if cuts.on[unit, hour] else 1.0
    cuts.on[unit, hour] = way > 0
    for k in range(CUTS):
        cuts.height[k, hour] += way * cuts.slope[unit, k, hour]


@inline
def estimate(cuts: Cuts, hour: int) -> float:
    """Return the least that an hour can cost at its commitments."""
    most = -np.inf
    for k in range(CUTS):
        most = max(most, cuts.height[k, hour])
    return most


@subroutine
def cost_of_running(cuts: Cuts, unit: int, out: Floats) -> None:
    """Estimate what each hour costs more with a unit on than with it off."""
    on, slope, height = cuts.on[unit], cuts.slope[unit], cuts.height
    for hour in range(len(on)):
        running, with_it, without = 1.0 * on[hour], -np.inf, -np.inf
        for k in range(CUTS):
            rest = height[k, hour] - running * slope[k, hour]
            without, with_it = max(without, rest), max(with_it, rest + slope[k, hour])
        out[hour] = with_it - without
