"""Run ``mcsim run`` in a process of its own, as a user would, and measure that process."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from mcsim.scenario.schema import Scenario


class Usage(NamedTuple):
    """What a process took, from its start to its exit."""

    seconds: float
    cpu_seconds: float
    peak_bytes: int


def measure_python(*arguments: str | Path) -> Usage:
    """Run Python with these arguments."""
    started = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{process.args} ended with status {os.waitstatus_to_exitcode(status)}.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak)


def measure_run(
    scenario: Scenario, *options: str, entry: tuple[str, ...] = ("-m", "mcsim")
) -> tuple[Usage, dict[str, Any]]:
    """Run a study in a temporary folder, and return what it took and its run.json."""
    with tempfile.TemporaryDirectory() as name:
        file, out = Path(name, "scenario.yaml"), Path(name, "results")
        file.write_text(scenario.model_dump_json(), encoding="utf-8")
        usage = measure_python(*entry, "run", file, "--out", out, *options)
        return usage, json.loads((out / "run.json").read_bytes())
