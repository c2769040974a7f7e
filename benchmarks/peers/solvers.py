"""Each solver's tightest loop: the model is built once, and only what moves is passed again.

A builder takes a `Program` and returns a generator over the limits of many cases. It yields each
one's primal and dual solution, or None if it was not solved.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.peers.forms import Limits, Program
from psnn.problem import Floats, Indices

Loop = Callable[[Limits], Iterator[tuple[Any, Any] | None]]

TIME_LIMIT = 2.0
DEVEX, STEEPEST_EDGE = 1, 2
DAQP_MOST_VARIABLES = 600  # It is dense: beyond this, one solve outlasts the whole benchmark.


class UnsuitedError(Exception):
    """The solver cannot take this program."""


def highs(program: Program, pricing: int) -> Loop:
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
            solver.run()
            solution = solver.getSolution()
            solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
            yield (solution.col_value, solution.row_dual) if solved else None

    return loop


def gurobi(program: Program) -> Loop:
    try:
        import gurobipy
    except ImportError as error:
        raise UnsuitedError("not installed") from error

    settings = {"OutputFlag": 0, "Threads": 1, "Method": 1, "TimeLimit": TIME_LIMIT}
    model, first = gurobipy.Model(env=gurobipy.Env(params=settings)), program.limits.take(0)
    x = model.addMVar(len(program.cost), first.lower, first.upper)
    hessian = sparse.diags_array(program.curvature / 2).tocsr()
    model.setMObjective(hessian if program.curvature.any() else None, program.cost, 0.0)
    # A row is an equality with a slack variable, so that one number moves both of its limits.
    ranged = np.flatnonzero(first.row_lower < first.row_upper)
    model.addMVar(len(ranged), 0.0, (first.row_upper - first.row_lower)[ranged])
    slacks = sparse.eye_array(len(first.row_upper), format="csc")[:, ranged]
    matrix = sparse.hstack([sparse.csr_array(program.matrix), slacks], format="csr")
    model.update()
    constraints = model.addMConstr(matrix, None, "=", first.row_upper).tolist()
    try:
        model.optimize()
    except gurobipy.GurobiError as error:
        raise UnsuitedError("licence") from error
    variables = x.tolist()
    moving = [_moving(part) for part in program.limits]
    floors, ceilings = ([variables[k] for k in columns] for columns in moving[:2])
    sides = [constraints[k] for k in moving[3]]

    def loop(limits):
        parts = [part[:, places] for part, places in zip(limits, moving, strict=True)]
        for lower, upper, _, side in zip(*parts, strict=True):
            if floors:
                model.setAttr("LB", floors, lower.tolist())
            model.setAttr("UB", ceilings, upper.tolist())
            model.setAttr("RHS", sides, side.tolist())
            model.optimize()
            if model.Status == gurobipy.GRB.OPTIMAL:
                yield model.getAttr("X", variables), model.getAttr("Pi", constraints)
            else:
                yield None

    return loop


def piqp(program: Program) -> Loop:
    """PIQP cannot start from an earlier answer, but it keeps its symbolic factorisation."""
    import piqp

    dense, first = not sparse.issparse(program.matrix), program.limits.take(0)
    convert = np.asfortranarray if dense else sparse.csc_matrix
    solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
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
            yield (result.x.copy(), (result.y, result.z_l, result.z_u)) if solved else None

    return loop


def daqp(program: Program, least_curvature: float = 0.0, **settings: float) -> Loop:
    """DAQP makes proximal iterations on linear costs, unless ``least_curvature`` spares it them."""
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
            yield (x, info["lam"]) if flag > 0 else None

    return loop


# Where no one setting is the fastest on every study, each is entered.
BUILDERS: list[tuple[str, str, Callable[[Program], Loop]]] = [
    ("HiGHS", "Devex", partial(highs, pricing=DEVEX)),
    ("HiGHS", "steepest edge", partial(highs, pricing=STEEPEST_EDGE)),
    ("DAQP", "defaults", daqp),
    ("DAQP", "short proximal steps", partial(daqp, eps_prox=-1e-2, eta_prox=1e-8)),
    ("DAQP", "linear costs curved", partial(daqp, least_curvature=1e-4)),
    ("PIQP", "defaults", piqp),
    ("Gurobi", "dual simplex", gurobi),
]


def _moving(values: Floats) -> Indices:
    return np.flatnonzero((values != values[0]).any(axis=0)).astype(np.int32)


def _stacked(limits: Limits) -> tuple[Floats, Floats]:
    return np.hstack([limits.upper, limits.row_upper]), np.hstack([limits.lower, limits.row_lower])
