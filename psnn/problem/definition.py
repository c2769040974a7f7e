"""The multiparametric quadratic program."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from psnn.arrays import Floats


@dataclass(frozen=True, eq=False)
class Affine:
    """The vector ``constant + slope @ theta``. ``slope`` may be dense or sparse."""

    constant: Any
    slope: Any

    def __call__(self, theta: Floats) -> Floats:
        """Evaluate at one point, or at each row of ``theta``."""
        return self.constant + (self.slope @ theta.T).T


class TieRule(NamedTuple):
    """Which of several optima to give.

    The multipliers are those that hold when each equality is raised, and each inequality widened,
    by a little times its entry in ``rows``, and each upper bound likewise by ``upper``.
    The variables in ``shared`` have linear costs and start at zero. Where they tie, each takes the
    same share of its upper bound, as far as the other limits allow. Those in ``last`` lose a tie
    with any variable before them, even one whose cost depends on other parameters.
    Those in ``auxiliary`` cost nothing, start at zero and only serve to meet some rows, so their
    ties are left open.
    """

    rows: Floats
    upper: Floats
    shared: slice = slice(0, 0)
    last: slice = slice(0, 0)
    auxiliary: slice = slice(0, 0)


class Problem:
    """A convex quadratic program whose data move with the parameters ``theta``::

        minimise    x' hessian x / 2 + cost(theta)' x
        subject to  row_lower <= matrix x - shift theta <= row_upper      [y]
                    lower(theta) <= x <= upper(theta)                     [z]

    A row with equal limits is an equality, and a limit may be infinite. ``cost``, ``lower`` and
    ``upper`` are each a vector or an `Affine`. At an optimum ``hessian x + cost = matrix' y + z``,
    so a multiplier is the slope of the optimal cost in its limit: positive on a lower limit,
    negative on an upper one.

    The last ``states`` variables may be declared to follow from the others through the last
    ``states`` rows. They must be unbounded and cost nothing, and those rows must be equalities that
    determine them. This changes no answer, but keeps the work on a large sparse problem small.
    """

    def __init__(
        self,
        *,
        cost: ArrayLike | Affine,
        matrix: Any,
        hessian: Any = None,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        shift: Any = None,
        lower: ArrayLike | Affine = -np.inf,
        upper: ArrayLike | Affine = np.inf,
        states: int = 0,
    ) -> None:
        self.matrix = _matrix("matrix", matrix)
        self.rows, self.variables = m, n = self.matrix.shape
        slopes = [shift] + [part.slope for part in (cost, lower, upper) if isinstance(part, Affine)]
        self.parameters = p = max((np.shape(s)[-1] for s in slopes if s is not None), default=0)
        self.hessian = _matrix("hessian", hessian, (n, n))
        self.shift = _matrix("shift", shift, (m, p))
        self.row_lower = _vector("row_lower", row_lower, m)
        self.row_upper = _vector("row_upper", row_upper, m)
        self.cost = _affine("cost", cost, (n, p))
        self.lower = _affine("lower", lower, (n, p))
        self.upper = _affine("upper", upper, (n, p))
        self.states = states
        self.tie_rule: TieRule | None = None  # It changes no optimum, so the fingerprint omits it.
        self._check_convexity()
        self._check_states()

    @property
    def is_separable(self) -> bool:
        """Whether the Hessian is diagonal."""
        return self.hessian.nnz == np.count_nonzero(self.hessian.diagonal())

    @cached_property
    def fingerprint(self) -> str:
        """A digest of every number in the problem."""
        affine = (self.cost, self.lower, self.upper)
        parts = [np.array([self.rows, self.variables, self.parameters, self.states])]
        parts += [self.row_lower, self.row_upper, *(part.constant for part in affine)]
        for matrix in (self.hessian, self.matrix, self.shift, *(part.slope for part in affine)):
            parts += [matrix.indptr, matrix.indices, matrix.data]
        return hashlib.sha256(np.concatenate(parts).astype("<f8").tobytes()).hexdigest()

    def objective(self, theta: Floats, x: Floats) -> Floats:
        """Return the cost of each row of ``x``."""
        return np.sum(x * (self.cost(theta) + (self.hessian @ x.T).T / 2), axis=-1)

    def bound_multipliers(self, theta: Floats, x: Floats, y: Floats) -> Floats:
        """Return the ``z`` that makes each row of ``x`` and ``y`` stationary."""
        return self.cost(theta) + (self.hessian @ x.T - self.matrix.T @ y.T).T

    def _check_convexity(self) -> None:
        rounding = 1e-12 * np.abs(self.hessian.data).max(initial=0.0)
        if np.any(np.abs((self.hessian - self.hessian.T).data) > rounding):
            raise ValueError("hessian is not symmetric. Pass (hessian + hessian.T) / 2.")
        if self.is_separable:
            curvatures, rounding = self.hessian.diagonal(), 0.0
        else:
            curvatures = np.linalg.eigvalsh(self.hessian.toarray())
        if curvatures.min(initial=0.0) < -rounding * self.variables:
            raise ValueError(
                f"hessian has the eigenvalue {curvatures.min():g}, so the problem is not convex."
            )

    def _check_states(self) -> None:
        if not 0 <= self.states <= min(self.rows, self.variables):
            raise ValueError(f"states must be from 0 to {min(self.rows, self.variables)}.")
        states, rows = (
            slice(self.variables - self.states, None),
            slice(self.rows - self.states, None),
        )
        costless = not (
            self.cost.constant[states].any()
            or self.cost.slope[states].nnz
            or self.hessian[states].nnz
        )
        unbounded = np.isinf([self.lower.constant[states], self.upper.constant[states]]).all()
        if not (costless and unbounded and np.all(self.row_lower[rows] == self.row_upper[rows])):
            raise ValueError(
                f"The last {self.states} variables cannot be states: they must be unbounded and "
                f"cost nothing, and the last {self.states} rows must be equalities."
            )


def activity(problem: Problem) -> sparse.csr_array:
    """Return ``matrix x - shift theta`` as a matrix over ``theta`` and ``x``."""
    return sparse.hstack([-problem.shift, problem.matrix], "csr")


def stationarity(problem: Problem) -> sparse.csr_array:
    """Return the bound multipliers less the constant costs, over ``theta``, ``x`` and ``y``."""
    return sparse.hstack([problem.cost.slope, problem.hessian, -problem.matrix.T.tocsr()], "csr")


def _matrix(name: str, values: Any, shape: tuple[int, int] | None = None) -> sparse.csr_array:
    matrix = sparse.csr_array(shape if values is None else values, dtype=np.float64, copy=True)
    if matrix.ndim != 2 or matrix.shape != (shape or matrix.shape):
        raise ValueError(f"{name} has shape {matrix.shape}, but needs {shape or 'two dimensions'}.")
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"{name} holds a number that is not finite.")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _vector(name: str, values: ArrayLike, size: int) -> Floats:
    vector = np.asarray(values, dtype=np.float64)
    if vector.shape not in ((), (size,)):
        raise ValueError(f"{name} has shape {vector.shape}, but needs ({size},).")
    if np.isnan(vector).any():
        raise ValueError(f"{name} holds NaN. For no limit, use inf or -inf.")
    return np.full(size, vector)


def _affine(name: str, values: ArrayLike | Affine, shape: tuple[int, int]) -> Affine:
    affine = values if isinstance(values, Affine) else Affine(values, None)
    return Affine(
        _vector(name, affine.constant, shape[0]), _matrix(f"{name}.slope", affine.slope, shape)
    )
