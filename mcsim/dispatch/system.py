"""What a dispatch is given: the fixed system, and the inputs that vary from hour to hour."""

from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mcsim.grid.model import Grid


@dataclass(frozen=True, eq=False)
class System:
    """A grid, and which of its figures are uncertain.

    Demand is ``demand_basis @ levels`` MW at each bus, so a study in which all loads move together
    has one input and not one for each bus. Levels are never negative, and a bus never has a
    positive and a negative term at once: the limits on shedding and spill are then linear too.

    ``renewables`` maps a name to a bus id. ``unreliable`` and each of ``fuels`` hold positions in
    ``grid.generators``, and a unit has at most one fuel. The penalties are in $/MWh.
    """

    grid: Grid
    demand_basis: sparse.csr_array
    renewables: dict[str, int] = field(default_factory=dict)
    unreliable: tuple[int, ...] = ()
    fuels: dict[str, tuple[int, ...]] = field(default_factory=dict)
    lost_load: float = 10_000.0
    spill: float = 1_000.0

    @property
    def input_sizes(self) -> tuple[int, int, int, int]:
        """The number of rows in each field of `Inputs`."""
        levels = self.demand_basis.shape[1]
        return levels, len(self.renewables), len(self.unreliable), len(self.fuels)

    def split(self, inputs: NDArray[np.float64]) -> "Inputs":
        """Name the rows of a block of inputs. The fields are views, so they can be filled in."""
        edges = accumulate(self.input_sizes, initial=0)
        return Inputs(*(inputs[start:stop] for start, stop in pairwise(edges)))


class Inputs(NamedTuple):
    """The parts of a block of inputs, which has a row for each input and a column for each case.

    ``available`` is in MW. ``online`` is 1 or 0 for each unreliable unit. ``fuel_factor``
    multiplies the linear cost, or every slope of the piecewise cost, of each unit of that fuel.
    """

    levels: NDArray[np.float64]
    available: NDArray[np.float64]
    online: NDArray[np.float64]
    fuel_factor: NDArray[np.float64]
