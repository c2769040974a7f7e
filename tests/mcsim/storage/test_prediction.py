"""One store against prices that follow its flows, checked by the conditions of its optimum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcsim.storage.prediction import _best_answer, offer_all
from tests.support.storage import random_study


@pytest.mark.parametrize("seed", range(8))
def test_each_store_answers_its_prices_optimally(seed):
    random = np.random.default_rng(seed)
    system, inputs = random_study(random, tied=False, hours=24, samples=4)
    theta, fleet = inputs.transpose(0, 2, 1).copy(), system.fleet
    offer_all(system, theta)
    system.split(theta).inflow[:] = 0.0
    idle = random.uniform(10, 60, (len(system.stores), 4, 24))
    level = fleet.energy_mwh * random.random(idle.shape[:2])
    values, taken = _best_answer(system, theta, level, 0 * level[:, 0], idle, 0.1 + 0 * idle)

    later = np.concatenate([values[..., 1:], 0 * values[..., :1]], axis=2)
    for hour, flow in enumerate(np.moveaxis(taken, 2, 0)):
        gain = np.where(flow > 0, fleet.charge_efficiency, 1 / fleet.discharge_efficiency)
        level = fleet.retention * level + gain * flow
        change = fleet.retention * later[..., hour] - values[..., hour]
        assert_allclose(level, np.clip(level, 0, fleet.energy_mwh), atol=1e-6)
        assert_allclose((fleet.energy_mwh - level)[change > 1e-9], 0, atol=1e-6)
        assert_allclose(level[change < -1e-9], 0, atol=1e-6)
    assert taken.any()
