"""Under a schedule, the checks pass what is right and name what is wrong."""

from dataclasses import replace

import numpy as np
import pytest

from mcsim.dispatch.commitment import Terms
from mcsim.verification.checker import Checker
from tests.support.commitment import random_commitment, scheduled
from tests.support.systems import (
    assert_optimal,
    grid_of,
    levels,
    stored_case,
    system_of,
    unit,
    untrained,
)

UNITS = [unit(0, 100, 10, least=20, constant=50), unit(0, 60, 30, least=10), unit(0, 40, 20)]
TERMS = [Terms(must_run=True), Terms(700, 90, min_up_hours=3, min_down_hours=4), Terms(40)]
SYSTEM = scheduled(system_of(grid_of([100], UNITS), unreliable=(0, 1)), TERMS, reserve_mw=30)


def hour(demand, on, **changes):
    inputs = levels(SYSTEM, 1.0)
    SYSTEM.split(inputs).levels[:], SYSTEM.split(inputs).committed[:, 0] = demand / 100, on
    stored = stored_case(untrained(SYSTEM).dispatch(inputs), 0)
    return stored | {name: np.array(value, float) for name, value in changes.items()}


@pytest.mark.parametrize("seed", range(8))
def test_the_dispatch_of_any_schedule_agrees_with_the_solver(seed):
    rng = np.random.default_rng(seed)
    system, inputs = random_commitment(rng, tied=bool(seed % 2), forced=seed > 4)
    system = replace(system, commitment=replace(system.commitment, reserve_mw=20.0 * (seed % 3)))
    inputs = inputs[..., 0].copy()
    committed = system.split(inputs).committed
    committed *= rng.random(committed.shape) < 0.7
    assert_optimal(system, untrained(system).dispatch(inputs))


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"cost": 2250 + 700}, "The cost differs"),
        ({"paid": 700}, "The cost differs"),
        ({"dispatch": [100, 0, 40]}, "break a limit"),
        ({"reserve": 30}, "break a limit"),
        ({"reserve_shortage": 9}, "break a limit"),
        ({"reserve_shortage": 11}, "The cost differs"),
        ({"reserve_price": 1999}, "The prices differ"),
        ({"price": [30]}, "The prices differ"),
    ],
)
def test_each_wrong_figure_of_an_hour_that_is_short_of_reserve_is_named(changes, fault):
    right = {"cost": 2250, "reserve": 20, "reserve_shortage": 10, "reserve_price": 2000}
    checker = Checker(SYSTEM, "highs")
    assert checker.judge(hour(140, [1, 1, 0], **right, price=[2030])).fault == ""
    assert checker.judge(hour(140, [1, 1, 0], cost=2250 + 700, paid=700)).fault == ""
    assert fault in checker.judge(hour(140, [1, 1, 0], **changes)).fault


@pytest.mark.parametrize(
    ("price", "of_reserve", "passes"),
    [(30, 0, True), (530, 500, True), (2030, 2000, True), (530, 0, False), (2031, 2001, False)],
)
def test_where_the_reserve_is_just_met_the_two_prices_may_only_move_together(
    price, of_reserve, passes
):
    stored = hour(130, [1, 1, 0], price=[price], reserve_price=of_reserve)
    assert (Checker(SYSTEM, "highs").judge(stored).fault == "") == passes
