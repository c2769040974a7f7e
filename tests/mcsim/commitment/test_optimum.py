"""The mixed-integer program that judges schedules is itself held against every possible one."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from mcsim.dispatch.commitment import Terms
from mcsim.dispatch.dispatcher import Dispatcher
from tests.support.commitment import optimum, scheduled, unit_faults, unit_payments
from tests.support.systems import grid_of, line, system_of, total_cost, unit

HOURS = 6


def cheapest_of_all(system, inputs):
    """Dispatch each hour in each of its four states, and add up every schedule that is allowed."""
    states, dispatcher, hourly = list(product((0, 1), repeat=2)), Dispatcher(system), {}
    for state in states:
        block = inputs.copy()
        system.split(block).committed[:] = np.c_[list(state)]
        outcome = dispatcher.dispatch(block)
        missing = system.commitment.reserve_penalty * outcome["reserve_shortage"]
        hourly[state] = total_cost(system, outcome) + missing
    allowed = [
        [
            (on, unit_payments(terms, online, on).sum())
            for on in np.array(list(product((0, 1), repeat=HOURS)))
            if not unit_faults(terms, online, on)
        ]
        for terms, online in zip(
            system.commitment.terms.values(), system.split(inputs).online, strict=True
        )
    ]
    return min(
        paid + also + sum(hourly[first[hour], second[hour]][hour] for hour in range(HOURS))
        for (first, paid), (second, also) in product(*allowed)
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_optimum_is_the_cheapest_schedule_that_keeps_the_rules(seed):
    rng = np.random.default_rng(seed)
    units = [
        unit(0, 100, 10, least=40, constant=300, kinks=((70, 25),)),
        unit(1, 60, 20, least=20, constant=100, quadratic=0.1),
    ]
    system = system_of(grid_of([50, 50], units, [line(0, 1, 30)]), unreliable=(0, 1))
    terms = [Terms(*rng.uniform(0, 400, 2), *rng.integers(1, 5, 2).tolist()) for _ in units]
    system = scheduled(replace(system, lost_load=90, spill=30), terms, reserve_mw=15)
    system = replace(system, commitment=replace(system.commitment, reserve_penalty=20))
    inputs = 1.6 * rng.random((sum(system.input_sizes), HOURS)) ** 2
    system.split(inputs).online[:] = rng.random((2, HOURS)) > 0.2
    expected = cheapest_of_all(system, inputs)
    assert optimum(system, inputs)[:2] == pytest.approx((expected, expected), rel=1e-6)
