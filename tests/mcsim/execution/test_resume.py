import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mcsim
from tests.support.damage import DAMAGES, spoil
from tests.support.small import PARTS, assert_same_results, snapshot


@pytest.fixture(scope="module")
def signalled():
    """Runs a command in a process of its own, which signals as `tests.support.signals` says."""
    command, pipe = [sys.executable, "-m", "tests.support.signals"], subprocess.PIPE
    root = Path(__file__).parents[3]
    with subprocess.Popen(command, cwd=root, stdin=pipe, stdout=pipe, text=True) as server:

        def run(*request):
            print(json.dumps([*map(str, request)]), file=server.stdin, flush=True)
            status, complaints = json.loads(server.stdout.readline())
            assert "Traceback" not in complaints
            return status, complaints

        yield run


@pytest.fixture
def stopped(scenario, saves):
    """The folder of a run that was interrupted after three parts."""
    saves.limit = 3
    with pytest.raises(KeyboardInterrupt):
        mcsim.run(scenario, workers=1)
    saves.names.clear()
    return scenario.parent / "results" / "small"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_a_killed_run_resumes_to_the_uninterrupted_result(
    scenario, reference, saves, signalled, name, status
):
    out = scenario.parent / "out"
    ended, complaints = signalled("itself", name, "run", scenario, "--out", out, "--workers=1")
    assert ended == status, complaints
    with pytest.raises(mcsim.InputError, match="--resume"):
        mcsim.open_results(out)

    mcsim.run(scenario, out=out, resume=True)
    assert len(saves.names) <= PARTS - 3
    assert_same_results(out, reference.folder)
    assert not list(out.glob(".mcsim/run-*"))


@pytest.mark.skipif(sys.platform != "linux", reason="only there does the command fork")
@pytest.mark.parametrize(
    ("victim", "name", "status", "message"),
    [
        ("command", "SIGKILL", -9, ""),
        ("group", "SIGINT", 130, "Interrupted."),
        ("worker", "SIGKILL", 1, "A worker process was ended"),
        ("worker", "SIGINT", 0, ""),
    ],
)
def test_worker_processes_end_with_the_run_and_change_no_bit(
    scenario, reference, signalled, victim, name, status, message
):
    out = scenario.parent / "out"
    ended, complaints = signalled(victim, name, "run", scenario, "--out", out, "--workers=2")
    assert ended == status, complaints
    assert message in complaints
    assert_same_results(mcsim.run(scenario, out=out, resume=True).folder, reference.folder)


def test_a_full_disk_is_a_message_and_can_be_resumed(scenario, reference, saves, command):
    saves.limit, saves.error = 5, OSError(errno.ENOSPC, "No space left on device")
    ended = command("run", scenario, "--workers=1")
    assert ended.status == 1
    assert "No space left on device. Run the same command with --resume" in ended.err

    assert command("run", scenario, "--resume").status == 0
    assert len(saves.names) == PARTS
    assert_same_results("results/small", reference.folder)


def test_a_run_stopped_while_finishing_dispatches_nothing_again(scenario, reference, saves):
    def interrupt(results, folder, pool):
        (folder / "half.png").touch()
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mcsim.report.page.write_report", interrupt)
        with pytest.raises(KeyboardInterrupt):
            mcsim.run(scenario)
    results = mcsim.run(scenario, resume=True)
    assert len(saves.names) == PARTS
    assert not (results.folder / "half.png").exists()
    assert_same_results(results.folder, reference.folder)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("small.yaml", "seed: 5", "seed: 6", "seed was 5 and is now 6"),
        ("small.yaml", "bus: 2", "bus: 7", r"renewables\[0\].bus was 2 and is now 7"),
        ("demand.csv", "700", "701", "demand.csv has changed"),
        ("triangle.m", "0.01 10", "0.01 11", "triangle.m has changed"),
    ],
)
def test_a_changed_input_is_refused_and_loses_no_work(
    scenario, stopped, saves, file, old, new, message
):
    original = Path(file).read_text()
    Path(file).write_text(original.replace(old, new))
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.run(scenario, resume=True)
    Path(file).write_text(original)
    mcsim.run(scenario, resume=True)
    assert len(saves.names) == PARTS - 3


def test_parts_that_lack_newer_totals_are_done_again(scenario, stopped, saves, monkeypatch):
    monkeypatch.setattr("mcsim.execution.job._PART_FORMAT", "newer")
    mcsim.run(scenario, resume=True)
    assert len(saves.names) == PARTS


def test_a_damaged_part_is_done_again(scenario, stopped, reference, saves):
    truncated, flipped, _ = stopped.glob(".mcsim/run-*/parts/*.safetensors")
    truncated.write_bytes(truncated.read_bytes()[:100])
    content = bytearray(flipped.read_bytes())
    content[-130] ^= 1
    flipped.write_bytes(content)
    mcsim.run(scenario, resume=True)
    assert len(saves.names) == PARTS - 1
    assert_same_results(stopped, reference.folder)


@pytest.mark.parametrize("damage", DAMAGES)
def test_only_the_part_with_a_damaged_chunk_is_done_again(
    scenario, stopped, reference, saves, damage
):
    (cube,) = stopped.glob(".mcsim/run-*/draft/cube.zarr")
    spoil(cube / "demand/1/0/0", damage, np.random.default_rng(0), cube / "demand/2/0/0")
    mcsim.run(scenario, resume=True)
    assert len(saves.names) == PARTS - 2
    assert "h1-2_s0-16" in saves.names
    assert_same_results(stopped, reference.folder)


def test_a_part_of_several_blocks_is_checked_in_each(scenario, reference, saves, monkeypatch):
    monkeypatch.setattr("mcsim.tally.layout.PARTS_WANTED", 4)
    saves.limit = 3
    with pytest.raises(KeyboardInterrupt):
        mcsim.run(scenario, out="out", workers=1)
    (chunk,) = Path("out").glob(".mcsim/run-*/draft/cube.zarr/online/1/1/0")
    chunk.unlink()
    results = mcsim.run(scenario, out="out", resume=True)
    assert saves.names[3:] == ["h2-4_s16-32", "h0-2_s16-32"]
    xr.testing.assert_identical(results.cube, reference.cube)


@pytest.mark.parametrize("lost", ["draft/cube.zarr/price", "draft", "parts"])
def test_parts_whose_folder_was_deleted_are_done_again(scenario, stopped, reference, lost):
    (folder,) = stopped.glob(f".mcsim/run-*/{lost}")
    shutil.rmtree(folder)
    mcsim.run(scenario, resume=True)
    assert_same_results(stopped, reference.folder)


def test_a_whole_file_of_another_part_or_run_is_not_counted(scenario, stopped, reference, saves):
    saves.limit = 3
    with pytest.raises(KeyboardInterrupt):
        mcsim.run(scenario, out="other", overrides=["seed=6"], workers=1)
    first, second, third = sorted(stopped.glob(".mcsim/run-*/parts/*"))
    shutil.copy(first, second)
    shutil.copy(*Path("other").glob(f".mcsim/run-*/parts/{third.name}"), third)
    saves.names.clear()
    mcsim.run(scenario, resume=True, workers=1)
    assert saves.names[:2] == [second.stem, third.stem]
    assert_same_results(stopped, reference.folder)


def test_a_damaged_plan_starts_the_run_again(scenario, stopped, reference, saves):
    (plan,) = stopped.glob(".mcsim/run-*/plan.json")
    head, _, tail = plan.read_text().rpartition('"samples": 32')
    plan.write_text(f'{head}"samples": 22{tail}')
    mcsim.run(scenario, resume=True)
    assert len(saves.names) == PARTS
    assert_same_results(stopped, reference.folder)


def test_without_resume_no_part_of_another_run_is_used(scenario, saves, reference):
    saves.limit = 3
    with pytest.raises(KeyboardInterrupt):
        mcsim.run(scenario, overrides=["seed=99"], workers=1)
    assert_same_results(mcsim.run(scenario).folder, reference.folder)


def test_resume_starts_what_never_began_and_leaves_what_has_finished(scenario, saves):
    before = snapshot(mcsim.run(scenario, resume=True).folder)
    assert snapshot(mcsim.run(scenario, resume=True).folder) == before
    assert len(saves.names) == PARTS
    with pytest.raises(mcsim.InputError, match="samples was 32 and is now 33"):
        mcsim.run(scenario, samples=33, resume=True)


def test_a_run_towards_a_precision_resumes_in_a_later_round(scenario, saves):
    target = ["precision={figure: cost, relative_error: 0.025, max_samples: 2000}"]
    whole = mcsim.run(scenario, out="whole", samples=20, overrides=target)
    saves.limit = 2 * len(saves.names) - 2
    with pytest.raises(KeyboardInterrupt):
        mcsim.run(scenario, samples=20, overrides=target, workers=1)
    before = len(saves.names)
    resumed = mcsim.run(scenario, samples=20, overrides=target, resume=True)
    assert len(saves.names) == before + 2
    assert_same_results(resumed.folder, whole.folder)


def test_doing_a_part_again_does_not_spoil_the_wider_one_of_a_later_round(scenario, saves):
    target = ["precision={figure: cost, relative_error: 0.025, max_samples: 2000}"]
    whole = mcsim.run(scenario, out="whole", samples=20, overrides=target)
    saves.limit = 2 * len(saves.names) - 2
    with pytest.raises(KeyboardInterrupt):
        mcsim.run(scenario, out="out", samples=20, overrides=target, workers=1)
    (parts,) = Path("out").glob(".mcsim/run-*/parts")
    assert (parts / "h0-1_s16-32.safetensors").exists()
    (parts / "h0-1_s16-20.safetensors").write_bytes(b"")
    resumed = mcsim.run(scenario, out="out", samples=20, overrides=target, resume=True)
    xr.testing.assert_identical(resumed.cube, whole.cube)


@pytest.mark.parametrize(
    "name",
    [
        "cube.zarr/shed/3/1/0",
        "cube.zarr/bus/.zarray",
        "cube_checksums.safetensors",
        "statistics/samples.parquet",
        "grid.json",
        "run.json",
        "price.csv",
        "yearly.csv",
    ],
)
def test_resume_mends_finished_results(scenario, reference, command, name):
    folder = shutil.copytree(reference.folder, scenario.parent / "copy")
    scenario = reference.folder.parent / scenario.name
    (folder / name).write_bytes(b"")
    ended = command("run", scenario, "--out", folder, "--resume", "--workers=2")
    assert ended.status == 0
    assert f"{folder / name}: this file of the results" in ended.err
    assert_same_results(folder, reference.folder)
    assert "already finished" in command("run", scenario, "--out", folder, "--resume").err


def test_resume_redraws_a_report_and_keeps_an_edited_table(scenario, saves, monkeypatch):
    def draw(results, folder, pool):
        (folder / "report.html").write_text(results.name)

    monkeypatch.setattr("mcsim.report.page.write_report", draw)
    folder = mcsim.run(scenario).folder
    (folder / "report.html").write_text("sma")
    (folder / "yearly.csv").write_text("mine")
    with pytest.warns(mcsim.InputWarning, match=r"yearly\.csv: this table has changed"):
        mcsim.run(scenario, resume=True)
    assert (folder / "report.html").read_text() == "small"
    assert (folder / "yearly.csv").read_text() == "mine"
    assert len(saves.names) == PARTS

    prices = (folder / "price.csv").read_text()
    (folder / "price.csv").write_text("mine too")
    mcsim.run(scenario, resume=True)
    assert (folder / "price.csv").read_text() == prices
    assert {path.read_text() for path in folder.glob("*.kept.csv")} == {"mine", "mine too"}


def test_finished_results_outlive_a_replacement_that_is_stopped(scenario, saves):
    folder = mcsim.run(scenario).folder
    before, saves.limit = snapshot(folder), PARTS + 3
    with pytest.raises(KeyboardInterrupt):
        mcsim.run(scenario, overrides=["seed=6"], workers=1)
    assert snapshot(folder) == before
    assert mcsim.run(scenario, overrides=["seed=6"], resume=True).run["scenario"]["seed"] == 6


def test_a_disk_that_a_stopped_run_filled_has_room_to_start_again(scenario, stopped, monkeypatch):
    (parts,) = stopped.glob(".mcsim/run-*/parts")
    (parts / "large.safetensors").write_bytes(bytes(10_000_000))
    monkeypatch.setattr("mcsim.execution.size.free_disk", lambda _: 0 if parts.exists() else 10**7)
    assert mcsim.run(scenario, samples=2).samples == 2
