"""The multipliers of the units' limits, which follow from the prices."""

from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.rows import Rows
from psnn.interface import Affine, aligned_empty, inline, kernel

# What rounding leaves of a multiplier that is zero must not count as a binding limit.
NO_SAVING = 1e-8


class _Units(NamedTuple):
    """What each unit's savings depend on.

    Its marginal cost is ``slope * fuel + curved``, where each has a row for its maximum and one for
    its minimum. ``fuel`` and ``online`` are rows of the inputs, or -1 if it has no such input.
    """

    slope: Floats
    curved: Floats
    dispatchable: Mask
    fuel: Indices
    online: Indices


def unit_savings(form: Formulation, inputs: Floats, price: Rows) -> tuple[Rows, Rows]:
    """Return the savings from each unit's maximum 1 MW higher, and from its minimum 1 MW lower.

    ``price`` is what a MWh earns each unit, and the savings are those of a unit that is wholly on.
    Units that save nothing in any case are left out.
    """
    blocks, count = form.own_curves, len(form.unit_bus)
    dispatchable = np.ones(count, bool)
    dispatchable[form.undispatchable] = False
    ends = np.array([blocks.top, blocks.bottom])
    limits, quadratic = (
        np.array([blocks.upper[ends[0]], blocks.lower[ends[1]]]),
        blocks.quadratic[ends],
    )
    curved = 2 * quadratic * np.where(quadratic > 0, limits, 0.0)
    units = _Units(
        blocks.slope[ends], curved, dispatchable, _input(form.fuel_factor), _input(form.running)
    )
    above, below = aligned_empty(count, price.cases), aligned_empty(count, price.cases)
    binds = np.zeros((2, count), bool)
    _fill(units, inputs, price, above, below, binds)
    at_most, at_least = binds[0].nonzero()[0], binds[1].nonzero()[0]
    return Rows.of(above[: len(at_most)], at_most), Rows.of(below[: len(at_least)], at_least)


def _input(factor: Affine) -> Indices:
    """Return the one input that each entry of ``factor`` equals, or -1 where it is constant."""
    rows, starts = np.full(len(factor.constant), -1), factor.slope.indptr
    rows[starts[1:] > starts[:-1]] = factor.slope.indices
    return rows


@kernel
def _fill(
    units: _Units, inputs: Floats, price: Rows, above: Floats, below: Floats, binds: Mask
) -> None:
    """Mark the limits that ever bind, and put their savings in successive rows."""
    maxima = minima = 0
    for unit in range(len(units.fuel)):
        if units.dispatchable[unit]:
            prices = price.table[price.source[unit]]
            binds[0, unit] = _limit(units, unit, 0, inputs, prices, above[maxima])
            binds[1, unit] = _limit(units, unit, 1, inputs, prices, below[minima])
            maxima, minima = maxima + binds[0, unit], minima + binds[1, unit]


@inline
def _limit(units: _Units, unit: int, end: int, inputs: Floats, prices: Floats, out: Floats) -> bool:
    """Fill in the savings at a maximum (``end`` 0) or minimum (1). Return whether it has any."""
    slope, curved, side = units.slope[end, unit], units.curved[end, unit], 1.0 - 2 * end
    has_fuel, can_fail = units.fuel[unit] >= 0, units.online[unit] >= 0
    fuel, online = inputs[units.fuel[unit]], inputs[units.online[unit]]
    binding = 0
    for case in range(len(out)):
        margin = prices[case] - (slope * fuel[case] if has_fuel else slope) - curved
        binds = side * margin > NO_SAVING
        if can_fail:
            binds &= online[case] != 0
        out[case] = side * margin if binds else 0.0
        binding += binds
    return binding > 0
