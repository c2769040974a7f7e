"""The primal and dual point that the walk moves, and the directions that it moves in."""

from typing import NamedTuple, Self, cast

import numpy as np

from psnn.kernels.basis import Basis, row_slots, solve, variable_slots
from psnn.kernels.compiler import aligned_zeros, inline, subroutine
from psnn.kernels.core import COST, LOWER, UPPER, Dense
from psnn.kernels.lanes import LANES, if_less, load, store
from psnn.kernels.vectors import Terms, add_rows, add_term, clear, fill, length
from psnn.problem import Floats

# As numpy scalars these do not make numba compile a copy of a function for each literal value.
NO_PUSH = cast(int, np.int64(-1))
AFRESH, FROM_HERE = cast(bool, np.True_), cast(bool, np.False_)


class Point(NamedTuple):
    """Each constraint's value and multiplier, under one sample's ``data``.

    Along the current direction the multipliers fall at ``rate``, and the variables in ``motion``
    rise at their weights. ``u`` and ``w`` are vectors over the members.
    """

    data: Floats
    value: Floats
    multiplier: Floats
    rate: Floats
    ratio: Floats
    motion: Terms
    terms: Terms
    u: Floats
    w: Floats

    @classmethod
    def empty(cls, core: Dense, basis: Basis) -> Self:
        """Allocate one."""
        size = len(core.curvature)
        value, multiplier, rate, ratio = aligned_zeros(4, size)
        u, w = aligned_zeros(2, len(basis.inverse))
        motion, terms = Terms.empty(size + 1), Terms.empty(size + 1)
        return cls(aligned_zeros(3, size), value, multiplier, rate, ratio, motion, terms, u, w)


@inline
def limit(point: Point, e: int, sign: float) -> float:
    """Return the limit that a constraint with this sign stands on."""
    return point.data[np.uint32(LOWER + (sign <= 0)), e]


@subroutine
def set_data(core: Dense, point: Point, inputs: Floats, on_limits: float, on_costs: float) -> None:
    """Load a sample's data, with these multiples of the tilt."""
    data, constant, tilt = point.data, core.data, core.tilt
    for part in range(COST + 1):
        share = on_costs if part == COST else on_limits
        for e in range(0, data.shape[1], LANES):
            store(data, (part, e), load(constant, (part, e)) + share * load(tilt, (part, e)))
    parts, constraints = core.input_part, core.input_constraint
    for i in range(len(inputs)):
        data[parts[i], constraints[i]] += inputs[i]


@subroutine
def restart(core: Dense, basis: Basis, point: Point, afresh: bool) -> None:
    """Solve the region's equations, free of the rounding in any steps so far.

    Unless ``afresh``, the point is near that solution already, and is refined.
    """
    for j in range(0, core.first_row, LANES):
        sign, unbound = load(basis.sign, j), load(point.value, j)
        if afresh:
            unbound = 0.0 - load(point.data, (COST, j)) * load(core.softness, j)
        if_not_lower = if_less(sign, 0.0, load(point.data, (UPPER, j)), unbound)
        store(point.value, j, if_less(0.0, sign, load(point.data, (LOWER, j)), if_not_lower))
    for e in range(core.first_row, len(point.value), LANES):
        binding = load(basis.sign, e) * load(basis.sign, e) * (0.0 if afresh else 1.0)
        store(point.multiplier, e, if_less(0.0, binding, load(point.multiplier, e), 0.0))
    refresh(core, basis, point)
    settle(core, basis, point)


@subroutine
def untilt(core: Dense, basis: Basis, point: Point) -> None:
    """Move from a region's solution under the tilted data to that under the true data."""
    data, tilt = point.data, core.tilt
    for part in range(COST + 1):
        for e in range(0, data.shape[1], LANES):
            store(data, (part, e), load(data, (part, e)) - load(tilt, (part, e)))
    for j in range(0, core.first_row, LANES):
        store(point.multiplier, j, load(point.multiplier, j) - load(tilt, (COST, j)))
    for j in core.last_resorts:
        if basis.sign[j] < 0:
            place(core, basis, point, int(j), -1.0)
    settle(core, basis, point)


@subroutine
def refresh(core: Dense, basis: Basis, point: Point) -> None:
    """Work out the rows' values and the bounds' multipliers anew from ``x`` and ``y``."""
    for j in range(0, core.first_row, LANES):
        gradient = load(point.data, (COST, j)) + load(core.curvature, j) * load(point.value, j)
        store(point.multiplier, j, gradient)
    clear(point.terms)
    for slot in row_slots(basis):
        e = basis.members.at[slot]
        add_term(point.terms, e - core.first_row, -point.multiplier[e])
    add_rows(point.multiplier, 0, core.variables, core.matrix, point.terms)

    clear(point.terms)
    for j in range(core.variables):
        add_term(point.terms, j, point.value[j])
    fill(point.value, core.first_row, len(point.value), 0.0)
    add_rows(point.value, core.first_row, core.rows, core.transpose, point.terms)


@subroutine
def shift(core: Dense, point: Point, j: int, amount: float) -> None:
    """Move one variable, with the row multipliers held."""
    point.value[j] += amount
    point.multiplier[j] += core.curvature[j] * amount
    for i in range(0, core.rows, LANES):
        at = core.first_row + i
        store(point.value, at, load(point.value, at) + amount * load(core.transpose, (j, i)))


@inline
def place(core: Dense, basis: Basis, point: Point, e: int, sign: float) -> None:
    """Put a binding constraint on the limit that has this sign."""
    basis.sign[e] = sign
    if e < core.first_row:
        shift(core, point, e, limit(point, e, sign) - point.value[e])
        point.value[e] = limit(point, e, sign)


class Bend(NamedTuple):
    """The curvature of the cost along a direction, and measures of whether it is real.

    ``pull`` is the largest change in a soft variable's marginal cost, as a share of ``scale``, the
    largest in a row's multiplier. ``motion`` is the largest change in a soft variable. ``error`` is
    the pull on the marginal variables, which would be zero with an exact inverse.
    """

    curvature: float
    pull: float
    motion: float
    error: float
    scale: float


@subroutine
def aim(core: Dense, basis: Basis, point: Point, u: Floats, pushed: int, sign: float) -> Bend:
    """Set the direction in which the members' unknowns change by ``-sign * u``, and the multiplier
    of ``pushed``, if it is not negative, by ``sign``.
    """
    fill(point.rate, 0, len(point.rate), 0.0)
    clear(point.terms)
    clear(point.motion)
    largest = 1.0
    for slot in variable_slots(basis):
        add_term(point.motion, basis.members.at[slot], -sign * u[slot])
    for slot in row_slots(basis):
        e, step = basis.members.at[slot], -sign * u[slot]
        add_term(point.terms, e - core.first_row, step)
        point.rate[e] = -step
        largest = max(largest, abs(step))
    if pushed >= core.first_row:
        add_term(point.terms, pushed - core.first_row, sign)
    add_rows(point.rate, 0, core.variables, core.matrix, point.terms)

    curvature = strongest = fastest = error = 0.0
    for i in range(length(point.motion)):
        j = point.motion.at[i]
        error = max(error, abs(point.rate[j] + (sign if j == pushed else 0.0)))
    for i in range(length(basis.soft)):
        j = basis.soft.at[i]
        pull = point.rate[j] + (sign if j == pushed else 0.0)
        add_term(point.motion, j, pull * basis.soft.weight[i])
        curvature += pull * pull * basis.soft.weight[i]
        strongest = max(strongest, abs(pull))
        fastest = max(fastest, abs(pull * basis.soft.weight[i]))
        point.rate[j] = 0.0
    if pushed >= 0:
        point.rate[pushed] = -sign
    return Bend(curvature, strongest / largest, fastest, error / largest, largest)


@inline
def move_multipliers(point: Point, distance: float) -> None:
    for e in range(0, len(point.rate), LANES):
        store(point.multiplier, e, load(point.multiplier, e) - distance * load(point.rate, e))


@subroutine
def move_variables(core: Dense, point: Point, distance: float) -> None:
    motion = point.motion
    for i in range(length(motion)):
        motion.weight[i] *= distance
        point.value[motion.at[i]] += motion.weight[i]
    add_rows(point.value, core.first_row, core.rows, core.transpose, motion)


@subroutine
def settle(core: Dense, basis: Basis, point: Point) -> None:
    """Solve the region's equations for what the point misses of them.

    This finds a region's solution from any point that is on its bounds, and refines one near it.
    """
    for i in range(length(basis.soft)):
        j = basis.soft.at[i]
        if point.multiplier[j] != 0:
            shift(core, point, j, -point.multiplier[j] * basis.soft.weight[i])
            point.multiplier[j] = 0.0
    clear(basis.border)
    for slot in variable_slots(basis):
        add_term(basis.border, slot, point.multiplier[basis.members.at[slot]])
    for slot in row_slots(basis):
        e = basis.members.at[slot]
        add_term(basis.border, slot, limit(point, e, basis.sign[e]) - point.value[e])
    solve(basis, point.w)
    aim(core, basis, point, point.w, NO_PUSH, -1.0)
    if length(point.terms):
        move_multipliers(point, 1.0)
    move_variables(core, point, 1.0)
    for slot in variable_slots(basis):
        point.multiplier[basis.members.at[slot]] = 0.0
