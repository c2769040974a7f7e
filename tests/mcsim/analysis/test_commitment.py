"""What the terminal, the report, `explain` and `compare` say of a study with commitment."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mcsim
from mcsim.analysis.commitment import Commitment
from mcsim.analysis.commitment_case import schedule_columns
from mcsim.analysis.commitment_comparison import beside_gaps
from mcsim.analysis.explain import _redrawn, _stored
from mcsim.cli.summaries import show_results
from mcsim.estimates.difference import Difference
from mcsim.estimates.estimate import Estimate
from mcsim.report.page import notebook_summary
from tests.support.committed import RESERVE_MW, run_committed
from tests.support.reports import Page


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    def run(**keys):
        with pytest.MonkeyPatch.context() as patch:
            if keys:
                patch.setattr("mcsim.report.page.write_report", lambda *_: None)
                keys["output"] = {"cube": False}
            return run_committed(tmp_path_factory.mktemp("commitment"), **keys)

    return run


@pytest.fixture(scope="module")
def results(study):
    return study()


@pytest.fixture(scope="module")
def cube(results):
    return xr.load_dataset(results.folder / "cube.zarr", engine="zarr")


def first_case(results, where):
    hour, sample = np.argwhere(where.transpose("time", "sample").to_numpy())[0]
    return results.explain(results.time[hour], int(sample))


def flat(text):
    return " ".join(str(text).split())


def test_the_proof_is_of_the_dispatch_and_the_gap_stands_beside_it(results, capsys):
    show_results(results)
    terminal, page = flat(capsys.readouterr().out), Page.of(results).text
    assert "proved least-cost for its schedule" in page
    assert "answers under the schedule" in terminal
    for text in terminal, page:
        stated = float(text.partition("costs at most ")[2].partition("%")[0].replace(",", ""))
        assert 1 <= stated / (100 * results.run["commitment"]["gap"]) <= 1.1
        assert "no-load and start costs" in text
        assert "penalty for missing reserve" in text
    assert "hold the schedule fixed" in page
    assert "Start-up costs" not in page


def test_the_chart_shows_how_often_each_unit_is_on(results, cube):
    assert "committed" in Page.of(results).figures
    ax = results.plot.committed().axes[0]
    ids = [int(label.get_text().split()[1]) for label in ax.get_yticklabels()]
    shares = cube.committed.mean("sample").groupby("time.hour").mean().sel(generator=ids)
    assert_allclose(ax.collections[0].get_array(), 100 * shares.transpose("generator", "hour"))


def test_a_unit_that_is_off_is_neither_at_its_minimum_nor_reserve(results, cube):
    case = first_case(results, ((cube.committed == 0) & cube.online).any("generator"))
    off = case.units.query("online and committed == 0")
    assert set(off["state"]) == {"off"}
    assert f"Units that are off, {off['max_mw'].sum():.2f} MW" in flat(case)
    unused = case.units.eval("committed * max_mw - dispatch").sum()
    assert case.reserve["reserve"] == pytest.approx(unused)
    assert f"hold {unused:.2f} MW of reserve, and {RESERVE_MW}.00 is required" in flat(case)


def test_a_start_and_a_missing_reserve_are_told(results, cube):
    started = (cube.committed.diff("time").reindex_like(cube) == 1).sel(generator=3)
    case = first_case(results, started)
    assert case.units.loc[3, ["schedule", "held_hours"]].tolist() == ["starting", 2]
    assert "with this hour's starts and stops" in flat(case)
    case = first_case(results, cube.reserve_shortage > 1)
    assert "The penalty for what is missing gives it a price of 2,000.00" in flat(case)


def test_a_replay_finds_the_same_units_held(results, cube):
    hour, sample, _ = np.argwhere(cube.committed.diff("time").to_numpy() == 1)[0].tolist()
    cases = (find(results, hour + 2, sample) for find in (_stored, _redrawn))
    stored, redrawn = (pd.DataFrame(schedule_columns(results._archive, case)) for case in cases)
    assert "held on" in stored["schedule"].tolist()
    pd.testing.assert_frame_equal(stored, redrawn)


@pytest.mark.parametrize(
    ("past", "expected"),
    [
        ("1", ("on", 0)),  # No minimum time begins in the first hour.
        ("00", ("off", 0)),
        ("01", ("starting", 2)),
        ("0111", ("held on", 0)),
        ("01111", ("on", 0)),
        ("10", ("stopping", 3)),
        ("100", ("held off", 2)),
        ("10000", ("held off", 0)),
        ("100000", ("off", 0)),
        ("1x0", ("off", 0)),  # An outage begins no minimum down time, but one runs on through it.
        ("10x0", ("held off", 1)),
        ("1x1", ("starting", 2)),
        ("01x", ("", 0)),
    ],
)
def test_a_unit_is_held_for_its_minimum_times(results, past, expected):
    """The third unit stays on for 3 hours and off for 4. An x is an outage."""
    hours = np.tile(list(past), (4, 1))
    case = {
        "committed": np.zeros(4),
        "committed_so_far": hours == "1",
        "online_so_far": hours != "x",
    }
    columns = schedule_columns(results._archive, case)
    assert (columns["schedule"][2], columns["held_hours"][2]) == expected


def test_a_difference_within_the_gap_is_not_called_one(results, study):
    comparison = mcsim.compare(results, study(penalties={"reserve": 2_000.001}))
    assert comparison.table["within_gap"].to_dict() == {
        name: name in ("cost", "total_cost") for name in comparison.table.index
    }
    assert any("is smaller than the gap" in note for note in comparison.notes)


@pytest.mark.parametrize(
    ("change", "verdict"), [(9, "within gap"), (11, "higher"), (-2, "within gap"), (-4, "lower")]
)
def test_only_the_dearer_study_can_close_the_difference(change, verdict):
    a, b, change = (Estimate(mean, 0, mean, mean) for mean in (100, 100 + change, change))
    assert beside_gaps(Difference(a, b, change), (3, 10)).over(2).verdict == verdict


def test_a_study_without_commitment_has_none_of_it_and_is_not_like_for_like(results, study):
    plain = study(commitment=None)
    assert "commitment" not in plain.run
    assert not {"starts", "gap", "reserve_price"} & set(plain.figures)
    assert not {"starts", "committed_hours", "uplift"} & set(plain.elements("generator"))
    assert "schedule" not in notebook_summary(plain)
    comparison = mcsim.compare(plain, results)
    assert "the studies differ in commitment" in comparison.notes[1]
    assert "uplift" not in comparison.elements("generator").index.get_level_values("total")


def test_where_no_gap_is_proved_the_reason_is_given(results):
    unproved = Commitment.of(results.run)._replace(gap=None, reason="some cases are unsolved")
    assert unproved.doubtful
    assert unproved.proof().endswith("is proved, since some cases are unsolved.")


def test_a_shortfall_that_short_sight_may_cause_is_told_with_its_remedy(study, capsys):
    def run(ahead):
        return study(
            demand={"profile": [1, 1, 0.4, 0.4, 1, 1, 1, 1]},
            renewables=[],
            outages={},
            commitment={"units": [{"generator": k, "min_down_hours": 5} for k in (1, 2, 3, 4)]},
            foresight={"hours": 1, "lookahead_hours": ahead},
            samples=1,
        )

    near, far = run(0), run(4)
    assert near.figures["eue_mwh"].mean > far.figures["eue_mwh"].mean == 0
    show_results(near)
    notes = " ".join(mcsim.compare(far, near).notes)
    assert "B may overstate its risk" in notes
    for text in capsys.readouterr().out, notebook_summary(near), notes:
        assert "foresight.lookahead_hours of 4 rules that out" in flat(text)


def test_an_envelope_claims_a_lower_bound_and_no_gap(results, study):
    envelope = study(method="envelope")
    entry = envelope.run["commitment"]
    assert (entry["method"], entry["gap"], entry["bound"]) == ("envelope", None, None)
    assert envelope.figures["total_cost"].mean < results.figures["total_cost"].mean
    assert "lower bound for any schedule. It leaves out starts" in notebook_summary(envelope)
    assert "uplift" not in envelope.elements("generator")
    assert "A lets units be partly on" in mcsim.compare(envelope, results).notes[1]
    units = envelope.explain(envelope.time[3], 1).units
    assert set(units.query("online and committed == 0")["state"]) == {"off"}
