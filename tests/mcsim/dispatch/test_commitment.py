"""The hour's dispatch and its multipliers, under a given schedule and under the envelope."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.infeasible import why_unsolved
from mcsim.dispatch.variables import Status
from mcsim.grid.costs import cost_at
from mcsim.grid.model import Cost, Generator
from mcsim.scenario.storage import Foresight
from mcsim.storage.rules import follow_rules
from mcsim.verification.checker import Checker
from mcsim.verification.curves import with_penalties
from tests.support.commitment import enveloped, scheduled
from tests.support.storage import operate, window_costs
from tests.support.systems import (
    assert_optimal,
    grid_of,
    levels,
    line,
    random_inputs,
    random_stores,
    random_system,
    stored_case,
    system_of,
    trained,
    unit,
    untrained,
)

STEP_MW = 1e-4
assert_close = partial(np.testing.assert_allclose, rtol=1e-9, atol=1e-6)


def with_fuels(system, rng):
    """Give the units two fuels, and constants that move the knees as their prices change."""
    units = [
        replace(each, cost=replace(each.cost, constant=float(rng.choice([-99, 0, 300, 900]))))
        for each in system.grid.generators
    ]
    fuels = {name: tuple(range(k, len(units), 3)) for k, name in enumerate(("gas", "coal"))}
    return replace(system, grid=replace(system.grid, generators=tuple(units)), fuels=fuels)


def stepped(system, step, field, kind=None, position=0):
    if kind is None:
        moved = {field: getattr(system.commitment, field) + step}
        return replace(system, commitment=replace(system.commitment, **moved))
    elements = list(getattr(system.grid, kind))
    moved = {field: getattr(elements[position], field) + step}
    elements[position] = replace(elements[position], **moved)
    return replace(system, grid=replace(system.grid, **{kind: tuple(elements)}))


def differences(system, outcome, slope, *place):
    """Hold a slope to the cost's differences, wherever those to either side agree."""
    rises = []
    for step in STEP_MW, -STEP_MW:
        other = stepped(system, step, *place)
        inputs = np.zeros((sum(other.input_sizes), len(slope)))
        drawn = sum(system.input_sizes) - len(system.floors)
        inputs[:drawn] = outcome.inputs[:drawn]
        if other.floors:
            other.derive(inputs)
        moved = untrained(other).dispatch(inputs)
        rise = (with_penalties(moved) - with_penalties(outcome)) / step
        rises.append(np.where(moved.dark_mw == outcome.dark_mw, rise, np.nan))
    smooth = np.abs(rises[0] - rises[1]) < 1e-2
    assert_close(slope[smooth], rises[0][smooth], atol=1e-2, err_msg=str(place))
    return np.count_nonzero(slope[smooth])


def assert_unit_savings(system, outcome):
    """Return how many savings other than zero were confirmed at maxima, and at minima."""
    confirmed = np.zeros(2, int)
    for k in list(system.commitment.terms)[:3]:
        confirmed[0] += differences(
            system, outcome, -outcome["mu_max"][k], "max_mw", "generators", k
        )
        if system.grid.generators[k].min_mw > 0:
            confirmed[1] += differences(
                system, outcome, outcome["mu_min"][k], "min_mw", "generators", k
            )
    for name in "mu_max", "mu_min":
        assert not outcome[name][outcome["committed"] == 0].any()
    return confirmed


def test_multipliers_under_a_schedule_with_reserve_are_finite_differences_of_cost():
    confirmed, priced = 0, 0
    for seed in 1, 3, 4:
        rng = np.random.default_rng(seed)
        system = scheduled(random_system(rng, tied=False), reserve_mw=60, reserve_penalty=30)
        inputs = random_inputs(system, rng, 30)
        committed = system.split(inputs).committed
        committed *= rng.random(committed.shape) < 0.8
        outcome = untrained(system).dispatch(inputs)
        confirmed += assert_unit_savings(system, outcome)
        priced += differences(system, outcome, outcome["reserve_price"], "reserve_mw")
        assert differences(system, outcome, outcome["price"][0], "shunt_mw", "buses")
    assert min(*confirmed, priced) > 10


def test_capacity_that_only_holds_reserve_saves_the_price_of_reserve():
    # The third unit cannot be switched, so it holds none. It runs at 50 to free the second at 30.
    units = [unit(0, 100, 10), unit(0, 60, 30, least=5), unit(0, np.inf, 50), unit(0, 9, 1)]
    system = scheduled(system_of(grid_of([150], units)), reserve_mw=40)
    outcome = untrained(system).dispatch(np.array([[1.0], [1], [1], [0]]))
    assert_close(outcome["dispatch"].T, [[100, 20, 30, 0]])
    assert_close([outcome["price"][0], outcome["reserve_price"]], [[50], [20]])
    assert_close(outcome["mu_max"].T, [[40, 20, 0, 0]])
    assert_close(outcome["mu_min"], 0)


def test_a_schedule_with_every_unit_off_is_a_blackout_that_lacks_all_its_reserve():
    grid = grid_of([40], [unit(0, 100, 10, constant=5)])
    grid = replace(grid, buses=(replace(grid.buses[0], shunt_mw=1.0),))
    system = scheduled(system_of(grid), reserve_mw=20)
    outcome = untrained(system).dispatch(np.array([[1.0, 1], [1, 0]]))
    assert_optimal(system, outcome)
    assert_close(outcome.dark_mw, [0, 1])
    assert_close([outcome["shed"][0], outcome["reserve_shortage"]], [[0, 40], [0, 20]])
    assert_close(outcome["cost"], [415, 0])


def test_an_hour_that_only_its_schedule_makes_impossible_says_so():
    units = [unit(0, 100, 10), unit(1, -30, 0, least=-30)]
    system = scheduled(system_of(grid_of([0, 9], units, [line(0, 1)])))
    off = np.array([[1.0], [1], [0]])
    assert untrained(system).dispatch(off).status == Status.UNSOLVED
    assert "schedule has switched off a unit" in why_unsolved(Formulation(system), off[:, 0])


CURVES = {
    "linear": Cost(400, 20),
    "negative constant": Cost(-150, 20, kinks=((50, 5),)),
    "piecewise": Cost(500, 10, kinks=((10, 2), (40, 8), (70, 15))),
    "kink below zero": Cost(-100, 10, kinks=((-20, 5), (60, 9))),
    "knee inside": Cost(250, 10, 0.1),
    "knee at the maximum": Cost(5000, 10, 0.1),
    "knee at the minimum": Cost(-9, 10, 0.1),
}


def least_cost(each, power, factor):
    """Search for the share of the hour in which a unit gives some energy most cheaply."""
    kinks = tuple((at, factor * rise) for at, rise in each.cost.kinks)
    curve = replace(each.cost, linear=factor * each.cost.linear, kinks=kinks)
    ends = power / each.max_mw, power / max(each.min_mw, power) if power else float(not each.min_mw)

    def cost(share):
        return share and share * cost_at(curve, power / share)

    found = minimize_scalar(cost, bounds=ends, options={"xatol": 1e-10}).fun
    return min(found, *map(cost, ends)), cost


@pytest.mark.parametrize("least", [0, 20, 100])
@pytest.mark.parametrize("curve", CURVES)
def test_the_envelope_costs_the_least_that_any_share_of_the_hour_does(curve, least):
    each = Generator(0, 0, least, 100, CURVES[curve])
    system = enveloped(system_of(grid_of([1], [each]), fuels={"gas": (0,)}))
    cases = np.reshape(np.meshgrid([0, 7, 30, 55, 80, 100], [0, 0.2, 0.7, 1, 2, 30]), (2, -1))
    inputs = np.r_[cases, np.zeros((len(system.floors), cases.shape[1]))]
    system.derive(inputs)
    outcome = untrained(system).dispatch(inputs)
    for case, cost, share in zip(cases.T, outcome["cost"], outcome["committed"][0], strict=True):
        best, cost_of = least_cost(each, *case)
        assert_close([cost, cost_of(share)], best, rtol=1e-7)
        assert least * share - 1e-9 <= case[0] <= 100 * share + 1e-9
    assert_close(sum(term.formed().total() for term in outcome.cost_terms()), outcome["cost"])


def test_a_unit_that_is_partly_on_sets_the_price_at_its_least_average_cost():
    units = [unit(0, 100, 10, least=60, constant=200), unit(0, 50, 20, least=25, constant=500)]
    system = enveloped(system_of(grid_of([100], units)))
    outcome = untrained(system).dispatch(levels(system, 0.3, 1.1))
    assert_close(outcome["committed"].T, [[0.3, 0], [1, 0.2]])
    assert_close([outcome["price"][0], outcome["cost"]], [[12, 30], [360, 1500]])
    assert_close(outcome["mu_max"].T, [[0.3 * 2, 0], [20, 0.2 * 10]])
    assert Formulation(system).problem.rows == 1

    outcome = untrained(enveloped(system, must_run={0})).dispatch(levels(system, 0.3))
    assert_close([outcome["committed"][0], outcome["spill"][0]], [[1], [30]])
    assert_close(outcome["cost"], 800)


@pytest.mark.parametrize("seed", range(4))
def test_the_envelope_of_random_grids_agrees_with_the_solver(seed):
    rng, tied = np.random.default_rng(seed), bool(seed % 2)
    system = enveloped(with_fuels(random_system(rng, tied=tied), rng), must_run={1})
    inputs = random_inputs(system, rng, 10, tied=tied)
    outcome = trained(system).dispatch(inputs)
    assert_optimal(system, outcome)
    other = untrained(system).dispatch(inputs)
    for name in "dispatch", "committed", "price":
        assert_close(outcome[name], other[name], err_msg=name)


def test_multipliers_under_the_envelope_are_finite_differences_of_cost():
    confirmed = 0
    for seed in 3, 5:
        rng = np.random.default_rng(seed)
        system = enveloped(with_fuels(random_system(rng, tied=False), rng))
        outcome = untrained(system).dispatch(random_inputs(system, rng, 30))
        confirmed += assert_unit_savings(system, outcome)
    assert min(confirmed) >= 5


@pytest.mark.parametrize("seed", [0, 3])
def test_the_envelope_works_with_stores_in_both_modes(seed):
    rng = np.random.default_rng(seed)
    system = enveloped(random_stores(with_fuels(random_system(rng, tied=False), rng), rng))
    inputs = random_inputs(system, rng, 6)
    outcome = operate(system, inputs[..., None])
    assert_close(*window_costs(system, inputs[..., None], outcome), rtol=1e-8)
    assert_optimal(system, outcome)
    system = replace(system, foresight=Foresight(hours=0))
    assert_optimal(system, follow_rules(untrained(system), inputs, system.fleet.initial_mwh))


@pytest.mark.parametrize(
    ("curve", "changes"),
    [
        ("linear", {"committed": 0.31}),
        ("linear", {"committed": 0.29}),
        ("knee inside", {"committed": 0.7}),
        ("piecewise", {"committed": 1.0, "cost": 840}),
        ("piecewise", {"price": 12}),
    ],
)
def test_the_cross_check_refuses_a_share_or_a_price_that_is_not_the_envelopes(curve, changes):
    system = enveloped(system_of(grid_of([30], [Generator(0, 0, 20, 100, CURVES[curve])])))
    right, checker = (
        stored_case(untrained(system).dispatch(levels(system, 1)), 0),
        Checker(system, "free"),
    )
    wrong = right | {name: np.full_like(right[name], value) for name, value in changes.items()}
    assert [bool(checker.judge(each).fault) for each in (right, wrong)] == [False, True]
