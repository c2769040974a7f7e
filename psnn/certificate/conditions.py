"""The proof that an answer is optimal. It reads the problem and the answer, and nothing else."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from psnn.arrays import Floats, Indices, Mask, aligned_zeros, as_columns
from psnn.certificate import kkt
from psnn.compiler.lanes import LANES, padded
from psnn.problem.definition import Affine, Problem, activity, stationarity
from psnn.sparse.programs import only_live, over_tile
from psnn.sparse.tile import Forms

TOLERANCE = kkt.TOLERANCE

# An idle row is measured from the middle of its limits, which must not cost it any digits.
_WIDEST_IDLE = 1e7


def certify(problem: Problem, theta: ArrayLike, x: ArrayLike, y: ArrayLike) -> Floats:
    """Return the KKT residual of each row of ``x`` and ``y``. Up to `TOLERANCE` proves it optimal.

    The bound multipliers are those that make the point stationary. What is left to check is that
    each bound and row is met, and that each multiplier is zero or has the sign of the limit that
    its constraint stands on. The residual is the largest miss, and NaN if a number is not finite.

    Misses are absolute, so pose the problem in units in which its numbers are not tiny. The
    exception is for multipliers: where the largest is above 1e3, their misses are divided by its
    thousandth, and by at most 1e3. No answer with one above 1e10 passes.
    """
    sizes = {"theta": problem.parameters, "x": problem.variables, "y": problem.rows}
    parts = [as_columns(*item) for item in zip(sizes, (theta, x, y), sizes.values(), strict=True)]
    points = np.concatenate(parts)
    out = np.empty(padded(points.shape[1]))
    live, tie_width = np.ones(len(points), bool), np.zeros(len(points))
    checks = conditions(problem, measures(problem, costates=True), live, tie_width)
    kkt.residuals(checks, points, aligned_zeros(len(points), LANES), kkt.Pulls.empty(checks), out)
    return out[: points.shape[1]]


def measures(problem: Problem, *, costates: bool) -> Affine:
    """Return three vectors over a tile, end to end, each with an entry for every constraint.

    They are its height above its lower limit and above its upper one, and its multiplier. Without
    ``costates``, a variable's multiplier lacks the pull of the rows.
    """
    x, y = problem.parameters, problem.parameters + problem.variables
    width = y + problem.rows
    own, rows = sparse.eye_array(width, format="csr"), over_tile(activity(problem), width)
    gradient = stationarity(problem)
    slopes = [
        *(own[x:y] - over_tile(problem.lower.slope, width), rows),
        *(own[x:y] - over_tile(problem.upper.slope, width), rows),
        *(gradient if costates else over_tile(gradient[:, :y], width), own[y:]),
    ]
    constants = [
        *(-problem.lower.constant, -problem.row_lower),
        *(-problem.upper.constant, -problem.row_upper),
        *(problem.cost.constant, np.zeros(problem.rows)),
    ]
    return Affine(np.concatenate(constants), sparse.vstack(slopes, "csr"))


def conditions(
    problem: Problem, measured: Affine, live: Mask, tie_width: Floats, pulls: Floats | None = None
) -> kkt.Conditions:
    """Lay out a problem for the compiled check of answers that are zero where not ``live``.

    ``measured`` is its `measures`. Both arrays run over a tile's rows. ``tie_width`` has no part in
    the residual.

    With ``pulls`` the tile holds no costates. An answer's ``y`` is then a sum of fixed vectors, one
    for each live multiplier, and ``pulls`` is ``matrix'`` times those. Were they wrong, its rows
    for the states would not be zero, and that counts in the residual.
    """
    x, y = problem.parameters, problem.parameters + problem.variables
    variables, rows = problem.variables - problem.states, problem.rows - problem.states
    if pulls is None:
        pulls = np.zeros((problem.variables, 0))
    slope = only_live(measured.slope, live)
    above_lower, above_upper, multiplier = np.arange(slope.shape[0]).reshape(3, -1)
    constant, length = measured.constant.copy(), np.diff(slope.indptr)
    is_zero = (constant == 0) & (length == 0)

    def forms(chosen: Mask, *parts: Indices, first: Floats | None = None) -> tuple[Forms, Indices]:
        """Interleave the chosen rows of each part, like lengths together for the branch predictor.

        ``first`` is a key to sort by before that.
        """
        order = np.lexsort([length[part] for part in parts] + ([] if first is None else [first]))
        order = order[chosen[order]]
        picked = np.column_stack(parts)[order].ravel()
        return Forms.of(constant[picked], slope[picked]), order

    is_row = np.arange(len(live) - x) >= problem.variables
    width = constant[above_lower] - constant[above_upper]
    balanced = is_row & (width == 0)
    idle = is_row & ~live[x:] & ~balanced & (width < _WIDEST_IDLE)
    is_state = np.zeros_like(is_row)
    is_state[variables : problem.variables] = True
    tie_width, idle_tie_width = np.where(is_row, 0.0, tie_width[x:]), tie_width[x:][idle]

    # A variable that rests on a lower bound of zero needs only a pull that is below its cost.
    resting = ~is_row & is_zero[above_lower] & (length[multiplier] == 0)
    safe = np.where(resting, constant[multiplier] - tie_width, -np.inf)
    pinned = resting & is_zero[above_upper] & (tie_width == 0)
    limited = ~(balanced | idle | is_state | pinned)

    constant[above_lower[idle]] -= width[idle] / 2
    idle_forms, idle_order = forms(idle, above_lower)
    limited_forms, order = forms(limited, above_lower, above_upper, multiplier, first=safe)
    balances = forms(balanced, above_lower)[0]
    pull, pulled = np.zeros((pulls.shape[1], padded(len(order)))), np.flatnonzero(~is_row[order])
    pull[:, pulled] = pulls[order[pulled]].T
    return kkt.Conditions(
        unbalanced=np.setdiff1d(np.flatnonzero(live[:y]), balances.source).astype(np.uint32),
        multipliers=(y + np.flatnonzero(live[y : y + rows])).astype(np.uint32),
        balanced=balances,
        stationary=forms(is_state & ~is_zero[multiplier], multiplier)[0],
        idle=idle_forms,
        room=width[idle_order] / 2,
        limited=limited_forms,
        tie_width=tie_width[order],
        idle_tie_width=float(idle_tie_width.max(initial=0.0)),
        elimination=kkt.Elimination(
            pull=pull,
            reach=np.abs(pull).max(axis=1, initial=0.0),
            drift=np.abs(pulls[variables:]).max(axis=0, initial=0.0),
            safe=safe[order],
        ),
    )
