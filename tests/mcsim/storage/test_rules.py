"""Stores without foresight, against a plain merit order, PRAS, and what the manual promises."""

from dataclasses import replace
from itertools import product
from math import inf

import numpy as np
import pytest

import mcsim
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.models import train_model
from mcsim.grid.model import DCLine
from mcsim.scenario.storage import Foresight, Store
from mcsim.storage.rules import follow_rules
from mcsim.storage.training import with_typical_offers
from tests.support.cases import branch, bus, gen, polynomial, write_case
from tests.support.systems import grid_of, line, system_of, unit

LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
FLEETS = {
    "reserves": [
        {"power_mw": 20, "energy_mwh": 30, "cost": 7, **LOSSY},
        {"power_mw": 10, "charge_mw": 25, "energy_mwh": 45, "loss_per_hour": 0.02},
        {"power_mw": 15, "charge_mw": 0, "energy_mwh": 20},
    ],
    "bidders": [
        {"power_mw": 20, "energy_mwh": 50, "cost": 7, "bids": (25, 45), **LOSSY},
        {"power_mw": 10, "energy_mwh": 30, "loss_per_hour": 0.05, "bids": (50, 200)},
        {"power_mw": 15, "charge_mw": 0, "energy_mwh": 40, "bids": (None, 15)},
    ],
}
FLEETS["mixed"] = [*FLEETS["reserves"][:2], *FLEETS["bidders"]]
UNITS = [(60, 10), (40, 30), (30, 60)]


def store(number=0, bus=0, bids=None, power_mw=20, energy_mwh=40, **keys):
    bids = bids and {"charge_below": bids[0], "discharge_above": bids[1]}
    sizes = {"power_mw": power_mw, "energy_mwh": energy_mwh}
    return Store(name=f"s{number}", bus=bus, bids=bids, **sizes, **keys)


def system_with(grid, *stores, **uncertain):
    return system_of(grid, stores=stores, foresight=Foresight(hours=0), **uncertain)


def one_node(fleet):
    grid = grid_of([100], [unit(0, *figures) for figures in UNITS])
    stores = (store(number, **keys) for number, keys in enumerate(FLEETS[fleet]))
    return system_with(grid, *stores, renewables={"wind": 0}, unreliable=(1, 2))


def draws(system, cases, load=(0.3, 1.4)):
    rng, block = np.random.default_rng(1), np.zeros((sum(system.input_sizes), cases))
    parts = system.split(block)
    parts.levels[:] = rng.uniform(*load, parts.levels.shape)
    parts.available[:] = rng.uniform(-40, 70, parts.available.shape).clip(0)
    for online in (parts.online, parts.storage_online):
        online[:] = rng.random(online.shape) > 0.1
    reservoirs = system.fleet.charge_mw == 0
    parts.inflow[:] = reservoirs * rng.uniform(-10, 25, parts.inflow.shape).clip(0)
    return block


def first_level(system, samples):
    return system.fleet.initial_mwh.repeat(samples, axis=1)


def by_hand(grid, *stores, load=(1,), **uncertain):
    """Dispatch one sample, with a factor on all loads for each hour."""
    system = system_with(grid, *stores, **uncertain)
    block = np.zeros((sum(system.input_sizes), len(load)))
    system.split(block).levels[:], system.split(block).storage_online[:] = load, 1
    return follow_rules(Dispatcher(system), block, first_level(system, 1))


def trade(sellers, buyers):
    """Match offers of (price, MW, name) in merit order, and return the MW of each name."""
    sellers, buyers = sorted(map(list, sellers)), sorted(map(list, buyers), reverse=True)
    traded = {name: 0.0 for *_, name in (*sellers, *buyers)}
    for buyer in buyers:
        for seller in sellers:
            mw = min(buyer[1], seller[1]) if seller[0] < buyer[0] else 0.0
            for side in (buyer, seller):
                side[1] -= mw
                traded[side[2]] += mw
    return traded


def plain_hour(stores, level, demand, supply, inflow, online):
    """Return the unserved MW, and each store's charge, discharge, level and overflow."""
    sellers, buyers, reserves, held = [], [(inf, demand, "load")], [], []
    for k, s in enumerate(stores):
        held.append(level[k] * (1 - s.loss_per_hour) + inflow[k])
        takes = min(s.most_charge_mw, max(s.energy_mwh - held[k], 0) / s.charge_efficiency)
        gives = min(s.power_mw, held[k] * s.discharge_efficiency)
        if s.bids:
            buyers.append((s.bids.charge_below or 0, takes * online[k], f"in {k}"))
            sellers.append((s.bids.discharge_above, gives * online[k], f"out {k}"))
        else:
            lasts = round(held[k] * s.discharge_efficiency / s.power_mw, 6)
            reserves.append((-lasts, k, takes * online[k], gives * online[k]))
    # What the load leaves of the units goes to the reserves, and what it lacks comes from them.
    spare, flows = sum(mw for _, mw, _ in supply) - demand, {}
    for turn, (_, k, takes, _) in enumerate(sorted(reserves, reverse=True)):
        flows[k] = min(takes, max(spare - sum(flows.values()), 0))
        buyers.append((1e3 - turn, flows[k], f"in {k}"))
    for turn, (_, k, _, gives) in enumerate(sorted(reserves)):
        sellers.append((2e3 + turn, gives, f"out {k}"))
    traded, rows = trade([*supply, *sellers], buyers), []
    for k, s in enumerate(stores):
        charge, discharge = traded[f"in {k}"], traded[f"out {k}"]
        end = held[k] + charge * s.charge_efficiency - discharge / s.discharge_efficiency
        rows.append((charge, discharge, min(end, s.energy_mwh), max(end - s.energy_mwh, 0)))
    cost = sum(price * traded[name] for price, _, name in supply)
    cost += sum(s.cost * row[1] for s, row in zip(stores, rows, strict=True))
    return demand - traded["load"], cost, np.transpose(rows)


@pytest.mark.parametrize("trained", [False, True])
@pytest.mark.parametrize("fleet", FLEETS)
def test_one_node_follows_a_plain_merit_order_whatever_the_model(fleet, trained):
    system, samples = one_node(fleet), 6
    dispatcher, inputs = Dispatcher(system), draws(system, 40 * samples)
    if trained:
        lessons = with_typical_offers(system, draws(system, 300))
        dispatcher = train_model(system, lambda _: lessons, "gated")
    outcome = follow_rules(dispatcher, inputs, first_level(system, samples))

    level, parts = first_level(system, samples), system.split(inputs)
    names = "charge", "discharge", "level", "overflow"
    for case in range(inputs.shape[1]):
        online = [1, *parts.online[:, case]]
        supply = [(cost, mw * on, f"{cost}") for (mw, cost), on in zip(UNITS, online, strict=True)]
        shed, cost, expected = plain_hour(
            system.stores,
            level[:, case % samples],
            100 * parts.levels[0, case],
            [*supply, (0, parts.available[0, case], "wind")],
            parts.inflow[:, case],
            parts.storage_online[:, case],
        )
        level[:, case % samples] = expected[2]
        found = np.array([outcome[name][:, case] for name in names])
        assert found == pytest.approx(expected, abs=1e-6), case
        assert outcome["shed"][0, case] == pytest.approx(shed, abs=1e-6)
        assert outcome["cost"][case] == pytest.approx(cost, abs=1e-4)
    assert all(outcome[name].max() > 1 for name in (*names, "shed"))


def three_buses(meshed):
    units = [unit(0, 120, 10), unit(1, 40, 30), unit(2, 20, 60)]
    lines = [line(0, 1, 60), line(1, 2, 40)] + [line(0, 2, 45)] * meshed
    stores = [store(k, k, energy_mwh=25 + 10 * k, **LOSSY) for k in range(3)]
    return system_with(grid_of([20, 40, 60], units, lines), *stores, unreliable=(0, 1, 2))


@pytest.mark.parametrize("meshed", [False, True])
def test_on_a_grid_reserves_take_only_spare_power_and_give_only_against_a_shortfall(meshed):
    system = three_buses(meshed)
    dispatcher, inputs = Dispatcher(system), draws(system, 400)
    idle = dispatcher.dispatch(inputs.copy())["shed"].sum(axis=0)
    outcome = follow_rules(dispatcher, inputs, first_level(system, 10))
    shed, charge, discharge = (outcome[name] for name in ("shed", "charge", "discharge"))
    assert min(np.count_nonzero(mw.sum(axis=0) > 1) for mw in (shed, charge, discharge)) > 10
    assert (shed.sum(axis=0) <= idle + 1e-6).all()
    assert discharge[:, idle < 1e-6].max() < 1e-6
    assert np.minimum(charge, discharge).max() < 1e-6
    assert max(charge.max(), discharge.max()) == pytest.approx(20)
    if not meshed:
        assert discharge.sum(axis=0) == pytest.approx(idle - shed.sum(axis=0), abs=1e-6)

    # The units alone could have supplied all the charging.
    as_load = inputs.copy()
    system.split(as_load).levels[:] += charge / np.array([[20], [40], [60]])
    assert (dispatcher.dispatch(as_load)["shed"].sum(axis=0) <= idle + 1e-6).all()


@pytest.mark.parametrize("meshed", [False, True])
def test_a_block_gives_what_its_hours_do_one_by_one_with_another_model(meshed):
    system, samples = three_buses(meshed), 5
    inputs, level = draws(system, 40 * samples, load=(0.2, 1.1)), first_level(system, samples)
    lessons = with_typical_offers(system, draws(system, 300))
    block = follow_rules(train_model(system, lambda _: lessons, "gated"), inputs, level)
    assert 0.2 < (block["level"] == system.fleet.energy_mwh).all(axis=0).mean() < 0.9
    untrained = Dispatcher(system)
    for cases in np.arange(inputs.shape[1]).reshape(-1, samples):
        hour = follow_rules(untrained, inputs[:, cases], level)
        level = hour["level"]
        for name in ("level", "charge", "discharge", "dispatch", "shed", "price", "stored_value"):
            assert block[name][:, cases] == pytest.approx(hour[name], abs=1e-6), name


def test_the_store_that_lasts_longest_discharges_first_and_charges_last():
    grid = grid_of([100, 0], [unit(0, 100, 10)], [line(0, 1, 50)])
    stores = store(0, 0, energy_mwh=40), store(1, 1, power_mw=10, energy_mwh=80)
    outcome = by_hand(grid, *stores, load=[1.05, 0.95])
    assert outcome["discharge"][:, 0] == pytest.approx([0, 5])
    assert outcome["charge"][:, 1] == pytest.approx([5, 0])


@pytest.mark.parametrize("bids", [None, (40, 50)])
def test_limits_hold_on_the_grids_side_and_only_discharge_costs(bids):
    battery = store(bids=bids, charge_mw=15, energy_mwh=100, cost=7, **LOSSY)
    outcome = by_hand(grid_of([100], [unit(0, 100, 10)]), battery, load=[0.5, 1.5])
    assert (outcome["charge"][0, 0], outcome["discharge"][0, 1]) == pytest.approx((15, 20))
    assert outcome["level"][0] == pytest.approx([50 + 15 * 0.9, 50 + 15 * 0.9 - 20 / 0.8])
    assert outcome["cost"] == pytest.approx([65 * 10, 100 * 10 + 20 * 7])


@pytest.mark.parametrize("keys", [{}, {"cost": 3.3, **LOSSY}])
@pytest.mark.parametrize(("bids", "net"), [((30, 30), 0), ((30.01, 31), -20), ((9, 29.99), 16)])
def test_a_bid_equal_to_a_units_cost_does_not_trade(keys, bids, net):
    grid = grid_of([100], [unit(0, 60, 10), unit(0, 90, 30)])
    outcome = by_hand(grid, store(bids=bids, power_mw=16, charge_mw=20, energy_mwh=99, **keys))
    assert (outcome["charge"], outcome["discharge"]) == pytest.approx((max(-net, 0), max(net, 0)))


@pytest.mark.parametrize("value", [30.5, 5000])
def test_a_reserve_neither_charges_at_a_dispatchable_loads_expense_nor_serves_it(value):
    loads = unit(0, 0, value, least=-10), unit(0, 0, 6000, least=-10)
    grid = grid_of([100], [unit(0, 125, 30), *loads])
    outcome = by_hand(grid, store(), load=[1, 1.2, 1.3])
    assert outcome["charge"][0] == pytest.approx([5, 0, 0])
    assert outcome["discharge"][0] == pytest.approx([0, 0, 5])
    assert outcome["dispatch"][1:].sum(axis=0) == pytest.approx([-20, -5, 0])


@pytest.mark.parametrize("most", [150, 1e6, inf])
def test_a_reserve_charges_however_steep_the_cost(most):
    grid = grid_of([100], [unit(0, most, 10, quadratic=0.5)])
    assert by_hand(grid, store())["charge"] == pytest.approx(20)


def test_a_reserve_charges_through_a_lossy_dc_line():
    grid = grid_of([50, 10], [unit(0, 100, 30)], dclines=[DCLine(0, 0, 1, 0, 50, 0, 0.05)])
    assert by_hand(grid, store(bus=1))["charge"] == pytest.approx(20)


def test_a_reserve_charges_from_no_store_that_bids():
    grid = grid_of([100], [unit(0, 105, 30)])
    outcome = by_hand(grid, store(0), store(1, bids=(0, 5)))
    assert outcome["charge"][:, 0] == pytest.approx([5, 0])
    assert outcome["discharge"][:, 0] == pytest.approx([0, 20])


def test_a_marginal_reserve_sets_a_price_a_little_above_the_dearest_unit():
    grid = grid_of([100], [unit(0, 60, 10), unit(0, 40, 50)])
    outcome = by_hand(grid, store(), load=[0.95, 1.05, 1.5])
    assert outcome["price"][0] == pytest.approx([55, 66, 10_000], abs=0.5)


def test_a_case_without_a_dispatch_leaves_the_level_as_it_was():
    grid = grid_of([100], [unit(0, 200, 10)])
    grid = replace(grid, generators=(replace(grid.generators[0], min_mw=-150, max_mw=-150),))
    outcome = by_hand(grid, store(), load=[1, 1])
    assert np.isnan(outcome["cost"]).all()
    assert outcome.contents.level[0] == pytest.approx([20, 20])


# The two-hour test systems of NREL's PRAS, in which every element is out 10% of the hours.
ONE_REGION, TWO_REGIONS = (10, [[8, 9]]), (25, [[8, 9], [6, 7]])
PRAS = [(ONE_REGION, (0.2, 1.5542)), (TWO_REGIONS, (0.320951, 3.179289))]


def exact_adequacy(unit_mw, loads):
    """Return LOLE and EUE over every state of the unit, the store and the line in both hours."""
    states = np.array(list(product([0, 1], repeat=4))).T.reshape(2, 2, -1)
    chance = np.where(states, 0.9, 0.1).prod(axis=(0, 1))
    battery, totals = store(bus=len(loads) - 1, power_mw=10, energy_mwh=10), np.zeros(2)
    grids = [
        grid_of([1] * len(loads), [unit(0, unit_mw, 10)], [line(0, 1, 15)] * (len(loads) - 1) * up)
        for up in (0, 1)
    ]
    dispatchers = [Dispatcher(system_with(grid, battery, unreliable=(0,))) for grid in grids]
    for line_states in product([0, 1], repeat=2):
        level = np.zeros((1, len(chance)))
        weight = chance * np.where(line_states, 0.9, 0.1).prod()
        for hour, up in enumerate(line_states):
            system = dispatchers[up].system
            parts = system.split(block := np.zeros((sum(system.input_sizes), len(chance))))
            parts.levels[:] = np.array(loads)[:, [hour]]
            parts.online[:], parts.storage_online[:] = states[hour]
            outcome = follow_rules(dispatchers[up], block, level)
            level, shed = outcome["level"], outcome["shed"].sum(axis=0)
            totals += np.array([shed > 1e-6, shed]) @ weight
    return totals


@pytest.mark.parametrize(("system", "published"), PRAS)
def test_all_states_of_pras_systems_give_its_figures(system, published):
    assert exact_adequacy(*system) == pytest.approx(published, abs=1e-9)


@pytest.mark.parametrize(("system", "published"), PRAS)
def test_a_run_of_pras_systems_is_within_three_standard_errors(
    system, published, tmp_path, monkeypatch, brief_training
):
    monkeypatch.setattr("mcsim.report.page.write_report", lambda *_: None)
    unit_mw, loads = system
    tables = {
        "bus": [bus(1, 1, kind=3), bus(2, 1)][: len(loads)],
        "gen": [gen(1, unit_mw)],
        "branch": [branch(1, 2, limit=15)] * (len(loads) - 1),
        "gencost": [polynomial(10, 0)],
    }
    memoryless = {"branch": 1, "mttf_hours": 0.9, "mttr_hours": 0.1}  # Shorter than an hour.
    battery = {"name": "s", "bus": len(loads), "power_mw": 10, "energy_mwh": 10, "initial": 0}
    scenario = {
        "network": {"source": write_case(tmp_path, **tables)},
        "demand": {"zones": [{"buses": [k], "profile": mw} for k, mw in enumerate(loads, 1)]},
        "storage": [battery],
        "foresight": {"hours": 0},
        "outages": {"rate": 0.1, "branches": [memoryless] * (len(loads) - 1)},
        "crosscheck": {"samples": 20},
        "output": {"cube": False},
    }
    results = mcsim.run(scenario, out=tmp_path / "out", samples=10_000, workers=1)
    for name, value in zip(("lole_hours", "eue_mwh"), published, strict=True):
        figure = results.run["adequacy"][name]
        assert figure["mean"] == pytest.approx(value, abs=3 * figure["stderr"])
        assert figure["stderr"] < value / 30
