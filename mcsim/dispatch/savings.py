"""The multipliers of the units' limits, which follow from the prices."""

from typing import NamedTuple

import numpy as np

from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.rows import Rows
from psnn.kernels.compiler import aligned_empty, kernel
from psnn.problem import Affine, Floats, Indices, Mask

# What rounding leaves of a multiplier that is zero must not count as a binding limit.
NO_SAVING = 1e-8


class _Limits(NamedTuple):
    """One limit of each unit. The marginal cost there is ``slope * fuel + curvature * power``.

    ``side`` is 1 for maxima and -1 for minima. ``fuel`` and ``online`` are rows of the inputs, or
    -1 for a unit that has no such input.
    """

    side: float
    dispatchable: Mask
    slope: Floats
    curvature: Floats
    fuel: Indices
    online: Indices


def unit_savings(form: Formulation, side: float, inputs: Floats, price: Rows, power: Rows) -> Rows:
    """Return the saving from moving each unit's limit on one ``side`` out by 1 MW.

    ``price`` is by bus, and ``power`` by block of a cost curve. Units that save nothing in any case
    are left out.
    """
    blocks = form.units.top if side > 0 else form.units.bottom
    dispatchable = np.ones(len(blocks), bool)
    dispatchable[form.undispatchable] = False
    costs = form.units.slope[blocks], 2 * form.units.quadratic[blocks]
    limits = _Limits(side, dispatchable, *costs, _input(form.fuel_factor), _input(form.online))
    units, savings = np.empty(len(blocks), np.intp), aligned_empty(len(blocks), price.cases)
    count = _fill(limits, inputs, price.take(form.unit_bus), power.take(blocks), units, savings)
    return Rows.of(savings[:count], units[:count])


def _input(factor: Affine) -> Indices:
    """Return the one input that each entry of ``factor`` equals, or -1 where it is constant."""
    rows, starts = np.full(len(factor.constant), -1), factor.slope.indptr
    rows[starts[1:] > starts[:-1]] = factor.slope.indices
    return rows


@kernel
def _fill(
    limits: _Limits, inputs: Floats, price: Rows, power: Rows, units: Indices, savings: Floats
) -> int:
    """Fill the first ``units`` and rows of ``savings``, and return how many."""
    count, side = 0, limits.side
    for unit in range(len(units)):
        if not limits.dispatchable[unit]:
            continue
        prices, powers = price.table[price.source[unit]], power.table[power.source[unit]]
        slope, curvature = limits.slope[unit], limits.curvature[unit]
        has_fuel, can_fail = limits.fuel[unit] >= 0, limits.online[unit] >= 0
        fuel, online = inputs[limits.fuel[unit]], inputs[limits.online[unit]]
        saving, binding = savings[count], 0
        for case in range(len(saving)):
            margin = prices[case] - (slope * fuel[case] if has_fuel else slope)
            if curvature:
                margin -= curvature * powers[case]
            binds = side * margin > NO_SAVING
            if can_fail:
                binds &= online[case] != 0
            saving[case] = side * margin if binds else 0.0
            binding += binds
        units[count] = unit
        count += binding > 0
    return count
