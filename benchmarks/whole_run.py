"""Measure what a user waits for: start-up, each extra solution, and the gain from a second core.

    python -m benchmarks.whole_run [--repeats N] [STUDY ...]

Every time is that of a whole ``mcsim run`` process with its model in the cache. An extra solution's
cost is the slope between a small run and a large one without a cube, so it covers drawing,
dispatch, audit and statistics. The engine's time is that of the blocks that benchmarks/speed.py
times. Ratios are taken within each repeat, and given as their median and range.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cells import spread
from benchmarks.command import Usage, measure_python, measure_run
from benchmarks.studies import TABLE, Study, scenario
from mcsim.cli.process import keep_freed_memory

STUDIES = ("may11", "case118", "case118-outages", "case1354-outages")
# The large run has enough samples to keep the engine alone busy for about this long.
ENGINE_SECONDS = 10
HEADINGS = (
    *("Study", "Solutions", "Engine, us", "Extra solution, us", "Over the engine"),
    *("One core, s", "Two cores, s", "Gain", "Gain at a tenth of the size"),
    *("Gain on extra solutions", "Cores busy with one"),
)

_LIST_MODULES = """
import atexit, pathlib, sys
from mcsim.cli import main
path = pathlib.Path(sys.argv.pop(1))
atexit.register(lambda: path.write_text(" ".join(sys.modules)))
main()
"""
_IMPORT_MODULES = """
import contextlib, importlib, pathlib, sys
for name in pathlib.Path(sys.argv[1]).read_text().split():
    if name.partition(".")[0] not in ("mcsim", "psnn"):
        with contextlib.suppress(ImportError):
            importlib.import_module(name)
"""


def start_up(repeats: int) -> str:
    """Compare a repeat run of may11 with importing the modules, other than ours, that it does."""
    may11 = scenario("may11")
    measure_run(may11)
    with tempfile.TemporaryDirectory() as folder:
        modules = Path(folder, "modules")
        measure_run(may11, entry=("-c", _LIST_MODULES, str(modules)))
        pairs = [
            (measure_python("-c", _IMPORT_MODULES, modules), *measure_run(may11))
            for _ in range(repeats)
        ]
    imports, runs = (np.array([pair[which].seconds for pair in pairs]) for which in (0, 1))
    timings = pairs[runs.argmin()][2]["timings"]
    stages = ", ".join(f"{name} {seconds:.2f}" for name, seconds in timings.items())
    return (
        f"A repeat run of may11 takes {spread(runs)} s, which is {spread(runs / imports)} times "
        f"the import of its libraries.\nThe quickest one's stages, in seconds: {stages}."
    )


def engine_seconds(study: Study) -> float:
    """Return the engine's time for one solution, as a mean over some seconds, like a run's."""
    dispatch, blocks = study.dispatcher.dispatch, [inputs for _, _, inputs in study.blocks]
    dispatch(blocks[0])
    started, cases = time.perf_counter(), 0
    while (seconds := time.perf_counter() - started) < ENGINE_SECONDS / 4:
        cases += sum(len(dispatch(inputs).status) for inputs in blocks)
    return seconds / cases


def throughput(name: str, repeats: int) -> tuple[str, ...]:
    """Return a study's row of the table."""
    row = TABLE[name]
    study = Study(scenario(row.case, row.outage_rate, row.samples))
    large = max(round(ENGINE_SECONDS / engine_seconds(study) / 24), 100)
    small = large // 10
    measure_run(study.scenario, "--samples=1")

    def run(workers: int, samples: int) -> Usage:
        options = f"--samples={samples}", f"--workers={workers}", "--set=output.cube=false"
        return measure_run(study.scenario, *options)[0]

    def repeat() -> tuple[float, ...]:
        """The machine's speed drifts, so times that are divided are taken next to each other."""
        before, one, after = engine_seconds(study), run(1, large), engine_seconds(study)
        two, small_one, small_two = run(2, large), run(1, small), run(2, small)
        extra_one, extra_two = one.seconds - small_one.seconds, two.seconds - small_two.seconds
        engine, each = (before + after) / 2, extra_one / (24 * (large - small))
        return (
            *(1e6 * engine, 1e6 * each, each / engine, one.seconds, two.seconds),
            *(one.seconds / two.seconds, small_one.seconds / small_two.seconds),
            *(extra_one / extra_two, one.cpu_seconds / one.seconds),
        )

    columns = np.transpose([repeat() for _ in range(repeats)])
    return name, f"{24 * large:,}", *map(spread, columns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(TABLE))
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    if unknown := set(options.studies) - set(TABLE):
        parser.error(f"no such study: {', '.join(unknown)}")
    keep_freed_memory()
    # As for a user, mcsim's own modules are compiled once, like those of its libraries.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    print(start_up(options.repeats), end="\n\n", flush=True)
    print("|", " | ".join(HEADINGS), "|\n" + "|---" * len(HEADINGS) + "|")
    with threadpool_limits(1):
        for name in options.studies or STUDIES:
            print("|", " | ".join(throughput(name, options.repeats)), "|", flush=True)


if __name__ == "__main__":
    main()
