"""Proofs that the cheapest dispatch of a case sheds nothing.

A bus sheds only at a price of lost load or more. On an island whose flows have no limit, every
cheaper supply is then used in full. So it sheds nothing if that supply exceeds its demand.

Elsewhere it is not enough that some dispatch serves all demand, since congestion may lift a price
above every cost. But let there be such a dispatch that could also serve ``m`` MW more at any one
bus, and let no two dispatches differ in cost by more than ``R``. The least cost is convex in the
demand, so no price exceeds ``R / m``. With ``m`` above ``R / lost load``, nothing is shed.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mcsim.arrays import Floats, Mask
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.network import selection
from mcsim.dispatch.system import Inputs
from mcsim.screening.flows import Links
from mcsim.screening.proportional import Proportional
from mcsim.screening.supply import Supply
from psnn.interface import Affine, kernel

_MARGIN_MW = 1e-3  # Far above rounding, and the tolerance of an answer.
_TILE = 2048  # Cases whose sums stay in the cache.


class Screen:
    """Proves cases of one system to be free of shortfall while its stores are idle.

    Each proof is convex in the inputs: it holds for all that lies between two cases that it proves
    in one call.
    """

    def __init__(self, formulation: Formulation) -> None:
        self._form, self._system = formulation, formulation.system
        grid = self._system.grid
        self._links = Links.of(formulation)
        self._to_areas = selection(self._links.area, self._links.area.max() + 1).T
        self._has_load = self._to_areas @ formulation.demand.maximum(0).sum(axis=1) > 0
        # A fixed injection cannot be spilt, so beside one a surplus may have no dispatch.
        injects = (self._to_areas @ formulation.withdrawal < 0).any()
        self._unlimited = not (self._system.has_flow_limits or grid.dclines or injects)

    def unproved(self, inputs: Inputs) -> Mask:
        """Return which cases may fall short.

        Each field of ``inputs`` is by input and case, or by input, hour and sample. The second is
        faster. Whatever is 1 or 0 may be held as bytes.
        """
        cases, width = int(np.prod(inputs.levels.shape[1:])), inputs.levels.shape[-1]
        inputs = Inputs(*(np.ascontiguousarray(f).reshape(len(f), cases) for f in inputs))
        if not (cases and self._can_prove):
            return np.ones(cases, bool)
        box, lost_load = self._box(inputs), self._system.lost_load
        if self._unlimited and not self._supply.is_cheap(box, lost_load):
            return np.ones(cases, bool)
        margin = _MARGIN_MW + self._links.losses_mw
        margin += 0 if self._unlimited else self._supply.cost_range(box) / lost_load

        unproved = np.zeros(cases, bool)
        for online in filter(len, (inputs.branch_online, inputs.dcline_online)):
            unproved |= online.min(axis=0) == 0
        for spare, has_load in zip(self._spare_mw(inputs), self._has_load, strict=True):
            unproved |= ~(spare >= margin * has_load)
        if not self._unlimited:
            assert self._proportional
            self._proportional.mark(inputs, width, margin, unproved)
        return unproved

    def _spare_mw(self, inputs: Inputs) -> Iterator[Floats]:
        """Yield each area's supply that is cheaper than lost load, less its demand, by case."""
        for constant, slope in zip(*self._spare, strict=True):
            total = np.full(inputs.levels.shape[1], constant)
            for weights, field in zip(self._system.split(slope), inputs, strict=True):
                if weights.any():
                    _add_rows(weights, field, total)
            yield total

    @cached_property
    def _can_prove(self) -> bool:
        form, system = self._form, self._system
        if system.reserve_mw or np.isinf(np.r_[form.units.lower, form.dclines.lower]).any():
            return False
        return self._unlimited or self._proportional is not None

    @cached_property
    def _supply(self) -> Supply:
        return Supply.of(self._form)

    @cached_property
    def _proportional(self) -> Proportional | None:
        return Proportional.of(self._form, self._supply, self._links)

    @cached_property
    def _spare(self) -> tuple[Floats, Floats]:
        least, further = self._supply.least, self._supply.further
        slope = self._to_areas @ (least.slope + further.slope)
        return self._to_areas @ (least.constant + further.constant), slope.toarray()

    def _box(self, inputs: Inputs) -> Floats:
        """Return the least and the most of each input that a cost or a limit depends on."""
        box = np.zeros((2, sum(self._system.input_sizes)))
        for rows, field in zip(self._in_box, inputs, strict=True):
            if len(rows) and field.dtype == np.uint8:
                box[1, rows] = 1.0
            elif len(rows):
                box[:, rows] = field.min(axis=1), field.max(axis=1)
        return box

    @cached_property
    def _in_box(self) -> list[NDArray[np.intp]]:
        """The rows of each field of the inputs, or none if the box can do without them."""
        needed: list[Affine] = [self._supply.cost, *[self._supply.width] * (not self._unlimited)]
        used = abs(sparse.vstack([each.slope for each in needed])).sum(axis=0) > 0
        return [rows if used[rows].any() else rows[:0] for rows in self._form.input_rows]


@kernel
def _add_rows(weights: Floats, rows: NDArray[np.float64 | np.uint8], total: Floats) -> None:
    for start in range(0, len(total), _TILE):
        sums = total[start : start + _TILE]
        for row in range(len(rows)):
            weight, values = weights[row], rows[row, start : start + _TILE]
            for case in range(len(sums) if weight else 0):
                sums[case] += weight * values[case]
