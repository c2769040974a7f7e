import logging
import os
import socket
import subprocess
import sys
from dataclasses import replace

import dask
import psutil
import pytest
from distributed import Client, LocalCluster

import mcsim
from mcsim.execution.job import Job, PartFiles
from mcsim.results.cube_writer import CubeStore
from tests.support.scheduled import scheduled_study
from tests.support.small import assert_same_results

# A scheduler and its worker in one process on loopback, which prints the scheduler's address.
ONE_WORKER = """
import time
from distributed import LocalCluster

cluster = LocalCluster(
    n_workers=1, threads_per_worker=1, processes=False, protocol="tcp",
    host="127.0.0.1", dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0",
)
print(cluster.scheduler_address, flush=True)
time.sleep(900)
"""


@pytest.fixture(scope="module")
def client():
    """A client of two worker processes on loopback."""
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_lost_scheduler_is_one_message_and_can_be_resumed(
    scenario, reference, command, monkeypatch, caplog
):
    def save_and_end(self, part, content):
        save(self, part, content)
        scheduler.kill()
        scheduler.wait()

    save = PartFiles.save
    monkeypatch.setattr(logging.getLogger("distributed"), "handlers", [caplog.handler])
    with subprocess.Popen([sys.executable, "-c", ONE_WORKER], stdout=subprocess.PIPE) as scheduler:
        try:
            address = scheduler.stdout.readline().decode().strip()
            monkeypatch.setattr(PartFiles, "save", save_and_end)
            with dask.config.set({"distributed.comm.timeouts.connect": 5}):
                ended = command("run", scenario, "--scheduler", address)
        finally:
            scheduler.kill()
    assert ended.status == 1
    (message,) = ended.err.splitlines()
    assert message.startswith("Error: The scheduler was lost")
    assert "--resume" in message
    assert caplog.messages == []

    monkeypatch.setattr(PartFiles, "save", save)
    assert_same_results(mcsim.run(scenario, resume=True).folder, reference.folder)


def test_a_borrowed_client_stays_open(scenario, reference, client):
    results = mcsim.run(scenario, scheduler=client, workers=1, overrides=["output.cube=false"])
    assert results.figures == reference.figures
    assert client.status == "running"


def test_a_sweep_connects_once_for_all_its_points(scenario, reference, client, monkeypatch):
    checks = []
    monkeypatch.setattr("mcsim.execution.cluster._check_workers", checks.append)
    monkeypatch.setattr("mcsim.report.sweep_page.write_page", lambda *_: None)
    swept = mcsim.sweep(scenario, {"seed": [5, 6]}, scheduler=client)
    assert checks == [client]
    assert_same_results(swept.results[0].folder, reference.folder)


def test_a_closed_client_or_a_bare_cluster_is_refused(scenario, client):
    with Client(client.scheduler.address, set_as_default=False) as closed:
        pass
    with pytest.raises(mcsim.InputError, match="this client is closed"):
        mcsim.run(scenario, scheduler=closed)
    with pytest.raises(mcsim.InputError, match=r"LocalCluster.*Client\(cluster\)"):
        mcsim.run(scenario, scheduler=client.cluster)


def test_a_worker_that_cannot_see_the_folder_says_what_to_do(scenario, monkeypatch):
    write = CubeStore.write

    def write_elsewhere(cube, *arguments):
        return write(replace(cube, path=scenario.parent / "elsewhere"), *arguments)

    monkeypatch.setattr(CubeStore, "write", write_elsewhere)
    with pytest.raises(mcsim.InputError, match=r"cannot see this folder.*output\.cube"):
        mcsim.run(scenario)


def test_an_address_without_a_scheduler_is_refused_before_any_folder_is_made(scenario):
    with socket.socket() as unanswered, dask.config.set({"distributed.comm.timeouts.connect": 0.2}):
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(mcsim.InputError, match="no dask scheduler answers"):
            mcsim.run(scenario, scheduler=f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")
    assert not (scenario.parent / "results").exists()


def test_a_cluster_hands_the_stores_levels_from_part_to_part(with_stores, operated, client):
    overrides, alone = operated
    results = mcsim.run(with_stores, overrides=overrides, scheduler=client)
    assert_same_results(results.folder, alone.folder)

    inputs = mcsim.sample(with_stores, overrides=overrides)
    with client.as_current(), dask.config.set(scheduler=client):
        inputs = inputs.assign(inflow=(inputs.inflow * 1).persist())
        cost = mcsim.evaluate(with_stores, inputs, overrides=overrides).cost.sum().compute()
    assert float(cost) == pytest.approx(float(alone.cube.cost.sum()))


def test_a_cluster_hands_a_schedule_from_part_to_part(scenario, client):
    keys = scheduled_study(scenario.parent)
    mcsim.run(keys, out="cluster", scheduler=client)
    mcsim.run(keys, out="alone", workers=1)
    assert_same_results("cluster", "alone")


# Last, since the worker that takes the lost one's place would have to import mcsim again.
def test_a_cluster_that_loses_a_worker_gives_the_uninterrupted_result(
    scenario, reference, client, monkeypatch
):
    processes, save, killed, pickled = client.run(os.getpid), PartFiles.save, [], []

    def save_and_kill(self, part, content):
        busy = [worker for worker, tasks in client.processing().items() if tasks]
        if busy and not killed:
            killed.append(busy[0])
            psutil.Process(processes[busy[0]]).kill()
        save(self, part, content)

    def counted_state(job):
        pickled.append(job)
        return vars(job)

    monkeypatch.setattr(PartFiles, "save", save_and_kill)
    monkeypatch.setattr(Job, "__getstate__", counted_state, raising=False)
    results = mcsim.run(scenario, scheduler=client.scheduler.address)
    assert len(killed) == len(pickled) == 1
    assert_same_results(results.folder, reference.folder)

    client.wait_for_workers(2)
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not [name for names in plugins.values() for name in names if name.startswith("mcsim")]
