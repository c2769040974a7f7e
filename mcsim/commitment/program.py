"""One sample's window as a linear program, small enough for the search to solve many times.

In each hour::

    minimise    constant + no_load' on + cost' x
    subject to  lower <= sum(on x base) + sum(x x column) <= upper        [price]
                0 <= x <= width, times ``on`` if a unit owns the block

The angles are eliminated, and only some branches have a row. A curved cost is replaced by its
tangents. So no schedule costs more here than it truly does.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats, Indices, Mask
from mcsim.commitment.paths import Units
from psnn.interface import inline


class Blocks(NamedTuple):
    """Unit ``g`` owns the blocks from ``first[g]`` to ``first[g + 1]``. The rest have no owner.

    Many blocks enter the rows alike, so each is ``sign`` times the column of its ``site``. A unit
    that is on also puts in the column of its ``base`` site: its minimum output and its capacity.
    While it is derated, it adds the column of its ``derated`` site, which is -1 if it never is.
    ``charge`` and ``discharge`` list the stores' blocks, and ``shed`` those of shedding.
    """

    first: Indices
    site: NDArray[np.uintp]
    sign: Floats
    base: Indices
    derated: Indices
    charge: Indices
    discharge: Indices
    shed: Indices


@inline
def is_of_a_store(blocks: Blocks, block: int) -> bool:
    return len(blocks.charge) > 0 and blocks.charge[0] <= block <= blocks.discharge[-1]


class Costs(NamedTuple):
    """The figures of each block, or of each unit, by hour. ``derated`` is 1 or 0."""

    cost: Floats
    width: Floats
    no_load: Floats
    constant: Floats
    derated: Floats


class Rows(NamedTuple):
    """``matrix`` is by row and site, and the limits are by row and hour.

    ``rounding`` is the most by which rounded figures can put each row out, in MW.
    """

    matrix: Floats
    lower: Floats
    upper: Floats
    rounding: Floats


class Program(NamedTuple):
    """``available`` says whether each scheduled unit is free of outage, by hour."""

    blocks: Blocks
    costs: Costs
    rows: Rows
    units: Units
    available: Mask


@inline
def earned_by_base(program: Program, unit: int, hour: int, at_site: Floats) -> float:
    """Return what a unit earns just by being on, at these prices by site."""
    earned = at_site[program.blocks.base[unit]]
    if program.costs.derated[unit, hour]:
        earned += at_site[program.blocks.derated[unit]]
    return earned
