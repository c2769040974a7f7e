"""Measure the peak memory of a plan of two study years and of twenty, each with a grid of its own.

    python -m benchmarks.plan_memory [--quick] [--workers N]

The peak is measured as in `benchmarks.memory`, with the training of any model that is not cached.
``--quick`` takes a week of each year in place of the whole.
"""

import argparse

from benchmarks.cells import table
from benchmarks.command import measure_run
from benchmarks.memory import case118
from mcsim.scenario.loading import load_scenario
from mcsim.scenario.schema import Scenario

HEADINGS = ("Study years", "Grids", "Cases", "Peak, GB")
SAMPLES = 32


def plan(days: int, years: int) -> Scenario:
    """Return the study of case118, with a new unit in each year."""
    keys = case118(days).model_dump(mode="json")
    keys["years"] = list(range(2030, 2030 + years))
    keys["network"]["generators"]["add"] = [
        {
            "name": f"new in {y}",
            "bus": y - 2000,
            "max_mw": 50,
            "cost": {"linear": 24},
            "from_year": y,
        }
        for y in keys["years"]
    ]
    keys["demand"]["start"] = "2025-01-01"
    output = {"cube": False, "variables": ["cost"]}
    return load_scenario(keys | {"samples": SAMPLES, "output": output})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    print(table(HEADINGS, []))
    peaks = []
    for years in (2, 20):
        study = plan(7 if options.quick else 365, years)
        usage, record = measure_run(study, f"--workers={options.workers}", watch_memory=True)
        peaks.append(usage.peak_bytes)
        cells = (
            years,
            record["model"]["grids"],
            f"{record['solutions']:,}",
            f"{usage.peak_bytes / 1e9:.2f}",
        )
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    print(f"\nTen times the years: {peaks[1] / peaks[0]:.2f}x the memory.")


if __name__ == "__main__":
    main()
