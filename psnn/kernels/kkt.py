"""The KKT conditions of the original problem, checked on 16 samples at once."""

from typing import NamedTuple

from psnn.kernels.compiler import inline, kernel
from psnn.kernels.lanes import LANES, Lanes, load, maximum, minimum, spread, store
from psnn.kernels.tile import Forms, evaluate, read_columns
from psnn.problem import Floats

# Rounding errors in multipliers grow with the largest of them. Above this size they are judged
# relative to it, though never more than this many times more loosely.
LARGE_MULTIPLIER = 1e3


class Conditions(NamedTuple):
    """A problem's data as forms over a tile. Bounds are given for all variables but the states."""

    parameters: int
    lower: Forms
    upper: Forms
    bound_multiplier: Forms
    activity: Forms
    row_lower: Floats
    row_upper: Floats


@inline
def _magnitude(value: Lanes) -> Lanes:
    return maximum(value, 0.0 - value)


@inline
def _violation(above_lower: Lanes, above_upper: Lanes, multiplier: Lanes) -> Lanes:
    """Return zero if a constraint is met and its multiplier is zero or pushes off its limit."""
    return maximum(_magnitude(minimum(above_lower, maximum(above_upper, multiplier))), above_upper)


@inline
def residual(problem: Conditions, tile: Floats, slack: Floats) -> Lanes:
    """Return the largest violation of any KKT condition, or NaN if any number is not finite.

    ``slack`` is left with the size of each bound multiplier and each row's distance to its limits.
    """
    variables, rows = len(problem.bound_multiplier.constant), len(problem.row_lower)
    x, y = problem.parameters, problem.parameters + variables
    worst, poison, largest = spread(0.0), spread(0.0), spread(LARGE_MULTIPLIER)
    for i in range(problem.parameters):
        poison += 0.0 * load(tile, i)

    for i in range(rows):
        largest = maximum(largest, _magnitude(load(tile, y + i)))
    scale = maximum(LARGE_MULTIPLIER / largest, 1 / LARGE_MULTIPLIER)

    for i in range(rows):
        activity, multiplier = evaluate(problem.activity, i, tile), load(tile, y + i)
        above_lower, above_upper = activity - problem.row_lower[i], activity - problem.row_upper[i]
        worst = maximum(worst, _violation(above_lower, above_upper, scale * multiplier))
        poison += 0.0 * (activity + multiplier)
        if variables + i < len(slack):
            store(slack, variables + i, minimum(above_lower, 0.0 - above_upper))

    for j in range(variables):
        value, multiplier = load(tile, x + j), evaluate(problem.bound_multiplier, j, tile)
        poison += 0.0 * (value + multiplier)
        if j < len(problem.lower.constant):
            above_lower = value - evaluate(problem.lower, j, tile)
            above_upper = value - evaluate(problem.upper, j, tile)
            worst = maximum(worst, _violation(above_lower, above_upper, scale * multiplier))
            store(slack, j, _magnitude(multiplier))
        else:
            worst = maximum(worst, _magnitude(scale * multiplier))
    return worst + poison


@kernel
def residuals(
    problem: Conditions, points: Floats, tile: Floats, slack: Floats, out: Floats
) -> None:
    """Find the residual of each column of ``points``, which is laid out like a tile."""
    for first in range(0, points.shape[1], LANES):
        read_columns(points, first, tile, 0)
        store(out, first, residual(problem, tile, slack))
