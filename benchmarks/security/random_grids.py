"""Run the tests' checks on many more random grids with contingencies, interfaces and outages.

    python -m benchmarks.security.random_grids [--first N] [--seeds N] [--checks CHECK ...]

Each seed gives a grid for each kind of stress and each way of operating it. Odd seeds are built to
be degenerate. A fault is printed with what is needed to repeat it.
"""

import argparse
import sys
from collections import Counter
from itertools import product

import numpy as np

from benchmarks.cells import table
from mcsim.dispatch.variables import Status
from tests.support.stress import CHECKS, STRESSES, checked_outcome

HEADINGS = ("Check", "Grids", "Faults", "Cases", "Unsolved", "A line is out", "A pair binds")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed (0)")
    parser.add_argument("--seeds", type=int, default=20, help="how many (20)")
    parser.add_argument("--checks", nargs="+", choices=CHECKS, default=CHECKS, help="(all)")
    parser.add_argument("--stresses", nargs="+", choices=STRESSES, default=STRESSES, help="(all)")
    options = parser.parse_args(arguments)
    counts = {check: Counter[str]() for check in options.checks}
    seeds = range(options.first, options.first + options.seeds)
    for seed, check, stress in product(seeds, options.checks, options.stresses):
        counts[check]["Grids"] += 1
        try:
            outcome = checked_outcome(check, stress, seed)
        except Exception as error:
            fault = " ".join(f"{type(error).__name__}: {error}".split())
            print(f"checked_outcome{check, stress, seed}: {fault[:400]}", flush=True)
            counts[check]["Faults"] += 1
            continue
        counts[check] += {
            "Cases": len(outcome.status),
            "Unsolved": np.count_nonzero(outcome.status == Status.UNSOLVED),
            "A line is out": np.count_nonzero(~outcome["branch_online"].all(axis=0)),
            "A pair binds": len(np.unique(outcome.binding.case)),
        }
    rows = [(check, *(f"{n[name]:,}" for name in HEADINGS[1:])) for check, n in counts.items()]
    print(table(HEADINGS, rows))
    return int(any(each["Faults"] for each in counts.values()))


if __name__ == "__main__":
    sys.exit(main())
