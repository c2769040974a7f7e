"""Time a week with stores in mcsim, HiGHS, PIQP and PyPSA, on one core each, and check the costs.

    python -m benchmarks.storage [ROW ...] [--quick] [--pypsa PYTHON] [--demand FILE]

Times are per hour of the week. A ratio is the peer's time over mcsim's, within one repeat. mcsim's
covers the primal and dual solution and the certificate, misses included, on samples that are
already drawn and that its model has not seen. The peer is the fastest in a trial of HiGHS and PIQP.
It starts from the last sample's basis where it can, and is timed by its own clock.
benchmarks/storage/program.py describes what it is told. It is also timed with a row for each of
those lines in every hour. All are wall times, so use an idle machine.
"""

import argparse
import shutil
import sys
import time
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cells import figure, spread, table
from benchmarks.peers.peer import AGREEMENT, Clock, Peer
from benchmarks.speed import CLOCKS
from benchmarks.storage.peers import costs_agree, in_every_hour, settled_program, trials
from benchmarks.storage.pypsa_peer import PypsaRun, run_pypsa
from benchmarks.storage.studies import TABLE, DrawnStudy, add_demand_option, ontario, scenario
from benchmarks.storage.window import SolvedWindow
from mcsim.arrays import Floats
from mcsim.cli.process import keep_freed_memory
from mcsim.dispatch.variables import Status

FLOOR, GOAL = 10, 100
PYPSA_ROW, PYPSA_FLOOR, PYPSA_GOAL = "case118", 200, 1000
PYPSA_SAMPLES = 2  # In each repeat, and other ones each time.


@dataclass
class Measurement:
    """One study. The last four have an entry for each repeat, and seconds are for one window."""

    window: SolvedWindow
    trials: list[Peer]
    mcsim: list[float] = field(default_factory=list)
    peer: list[Peer] = field(default_factory=list)
    plain: list[Peer] = field(default_factory=list)
    pypsa: list[PypsaRun] = field(default_factory=list)

    @property
    def peer_agrees(self) -> bool:
        return all(costs_agree(peer) and not peer.overloaded for peer in self.peer + self.plain)

    @property
    def pypsa_agrees(self) -> bool:
        return all(run.worst_gap <= AGREEMENT for run in self.pypsa)

    def peer_seconds(self, clock: Clock) -> Floats:
        return np.array([peer.seconds[clock] for peer in self.peer])

    def per_hour(self, seconds: Floats | list[float]) -> str:
        """Return the median in microseconds for one hour."""
        return figure(1e6 * np.median(seconds) / self.window.hours)


def measure(
    study: DrawnStudy, repeats: int, budget: float, pypsa: str | None = None
) -> Measurement:
    """Time one study. In each repeat, mcsim solves all the samples for ``budget`` seconds."""
    window = SolvedWindow(study.study.subject.horizon, study.operate()[0])
    tried, samples = trials(window), len(window.costs)
    fastest = min(
        tried, key=lambda each: (not costs_agree(tried[each]), tried[each].seconds["own"])
    )
    program, result = settled_program(window, fastest), Measurement(window, list(tried.values()))
    plain = in_every_hour(window, program)
    for repeat in range(repeats):
        start, windows = time.perf_counter(), 0
        while not windows or time.perf_counter() - start < budget:
            study.operate()
            windows += samples
        result.mcsim.append((time.perf_counter() - start) / windows)
        result.peer.append(fastest.run(window, program))
        result.plain.append(fastest.run(window, plain))
        if pypsa:
            chosen = (PYPSA_SAMPLES * repeat + np.arange(PYPSA_SAMPLES)) % samples
            result.pypsa.append(run_pypsa(pypsa, window, chosen))
    return result


def tables(results: dict[str, Measurement]) -> str:
    """Return the ratios to the fastest peer, what is behind them, and any ratios to PyPSA."""
    ratios: tuple[str, ...] = (
        "Stores",
        "mcsim, µs",
        "Peer, µs",
        "To the fastest peer",
        "Called from Python",
    )
    ratios += ("To a peer with those lines in every hour",)
    behind = ("Windows", "Needed the solver", "Fastest peer", "Its rows x columns", "Trial, µs")
    pypsa = ("PyPSA", "`optimize`, µs", "HiGHS within it, µs", "To HiGHS", "To `optimize`")
    layouts = [
        (_ratios, (*ratios, "Floor", "Goal"), results),
        (_behind, (*behind, "Cost gap"), results),
        (_pypsa, (*pypsa, "Floor", "Goal", "Cost gap"), [n for n in results if results[n].pypsa]),
    ]
    return "\n\n".join(
        table(("Study", *headings), [(name, *cells(results[name])) for name in names])
        for cells, headings, names in layouts
        if names
    )


def _ratios(result: Measurement) -> list[object]:
    ratios = [_ratio(result.peer_seconds(clock), result, result.peer_agrees) for clock in CLOCKS]
    plain = np.array([peer.seconds["own"] for peer in result.plain])
    ratios.append(_ratio(plain, result, result.peer_agrees))
    times = map(result.per_hour, (result.mcsim, result.peer_seconds("own")))
    return [len(result.window.system.stores), *times, *ratios, FLOOR, GOAL]


def _behind(result: Measurement) -> list[object]:
    peer, status = result.peer[0], result.window["status"][0]
    tried = [
        f"{each.solver} ({each.setting}) {result.per_hour([each.seconds['own']])}"
        + ("" if costs_agree(each) else ", not counted")
        for each in result.trials
    ]
    return [
        status.shape[1],
        f"{(status >= Status.SOLVER).any(axis=0).mean():.0%}",
        f"{peer.solver} ({peer.setting})",
        "{:,} x {:,}".format(*peer.program.matrix.shape),
        "; ".join(tried),
        f"{np.max([each.worst_gap for each in result.peer]):.0e}",
    ]


def _pypsa(result: Measurement) -> list[object]:
    versions, optimize, highs, gaps = zip(*result.pypsa, strict=True)
    ratios = [_ratio(np.array(each), result, result.pypsa_agrees) for each in (highs, optimize)]
    times = map(result.per_hour, (optimize, highs))
    return [versions[0], *times, *ratios, PYPSA_FLOOR, f"{PYPSA_GOAL:,}", f"{np.max(gaps):.0e}"]


def _ratio(seconds: Floats, result: Measurement, agrees: bool) -> str:
    return spread(seconds / result.mcsim) if agrees else "DISAGREES"


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.storage",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(TABLE))
    parser.add_argument("--quick", action="store_true", help="two days of three samples")
    parser.add_argument("--pypsa", metavar="PYTHON", help="see benchmarks/storage/pypsa_script.py")
    add_demand_option(parser)
    options = parser.parse_args(arguments)
    names = options.rows or list(TABLE)
    if unknown := set(names) - set(TABLE):
        parser.error(f"there is no row {min(unknown)}. Choose from {', '.join(TABLE)}.")
    if options.pypsa and PYPSA_ROW not in names:
        parser.error(f"PyPSA is timed on {PYPSA_ROW}. Add that row.")
    if options.pypsa and not shutil.which(options.pypsa):
        parser.error(f"there is no program {options.pypsa}. Give the Python that has PyPSA.")
    load = ontario(options.demand)
    keep_freed_memory()  # As `mcsim run` does. HiGHS and PIQP share the process, and the benefit.
    days, repeats, budget = (2, 2, 0.1) if options.quick else (7, 3, 1.0)

    results = {}
    for name in names:
        row = TABLE[name]._replace(samples=3) if options.quick else TABLE[name]
        study, pypsa = DrawnStudy(scenario(*row, load, days)), options.pypsa
        with threadpool_limits(1):
            results[name] = measure(study, repeats, budget, pypsa if name == PYPSA_ROW else None)
        print(f"{name}: {_ratios(results[name])[3]}", file=sys.stderr)

    print(tables(results))
    print(f"\nTimes are per hour of a window of {24 * days} hours.", end=" ")
    print(f"Medians of {repeats} repeats, with ranges. Costs must agree to {AGREEMENT:g}.")
    return 0 if all(each.peer_agrees and each.pypsa_agrees for each in results.values()) else 1
