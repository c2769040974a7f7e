"""Curtailable loads and a carbon price in the dispatch, alone and with stores and commitment."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import sparse

from mcsim.scenario.storage import Foresight
from mcsim.storage.rules import follow_rules
from mcsim.verification.audit import Audit
from mcsim.verification.checker import Checker
from mcsim.verification.curves import with_penalties
from mcsim.verification.windows import optimal_cost
from tests.support.commitment import enveloped, scheduled
from tests.support.storage import operate
from tests.support.systems import (
    assert_optimal,
    grid_of,
    random_inputs,
    random_stores,
    random_system,
    store,
    stored_case,
    system_of,
    unit,
    untrained,
)

assert_close = partial(np.testing.assert_allclose, rtol=1e-9, atol=1e-6)


def with_loads(system, *loads):
    """Add a level for each (bus, price). A load without a price is firm."""
    buses, first = [bus for bus, _ in loads], system.demand_basis.shape[1]
    added = sparse.eye_array(len(system.grid.buses), format="csc")[:, buses]
    prices = {first + k: price for k, (_, price) in enumerate(loads) if price is not None}
    basis = sparse.hstack([system.demand_basis, added], "csr")
    return replace(system, demand_basis=basis, curtailable=prices)


def with_carbon(system, *rates):
    return replace(system, carbon_rates=dict(enumerate(rates, 1)))


def with_both(system, rng):
    buses = rng.integers(len(system.grid.buses), size=2).tolist()
    system = with_loads(system, (buses[0], 30.0), (buses[0], 400.0), (buses[1], None))
    return with_carbon(system, *rng.choice([0, 0.4, 1], len(system.grid.generators)))


# 100 MW at 10 and 50 at 60 serve a firm load, and two that give way at 40 and at 500.
FLEXIBLE = with_loads(
    system_of(grid_of([1], [unit(0, 100, 10), unit(0, 50, 60)])), (0, 500), (0, 40)
)


def test_each_load_gives_way_at_its_own_price_and_before_any_is_shed():
    firm = [40, 60, 100, 140, 160]
    outcome = untrained(FLEXIBLE).dispatch(np.array([firm, [20] * 5, [30] * 5], float))
    assert_close(outcome["price"][0], [10, 40, 60, 500, 10_000])
    assert_close(outcome["curtailed_demand"][0], [0, 10, 30, 40, 50])
    assert_close(outcome["shed"][0], [0, 0, 0, 0, 10])
    assert_close(outcome["cost"], [900, 1000, 2200, 4000, 4000])
    assert_close(outcome.curtailment_cost(), [0, 400, 1200, 6200, 11_200])


@pytest.mark.parametrize(
    "changes",
    [
        {"curtailed_demand": 0, "shed": 10},
        {"curtailed_demand": 0, "dispatch": [100, 10], "cost": 1600},
        {"curtailed_demand": 11},
    ],
)
def test_the_cross_check_refuses_any_other_curtailment(changes):
    right = stored_case(untrained(FLEXIBLE).dispatch(np.array([[60.0], [20], [30]])), 0)
    wrong = right | {name: 0 * right[name] + value for name, value in changes.items()}
    checker = Checker(FLEXIBLE, "free")
    assert [bool(checker.judge(each).fault) for each in (right, wrong)] == [False, True]


def test_a_store_that_is_kept_for_shortfalls_neither_prevents_curtailment_nor_causes_it():
    system = replace(FLEXIBLE, stores=(store(0, 20, 100),), foresight=Foresight(hours=0))
    system = replace(system, curtailable={1: 500.0, 2: 61.0})
    inputs = np.zeros((sum(system.input_sizes), 3))
    parts = system.split(inputs)
    parts.levels[:], parts.storage_online[:] = [[95, 140, 160], [20] * 3, [30] * 3], 1
    outcome = follow_rules(untrained(system), inputs, np.array([[50.0]]))
    assert_close(outcome["curtailed_demand"][0], [0, 40, 50])
    assert_close([outcome["charge"][0], outcome["discharge"][0]], [[5, 0, 0], [0, 0, 10]])


def test_a_carbon_price_turns_the_merit_order_and_no_fuel_factor_scales_it():
    units = [unit(0, 100, 10), unit(0, 100, 30)]
    system = with_carbon(system_of(grid_of([150], units), fuels={"all": (0, 1)}), 1.0, 0.4)
    outcome = untrained(system).dispatch(np.array([[1.0, 1, 1], [1, 1, 2], [20, 50, 50]]))
    assert_close(outcome["dispatch"].T, [[100, 50], [50, 100], [100, 50]])
    assert_close(outcome["price"][0], [38, 60, 80])
    assert_close(outcome["cost"], [4900, 8000, 11_000])
    assert_close(outcome["mu_max"].T, [[8, 0], [0, 10], [10, 0]])
    assert_close(sum(term.formed().total() for term in outcome.cost_terms()), outcome["cost"])


METHODS = {"none": lambda system: system, "envelope": enveloped}
METHODS["schedule"] = partial(scheduled, reserve_mw=30)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(2))
def test_random_grids_with_both_agree_with_the_solver_by_the_hour_and_the_window(seed, method):
    rng, tied = np.random.default_rng(seed), seed == 1
    system = METHODS[method](with_both(random_system(rng, tied=tied), rng))
    outcome = untrained(system).dispatch(random_inputs(system, rng, 6, tied=tied))
    assert_optimal(system, outcome)
    assert Audit.of(system, outcome).passed

    system = random_stores(system, rng, tied=tied)
    outcome = operate(system, random_inputs(system, rng, 5, tied=tied)[..., None])
    target = np.array([each.target * each.energy_mwh for each in system.stores])
    ours = with_penalties(outcome).sum() - outcome.switches.paid.sum()
    ours += optimal_cost(system, outcome.inputs[:, :0], outcome["level"][:, -1], target)
    best = optimal_cost(system, outcome.inputs, system.fleet.initial_mwh[:, 0], target)
    assert ours == pytest.approx(best, rel=1e-8)
