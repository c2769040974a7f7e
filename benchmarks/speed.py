"""Time mcsim beside HiGHS, DAQP and PIQP, on one core each, and check that they agree.

    python -m benchmarks.speed [--quick] [--details] [--others] [STUDY ...]

A ratio is the fastest peer's time per solution over mcsim's, within one repeat. The peer's is read
from its own clock. mcsim's covers the primal and dual solution and the certificate, misses
included, on samples its model has not seen. All are wall times, so run it on an idle machine.
benchmarks/peers/forms.py describes the formulations.
"""

import argparse
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cells import figure, spread, table
from benchmarks.peers.field import enter_peers
from benchmarks.peers.peer import AGREEMENT, Clock, Peer, least_seconds
from benchmarks.peers.rundcopp import time_rundcopp
from benchmarks.studies import TABLE, Row, Study, other_studies, row_named, scenario
from mcsim.arrays import Floats
from mcsim.cli.process import keep_freed_memory
from mcsim.dispatch.variables import Status

SOLVERS = ("HiGHS", "DAQP", "PIQP")
CLOCKS: tuple[Clock, ...] = ("own", "python")
RATIOS = ("To the fastest peer", "Called from Python", "To a peer with all limits")
CONTENDER = 2.0  # A peer within this factor of a lead is timed again in every repeat.


@dataclass
class Measurement:
    """One study. ``mcsim`` and each row of ``ratios`` have an entry for each repeat."""

    row: Row
    mcsim: Floats
    ratios: Floats
    shares: Floats
    peers: list[Peer]
    rundcopp: float

    @property
    def agrees(self) -> bool:
        """Whether every case was solved, and a peer with the whole problem found the same costs."""
        whole = any(peer.counts for peer in self.peers if peer.form != "screened")
        return whole and self.shares[Status.UNSOLVED] == 0


def contenders_in(races: Sequence[tuple[list[Peer], Clock]]) -> list[Peer]:
    """Return the peers that are near the lead of some race, by its clock."""
    near = (
        peer
        for entrants, clock in races
        for peer in entrants
        if peer.seconds[clock] <= CONTENDER * least_seconds(entrants, clock)
    )
    return list(dict.fromkeys(near))


def measure(row: Row, *, repeats: int, budget: float, rundcopp: bool = True) -> Measurement:
    """Time one study, giving mcsim and each peer about ``budget`` seconds in each repeat."""
    study = Study(scenario(row.case, row.outage_rate, row.samples))
    dispatch, blocks = study.dispatcher.dispatch, [inputs for _, _, inputs in study.blocks]
    peers = enter_peers(study, budget / 2)
    unscreened = [peer for peer in peers if peer.form != "screened"]
    races = [(peers, "own"), (peers, "python"), (unscreened, "own")]  # In the order of RATIOS.
    contenders = contenders_in(races)
    ours, theirs = [], []
    for _ in range(repeats):
        start, status = time.perf_counter(), []
        while not status or time.perf_counter() - start < budget:
            status += [dispatch(inputs).status for inputs in blocks]
        ours.append((time.perf_counter() - start) / sum(map(len, status)))
        for peer in contenders:
            peer.run(budget)
        theirs.append([least_seconds(*race) for race in races])
    counts = np.bincount(np.concatenate(status), minlength=len(Status))
    loop = np.nan
    if rundcopp:
        loop, _ = time_rundcopp(study.sampler.system, study.first(1)[..., 0], 2 * budget)
    ratios = np.transpose(theirs) / ours
    return Measurement(row, np.array(ours), ratios, counts / counts.sum(), peers, loop)


def tables(results: dict[str, Measurement]) -> str:
    """Return the two tables of docs/performance.md, and one of who answered and how well."""
    layouts = {
        _ratios: ("mcsim, µs", *RATIOS, "Goal"),
        _peer_times: (*SOLVERS, "`rundcopp`"),
        _answers: ("Network / walk / solver, %", "Fastest peer", "Cost gap"),
    }
    return "\n\n".join(
        table(("Study", *headings), [(name, *cells(result)) for name, result in results.items()])
        for cells, headings in layouts.items()
    )


def _ratios(result: Measurement) -> list[str]:
    ours = figure(1e6 * np.median(result.mcsim))
    return [ours, *map(spread, result.ratios), str(result.row.goal or "-")]


def _peer_times(result: Measurement) -> list[str]:
    def best(solver: str) -> str:
        peers = [peer for peer in result.peers if peer.solver == solver]
        own, python = (figure(1e6 * least_seconds(peers, clock)) for clock in CLOCKS)
        return f"{own} ({python})"

    return [*map(best, SOLVERS), figure(1e6 * result.rundcopp)]


def _answers(result: Measurement) -> list[str]:
    counted = [peer for peer in result.peers if peer.counts]
    best = min(counted, key=lambda peer: peer.seconds["own"], default=None)
    return [
        " / ".join(f"{100 * share:.3g}" for share in result.shares[: Status.UNSOLVED]),
        f"{best.solver}, {best.form}" if best else "-",
        f"{min(peer.worst_gap for peer in counted):.0e}" if result.agrees else "DISAGREES",
    ]


def describe_peer(name: str, peer: Peer) -> str:
    own, python = (figure(1e6 * peer.seconds[clock]) for clock in CLOCKS)
    return (
        f"{name}: {peer.solver} ({peer.setting}), {peer.form} {peer.program.matrix.shape}: "
        f"{own} ({python}) µs, {peer.unsolved} of {peer.tried} unsolved, "
        f"cost gap {peer.worst_gap:.0e}{'' if peer.counts else ', not counted'}"
    )


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("studies", nargs="*", metavar="STUDY", help="of the table, or PGLib cases")
    parser.add_argument("--others", action="store_true", help="the PGLib grids not in the table")
    parser.add_argument("--quick", action="store_true", help="short timings, without rundcopp")
    parser.add_argument("--details", action="store_true", help="list every peer that was tried")
    options = parser.parse_args(arguments)
    names = options.studies or (other_studies() if options.others else TABLE)
    try:
        rows = {name: row_named(name) for name in names}
    except LookupError as error:
        parser.error(str(error))
    keep_freed_memory()  # As `mcsim run` does. The peers share the process, and so the benefit.
    repeats, budget = (2, 0.1) if options.quick else (5, 0.4)

    results = {}
    for name, row in rows.items():
        rundcopp = name in TABLE and not options.quick
        with threadpool_limits(1):
            results[name] = measure(row, repeats=repeats, budget=budget, rundcopp=rundcopp)
        print(f"{name}: {spread(results[name].ratios[0])}", file=sys.stderr)

    print(tables(results))
    print(f"\nMedians of {repeats} repeats, with ranges. Costs must agree to {AGREEMENT:g}.")
    medians = np.median([result.ratios for result in results.values()], axis=2)
    for heading, ratios in zip(RATIOS, medians.T, strict=True):
        print(f"{heading}, over the studies: {spread(ratios)}")
    for name, result in results.items():
        for peer in result.peers:
            if options.details or not peer.counts:
                print(describe_peer(name, peer))
    return 0 if all(result.agrees for result in results.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
