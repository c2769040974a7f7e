import numpy as np
import pandas as pd
import pytest

from mcsim.analysis.synopsis import Synopsis
from mcsim.report import tables
from mcsim.tally.stores import STORE_TOTALS
from tests.support.reports import TRIANGLE, Page, shifted
from tests.support.stored_energy import BATTERY, BATTERY_NAME, SHAPE, by_year, study


def from_cube(results):
    """Each total that the cube shows, with the axes (year, sample, store)."""
    cube, stores = results.cube.compute(), pd.DataFrame(results.run["scenario"]["storage"])
    names = "charge", "discharge", "inflow", "overflow", "level"
    charge, discharge, inflow, overflow, level = (by_year(cube[name]) for name in names)
    price = by_year(cube["price"].sel(bus=stores["bus"].tolist()))
    own = {key: column.to_numpy() for key, column in stores.items()}
    before = np.roll(level, 1, axis=1)
    before[:, 0] = own["initial"] * own["energy_mwh"]
    lost = charge * (1 - own["charge_efficiency"])
    lost += discharge * (1 / own["discharge_efficiency"] - 1)
    terms = {
        "charge_mwh": charge,
        "discharge_mwh": discharge,
        "inflow_mwh": inflow,
        "overflow_mwh": overflow,
        "conversion_loss_mwh": lost,
        "standing_loss_mwh": before * own["loss_per_hour"],
        "cycles": discharge / own["discharge_efficiency"] / own["energy_mwh"],
        "revenue": price * (discharge - charge),
        "simultaneous_hours": (charge > 1e-4) & (discharge > 1e-4),
        "final_level_mwh": level[:, -1:],
    }
    return {name: values.sum(axis=1) for name, values in terms.items()}


@pytest.mark.parametrize("name", ["foreseen", "ruled"])
def test_the_yearly_table_is_the_cubes_and_its_energy_balances(name, request):
    results = request.getfixturevalue(name)
    table, expected = pd.read_csv(results.folder / "yearly_storage.csv"), from_cube(results)
    assert table["storage"][0] == f"'{BATTERY_NAME}"
    whole = results.elements("storage")
    for total, values in expected.items():
        error = values.std(axis=1, ddof=1) / np.sqrt(results.samples)
        np.testing.assert_allclose(table[total], values.mean(axis=1).ravel(), atol=1e-7)
        np.testing.assert_allclose(table[f"{total}_stderr"], error.ravel(), atol=1e-7)
        years = values.mean(axis=0) if total == "final_level_mwh" else values.sum(axis=0)
        np.testing.assert_allclose(whole[total], years.mean(axis=0), atol=1e-7)
    first = [store["initial"] * store["energy_mwh"] for store in results.run["scenario"]["storage"]]
    gone = ["discharge_mwh", "overflow_mwh", "conversion_loss_mwh", "standing_loss_mwh"]
    gained = table["charge_mwh"] + table["inflow_mwh"] - table[gone].sum(axis=1)
    np.testing.assert_allclose(table["final_level_mwh"], first * 2 + gained, atol=1e-5)
    assert table["standing_loss_mwh"][0] > 1
    assert (table["overflow_mwh"][1] > 1) == (name == "foreseen")


def test_the_values_of_a_mw_and_of_a_mwh_are_finite_differences(tmp_path):
    grid = TRIANGLE.replace("2 0 0 2 ", "2 0 0 3 0.05 ")

    def sized(folder, power=1.0, energy=1.0):
        sizes = {"power_mw": 14 * power, "charge_mw": 12 * power, "energy_mwh": 30 * energy}
        keys = {"demand": {"profile": [*SHAPE, 0.52, 0.5, 1.1, 0.7]}, "storage": [BATTERY | sizes]}
        return study(tmp_path / folder, grid, **keys)

    base, step = sized("base"), 1e-3
    values = base.elements("storage").iloc[0]
    for total, size, key in ("value", 14, "power"), ("energy_value", 30, "energy"):
        larger = sized(key, **{key: 1 + step})
        saving = base.figures["total_cost"].mean - larger.figures["total_cost"].mean
        assert values[total] > 1
        assert values[total] == pytest.approx(saving / (step * size), rel=2e-3)
    row = base.reinforcements.set_index("kind").loc["storage"]
    assert (row["capacity_mw"], row["value"]) == (14, values["value"])


def test_a_store_on_outage_gains_nothing_from_more_power(foreseen):
    """The reservoir overflows, so its water is free and it earns the price whenever it runs."""
    lake = foreseen.cube.sel(storage="lake", bus=2).compute()
    assert not lake["storage_online"].all()
    assert abs(lake["stored_value"]).max() < 1e-5
    expected = (lake["price"].clip(min=0) * lake["storage_online"]).sum("time").mean()
    assert foreseen.elements("storage").at["lake", "value"] == pytest.approx(float(expected))


def test_values_are_blank_without_foresight(ruled):
    table = pd.read_csv(ruled.folder / "yearly_storage.csv")
    blank = [total for total in STORE_TOTALS if table[total].isna().all()]
    assert blank == ["missed_target_mwh", "behind_target_hours", "value", "energy_value"]
    assert table[[f"{total}_stderr" for total in blank]].isna().all(axis=None)
    assert "storage" not in ruled.reinforcements["kind"].tolist()


def test_a_size_of_zero_has_no_value_of_growing(tmp_path):
    stores = [BATTERY | {"power_mw": 0}, BATTERY | {"name": "flat", "energy_mwh": 0}]
    results = study(tmp_path, demand={"profile": SHAPE}, storage=stores)
    table = results.elements("storage")[["cycles", "value", "energy_value"]]
    assert table.isna().to_numpy().tolist() == [[False, True, False], [True, False, True]]


def test_a_missed_target_shows_and_its_price_is_put_down_to_the_penalty(unreachable):
    row = unreachable.elements("storage").iloc[0]
    assert (row["final_level_mwh"], row["missed_target_mwh"]) == pytest.approx((20, 30))
    assert unreachable.figures["price"].mean == pytest.approx(5000)
    assert unreachable.run["price_from_penalties"]["lost_load"] == pytest.approx(5000 - 45)


def test_an_unsolved_last_hour_leaves_the_last_level_blank(tmp_path):
    """Only a large load at bus 3 draws enough power against the phase shift."""
    keys = {"storage": [BATTERY | {"bus": 1}], "foresight": {"hours": 2, "lookahead_hours": 0}}
    results = study(tmp_path, shifted(27), demand={"profile": [1, 1, 0, 0]}, **keys)
    assert (results.cube["status"].to_numpy().ravel() == 3).tolist() == [0, 0, 1, 1]
    row = results.elements("storage").iloc[0]
    assert row[list(STORE_TOTALS)].isna().sum() == 2
    assert row[["final_level_mwh", "missed_target_mwh"]].isna().all()
    assert "not available" in str(tables.storage(Synopsis(results)).rows)
    assert "nan" not in Page(results._repr_html_()).text.split()


def test_hourly_tables_draws_and_the_mix_are_the_cubes(foreseen):
    cube = foreseen.cube.compute()
    for name in "level", "charge", "discharge", "stored_value":
        means = foreseen.hourly(name)["mean"].to_numpy()
        np.testing.assert_allclose(means, cube[name].mean("sample").values.ravel(), atol=1e-8)
    for name in "level", "charge", "discharge":
        np.testing.assert_allclose(foreseen.draws(name), cube[name].values.reshape(-1, 2), 1e-6)
    served = (cube["demand"] - cube["shed"] + cube["spill"]).sum("bus").mean("sample")
    mix = foreseen.mix("hour")
    np.testing.assert_allclose(mix.sum(axis=1), served.groupby("time.hour").mean(), atol=1e-6)
    assert mix["charge", BATTERY_NAME].min() < -1


def test_a_study_without_stores_keeps_nothing_of_them(certain):
    assert not list(certain.folder.glob("*storage*"))
    with np.load(certain.folder / "statistics" / "arrays.npz") as arrays:
        assert not [key for key in arrays if "store" in key or "level" in key]
    assert certain.elements("storage").empty
