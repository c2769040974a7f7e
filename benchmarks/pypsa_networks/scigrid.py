"""Time a further sample of SciGRID-DE in mcsim and in PyPSA, on one core each, and check the costs.

    python -m benchmarks.pypsa_networks.scigrid PYTHON [--network FILE] [--repeats 3]

PYTHON has PyPSA: see benchmarks/storage/pypsa_script.py. A sample is the file's day, with an error
of 5% on each load and of 10% on each wind and solar plant. mcsim's time covers the primal and dual
solution and the certificate, misses included, on samples that are already drawn and that its model
has not seen. All are wall times, so use an idle machine.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cells import figure, spread, table
from benchmarks.peers.peer import AGREEMENT
from benchmarks.storage.pypsa_peer import PypsaRun, run_script
from benchmarks.storage.studies import DrawnStudy
from mcsim.cli.process import keep_freed_memory
from mcsim.dispatch.outcome import Outcome
from mcsim.grid.sources import load_with_grid

SCRIPT = Path(__file__).with_name("scigrid_script.py")
NETWORK = Path(__file__).parents[3] / "shared" / "data" / "pypsa" / "scigrid-de.nc"
FLOOR, GOAL = 50, 1000
SAMPLES, PYPSA_SAMPLES = 32, 2  # PyPSA takes other ones in each repeat.
ERRORS = {"demand": {"noise": 0.05}, "renewables": [{"name": "*", "distribution": {"error": 0.1}}]}


def run_pypsa(python: str, network: Path, outcome: Outcome, repeat: int) -> PypsaRun:
    """Let PyPSA solve a few of the samples. It has no shedding, so they are among those without."""

    def by_sample(name: str) -> np.ndarray:
        return np.atleast_2d(outcome[name]).reshape(-1, len(outcome.status) // SAMPLES, SAMPLES).T

    served = np.flatnonzero(by_sample("shed").sum(axis=(1, 2)) == 0)
    chosen = served.take(PYPSA_SAMPLES * repeat + np.arange(PYPSA_SAMPLES), mode="wrap")
    with tempfile.TemporaryDirectory() as folder:
        samples, answer = Path(folder, "samples.npz"), Path(folder, "answer.json")
        np.savez(
            samples,
            buses=[bus.id for bus in outcome.system.grid.buses],
            plants=list(outcome.system.renewables),
            demand=by_sample("demand")[chosen],
            available=by_sample("available")[chosen],
        )
        run_script(python, SCRIPT, network, samples, answer)
        found = json.loads(answer.read_bytes())
    gaps = np.abs(found["cost"] / by_sample("cost")[chosen].sum(axis=(1, 2)) - 1)
    return PypsaRun(
        found["version"], np.mean(found["optimize"]), np.mean(found["highs"]), gaps.max()
    )


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("python", metavar="PYTHON")
    parser.add_argument("--network", type=Path, default=NETWORK, metavar="FILE")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if not options.network.is_file():
        parser.error(f"there is no {options.network}. It is among PyPSA's example networks.")
    keep_freed_memory()  # As `mcsim run` does.
    given = {"network": {"source": options.network}, "samples": SAMPLES, **ERRORS}
    study, seconds, runs = DrawnStudy(load_with_grid(given)[0]), [], []
    with threadpool_limits(1):
        [outcome] = study.operate()
        for repeat in range(options.repeats):
            started = time.perf_counter()
            study.operate()
            seconds.append((time.perf_counter() - started) / SAMPLES)
            runs.append(run_pypsa(options.python, options.network, outcome, repeat))
    versions, optimize, highs, gaps = zip(*runs, strict=True)
    agrees = max(gaps) <= AGREEMENT
    ratios = [spread(np.divide(t, seconds)) if agrees else "DISAGREES" for t in (highs, optimize)]
    times = [figure(1e3 * np.median(each)) for each in (seconds, optimize, highs)]
    headings = "PyPSA", "mcsim, ms", "`optimize`, ms", "HiGHS within it, ms", "To HiGHS"
    row = versions[0], *times, *ratios, FLOOR, f"{GOAL:,}", f"{max(gaps):.0e}"
    print(table((*headings, "To `optimize`", "Floor", "Goal", "Cost gap"), [row]))
    print(f"\nTimes are for one sample of a day. Medians of {options.repeats}, with ranges.")
    return 0 if agrees else 1


if __name__ == "__main__":
    sys.exit(main())
