"""Each hour's cost as a function of the commitments, bounded from below by a few planes.

Every solution of an hour gives such a plane, a Benders *cut*, which is exact at its commitments.
"""

from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats, Indices, Mask
from mcsim.commitment.basis import Simplex
from mcsim.commitment.program import Program, earned_by_base
from mcsim.commitment.simplex import solve
from psnn.interface import inline, reduction, subroutine, unsigned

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
    room: Floats

    @classmethod
    def of(cls, on: Mask) -> Self:
        units, hours = on.shape
        slope, height = np.zeros((units, CUTS, hours)), np.full((CUTS, hours), -np.inf)
        return cls(on, slope, height, np.zeros(hours, np.intp), np.empty(hours))


@subroutine
def add_cut(program: Program, lp: Simplex, cuts: Cuts, hour: int) -> float:
    """Solve an hour at its commitments, in place of its oldest cut. Return its cost."""
    blocks, cost, width = program.blocks, lp.cost[hour], lp.width[hour]
    total, slot = solve(program, lp, hour, cuts.on), cuts.given[hour] % CUTS
    site, sign, first, at_site = blocks.site, blocks.sign, blocks.first, lp.at_site
    for unit in range(len(cuts.on)):
        slope = program.costs.no_load[unit, hour] - earned_by_base(program, unit, hour, at_site)
        for block in range(unsigned(first[unit]), unsigned(first[unit + 1])):
            slope += min(cost[block] - sign[block] * at_site[site[block]], 0.0) * width[block]
        cuts.slope[unit, slot, hour] = slope
        total += slope * cuts.on[unit, hour]
    for block in range(unsigned(first[-1]), unsigned(len(cost))):
        total += min(cost[block] - sign[block] * at_site[site[block]], 0.0) * width[block]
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
    on, without = cuts.on[unit], cuts.room
    for hour in range(len(on)):
        out[hour] = without[hour] = -np.inf
    for k in range(0, CUTS, 2):
        _raise(on, cuts.slope[unit, k : k + 2], cuts.height[k : k + 2], out, without)
    for hour in range(len(on)):
        out[hour] -= without[hour]


@reduction
def _raise(on: Mask, slope: Floats, height: Floats, with_it: Floats, without: Floats) -> None:
    """Raise the estimates with a unit and without it to two more cuts."""
    for hour in range(len(on)):
        first = height[0, hour] - on[hour] * slope[0, hour]
        second = height[1, hour] - on[hour] * slope[1, hour]
        without[hour] = max(without[hour], first, second)
        with_it[hour] = max(with_it[hour], first + slope[0, hour], second + slope[1, hour])
