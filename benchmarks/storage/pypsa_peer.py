"""Hand windows to PyPSA in another interpreter, as plain arrays."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.peers.forms import BASE_MW
from benchmarks.storage.window import SolvedWindow
from mcsim.arrays import Indices

SCRIPT = Path(__file__).with_name("pypsa_script.py")
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS")


class PypsaRun(NamedTuple):
    """The mean seconds for a window: of ``optimize``, and of HiGHS within it."""

    version: str
    optimize: float
    highs: float
    worst_gap: float


def run_pypsa(python: str, window: SolvedWindow, samples: Indices) -> PypsaRun:
    with tempfile.TemporaryDirectory() as folder:
        problem, answer = Path(folder, "problem.npz"), Path(folder, "answer.json")
        np.savez(problem, allow_pickle=False, **arrays(window, samples))
        run_script(python, SCRIPT, problem, answer)
        found = json.loads(answer.read_bytes())
    constant = window.hourly[1].constant.reshape(window.hours, -1).sum(axis=0)[samples]
    gaps = np.abs((found["cost"] + constant) / window.costs[samples] - 1)
    return PypsaRun(
        found["version"], np.mean(found["optimize"]), np.mean(found["highs"]), gaps.max()
    )


def run_script(python: str, script: Path, *arguments: str | Path) -> None:
    """Run a script in the interpreter that has PyPSA, on one thread."""
    ended = subprocess.run(
        [python, "-I", script, *arguments],
        env=os.environ | dict.fromkeys(_THREADS, "1"),
        capture_output=True,
        text=True,
    )
    if ended.returncode:
        sys.exit(f"{ended.stderr}\n{python} could not run {script}, which says what it needs.")


def arrays(window: SolvedWindow, samples: Indices) -> dict[str, ArrayLike]:
    """Return the whole problem in MW and $. Renewables, shedding and spill are units too.

    This leaves out what the storage studies of case118 lack, such as phase shifts.
    """
    (form, whole), system = window.hourly, window.system
    cases = np.arange(window.hours) * len(window.costs) + samples[:, None]
    lower, upper, demand, _ = (BASE_MW * part[cases] for part in whole.limits)
    size = np.maximum(upper, -lower).max(axis=(0, 1))[: form.columns["flow"].start]
    size[window.store_columns] = 0
    units, branches = np.flatnonzero(size), system.grid.branches
    injects = form.problem.matrix[form.rows["balance"]].tocsc()
    return {
        "demand": demand[..., form.rows["balance"]],
        "from_bus": [branch.from_node for branch in branches],
        "to_bus": [branch.to_node for branch in branches],
        "reactance": [branch.reactance for branch in branches],
        "limit_mw": [branch.limit_mw for branch in branches],
        "unit_bus": injects[:, units].indices,
        "sign": injects[:, units].data,
        "size_mw": size[units],
        "lower": lower[..., units],
        "upper": upper[..., units],
        "cost": whole.cost[units],
        "store_bus": injects[:, window.store_columns].indices,
        "target_mwh": window.target_mwh,
        "penalty": window.penalty,
        **{name: column[:, 0] for name, column in system.fleet._asdict().items() if name != "cost"},
    }
