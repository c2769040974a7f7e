"""Contingencies and line outages on grids whose answers can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcsim.grid.bridges import bridges
from mcsim.grid.model import Cost, DCLine
from tests.support.stress import assert_verified, secure, with_out
from tests.support.systems import grid_of, line, system_of, unit, untrained

UNITS = [unit(0, 2000, 10), unit(1, 2000, 50)]


def verified(system, branches=(), dclines=(), model=untrained):
    outcome = model(system).dispatch(with_out(system, branches, dclines))
    assert_verified(system, outcome)
    return lambda name: outcome[name][..., 0]


def failing(grid):
    lines = {"unreliable_branches": grid.branches, "unreliable_dclines": grid.dclines}
    return system_of(grid, **{key: tuple(range(len(each))) for key, each in lines.items()})


def test_the_only_line_to_a_bus_is_no_contingency_and_one_of_two_carries_both_flows(model):
    grid = grid_of([0, 100, 50], UNITS, [line(0, 1, 80)] * 2 + [line(1, 2, 60)])
    assert bridges(grid).tolist() == [2]
    found = verified(secure(system_of(grid)), model=model)
    assert_allclose(found("flow"), [40, 40, 50])
    assert_allclose(found("price"), [10, 50, 50])
    assert_allclose(found("mu_contingency"), [20, 20, 0])


def test_a_small_line_that_takes_a_tiny_share_of_a_large_loss_is_seen():
    # After a loss, it carries one part in 100,001 of the transfer.
    lines = [line(0, 1, 5000, reactance=1e-4)] * 2 + [line(0, 1, 0.01, reactance=10)]
    found = verified(secure(system_of(grid_of([0, 1500], UNITS, lines))))
    assert_allclose(found("dispatch"), [1000.01, 499.99])


@pytest.mark.parametrize(("penalty", "sent", "overload"), [(15, 150, 140), (25, 80, 0)])
def test_a_penalty_is_paid_for_each_pair(penalty, sent, overload):
    system = secure(system_of(grid_of([0, 150], UNITS, [line(0, 1, 80)] * 2)), penalty=penalty)
    found = verified(system)
    assert_allclose([found("dispatch")[0], found("overload")], [sent, overload], atol=1e-9)
    assert_allclose(found("price"), [10, min(10 + 2 * penalty, 50)])


@pytest.mark.parametrize(("out", "sent"), [((), 160), ((0,), 80), ((0, 2), 80), ((0, 1, 2), 0)])
def test_an_hour_is_secured_on_its_own_grid_and_skips_a_loss_that_splits_it(out, sent):
    system = secure(failing(grid_of([0, 300], UNITS, [line(0, 1, 80)] * 3)))
    assert_allclose(verified(system, out)("dispatch"), [sent, 300 - sent], atol=1e-9)


def test_the_other_flows_follow_the_network_that_is_left():
    ring = [line(0, 1), line(1, 2, reactance=0.0), line(0, 2, shift=0.03)]
    system = failing(grid_of([0, 30, 60], UNITS[:1], ring))
    for out, flow in enumerate([[0, -30, 90], [30, 0, 60], [90, 60, 0]]):
        assert_allclose(verified(system, [out])("flow"), flow, atol=1e-9)


def test_each_island_balances_by_itself():
    # Cut off are a load, a unit that must run, a bus with nothing, and a shunt.
    units = [UNITS[0], unit(2, 50, 20, least=30)]
    grid = grid_of([10, 40, 0, 0, 0], units, [line(0, bus, 99) for bus in range(1, 5)])
    grid = replace(grid, buses=(*grid.buses[:4], replace(grid.buses[4], shunt_mw=2.0)))
    found = verified(failing(grid), range(4))
    assert_allclose(
        [found("shed"), found("spill")], [[0, 40, 0, 0, 0], [0, 0, 30, 0, 0]], atol=1e-9
    )
    assert_allclose(found("price"), [10, 10_000, -1_000, 10_000, 10_000])
    assert not np.any([found("flow"), found("mu_branch")])


@pytest.mark.parametrize(("out", "cost"), [((), 7 + 400 + 63 * 50), ((0,), 100 * 50)])
def test_a_dc_line_that_is_out_loses_nothing_and_costs_nothing(out, cost):
    link = DCLine(0, 0, 1, 10, 40, 1.0, 0.05, Cost(constant=7))
    found = verified(failing(grid_of([0, 100], UNITS, dclines=[link])), dclines=out)
    assert found("cost") == pytest.approx(cost)
