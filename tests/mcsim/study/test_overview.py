"""The overview, against closed forms, the draws and the results of a run."""

import json
import re
from dataclasses import replace
from math import exp, inf
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

from mcsim.analysis.synopsis import Synopsis
from mcsim.cli.preview import overview_rows
from mcsim.report.assumptions import assumptions
from mcsim.sampling.sampler import Sampler
from mcsim.study.review.overview import overview_of
from mcsim.study.study import Study
from tests.support.samplers import (
    BETA,
    EXPONENTIAL,
    GRID,
    WEIBULL,
    demand_mw,
    drawn,
    everything,
    farm,
    sampler,
    unit,
    write_series,
)

ROOT = Path(__file__).parents[3]


def overview(source):
    return overview_of(source._scenario, source)


def text(source):
    record = {"scenario": source._scenario.model_dump(mode="json"), "overview": overview(source)}
    return " ".join(line for _, line in overview_rows(record))


def assert_is_mean(value, samples):
    assert value == pytest.approx(samples.mean(), abs=3 * stats.sem(samples), rel=1e-9)


@pytest.mark.parametrize("resampled", [False, True])
def test_energy_and_capacity_factors_are_the_means_of_the_draws(tmp_path, resampled):
    source = everything(tmp_path, history={"demand": resampled, "season_days": 3})
    found, mw = overview(source), demand_mw(source, 1000).clip(0).sum(axis=0)
    assert [year["year"] for year in found["years"]] == [2030, 2035]
    for year in found["years"]:
        assert_is_mean(year["energy_mwh"], mw[source.year == year["year"]].sum(axis=0))
    for plant, available in zip(found["renewables"], drawn(source, 1000).available, strict=True):
        assert_is_mean(plant["capacity_factor"], available.mean(axis=0) / 150)


def test_errors_that_stop_at_a_limit_move_the_means(tmp_path):
    file = write_series(tmp_path / "w.csv", "2024-01-01", mw=[0, 40, 150] * 8)
    wind = farm("w", {"kind": "profile", "file": file, "error": 0.8})
    source = sampler(hours=3, demand={"noise": 0.9, "common_noise": 0.6}, renewables=[wind])
    found = overview(source)
    assert found["years"][0]["peak_mw"] == 150
    assert_is_mean(found["years"][0]["energy_mwh"], demand_mw(source, 50_000).clip(0).sum((0, 1)))
    shares = drawn(source, 50_000).available[0].mean(axis=0) / 150
    assert_is_mean(found["renewables"][0]["capacity_factor"], shares)


def test_resampled_demand_peaks_at_the_highest_hour_that_can_be_drawn(tmp_path):
    file = write_series(tmp_path / "d.csv", "2024-01-01", mw=np.repeat([100, 120, 110, 900], 24))
    history = {"demand": True, "block_days": 1, "season_days": 2}
    source = sampler(demand={"file": file, "end": "2024-01-01"}, history=history)
    (year,) = overview(source)["years"]
    assert year["peak_mw"] == pytest.approx(demand_mw(source, 50).clip(0).sum(axis=0).max())
    assert (year["peak_mw"], year["energy_mwh"]) == pytest.approx((180, 24 * 165))


def test_capacity_factors_match_their_closed_forms():
    plants = [farm("e", EXPONENTIAL), farm("b", BETA), farm("w", WEIBULL), farm("0", capacity_mw=0)]
    speed = stats.weibull_min(2, scale=9)
    rising, _ = integrate.quad(lambda v: (v**3 - 27) / (12**3 - 27) * speed.pdf(v), 3, 12)
    exact = [80 * (1 - exp(-150 / 80)) / 150, 0.8 / 3.3, rising + speed.cdf(25) - speed.cdf(12)]
    *shares, empty = (
        p["capacity_factor"] for p in overview(sampler(renewables=plants))["renewables"]
    )
    assert shares == pytest.approx(exact, abs=1 / 4096)
    assert empty is None


def test_each_column_times_its_factor_is_the_load_that_is_dispatched(tmp_path):
    west, east = np.random.default_rng(1).uniform(100, 900, (2, 48)).round()
    file = write_series(tmp_path / "d.csv", "2024-01-01", w=west, e=east)
    zones = [{"zone": "west", "column": "w"}, {"zone": "east", "column": "e", "scale": 2}]
    for peak_of in ("window", "file"):
        keys = {"file": file, "zones": zones, "scale": 1.1, "end": "2024-01-01", "peak_of": peak_of}
        source = sampler(demand=keys)
        mw = demand_mw(source, 1)[1:3, :, 0]
        for column, values, load in zip(overview(source)["columns"], (west, east), mw, strict=True):
            assert column["peak"] == values[:24].max()
            np.testing.assert_allclose(column["factor"] * values[:24], load)


def test_a_quiet_day_is_said_to_be_raised_to_the_grids_load(tmp_path):
    file = write_series(tmp_path / "d.csv", "2024-01-01", mw=[100] * 24 + [200] * 24)
    raised = text(sampler(demand={"file": file, "end": "2024-01-01"}))
    assert "peaks at 100 on these days. It is multiplied by 1.5, to 150 MW" in raised
    assert "set demand.peak_of to file" in raised
    kept = text(sampler(demand={"file": file, "end": "2024-01-01", "peak_of": "file"}))
    assert "multiplied by 0.75, to 75 MW" in kept
    assert "peak_of" not in kept + text(sampler(demand={"file": file}))


def test_the_margin_is_over_the_highest_peak_and_outages_are_weighted_by_capacity():
    grid = replace(GRID, generators=(replace(GRID.generators[0], max_mw=240), *GRID.generators[1:]))
    outages = {"units": [unit(1, 900, 100), unit(2, 980, 20)]}
    source = sampler(grid, demand={"growth": 0.1}, years=[2030, 2032], outages=outages)
    found = overview(source)
    assert found["reserve_margin"] == pytest.approx(400 / (150 * 1.21) - 1)
    assert found["outages"] == {"units": 2, "mean_rate": pytest.approx((24 + 1.6) / 320)}
    assert "120% over the peak of 2032, not counting negative loads or outages" in text(source)


def test_a_study_without_a_limit_or_without_demand_has_no_margin():
    endless = replace(GRID, generators=(replace(GRID.generators[0], max_mw=inf),))
    for source in (sampler(endless, outages={"rate": 0.1}), sampler(demand={"scale": 0})):
        assert json.loads(json.dumps(overview(source), allow_nan=False))["reserve_margin"] is None
        assert not re.search(r"margin|\binf|\bnan", text(source))


def test_a_run_ends_with_only_the_first_and_last_of_many_years():
    shown = text(sampler(years=list(range(2030, 2050))))
    assert re.findall(r"20\d\d:|\d+ more years", shown) == ["2030:", "18 more years", "2049:"]


def test_reading_a_study_draws_nothing(scenario, monkeypatch):
    monkeypatch.delattr(Sampler, "_draw")
    assert Study.of(scenario).overview["years"][0]["peak_mw"] == 200


def test_check_run_json_and_the_report_say_the_same(scenario, reference, command):
    energy = reference.figures["demand_mwh"]
    (year,) = reference.run["overview"]["years"]
    assert year["energy_mwh"] == pytest.approx(energy.mean, abs=3 * energy.stderr)
    printed, reported = command("check", scenario).out, assumptions(Synopsis(reference))
    rows = list(overview_rows(reference.run))
    assert [label for label, _ in rows] == ["Demand", "", "Capacity", "Renewables", "Outages"]
    for _, line in rows:
        assert line in printed
        assert any(line in lines for lines in reported.values())


def test_stored_results_without_an_overview_give_no_rows():
    record = json.loads((ROOT / "tests/stored/results-1/run.json").read_bytes())
    assert list(overview_rows(record)) == []


def test_the_manual_quotes_what_check_prints(command):
    manual = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    quoted = re.search(r"```text\n(Demand .*?)```", manual, re.DOTALL)[1]
    printed = command("check", ROOT / "scenarios/congested118.yaml").out
    assert " ".join(quoted.split()) in " ".join(printed.split())
