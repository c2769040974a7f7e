"""A study with ``scope: adequacy``, against the same with ``scope: full``."""

import json

import numpy as np
import pytest

import mcsim
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.screening.screen import Screen
from tests.support.small import write_study

ADEQUACY = "scope=adequacy"
DAYS = [0.5, 0.6, 0.9, 1.1, 1.2, 1.0, 0.7, 0.5] * 3
BATTERY = {"name": "battery", "bus": 7, "power_mw": 20, "energy_mwh": 50, "charge_efficiency": 0.9}
RESERVE = {"storage": [BATTERY], "foresight": {"hours": 0}}

LAYOUT = {"MOST_BLOCK_CASES": 128, "SCREENED_BATCH": 8, "MOST_BLOCKS_IN_PART": 1}
LAYOUT |= {"LONGER_WITH_STORES": 1, "USUAL_BLOCK_CASES": 40}
PARTIAL = {
    "generator": 1,
    "mttf_hours": 20,
    "mttr_hours": 5,
    "derated": {"to_mw": 90, "share": 0.5},
}

VARIANTS = {
    "reserves": RESERVE | {"storage": [BATTERY, BATTERY | {"name": "other", "bus": 2}]},
    "foresight": {"storage": [BATTERY], "foresight": {"hours": 16, "lookahead_hours": 4}},
    "stress": {
        "security": {"emergency_rating": 2},
        "outages.branches": [{"branch": 1, "mttf_hours": 60, "mttr_hours": 4}],
        "outages.units": [PARTIAL],
    },
    "plan": RESERVE
    | {
        "years": [2030, 2031],
        "network.line_limits": False,
        "storage": [BATTERY | {"from_year": 2031}],
        "loads": [{"name": "mine", "bus": 7, "mw": 15, "curtail_above": 500}],
    },
}


def run(folder, name, *overrides, **keys):
    keys = {"demand": {"profile": DAYS, "noise": 0.05}, "samples": 16} | keys
    settings = [f"{key}={json.dumps(value)}" for key, value in keys.items()]
    settings[:0] = ["demand=null", "output.cube=false"]
    return mcsim.run(
        write_study(folder), out=folder / name, overrides=[*settings, *overrides], workers=1
    )


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    """Train no model, and write no report."""
    monkeypatch.setattr("mcsim.study.study.cached_model", lambda system, *_: Dispatcher(system))
    monkeypatch.setattr("mcsim.report.page.write_report", lambda *_: None)
    monkeypatch.setattr("mcsim.report.workbook.write_workbook", lambda _: None)


def cut_finely(monkeypatch):
    for name, value in LAYOUT.items():
        monkeypatch.setattr(f"mcsim.tally.layout.{name}", value)


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_sample_has_the_shortfall_of_a_full_run(tmp_path, monkeypatch, variant):
    full = run(tmp_path, "full", "crosscheck.samples=0", **VARIANTS[variant])
    if variant in ("reserves", "stress"):
        cut_finely(monkeypatch)
    lean = run(tmp_path, "lean", ADEQUACY, **VARIANTS[variant])

    assert (lean.run["skipped"] > 0) == (variant != "foresight")
    assert full.figures["lole_hours"].mean > 0.5
    for year in full.years:
        for name in ("lole_hours", "lold_days", "eue_mwh", "shortfall_events", "demand_mwh"):
            np.testing.assert_allclose(lean.totals(name, year), full.totals(name, year), atol=1e-7)
        for kind in ("bus", "zone"):
            table = lean.elements(kind, year).select_dtypes("number")
            np.testing.assert_allclose(table, full.elements(kind, year)[table.columns], atol=1e-6)
    np.testing.assert_allclose(lean.risk(), full.risk())


def test_the_results_open_and_say_what_they_lack(tmp_path, command):
    a, b = run(tmp_path, "a", ADEQUACY, **RESERVE), run(tmp_path, "b")
    assert "cost" not in a.figures
    assert "provably had no shortfall" in a._repr_html_()
    for missing in (
        lambda: a.cube,
        lambda: a.hourly("price"),
        lambda: a.reinforcements,
        lambda: a.mix(),
        lambda: a.plot.price_map(),
        lambda: a.draws("dispatch"),
    ):
        with pytest.raises(mcsim.InputError, match="scope: full"):
            missing()

    sample = int(a.totals("eue_mwh").idxmax())
    hours = (a.explain(time, sample).buses["shed"].sum() for time in a.time[4::8])
    assert 0 < sum(hours) <= a.totals("eue_mwh")[sample]

    change = mcsim.compare(b, a)
    assert change.paired
    assert change.table.loc["eue_mwh", "high"] < 0
    assert "only the figures of shortfall" in command("compare", b.folder, a.folder).out


@pytest.mark.filterwarnings("ignore:The weights")
def test_a_run_goes_on_where_it_stopped_and_only_in_its_own_scope(tmp_path, monkeypatch, saves):
    cut_finely(monkeypatch)
    keys = {
        "sampling": {"rare_events": True},
        "precision": {"figure": "eue_mwh", "relative_error": 0.2, "max_samples": 480},
    }
    whole, saves.limit = run(tmp_path, "whole", ADEQUACY, **keys), len(saves.names) + 3
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, "stopped", ADEQUACY, **keys)
    scenario = whole.run["scenario"]
    with pytest.raises(mcsim.InputError, match="scope was adequacy and is now full"):
        mcsim.run(
            scenario | {"scope": "full", "sampling": {}}, out=tmp_path / "stopped", resume=True
        )
    resumed = mcsim.run(scenario, out=tmp_path / "stopped", resume=True, workers=1)
    assert resumed.samples > 16
    assert resumed.run["adequacy"] == whole.run["adequacy"]


@pytest.mark.filterwarnings("ignore::mcsim.InputWarning")
def test_an_unsolved_case_counts_as_in_a_full_run(tmp_path, monkeypatch):
    dispatch = Dispatcher.dispatch

    def failing(self, inputs):
        outcome = dispatch(self, inputs)
        outcome._answers.discard(np.flatnonzero(outcome.take(slice(None)).total("shed") > 120))
        return outcome

    monkeypatch.setattr(Dispatcher, "dispatch", failing)
    monkeypatch.setattr("mcsim.api.run.require_passed", lambda _: None)
    lean, full = (run(tmp_path, scope, f"scope={scope}") for scope in ("adequacy", "full"))
    assert lean.run["unsolved"] == full.run["unsolved"] > 0
    for name in ("lole_hours", "lold_days", "eue_mwh"):
        np.testing.assert_allclose(lean.totals(name), full.totals(name), atol=1e-7)


def test_a_false_proof_fails_the_audit(tmp_path, monkeypatch):
    monkeypatch.setattr(Screen, "unproved", lambda _, inputs: np.zeros(inputs.levels[0].size, bool))
    with pytest.raises(mcsim.VerificationError, match="The audit failed"):
        run(tmp_path, "out", ADEQUACY, "crosscheck.samples=40")
