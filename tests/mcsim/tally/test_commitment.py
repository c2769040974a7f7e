"""The totals of a study with a schedule, worked out again from its cube."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from mcsim.estimates.commitment import proof
from tests.support import committed as system

YEARS = [2030, 2035]
# It cannot take in enough to reach its target, so the year's end is charged for.
STORE = {"name": "b", "bus": 3, "power_mw": 5, "charge_mw": 1, "energy_mwh": 200, "target": 1}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Windows of 30 hours cut through the days, and batches of 4 samples through the 6."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mcsim.report.page.write_report", lambda *_: None)
        patch.setattr("mcsim.tally.layout.WIDEST_WITH_FORESIGHT", 4)
        return system.run_committed(
            tmp_path_factory.mktemp("schedule"),
            days=3,
            years=YEARS,
            storage=[STORE],
            foresight={"hours": 30, "lookahead_hours": 6},
            fuels=[{"name": "gas", "generators": ["mid"], "noise": 0.2}],
        )


@pytest.fixture(scope="module")
def cube(results):
    return xr.load_dataset(results.folder / "cube.zarr", engine="zarr")


def by_unit(values):
    return xr.DataArray(values, dims="generator")


@pytest.fixture(scope="module", params=YEARS)
def year(request, cube):
    """One study year of the cube, with each unit's starts and costs."""
    cube = cube.sel(time=str(request.param))
    before = cube.committed.shift(time=1)
    started = (cube.committed == 1) & (before == 0)
    stopped = (cube.committed == 0) & (before == 1) & cube.online
    paid = started * by_unit(system.START) + stopped * by_unit(system.STOP)
    fuel = 1 + by_unit([0, 1, 0, 0]) * (cube.fuel_factor.isel(fuel=0, drop=True) - 1)
    slope = by_unit(system.QUADRATIC) * cube.dispatch + by_unit(system.LINEAR) * fuel
    costs = slope * cube.dispatch + by_unit(system.CONSTANT) * cube.committed + paid
    return cube.assign(started=started, paid=paid, costs=costs).assign_attrs(year=request.param)


def uplift(year):
    revenue = year.price.sel(bus=by_unit(system.BUSES)) * year.dispatch
    revenue += year.reserve_price * (by_unit(system.MOST) * year.committed - year.dispatch)
    return (year.costs - revenue).groupby("time.date").sum().clip(0).sum("date")


def test_each_unit_has_its_starts_hours_and_uplift(results, year):
    table = pd.read_csv(results.folder / "yearly_generator.csv").query(f"year == {year.year}")
    expected = {
        "starts": year.started.sum("time"),
        "start_stop_cost": year.paid.sum("time"),
        "committed_hours": year.committed.sum("time"),
        "uplift": uplift(year),
    }
    for name, values in expected.items():
        assert values.max() > 0
        assert_allclose(table[name], values.mean("sample"), atol=1e-4)
        assert_allclose(table[f"{name}_stderr"], values.std("sample", ddof=1) / 6**0.5, atol=1e-4)


def test_each_sample_has_its_totals(results, year):
    penalties = 10_000 * year.shed.sum("bus") + 1_000 * year.spill.sum("bus")
    expected = {
        "cost": year.costs,
        "total_cost": year.costs.sum("generator") + penalties + 2_000 * year.reserve_shortage,
        "starts": year.started,
        "start_stop_cost": year.paid,
        "uplift": uplift(year),
        "reserve_shortage_mwh": year.reserve_shortage,
        "reserve_shortage_hours": year.reserve_shortage > 1e-4,
    }
    for name, values in expected.items():
        assert values.max() > 0
        total = values.sum(set(values.dims) - {"sample"})
        assert_allclose(results.totals(name, year.year), total, rtol=1e-7, atol=1e-4, err_msg=name)
    figures = results.yearly.set_index(["year", "figure"]).loc[year.year, "mean"]
    assert figures["reserve_price"] == pytest.approx(float(year.reserve_price.mean()))


def test_the_gap_counts_the_penalties_and_the_missed_target(results, year):
    missed = 200 - year.level.isel(time=-1, storage=0).to_numpy()
    assert missed.min() > 0
    objective = results.totals("total_cost", year.year) + 5_000 * missed
    bound = results.totals("cost_bound", year.year)
    assert_allclose(bound + results.totals("cost_gap", year.year), objective)
    figures = results.yearly.set_index(["year", "figure"]).loc[year.year, "mean"]
    assert figures["cost_bound"] == pytest.approx(bound.mean())
    assert figures["gap"] == pytest.approx(objective.sum() / bound.sum() - 1)
    assert (objective / bound - 1).max() <= results.run["commitment"]["worst_gap"] + 1e-12


def test_the_record_has_the_gap_of_all_samples_and_years(results):
    entry = results.run["commitment"]
    assert (entry["method"], entry["reason"]) == ("schedule", None)
    assert entry["bound"] == pytest.approx(results.totals("cost_bound").mean())
    assert entry["gap"] == pytest.approx(entry["objective"] / entry["bound"] - 1)
    assert entry["gap"] == pytest.approx(results.figures["gap"].mean)


def test_the_schedule_and_the_reserve_have_hourly_tables(results, cube):
    for name in ("committed", "reserve", "reserve_price", "reserve_shortage"):
        expected = cube[name].mean("sample").to_numpy().ravel()
        assert_allclose(results.hourly(name)["mean"], expected, atol=1e-8)


def test_the_price_that_missing_reserve_sets_is_told_apart(results, cube):
    parts = results.run["price_from_penalties"]
    above = ((cube.price - parts["dearest_unit"]).clip(0) * cube.demand).sum("bus")
    lacking = (cube.reserve_price >= 1_000) & (cube.price.max("bus") < 2_500)
    assert parts["reserve"] >= float(above.where(lacking).sum() / cube.demand.sum()) * (1 - 1e-9)
    total = float(above.sum() / cube.demand.sum())
    assert 0 < parts["reserve"] <= total - parts["lost_load"] + 1e-6


def test_the_worst_gap_is_that_of_one_year_of_one_sample():
    entry = proof(np.array([[100.0, 200], [50, 50]]), np.array([[1.0, 6], [0, 1]]), YEARS)
    assert entry == {
        **{"method": "schedule", "gap": 0.02, "bound": 200, "objective": 204},
        **{"worst_gap": 0.03, "worst_sample": 0, "worst_year": 2035, "reason": None},
    }


@pytest.mark.parametrize(
    ("bound", "gap", "reason"),
    [(np.nan, np.nan, "unsolved"), (-300, 1, "not positive"), (100, -1, "exceeds")],
)
def test_no_gap_is_claimed_where_none_is_proved(bound, gap, reason):
    entry = proof(np.array([[100.0, bound]]), np.array([[1.0, gap]]), YEARS)
    assert entry["gap"] is entry["worst_gap"] is None
    assert reason in entry["reason"]
