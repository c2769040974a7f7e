"""The parts of the method that a whole schedule is too coarse to test."""

from math import inf

import numpy as np
import pytest
from scipy.optimize import linprog

from mcsim.commitment import levels
from mcsim.commitment.moves import Trial
from mcsim.commitment.paths import Units
from mcsim.commitment.program import Program
from mcsim.commitment.restatement import Restatement
from mcsim.commitment.search import search
from mcsim.dispatch.commitment import Terms
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.fleet import Fleet
from tests.support.commitment import (
    operate,
    optimum,
    random_commitment,
    schedule_bound,
    schedule_cost,
    scheduled,
)
from tests.support.systems import grid_of, line, store, system_of, total_cost, unit


@pytest.mark.parametrize("seed", range(12))
def test_the_search_costs_each_hour_as_the_engine_does_or_a_little_less(seed):
    rng = np.random.default_rng(seed)
    system, inputs = random_commitment(rng, tied=seed % 2 == 1, hours=30)
    dispatcher, inputs, units = Dispatcher(system), inputs[..., 0].copy(), Units.of(system)
    restatement, committed = Restatement(dispatcher.formulation), system.split(inputs).committed
    costs, needed = restatement.costs(inputs, None)
    problem = dispatcher.formulation.problem
    rows = restatement.rows(needed, np.arange(problem.rows - problem.states))
    program = Program(restatement.blocks, costs, rows, units, committed > 0)
    trial = Trial.of(program, -np.ones(len(committed)), np.zeros(len(committed)), 0.0)
    search(trial, rng.integers(2, size=committed.shape).astype(float), 0, np.empty(0, np.intp))

    committed[:] = trial.best
    outcome = dispatcher.dispatch(inputs)
    true = total_cost(system, outcome)
    if system.reserve_mw:
        true += system.commitment.reserve_penalty * outcome["reserve_shortage"]
    # Ties are parted by 1e-5 $/MWh, and tangents miss a curve by 1e-4 of its cost.
    below = true - trial.cost - costs.constant
    assert -0.05 < below.min() <= below.max() < (5 if problem.hessian.nnz else 0.05)


@pytest.mark.parametrize(
    ("hours_held", "loss", "slack"), [(4, 0, 1e-9), (4, 0.3, 1e-4), (150, 0, 2e-3)]
)
def test_a_stores_curve_gives_its_best_trade_or_a_little_less(hours_held, loss, slack):
    rng, hours, energy = np.random.default_rng(0), 400, 10.0 * hours_held
    keys = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "loss_per_hour": loss}
    fleet = Fleet.of([store(0, 10, energy, cost=1, **keys)])
    price, most, inflow = rng.normal(30, 20, hours), np.full(hours, 10.0), rng.uniform(0, 2, hours)
    (curve,), terms = levels.first_curves(fleet), np.zeros(hours)
    levels.add_trade(fleet, 0, np.array([price, most, most, inflow]), curve, terms)
    ours = terms.sum() + levels.closing_cost(curve, energy / 2, 35.0)

    # The variables are charge, discharge, inflow kept and level by hour, and the last level's lack.
    one, brought = np.eye(hours), np.eye(hours)[0] * (1 - loss) * energy / 2
    carried = one - (1 - loss) * np.eye(hours, k=-1)
    best = linprog(
        np.r_[price, 1 - price, np.zeros(2 * hours), 35.0],
        *(-np.r_[np.zeros(4 * hours - 1), 1, 1][None], [-energy / 2]),
        *(np.c_[-0.9 * one, one / 0.8, -one, carried, np.zeros(hours)], brought),
        [(0, top) for top in np.r_[most, most, inflow, np.full(hours, energy), inf]],
    ).fun
    assert best - slack * abs(best) <= ours <= best + 1e-9 * abs(best)


def bound_and_optimum(system, levels, like=None):
    """The optimum is that of a system ``like`` it, if one is given."""
    inputs = np.zeros((sum(system.input_sizes), len(levels), 1))
    system.split(inputs).levels[:] = np.array(levels)[:, None]
    system.split(inputs).storage_online[:] = 1.0
    system.commit_all(inputs)
    outcome, best = operate(system, inputs), optimum(like or system, inputs[..., 0]).upper
    assert schedule_cost(system, inputs, outcome) == pytest.approx(best)
    return schedule_bound(inputs, outcome)[0], best


def test_the_bound_sees_load_that_is_shed_behind_a_line():
    units = [unit(0, 300, 10, least=20), unit(1, 30, 60, least=10, constant=100)]
    grid = grid_of([20, 0, 100], units, [line(0, 1), line(1, 2), line(0, 2, 40)])
    system = scheduled(system_of(grid), [Terms(), Terms(200)], reserve_mw=20)
    bound, best = bound_and_optimum(system, [0.3, 1, 1.1, 0.4, 1.2, 0.2])
    assert 0.99 * best < bound <= best * (1 + 1e-9)


@pytest.mark.parametrize("mw", [61.64339443, 61.64339447])
def test_rounding_cannot_lift_the_bound_where_all_load_is_shed_and_all_reserve_is_missing(mw):
    system = system_of(grid_of([mw / 3, mw], [unit(0, 200, 10)], [line(0, 1, 90)]), unreliable=(0,))
    bound, best = bound_and_optimum(scheduled(system, reserve_mw=mw), [1, 0.7, 0.9])
    assert 0.999 * best < bound <= best


@pytest.mark.parametrize("curve", [{}, {"quadratic": 0.05}])
def test_a_connection_without_limits_leaves_the_bound_useful(curve):
    def system(mw):
        units = unit(0, 80, 20, least=40, constant=300), unit(0, mw, 30, least=-mw, **curve)
        return scheduled(system_of(grid_of([100], units)), [Terms(500)])

    bound, best = bound_and_optimum(system(inf), [0.5, 1, 2, 1], like=system(500))
    assert 0.97 * best < bound <= best * (1 + 1e-9)


def test_a_unit_is_started_to_bring_a_store_to_its_target():
    grid = grid_of([95], [unit(0, 100, 10), unit(0, 50, 50, least=30, constant=900)])
    system = system_of(grid, stores=(store(0, 20, 100, initial=0, target=0.25),))
    bound_and_optimum(scheduled(system, [Terms(must_run=True), Terms(3000)]), [1, 1, 1, 1])
