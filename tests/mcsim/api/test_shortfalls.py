"""Events, their causes and marginal credits, from whole runs."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.analysis.synopsis import Synopsis
from mcsim.estimates.shares import Evidence
from mcsim.report.scarcity import event_table
from tests.support.small import GRID

BATTERY = {"name": "battery", "bus": 7, "power_mw": 13, "energy_mwh": 31}
BIDS = {"charge_below": 20, "discharge_above": 60}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shortfalls")
    (folder / "triangle.m").write_text(GRID)
    units = [{"generator": k, "mttf_hours": 30, "mttr_hours": 8} for k in (1, 2, 3)]
    scenario = {
        "network": {"source": str(folder / "triangle.m")},
        "demand": {"profile": [0.6, 0.8, 0.9, 0.7] * 3, "start": "2024-01-01", "noise": 0.05},
        "outages": {"units": units, "rate": 0.05},
        "samples": 48,
        "crosscheck": {"samples": 0},
    }

    def results(**keys):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("mcsim.report.page.write_report", lambda *_: None)
            patch.setattr("mcsim.tally.layout.MOST_BLOCK_CASES", 96)
            return mcsim.run(scenario | keys, out=tmp_path_factory.mktemp("out") / "r", workers=1)

    return results


PLAN = {
    "years": [2030, 2031],
    "storage": [BATTERY | {"from_year": 2031}],
    "foresight": {"hours": 0},
}


@pytest.fixture(scope="module")
def plan(run):
    return run(**PLAN)


def test_events_are_the_runs_of_short_hours_in_the_cube(plan):
    shed, expected = plan.cube["shed"].sum("bus").to_pandas(), []
    for sample, mw in shed.items():
        for (_, short), hours in groupby(mw.items(), lambda h: (h[0].year, h[1] > 1e-4)):
            times, depths = zip(*hours, strict=True)
            expected += [(sample, times[0], len(times), sum(depths), max(depths))] * bool(short)
    columns = ["sample", "start", "hours", "unserved_mwh", "peak_mw"]
    expected = pd.DataFrame(expected, columns=columns)
    found = plan.shortfall_events.sort_values(columns[:2], ignore_index=True)[columns]
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    assert expected["hours"].max() > 4  # Parts are shorter.
    assert plan.figures["shortfall_events"].mean == pytest.approx(len(expected) / 48)
    assert plan.run["shortfalls"]["mean"]["hours"]["mean"] == pytest.approx(found["hours"].mean())
    demand = plan.cube["demand"].sum().compute()
    assert plan.figures["eue_ppm"].mean == pytest.approx(1e6 * shed.sum().sum() / demand)


def test_adequacy_alone_gives_the_same_tables(run, plan):
    alone = run(**PLAN, scope="adequacy")
    for name in ("shortfall_events", "shortfall_causes", "marginal_credit"):
        pd.testing.assert_frame_equal(getattr(alone, name), getattr(plan, name), atol=1e-5)


def test_a_resource_has_credit_only_in_its_own_years(plan):
    table = plan.marginal_credit
    battery = table[table["id"] == "battery"]
    assert battery["year"].tolist() == [pd.NA, 2031]
    assert battery["credit"].iloc[0] == battery["credit"].iloc[1] > 0
    buses = table[(table["kind"] == "bus") & table["year"].isna()]
    assert buses["id"].tolist() == [1, 2, 7]
    assert buses["credit"] @ [0, 0.3, 0.7] == pytest.approx(1)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        (PLAN | {"samples": 3}, r"Too few shortfalls tell it: \d+ events?. About \d+ samples"),
        ({"outages": None, "samples": 2, "demand": {"profile": [0.5]}}, "No sample .* fell short"),
        (PLAN | {"storage": [BATTERY | {"bids": BIDS}], "samples": 2}, "bids"),
    ],
)
def test_a_credit_that_cannot_be_told_is_not_given(run, keys, reason):
    results = run(**keys)
    assert not (results.folder / "marginal_credit.csv").exists()
    with pytest.raises(mcsim.InputError, match=reason):
        _ = results.marginal_credit


def test_the_report_counts_no_events_that_were_drawn_too_often(plan, monkeypatch):
    assert "Events in all samples" in str(event_table(Synopsis(plan)))
    monkeypatch.setattr(Synopsis, "weighted", True)
    assert "Events in all samples" not in str(event_table(Synopsis(plan)))


def test_a_precision_that_weights_could_never_meet_is_refused(run):
    precision = {"figure": "eue_cvar_mwh", "relative_error": 0.1, "max_samples": 100}
    with pytest.raises(mcsim.InputError, match="several years together is not known"):
        run(**PLAN, scope="adequacy", sampling={"rare_events": True}, precision=precision)


@pytest.mark.parametrize("share", [0.4, 0.98])
def test_the_interval_of_a_share_holds_with_few_and_uneven_events(share):
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        hours, group = rng.geometric(0.2, 35), rng.integers(128, size=35)
        whole, part = (
            np.bincount(group, h, 128) for h in (hours, hours * (rng.random(35) < share))
        )
        evidence = Evidence(whole, hours.sum() ** 2 / (hours @ hours))
        [(_, _, low, high)] = evidence.shares(part[:, None], np.ones(1, bool)).to_numpy()
        covered.append(low <= share <= high)
    assert np.mean(covered) > 0.93
