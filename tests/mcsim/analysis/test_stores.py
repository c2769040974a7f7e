import io
import shutil

import numpy as np
import pandas as pd
import pytest
from rich.console import Console

import mcsim
from tests.support.reports import TRIANGLE, shifted
from tests.support.stored_energy import BATTERY, BATTERY_NAME, flat, study, uncertain


def shown(comparison):
    console = Console(file=io.StringIO(), width=200)
    console.print(comparison)
    return flat(console.file.getvalue())


@pytest.fixture(scope="module")
def without(tmp_path_factory):
    return uncertain(tmp_path_factory.mktemp("without"))


def test_a_store_that_sets_the_price_is_explained_as_on_paper(tmp_path):
    """It buys at 10, and sells 10 MW beyond the 120 that the lines let through at that price."""
    store = {"name": "b", "bus": 3, "power_mw": 40, "energy_mwh": 99, "initial": 0, "cost": 1}
    store |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.5}
    grid = TRIANGLE.replace("100 1 200 0;\n    2", "100 1 100 0;\n    2")
    results = study(tmp_path, grid, demand={"profile": [0.4, 110 / 150]}, storage=[store])
    case = results.explain("01:00", 0)
    row = case.stores.loc["b"]
    assert row[["discharge", "stored_value", "price"]].tolist() == pytest.approx([10, 12.5, 26])
    text = flat(repr(case))
    assert "Units produce 100.00 MW. Stores give 10.00 MW and take 0.00 MW." in text
    assert "Together they cost $1,010.00/h." in text
    assert (
        "No unit is marginal. Store 'b' is marginal as it discharges: the price at bus 3 is 26.00 "
        "$/MWh, its stored value of 12.50 over its efficiency of 0.5, plus its cost of 1.00."
    ) in text
    assert "10.00 $/MWh, its stored value of 12.50 times its efficiency of 0.8." in flat(
        repr(results.explain("00:00", 0))
    )


def test_a_price_from_a_missed_target_is_called_that(unreachable):
    text = flat(repr(unreachable.explain("00:00", 0)))
    assert "marginal as it charges: the price at bus 3 is 5,000.00" in text
    assert "a target that cannot be reached" in text


def test_stores_without_foresight_are_marginal_only_at_their_offers(ruled):
    cube = ruled.cube.compute()
    price, given = cube["price"].sel(bus=3), cube["discharge"]
    bidding = (abs(price - 40) < 1e-6) & (given[..., 0] > 0.1) & (given[..., 0] < 19.9)
    rescuing = (given[..., 1] > 0.1) & (price < 100)
    for cases, words in (bidding, "is 40.00 $/MWh, which is its bid"), (rescuing, "to prevent a"):
        hour, sample = np.argwhere(cases.to_numpy())[0]
        text = flat(repr(ruled.explain(ruled.time[hour], sample)))
        assert words in text
        assert "only what the store asks" in text
    hour, sample = np.argwhere(~cube["storage_online"].to_numpy()[..., 0])[0]
    case = ruled.explain(ruled.time[hour], sample)
    assert not case.stores.at[BATTERY_NAME, "marginal"]
    assert "Stores on outage" in repr(case)
    assert BATTERY_NAME in repr(case)


@pytest.mark.parametrize("name", ["foreseen", "ruled"])
def test_a_case_drawn_again_has_the_stored_levels(name, request, tmp_path):
    results = request.getfixturevalue(name)
    copy = shutil.copytree(results.folder, tmp_path / "c", ignore=shutil.ignore_patterns("*.zarr"))
    for hour, sample in (0, 0), (7, 4), (21, 3):
        cases = [r.explain(results.time[hour], sample) for r in (results, mcsim.open_results(copy))]
        pd.testing.assert_frame_equal(cases[0].stores, cases[1].stores, atol=1e-5)
        assert cases[0].cost == pytest.approx(cases[1].cost)


def test_an_hour_is_unsolved_for_another_of_its_window(tmp_path):
    """Only the first unit can offset the phase shift, and it fails at times."""
    firm = {"generator": BATTERY_NAME, "mttf_hours": 4, "mttr_hours": 0}
    outages = {"units": [{"generator": 1, "mttf_hours": 4, "mttr_hours": 1}, firm]}
    keys = {"demand": {"profile": [1.0] * 6}, "outages": outages, "samples": 6}
    keys |= {"storage": [BATTERY | {"bus": 2, "power_mw": 1}]}
    results = study(tmp_path, shifted(27), foresight={"hours": 3, "lookahead_hours": 0}, **keys)
    cube = results.cube.compute()
    online, unsolved = cube["online"].sel(generator=1).to_numpy(), cube["status"].to_numpy() == 3
    assert 0 < unsolved.mean() < 1
    hour, sample = np.argwhere(unsolved & online)[0]
    first = hour // 3 * 3 + np.argmin(online[hour // 3 * 3 :, sample])
    cause = results.explain(results.time[hour], sample).cause
    assert f"{results.time[first]:%Y-%m-%d %H:%M} has none. The phase shift" in cause
    assert results.explain(results.time[first], sample).cause == cause
    assert "leaves its whole window unsolved" in results._repr_html_()
    given = cube["discharge"].mean("sample").sum()
    assert results.elements("storage")["discharge_mwh"].item() == pytest.approx(float(given))


def test_adding_stores_leaves_the_other_draws_and_pairs_the_studies(without, foreseen):
    for name in "demand", "available", "online":
        np.testing.assert_array_equal(without.cube[name], foreseen.cube[name])
    comparison = mcsim.compare(without, foreseen)
    table, own = comparison.elements("storage"), foreseen.elements("storage")
    np.testing.assert_allclose(table.loc["discharge_mwh", "difference"], own["discharge_mwh"])
    assert table.loc[["value", "energy_value"], "a"].isna().all()
    text = shown(comparison)
    assert comparison.paired
    assert "Inflow, MWh absent 144 +144 higher" in text
    assert f"Revenue of {BATTERY_NAME}, $ absent" in text
    assert "B's stores run with foresight, in windows of 8 hours and 2 more" in text
    assert "Inflow, MWh 144 absent -144 lower" in shown(mcsim.compare(foreseen, without))
    assert "<b>" not in comparison._repr_html_()
    assert "tore" not in shown(mcsim.compare(without, without)).replace(str(without.folder), "")


def test_stores_of_both_studies_are_compared_sample_by_sample(foreseen, ruled):
    comparison = mcsim.compare(foreseen, ruled)
    a, b = (r.cube["discharge"].sel(storage=BATTERY_NAME).sum("time") for r in (foreseen, ruled))
    row, change = comparison.elements("storage").loc["discharge_mwh", BATTERY_NAME], (b - a).values
    assert (row["difference"], row["stderr"]) == pytest.approx(
        (change.mean(), change.std(ddof=1) / np.sqrt(5))
    )
    assert "B's run without foresight, by bids or only against shortfall." in shown(comparison)
    assert "ends" not in " ".join(mcsim.compare(ruled, ruled).notes)


def test_a_saving_that_comes_from_emptying_a_store_is_pointed_out(tmp_path):
    """30 MWh that cost nothing replace as many at 10 $/MWh."""
    keys = {"demand": {"profile": [0.5, 0.5]}}
    store = {"name": "b", "bus": 3, "power_mw": 40, "energy_mwh": 30, "initial": 1, "target": 0}
    a, b = study(tmp_path / "a", **keys), study(tmp_path / "b", storage=[store], **keys)
    comparison = mcsim.compare(a, b)
    assert comparison.table.at["cost", "difference"] == pytest.approx(-300)
    assert "that would raise B - A by about $300." in " ".join(comparison.notes)
