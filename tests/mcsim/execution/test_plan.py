"""A plan on the small study's triangle, beside undated studies that are written out by hand."""

import json
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mcsim
from mcsim.analysis.stores import Stores
from mcsim.dispatch import models
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.execution.job import Job
from mcsim.report.charts import boxplots
from mcsim.study.study import Study
from tests.support.small import assert_same_results, simplify, write_study

pytestmark = [
    pytest.mark.usefixtures("brief_training"),
    # Only one year has a unit with a minimum output.
    pytest.mark.filterwarnings("ignore:.*(Every unit runs|no unit has a minimum)"),
]

PEAKER = {
    "name": "peaker",
    "bus": 7,
    "min_mw": 20,
    "max_mw": 90,
    "cost": {"linear": 40, "constant": 99},
}
WIND = {
    "name": "wind",
    "bus": 2,
    "capacity_mw": 80,
    "distribution": {"kind": "weibull", "scale_ms": 9},
}
HILL = WIND | {"name": "hill", "bus": 7}
BATTERY = {"name": "battery", "bus": 7, "power_mw": 30, "energy_mwh": 50, "charge_efficiency": 0.9}
LAKE = {"name": "lake", "bus": 1, "power_mw": 10, "energy_mwh": 40, "inflow": 3}
LAKE_BIDS = {"bids": {"charge_below": 5, "discharge_above": 11}}
LINE = {"copy_of": 2}

# Unit 2 is mothballed in 2032, so 2030 and 2033 are alike. In 2036 bus 2 is an island.
YEARS = [2030, 2032, 2033, 2036]
MODES = {
    "foresight": {
        "foresight": {"hours": 2, "lookahead_hours": 1},
        "carbon_price": {2030: 10, 2036: 90},
        "loads": [{"name": "mill", "bus": 7, "mw": 20, "curtail_above": 70, "from_year": 2033}],
    },
    "rules": {"foresight": {"hours": 0}},
    "schedule": {"foresight": {"hours": 2, "lookahead_hours": 1}, "commitment": {"reserve_mw": 20}},
    "envelope": {"foresight": {"hours": 2}, "commitment": {"method": "envelope"}},
}


def grids(lake):
    """The plan, and the undated grid of some of its years."""
    only_2032, late = {"from_year": 2032, "until_year": 2032}, {"from_year": 2035}
    plan = {
        "generators": {
            "retire": [{"generator": 2, **only_2032}],
            "resize": [{"generator": 1, "max_mw": 150, **late}],
            "add": [PEAKER | only_2032],
        },
        "branches": {
            "remove": [{"branch": 1, **late}, {"branch": 3, **late}],
            "rerate": [{"branch": 2, "limit_mw": 55, **late}],
            "add": [LINE | late],
        },
        "renewables": [HILL | only_2032, WIND],
        "storage": [lake | late, BATTERY | late, BATTERY | {"name": "trial"} | only_2032],
    }
    return plan, {
        2033: {"renewables": [WIND]},
        2032: {
            "generators": {"retire": [2], "add": [PEAKER]},
            "renewables": [HILL, WIND],
            "storage": [BATTERY | {"name": "trial"}],
        },
        2036: {
            "generators": {"resize": [{"generator": 1, "max_mw": 150}]},
            "branches": {
                "remove": [1, 3],
                "rerate": [{"branch": 2, "limit_mw": 55}],
                "add": [LINE],
            },
            "renewables": [WIND],
            "storage": [lake, BATTERY],
        },
    }


def scenario_of(folder, grid, **keys):
    changes = {key: grid[key] for key in ("generators", "branches") if key in grid}
    if "storage" not in grid and "reserve_mw" not in keys.get("commitment", ()):
        keys.pop("foresight", None)
    units = [1, 2, 3, *["peaker"] * ("add" in grid.get("generators", ()))]
    return {
        "network": {"source": str(folder / "triangle.m"), **changes},
        "demand": {"file": str(folder / "demand.csv"), "noise": 0.05, "growth": 0.02, "scale": 1},
        "years": YEARS,
        "renewables": grid["renewables"],
        "storage": grid.get("storage", []),
        "outages": {"rate": 0.1},
        "fuels": [{"name": "gas", "generators": units[1:], "noise": 0.2}],
        "emissions": [{"generators": [u], "t_per_mwh": 0.1 * k} for k, u in enumerate(units)],
        "samples": 8,
        "crosscheck": {"solver": "piqp", "samples": 6},
    } | keys


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        simplify(patch)
        yield write_study(tmp_path_factory.mktemp("plan")).parent


@pytest.fixture(scope="module")
def studies(folder, brief_training):
    """Gives the plan in one mode with its results, and each year's own scenario."""
    done = {}

    def study(mode):
        if mode not in done:
            plan, years = grids(LAKE | LAKE_BIDS if mode == "rules" else LAKE)
            plan = scenario_of(folder, plan, **MODES[mode])
            results = mcsim.run(plan, out=folder / mode, workers=1)
            done[mode] = SimpleNamespace(
                scenario=plan,
                results=results,
                cube=results.cube.compute(),
                years={y: scenario_of(folder, grid, **MODES[mode]) for y, grid in years.items()},
            )
        return done[mode]

    return study


def assert_is_that_year(planned, alone, year):
    """What the year lacks must be free of outage, and otherwise zero."""
    planned = planned.sel(time=str(year)).compute()
    alone = alone.sel(time=str(year)).compute()
    for name in set(planned) - {"status"}:
        fill = "online" in name
        if name in alone:
            expected = alone[name].reset_coords(drop=True).reindex_like(planned, fill_value=fill)
            fill = expected.transpose(*planned[name].dims)
        np.testing.assert_allclose(planned[name] * 1.0, fill * 1.0, atol=1e-6, err_msg=name)


@pytest.mark.parametrize("mode", MODES)
def test_each_year_is_dispatched_as_a_study_of_its_grid_alone(studies, mode):
    study = studies(mode)
    assert study.results.run["model"]["grids"] == 3
    assert study.results.run["unsolved"] == 0
    for year, scenario in study.years.items():
        inputs = mcsim.sample(scenario).sel(time=str(year))
        assert_is_that_year(study.cube, mcsim.evaluate(scenario, inputs), year)


@pytest.mark.parametrize("year", [2033, 2036])
def test_a_years_tables_are_those_of_a_study_of_its_grid_alone(studies, folder, year):
    study = studies("schedule")
    plan, alone = study.results, mcsim.run(study.years[year], out=folder / "alone", workers=1)
    pd.testing.assert_frame_equal(*(r.yearly.query(f"year == {year}") for r in (plan, alone)))
    for kind in "generator", "branch", "renewable", "storage", "bus":
        ours, theirs = plan.elements(kind, year), alone.elements(kind, year)
        if kind != "bus":
            lacking = ours[~ours["exists"]].drop(columns=["name", "exists"])
            blank = lacking.columns.str.contains("value|capacity_mw|capture")
            assert lacking.loc[:, blank].isna().all().all()
            assert not lacking.loc[:, ~blank].any().any()
            ours = ours[ours["exists"]]
        assert list(ours.index) == list(theirs.index)
        numbers = theirs.columns.drop("name")
        np.testing.assert_allclose(
            ours[numbers].astype(float), theirs[numbers].astype(float), atol=1e-6
        )
    for variable in alone.variables:
        ours, theirs = (r.hourly(variable).loc[str(year)] for r in (plan, alone))
        np.testing.assert_allclose(ours.loc[theirs.index], theirs, atol=1e-6, err_msg=variable)
        assert not ours.drop(theirs.index).any().any()
    ours, theirs = (r.draws("dispatch").loc[str(year)] for r in (plan, alone))
    np.testing.assert_allclose(ours, theirs.reindex(columns=ours.columns, fill_value=0), atol=1e-4)


def test_limits_and_rents_are_those_of_the_year(studies):
    results = studies("rules").results
    table = pd.read_csv(results.folder / "yearly_branch.csv").query("branch == 2")
    assert list(table["capacity_mw"]) == [70, 70, 70, 55]
    assert table["rent"].min() > 0
    np.testing.assert_allclose(table["rent"], table["capacity_mw"] * table["value"])
    assert [len(results.grid.in_year(year).reference) for year in YEARS] == [1, 1, 1, 2]


def test_the_gain_in_stored_energy_counts_only_the_years_of_each_store(studies):
    results = studies("rules").results
    last = results.cube["level"].sel(time=results.time[3::4]).mean("sample").sum()
    assert Stores(results).gain_mwh == pytest.approx((float(last) - 20 - 25 - 25) / 4)


@pytest.mark.parametrize("mode", ["envelope", "schedule"])
def test_the_lazy_cubes_are_the_stored_one(studies, mode):
    study = studies(mode)
    lazy = mcsim.evaluate(study.scenario, mcsim.sample(study.scenario)).compute()
    for name in set(study.cube) - {"status"}:
        np.testing.assert_allclose(lazy[name] * 1.0, study.cube[name] * 1.0, atol=1e-6)


def test_a_users_own_cube_follows_the_plan_and_needs_the_studys_hours(studies):
    study = studies("rules")
    inputs = mcsim.sample(study.scenario).sel(time=slice("2033", "2036")).compute()
    inputs["demand"] = 1.1 * inputs["demand"]
    own = inputs.sel(
        time="2036", generator=[1, 2, 3], renewable=["wind"], storage=["lake", "battery"]
    )
    alone = mcsim.evaluate(study.years[2036], own)
    assert_is_that_year(mcsim.evaluate(study.scenario, inputs), alone, 2036)
    with pytest.raises(mcsim.InputError, match="must hold hours of the study"):
        mcsim.evaluate(
            study.scenario, inputs.assign_coords(time=inputs.time + pd.Timedelta(days=1))
        )


def test_a_plants_draws_do_not_depend_on_the_dates_of_one_that_it_is_correlated_with(folder):
    keys = {"correlations": [{"between": ["hill", "wind"], "value": 0.8}]}
    always, later = (
        mcsim.sample(scenario_of(folder, {"renewables": [hill, WIND]}, **keys))["available"]
        for hill in (HILL, HILL | {"from_year": 2033})
    )
    absent = (always.renewable == "hill") & (always.time.dt.year < 2033)
    assert always.where(absent).sum() > 0
    xr.testing.assert_equal(later, always.where(~absent, 0))


@pytest.mark.parametrize("time", ["2030-05-11 03:00", "2036-05-11 03:00"])
def test_explain_speaks_of_the_years_grid_from_the_cube_and_without_it(studies, time, monkeypatch):
    results = studies("schedule").results
    stored = results.explain(time, 3)
    monkeypatch.setattr("mcsim.analysis.explain._stored", lambda *_: None)
    replayed = results.explain(time, 3)
    late = time.startswith("2036")
    assert list(stored.units["max_mw"]) == [150 if late else 200, 100, 40]
    assert dict(stored.branches["limit_mw"]) == (
        {2: 55, 4: 70} if late else {1: 200, 2: 70, 3: 200}
    )
    assert list(stored.stores.index) == ["lake", "battery"] * late
    assert list(stored.renewables.index) == ["wind"]
    assert list(stored.buses["reference"]) == [1, 2 if late else 1, 1]
    for table in "units", "branches", "buses", "stores":
        pd.testing.assert_frame_equal(getattr(stored, table), getattr(replayed, table), atol=1e-6)
    assert "peaker" not in repr(stored)


def test_a_stopped_plan_goes_on_from_a_job_that_has_travelled(studies, folder, saves, monkeypatch):
    study, out, compute = studies("foresight"), folder / "resumed", Job.compute
    saves.limit = 5
    with pytest.raises(KeyboardInterrupt):
        mcsim.run(study.scenario, out=out, workers=1)
    with pytest.raises(mcsim.InputError, match="cannot resume"):
        mcsim.run(study.scenario, out=out, resume=True, overrides=["renewables[1].from_year=2032"])
    # On a cluster the job is a copy, and the run has no pool for it to ask.
    monkeypatch.setattr("mcsim.execution.run.Run._unless_stopped", lambda _, draw: draw)
    monkeypatch.setattr(
        Job, "compute", lambda job, *rest: compute(pickle.loads(pickle.dumps(job)), *rest)
    )
    mcsim.run(study.scenario, out=out, workers=1, resume=True)
    assert len(saves.names) == len(set(saves.names))
    assert_same_results(out, study.results.folder)


def test_it_trains_once_for_each_distinct_grid_while_it_seeks_a_precision(folder, monkeypatch):
    trained, train = [], models._train
    monkeypatch.setattr(
        models, "_train", lambda form, *rest: trained.append(form) or train(form, *rest)
    )
    target = {"figure": "cost", "relative_error": 1e-4, "max_samples": 12}
    grid = {"renewables": [WIND, HILL | {"from_year": 2035, "until_year": 2039}]}
    scenario = scenario_of(
        folder, grid, years=list(range(2033, 2042, 2)), samples=4, precision=target
    )
    scenario["output"] = {"variables": ["online", "available"]}
    with pytest.warns(mcsim.InputWarning, match="did not reach"):
        results = mcsim.run(scenario, out=folder / "precise", workers=1)
    assert [list(form.system.renewables) for form in trained] == [["wind"], ["wind", "hill"]]
    assert results.samples == 12
    given = results.hourly("available")["mean"].xs("hill", level="renewable")
    assert sorted(set(given[given > 0].index.year)) == [2035, 2037, 2039]


def test_a_wrong_answer_in_one_grid_fails_the_run(studies, folder, monkeypatch):
    scenario, dispatch = studies("rules").scenario | {"storage": []}, Dispatcher.dispatch

    def wrong_in_2032(self, inputs):
        outcome = dispatch(self, inputs)
        outcome["price"][0] += "hill" in self.system.renewables
        return outcome

    monkeypatch.setattr(Dispatcher, "dispatch", wrong_in_2032)
    del scenario["foresight"]
    with pytest.raises(mcsim.VerificationError, match="The cross-check failed") as caught:
        mcsim.run(scenario, out=folder / "wrong", workers=1)
    assert {case["hour"] // 4 for case in caught.value.results.run["crosscheck"]["failures"]} == {1}
    with np.load(next((folder / "wrong").glob("*.npz"))) as evidence:
        assert set(evidence["2032/hour"] // 4) == {1}


def test_check_shows_each_year_and_a_model_file_is_refused(studies, tmp_path, command):
    path = tmp_path / "plan.yaml"
    path.write_text(json.dumps(studies("rules").scenario))
    shown = " ".join(command("check", path).out.split())
    assert "The plan has 3 distinct grids" in shown
    assert (
        "2032: 330 MW in units (margin 58.6%), 160 MW in renewables, 30 MW in storage. "
        "In: Unit 4 (peaker), hill, trial. Out: Unit 2. 2033:"
    ) in shown
    assert "2 islands. In: Branch 4 (1-7 (2)), lake, battery." in shown
    assert "290 MW in units: a reserve margin of 28.8% over the peak of 2036, the tightest" in shown
    for arguments in ("train", path), ("run", path, "--model", tmp_path / "any"):
        assert "A model file serves one grid" in command(*arguments).err


def test_a_single_year_of_a_plan_can_have_a_model_file(folder, tmp_path, command):
    grid = {"generators": {"retire": [{"generator": 2, "from_year": 2030}]}, "renewables": []}
    path, model = tmp_path / "plan.yaml", tmp_path / "one.safetensors"
    path.write_text(json.dumps(scenario_of(folder, grid, years=[2032, 2033])))
    assert command("train", path, "--out", model).status == 0
    results = mcsim.run(path, out=tmp_path / "out", model=model, workers=1)
    assert list(results.elements("generator")["energy_mwh"] > 0) == [True, False, True]


def test_boxplots_leave_out_the_years_in_which_a_plant_does_not_exist(studies, monkeypatch):
    drawn, results, draw = [], studies("rules").results, boxplots._draw_boxes
    monkeypatch.setattr(
        boxplots, "_draw_boxes", lambda *ax, **data: drawn.append(data["y"]) or draw(*ax, **data)
    )
    results.plot.dispatch(["peaker"])
    results.plot.level(["lake"])
    for values, year in zip(drawn, (2032, 2036), strict=True):
        assert list(~np.isnan(values)) == list(results.draws("system")["year"] == year)


def test_without_a_cube_a_plans_blocks_need_not_line_up_with_its_years(folder, monkeypatch):
    monkeypatch.setattr("mcsim.tally.layout.MOST_BLOCK_CASES", 24)
    scenario = scenario_of(folder, {"renewables": [WIND, HILL | {"from_year": 2033}]})
    tables = []
    for cube, hours in (True, 2), (False, 3):
        scenario["output"] = {"cube": cube}
        assert Study.of(scenario).layout.block_hours == hours
        tables.append(mcsim.run(scenario, out=folder / "lined", workers=1).yearly)
    pd.testing.assert_frame_equal(*tables)
