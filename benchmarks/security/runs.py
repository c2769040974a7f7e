"""Measure whole runs: memory with every contingency, and the time that branch outages add.

    python -m benchmarks.security.runs [memory | outages] [--case CASE] [--samples N] [--repeats N]

``memory`` is a first run of case2869, with its training, cube, cross-check and report. Its peak is
that of the process and its workers together. ``outages`` runs RTS-79 with its network, in turn with
and without branch outages, on one worker and with the models already in the cache.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.cells import spread, table
from benchmarks.command import measure_run
from benchmarks.security.studies import contingency_study
from mcsim.scenario.loading import load_scenario

RTS79 = Path(__file__).parents[2] / "scenarios" / "rts79_network.yaml"
MOST_BYTES, MOST_RATIO = 4e9, 2


def memory(case: str, samples: int) -> bool:
    """Print the peak of a run that finds no model in the cache. Return whether it is in bounds."""
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, MCSIM_CACHE=cache):
        usage, run = measure_run(contingency_study(case, samples), "--workers=2", watch_memory=True)
    stages = ", ".join(f"{name} {seconds:.0f}" for name, seconds in run["timings"].items())
    print(
        f"{case} with every contingency, 24 hours of {samples:,} samples: a peak of "
        f"{usage.peak_bytes / 1e9:.2f} GB, of {MOST_BYTES / 1e9:g} allowed, in "
        f"{usage.seconds:.0f} s ({stages})."
    )
    return usage.peak_bytes < MOST_BYTES


def outages(samples: int, repeats: int) -> bool:
    """Print the times of RTS-79. Return whether branch outages at most double that of the run."""
    failing = load_scenario(RTS79, [f"samples={samples}"])
    firm = load_scenario(failing, ["outages.branch_file=null"])
    for study in (firm, failing):
        measure_run(study, "--samples=1")
    seconds = np.array(
        [
            [measure_run(study, "--workers=1")[0].seconds for study in (firm, failing)]
            for _ in range(repeats)
        ]
    ).T
    ratio = seconds[1] / seconds[0]
    headings = "RTS-79, years", "Without branch outages, s", "With them, s", "Ratio", "At most"
    print(table(headings, [(f"{samples:,}", *map(spread, [*seconds, ratio]), MOST_RATIO)]))
    return bool(np.median(ratio) <= MOST_RATIO)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("only", nargs="?", choices=("memory", "outages"), help="(both)")
    parser.add_argument("--case", default="case2869_pegase", help="for memory (%(default)s)")
    parser.add_argument("--samples", type=int, help="(40 for memory, 1,000 for outages)")
    parser.add_argument("--repeats", type=int, default=3, help="for outages (3)")
    options, met = parser.parse_args(arguments), True
    if options.only != "outages":
        met &= memory(options.case, options.samples or 40)
    if options.only != "memory":
        met &= outages(options.samples or 1_000, options.repeats)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
