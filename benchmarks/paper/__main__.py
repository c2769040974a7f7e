"""Reproduce the paper's tables and its plot of mu, on one thread."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.paper.experiment import QUICK, Effort, run_experiment
from benchmarks.paper.output import plot_multipliers, tables
from benchmarks.paper.systems import SOURCES, System


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small test sets, token training")
    parser.add_argument("--epochs", type=int, help="the most epochs of gradient descent")
    parser.add_argument("--out", type=Path, default=Path("results/paper"), help="output folder")
    options = parser.parse_args(arguments)
    effort = QUICK if options.quick else Effort()
    if options.epochs is not None:
        if options.epochs < 1:
            parser.error("--epochs must be at least 1")
        effort = effort._replace(descent_epochs=options.epochs)
    options.out.mkdir(parents=True, exist_ok=True)

    results = {}
    with threadpool_limits(1):
        for buses in SOURCES:
            print(f"Training and testing on {buses} buses", file=sys.stderr)
            results[buses] = run_experiment(System.of(buses), effort)
    text = tables(results)
    print(text)
    (options.out / "tables.md").write_text(text, encoding="utf-8")
    plot_multipliers(results[6], options.out / "multipliers.png")


if __name__ == "__main__":
    main()
