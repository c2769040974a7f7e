"""Blackouts count as shortfall, and what cannot be dispatched is named by every command."""

import pytest

import mcsim

CASE = """mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100 0 {shunt} 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 200 0];
mpc.branch = [1 2 0 0.1 0 120 0 0 0 0 1 -360 360; 1 2 0 0.1 0 120 0 0 1 {shift} 1 -360 360];
mpc.gencost = [2 0 0 2 10 0];
"""


@pytest.fixture
def study(scenario):
    def write(keys, shunt=0, shift=0):
        scenario.with_name("two.m").write_text(CASE.format(shunt=shunt, shift=shift))
        scenario.write_text(f"network: {{source: two.m}}\n{keys}")
        return scenario

    return write


def test_lole_counts_every_hour_in_which_the_only_unit_is_out(study):
    keys = "demand: {profile: [1, 1, 1, 1]}\noutages: {rate: 0.2}\nsamples: 12"
    results = mcsim.run(study(keys, shunt=0.01))
    hours_out = float((~results.cube.online).sum()) / results.samples
    assert results.run["unsolved"] == 0 < hours_out
    assert results.figures["lole_hours"].mean == pytest.approx(hours_out)
    assert results.figures["eue_mwh"].mean == pytest.approx(100 * hours_out)


def test_a_loop_flow_above_the_limits_is_named_by_check_run_and_explain(study, command):
    scenario = study("samples: 2", shift=20)
    check, run = command("check", scenario), command("run", scenario, "--out", "out")
    explain = command("explain", "out", "--time", "00:00", "--sample", 0)
    assert "ready to run" not in check.out
    assert run.status == 3
    assert "none seen" not in run.out
    for text in check.err, run.err, explain.out, *mcsim.open_results("out").warnings:
        assert "The phase shift of branch 2" in text


def test_a_loop_flow_within_the_limits_gets_no_warning(study, command):
    check = command("check", study("samples: 2", shift=2))
    assert (check.err, "ready to run" in check.out) == ("", True)


def test_with_foresight_the_warning_names_the_hour_that_leaves_a_window_unsolved(with_stores):
    # The phase shift drives a flow against branch 2, and only unit 1 can offset enough of it.
    grid = with_stores.with_name("triangle.m")
    grid.write_text(grid.read_text().replace("70 0 0 0 0 1", "70 0 0 0 25 1"))
    with pytest.warns(mcsim.InputWarning, match="could not be dispatched"):
        results = mcsim.run(
            with_stores, samples=1, overrides=["output.variables=[online]", "seed=0"]
        )
    cube, verdict = results.cube.isel(sample=0).compute(), results.run["crosscheck"]
    first = int((cube.status == 3).to_numpy().argmax())
    cause = int(cube.online.sel(generator=1).to_numpy().argmin())
    assert cause > first
    assert f"{results.time[cause]:%Y-%m-%d %H:%M} has none. The phase shift" in results.warnings[-1]
    assert (verdict["windows"]["failed"], verdict["windows"]["undecided"]) == (0, 0)
