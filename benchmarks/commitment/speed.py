"""Schedule a year of RTS-GMLC on one core, beside HiGHS on the linear relaxation alone.

    python -m benchmarks.commitment [--quick] [--data FOLDER]

The study is scenarios/rts_gmlc.yaml, with line limits, outages and 310 MW of reserve, and no
battery. Times are per kept hour, so both sides pay for the look-ahead. mcsim's covers the search,
the bound and the certified dispatch, on samples that are already drawn. HiGHS solves only the
relaxation in benchmarks/commitment/relaxation.py, of windows spread over the year, and is timed by
its own clock. A ratio is its time over mcsim's on those windows. All are wall times, so use an idle
machine.
"""

import argparse
import calendar
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cells import figure, spread, table
from benchmarks.commitment.relaxation import Needed, relaxation
from benchmarks.commitment.studies import Scheduled, add_data_option, rts_gmlc
from benchmarks.peers.forms import Program
from benchmarks.peers.solvers import STEEPEST_EDGE, highs
from benchmarks.storage.studies import DrawnStudy
from mcsim.arrays import Floats
from mcsim.cli.process import keep_freed_memory
from mcsim.dispatch.horizon import Window

FLOOR, GOAL = 30, 300


def relaxation_of(year: Scheduled, window: Window) -> Program:
    """Return the relaxation of a window, with the rows and the relief that the schedule needed."""
    system, seen = year.horizon.system, year.cases(window.seen)
    inputs = year.study.inputs[:, window.seen]
    rating = np.array([[branch.limit_mw] for branch in system.grid.branches])
    marks = np.abs(seen["flow"]) > rating - 1e-6, seen["shed"] > 0, seen["spill"] > 0
    needed = (mark.reshape(-1, *inputs.shape[1:]).any(axis=2).T for mark in marks)
    return relaxation(system, inputs, Needed(*needed))


class Relaxed(NamedTuple):
    """HiGHS's seconds for one sample from nothing, and from another's basis. Each sample's $."""

    cold: float
    warm: float
    costs: Floats


def relax(program: Program) -> Relaxed:
    """Solve each sample in turn. Other pricing, scaling and the interior method were slower."""
    samples = np.arange(len(program.constant))
    # The first solve is presolved, so the second still has to set up the simplex method.
    answers = highs(program, STEEPEST_EDGE)(program.limits.take(np.r_[0, samples]))
    primal, _, seconds = zip(*answers, strict=True)
    costs = program.total_cost(samples, np.array(primal[1:], float))
    return Relaxed(seconds[0], np.mean(seconds[2:]), costs)


def by_month(study: DrawnStudy) -> Scheduled:
    """Schedule each month as a study year of its own, so that each has a bound."""
    horizon = study.study.subject.horizon
    starts = [*np.unique(horizon.time.month, return_index=True)[1].tolist(), len(horizon.time)]
    return Scheduled.of(study, replace(horizon, years=tuple(map(slice, starts, starts[1:]))))


def gap_table(year: Scheduled, months: Scheduled) -> str:
    spans = months.horizon.years
    names = [calendar.month_abbr[year.horizon.time[span.start].month] for span in spans]
    gaps = [year.gap(*year.horizon.years), *map(months.gap, spans)]
    return table(("", "All", *names), [("Gap, %", *(f"{100 * gap:.2f}" for gap in gaps))])


def speed_table(year: Scheduled, count: int, repeats: int) -> tuple[str, bool]:
    """Time both sides in turn. Also tell whether every relaxation cost less than the schedule."""
    every = year.horizon.windows
    chosen = ((np.arange(count) + 0.5) * len(every) / count).astype(int)
    windows = [every[number] for number in chosen]
    programs = [relaxation_of(year, window) for window in windows]
    whole, ours, cold, warm = np.empty((4, repeats))
    for repeat in range(repeats):
        seconds = Scheduled.of(year.study, year.horizon).seconds
        whole[repeat], ours[repeat] = seconds.sum(), seconds[chosen].sum()
        colds, warms, costs = zip(*map(relax, programs), strict=True)
        cold[repeat], warm[repeat] = sum(colds), sum(warms)

    hours = sum(window.kept.stop - window.kept.start for window in windows)
    rows = [
        ("mcsim, all windows", figure(1e3 * np.median(whole) / len(year.horizon.time)), ""),
        (f"mcsim, {count} windows", figure(1e3 * np.median(ours) / hours), ""),
    ]
    below = np.all(np.array(costs) <= [(1 + 1e-6) * year.cost(window.seen) for window in windows])
    for name, theirs in (("from nothing", cold), ("from the last sample's basis", warm)):
        ratio = spread(theirs / ours) if below else "DISAGREES"
        rows.append((f"HiGHS, {name}", figure(1e3 * np.median(theirs) / hours), ratio))
    return table(("", "ms for an hour", "Over mcsim's"), rows), bool(below)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.commitment",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--quick", action="store_true", help="two samples of two months, once")
    add_data_option(parser)
    options = parser.parse_args(arguments)
    changes = ["samples=2", "demand.end=2020-02-29"] if options.quick else ["samples=4"]
    windows, repeats = (1, 1) if options.quick else (6, 3)
    study = rts_gmlc(options.data, changes)
    keep_freed_memory()  # As `mcsim run` does. HiGHS shares the process, and the benefit.
    with threadpool_limits(1):
        year = Scheduled.of(study, study.study.subject.horizon)
        print(gap_table(year, by_month(study)), end="\n\n", flush=True)
        speeds, agrees = speed_table(year, windows, repeats)
    print(speeds)
    print(
        f"\n{study.scenario.samples} samples. Medians of {repeats} repeats, with ranges.", end=" "
    )
    print(f"The ratio's floor is {FLOOR}, and its goal {GOAL}.")
    return 0 if agrees else 1
