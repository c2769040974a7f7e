"""Results of every released format must go on opening. Never write tests/stored/ again.

Each folder holds two hours of twenty samples on pandapower's case5, without the report.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mcsim
from tests.support.reports import Page

STORED = Path(__file__).parents[2] / "stored" / "results-1"


@pytest.fixture(scope="module", params=["results-1", "results-2"])
def results(request):
    return mcsim.open_results(STORED.with_name(request.param))


def test_the_figures_are_as_they_were_written(results):
    assert (results.name, results.samples, results.years) == ("stored", 20, [2030])
    assert results.time.equals(pd.date_range("2030-01-15", periods=2, freq="h"))
    assert str(results.figures["cost"]) == "37,400 ± 1,200"
    assert str(results.figures["lole_hours"]) == "0.95 ± 0.14"
    for name, figure in results.figures.items():
        assert results.convergence(name)["mean"].iloc[-1] == pytest.approx(figure.mean)


def test_every_yearly_table_is_rebuilt_from_the_archive(results):
    tables = {"yearly": results.yearly, "reinforcements": results.reinforcements}
    for kind in ("generator", "renewable", "branch", "bus"):
        tables[f"yearly_{kind}"] = results.elements(kind, 2030)
    for name, table in tables.items():
        numbers = table.select_dtypes(float)
        assert numbers.size
        assert_allclose(
            numbers, pd.read_csv(results.folder / f"{name}.csv")[numbers.columns], atol=1e-8
        )


def test_zones_and_earnings_that_were_never_tallied_are_not_made_up(results):
    assert "revenue" not in results.elements("generator")
    for source in (results, mcsim.compare(results, results)):
        with pytest.raises(mcsim.InputError, match="no kind of element 'zone'"):
            source.elements("zone")


def test_every_other_table_agrees_with_the_cube(results):
    cube = results.cube.compute()
    assert set(results.variables) - set(cube) == {"system"}
    for name in set(results.variables) & set(cube):
        means = cube[name].mean("sample").to_numpy().ravel()
        assert_allclose(results.hourly(name)["mean"], means, atol=1e-8)
    assert_allclose(results.totals("cost"), cube.cost.sum("time"))
    assert_allclose(results.draws("dispatch"), cube.dispatch.to_numpy().reshape(40, -1), rtol=1e-6)
    assert_allclose(results.mix()["generator"], cube.dispatch.mean("sample"))
    assert_allclose(results.risk().iloc[0], (cube.shed.sum("bus") > 1e-4).mean("sample"))
    assert_allclose(results.price_duration()["price_max"].iloc[0], cube.price.max())
    assert results.explain("01:00", 3).cost == cube.cost[1, 3]


def test_the_report_is_rebuilt(results, command, tmp_path):
    folder = shutil.copytree(results.folder, tmp_path / "results")
    assert command("report", folder).status == 0
    page = Page.of(mcsim.open_results(folder))
    assert "Every answer was proved least-cost, 40 in all" in page.text
    assert "Some demand went unserved in 16 of 20 samples" in page.text
    assert "Changes to the grid The scenario retires generator gen:2." in page.text
    assert {"mix", "dispatch", "price", "risk", "convergence"} <= set(page.figures)


def test_it_compares_with_itself_and_with_a_run_of_today(results, reference):
    same = mcsim.compare(results, results.folder)
    assert same.paired
    assert (same.table["difference"] == 0).all()

    change = mcsim.compare(results, reference).table["difference"]
    for name in ("cost", "price", "eue_mwh"):
        expected = reference.figures[name].mean - results.figures[name].mean
        assert change[name] == pytest.approx(expected)
