"""Measure the peak memory of a year-long study, and how it grows with ten times the samples.

    python -m benchmarks.memory [--quick] [--workers N]

The peak is the resident size of the ``mcsim run`` process and its workers together, report
included, with its model already in the cache. ``--quick`` takes a week in place of the year.
"""

import argparse
import sys

from benchmarks.cells import table
from benchmarks.command import measure_run
from benchmarks.studies import scenario
from mcsim.execution.size import Size
from mcsim.scenario.loading import load_scenario
from mcsim.scenario.schema import Scenario
from mcsim.study.study import Study

MOST_BYTES = 3e9
MOST_GROWTH = 1.25
HEADINGS = ("Hours x samples", "Cube", "Peak, GB", "`mcsim check`, GB", "Seconds")


def case118(days: int) -> Scenario:
    """Return the benchmark study with outages, its day repeated."""
    day = scenario("case118_ieee", outage_rate=0.05)
    study = Study.of(day, ["demand.noise=0"])
    levels = study.system.split(study.sampler.draw(slice(0, 24), slice(0, 1))).levels
    load = study.system.demand_basis.sum(axis=0) @ levels
    demand = {"profile": (load / load.max()).tolist() * days, "start": "2024-01-01", "noise": 0.05}
    return load_scenario(day.model_dump(mode="json") | {"demand": demand})


def peak(study: Scenario, samples: int, cube: bool, workers: int) -> int:
    """Run a study, print its row of the table, and return its peak in bytes."""
    study = load_scenario(study, [f"samples={samples}", f"output.cube={cube}"])
    read = Study.of(study)
    usage, record = measure_run(study, f"--workers={workers}", watch_memory=True)
    cells = (
        f"{record['solutions'] // samples:,} x {samples:,}",
        "yes" if cube else "no",
        f"{usage.peak_bytes / 1e9:.2f}",
        f"{Size.of(read, read.layout).memory(workers) / 1e9:.2f}",
        f"{usage.seconds:.0f}",
    )
    print("|", " | ".join(cells), "|", flush=True)
    return usage.peak_bytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    day, year = case118(days=1), case118(days=7 if options.quick else 366)
    for study in (day, year):
        measure_run(study, "--samples=1", "--set=output.cube=false")

    print(table(HEADINGS, []))
    growth = {}
    for cube, samples in ((False, 10_000), (True, 2_000)):
        few = peak(day, samples, cube, options.workers)
        growth[cube] = peak(day, 10 * samples, cube, options.workers) / few
    largest = peak(year, 1_000, False, options.workers)
    print("\nTen times the samples:", end=" ")
    print(f"{growth[False]:.2f}x the memory without a cube, {growth[True]:.2f}x with one.")
    if largest >= MOST_BYTES or max(growth.values()) >= MOST_GROWTH:
        sys.exit(f"The limits are {MOST_BYTES / 1e9:g} GB and {MOST_GROWTH}x.")


if __name__ == "__main__":
    main()
