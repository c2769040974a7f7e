"""The multipliers of the units' limits, which follow from the prices."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.blocks import Blocks
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.rows import Rows
from psnn.interface import aligned_empty, inline, kernel

# What rounding leaves of a multiplier that is zero must not count as a binding limit.
NO_SAVING = 1e-8


class _Units(NamedTuple):
    """What each unit's savings depend on.

    Its marginal cost is ``slope * fuel + curved``, where each has a row for its maximum and one for
    its minimum, and then the same while it is derated. ``fuel``, ``online`` and ``reduced`` are
    rows of the inputs, or -1 if it has no such input.
    """

    slope: Floats
    curved: Floats
    dispatchable: Mask
    fuel: Indices
    online: Indices
    reduced: Indices


def unit_savings(form: Formulation, inputs: Floats, price: Rows) -> tuple[Rows, Rows]:
    """Return the savings from each unit's maximum 1 MW higher, and from its minimum 1 MW lower.

    ``price`` is what a MWh earns each unit, and the savings are those of a unit that is wholly on.
    Units that save nothing in any case are left out.
    """
    count = len(form.unit_bus)
    dispatchable = np.ones(count, bool)
    dispatchable[form.undispatchable] = False
    slope, curved = np.concatenate([_at_ends(form.own_curves), _at_ends(form.derated_curves)], 1)
    rows = map(_input, (form.fuel_factor.slope, form.running.slope, form.reduced))
    units = _Units(slope, curved, dispatchable, *rows)
    above, below = aligned_empty(count, price.cases), aligned_empty(count, price.cases)
    binds = np.zeros((2, count), bool)
    _fill(units, inputs, price, above, below, binds)
    at_most, at_least = binds[0].nonzero()[0], binds[1].nonzero()[0]
    return Rows.of(above[: len(at_most)], at_most), Rows.of(below[: len(at_least)], at_least)


def _at_ends(blocks: Blocks) -> Floats:
    """Return the slope and the curved part of the marginal cost, by end and unit."""
    ends = np.array([blocks.top, blocks.bottom])
    limits = np.array([blocks.upper[ends[0]], blocks.lower[ends[1]]])
    quadratic = blocks.quadratic[ends]
    return np.array([blocks.slope[ends], 2 * quadratic * np.where(quadratic > 0, limits, 0.0)])


def _input(factors: sparse.csr_array) -> Indices:
    """Return the one input that each row takes, or -1 where it takes none."""
    rows, starts = np.full(factors.shape[0], -1), factors.indptr
    rows[starts[1:] > starts[:-1]] = factors.indices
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
    can_derate, reduced = units.reduced[unit] >= 0, inputs[units.reduced[unit]]
    derated_slope, derated_curved = units.slope[end + 2, unit], units.curved[end + 2, unit]
    binding = 0
    for case in range(len(out)):
        margin = prices[case] - (slope * fuel[case] if has_fuel else slope) - curved
        if can_derate:
            burnt = derated_slope * fuel[case] if has_fuel else derated_slope
            margin = prices[case] - burnt - derated_curved if reduced[case] else margin
        binds = side * margin > NO_SAVING
        if can_fail:
            binds &= online[case] != 0
        out[case] = side * margin if binds else 0.0
        binding += binds
    return binding > 0
