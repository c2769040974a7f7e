"""Time the figures of shortfall on RTS-79, in CPU seconds on one core.

    python -m benchmarks.adequacy [--assetra PYTHON] [--revision REVISION] [--quick]

A further year's time is the difference between a long run and a short one, over the years between
them. The time to 1% is that of the whole command, with its start, its checks and its report, once
its kernels and its model are cached. A plain run to 1% would take a quarter of an hour, so its time
is that of the short run, and that of a further year for each of the rest.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.adequacy.one_node import RTS79, OneNode
from benchmarks.cells import figure, table
from benchmarks.revision import ROOT, exported
from mcsim.study.study import Study

SCRIPT = Path(__file__).with_name("assetra_script.py")
TARGET = 0.01
ADEQUACY, NETWORK = "scope=adequacy", "network.line_limits=true"
RARE = "sampling.rare_events=true"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Line(NamedTuple):
    """The seconds that a run takes are ``start + years * year``."""

    start: float
    year: float

    @classmethod
    def through(cls, seconds: Callable[[int], float], short: int, long: int) -> "Line":
        seconds(short)  # It compiles and trains now.
        least, most = seconds(short), seconds(long)
        year = (most - least) / (long - short)
        return cls(least - short * year, year)


def command(tree: Path, *keys: str, years: int) -> tuple[float, dict[str, Any]]:
    """Run RTS-79 by the mcsim in ``tree``, and return its CPU seconds and its run.json."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--out", "out", "--workers", "1", "--samples", str(years)]
        options += [part for key in keys for part in ("--set", key)]
        run = [sys.executable, "-m", "mcsim", "run", tree / "scenarios" / RTS79.name, *options]
        variables, before = os.environ | _ONE_THREAD | {"PYTHONPATH": str(tree)}, _children()
        ended = subprocess.run(run, cwd=folder, env=variables, capture_output=True, text=True)
        if ended.returncode:
            sys.exit(f"{ended.stderr}\nThe mcsim in {tree} could not run RTS-79.")
        return _children() - before, json.loads(Path(folder, "out", "run.json").read_bytes())


def _children() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _seconds(tree: Path, keys: tuple[str, ...], years: int) -> float:
    return command(tree, *keys, years=years)[0]


def assetra_year(python: str, years: int) -> tuple[str, float]:
    """Return its version, and its seconds for a further year at whichever size suits it best."""
    node, sizes = OneNode.of(Study.of(RTS79).sampler), [8, years // 4, years]
    with tempfile.TemporaryDirectory() as folder:
        np.savez(problem := Path(folder, "problem.npz"), allow_pickle=False, **node._asdict())
        run = [python, "-I", SCRIPT, problem, *map(str, [sizes[0], *sizes])]
        ended = subprocess.run(run, env=os.environ | _ONE_THREAD, capture_output=True, text=True)
    if ended.returncode:
        sys.exit(f"{ended.stderr}\n{python} could not run {SCRIPT}, which says what it needs.")
    found = json.loads(ended.stdout)
    seconds, lole, _ = np.transpose(found["runs"][1:])
    exact = node.exact()["lole_hours"]
    if abs(lole[-1] - exact) > 5 * np.sqrt(exact / years):  # Its hours are independent.
        sys.exit(f"assetra found a LOLE of {lole[-1]:.3g} h, and not {exact:.3g}.")
    return found["version"], np.min((seconds[1:] - seconds[0]) / (np.array(sizes[1:]) - sizes[0]))


def to_target(peer: str, plain: Line, floor: int, *keys: str) -> list[object]:
    """Return a row with the time to `TARGET` of a plain run, and that with rare events."""
    precision = f"precision={{figure: eue_mwh, relative_error: {TARGET}, max_samples: 100000}}"
    command(ROOT, ADEQUACY, RARE, *keys, years=256)
    seconds, run = command(ROOT, ADEQUACY, RARE, precision, *keys, years=256)
    if not run["precision"]["met"]:
        sys.exit("The run with rare events missed its target.")
    gain, reached = run["rare_events"][0]["gain"], run["precision"]["reached"]
    years = gain * run["samples"] * (reached / TARGET) ** 2
    theirs, eue = plain.start + years * plain.year, run["adequacy"]["eue_mwh"]
    return [
        *("With its network" if keys else "One node", peer, figure(years), figure(theirs)),
        *(f"{run['samples']:,}", figure(seconds), f"{eue['mean']:,.0f} ± {eue['stderr']:.0f}"),
        *(figure(theirs / seconds), floor, "1,000"),
    ]


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.adequacy",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "--assetra", metavar="PYTHON", help=f"see benchmarks/adequacy/{SCRIPT.name}"
    )
    parser.add_argument("--revision", default="022224a", help="the release to compare with")
    parser.add_argument("--quick", action="store_true", help="time runs that are half as long")
    options = parser.parse_args(arguments)
    if options.assetra and not shutil.which(options.assetra):
        parser.error(f"there is no program {options.assetra}. Give the Python that has assetra.")
    years = 512 if options.quick else 1024

    ours = Line.through(partial(_seconds, ROOT, (ADEQUACY,)), 1024, 32 * years).year
    version, theirs = assetra_year(options.assetra, years) if options.assetra else ("", np.nan)
    row = f"assetra {version}", *map(figure, (1e3 * theirs, 1e3 * ours, theirs / ours)), 5, 100
    headings = "Each further year", "Peer, ms", "mcsim, ms", "Ratio", "Floor", "Goal"
    print(table(headings, [row]), end="\n\n", flush=True)

    with exported(options.revision) as tree:
        released = Line.through(partial(_seconds, tree, ()), years // 8, years)
    full = Line.through(partial(_seconds, ROOT, (NETWORK,)), years // 8, years)
    rows = [
        to_target(f"release {options.revision}", released, 100),
        to_target("a plain full run", full, 30, NETWORK),
    ]
    headings = (
        *("To 1% on unserved energy", "Peer", "Its years", "Its time, s"),
        *("Years with rare events", "Their time, s", "EUE, MWh", "Ratio", "Floor", "Goal"),
    )
    print(table(headings, rows))
    return 0
