"""Run ``mcsim run`` in a process of its own, as a user would, and measure that process."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from mcsim.scenario.schema import Scenario


class Usage(NamedTuple):
    """What a process and its workers took, from its start to its exit."""

    seconds: float
    cpu_seconds: float
    peak_bytes: int


def measure_python(*arguments: str | Path, watch_memory: bool = False) -> Usage:
    """Run Python with these arguments.

    The peak is that of the largest process alone, unless ``watch_memory``, which takes some time.
    """
    started, together = time.perf_counter(), 0
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL) as process:
        while not (ended := os.wait4(process.pid, os.WNOHANG if watch_memory else 0))[0]:
            together = max(together, _resident_bytes(psutil.Process(process.pid)))
            time.sleep(0.05)
    _, status, usage = ended
    if status:
        sys.exit(f"{process.args} ended with status {os.waitstatus_to_exitcode(status)}.")
    peak = max(together, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
    return Usage(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak)


def _resident_bytes(process: psutil.Process) -> int:
    """Return the memory of a process and its workers, counting the pages that they share once."""
    try:
        own = sum(worker.memory_full_info().uss for worker in process.children())
        return process.memory_info().rss + own
    except psutil.Error:  # One has just ended.
        return 0


def measure_run(
    scenario: Scenario,
    *options: str,
    entry: tuple[str, ...] = ("-m", "mcsim"),
    watch_memory: bool = False,
) -> tuple[Usage, dict[str, Any]]:
    """Run a study in a temporary folder, and return what it took and its run.json."""
    with tempfile.TemporaryDirectory() as name:
        file, out = Path(name, "scenario.yaml"), Path(name, "results")
        file.write_text(scenario.model_dump_json(), encoding="utf-8")
        usage = measure_python(
            *entry, "run", file, "--out", out, *options, watch_memory=watch_memory
        )
        return usage, json.loads((out / "run.json").read_bytes())
