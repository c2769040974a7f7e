"""How far the schedule and its bound lie from the optimum that HiGHS proves, on small systems.

    python -m benchmarks.commitment.gaps [--seeds N]

The systems and the mixed-integer program are those of the tests. Each system has 8 to 12 thermal
units on four buses, with wind, outages, line limits and reserve, for two days. The optimum sees
both days at once.
"""

import argparse
import sys

import numpy as np

from benchmarks.cells import table
from mcsim.arrays import Floats
from tests.support.commitment import (
    operate,
    optimum,
    realistic_commitment,
    schedule_bound,
    schedule_cost,
)

ROUNDING = 1e-6
STUDIES = {
    "One window": {"window": 48, "lookahead": 0},
    "Four windows, each with 12 hours of look-ahead": {"window": 12, "lookahead": 12},
    "One window, with a battery": {"window": 48, "lookahead": 0, "stores": True},
}


def gaps(seed: int, **keys: int) -> tuple[float, float]:
    """Return the shares by which the schedule is above the optimum, and the bound below it."""
    system, inputs = realistic_commitment(np.random.default_rng(seed), **keys)
    outcome, best = operate(system, inputs), optimum(system, inputs[..., 0])
    (cost,), (bound,) = schedule_cost(system, inputs, outcome), schedule_bound(inputs, outcome)
    return cost / best.lower - 1, 1 - bound / best.upper


def cells(shares: Floats) -> list[str]:
    return [f"{100 * each:.2f}" for each in (np.median(shares), shares.mean(), shares.max())]


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20, help="the number of systems")
    seeds = range(parser.parse_args(arguments).seeds)
    found = {
        name: np.array([gaps(seed, **keys) for seed in seeds]).T for name, keys in STUDIES.items()
    }
    headings = ("Schedule above it, %: median", "Mean", "Most", "Bound below it, %: median")
    rows = [(name, *cells(above), *cells(below)) for name, (above, below) in found.items()]
    print(table(("Study", *headings, "Mean", "Most"), rows))
    if not all((shares > -ROUNDING).all() for shares in found.values()):
        print("An optimum lies outside its bound and its schedule.", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
