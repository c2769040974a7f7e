"""Time mcsim beside HiGHS, DAQP, PIQP and Gurobi, on one core each, and check that they agree.

    python -m benchmarks.speed [--quick] [--details] [--others] [STUDY ...]

A ratio is a peer's processor time per solution over mcsim's, within one repeat. mcsim's covers the
primal and dual solution and the certificate, misses included, on samples its model has not seen.
``unscreened`` is the ratio to the fastest peer that keeps every line limit in its model, and
``fastest`` the ratio to the fastest of all. benchmarks/peers/forms.py describes the formulations.
"""

import argparse
import sys
import time
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cells import figure, spread
from benchmarks.peers.field import AGREEMENT, Peer, enter_peers
from benchmarks.peers.rundcopp import time_rundcopp
from benchmarks.studies import TABLE, Row, Study, other_studies, row_named, scenario
from mcsim.cli.process import keep_freed_memory
from mcsim.dispatch.variables import Status
from psnn.problem import Floats

SOLVERS = ("HiGHS", "DAQP", "PIQP", "Gurobi")
HEADINGS = (
    *("Study", "mcsim, us", "Network / walk / solver, %"),
    *(f"{solver}, us" for solver in (*SOLVERS, "rundcopp")),
    *("Ratio, unscreened", "Ratio, fastest", "Fastest peer", "Floor, goal", "Cost gap"),
)
CONTENDER = 2.0  # A peer within this factor of the lead is timed again in every repeat.


@dataclass
class Measurement:
    """Seconds per solution, with an entry for each repeat."""

    mcsim: Floats
    unscreened: Floats
    fastest: Floats
    shares: Floats
    peers: list[Peer]
    rundcopp: float

    @property
    def agrees(self) -> bool:
        """Whether every case was solved, and a peer with the whole problem found the same costs."""
        whole = any(peer.counts for peer in self.peers if peer.form != "screened")
        return whole and self.shares[Status.UNSOLVED] == 0


def measure(row: Row, *, repeats: int, budget: float, rundcopp: bool = True) -> Measurement:
    """Time one study, giving mcsim and each peer about ``budget`` seconds in each repeat."""
    study = Study(scenario(row.case, row.outage_rate, row.samples))
    dispatch, blocks = study.dispatcher.dispatch, [inputs for _, _, inputs in study.blocks]
    peers = enter_peers(study, budget / 2)
    groups = [[peer for peer in peers if peer.form != "screened"], peers]
    contenders = [
        peer
        for peer in peers
        if any(peer in group and peer.seconds <= CONTENDER * _lead(group) for group in groups)
    ]
    times = []
    for _ in range(repeats):
        start, status = time.process_time(), []
        while not status or time.process_time() - start < budget:
            status += [dispatch(inputs).status for inputs in blocks]
        ours = (time.process_time() - start) / sum(map(len, status))
        for peer in contenders:
            peer.run(budget)
        times.append([ours, *map(_lead, groups)])
    counts = np.bincount(np.concatenate(status), minlength=len(Status))
    loop = np.nan
    if rundcopp:
        loop, _ = time_rundcopp(study.sampler.system, study.first(1)[..., 0], 2 * budget)
    return Measurement(*np.transpose(times), counts / counts.sum(), peers, loop)


def _lead(peers: list[Peer]) -> float:
    return min((peer.seconds for peer in peers if peer.counts), default=np.nan)


def cells(name: str, row: Row, result: Measurement) -> list[str]:
    """Return a study's row of the table."""
    counted = [peer for peer in result.peers if peer.counts]
    best = min(counted, key=lambda peer: peer.seconds, default=None)
    by_solver = [_lead([peer for peer in counted if peer.solver == solver]) for solver in SOLVERS]
    return [
        name,
        figure(1e6 * np.median(result.mcsim)),
        " / ".join(f"{100 * share:.3g}" for share in result.shares[: Status.UNSOLVED]),
        *(figure(1e6 * seconds) for seconds in (*by_solver, result.rundcopp)),
        spread(result.unscreened / result.mcsim),
        spread(result.fastest / result.mcsim),
        f"{best.solver}, {best.form}" if best else "-",
        f"{row.floor}, {row.goal}" if row.floor else "-",
        f"{min(peer.worst_gap for peer in counted):.0e}" if result.agrees else "DISAGREES",
    ]


def _describe(name: str, peer: Peer) -> str:
    return (
        f"{name}: {peer.solver} ({peer.setting}), {peer.form} {peer.program.matrix.shape}: "
        f"{figure(1e6 * peer.seconds)} us, {peer.unsolved} of {peer.tried} unsolved, "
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

    print("|", " | ".join(HEADINGS), "|\n" + "|---" * len(HEADINGS) + "|", flush=True)
    notes, agreed = [], True
    for name, row in rows.items():
        rundcopp = name in TABLE and not options.quick
        with threadpool_limits(1):
            result = measure(row, repeats=repeats, budget=budget, rundcopp=rundcopp)
        print("|", " | ".join(cells(name, row, result)), "|", flush=True)
        notes += [_describe(name, p) for p in result.peers if options.details or not p.counts]
        agreed &= result.agrees
    print(f"\nMedians of {repeats} repeats, with ranges. Costs must agree to {AGREEMENT:g}.")
    print(*notes, sep="\n")
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
