"""The pages of a sweep and of a comparison, and what their plots show."""

from urllib.parse import unquote

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure

import mcsim
from mcsim.report.charts import comparison as charts
from mcsim.report.charts.sweep import Lines, _label_key
from mcsim.report.scenario_changes import scenario_changes
from tests.support.reports import Page, assert_legible
from tests.support.small import simplify, snapshot, write_study

WIND, NAME = "renewables[0].capacity_mw", "<script>a</script> $x^$"


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    with pytest.MonkeyPatch.context() as patch:
        simplify(patch)
        patch.setattr("mcsim.tally.layout.MOST_BLOCK_CASES", 2**12)
        return mcsim.sweep(
            write_study(folder),
            {"name": [NAME, "_b"], WIND: [80, 20, 81]},
            out=folder / "sweep",
            overrides=["years=[2030, 2032]", "output.cube=false"],
            workers=1,
        )


def of_kind(ax, kind):
    return [each for each in ax.collections if isinstance(each, kind)]


def test_a_sweeps_plot_shows_its_table_by_the_year(swept):
    chart = swept.plot("cost")
    rows = swept.table.query("figure == 'cost' and name == '_b'").sort_values(WIND)
    columns = ["mean", "low", "high"], ["difference", "difference_low", "difference_high"]
    for ax, (middle, *ends) in zip(chart.axes, columns, strict=True):
        x, y = of_kind(ax, PathCollection)[1].get_offsets().T
        np.testing.assert_allclose(x, [20, 80, 81], atol=0.1)
        np.testing.assert_allclose(y, rows[middle] / 2)
        bars = np.array(of_kind(ax, LineCollection)[1].get_segments())
        np.testing.assert_allclose(bars[..., 1], rows[ends] / 2)
    hollow = (of_kind(chart.axes[1], PathCollection)[1].get_facecolors() == 1).all(axis=1)
    assert hollow.tolist() == [verdict not in ("higher", "lower") for verdict in rows["verdict"]]
    assert chart.axes[1].get_legend().get_texts()[1].get_text() == "_b"
    assert_legible(chart)


def test_years_along_an_axis_have_no_comma():
    ax = Figure().subplots()
    ax.xaxis.set_major_formatter("{x:,}")
    _label_key(ax, Lines("storage[0].from_year", [], np.array([2030.0, 2035.0]), [], {}))
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2030", "2035"]


def test_a_sweeps_page_draws_what_moves_and_links_to_its_points(swept):
    page = Page.of(swept)
    assert page.figures[:2] == ["cost", "price"]
    assert "demand_mwh" not in page.figures
    assert "Demand (MWh) per study year of 4 hours: 640.4 ± 1.3" in page.text
    links = [swept.folder / unquote(each["href"]) for tag, each in page.tags if tag == "a"]
    assert links[-6:] == [results.folder / "report.html" for results in swept.results]
    for each in page, Page(swept._repr_html_()):
        assert NAME in each.text
        assert "script" not in {tag for tag, _ in each.tags}
    assert str(swept.folder.parent) not in page.text


def test_a_comparisons_plots_show_its_differences(swept):
    a, b = swept.results[:2]
    comparison = mcsim.compare(a, b)
    ax, cost = comparison.plot().axes[0], comparison.table.loc["cost"]
    _, bar, dot = ax.lines
    assert [*bar.get_xdata(), *dot.get_xdata()] == cost[["low", "high", "difference"]].tolist()
    assert ax.get_title("right") == f"{cost.difference / cost.a:.0%} higher"

    changes = np.array([b.totals("cost", year) - a.totals("cost", year) for year in a.years])
    (dots,) = of_kind(charts.by_year(comparison).axes[0], PathCollection)
    np.testing.assert_allclose(dots.get_offsets(), np.c_[a.years, changes.mean(axis=1)])
    bars = charts.by_sample(comparison).axes[0].patches
    counts = np.histogram(changes, len(bars))[0]
    np.testing.assert_allclose([bar.get_height() for bar in bars], 100 * counts / changes.size)
    assert bars[0].get_x() == pytest.approx(changes.min())
    assert_legible(comparison.plot())


def test_compare_writes_a_page_only_when_asked_and_over_nothing_else(swept, command, tmp_path):
    a, b = (results.folder for results in swept.results[:2])
    before = snapshot(swept.folder)
    assert "add --out" in command("compare", a, b).out
    for place in swept.folder, a / "run.json", a / "run.json" / "a.html":
        assert command("compare", a, b, "--out", place).status == 2
    assert command("compare", a, a, "--out", tmp_path / "report.html").status == 0
    assert "No figure is known to differ" in Page((tmp_path / "report.html").read_text()).text
    assert command("compare", a, b, "--out", tmp_path).status == 0
    assert snapshot(swept.folder) == before

    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert f"What was changed Key A B {WIND} 80.0 20.0 What follows" in page.text
    assert page.figures == ["differences", "by_year", "by_sample"]
    assert NAME in page.text
    assert "script" not in {tag for tag, _ in page.tags}
    assert str(swept.folder) not in page.text


def test_a_comparison_lists_what_was_changed_without_folders():
    a = {"demand": {"file": "/home/a/load.csv"}, "storage": [], "years": [2030]}
    b = {"demand": {"file": "C:\\b\\load.csv"}, "storage": [{"name": "B"}], "years": [2035], "x": 1}
    runs = [{"scenario": s, "inputs": {s["demand"]["file"]: h}} for s, h in ((a, "1"), (b, "2"))]
    assert scenario_changes(*runs).rows == [
        ("storage[0]", "not set", "B"),
        ("years", "[2030]", "[2035]"),
        ("x", "not set", "1"),
        ("SHA-256 of load.csv", "1…", "2…"),
    ]
