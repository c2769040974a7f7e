"""How often the 95% intervals of rare events hold the exact figures of RTS-79 on one node.

    python -m benchmarks.adequacy.coverage [--studies N] [--samples N]

Each study has samples of its own, as another seed would give it.
"""

import argparse

import numpy as np

from benchmarks.adequacy.one_node import RTS79, OneNode
from benchmarks.cells import figure, table
from mcsim.estimates.estimate import Estimate, mean
from mcsim.sampling.sampler import Sampler
from mcsim.study.study import Study

PEAKS = 2850, 2394, 2000


def estimates(sampler: Sampler, studies: int, samples: int) -> dict[str, list[Estimate]]:
    """Return each study's LOLE and unserved energy."""
    node, found = OneNode.of(sampler), {}
    for first in range(0, studies * samples, samples):
        for name, totals in node.totals(sampler, slice(first, first + samples)).items():
            found.setdefault(name, []).append(mean(totals).estimate(sampler.replicates))
    return found


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--studies", type=int, default=400)
    parser.add_argument("--samples", type=int, default=128)
    options, rows = parser.parse_args(arguments), []
    for peak in PEAKS:
        keys = ["scope=adequacy", "sampling.rare_events=true", f"demand.peak_mw={peak}"]
        sampler = Study.of(RTS79, keys).sampler
        exact = OneNode.of(sampler).exact()
        for name, own in estimates(sampler, options.studies, options.samples).items():
            means = np.array([each.mean for each in own]) / exact[name]
            covered = np.mean([each.low <= exact[name] <= each.high for each in own])
            bias = f"{means.mean() - 1:+.2%} ± {means.std() / np.sqrt(len(means)):.2%}"
            shares = f"{means.std():.1%}", bias, f"{covered:.1%}"
            rows.append((f"{peak:,}", name, figure(exact[name]), *shares))
    headings = "Peak, MW", "Figure", "Exact", "Error of one study", "Bias", "Intervals that hold it"
    print(table(headings, rows))


if __name__ == "__main__":
    main()
