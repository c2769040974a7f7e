"""Where several prices are valid, the one given is that of the next MW, whatever the model."""

from functools import partial

import numpy as np
import pytest

from mcsim.dispatch.models import train_model
from mcsim.verification.angles import AngleForm
from psnn.solvers import reference_solver
from tests.support.commitment import scheduled
from tests.support.systems import (
    grid_of,
    levels,
    line,
    random_inputs,
    random_system,
    stored_case,
    system_of,
    trained,
    unit,
    untrained,
)

STEP_MW = 1e-3

assert_close = partial(np.testing.assert_allclose, rtol=0, atol=1e-6)


def prices(model, grid, *factors, **uncertain):
    system = system_of(grid, **uncertain)
    return model(system).dispatch(levels(system, *factors or [1.0]))["price"].T


def test_a_load_that_just_fills_its_line_pays_for_the_unit_behind_it(model):
    grid = grid_of([0, 0, 50], [unit(0, 99, 10), unit(2, 99, 40)], [line(0, 1, 50), line(1, 2, 50)])
    assert_close(prices(model, grid), [[10, 40, 40]])


def test_a_unit_that_just_fills_its_line_has_the_price_beyond_it(model):
    grid = grid_of([0, 80], [unit(0, 50, 10), unit(1, 99, 40)], [line(0, 1, 50)])
    assert_close(prices(model, grid), [[40, 40]])


@pytest.mark.parametrize("lost_load", [10_000, 500, 15])
def test_a_blackout_is_priced_at_lost_load_whatever_else_costs_more(model, lost_load):
    grid = grid_of([0, 50, 0], [unit(0, 80, 20, least=5)], [line(0, 1, 99), line(1, 2, 99)])
    system = system_of(grid, unreliable=(0,), lost_load=lost_load)
    outcome = model(system).dispatch(np.array([[1.0, 1, 1, 0], [0, 0, 0, 0]]).T)
    assert_close(outcome["price"], lost_load)


def test_a_model_that_never_saw_the_next_unit_still_finds_it():
    units = [unit(0, 50, 20, least=50), unit(0, 99, 10, quadratic=0.1)]
    units += [unit(0, 9, 40 + k, quadratic=0.1) for k in range(70)]
    system = system_of(grid_of([50], units), unreliable=(1,))
    model = train_model(system, lambda count: np.array([np.linspace(1.1, 2, 99), np.ones(99)]))
    assert_close(model.dispatch(np.array([[1.0], [0.0]]))["price"], 40)


def test_the_papers_network_follows_the_rule_too():
    units = [unit(0, 50, 10, quadratic=0.1), unit(0, 50, 40, quadratic=0.1)]
    system = system_of(grid_of([50], units))
    for spread in ([0.2, 0.9], [1.1, 1.8]):
        model = train_model(system, lambda _, at=spread: np.linspace(*at, 99)[None], "relu")
        assert_close(model.dispatch(np.array([[1.0]]))["price"], 40)


def test_a_reserve_that_is_just_met_is_priced_at_the_next_mw_of_either(model):
    # The wind serves all demand in the first case, and none in the second.
    system = system_of(grid_of([50], [unit(0, 80, 10)]), renewables={"wind": 0})
    for reserve_mw, wind, price in (80, 99, 0), (30, 0, 2010):
        held = scheduled(system, reserve_mw=reserve_mw)
        outcome = model(held).dispatch(np.array([[1.0], [wind], [1.0]]))
        assert_close([outcome["price"][0], outcome["reserve_price"]], [[price], [2000]])
        assert_close(outcome["reserve_shortage"], 0)


def next_mw(system, outcome, k):
    """What a solver finds that one more MW costs at each bus, and at all of them at once."""
    form = AngleForm(system, trade=True)
    case, solver = form.case(outcome.inputs[:, k]), reference_solver(form.problem, "highs")
    case.cost[: len(system.grid.generators) + len(system.grid.dclines)] += (
        AngleForm(system).problem.hessian.diagonal()[: form.columns["excess"].start]
        * form.injections(case, stored_case(outcome, k))[: form.columns["excess"].start]
    )

    def cost(more):
        right_side, upper = case.right_side.copy(), case.upper.copy()
        right_side[: len(more)] += STEP_MW * more
        upper[form.columns["shed"]] += STEP_MW * more[form.shed_buses]
        return case.cost @ solver.solve(case._replace(right_side=right_side, upper=upper).theta).x

    count = len(system.grid.buses)
    costs = np.array([cost(more) for more in (np.zeros(count), *np.eye(count), np.ones(count))])
    *each, together = (costs[1:] - costs[0]) / STEP_MW
    return np.array(each), together


@pytest.mark.parametrize(("seeds", "reserve_mw"), [(15, 0), (4, 40)])
def test_prices_on_grids_full_of_ties_are_forward_differences_of_a_solvers_cost(seeds, reserve_mw):
    compared = 0
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        system = random_system(rng, tied=True)
        system = scheduled(system, reserve_mw=reserve_mw) if reserve_mw else system
        inputs = random_inputs(system, rng, 10, tied=True)
        narrow = train_model(system, lambda _, seen=inputs[:, :2]: seen.copy())
        outcome, *others = (
            m.dispatch(inputs) for m in (untrained(system), trained(system), narrow)
        )
        for other in others:
            assert_close(other["price"], outcome["price"])
            assert_close(other["mu_branch"], outcome["mu_branch"])
        for k in np.flatnonzero(outcome["price"].max(axis=0) <= system.lost_load + 1e-6):
            each, together = next_mw(system, outcome, k)
            # One set of prices can be that of the next MW everywhere only if these add up.
            if abs(each.sum() - together) < 1e-2:
                assert_close(outcome["price"][:, k], each, atol=1e-2)
                compared += 1
    assert compared > 20 / 3 * seeds
