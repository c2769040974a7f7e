"""Each number, as it is worded, must mean what a planner takes it to mean."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from rich.console import Console

import mcsim
from mcsim.analysis.synopsis import Synopsis
from mcsim.cli.summaries import show_results
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.estimates.period import Period
from mcsim.grid.names import element_name
from mcsim.report import reinforcement
from mcsim.report.findings import findings
from mcsim.study.study import Study
from tests.support.reports import TRIANGLE, Page, run, shifted, wind

pytestmark = pytest.mark.usefixtures("undrawn")

ONE_NODE = {"line_limits": False}
FLAT = {"profile": [1] * 24}


@pytest.fixture
def study(tmp_path_factory, monkeypatch):
    """Run a study on the triangle, or on another grid, without training a model."""
    monkeypatch.setattr(Study, "dispatcher", lambda study, *_: Dispatcher(study.system))
    return lambda *grid, **keys: run(tmp_path_factory.mktemp("study"), *grid, **keys)


@pytest.fixture
def said(capsys, monkeypatch):
    """What the terminal and the report's opening say of some results."""
    monkeypatch.setenv("COLUMNS", "200")

    def texts(results):
        show_results(results)
        return " ".join(capsys.readouterr().out.split()), Page(results._repr_html_()).text

    return texts


def compared(a, b):
    console = Console(width=200)
    with console.capture() as capture:
        console.print(mcsim.compare(a, b))
    return " ".join(capture.get().split())


@pytest.mark.parametrize("method", ["plain", "latin_hypercube"])
def test_flat_demand_gives_the_same_box_in_every_hour(study, method):
    results = study(
        network=ONE_NODE,
        demand={"profile": [1] * 24 * 60},
        fuels=[{"name": "gas", "generators": [1], "noise": 0.25, "per": "year"}],
        sampling={"method": method},
        output={"cube": False},
        samples=48,
    )
    (ax,) = results.plot.price().axes
    boxes = np.array([path.get_extents().intervaly for path in ax.collections[1].get_paths()])
    assert len(results.draws("system")) < 60 * 24 * 48
    assert (boxes == boxes[0]).all()
    quartiles = results.hourly("system").xs("price", level="series")[["p25", "p75"]].iloc[0]
    assert boxes[0] == pytest.approx(quartiles.to_numpy(), rel=0.03)


def test_several_years_are_quoted_by_the_year_and_a_total_says_that_it_is_one(study, said):
    results = study(demand=FLAT, years=[2030, 2035, 2040], outages={"rate": 0.2}, samples=20)
    short = (results.cube["shed"].sum("bus") > 1e-4).groupby("time.year").sum().to_numpy()
    assert results.run["adequacy"]["lole_hours"]["mean"] == pytest.approx(short.sum() / 20)
    yearly = results.run["per_year"]["lole_hours"]
    assert yearly["mean"] == pytest.approx(short.mean())
    assert yearly["stderr"] == pytest.approx(short.mean(axis=0).std(ddof=1) / 20**0.5)
    low, high = np.quantile(short, [0.025, 0.975])
    outcomes = results.run["outcomes"]["lole_hours"]
    assert (outcomes["p025"], outcomes["p975"], outcomes["max"]) == (low, high, short.max())

    terminal, page = said(results)
    per_year, _, total = terminal.partition("Sum of 3 study years (72 hours)")
    assert "Per study year of 24 hours" in per_year
    assert f"expectation {short.mean():.1f}" in per_year
    assert f"expectation {results.figures['lole_hours']} h" in total
    stated = re.search(r"\(LOLE\) is (\S+) h per study year of 24 hours on average", page)
    assert float(stated[1]) == pytest.approx(short.mean(), abs=0.05)
    assert "Totals per study year of 24 hours, on average" in compared(results, results)


@pytest.mark.parametrize(
    ("hours", "years", "each", "whole"),
    [
        ([24], 1, "in 24 hours", "24 hours"),
        ([8736], 1, "per year", "8,736 hours"),
        ([8784, 8760], 2, "per year", "2 years (17,544 hours)"),
        ([8760, 4380], 1.5, "per year", "1.5 years (13,140 hours)"),
        ([168, 168], 2, "per study year of 168 hours", "2 study years (336 hours)"),
    ],
)
def test_a_year_cut_short_counts_as_a_fraction(hours, years, each, whole):
    period = Period(dict(enumerate(hours, 2030)))
    assert (period.years, period.each, period.whole) == (years, each, whole)


@pytest.mark.parametrize("seed", range(4))
def test_no_interval_passes_what_is_possible(study, seed):
    """Few samples that are either dark or lit throughout make the widest intervals."""
    spells = {"mttf_hours": 50, "mttr_hours": 950 if seed % 2 else 50}
    keys = {
        "network": ONE_NODE,
        "demand": {"profile": [1, 1, 0, 0]},
        "outages": {"units": [{"generator": unit, **spells} for unit in (1, 2, 3)]},
        "samples": 2 + 3 * seed,
    }
    results = study(**keys, seed=seed)
    most = {
        "shortfall_probability": 1,
        "lole_hours": 4,
        "lold_days": 1,
        "eue_mwh": 300,
        "eue_cvar_mwh": 300,
        "price": 10_000,
    }
    change = mcsim.compare(results, study(**keys, seed=seed + 10)).table
    stored = pd.read_csv(results.folder / "yearly.csv", index_col="figure")
    for name, limit in most.items():
        assert not results.figures[name].high > limit + 1e-6, name
        assert not stored.at[name, "high"] > limit + 1e-6, name
        width = limit + 1000 * (name == "price")  # Spill can take the price to -1,000.
        assert not change.loc[name, ["low", "high"]].abs().max() > width + 1e-6, name
    assert not any(e.low < 0 for name, e in results.figures.items() if name != "price")


def test_curtailment_is_never_said_to_exceed_what_is_available(study, tmp_path):
    (tmp_path / "sun.csv").write_text("time,MW\n2030-01-01 00:00,60\n2030-01-01 01:00,60\n")
    sun = wind() | {"distribution": {"kind": "profile", "file": str(tmp_path / "sun.csv")}}
    demand = {"profile": [0.2, 0.2], "start": "2030-01-01", "common_noise": 0.3}
    results = study(demand=demand, renewables=[sun], samples=2)
    curtailment = results.figures["curtailment_mwh"]
    assert curtailment.mean + 12.7 * curtailment.stderr > 120
    assert curtailment.high == pytest.approx(120)


def test_beside_unsolved_cases_no_shortfall_is_ruled_out(study, said):
    out = {"generator": 1, "mttf_hours": 8, "mttr_hours": 2}
    results = study(shifted(27), demand=FLAT, outages={"units": [out]}, samples=20)
    assert 0 < results.run["unsolved"] < results.run["solutions"]
    assert float(results.cube["shed"].max()) < 1e-6
    assert "upper_bound" not in json.dumps(results.run)
    assert results.run["adequacy"]["lole_hours"]["mean"] is None
    assert pd.read_csv(results.folder / "yearly.csv")["upper_bound"].isna().all()
    assert results.yearly["upper_bound"].isna().all()
    for text in *said(results), compared(results, results):
        assert "not known" in text.lower()
        assert not re.search(r"none seen|was met|< 0|is under", text, re.IGNORECASE)


def test_a_study_with_nothing_solved_passes_no_check(unsolved, said):
    for text in said(unsolved):
        assert "No case could be dispatched" in text
        assert "passed" not in text


def test_none_seen_is_said_only_where_a_unit_can_fail(study, said):
    firm = study(demand={"profile": [1], "noise": 0.01}, samples=50)
    for text in *said(firm), compared(firm, firm):
        assert "no unit can fail" in text.lower()
        assert "none seen" not in text.lower()
    tested = study(outages={"units": [{"generator": 3, "mttf_hours": 9, "mttr_hours": 1}]})
    assert all("none seen" in text.lower() for text in said(tested))


@pytest.mark.parametrize("fixed_mw", [0, 10])
def test_unserved_dispatchable_load_is_reported_and_priced(study, said, fixed_mw):
    load = {"name": "Smelter", "bus": 3, "min_mw": -450, "max_mw": 0, "cost": {"linear": 5000}}
    grid = TRIANGLE.replace("3 1 150", f"3 1 {fixed_mw}")
    keys = {"network": ONE_NODE | {"generators": {"add": [load]}}, "demand": {"profile": [1, 1]}}
    results = study(grid, **keys, samples=2)
    unserved = 2 * (450 + fixed_mw - 410)
    assert results.figures["price"].mean == pytest.approx(5000)
    assert results.run["dispatchable_load"]["unserved_mwh"]["mean"] == pytest.approx(unserved)
    for text in *said(results), compared(results, results):
        assert re.search(rf"Dispatchable load not served\D*(2 hours )?{unserved} ", text)
        assert "none seen" not in text.lower()
        assert "Demand was met" not in text

    failing = study(grid, **keys, outages={"rate": 0.3}, samples=200)
    by_sample = (failing.cube["dispatch"].sel(generator=4) + 450).sum("time").to_numpy()
    assert Synopsis(failing).unserved.mean == pytest.approx(by_sample.mean())
    assert Synopsis(failing).unserved.stderr == pytest.approx(by_sample.std() / 200**0.5, rel=0.2)


def test_the_penaltys_part_of_the_price_is_what_a_low_penalty_takes_off(study, said):
    keys = {"network": ONE_NODE, "demand": FLAT, "outages": {"rate": 0.2}, "samples": 20}
    results, low = study(**keys), study(**keys, penalties={"lost_load": 45.000001})
    fall = results.figures["price"].mean - low.figures["price"].mean
    assert fall > 100
    assert results.run["price_from_penalties"]["lost_load"] == pytest.approx(fall)
    share = round(100 * fall / results.figures["price"].mean)
    assert f"or {share}%, comes from the penalty for lost load" in said(results)[1]


def test_the_penalties_parts_are_taken_bus_by_bus(study):
    must_run = {"generators": {"resize": [{"generator": 1, "min_mw": 60}]}}
    results = study(
        TRIANGLE.replace("1 3   0", "1 3  40"),
        network=must_run,
        demand={"profile": [0.2, 1, 2.5], "noise": 0.1},
        samples=10,
    )
    cube, parts = results.cube.compute(), results.run["price_from_penalties"]
    for name, variable, part in (
        ("lost_load", "shed", (cube["price"] - 45).clip(min=0)),
        ("spill", "spill", cube["price"].clip(max=0)),
    ):
        expected = (part * (cube[variable].sum("bus") > 1e-4)).weighted(cube["demand"]).mean()
        assert parts[name] == pytest.approx(float(expected))
        assert abs(parts[name]) > 1


def test_each_warning_is_given_once_without_its_folder(certain):
    warnings = ["/home/me/plan.yaml:3: demand.growth has no effect.", "Unit 1 is <b>out</b> 1/2."]
    warned = mcsim.Results(certain.folder, certain.run | {"warnings": warnings})
    for text in Page(warned._repr_html_()).text, compared(warned, warned):
        assert text.count(" plan.yaml:3: demand.growth has no effect.") == 1
        assert text.count(warnings[1]) == 1
    assert "Audit passed, with 2 warnings." in warned._repr_html_()
    assert f"B warned: {warnings[1]}" in mcsim.compare(certain, warned).notes


def test_results_stored_without_the_newer_entries_say_the_same(years):
    newer = "per_year", "outcomes", "dispatchable_load"
    older = mcsim.Results(years.folder, {k: v for k, v in years.run.items() if k not in newer})
    assert findings(Synopsis(older)) == findings(Synopsis(years))
    assert "format 1" in older.plot.price().caption


@pytest.mark.parametrize(
    ("second", "error", "phrase"),
    [
        (33, 40, "Next is Unit 2, at $30, and more samples could change the order."),
        (33, 1, "with a standard error of 1%."),
        (95, 1, "Close behind is Unit 2, at $95.0."),
        (100, 1, "It is worth about as much at Unit 2."),
    ],
)
def test_only_what_is_close_is_called_close(second, error, phrase):
    rows = {"kind": "generator", "id": [1, 2], "name": "", "yearly_value": [100, second]}
    table = pd.DataFrame(rows | {"yearly_value_stderr": float(error)})
    assert reinforcement._best("generation", table).endswith(phrase)


def test_a_chart_of_a_few_events_is_drawn_only_on_request(study):
    results = study(network=ONE_NODE, demand=FLAT, outages={"rate": 0.08}, samples=30)
    assert 0 < np.count_nonzero(results.totals("eue_mwh")) < 10
    assert not results.plot.risk().telling
    titles = [ax.get_title("left") for ax in results.plot.convergence().axes]
    assert "Expected unserved energy" not in titles


def test_no_hour_is_called_the_worst_by_chance(study, said):
    keys = {"network": ONE_NODE, "outages": {"rate": 0.3}, "samples": 40}
    assert "most frequent" not in said(study(**keys, demand=FLAT))[1]
    evening = {"profile": [2 if hour == 18 else 1 for hour in range(24)]}
    assert "most frequent in the hour from 18:00." in said(study(**keys, demand=evening))[1]


def test_a_bus_has_one_name():
    names = [element_name("bus", 6, name) for name in ("", "7", "Bus 6", "City")]
    assert names == ["Bus 6", "Bus 6", "Bus 6", "Bus 6 (City)"]


def test_pairing_never_hides_the_shortfall_of_the_larger_study(tmp_path, undrawn):
    for name in "ab":
        (tmp_path / name).mkdir()
    few, many = (
        run(tmp_path / name, outages={"rate": 0.03}, samples=samples)
        for name, samples in (("a", 3), ("b", 600))
    )
    assert few.figures["lole_hours"].mean == 0 < many.figures["lole_hours"].mean
    comparison = mcsim.compare(few, many)
    assert not comparison.paired
    assert comparison.table.at["lole_hours", "b"] == many.figures["lole_hours"].mean
    assert "none seen in either" not in compared(few, many)
