"""The shipped IEEE RTS-79 year, from its scenario to run.json, against the published answer."""

from pathlib import Path

import pytest

import mcsim

SCENARIO = Path(__file__).parents[3] / "scenarios" / "rts79.yaml"


def test_rts79_gives_the_published_adequacy_within_three_standard_errors(tmp_path, monkeypatch):
    monkeypatch.setattr("mcsim.report.page.write_report", lambda *_: None)
    overrides = ["output.variables=[cost]", "crosscheck.samples=10"]
    results = mcsim.run(SCENARIO, out=tmp_path / "out", samples=100, workers=1, overrides=overrides)
    for name, exact in ("lole_hours", 9.39418), ("eue_mwh", 1176.3), ("shortfall_events", 1.915):
        figure = results.run["adequacy"][name]
        assert figure["mean"] == pytest.approx(exact, abs=3 * figure["stderr"])
        assert figure["stderr"] < exact / 3  # Or no shortfall at all would pass.
    # By convolution, the 400 MW unit is up in this share of the hours that fall short.
    unit = results.marginal_credit.set_index("id").loc["gen:6"]
    assert unit["credit"] == pytest.approx(0.225, abs=3 * unit["stderr"])
    assert unit["stderr"] < 0.1


# Each 400 MW unit is at 200 MW and at 0 for 1/13 of the time each. The 350 MW unit is at 175 MW for
# 60 hours in 1,280, and at 0 for 70.
PARTIAL = """outages.units=[
{generator: "gen:6", mttf_hours: 1100, mttr_hours: 200, derated: {to_mw: 200, share: 0.5}},
{generator: "gen:7", mttf_hours: 1100, mttr_hours: 200, derated: {to_mw: 200, share: 0.5}},
{generator: "sgen:21", mttf_hours: 1150, mttr_hours: 130, derated: {to_mw: 175, share: 0.4615}}]"""


def test_so_it_does_with_partial_outages(tmp_path, monkeypatch):
    monkeypatch.setattr("mcsim.report.page.write_report", lambda *_: None)
    overrides = [PARTIAL, "scope=adequacy", "crosscheck.samples=5"]
    results = mcsim.run(SCENARIO, out=tmp_path / "out", samples=400, workers=1, overrides=overrides)
    for name, exact in ("lole_hours", 5.666), ("eue_mwh", 650.8):
        figure = results.run["adequacy"][name]
        assert figure["mean"] == pytest.approx(exact, abs=3 * figure["stderr"])
        assert figure["stderr"] < exact / 5  # Or whole outages alone would pass.
