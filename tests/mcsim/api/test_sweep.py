import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.dispatch import models
from mcsim.dispatch.lending import Lender
from mcsim.grid import sources
from mcsim.study.study import Study
from mcsim.timeseries import reader
from tests.support.scheduled import scheduled_study
from tests.support.small import PARTS, snapshot

WIND = "renewables[0].capacity_mw"
QUICK = {"workers": 1, "samples": 4, "overrides": ["output.cube=false", "crosscheck.samples=0"]}


@pytest.fixture(autouse=True)
def _no_page(monkeypatch):
    monkeypatch.setattr("mcsim.report.sweep_page.write_page", lambda *_: None)


def calls_of(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or function(*given))
    return calls


def test_each_point_is_the_run_that_set_would_give(scenario, reference, command):
    ended = command("sweep", scenario, "--vary", f"{WIND}=40,80", "--workers=1")
    assert ended.status == 0
    assert "All points use the same random numbers" in ended.out
    folder = scenario.parent / "results" / "small-sweep"
    table = pd.read_csv(folder / "sweep.csv")
    assert list(table)[:4] == [WIND, "figure", "mean", "stderr"]
    assert list(pd.read_excel(folder / "sweep.xlsx", "sweep")) == list(table)
    last = table[table[WIND] == 80].set_index("figure")
    assert set(last.index) == set(reference.figures)
    for name, estimate in reference.figures.items():
        expected = pytest.approx([estimate.mean, estimate.stderr], abs=1e-6, nan_ok=True)
        assert last.loc[name, ["mean", "stderr"]].tolist() == expected

    assert "is a sweep's folder" in command("report", folder).err
    a, b = (mcsim.open_results(folder / f"points/renewables.0.capacity_mw={n}") for n in (40, 80))
    np.testing.assert_array_equal(a.cube["online"], b.cube["online"])
    change = (b.cube["cost"] - a.cube["cost"]).sum("time").to_numpy()
    assert last.at["cost", "difference"] == pytest.approx(change.mean())
    assert last.at["cost", "difference_stderr"] == pytest.approx(change.std(ddof=1) / 32**0.5)
    assert last.at["cost", "verdict"] == "lower"


def test_a_sweep_reads_its_files_once_and_trains_once_for_each_problem(scenario, monkeypatch):
    monkeypatch.setenv("MCSIM_CACHE", str(scenario.parent / "cache"))
    reads = calls_of(monkeypatch, sources, "read_matpower")
    tables = calls_of(monkeypatch, reader, "read_table")
    trainings = calls_of(monkeypatch, models, "_train")
    swept = mcsim.sweep(scenario, {"demand.scale": [1, 0.5], "renewables[0].bus": [2, 7]}, **QUICK)
    assert (len(reads), len(tables), len(trainings)) == (1, 1, 2)
    assert swept.points.to_numpy().tolist() == [[1, 2], [1, 7], [0.5, 2], [0.5, 7]]
    demand = [results.figures["demand_mwh"].mean for results in swept.results]
    assert np.divide(demand, demand[0]) == pytest.approx([1, 1, 0.5, 0.5])
    assert [each.run["scenario"]["renewables"][0]["bus"] for each in swept.results] == [2, 7, 2, 7]


def test_a_model_is_lent_only_where_its_misses_cost_less_than_training(scenario, monkeypatch):
    monkeypatch.setenv("MCSIM_CACHE", str(scenario.parent / "cache"))
    trainings, lender = calls_of(monkeypatch, models, "_train"), Lender()
    for scale, trained in (0.3, 1), (0.31, 1), (1.0, 2):
        with lender.serving(cases=10**6):
            Study.of(
                scenario, ["outages=null", "renewables=[]", f"demand.scale={scale}"]
            ).dispatcher()
        assert len(trainings) == trained


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--vary", f"{WIND}=40,-1"], f"At {WIND}=-1: --vary: {WIND}: "),
        (["--vary", "renewables[0].bus=2,3"], "At renewables[0].bus=3: "),
        (["--vary", "demand.sclae=1,2"], "Did you mean 'scale'?"),
        (["--vary", "demand.file=demand.csv,none.csv"], "there is no such file"),
        (["--vary", "samples=4,8", "--samples=5"], "--samples would replace"),
        (["--vary", "seed=1,2", "--model", "demand.csv"], "not a whole model"),
        (["--vary", "seed=1,2", "--out", "."], "files that mcsim did not write"),
    ],
)
def test_every_point_is_checked_before_the_first_runs(scenario, command, options, message):
    ended = command("sweep", scenario, *options)
    assert ended.status == 2
    assert message in ended.err
    assert not list(scenario.parent.rglob("points"))


def test_a_sweep_spoils_no_run_and_does_not_start_without_room(scenario, reference, monkeypatch):
    with pytest.raises(mcsim.InputError, match="holds the results of one run"):
        mcsim.sweep(scenario, "seed=1,2", out=reference.folder)
    monkeypatch.setattr("mcsim.execution.sweep.free_disk", lambda _: 5_000_000)
    with pytest.raises(mcsim.InputError, match="2 points need about"):
        mcsim.sweep(scenario, "seed=1,2")


def test_a_stopped_sweep_goes_on_and_takes_more_values(scenario, saves, command):
    saves.limit = PARTS + 3
    options = "--set=output.cube=false", "--set=crosscheck.samples=0", "--workers=1", "--out=s"
    stopped = command("sweep", scenario, "--vary", f"{WIND}=40,80", *options)
    assert (stopped.status, "--resume" in stopped.err) == (130, True)
    assert (
        command("sweep", scenario, "--vary", f"{WIND}=60,80,4e1", *options, "--resume").status == 0
    )
    assert len(saves.names) == 3 * PARTS
    assert pd.read_csv("s/sweep.csv")[WIND].unique().tolist() == [60, 80, 40]

    before = snapshot(scenario.parent / "s")
    refused = command(
        "sweep", scenario, f"--vary={WIND}=20,40", *options, "--resume", "--set=seed=1"
    )
    assert (refused.status, "seed was 5 and is now 1" in refused.err) == (2, True)
    assert snapshot(scenario.parent / "s") == before


def test_a_sweep_that_was_stopped_while_replacing_another_goes_on_replacing(scenario, saves):
    mcsim.sweep(scenario, {WIND: [40, 80]}, **QUICK)
    saves.limit, more = len(saves.names), QUICK | {"samples": 5}
    with pytest.raises(KeyboardInterrupt):
        mcsim.sweep(scenario, {WIND: [40, 80]}, **more)
    swept = mcsim.sweep(scenario, {WIND: [40, 80]}, **more, resume=True)
    assert [results.samples for results in swept.results] == [5, 5]


def test_the_points_are_those_that_were_checked(scenario, monkeypatch):
    def edit(*_):
        scenario.write_text("not a scenario")
        if next(drawn):
            (scenario.parent / "demand.csv").write_text("other")

    drawn = iter([False, True])
    monkeypatch.setattr("mcsim.execution.sweep.MOST_WAITING_BYTES", -(2**50))
    monkeypatch.setattr("mcsim.report.page.write_report", edit)
    with pytest.raises(mcsim.InputError, match=r"demand\.csv: this file has changed"):
        mcsim.sweep(scenario, "seed=1,2,3", **QUICK)
    assert len(list(scenario.parent.rglob("run.json"))) == 2


def test_a_key_that_changes_the_draws_is_named_and_its_changes_are_not_paired(scenario):
    swept = mcsim.sweep(scenario, ["seed=1,2", "renewables[0].name=wind,=gale"], **QUICK)
    assert swept.notes[0].startswith("renewables[0].name changes the draws: a renewable of another")
    assert swept.notes[1].startswith("seed changes the draws")
    assert not any("All points use the same" in note for note in swept.notes)
    cost = swept.table[swept.table["figure"] == "cost"]
    assert cost["paired"].tolist() == [True, True, False, False]
    assert cost["difference_stderr"].iloc[2] == pytest.approx(
        np.hypot(*cost["stderr"].iloc[[0, 2]])
    )
    assert '"\'=gale"' in (swept.folder / "sweep.csv").read_text()


def test_each_year_has_its_rows_and_a_warning_is_given_once(scenario):
    options = QUICK | {"overrides": [*QUICK["overrides"], "demand.growth=0.02", "outages.rate=0.5"]}
    with pytest.warns(mcsim.InputWarning) as given:
        swept = mcsim.sweep(scenario, {"years": [[2030, 2031], [2031, 2032]]}, **options)
    assert len([each for each in given if "outages.rate" in str(each.message)]) == 1
    assert all(any("outages.rate" in text for text in each.warnings) for each in swept.results)
    table = pd.read_csv(swept.folder / "sweep_yearly.csv").query("figure == 'cost'")
    a, b = (results.totals("cost", 2031).mean() for results in swept.results)
    assert table["year"].tolist() == [2030, 2031, 2031, 2032]
    assert table["difference"].tolist() == pytest.approx([0, 0, b - a, np.nan], nan_ok=True)
    assert swept.notes[0].startswith("years changes the draws")


def test_a_failed_check_ends_a_sweep_only_once_all_is_written(scenario, command, wrong_answers):
    ended = command("sweep", scenario, "--vary=seed=1,2", "--samples=2", "--out=s", "--workers=1")
    assert (ended.status, "do not rely" in ended.err) == (3, True)
    about = pd.read_excel("s/sweep.xlsx", header=None, index_col=0)[1]
    assert about["Checks"].startswith("Checks failed. Do not rely on [seed=1] and [seed=2]")


def test_a_change_in_cost_within_the_gaps_is_flagged_as_compare_flags_it(scenario):
    study = scheduled_study(scenario.parent)
    swept = mcsim.sweep(study, {"demand.scale": [1, 1.0001]}, **QUICK)
    rows = swept.table.query("`demand.scale` > 1").set_index("figure")
    flags = mcsim.compare(*swept.results).table["within_gap"]
    assert rows["within_gap"].to_dict() == flags.to_dict()
    assert rows.at["total_cost", "within_gap"]
    assert rows.at["total_cost", "verdict"] not in ("higher", "lower")
    assert any("is smaller than the gap" in note for note in swept.notes)
