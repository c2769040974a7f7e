"""Measure the peak memory of a year of 100 samples on case118 with ten stores, and how it grows.

    python -m benchmarks.storage.memory [--quick] [--no-cube] [--workers N] [--demand FILE]

The peak is measured as in benchmarks/memory.py. The study is also run with a tenth of its samples,
and with a tenth of its hours. The year's cube needs about 5 GB in the folder for temporary files.
"""

import argparse
import sys
from datetime import date

from benchmarks.cells import table
from benchmarks.command import measure_run
from benchmarks.memory import HEADINGS, peak
from benchmarks.storage.studies import TABLE, add_demand_option, ontario, scenario

MOST_BYTES = 2e9


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="ten days of ten samples")
    parser.add_argument("--no-cube", dest="cube", action="store_false", help="statistics only")
    parser.add_argument("--workers", type=int, default=2)
    add_demand_option(parser)
    options = parser.parse_args(arguments)
    load, row = ontario(options.demand)._replace(start=date(2024, 1, 1)), TABLE["case118"]
    days, samples = (10, 10) if options.quick else (366, 100)
    whole, short = (scenario(row.case, row.stores, 1, load, n) for n in (days, round(days / 10)))
    for study in (short, whole):  # To have the models in the cache.
        measure_run(study, "--set=output.cube=false")

    print(table(HEADINGS, []), flush=True)
    few_samples, few_hours, largest = (
        peak(study, count, options.cube, options.workers)
        for study, count in ((whole, samples // 10), (short, samples), (whole, samples))
    )
    print(f"\nTen times the samples: {largest / few_samples:.2f}x the memory.", end=" ")
    print(f"Ten times the hours: {largest / few_hours:.2f}x.")
    if largest >= MOST_BYTES:
        sys.exit(f"The limit is {MOST_BYTES / 1e9:g} GB.")


if __name__ == "__main__":
    main()
