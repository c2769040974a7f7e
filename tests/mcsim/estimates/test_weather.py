"""Standard errors where weather years are dealt, and not drawn."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcsim
from mcsim.analysis.sweep_text import main_figures
from mcsim.analysis.synopsis import Synopsis
from mcsim.estimates.estimate import mean, supported
from mcsim.report import weather
from mcsim.report.headlines import headlines
from mcsim.sampling.random.streams import Samples, Streams, uniform
from tests.support import tallies
from tests.support.small import GRID
from tests.support.weather import record, write

MEANS = np.array([10.0, 0.0, 35.0, 5.0])  # Years differ far more than a year's samples do.
YEARS = [1990, 1991, 1995]


def estimates(method, samples, seeds=300):
    replicates = None if method == "plain" else 8
    for seed in range(seeds):
        chosen = Samples.of(range(samples), seed, method, 8, len(MEANS))
        u = uniform(Streams.named(["x"], 0), np.zeros(1, np.int64), chosen)[0, 0]
        year = np.resize(MEANS, samples)
        yield mean(year + (u - 0.5) * (1 + year / 10)).estimate(replicates, len(MEANS))


@pytest.mark.parametrize("method", ["plain", "latin_hypercube", "sobol"])
@pytest.mark.parametrize("samples", [12, 64, 14, 65])
def test_the_error_is_that_of_the_mean_with_equal_weights(method, samples):
    found = list(estimates(method, samples))
    squared = np.mean([(each.mean - MEANS.mean()) ** 2 for each in found])
    claimed = np.mean([each.stderr**2 for each in found])
    assert np.mean([each.low <= MEANS.mean() <= each.high for each in found]) > 0.91
    assert 0.75 < claimed / squared < 1.6


def test_one_sample_of_each_year_overstates_the_error_or_gives_none():
    assert next(estimates("plain", 4)).stderr > 5
    assert np.isnan(next(estimates("sobol", 4)).stderr)


@pytest.mark.parametrize("replicates", [None, 8])
def test_each_elements_error_comes_from_whole_rounds(study, tmp_path, replicates):
    class Dealt(tallies.Study):
        @property
        def subject(self):
            return replace(super().subject, weather_years=tuple(range(1, 8)), in_round=7)

    results = Dealt(study.system, study.cube, replicates).results(tmp_path, width=50)
    groups = np.arange(120) // 7 % (replicates or 128)

    def stderr(values):
        sums = np.bincount(groups, values - values.mean())
        return np.sqrt(sums @ sums * len(sums) / (len(sums) - 1)) / len(values)

    energy = study.cube["dispatch"].sum(axis=1)
    found = results.elements("generator")
    np.testing.assert_allclose(found["energy_mwh"], energy.mean(axis=1))
    np.testing.assert_allclose(found["energy_mwh_stderr"], list(map(stderr, energy)), atol=1e-9)
    if replicates:
        cost = study.cube["cost"]
        np.testing.assert_allclose(
            results.hourly("cost")["stderr"], list(map(stderr, cost)), atol=1e-9
        )
        assert results.figures["cost"].stderr == pytest.approx(stderr(cost.sum(axis=0)))


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weather")
    (folder / "grid.m").write_text(GRID)
    load = write(folder / "load.csv", record(YEARS, days=1)[:24] * [1.5, 1.0, 2.9], "files")
    return {
        "network": {"source": folder / "grid.m"},
        "demand": {"file": load, "peak_mw": "file"},
        "history": {"whole_years": True, "demand": True},
        "years": [2030],
        "samples": 6,
        "crosscheck": {"solver": "piqp", "samples": 2},
    }


@pytest.fixture
def run(scenario, tmp_path, monkeypatch):
    monkeypatch.setattr("mcsim.report.page.write_report", lambda *_: None)
    return lambda name="a", **keys: mcsim.run(scenario | keys, out=tmp_path / name)


def test_a_study_gives_each_years_figures_and_the_error_of_so_few_years(run, scenario):
    results = run()
    lazy = mcsim.evaluate(scenario, mcsim.sample(scenario))
    for cube in (results.cube, lazy):
        assert cube["weather_year"].dims == ("sample",)
        assert cube["weather_year"].to_numpy().tolist() == YEARS * 2
    cost = results.cube["cost"].sum("time").to_numpy()[:3]
    table = pd.read_csv(results.folder / "weather_years.csv").set_index(["figure", "weather_year"])
    np.testing.assert_allclose(table.loc["cost", "mean"][YEARS], cost)
    np.testing.assert_allclose(results.weather_years["mean"], table["mean"], atol=1e-8)
    assert (table.loc["lole_hours", "mean"] > 0).tolist() == [False, False, True]

    assert results.figures["cost"].stderr == 0  # Nothing is random but the weather.
    assert results.elements("generator")["energy_mwh_stderr"].max() < 1e-9
    entry = results.run["weather_years"]
    assert (entry["years"], entry["samples"]) == (YEARS, [2, 2, 2])
    assert entry["figures"]["cost"]["stderr"] == pytest.approx(stats.sem(cost))
    yearly = pd.read_csv(results.folder / "yearly.csv").set_index("figure")
    assert yearly.at["cost", "weather_stderr"] == pytest.approx(stats.sem(cost))


def test_what_is_said_of_a_study_names_its_weather(run, scenario):
    a, b = run(), run("b", demand=scenario["demand"] | {"scale": 0.9})
    assert a.explain("2030-01-01 05:00", 5).weather_year == 1995
    change = (b.totals("cost") - a.totals("cost"))[:3]
    found = mcsim.compare(a, b).table.loc["cost", ["difference", "stderr", "weather_stderr"]]
    np.testing.assert_allclose(list(found), [change.mean(), 0, stats.sem(change)], atol=1e-6)
    fewer = mcsim.compare(a, run("c", history=scenario["history"] | {"years": YEARS[:2]}))
    assert not fewer.paired
    assert "different numbers of weather years" in fewer.notes[0]
    assert "The weather years differ: 1990, 1991, 1995 in A, and 1990, 1991 in B." in fewer.notes

    study, hours = Synopsis(a), a.totals("lole_hours")[:3]
    assert "The weather year 1995 has all of the energy not served" in weather.weather(study)
    assert "every sample" not in str(headlines(study))
    rows = weather.table(study).rows
    assert [row[:2] for row in rows[:3]] == [
        ["1995", f"{hours[2]:g}"],
        ["1990", "0"],
        ["1991", "0"],
    ]
    assert rows[-1][1] == supported(hours.mean(), stats.sem(hours))


def test_years_that_no_sample_takes_are_named(run):
    with pytest.warns(mcsim.InputWarning, match="never run: 1995. .* set samples to 3"):
        results = run(samples=2)
    assert results.weather_years["weather_year"].unique().tolist() == YEARS[:2]


def test_a_precision_target_is_not_met_before_each_year_has_two_samples(run, tmp_path):
    demand = {"file": write(tmp_path / "load.csv", record(range(1982, 2017), days=1))}
    precision = {"figure": "cost", "relative_error": 0.1, "max_samples": 1000}
    assert run(samples=35, demand=demand, precision=precision).samples == 70


def test_a_change_that_one_weather_year_makes_is_not_proved_for_all(run, scenario, tmp_path):
    load = {"name": "Works", "bus": 2, "mw": 5}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mcsim.report.sweep_page.write_page", lambda *_: None)
        vary = {"loads[0].curtail_above": [None, 2000]}
        swept = mcsim.sweep(scenario | {"loads": [load]}, vary, out=tmp_path / "sweep", workers=1)
    a, b = swept.results
    own, change = b.totals("eue_mwh")[:3], (b.totals("eue_mwh") - a.totals("eue_mwh"))[:3]
    row = swept.table.query("figure == 'eue_mwh'").iloc[1]
    assert row["verdict"] == "lower"
    assert row["weather_stderr"] == pytest.approx(stats.sem(own))
    assert row["difference_weather_stderr"] == pytest.approx(stats.sem(change))
    assert any("for all weather" in note and "unserved energy" in note for note in swept.notes)
    wider = mcsim.compare(a, b)._sections()[1]
    assert wider.title == "The same, with the error of only 3 weather years"
    assert wider.rows[-1][3:] == (supported(change.mean(), stats.sem(change)), "within noise")

    curtailed = swept.table.query("figure == 'curtailed_demand_mwh'")["mean"]
    assert curtailed.tolist() == [
        0,
        b.figures["curtailed_demand_mwh"].mean,
    ]  # The firm load has none.
    assert main_figures(swept)[-2:] == ("curtailed_demand_mwh", "total_cost")
