"""How far the schedule and its bound lie from the optimum that HiGHS proves, on small systems.

    python -m benchmarks.commitment.gaps [--seeds N]

The systems and the mixed-integer program are those of the tests. Each system has 8 to 12 thermal
units on four buses, with wind, outages, line limits and reserve, for two days. The optimum sees
both days at once.
"""

import argparse
import sys
from functools import cache

import numpy as np

from benchmarks.cells import table
from mcsim.arrays import Floats
from mcsim.dispatch.system import System
from tests.support.commitment import (
    operate,
    realistic_commitment,
    schedule_bound,
    schedule_cost,
)
from tests.support.optimum import Optimum, optimum

ROUNDING = 1e-6
HOURS = 48
# Whether there is a battery, and the hours of a window and of its look-ahead.
STUDIES = {
    "One window": (False, 48, 0),
    "Four windows, each with 12 hours of look-ahead": (False, 12, 12),
    "One window, with a battery": (True, 48, 0),
}


def drawn(seed: int, stores: bool, **cut: int) -> tuple[System, Floats]:
    return realistic_commitment(np.random.default_rng(seed), stores=stores, hours=HOURS, **cut)


@cache
def proved(seed: int, stores: bool) -> Optimum:
    system, inputs = drawn(seed, stores)
    return optimum(system, inputs[..., 0])


def gaps(seed: int, stores: bool, window: int, lookahead: int) -> tuple[float, float]:
    """Return the shares by which the schedule is above the optimum, and the bound below it."""
    system, inputs = drawn(seed, stores, window=window, lookahead=lookahead)
    outcome, best = operate(system, inputs), proved(seed, stores)
    (cost,), (bound,) = schedule_cost(system, inputs, outcome), schedule_bound(inputs, outcome)
    return cost / best.lower - 1, 1 - bound / best.upper


def cells(shares: Floats) -> list[str]:
    return [f"{100 * each:.2f}" for each in (np.median(shares), shares.mean(), shares.max())]


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=12, help="the number of systems")
    seeds = range(parser.parse_args(arguments).seeds)
    found = {
        name: np.array([gaps(seed, *keys) for seed in seeds]).T for name, keys in STUDIES.items()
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
