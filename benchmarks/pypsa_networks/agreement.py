"""Compare mcsim's cost of random networks, in both formats, with the one that PyPSA finds.

    python -m benchmarks.pypsa_networks.agreement PYTHON [--count 24]

PYTHON has PyPSA: see benchmarks/storage/pypsa_script.py. Where units are committed, PyPSA's optimum
must lie between mcsim's lower bound and the cost of its schedule.
"""

import argparse
import json
import sys
import tempfile
import warnings
from pathlib import Path

from benchmarks.cells import table
from benchmarks.peers.peer import AGREEMENT
from benchmarks.storage.pypsa_peer import run_script
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.errors import InputWarning
from mcsim.operation import operation_of
from mcsim.study.study import Study

SCRIPT = Path(__file__).with_name("random_script.py")


def gap_to(theirs: float, source: Path) -> float:
    """Return how far a cost is from mcsim's, or from the range that its schedule proves."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        study = Study.of({"network": {"source": source}})
    horizon, sample = study.subject.horizon, slice(0, 1)
    operation = operation_of(study.sampler.draw, Dispatcher(study.system), horizon)
    [(outcome, _)] = operation.advance(horizon.years, sample, operation.first_state(0, 1))
    cost = outcome["cost"].sum()
    bound = outcome.switches.bound.sum() if study.system.scheduled else cost
    return min(max(theirs, bound), cost) / theirs - 1


def compare(folder: Path) -> bool:
    """Print the gap of each network that the script left in a folder. Say whether all agree."""
    rows, worst = [], 0.0
    for name, theirs in json.loads((folder / "costs.json").read_bytes()).items():
        gaps = [gap_to(theirs, folder / file) for file in (f"{name}.nc", name)]
        rows.append((name, f"{theirs:,.3f}", *(f"{gap:.0e}" for gap in gaps)))
        worst = max(worst, *map(abs, gaps))
    print(table(("Seed", "PyPSA's cost", "Gap from netCDF", "Gap from CSV"), rows))
    return worst <= AGREEMENT


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", metavar="PYTHON")
    parser.add_argument("--count", type=int, default=24)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        run_script(options.python, SCRIPT, folder, str(options.count))
        return 0 if compare(Path(folder)) else 1


if __name__ == "__main__":
    sys.exit(main())
