"""HiGHS and PIQP on a window: which is the faster, and the rows that it needs."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.peers.forms import Program
from benchmarks.peers.peer import AGREEMENT, Peer
from benchmarks.peers.solvers import DEVEX, STEEPEST_EDGE, Loop, highs, piqp
from benchmarks.storage.program import WindowProgram
from benchmarks.storage.window import SolvedWindow

TRIAL_SAMPLES = 6
MOST_ROUNDS = 50


class Entrant(NamedTuple):
    """A solver with its settings. ``starts`` is the number of solves that it gets for free."""

    solver: str
    setting: str
    build: Callable[[Program], Loop]
    starts: int

    def run(
        self,
        window: SolvedWindow,
        program: Program,
        most: int | None = None,
        patience: float = np.inf,
    ) -> Peer:
        """Time the samples in turn, starting from the last one's answer.

        The solver is built anew, so the same program gets the same answers in every run.
        """
        samples, loop = np.arange(len(window.costs)), self.build(program)
        peer = Peer(self.solver, self.setting, "screened", program, loop, window.costs[None])
        peer.solve(samples[:most], samples[-1:].repeat(self.starts), patience)
        return peer


# HiGHS's first solve is presolved, so its second still has to set up the simplex method. Dantzig's
# pricing, scaling, and PIQP's condensed and multistage factorisations were no faster.
SIMPLEX = [
    Entrant("HiGHS", "Devex", partial(highs, pricing=DEVEX), 2),
    Entrant("HiGHS", "steepest edge", partial(highs, pricing=STEEPEST_EDGE), 2),
]
_LOOSE = {"eps_abs": 1e-6, "eps_rel": 1e-7, "eps_duality_gap_rel": AGREEMENT / 10}
INTERIOR = Entrant("PIQP", "loose tolerances", partial(piqp, **_LOOSE), 0)


def costs_agree(peer: Peer) -> bool:
    return peer.counts and not peer.unsolved


def trials(window: SolvedWindow) -> dict[Entrant, Peer]:
    """Time each entrant on the first samples. One that falls far behind is stopped early."""
    program, peers, patience = WindowProgram(window, window.binding), {}, np.inf
    # HiGHS's quadratic method keeps a dense factor, which a window outgrows.
    for entrant in [INTERIOR] if program.curvature.any() else [*SIMPLEX, INTERIOR]:
        peers[entrant] = peer = entrant.run(window, program, TRIAL_SAMPLES, patience)
        if costs_agree(peer):
            patience = min(patience, 2 * peer.seconds["python"] * peer.tried)
    return peers


def settled_program(window: SolvedWindow, entrant: Entrant) -> WindowProgram:
    """Return the program with the rows that bind, and any more that the entrant turns out to need.

    Where costs tie, its optimum can overload a branch in an hour where mcsim's never reached it.
    """
    watched = window.binding
    for _ in range(MOST_ROUNDS):
        program = WindowProgram(window, watched.copy())
        if not (missed := entrant.run(window, program).overloaded):
            break
        watched.flat[list(missed)] = True
    return program


def in_every_hour(window: SolvedWindow, program: WindowProgram) -> WindowProgram:
    """Return the program for a peer that is told which branches bind, but not when."""
    return WindowProgram(
        window, np.broadcast_to(program.watched.any(axis=0), program.watched.shape)
    )
