"""Zones and earnings: against the single cases, and against what must add up."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import mcsim
from mcsim.errors import InputError
from mcsim.estimates.archive import Archive
from mcsim.grid.model import Bus, DCLine
from mcsim.results.summary import Summary
from mcsim.tally.layout import Layout
from mcsim.tally.packing import pack, part_path
from mcsim.tally.parts import Parts
from mcsim.tally.subject import Subject
from mcsim.tally.tally import Tally
from tests.support import tallies
from tests.support.commitment import enveloped, random_commitment
from tests.support.small import GRID
from tests.support.storage import operate
from tests.support.systems import (
    grid_of,
    line,
    random_inputs,
    random_stores,
    random_system,
    system_of,
    unit,
    untrained,
)

HOURS, SAMPLES = 6, 5


def zoned(system, rng, shunts):
    buses = tuple(
        replace(
            bus, zone=str(rng.choice(["N", "S", ""])), shunt_mw=shunts * rng.choice([0, 0, 3.0])
        )
        for bus in system.grid.buses
    )
    link = DCLine(1, 0, len(buses) - 1, 0.0, 30.0, 1.0 * shunts, 0.05)
    dclines = system.grid.dclines or (link,) * (rng.random() < 0.4)
    return replace(system, grid=replace(system.grid, buses=buses, dclines=dclines))


def planned(system):
    """With units that may be partly on, a carbon price, and a load that gives way at bus 0."""
    basis = sparse.hstack([system.demand_basis, np.eye(len(system.grid.buses), 1)], "csr")
    rates = {unit.id: 0.1 * unit.id for unit in system.grid.generators}
    changes = {"demand_basis": basis, "curtailable": {basis.shape[1] - 1: 30.0}}
    return enveloped(replace(system, carbon_rates=rates, **changes))


def random_outcome(kind, seed):
    rng = np.random.default_rng(seed)
    if kind == "commitment":
        system, inputs = random_commitment(rng, stores=seed % 2, hours=HOURS, samples=SAMPLES)
        system = zoned(system, rng, shunts=False)
        return system, operate(system, inputs)
    system = zoned(random_system(rng, tied=False), rng, shunts=True)
    if kind == "dark":  # While the only unit is out, nothing feeds the shunt. It also spills.
        buses = Bus(0, 0, 10.0, zone="N"), Bus(1, 1, 20.0, 3.0, zone="S")
        grid = replace(grid_of([10, 20], [unit(0, 100, 10, least=30)], [line(0, 1)]), buses=buses)
        system = system_of(grid, unreliable=(0,))
    system = planned(system) if kind == "plan" else system
    system = random_stores(system, rng) if kind == "stores" else system
    inputs = random_inputs(system, rng, HOURS * SAMPLES)
    if kind == "stores":
        return system, operate(system, inputs.reshape(-1, HOURS, SAMPLES))
    return system, untrained(system).dispatch(inputs)


def tallied(system, outcome, folder):
    time = pd.date_range("2024-01-01", periods=HOURS, freq="h")
    subject = Subject(
        system, time, time.year, capacity_mw=[80] * len(system.renewables), variables=()
    )
    layout = Layout((slice(0, HOURS),), SAMPLES, SAMPLES, HOURS)
    tally = Tally(subject, layout.parts[0])
    tally.add(slice(0, HOURS), outcome)
    part_path(folder, layout.parts[0]).write_bytes(pack(tally.arrays()))
    summary = Summary(Parts(subject, layout, folder), folder)
    summary.write([merge() for merge in summary.merges], lambda tasks: [task() for task in tasks])
    return Archive(folder, system.grid)


def mean(values):
    return values.sum(axis=-1) / SAMPLES


def assert_close(actual, desired, scale=1.0):
    assert_allclose(actual, desired, rtol=1e-7, atol=1e-6 * scale)


KINDS = {"hourly": 8, "dark": 1, "plan": 3, "stores": 3, "commitment": 4}
CASES = [(kind, seed) for kind, count in KINDS.items() for seed in range(count)]


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """The random studies in which every case has a dispatch. Phase shifts can leave none."""
    studies = [random_outcome(*case) for case in CASES]
    studies = [(s, o) for s, o in studies if not np.isnan(o["cost"]).any()]
    assert len(studies) >= 0.8 * len(CASES)
    return [(s, o, tallied(s, o, tmp_path_factory.mktemp("accounts"))) for s, o in studies]


def test_the_random_grids_have_every_term_of_the_accounts(solved):
    for name in ("shed", "spill", "dcline_flow", "mu_branch", "discharge", "reserve_price"):
        assert any(outcome.rows(name).array().any() for _, outcome, _ in solved), name
    assert any(outcome.rows("curtailed_demand").array().any() for _, outcome, _ in solved)
    assert any(outcome.cut is not None for _, outcome, _ in solved)
    assert any(branch.shift for system, *_ in solved for branch in system.grid.branches)
    assert any(link.loss_fraction for system, *_ in solved for link in system.grid.dclines)


def test_the_zones_add_up_to_the_system_and_import_what_crosses_their_borders(solved):
    for system, outcome, archive in solved:
        grid, zones, totals = system.grid, archive.elements("zone"), archive.totals()
        for name in ("demand_mwh", "eue_mwh"):
            assert_close(zones[name].sum(), totals.read(name).mean())
        assert_close(zones["price"] @ zones["demand_mwh"], totals.read("payments").mean())
        lole = totals.read("lole_hours").mean()
        assert zones["lole_hours"].max() <= lole + 1e-9 <= zones["lole_hours"].sum() + 2e-9

        names = np.array([bus.zone or zones.index[-1] for bus in grid.buses])
        member = (zones.index.to_numpy()[:, None] == names).astype(float)
        ends = [(b.from_node, b.to_node) for b in grid.branches]
        ends += [(link.from_bus, link.to_bus) for link in grid.dclines]
        first, second = np.reshape(ends, (-1, 2)).astype(int).T
        carried = mean(np.vstack([outcome["flow"], outcome["dcline_flow"]]))
        assert_close(zones["net_import_mwh"], (member[:, second] - member[:, first]) @ carried, 10)
        assert_close(zones["lole_hours"], mean(member @ outcome["shed"] > 1e-4))

        demand = outcome["demand"].clip(0)
        energy, paid = member @ mean(demand), member @ mean(demand * outcome["price"])
        plain = member @ outcome["price"].mean(axis=1) / member.sum(axis=1)
        assert_close(zones["price"], np.divide(paid, energy, out=plain, where=energy > 0))


def test_what_load_pays_is_the_revenues_and_the_rents(solved):
    for system, outcome, archive in solved:
        grid, price = system.grid, outcome["price"]
        shunts = np.array([[bus.shunt_mw] for bus in grid.buses])
        losses = np.zeros_like(shunts)
        carried = 0.0
        for link, flow in zip(grid.dclines, outcome["dcline_flow"], strict=True):
            losses[link.to_bus] += link.loss_mw
            carried += flow * (price[link.to_bus] * (1 - link.loss_fraction) - price[link.from_bus])
        # A bus that no unit can reach is dark, and draws nothing.
        fixed = outcome.fixed_withdrawal[:, None] - (0 if outcome.cut is None else outcome.cut)
        assert ((fixed > -1e-6) & (fixed < shunts + losses + 1e-6)).all()
        others = outcome["demand"].clip(max=0) - outcome["shed"] + outcome["spill"] + fixed
        others -= outcome["curtailed_demand"]
        shifted = 0.0
        for branch, flow, mu in zip(
            grid.branches, outcome["flow"], outcome["mu_branch"], strict=True
        ):
            gap = price[branch.to_node] - price[branch.from_node] - mu * np.sign(flow)
            shifted -= gap * branch.shift / branch.reactance

        paid = archive.totals().read("payments").mean() + mean(price * others).sum()
        revenue = sum(
            archive.elements(k)["revenue"].sum() for k in ("generator", "renewable", "storage")
        )
        rents = archive.elements("branch")["rent"].sum() + np.sum(carried + shifted) / SAMPLES
        assert_close(paid, revenue + rents, np.abs(price).max())


def test_the_margins_are_the_revenues_less_the_systems_cost(solved):
    for system, outcome, archive in solved:
        if any(link.cost.constant for link in system.grid.dclines):  # Those are no plant's.
            continue
        tables = [archive.elements(kind) for kind in ("generator", "renewable", "storage")]
        revenue, margin = (
            sum(table[name].sum() for table in tables) for name in ("revenue", "margin")
        )
        if system.reserve_mw:
            reserve = mean(outcome["reserve_price"] * outcome["reserve"])
            assert_close(tables[0]["reserve_revenue"].sum(), reserve, 1e3)
            revenue += reserve
        assert_close(revenue - margin, mean(outcome["cost"]), 1e3)
        if system.stores:
            sales = mean(outcome["price"][system.store_buses] * outcome["discharge"])
            given = mean(outcome["discharge"])
            assert_close(tables[2]["capture_price"], sales / np.where(given > 1e-4, given, np.nan))


@pytest.mark.parametrize("year", [2035, None])
def test_each_units_earnings_and_their_errors_are_those_of_its_cases(study, results, year):
    hours, cube = slice(7 * bool(year), None), study.cube
    power, units = cube["dispatch"][:, hours], tallies.GRID.generators
    revenue = (cube["price"][[0, 1, 2, 2], hours] * power).sum(axis=1)
    constant, linear, quadratic = np.array([list(vars(u.cost).values())[:3] for u in units]).T[
        ..., None, None
    ]
    cost = (constant * cube["online"][:, hours] + (linear + quadratic * power) * power).sum(axis=1)
    table, energy = results.elements("generator", year), power.sum(axis=1)[:3]

    def assert_mean(column, values):
        assert_close(table[column][: len(values)], values.mean(axis=1))
        assert_close(
            table[f"{column}_stderr"][: len(values)], values.std(axis=1, ddof=1) / 120**0.5
        )

    assert_mean("revenue", revenue)
    assert_mean("margin", revenue - cost)
    total = energy.mean(axis=1, keepdims=True)
    price = revenue[:3].mean(axis=1, keepdims=True) / total
    assert_mean("capture_price", price + (revenue[:3] - price * energy) / total)
    assert np.isnan(table["capture_price"].iloc[3])  # The condenser gives no energy.

    table = results.elements("renewable", year)
    earned = ((cube["available"] - cube["curtailment"]) * cube["price"][0])[:, hours].sum(axis=1)
    assert_mean("revenue", earned)
    assert_mean("margin", earned)


def test_an_unsolved_case_earns_the_mean_of_its_hour(study, tmp_path):
    unsolved = np.random.default_rng(0).random(study.cube["status"].shape) < 0.1
    cube = tallies.with_unsolved(study.cube, unsolved)
    found = replace(study, cube=cube).results(tmp_path).elements("generator")["revenue"]
    assert_close(
        found, np.nanmean(cube["price"][[0, 1, 2, 2]] * cube["dispatch"], axis=2).sum(axis=1)
    )


def test_a_grid_without_zones_is_one(results):
    table = pd.read_csv(results.folder / "yearly_zone.csv")
    assert table[["zone", "year"]].to_numpy().tolist() == [
        ["(whole grid)", y] for y in (2030, 2035)
    ]
    yearly = results.yearly.set_index("figure")
    for name in ("price", "demand_mwh", "lole_hours", "eue_mwh"):
        assert_close(
            table[[name, f"{name}_stderr"]], yearly.loc[name, ["mean", "stderr"]].astype(float)
        )
    assert not table["net_import_mwh"].any()


@pytest.fixture
def with_zones(tmp_path, monkeypatch):
    monkeypatch.setattr("mcsim.report.page.write_report", lambda *_: None)
    (tmp_path / "grid.m").write_text(GRID)
    return lambda zones, **keys: {"network": {"source": tmp_path / "grid.m", "zones": zones}} | keys


def test_a_scenario_names_zones_for_its_demand_and_its_results(with_zones, tmp_path):
    demand = {"zones": [{"zone": "=City", "scale": 0.5}]}
    scenario = with_zones(
        {"=City": [7], "Hills": [1]}, demand=demand, samples=2, crosscheck={"samples": 0}
    )
    table = pd.read_csv(mcsim.run(scenario, out=tmp_path / "out").folder / "yearly_zone.csv")
    assert table["zone"].tolist() == ["Hills", "'=City", "(no zone)"]
    assert_close(table[["demand_mwh", "net_import_mwh"]].T, [[0, 70, 60], [-130, 70, 60]])
    assert_close(table["price"], 10 + 0.02 * 130)


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        ({"A": [1, 3]}, r"network\.zones\.A\[1\]: .* no bus 3"),
        ({"A": [1], "B": [2, 1]}, "Bus 1 is in 'A' too"),
        ({"(no zone)": [1]}, "Rename it"),
        ({"A": []}, r"network\.zones\.A"),
    ],
)
def test_zones_that_do_not_fit_the_grid_are_refused(with_zones, zones, message):
    with pytest.raises(InputError, match=message):
        mcsim.sample(with_zones(zones))
