from dataclasses import replace

import numpy as np
import pytest

from benchmarks.cells import spread
from benchmarks.storage import memory, pypsa_peer, speed, sweep
from benchmarks.storage.peers import INTERIOR, SIMPLEX, costs_agree, settled_program
from benchmarks.storage.program import WindowProgram
from benchmarks.storage.studies import RTS79, DrawnStudy, scenario
from benchmarks.storage.window import SolvedWindow
from mcsim.scenario.loading import load_scenario

pytestmark = pytest.mark.usefixtures("brief_training")


def solved(study):
    return SolvedWindow(study.study.subject.horizon, study.operate()[0])


@pytest.fixture(scope="module")
def study():
    """A week that is short of power, so that it sheds and ends below a target."""
    changes = ["demand.scale=1.5", "storage[0].loss_per_hour=0.01", "storage[1].cost=3"]
    changes += ["storage[1].charge_mw=1", "storage[1].initial=0", "storage[1].target=1"]
    changes += ["storage[1].energy_mwh=500"]
    return DrawnStudy(load_scenario(scenario("case5_pjm", 2, 3, RTS79), changes))


@pytest.fixture(scope="module")
def window(study):
    return solved(study)


def test_the_week_is_one_window_in_which_everything_happens(window):
    assert [each.seen for each in window.horizon.windows] == [slice(0, 168)]
    assert all(window[name].any() for name in ("shed", "charge", "discharge"))
    assert not window["online"].all()
    assert (window["level"][1, -1] < window.target_mwh[1] - 1).all()
    sun = window["available"][5:].reshape(5, 7, 24, 3)
    assert not sun[:, :, :6].any()
    assert sun[:, :, 12].mean() > 0.8 * 120


@pytest.mark.parametrize("entrant", [*SIMPLEX, INTERIOR], ids=lambda entrant: entrant.setting)
def test_each_peer_finds_the_same_costs(window, entrant):
    peer = entrant.run(window, settled_program(window, entrant))
    assert costs_agree(peer)
    assert (peer.tried, peer.overloaded) == (3, set())


def test_piqp_finds_the_same_quadratic_costs():
    study = DrawnStudy(scenario("case3_lmbd", 2, 2, RTS79, days=2))
    result = speed.measure(study, repeats=1, budget=0)
    assert [peer.solver for peer in result.trials] == ["PIQP"]
    assert result.peer_agrees


def test_a_peer_is_given_the_rows_that_it_turns_out_to_need(window, monkeypatch):
    assert window.binding.any()
    none = np.zeros_like(window.binding)
    blind = SIMPLEX[0].run(window, WindowProgram(window, none))
    assert blind.overloaded
    assert not costs_agree(blind)
    monkeypatch.setattr(SolvedWindow, "binding", none)
    assert costs_agree(SIMPLEX[0].run(window, settled_program(window, SIMPLEX[0])))


def test_the_table_gives_a_ratio_only_if_the_peer_agrees(study):
    def row(result):
        headings, _, cells, *_ = speed.tables({"week": result}).splitlines()
        return dict(zip(headings.split(" | "), cells.split(" | "), strict=True))

    result = speed.measure(study, repeats=1, budget=0)
    (peer,), (ours,) = result.peer, result.mcsim
    assert row(result)["To the fastest peer"] == spread([peer.seconds["own"] / ours])
    assert float(row(result)["mcsim, µs"].replace(",", "")) == pytest.approx(1e6 * ours / 168, 0.01)
    for fault in ({"worst_gap": 2e-6}, {"worst_gap": np.nan}, {"unsolved": 1}, {"overloaded": {0}}):
        wrong = replace(result, peer=[replace(peer, **fault)])
        assert row(wrong)["To the fastest peer"] == "DISAGREES"


def test_pypsa_is_handed_the_drawn_inputs_as_plain_arrays(window):
    arrays = {k: np.asarray(v) for k, v in pypsa_peer.arrays(window, np.array([2])).items()}
    assert {array.dtype.kind for array in arrays.values()} == {"f", "i"}
    np.testing.assert_allclose(arrays["demand"][0], window["demand"][..., 2].T)
    free = arrays["upper"][0][:, arrays["cost"] == 0]
    np.testing.assert_allclose(free, window["available"][..., 2].T)


@pytest.mark.parametrize("case", ["case5_pjm", "case3_lmbd"])
def test_the_sweep_confirms_every_window(case):
    finding = sweep.examine(sweep.varied_scenario(case, 2, RTS79, days=1))
    assert finding.faults == []
    assert [list(check.errors) for check in finding.checks] == 4 * [["cost"]]


def test_the_sweep_finds_a_schedule_that_is_not_the_best(monkeypatch):
    monkeypatch.setattr("mcsim.dispatch.horizon.TARGET_SHARE", 1e-6)
    finding = sweep.examine(sweep.varied_scenario("case5_pjm", 1, RTS79, days=1))
    assert "failed the cross-check" in finding.faults[0]


@pytest.mark.parametrize("command", [speed, sweep, memory])
def test_a_missing_demand_file_stops_with_its_address(command, tmp_path):
    with pytest.raises(SystemExit, match=r"no file .*none\.csv\. Download https.* --demand"):
        command.main(["--demand", str(tmp_path / "none.csv")])
