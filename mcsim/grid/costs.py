"""Cost curves from the two forms in which sources give them. Each must be convex."""

from collections.abc import Sequence
from itertools import pairwise
from math import isfinite

from mcsim.errors import InputError
from mcsim.grid.model import Cost, Generator, Grid

Point = tuple[float, float]

# Published curves are rounded, so a straight stretch can bulge a little. A bulge is noise up to
# these shares of the curve's range and of its largest value.
_NOISE_OF_RANGE = 1e-4
_NOISE_OF_VALUE = 1e-6


def polynomial_cost(coefficients: Sequence[float], owner: str) -> Cost:
    """Return the cost with these coefficients, the constant first. ``owner`` starts an error."""
    _require_finite(coefficients, owner)
    constant, linear, quadratic, *higher = [*coefficients, 0.0, 0.0, 0.0]
    if any(higher):
        raise InputError(
            f"{owner} has a cost of degree 3 or more. Give a quadratic or a piecewise-linear one."
        )
    if quadratic < 0:
        raise InputError(
            f"{owner} has a cost that is not convex: its quadratic term is {quadratic:g}. "
            "Make that zero or positive."
        )
    return Cost(constant, linear, quadratic)


def piecewise_cost(points: Sequence[Point], owner: str) -> Cost:
    """Return the cost through points (MW, $/h). Its first and last slopes run on past the ends."""
    _require_finite([value for point in points for value in point], owner)
    points = [*points[:1], *(after for before, after in pairwise(points) if after != before)]
    if not points:
        raise InputError(f"{owner} has a piecewise cost without points. Give at least two.")
    if any(after[0] <= before[0] for before, after in pairwise(points)):
        raise InputError(f"{owner} has cost points out of order. List them by rising MW.")

    hull = _lower_hull(points)
    slopes = [_slope(*ends) for ends in pairwise(hull)] or [0.0]
    rises = [after - before for before, after in pairwise(slopes)]
    kinks = tuple((at, rise) for (at, _), rise in zip(hull[1:-1], rises, strict=True))
    cost = Cost(hull[0][1] - slopes[0] * hull[0][0], slopes[0], kinks=kinks)

    values = [value for _, value in points]
    noise = _NOISE_OF_RANGE * (max(values) - min(values)) + _NOISE_OF_VALUE * max(map(abs, values))
    if any(value - cost_at(cost, power) > noise for power, value in points):
        falls = [
            (_slope(a, b), _slope(b, c), b[0]) for (a, b), (_, c) in pairwise(pairwise(points))
        ]
        before, after, at = max(falls, key=lambda fall: fall[0] - fall[1])
        raise InputError(
            f"{owner} has a cost that is not convex: at {at:g} MW its slope falls from "
            f"{before:g} to {after:g} $/MWh. Give slopes that never fall."
        )
    return cost


def cost_at(cost: Cost, power: float) -> float:
    """Return the cost of ``power`` MW, in $/h."""
    kinked = sum(rise * max(power - at, 0.0) for at, rise in cost.kinks)
    return cost.constant + cost.linear * power + cost.quadratic * power**2 + kinked


def without_cost(grid: Grid) -> list[Generator]:
    """Return the units that have an output but no cost. One is enough to void costs and prices."""
    return [unit for unit in grid.generators if not unit.has_cost and (unit.min_mw or unit.max_mw)]


def _lower_hull(points: Sequence[Point]) -> list[Point]:
    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and not _bends_up(hull[-2], hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull


def _bends_up(a: Point, b: Point, c: Point) -> bool:
    """Whether the slope rises at ``b`` by more than the error of computing it."""
    return _slope(b, c) - _slope(a, b) > 1e-12 * abs(_slope(a, b))


def _slope(a: Point, b: Point) -> float:
    return (b[1] - a[1]) / (b[0] - a[0])


def _require_finite(values: Sequence[float], owner: str) -> None:
    if not all(map(isfinite, values)):
        raise InputError(f"{owner} has a cost with a missing or infinite figure. Fill it in.")
