"""The walk from a stored region to a sample's own: a dual active-set method with bound flipping.

It first lets go of the constraints whose multipliers have the wrong sign. Then it takes the most
violated constraint and raises its multiplier until it is met, letting go of any constraint whose
multiplier reaches zero on the way. Each such push raises the dual cost, and with the ties tilted
away it does so strictly, so no region is visited twice.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnn.kernels.basis import Basis, Exchange, change, exchange, is_vertex, recall, solve_border
from psnn.kernels.compiler import inline, kernel
from psnn.kernels.core import (
    COST,
    DUAL_TOLERANCE,
    LOWER,
    UPPER,
    Batch,
    Dense,
    Regions,
    Signs,
)
from psnn.kernels.lanes import LANES, if_less, load, store
from psnn.kernels.point import (
    Point,
    aim,
    limit,
    move_multipliers,
    move_variables,
    place,
    refresh,
    settle,
)
from psnn.kernels.search import find_ratios, first_to_vanish, most_violated, most_wrong_signed
from psnn.kernels.vectors import fill
from psnn.problem import Floats, Indices

# The tilted costs are told apart far more finely than an answer is judged.
_TILTED_TOLERANCE = 1e-9

# How far to follow a direction that nothing stops. The multipliers there show which of the
# variables outside the core would have stopped it.
_ESCAPE = 1e10


class Trail(NamedTuple):
    """The region where each walk ended, and how many changes of sign it took."""

    sign: Signs
    steps: NDArray[np.int32]


@kernel
def walk(
    core: Dense,
    regions: Regions,
    batch: Batch,
    samples: Indices,
    budget: int,
    basis: Basis,
    point: Point,
    trail: Trail,
) -> None:
    """Answer these samples, each starting afresh from its ``batch.region``."""
    for sample in samples:
        recall(core, basis, regions, batch.region[sample])
        steps = 0
        for tilted in (True, False):
            _set_data(core, batch.inputs[sample], point, tilted)
            _start(core, basis, point, tilted)
            steps += _release_wrong_signs(core, basis, point, tilted, budget - steps)
            pushes, feasible = _meet_constraints(core, basis, point, budget - steps)
            steps += pushes
        if not feasible:
            move_multipliers(point, _ESCAPE)
        _record(core, basis, point, batch.answer[sample], trail.sign[sample])
        trail.steps[sample] = steps


@inline
def _set_data(core: Dense, inputs: Floats, point: Point, tilted: bool) -> None:
    for part in (LOWER, UPPER, COST):
        for e in range(0, len(point.value), LANES):
            at = (part, e)
            store(
                point.data, at, load(core.data, at) + (1.0 if tilted else 0.0) * load(core.tilt, at)
            )
    for i in range(len(inputs)):
        at = (core.input_part[i], core.input_constraint[i])
        point.data[at] += inputs[i]


@inline
def _start(core: Dense, basis: Basis, point: Point, afresh: bool) -> None:
    """Solve the current region's equations, free of the rounding in any steps so far."""
    for j in range(0, core.first_row, LANES):
        sign, unbound = load(basis.sign, j), load(point.value, j)
        if afresh:
            unbound = 0.0 - load(point.data, (COST, j)) * load(core.softness, j)
        if_not_lower = if_less(sign, 0.0, load(point.data, (UPPER, j)), unbound)
        store(point.value, j, if_less(0.0, sign, load(point.data, (LOWER, j)), if_not_lower))
    for e in range(core.first_row, len(point.value), LANES):
        sign = load(basis.sign, e)
        store(point.multiplier, e, if_less(0.0, sign * sign, load(point.multiplier, e), 0.0))
    if afresh:
        fill(point.multiplier, core.first_row, len(point.value), 0.0)
    refresh(core, basis, point)
    settle(core, basis, point)


@inline
def _release_wrong_signs(core: Dense, basis: Basis, point: Point, tilted: bool, budget: int) -> int:
    """Make the point dual feasible, and return the number of steps."""
    steps = 0
    tolerance = _TILTED_TOLERANCE if tilted else DUAL_TOLERANCE
    e = most_wrong_signed(basis, point, tolerance)
    while e >= 0 and steps < budget:
        steps += 1
        vertex = is_vertex(basis)
        if not _release(core, basis, point, e, vertex):
            place(core, basis, point, e, -basis.sign[e])
        elif e >= core.first_row:
            point.multiplier[e] = 0.0
            refresh(core, basis, point)
        # At a vertex no multiplier has moved, so one settling does for all the changes.
        e = most_wrong_signed(basis, point, tolerance) if vertex and is_vertex(basis) else -1
        if e < 0:
            settle(core, basis, point)
            e = most_wrong_signed(basis, point, tolerance)
    return steps


@inline
def _release(core: Dense, basis: Basis, point: Point, e: int, vertex: bool) -> bool:
    """Let a constraint go, unless that leaves a direction without curvature.

    Either way ``point.w`` is left with its ``u``.
    """
    solve_border(core, basis, e, point.w)
    curvature = core.curvature[e]
    if not vertex:
        curvature += aim(core, basis, point, point.w, np.int64(-1), 1.0)
    if curvature > 0:
        change(core, basis, e, 0.0, point.w, -curvature)
    return curvature > 0


@inline
def _meet_constraints(core: Dense, basis: Basis, point: Point, budget: int) -> tuple[int, bool]:
    """Push until the point is primal feasible. Return the steps, and False if it cannot be."""
    steps = 0
    while steps < budget:
        e = most_violated(point)
        if e < 0:
            break
        sign = 1.0 if point.value[e] < point.data[LOWER, e] else -1.0
        if basis.sign[e] != 0:
            # It binds already: either rounding has built up, or its limits are crossed.
            return steps + 1, True
        while basis.sign[e] == 0 and steps < budget:
            steps += 1
            if not _push(core, basis, point, e, sign):
                return steps, False
    return steps, True


@inline
def _push(core: Dense, basis: Basis, point: Point, e: int, sign: float) -> bool:
    """Raise a violated constraint's multiplier until the region changes. Fail if it never does."""
    vertex = is_vertex(basis)
    solve_border(core, basis, e, point.u)
    curvature = aim(core, basis, point, point.u, e, sign)
    violation = sign * (limit(point, e, sign) - point.value[e])
    distance, blocker, flipped = _line_search(core, basis, point, violation, curvature, vertex)
    if not distance < np.inf:
        return False

    move_multipliers(point, distance)
    if curvature > 0:
        move_variables(core, point, distance)
    if blocker < 0:
        change(core, basis, e, sign, point.u, curvature)
    else:
        cross = sign * point.rate[blocker] * (-1.0 if blocker >= core.first_row else 1.0)
        point.multiplier[blocker] = 0.0
        if not _release(core, basis, point, blocker, vertex):
            exchange(core, basis, Exchange(e, sign, blocker, curvature, cross), point.u, point.w)
            flipped = True
    if basis.sign[e] != 0:
        place(core, basis, point, e, sign)
    if flipped:
        _settle_while_pushing(core, basis, point, e)
    return True


@inline
def _settle_while_pushing(core: Dense, basis: Basis, point: Point, e: int) -> None:
    """Settle, but keep the multiplier of a constraint that is still being pushed."""
    pushed = point.multiplier[e] if basis.sign[e] == 0 else 0.0
    point.multiplier[e] -= pushed
    settle(core, basis, point)
    point.multiplier[e] += pushed


@inline
def _line_search(
    core: Dense, basis: Basis, point: Point, violation: float, curvature: float, vertex: bool
) -> tuple[float, int, bool]:
    """Return how far to push, the constraint in the way if any, and whether any bound flipped.

    At a vertex, a linear variable whose whole range would not cure the violation is passed by
    moving it to its other bound.
    """
    find_ratios(basis, point)
    flipped = False
    while True:
        distance, e = first_to_vanish(point)
        if curvature > 0 and violation <= curvature * distance:
            return max(violation, 0.0) / curvature, -1, flipped
        if e < 0:
            return np.inf, -1, flipped
        distance = max(distance, 0.0)
        cure = abs(point.rate[e]) * (point.data[UPPER, e] - point.data[LOWER, e])
        passable = vertex and e < core.first_row and core.curvature[e] == 0
        if not (passable and cure < violation - curvature * distance - _LEAST_REST):
            return distance, e, flipped
        violation -= cure
        place(core, basis, point, e, -basis.sign[e])
        point.ratio[e], flipped = np.inf, True


# A flip must leave more of the violation than rounding could account for.
_LEAST_REST = 1e-7


@inline
def _record(core: Dense, basis: Basis, point: Point, answer: Floats, sign: Signs) -> None:
    for j in range(core.variables):
        answer[j] = point.value[j]
    for i in range(core.rows):
        answer[core.variables + i] = point.multiplier[core.first_row + i]
    # Between equal limits the walk takes no notice of the sign, but a region's name does.
    for e in range(0, len(sign), LANES):
        held = load(basis.sign, e)
        agreed = if_less(held * load(point.multiplier, e), 0.0, 0.0 - held, held)
        fixed = if_less(load(point.data, (LOWER, e)), load(point.data, (UPPER, e)), held, agreed)
        store(basis.sign, e, fixed)
    for e in range(len(sign)):
        sign[e] = basis.sign[e]
