"""A window as one sparse problem, for a general solver."""

import numpy as np
from scipy import sparse

from psnn.arrays import Floats
from psnn.chain.definition import Levels, Windows
from psnn.problem.definition import Problem
from psnn.solvers import reference_solver


def solve_whole(
    problem: Problem, levels: Levels, windows: Windows, window: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return ``x``, ``y``, the levels and their values, each with a row for each period."""
    theta = windows.theta[:, window].T.copy()
    theta[:, levels.value] = 0.0
    whole = _whole(problem, levels, theta, windows.first[:, window], windows.target)
    answer, periods = reference_solver(whole, "free").solve([]), len(theta)
    x, level, _ = np.split(answer.x, [periods * problem.variables, -len(levels.value)])
    y, value, _ = np.split(answer.y, [periods * problem.rows, -len(levels.value)])
    x, y, level, value = (part.reshape(periods, -1) for part in (x, y, level, value))
    return x, y, level, value


def _whole(
    problem: Problem, levels: Levels, theta: Floats, first: Floats, target: Floats
) -> Problem:
    """The variables are each period's, then the levels, then what those lack at the end."""
    periods, count = len(theta), len(first)
    each, own = sparse.eye_array(periods), sparse.eye_array(count)
    carried = sparse.kron(sparse.eye_array(periods, k=-1), sparse.diags_array(levels.retention))
    last = sparse.kron(sparse.eye_array(1, periods, k=periods - 1), own)
    matrix = sparse.block_array(
        [
            [sparse.kron(each, problem.matrix), None, None],
            [sparse.kron(each, levels.gain(problem)), carried - sparse.kron(each, own), None],
            [None, last, own],
        ]
    )
    shift, brought = (problem.shift @ theta.T).T, theta[:, levels.inflow].copy()
    brought[0] += levels.retention * first
    none, added = np.zeros(periods * count), (periods + 1) * count
    return Problem(
        hessian=sparse.block_diag(
            [sparse.kron(each, problem.hessian), sparse.csr_array((added, added))]
        ),
        matrix=matrix,
        cost=np.r_[problem.cost(theta).ravel(), none, levels.penalty],
        lower=np.r_[problem.lower(theta).ravel(), np.zeros(added)],
        upper=np.r_[
            problem.upper(theta).ravel(), np.tile(levels.capacity, periods), target + np.inf
        ],
        row_lower=np.r_[(problem.row_lower + shift).ravel(), -brought.ravel(), target],
        row_upper=np.r_[(problem.row_upper + shift).ravel(), -brought.ravel(), target + np.inf],
    )
