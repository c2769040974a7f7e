"""Each solver's tightest loop: the model is built once, and only what moves is passed again.

A builder takes a `Program` and returns a generator over the limits of many cases. For each it
yields the primal solution, or None if there is none; the dual; and the seconds on the solver's own
clock. Those are all wall clocks.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.peers.forms import Limits, Program
from mcsim.arrays import Floats, Indices

Loop = Callable[[Limits], Iterator[tuple[Any, Any, float]]]

DEVEX, STEEPEST_EDGE = 1, 2
DAQP_MOST_VARIABLES = 600  # It is dense: beyond this, one solve outlasts the whole benchmark.


class UnsuitedError(Exception):
    """The solver cannot take this program."""


def highs(program: Program, pricing: int) -> Loop:
    """HiGHS's clock runs on from solve to solve. It omits new limits, and its check of the model.

    It ticks every 0.24 us, since it holds the seconds since 1970 in a float.
    """
    import highspy

    solver, first = highspy.Highs(), program.limits.take(0)
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("simplex_dual_edge_weight_strategy", pricing)
    solver.setOptionValue("simplex_scale_strategy", 0)  # Per unit is scaled well enough.
    matrix, n = sparse.csr_array(program.matrix), len(program.cost)
    solver.addVars(n, first.lower, first.upper)
    solver.changeColsCost(n, np.arange(n), program.cost)
    entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    solver.addRows(matrix.shape[0], first.row_lower, first.row_upper, *entries)
    if program.curvature.any():
        if pricing != DEVEX:
            raise UnsuitedError("the quadratic method has no pricing to vary")
        hessian = sparse.diags_array(program.curvature).tocsc()
        entries = hessian.indptr, hessian.indices, hessian.data
        solver.passHessian(n, hessian.nnz, highspy.HessianFormat.kTriangular, *entries)
        solver.setOptionValue("qp_iteration_limit", 20 * n)  # It can cycle for many seconds.
    columns = np.union1d(_moving(program.limits.lower), _moving(program.limits.upper))
    rows = _moving(program.limits.row_upper)

    def loop(limits):
        parts = (
            limits.lower[:, columns],
            limits.upper[:, columns],
            *(p[:, rows] for p in limits[2:]),
        )
        for lower, upper, row_lower, row_upper in zip(
            *map(np.ascontiguousarray, parts), strict=True
        ):
            solver.changeColsBounds(len(columns), columns, lower, upper)
            solver.changeRowsBounds(len(rows), rows, row_lower, row_upper)
            started = solver.getRunTime()
            solver.run()
            seconds, solution = solver.getRunTime() - started, solver.getSolution()
            solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
            yield solution.col_value if solved else None, solution.row_dual, seconds

    return loop


def piqp(program: Program, **settings: float) -> Loop:
    """PIQP cannot start from an earlier answer, but it keeps its symbolic factorisation.

    Its clock covers the update and the solve.
    """
    import piqp

    dense, first = not sparse.issparse(program.matrix), program.limits.take(0)
    convert = np.asfortranarray if dense else sparse.csc_matrix
    solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
    solver.settings.compute_timings = True
    for setting in settings.items():
        setattr(solver.settings, *setting)
    equal = np.count_nonzero(first.row_lower == first.row_upper)  # Equalities come first.
    hessian = np.diag(program.curvature) if dense else sparse.diags_array(program.curvature)

    def vectors(lower, upper, row_lower, row_upper):
        rows = {"b": row_upper[:equal], "h_l": row_lower[equal:], "h_u": row_upper[equal:]}
        return rows | {"x_l": lower, "x_u": upper}

    matrices = {"A": convert(program.matrix[:equal]), "G": convert(program.matrix[equal:])}
    solver.setup(P=convert(hessian), c=program.cost, **matrices, **vectors(*first))

    def loop(limits):
        for case in zip(*limits, strict=True):
            solver.update(**vectors(*case))
            solved, result = solver.solve() == piqp.PIQP_SOLVED, solver.result
            seconds = result.info.update_time + result.info.solve_time
            yield result.x.copy() if solved else None, (result.y, result.z_l, result.z_u), seconds

    return loop


def daqp(program: Program, least_curvature: float = 0.0, **settings: float) -> Loop:
    """DAQP makes proximal iterations on linear costs, unless ``least_curvature`` spares it them.

    Its clock covers the iterations. It omits the update, and the copying out of the answer.
    """
    import daqp

    if sparse.issparse(program.matrix) or len(program.cost) > DAQP_MOST_VARIABLES:
        raise UnsuitedError("too large")
    first, curvature = program.limits.take(0), np.maximum(program.curvature, least_curvature)
    equality = 5  # DAQP's flags for a constraint that is active and stays so.
    sense = np.r_[np.zeros(len(curvature)), equality * (first.row_lower == first.row_upper)]
    model = daqp.Model()
    model.settings = settings
    above, below = _stacked(first)
    hessian = np.diag(curvature)
    flag, _ = model.setup(
        hessian, program.cost, program.matrix, above, below, sense.astype(np.intc)
    )
    if flag < 0:
        raise UnsuitedError("set-up failed")

    def loop(limits):
        for above, below in zip(*_stacked(limits), strict=True):
            model.update(bupper=above, blower=below)
            x, _, flag, info = model.solve()
            yield x if flag > 0 else None, info["lam"], info["solve_time"]

    return loop


# Where no one setting is the fastest on every study, each is entered.
BUILDERS: list[tuple[str, str, Callable[[Program], Loop]]] = [
    ("HiGHS", "Devex", partial(highs, pricing=DEVEX)),
    ("HiGHS", "steepest edge", partial(highs, pricing=STEEPEST_EDGE)),
    ("DAQP", "defaults", daqp),
    ("DAQP", "short proximal steps", partial(daqp, eps_prox=-1e-2, eta_prox=1e-8)),
    ("DAQP", "linear costs curved", partial(daqp, least_curvature=1e-4)),
    ("PIQP", "defaults", piqp),
]


def _moving(values: Floats) -> Indices:
    return np.flatnonzero((values != values[0]).any(axis=0)).astype(np.int32)


def _stacked(limits: Limits) -> tuple[Floats, Floats]:
    return np.hstack([limits.upper, limits.row_upper]), np.hstack([limits.lower, limits.row_lower])
