"""A partial outage, beside a grid in which the unit really is smaller."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.commitment import (
    enveloped,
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
from tests.support.systems import (
    assert_optimal,
    cut_to,
    random_deratings,
    random_inputs,
    random_system,
    total_cost,
    untrained,
)


def moved(inputs, system, other):
    """The same drawn inputs, for another system."""
    block = np.zeros((sum(other.input_sizes), *inputs.shape[1:]))
    for new, old in zip(other.split(block), system.split(inputs), strict=True):
        new[:] = old if len(old) == len(new) else 0.0
    other.derive(block)
    return block


@pytest.mark.parametrize("envelope", [False, True], ids=["always on", "envelope"])
@pytest.mark.parametrize("seed", range(5))
def test_a_derated_unit_is_a_smaller_unit(seed, envelope):
    rng = np.random.default_rng([seed, 17])
    system = random_deratings(random_system(rng, tied=False), rng)
    system = enveloped(system) if envelope else system
    inputs = random_inputs(system, rng, 8)
    derated = system.split(inputs).derated
    derated[:, :4] = derated[:, :1]
    system.derive(inputs)
    outcome = untrained(system).dispatch(inputs)
    assert_optimal(system, outcome)

    units = list(system.grid.generators)
    for k in np.compress(derated[:, 0], [*system.derated]):
        units[k] = cut_to(units[k], system.derated[k])
    smaller = replace(system, grid=replace(system.grid, generators=tuple(units)), derated={})
    expected = untrained(smaller).dispatch(moved(inputs[:, :4], system, smaller))
    np.testing.assert_allclose(total_cost(system, outcome)[:4], total_cost(smaller, expected))
    for name in ("dispatch", "committed", "price", "mu_max", "mu_min"):
        np.testing.assert_allclose(outcome[name][:, :4], expected[name], atol=1e-6, err_msg=name)


def with_partial_outages(rng, system, inputs):
    system = replace(system, unreliable=tuple(range(len(system.grid.generators))))
    derated = random_deratings(system, rng)
    block = np.zeros((sum(derated.input_sizes), *inputs.shape[1:]))
    parts = derated.split(block)
    parts.online[:] = rng.random(parts.online.shape) > 0.03
    parts.derated[:] = rng.random(parts.derated[:, ::3].shape).repeat(3, axis=1) < 0.3
    parts.levels[:] = inputs[: len(parts.levels)]
    parts.available[:] = inputs[len(parts.levels) :][: len(parts.available)]
    parts.fuel_factor[:] = parts.storage_online[:] = 1.0
    derated.derive(block)
    return derated, block


def bracket(system, inputs):
    outcome = operate(system, inputs)
    assert schedule_faults(system, inputs, outcome) == []
    assert needless_shedding(system, inputs, outcome) == []
    (cost,), (bound,) = schedule_cost(system, inputs, outcome), schedule_bound(inputs, outcome)
    best = optimum(system, inputs[..., 0]).upper
    assert bound <= best + 1e-6 * max(abs(best), 1e3)
    on = schedule_of(system, inputs, outcome)[..., 0]
    assert cost == pytest.approx(optimum(system, inputs[..., 0], committed=on).upper, rel=1e-6)
    return bound, best, cost


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_schedule_is_dispatched_exactly_and_its_bound_holds(seed):
    rng = np.random.default_rng([seed, 18])
    study = random_commitment(rng, stores=seed == 3, hours=9, window=9, lookahead=0)
    bracket(*with_partial_outages(rng, *study))


def test_the_schedule_and_its_bound_are_near_the_optimum_of_a_thermal_system():
    rng = np.random.default_rng(0)
    study = realistic_commitment(rng, hours=9, window=9, lookahead=0)
    bound, best, cost = bracket(*with_partial_outages(rng, *study))
    assert 0.95 * best < bound
    assert cost < 1.05 * best
