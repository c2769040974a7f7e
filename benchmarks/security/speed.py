"""Time mcsim with every single contingency beside solvers that have only the binding rows.

    python -m benchmarks.security [--quick] [--details] [--samples N] [CASE ...]

A ratio is a peer's time per solution, by its own clock, over mcsim's within one repeat. mcsim's
covers the certificate, the check of every pair, and every miss, on samples that its model has not
seen. All are wall times on one core, so run it on an idle machine.
"""

import argparse
import time
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cells import figure, spread, table
from benchmarks.peers.peer import AGREEMENT, Peer, least_seconds
from benchmarks.security.peers import enter_peers
from benchmarks.security.studies import contingency_study
from benchmarks.speed import contenders_in, describe_peer
from benchmarks.studies import Study, row_named
from mcsim.arrays import Floats
from mcsim.cli.process import keep_freed_memory
from mcsim.verification.audit import Audit

CASES = ("case118", "case300", "case1354")
FLOOR = 15
HEADINGS = (
    *("Study", "Contingencies", "Pairs that bind", "mcsim, µs", "HiGHS, µs", "To HiGHS"),
    *("Called from Python", "To the fastest of HiGHS, DAQP and PIQP", "Training, s", "Cost gap"),
)


class Measurement(NamedTuple):
    """One study. ``mcsim`` and each row of ``theirs`` hold the seconds of each repeat."""

    contingencies: int
    pairs: int
    mcsim: Floats
    theirs: Floats
    training: float
    audit: Audit
    peers: list[Peer]

    @property
    def agrees(self) -> bool:
        """A peer solves a relaxation. An answer of the same cost that keeps every pair is best."""
        found = any(peer.counts for peer in self.peers if peer.solver == "HiGHS")
        return found and self.audit.passed and not self.audit.unsolved


def measure(study: Study, *, repeats: int, budget: float) -> Measurement:
    """Time one study, giving mcsim and each peer about ``budget`` seconds in each repeat."""
    system, blocks = study.sampler.system, [inputs for _, _, inputs in study.blocks]
    assert system.security
    start, dispatch = time.perf_counter(), study.dispatcher.dispatch
    training = time.perf_counter() - start
    audit, pairs = Audit(), set()
    for outcome in map(dispatch, blocks):
        audit += Audit.of(system, outcome)
        pairs.update(zip(outcome.binding.lost, outcome.binding.monitored, strict=True))

    peers = enter_peers(study, budget / 2)
    highs = [peer for peer in peers if peer.solver == "HiGHS"]
    races = [(highs, "own"), (highs, "python"), (peers, "own")]
    contenders = contenders_in(races)
    ours, theirs = [], []
    for _ in range(repeats):
        start, cases = time.perf_counter(), 0
        while not cases or time.perf_counter() - start < budget:
            cases += sum(len(dispatch(inputs).status) for inputs in blocks)
        ours.append((time.perf_counter() - start) / cases)
        for peer in contenders:
            peer.run(budget)
        theirs.append([least_seconds(*race) for race in races])
    sizes = len(system.security.lost), len(pairs)
    return Measurement(*sizes, np.array(ours), np.transpose(theirs), training, audit, peers)


def cells(result: Measurement) -> list[str]:
    gaps = [peer.worst_gap for peer in result.peers if peer.counts]
    return [
        *(f"{result.contingencies:,}", f"{result.pairs:,}"),
        *(figure(1e6 * np.median(seconds)) for seconds in (result.mcsim, result.theirs[0])),
        *map(spread, result.theirs / result.mcsim),
        figure(result.training),
        f"{min(gaps):.0e}" if result.agrees else "DISAGREES",
    ]


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help="of the table, or PGLib cases")
    parser.add_argument("--samples", type=int, help="of 24 hours each (as in the speed table)")
    parser.add_argument("--quick", action="store_true", help="short timings")
    parser.add_argument("--details", action="store_true", help="list every peer that was tried")
    options = parser.parse_args(arguments)
    try:
        rows = {name: row_named(name) for name in options.cases or CASES}
    except LookupError as error:
        parser.error(str(error))
    if any(row.outage_rate for row in rows.values()):
        parser.error("name a case without -outages.")
    keep_freed_memory()
    repeats, budget = (2, 0.1) if options.quick else (5, 0.4)

    print(table(HEADINGS, []), flush=True)
    results = {}
    for name, row in rows.items():
        study = Study(contingency_study(row.case, options.samples or row.samples))
        with threadpool_limits(1):
            results[name] = measure(study, repeats=repeats, budget=budget)
        print("|", " | ".join([name, *cells(results[name])]), "|", flush=True)

    print(f"\nMedians of {repeats} repeats, with ranges. Costs must agree to {AGREEMENT:g}.")
    print(f"The floor that is aimed at is {FLOOR} times HiGHS.")
    for name, result in results.items():
        if options.details or not result.agrees:
            print(f"{name}: {result.audit}")
        for peer in result.peers:
            if options.details or not peer.counts:
                print(describe_peer(name, peer))
    return 0 if all(result.agrees for result in results.values()) else 1
