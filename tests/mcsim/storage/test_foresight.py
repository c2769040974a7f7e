"""Stores with foresight, in systems small enough to work out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcsim.dispatch.variables import Status
from mcsim.scenario.storage import Foresight
from tests.support.storage import operate, store
from tests.support.systems import grid_of, line, system_of, unit

CHEAP_AND_DEAR = [unit(0, 100, 10), unit(0, 100, 50)]


def run(demand, *stores, units=CHEAP_AND_DEAR, hours=168, ahead=24, start="2024-01-01", **inputs):
    """One sample of one bus. ``wind``, ``inflow`` and ``storage_online`` may be given by hour."""
    system = system_of(
        grid_of([1], units),
        renewables={"wind": 0},
        stores=stores,
        foresight=Foresight(hours=hours, lookahead_hours=ahead),
    )
    return operate(system, block(system, demand, **inputs), start=start)


def block(system, demand, wind=0, inflow=0, storage_online=1, online=1):
    inputs = np.zeros((sum(system.input_sizes), len(demand), 1))
    parts = system.split(inputs[..., 0])
    parts.levels[:], parts.available[:], parts.inflow[:] = demand, wind, inflow
    parts.storage_online[:], parts.online[:] = storage_online, online
    return inputs


def assert_gives(outcome, **expected):
    assert np.all(outcome.status == Status.WALK)
    for name, values in expected.items():
        assert_allclose(outcome[name].squeeze(), values, atol=1e-7, err_msg=name)


def test_a_store_buys_low_and_sells_high_and_then_sets_the_price():
    lossy = store(50, 200, initial=0, charge_efficiency=0.8, discharge_efficiency=0.5)
    outcome = run([40, 110], lossy)
    assert_gives(outcome, charge=[25, 0], discharge=[0, 10], level=[20, 0], price=[10, 25])
    assert_gives(outcome, stored_value=[12.5, 12.5], cost=[650, 1000])


def test_power_limits_hold_on_the_grids_side_of_the_losses():
    lossy = store(20, 500, charge_mw=30, charge_efficiency=0.5, discharge_efficiency=0.8)
    outcome = run([10, 180, 10], lossy)
    assert_gives(outcome, charge=[30, 0, 20], discharge=[0, 20, 0], level=[265, 240, 250])


def test_charging_never_earns_a_stores_cost():
    outcome = run([50, 150], store(20, 20, initial=0, cost=7))
    assert_gives(outcome, charge=[20, 0], cost=[700, 1000 + 30 * 50 + 20 * 7])
    assert_gives(run([50, 150], store(20, 20, initial=0, cost=41)), charge=[0, 0])


def test_a_store_that_is_out_still_loses_energy_and_takes_inflow():
    leaky = store(50, 100, initial=1, target=0, loss_per_hour=0.5)
    outcome = run([190, 190], leaky, inflow=[10, 10], storage_online=[0, 1])
    assert_gives(outcome, level=[60, 0], discharge=[0, 40], charge=[0, 0])


def test_water_to_spare_at_the_end_of_a_window_is_kept():
    reservoir = store(10, 100, charge_mw=0, initial=0.5, target=0)
    outcome = run([0] * 6, reservoir, inflow=12, hours=2, ahead=0)
    assert_gives(outcome, level=[62, 74, 86, 98, 100, 100], overflow=[0, 0, 0, 0, 10, 12])
    assert_gives(outcome, stored_value=np.zeros(6), discharge=np.zeros(6))


@pytest.mark.parametrize(("hours", "ahead"), [(1, 0), (1, 5), (5, 2), (7, 0), (100, 24)])
def test_no_energy_appears_or_vanishes_between_windows(hours, ahead):
    demand = np.random.default_rng(0).uniform(20, 230, 23)
    lossy = store(30, 70, initial=0.3, charge_efficiency=0.9, loss_per_hour=0.01)
    outcome = run(demand, lossy, inflow=2, hours=hours, ahead=ahead)
    level = outcome["level"][0]
    flows = 0.9 * outcome["charge"] - outcome["discharge"] + 2 - outcome["overflow"]
    assert_allclose(level - 0.99 * np.r_[21, level[:-1]], flows[0], atol=1e-9)
    assert outcome["discharge"].sum() > 30


def test_a_window_sees_only_as_far_as_its_look_ahead():
    battery, demand = store(20, 20, initial=0), [50, 150, 150, 150]
    assert_gives(run(demand, battery, hours=1, ahead=0), charge=np.zeros(4))
    assert_gives(run(demand, battery, hours=1, ahead=1), charge=[20, 0, 0, 0])


def test_monthly_targets_follow_the_calendar_from_the_initial_level():
    targets = [0.9] * 5 + [0.2, 0.82] + [0.9] * 5  # From 30 June, it rises by 0.02 a day.
    seasonal = store(50, 100, initial=0.6, target=targets)
    outcome = run([50] * 72, seasonal, hours=24, ahead=0, start="2024-07-10")
    assert_allclose(outcome["level"][0, [0, 23, 47, 71]], [60, 40, 42, 44])


def test_a_store_refills_from_any_unit_but_never_sheds_for_it():
    empty = store(80, 100, initial=0, target=1, discharge_efficiency=0.8)
    outcome = run([170, 195], empty)
    assert_gives(outcome, charge=[30, 5], shed=[0, 0], price=[4000, 4000], cost=[6000, 6000])


def test_curtailment_beside_a_lossy_store_fills_it_and_burns_nothing():
    lossy = store(30, 60, charge_efficiency=0.8, discharge_efficiency=0.8)
    outcome = run([10] * 4, lossy, wind=100)
    assert_gives(outcome, charge=[30, 7.5, 0, 0], discharge=np.zeros(4), price=np.zeros(4))


def test_a_store_charges_and_discharges_at_once_where_that_pays():
    full = store(30, 60, initial=1, charge_efficiency=0.5)
    outcome = run([10], full, units=[unit(0, 100, 10, least=50)])
    assert_gives(outcome, charge=30, discharge=15, spill=25, price=-1000)


def test_a_lossless_store_does_not_cycle_between_equal_prices():
    units = [unit(0, 40, 10), unit(0, 40, 10), unit(0, 40, 10)]
    assert_gives(run([20, 100, 20, 100], store(30, 60), units=units), discharge=np.zeros(4))


def test_the_earliest_shortfall_is_served_first():
    reservoir = store(30, 40, charge_mw=0, initial=1, target=0)
    outcome = run([210, 100, 225, 205, 220], reservoir)
    assert_gives(outcome, shed=[0, 0, 0, 0, 20], price=[1e4, 50, 1e4, 1e4, 1e4])


def test_buses_share_what_a_store_leaves_to_shed():
    grid = grid_of([10, 30, 60], [unit(0, 50, 10)], [line(0, 1, 500), line(1, 2, 500)])
    system = system_of(grid, stores=(store(50, 70, bus=2, initial=1, target=0),))
    outcome = operate(system, block(system, [1, 1]))
    assert_gives(outcome, discharge=[50, 20], shed=[[0, 3], [0, 9], [0, 18]])


def test_where_several_values_would_do_it_is_that_of_one_more_mwh():
    outcome = run([50, 150, 50], store(20, 20, initial=0, discharge_efficiency=0.5))
    assert_gives(outcome, level=[20, 0, 0], stored_value=[10, 25, 5])


def test_an_island_that_a_store_cannot_keep_alight_goes_dark():
    grid = grid_of([40], [unit(0, 100, 10)])
    grid = replace(grid, buses=(replace(grid.buses[0], shunt_mw=5.0),))
    system = system_of(grid, unreliable=(0,), stores=(store(50, 8, initial=0),))
    outcome = operate(system, block(system, [1, 1, 1], online=[1, 0, 0]))
    assert_gives(outcome, dispatch=[53, 0, 0], shed=[0, 32, 40])
    assert_allclose(outcome.dark_mw, [0, 5, 5])


def test_a_window_with_an_impossible_hour_is_unsolved_and_leaves_the_level_as_it_was():
    pump = unit(0, -20, 0, least=-20)
    system = system_of(
        grid_of([10], [unit(0, 100, 10), pump]),
        unreliable=(0,),
        stores=(store(5, 10),),
        foresight=Foresight(hours=2, lookahead_hours=0),
    )
    outcome = operate(system, block(system, [1] * 4, online=[1, 0, 1, 1]))
    assert outcome.status.tolist() == [3, 3, 1, 1]
    assert_allclose(outcome["level"][0], [np.nan, np.nan, 5, 5])


def test_a_store_is_behind_only_where_a_missed_target_sets_its_value():
    """It is full after the first hour. Then it is out, and goes on losing energy."""
    leaky = store(100, 80, initial=0, target=1, loss_per_hour=0.1)
    outcome = run([0, 50, 50], leaky, storage_online=[1, 0, 0])
    assert_gives(outcome, level=[80, 72, 64.8], stored_value=[10, 4500, 5000])
    assert outcome.contents.behind.tolist() == [[0, 1, 1]]
    assert np.abs(outcome.contents.energy_value).max() < 50
