"""The proof that an answer is optimal. It reads the problem and the answer, and nothing else."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from psnn.kernels import kkt
from psnn.kernels.compiler import aligned_zeros
from psnn.kernels.lanes import LANES, padded
from psnn.kernels.tile import Forms
from psnn.problem import Floats, Problem

TOLERANCE = 1e-7


def certify(problem: Problem, theta: ArrayLike, x: ArrayLike, y: ArrayLike) -> Floats:
    """Return the KKT residual of each row of ``x`` and ``y``. Up to `TOLERANCE` proves it optimal.

    The bound multipliers are those that make the point stationary. What is left to check is that
    each bound and row is met, and that each multiplier is zero or has the sign of the limit that
    its constraint stands on. The residual is the largest miss, and NaN if a number is not finite.
    """
    sizes = {"theta": problem.parameters, "x": problem.variables, "y": problem.rows}
    parts = [as_columns(*item) for item in zip(sizes, (theta, x, y), sizes.values(), strict=True)]
    points = np.concatenate(parts)
    out = np.empty(padded(points.shape[1]))
    tile, slack = aligned_zeros(len(points), LANES), aligned_zeros(problem.variables, LANES)
    kkt.residuals(conditions(problem), points, tile, slack, out)
    return out[: points.shape[1]]


def conditions(problem: Problem) -> kkt.Conditions:
    """Lay out a problem for the compiled check."""
    bounded = slice(problem.variables - problem.states)
    stationarity = sparse.hstack([problem.cost.slope, problem.hessian, -problem.matrix.T])
    return kkt.Conditions(
        parameters=problem.parameters,
        lower=Forms.of(problem.lower.constant[bounded], problem.lower.slope[bounded]),
        upper=Forms.of(problem.upper.constant[bounded], problem.upper.slope[bounded]),
        bound_multiplier=Forms.of(problem.cost.constant, stationarity),
        activity=Forms.of(np.zeros(problem.rows), sparse.hstack([-problem.shift, problem.matrix])),
        row_lower=problem.row_lower,
        row_upper=problem.row_upper,
    )


def as_columns(name: str, rows: ArrayLike, size: int) -> Floats:
    """Turn an array with a row for each sample into the kernels' layout, a column for each."""
    array = np.asarray(rows, dtype=np.float64)
    if array.ndim != 2 or array.shape[1] != size:
        raise ValueError(f"{name} has shape {array.shape}, but needs (samples, {size}).")
    return np.require(array.T, requirements=["C_CONTIGUOUS", "WRITEABLE"])
