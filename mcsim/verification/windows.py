"""A whole window of one sample as one problem, for the reference solvers.

It shares no code with the method that operates the stores, and pays no heed to their offers::

    minimise    the hours' costs, as in `AngleForm`, + the charge for what the last levels lack
    subject to  each hour's own constraints, with those after each loss
                level = (1 - loss) level before + charge x charge_efficiency
                        - discharge / discharge_efficiency + inflow - overflow
                last level + lack >= target,  lack >= 0
                0 <= level <= energy_mwh,  0 <= overflow <= inflow
"""

from math import inf

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats
from mcsim.dispatch.system import System
from mcsim.verification.angles import AngleForm, Case, with_idle_stores
from mcsim.verification.levels import lack_price, of_stores
from mcsim.verification.solvers import SecureSolver
from psnn.interface import Problem


def optimal_cost(
    system: System,
    inputs: Floats,
    first: Floats,
    target: Floats,
    *,
    worth: Floats | float = 0.0,
    dark: Floats | float = 0.0,
    solver: str = "free",
) -> float:
    """Return the least cost of some hours in $, with the penalties and the target's charge.

    ``inputs`` has a column for each hour. ``first`` and ``target`` are each store's MWh before the
    first hour and after the last. Each MWh that a store gains in between earns ``worth``. ``dark``
    holds the MW of fixed withdrawal that are cut, by hour and node. The cost is infinite if no
    schedule exists, and NaN if the solver fails.
    """
    if not (hours := inputs.shape[1]):
        return float(lack_price(system)[:, 0] @ np.maximum(target - first, 0))
    form = AngleForm(system)
    cuts = np.broadcast_to(dark, (hours, system.grid.node_count))
    cases = [_case(form, column, cut) for column, cut in zip(inputs.T, cuts, strict=True)]
    problem = _problem(form, cases, system.split(inputs).inflow.T, first, target, worth)
    answer = SecureSolver(form, solver, problem).solve(np.empty(0), inputs)
    if answer.outcome == "infeasible":
        return inf
    by_hour = answer.x[: hours * form.problem.variables].reshape(hours, -1)
    last, lack = answer.x[len(answer.x) - 2 * len(first) :].reshape(2, -1)
    at_end = lack_price(system)[:, 0] * lack - worth * (last - first)
    return float(sum(map(form.total_cost, cases, by_hour)) + at_end.sum())


def _case(form: AngleForm, inputs: Floats, dark: Floats) -> Case:
    """Return an hour in which each store that is not out has all of its power, at its own cost."""
    system = form.system
    case = form.case(with_idle_stores(system, inputs), dark)
    online = system.split(inputs).storage_online
    case.upper[form.columns["charge"]] = online * _each(system, "most_charge_mw")
    case.upper[form.columns["discharge"]] = online * _each(system, "power_mw")
    return case


def _problem(
    form: AngleForm,
    cases: list[Case],
    inflow: Floats,
    first: Floats,
    target: Floats,
    worth: Floats | float,
) -> Problem:
    """The variables are each hour's, then the overflows, the levels, and the lack at the end."""
    system, hour, (hours, stores) = form.system, form.problem, inflow.shape
    each_hour, each_store = sparse.eye_array(hours), sparse.eye_array(stores)

    def term(name: str, factor: Floats) -> sparse.sparray:
        return sparse.diags_array(
            factor, offsets=form.columns[name].start, shape=(stores, hour.variables)
        )

    drained = term("discharge", 1 / _each(system, "discharge_efficiency"))
    drained -= term("charge", _each(system, "charge_efficiency"))
    kept, own = 1 - _each(system, "loss_per_hour"), sparse.eye_array(hours * stores)
    before = sparse.kron(sparse.eye_array(hours, k=-1), sparse.diags_array(kept))
    last = sparse.eye_array(stores, hours * stores, k=(hours - 1) * stores)
    matrix = sparse.block_array(
        [
            [sparse.kron(each_hour, hour.matrix, "csr"), None, None, None],
            [sparse.kron(each_hour, drained, "csr"), own, own - before, None],
            [None, None, last, each_store],
        ]
    )
    cost, lower, upper, right_side = (np.array([case[k] for case in cases]) for k in range(4))
    brought = np.r_[inflow[0] + kept * first, inflow[1:].ravel()]
    capacity, added = np.tile(_each(system, "energy_mwh"), hours), (2 * hours + 1) * stores
    at_end = np.r_[np.zeros(stores) - worth, lack_price(system)[:, 0]]
    return Problem(
        hessian=sparse.diags_array(np.r_[np.tile(hour.hessian.diagonal(), hours), np.zeros(added)]),
        matrix=matrix,
        cost=np.r_[cost.ravel(), np.zeros(added - 2 * stores), at_end],
        lower=np.r_[lower.ravel(), np.zeros(added)],
        upper=np.r_[upper.ravel(), inflow.ravel(), capacity, np.full(stores, inf)],
        row_lower=np.r_[(hour.row_lower + right_side).ravel(), brought, target],
        row_upper=np.r_[(hour.row_upper + right_side).ravel(), brought, np.full(stores, inf)],
    )


def _each(system: System, figure: str) -> Floats:
    return of_stores(system, figure)[:, 0]
