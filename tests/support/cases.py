"""Small case files, and a dispatch by a reference solver to judge what was read."""

from types import SimpleNamespace

import numpy as np
from scipy import sparse

from mcsim.dispatch.system import System
from mcsim.verification.angles import AngleForm
from psnn.solvers import reference_solver


def bus(number, demand=0, *, kind=1, shunt=0, area=1, kv=230):
    return [number, kind, demand, 0, shunt, 0, area, 1, 0, kv, 1, 1.1, 0.9]


def gen(at, high, low=0, *, status=1):
    return [at, 0, 0, 0, 0, 1, 100, status, high, low]


def branch(start, end, x=0.1, limit=0, *, tap=0, shift=0, status=1, angle=360, short_term=0):
    return [start, end, 0, x, 0, limit, short_term, 0, tap, shift, status, -angle, angle]


def dcline(start, end, low, high, *, loss_mw=0, loss=0, status=1):
    return [start, end, status, 0, 0, 0, 0, 1, 1, low, high, 0, 0, 0, 0, loss_mw, loss]


def polynomial(*coefficients):
    return [2, 0, 0, len(coefficients), *coefficients]


def piecewise(*points):
    return [1, 0, 0, len(points), *(figure for point in points for figure in point)]


TRIANGLE = {
    "bus": [bus(1, kind=3), bus(2), bus(3, 150.5)],
    "gen": [gen(1, 200), gen(2, 200)],
    "branch": [branch(1, 2), branch(1, 3, limit=80), branch(2, 3)],
    "gencost": [polynomial(10, 0), polynomial(30, 0)],
}


def case_text(extra="", **tables):
    """Return the triangle's file, with these tables in place of its own and then ``extra``."""
    lines = ["function mpc = case", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    for name, rows in (TRIANGLE | tables).items():
        if rows is not None:
            body = ("\t" + "\t".join(map(str, row)) + ";" for row in rows)
            lines += [f"mpc.{name} = [", *body, "];"]
    return "\n".join([*lines, extra])


def write_case(folder, text=None, **tables):
    path = folder / "case.m"
    path.write_text(case_text(**tables) if text is None else text, encoding="utf-8")
    return path


def solve(grid):
    """Dispatch a grid at its own load. Results are keyed by the elements' ids."""
    demand = sparse.csr_array(np.array([[bus.demand_mw] for bus in grid.buses]))
    form = AngleForm(System(grid, demand))
    case = form.case(np.ones(1))
    answer = reference_solver(form.problem, "free").solve(case.theta)
    assert answer.outcome == "optimal"

    def by_id(elements, values):
        return {element.id: value for element, value in zip(elements, values, strict=True)}

    return SimpleNamespace(
        cost=form.total_cost(case, answer.x),
        dispatch=by_id(grid.generators, answer.x[form.columns["dispatch"]]),
        flow=by_id(grid.branches, answer.x[form.columns["flow"]]),
        dcline_flow=by_id(grid.dclines, answer.x[form.columns["dcline_flow"]]),
        price=by_id(grid.buses, answer.y[form.bus_node]),
        shed=answer.x[form.columns["shed"]].sum(),
    )
