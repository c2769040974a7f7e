"""`mcsim.credit` and `mcsim.headroom`, against plain runs of scenarios that are edited by hand."""

import json

import numpy as np
import pytest

import mcsim
from benchmarks.credit import UNITS, Drawn, commanded, exact_figure, scenario_in
from mcsim.api.credit import Credit
from mcsim.api.inquiry import Inquiry, Options
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.estimates.estimate import Estimate
from mcsim.execution.trials import Trial
from mcsim.sampling.altered import Altered
from mcsim.study.study import Study
from tests.support.small import write_study

pytestmark = pytest.mark.usefixtures("brief_training", "undrawn")

DAY = {"profile": [0.5, 0.6, 0.9, 1.1, 1.2, 1.0, 0.7, 0.5], "noise": 0.05}
BATTERY = {"name": "battery", "bus": 7, "power_mw": 20, "energy_mwh": 50, "charge_efficiency": 0.9}
OTHER = BATTERY | {"name": "other", "bus": 2}
LINE_OUTAGES = [{"branch": branch, "mttf_hours": 30, "mttr_hours": 4} for branch in (4, 1, 3)]

# The resource, the keys of the scenario, and those that take the resource out of it.
FEATURES = {
    "reserves": (
        "other",
        {"storage": [OTHER, BATTERY], "foresight.hours": 0},
        {"storage": [BATTERY]},
    ),
    "foresight": ("generator:2", {"storage": [BATTERY]}, {"network.generators.retire": [2]}),
    "stress": (
        "second",
        {
            "network.branches.add": [{"name": "second", "copy_of": 2}],
            "security.emergency_rating": 1.5,
            "outages.branches": LINE_OUTAGES,
        },
        {"network.branches.add": [], "outages.branches": LINE_OUTAGES[1:]},
    ),
    "plan": (
        "battery",
        {"years": [2030, 2031], "storage": [BATTERY | {"from_year": 2031}], "foresight.hours": 0},
        {"storage": [], "foresight": None},
    ),
}


def settings(keys):
    keys = {"demand": DAY, "samples": 24, "crosscheck.samples": 0} | keys
    return ["demand=null", *(f"{key}={json.dumps(value)}" for key, value in keys.items())]


@pytest.fixture
def small(tmp_path, monkeypatch):
    """The small study, whose answers are the same without a trained model."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mcsim.study.study.cached_model", lambda system, *_: Dispatcher(system))
    monkeypatch.setattr("mcsim.report.workbook.write_workbook", lambda _: None)
    return write_study(tmp_path)


def plain_run(scenario, keys, added_mw):
    loads = [{"name": "more", "bus": 7, "mw": added_mw}] if added_mw else []
    return mcsim.run(
        scenario, overrides=settings(keys | {"loads": loads, "output.cube": False}), workers=1
    )


@pytest.mark.parametrize("feature", FEATURES)
def test_a_trial_has_each_samples_shortfall_in_a_full_run_without_the_resource(small, feature):
    name, keys, without = FEATURES[feature]
    options = Options(None, None, 1, None, None, settings(keys), resume=False, progress=False)
    with Inquiry.begun(Credit, small, options, "eue_mwh", 7, name) as inquiry:
        tried = inquiry.trials.totals(Trial(6.5, without=True))
    run = plain_run(small, keys | without, 6.5)
    assert tried.read("eue_mwh").mean() > 1
    for total in ("eue_mwh", "lold_days", "hours"):
        np.testing.assert_allclose(tried.read(total), run.totals(total, run.years[-1]), atol=1e-6)


def test_on_a_congested_grid_the_answers_do_what_their_definitions_say(small):
    found = mcsim.credit(small, "wind", bus=7, overrides=settings({}), workers=1)
    firm = {"name": "firm", "bus": 7, "max_mw": found.efc_mw.mean, "cost": {"linear": 0}}
    never = {"generator": "firm", "mttf_hours": 1e12, "mttr_hours": 1}
    in_its_place = {"renewables": [], "network.generators.add": [firm], "outages.units": [never]}
    for keys, added_mw, like in (
        ({}, found.elcc_mw.mean, "without_resource"),
        (in_its_place, 0, "with_resource"),
    ):
        eue_mwh = plain_run(small, keys, added_mw).figures["eue_mwh"].mean
        assert eue_mwh == pytest.approx(found.run[like]["mean"], rel=1e-3)
    assert 0 < found.elcc_mw.low < found.elcc_mw.mean < found.elcc_mw.high < 80


SLIVER = {
    "name": "sliver",
    "bus": 7,
    "power_mw": 0.02,
    "energy_mwh": 0.02,
    "discharge_efficiency": 0.7,
}
INCREMENTS = {
    "unit": {
        "network.generators.add": [
            {"name": "sliver", "bus": 2, "max_mw": 0.02, "cost": {"linear": 1}}
        ]
    },
    "store": {"storage": [BATTERY | {"power_mw": 5, "energy_mwh": 10}, SLIVER]},
}


@pytest.mark.parametrize("increment", INCREMENTS)
def test_a_small_increment_has_the_marginal_credit_of_a_single_run(small, increment):
    keys = INCREMENTS[increment] | {"samples": 64}
    marginal = plain_run(small, keys, 0).marginal_credit.set_index("name").loc["sliver", "credit"]
    found = mcsim.credit(small, "sliver", overrides=settings(keys), workers=1)
    assert 0.1 < marginal < 0.8
    assert found.efc_mw.mean / 0.02 == pytest.approx(marginal, rel=1e-4)


def test_on_one_node_the_answer_is_that_of_load_less_capacity(tmp_path):
    scenario = scenario_in(tmp_path) | {"samples": 100}
    expected = Drawn.of(Study.of(scenario), slice(0, 100)).answers(20.0, "eue_mwh")["mw"]
    found = commanded(scenario, tmp_path / "out", 20.0, "eue_mwh")["mw"]
    assert found.mean < 0
    assert vars(found) == pytest.approx(vars(expected))


def test_rare_events_find_an_exact_headroom_that_plain_samples_are_too_few_for(tmp_path):
    scenario = scenario_in(tmp_path) | {"samples": 300}
    scenario["demand"]["peak_mw"] *= 0.7
    target = exact_figure(UNITS, "eue_mwh", 12, scale=0.7)
    with pytest.warns(mcsim.InputWarning, match="too few shortfalls"):
        commanded(scenario, tmp_path / "out", target, "eue_mwh")
    scenario["sampling"] = {"rare_events": True}
    mw = commanded(scenario, tmp_path / "out", target, "eue_mwh")["mw"]
    assert abs(mw.mean - 12) < 3 * mw.stderr < 15


def test_later_trials_draw_nothing_and_find_the_same(small, monkeypatch):
    def search():
        drawn.clear()
        found = mcsim.headroom(small, "eue_mwh=30", overrides=settings(keys), workers=1)
        return vars(found.mw), len(drawn) / found.run["trials"]

    keys, drawn, draw = {"demand.scale": 0.75, "samples": 60}, [], Altered.draw_compact
    monkeypatch.setattr(Altered, "draw_compact", lambda *given: drawn.append(1) or draw(*given))
    mw, draws = search()
    monkeypatch.setattr("mcsim.execution.trial_run._MOST_IN_PART", 0)
    afresh, all_draws = search()
    assert mw == pytest.approx(afresh)
    assert draws < 1 <= all_draws


def test_the_command_goes_on_where_it_stopped_and_meets_a_precision(small, command, saves):
    precision = {"figure": "eue_mwh", "relative_error": 0.2, "max_samples": 500}
    options = [f"--set={each}" for each in settings({"precision": precision})]
    asked = "headroom", small, "--target", "eue_mwh=60", "--workers=1", *options
    saves.limit = 2
    assert command(*asked).status == 130
    assert "--bus was None and is now 7" in command(*asked, "--bus=7", "--resume").err
    saves.names.clear()
    ended = command(*asked, "--resume")
    record = json.loads((small.parent / "results/small-headroom/headroom.json").read_text())
    assert (ended.status, record["format_version"]) == (0, 1)
    assert len(saves.names) == record["trials"] - 2
    assert record["samples"] > 24
    assert record["precision"]["met"]
    assert list(record["mw"]) == ["mean", "stderr", "low", "high"]
    assert f"Headroom  {Estimate(**record['mw'])} MW (95% interval" in ended.out
    assert "not for a year" in ended.out


def test_a_credit_and_a_headroom_share_a_folder(small):
    keys = {"out": "both", "samples": 3, "workers": 1, "overrides": "demand.scale=0.3"}
    with pytest.warns(mcsim.InputWarning, match="too few"):
        credit = mcsim.credit(small, "wind", **keys)
    mcsim.headroom(small, "eue_mwh=60", **keys | {"overrides": ()})
    assert json.loads(credit.file.read_text()) == credit.run


def test_too_few_shortfalls_give_no_figure(small, command):
    ended = command(
        "credit", small, "--resource=wind", "--samples=6", "--set=demand.scale=0.3", "--workers=1"
    )
    record = json.loads((small.parent / "results/small-credit/credit.json").read_text())
    assert (ended.status, set(record["elcc_mw"].values())) == (0, {None})
    assert "ELCC: There are too few shortfalls to tell" in ended.err
    assert f"Try --samples {record['samples_needed']}." in ended.out


def test_a_failed_audit_is_raised(small, wrong_answers):
    with pytest.raises(mcsim.VerificationError, match=r"The audit .* credit\.json") as raised:
        mcsim.credit(small, "wind", overrides=settings({"demand.scale": 1.5}))
    assert (raised.value.results.folder / "evidence.npz").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["credit", "--resource=wnd"], "or DC line 'wnd'. Did you mean 'wind'?"),
        (["credit", "--resource=2"], "Give one of 'generator:2', 'branch:2'."),
        (["credit", "--resource=wind", "--figure=cost"], "'cost' is no figure of shortfall"),
        (["credit", "--resource=wind", "--bus=3"], "--bus: triangle has no bus '3'"),
        (
            ["credit", "--resource=generator:2", "--set=network.generators.retire=[2]"],
            "is out of service",
        ),
        (["headroom", "--target=shortfall_events=1"], "may fall as the load rises"),
        (["headroom", "--target=2.4"], "as in lole_hours=2.4"),
        (["headroom", "--target=lole_hours=0"], "Give a value above zero"),
        (["headroom", "--target=lole_hours=4"], "lole_hours is at most 4"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(small, command, arguments, message):
    ended = command(arguments[0], small, *arguments[1:])
    assert (ended.status, (small.parent / "results").exists()) == (2, False)
    assert message in ended.err
