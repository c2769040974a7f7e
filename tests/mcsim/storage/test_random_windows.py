"""Windows of random systems and of PGLib cases, against the independent formulation."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.storage.studies import RTS79, DrawnStudy, scenario
from mcsim.dispatch.models import train_model
from mcsim.dispatch.variables import Status
from mcsim.storage.training import with_typical_offers
from tests.support.storage import operate, random_study, window_costs

HOURS, STEP = 12, 1e-3
OUTPUTS = "charge", "discharge", "level", "overflow", "dispatch", "shed", "price", "stored_value"


def study(seed, **size):
    return random_study(np.random.default_rng(seed), tied=seed % 2 == 1, **size)


def assert_optimal(system, inputs, outcome):
    ours, solvers = window_costs(system, inputs, outcome)
    assert_allclose(ours, solvers, rtol=1e-6, atol=1e-4)
    assert np.all(outcome.status == Status.WALK)
    lossless = system.fleet.charge_efficiency * system.fleet.discharge_efficiency == 1
    assert np.all(lossless * np.minimum(outcome["charge"], outcome["discharge"]) < 1e-7)


@pytest.mark.parametrize("seed", range(24))
def test_each_window_costs_what_the_solver_finds(seed):
    system, inputs = study(seed, hours=HOURS, samples=2)
    outcome = operate(system, inputs)
    if np.all(outcome.status == Status.UNSOLVED):
        assert np.isinf(window_costs(system, inputs, outcome)[1]).all()
    else:
        assert_optimal(system, inputs, outcome)


@pytest.mark.parametrize("case", ["case5_pjm", "case24_ieee_rts", "case30_ieee", "case39_epri"])
def test_so_does_a_day_of_a_published_grid(case):
    drawn = DrawnStudy(scenario(case, 4, 2, RTS79, days=1))
    system = drawn.study.system
    assert_optimal(system, drawn.inputs, operate(system, drawn.inputs))


@pytest.mark.parametrize("seed", range(10))
def test_prices_and_stored_values_lie_between_the_finite_differences(seed):
    system, inputs = study(seed, hours=HOURS, samples=1)
    rng = np.random.default_rng(seed)

    def cost(system, inputs):
        return window_costs(system, inputs, operate(system, inputs), solve=False)[0]

    def assert_between(value, changed):
        less, same, more = (cost(*changed(step)) for step in (-STEP, 0, STEP))
        slack = 0.02 + 1e-5 * abs(value)
        assert (same - less) / STEP - slack <= value <= (more - same) / STEP + slack

    hour, bus = rng.integers(HOURS), int(np.argmax([bus.demand_mw for bus in system.grid.buses]))
    system.split(inputs).levels[bus] += 0.1
    outcome = operate(system, inputs)

    def with_more_demand(mw):
        more = inputs.copy()
        system.split(more).levels[bus, hour] += mw / system.grid.buses[bus].demand_mw
        return system, more

    # The next MW may itself be shed, which the price of a fully shed bus does not allow for.
    assert_between(min(outcome["price"][bus, hour], system.lost_load), with_more_demand)

    first = system.stores[0].model_copy(update={"energy_mwh": 80.0, "target": 0.6})

    def with_more_energy(mwh):
        fuller = first.model_copy(update={"initial": 0.4 + mwh / first.energy_mwh})
        return replace(system, stores=(fuller, *system.stores[1:])), inputs

    value = operate(*with_more_energy(0))["stored_value"][0, 0]
    assert_between(-system.fleet.retention[0, 0] * value, with_more_energy)


@pytest.mark.parametrize("seed", [1, 3, 5, 7, 8, 274])
def test_no_output_depends_on_the_model_or_the_guess(seed, monkeypatch):
    system, inputs = study(seed, hours=24, samples=4)
    first = operate(system, inputs)
    examples = inputs.reshape(len(inputs), -1)[:, ::3].copy()
    model = train_model(system, lambda count: with_typical_offers(system, examples))
    monkeypatch.setattr("mcsim.storage.foresight.predict_values", lambda *given: 25.0)
    second = operate(system, inputs, model)
    for name in OUTPUTS:
        assert_allclose(second[name], first[name], atol=1e-6, err_msg=name)


def test_a_window_that_the_walk_cannot_finish_goes_to_the_solver(monkeypatch):
    monkeypatch.setattr("psnn.chain.walker._STEPS_PER_PERIOD", 0)
    monkeypatch.setattr("psnn.chain.walker._STEPS_PER_LINK", 0)
    for seed in (0, 1):
        system, inputs = study(seed, hours=HOURS, samples=2)
        outcome = operate(system, inputs)
        assert np.all(outcome.status == Status.SOLVER)
        assert_allclose(*window_costs(system, inputs, outcome), rtol=1e-6)


def test_the_walk_finds_more_room_when_it_runs_out(monkeypatch):
    system, inputs = study(2, hours=48, samples=2)
    expected = operate(system, inputs)
    monkeypatch.setattr("psnn.chain.walker._FIRST_MEMBERS", 1)
    outcome = operate(system, inputs)
    assert np.array_equal(outcome.status, expected.status)
    assert np.array_equal(outcome["level"], expected["level"])
