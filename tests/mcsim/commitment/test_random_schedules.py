"""Schedules of seeded systems beside the optimum that HiGHS proves for the whole year."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.commitment import (
    needless_shedding,
    operate,
    optimum,
    random_commitment,
    realistic_commitment,
    schedule_bound,
    schedule_cost,
    schedule_faults,
    schedule_of,
)

ONE_WINDOW = {"window": 12, "lookahead": 0}


def assert_brackets_the_optimum(system, inputs):
    """Return the bound, the optimum and the schedule's cost of the one sample."""
    outcome = operate(system, inputs)
    assert schedule_faults(system, inputs, outcome) == []
    assert needless_shedding(system, inputs, outcome) == []
    (cost,), (bound,) = schedule_cost(system, inputs, outcome), schedule_bound(inputs, outcome)
    best = optimum(system, inputs[..., 0])
    rounding = 1e-6 * max(abs(best.upper), 1e3)
    assert bound <= best.upper + rounding
    assert cost >= best.lower - rounding
    return bound, best.upper, cost


@pytest.mark.parametrize("cut", [ONE_WINDOW, {}], ids=["one window", "several"])
@pytest.mark.parametrize("stores", [False, True], ids=["alone", "stores"])
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_lies_between_the_bound_and_the_schedule(seed, stores, cut):
    rng = np.random.default_rng([seed, stores, len(cut)])
    assert_brackets_the_optimum(*random_commitment(rng, stores=stores, tied=seed % 2, **cut))


@pytest.mark.parametrize("stores", [False, True], ids=["alone", "stores"])
def test_both_are_near_the_optimum_of_a_thermal_system(stores):
    rng = np.random.default_rng(0)
    study = realistic_commitment(rng, stores=stores, hours=10, window=5, lookahead=5)
    bound, best, cost = assert_brackets_the_optimum(*study)
    assert 0.95 * best < bound
    assert cost < 1.05 * best


@pytest.mark.parametrize("stores", [False, True], ids=["alone", "stores"])
@pytest.mark.parametrize("seed", range(2))
def test_the_dispatch_is_the_cheapest_for_its_schedule(seed, stores):
    rng = np.random.default_rng([seed, stores])
    system, inputs = random_commitment(rng, stores=stores, samples=2, **ONE_WINDOW)
    outcome = operate(system, inputs)
    on = schedule_of(system, inputs, outcome)
    expected = [optimum(system, inputs[..., k], committed=on[..., k]).upper for k in range(2)]
    assert schedule_cost(system, inputs, outcome) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("stores", [False, True], ids=["alone", "stores"])
@pytest.mark.parametrize("seed", range(4))
def test_no_load_is_shed_to_save_a_start(seed, stores):
    rng = np.random.default_rng([seed, stores])
    system, inputs = random_commitment(rng, stores=stores, samples=4)
    dear = {k: terms._replace(start_cost=1e8) for k, terms in system.commitment.terms.items()}
    system = replace(system, commitment=replace(system.commitment, terms=dear), lost_load=200)
    outcome = operate(system, inputs)
    assert schedule_faults(system, inputs, outcome) == []
    assert needless_shedding(system, inputs, outcome) == []
