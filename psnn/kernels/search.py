"""Searches over all constraints at once. Each returns a constraint, or -1 if there is none."""

import numpy as np

from psnn.kernels.basis import Basis, row_slots
from psnn.kernels.compiler import inline, subroutine
from psnn.kernels.core import LOWER, PRIMAL_TOLERANCE, UPPER
from psnn.kernels.kkt import LARGE_MULTIPLIER
from psnn.kernels.lanes import (
    LANES,
    Lanes,
    if_less,
    lane_numbers,
    least,
    load,
    minimum,
    spread,
    store,
)
from psnn.kernels.point import Point


@inline
def _keep_least(best: Lanes, where: Lanes, values: Lanes, first: int) -> tuple[Lanes, Lanes]:
    return minimum(values, best), if_less(values, best, lane_numbers() + first, where)


@inline
def _required_sign(basis: Basis, point: Point, first: int) -> Lanes:
    """Return the sign that each multiplier must have, or zero between equal limits."""
    lower, upper = load(point.data, (LOWER, first)), load(point.data, (UPPER, first))
    return if_less(lower, upper, load(basis.sign, first), 0.0)


@subroutine
def most_violated(point: Point) -> int:
    """Find the constraint that is furthest outside its limits."""
    best, where = spread(-PRIMAL_TOLERANCE), spread(-1.0)
    for e in range(0, len(point.value), LANES):
        value = load(point.value, e)
        room = minimum(value - load(point.data, (LOWER, e)), load(point.data, (UPPER, e)) - value)
        best, where = _keep_least(best, where, room, e)
    return least(best, where)[1]


@subroutine
def most_wrong_signed(basis: Basis, point: Point, tolerance: float) -> int:
    """Find the binding constraint whose multiplier pulls hardest away from its limit."""
    largest = LARGE_MULTIPLIER
    for slot in row_slots(basis):
        largest = max(largest, abs(point.multiplier[basis.members.at[slot]]))
    best, where = spread(-tolerance * largest / LARGE_MULTIPLIER), spread(-1.0)
    for e in range(0, len(point.value), LANES):
        signed = _required_sign(basis, point, e) * load(point.multiplier, e)
        best, where = _keep_least(best, where, signed, e)
    return least(best, where)[1]


@inline
def find_ratios(basis: Basis, point: Point, least_rate: float) -> None:
    """Work out how far along the direction each multiplier reaches zero."""
    for e in range(0, len(point.value), LANES):
        rate = load(point.rate, e)
        falling = _required_sign(basis, point, e) * rate
        store(
            point.ratio, e, if_less(least_rate, falling, load(point.multiplier, e) / rate, np.inf)
        )


@inline
def first_to_vanish(point: Point) -> tuple[float, int]:
    """Find the least of the ratios, and its constraint."""
    best, where = spread(np.inf), spread(-1.0)
    for e in range(0, len(point.value), LANES):
        best, where = _keep_least(best, where, load(point.ratio, e), e)
    return least(best, where)
