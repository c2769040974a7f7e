"""Measure ``mcsim sweep`` beside one ``mcsim run`` for each of its points.

    python -m benchmarks.sweep_command [STUDY ...]

Each side has one worker and a cache of its own. That is empty at first, and the repeat finds the
grid and the models in it. Times are the processes' CPU seconds.
"""

import argparse
import os
import tempfile
from pathlib import Path

import pandas as pd

import mcsim
from benchmarks.command import measure_python

SCENARIOS = Path(__file__).parents[1] / "scenarios"
KEY = "renewables[0].capacity_mw"
# Each study's values of the key, and its other options.
STUDIES = {
    "may11": ((100, 150, 200), ()),
    "congested118": ((200, 600, 1000), ("--samples=20000", "--set=output.cube=false")),
    "polish3120": ((600, 900, 1200), ()),
}
HEADINGS = ("Study", "Cache", "Three runs, s", "Sweep, s", "Models trained", "Costs differ by")


def measure(name: str, folder: Path) -> list[tuple[str, ...]]:
    """Return a study's rows of the table."""
    values, options = STUDIES[name]

    def seconds(command: str, out: str, option: str) -> float:
        os.environ["MCSIM_CACHE"] = str(folder / command)
        given = SCENARIOS / f"{name}.yaml", "--workers=1", "--out", folder / out, option, *options
        return measure_python("-m", "mcsim", command, *given).cpu_seconds

    rows = []
    for cache in "empty", "filled":
        runs = sum(seconds("run", str(value), f"--set={KEY}={value}") for value in values)
        sweep = seconds("sweep", "swept", f"--vary={KEY}={','.join(map(str, values))}")
        models = [len(list((folder / side / "models").iterdir())) for side in ("run", "sweep")]
        alone = [mcsim.open_results(folder / str(value)).figures["cost"].mean for value in values]
        swept = pd.read_csv(folder / "swept" / "sweep.csv").query("figure == 'cost'")["mean"]
        trained = "{} against {}".format(*reversed(models)) if cache == "empty" else ""
        error = (swept / alone - 1).abs().max()
        rows.append((name, cache, f"{runs:.1f}", f"{sweep:.1f}", trained, f"{error:.0e}"))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    names = parser.parse_args().studies or list(STUDIES)
    if unknown := set(names) - set(STUDIES):
        parser.error(f"no such study: {', '.join(unknown)}")
    print("|", " | ".join(HEADINGS), "|\n" + "|---" * len(HEADINGS) + "|")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            for row in measure(name, Path(folder)):
                print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
