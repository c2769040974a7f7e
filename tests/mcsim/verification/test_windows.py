"""The independent formulation of a window, against closed forms and against the stores' own."""

from dataclasses import replace
from math import inf

import numpy as np
import pandas as pd
import pytest

from mcsim.dispatch.horizon import Horizon
from mcsim.scenario.storage import Foresight
from mcsim.storage.foresight import Optimiser
from mcsim.storage.rules import follow_rules
from mcsim.verification.windows import optimal_cost
from tests.support.systems import (
    assert_optimal,
    grid_of,
    levels,
    line,
    random_inputs,
    random_stores,
    random_system,
    store,
    system_of,
    total_cost,
    unit,
    untrained,
)

# The first 100 MW cost 10 and the next 100 cost 50. The two hours need 50 MW and then 150.
GRID = grid_of([100], [unit(0, 100, 10), unit(0, 100, 50)])
IDLE = 50 * 10 + 100 * 10 + 50 * 50


def cost_of(first=0.0, target=0.0, inflow=(0, 0), online=(1, 1), energy=100, **figures):
    system = system_of(GRID, stores=(store(0, 20, energy, **figures),))
    inputs = levels(system, 0.5, 1.5)  # Its offers are not zero, and must not count.
    parts = system.split(inputs)
    parts.inflow[:], parts.storage_online[:] = inflow, online
    return optimal_cost(system, inputs, np.array([first]), np.array([target]))


@pytest.mark.parametrize(
    ("keys", "saving"),
    [
        ({}, 20 * 40),
        ({"energy": 5}, 5 * 40),
        ({"charge_mw": 8}, 8 * 40),
        ({"cost": 3}, 20 * 37),
        ({"charge_efficiency": 0.5}, 10 * 50 - 20 * 10),
        ({"discharge_efficiency": 0.5, "charge_mw": 50}, 20 * 50 - 40 * 10),
        ({"loss_per_hour": 0.5, "first": 40.0, "charge_mw": 0}, 10 * 50),
        ({"online": (0, 1), "inflow": (30, 0), "energy": 12}, 12 * 50),
        ({"online": (1, 0), "first": 50.0}, 20 * 10),
        ({"target": 30.0}, -20 * 10 - 10 * 50),
        ({"target": 50.0, "discharge_efficiency": 0.8}, -20 * 10 - 20 * 50 - 10 * 4000),
    ],
)
def test_a_store_saves_what_its_figures_allow(keys, saving):
    assert cost_of(**keys) == pytest.approx(IDLE - saving)


def test_a_window_without_a_schedule_costs_infinity():
    lines = [line(0, 1, 10), line(0, 1, 10, shift=0.1)]
    system = system_of(grid_of([0, 1], [unit(0, 9, 1)], lines), stores=(store(0, 1, 1),))
    assert optimal_cost(system, levels(system, 1, 1), np.zeros(1), np.zeros(1)) == inf


@pytest.mark.parametrize("seed", range(4))
def test_the_stores_operation_agrees_by_the_window_and_by_the_hour(seed):
    rng, hours, tied = np.random.default_rng(seed), 6, bool(seed % 2)
    system = random_stores(random_system(rng, tied=tied), rng, tied=tied)
    inputs, first = random_inputs(system, rng, hours, tied=tied), system.fleet.initial_mwh
    horizon = Horizon(system, pd.date_range("2030", periods=hours, freq="h"), (slice(0, hours),))
    outcome, _ = Optimiser(untrained(system), horizon).optimise(horizon.windows[0], inputs, first)
    target = np.array([each.target * each.energy_mwh for each in system.stores])
    lack = optimal_cost(system, inputs[:, :0], outcome["level"][:, -1], target)
    best = optimal_cost(system, inputs, first[:, 0], target)
    assert total_cost(system, outcome).sum() + lack == pytest.approx(best, rel=1e-8)
    assert_optimal(system, outcome)

    system = replace(system, foresight=Foresight(hours=0))
    assert_optimal(system, follow_rules(untrained(system), inputs, first))
