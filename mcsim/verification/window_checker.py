"""Judge what a run stored of one window against an independent solver's optimum.

A run keeps nothing of a look-ahead. But the kept hours begin an optimal schedule if and only if
their cost, plus the least cost of the look-ahead from the level that they leave, is the least cost
of the whole. That holds however the optima tie.

Under a schedule the look-ahead cannot be posed, since its units' states are not kept either. The
stores' values in the last kept hour then stand for it: at those, the kept hours of an optimum are
optimal by themselves.
"""

from dataclasses import dataclass
from functools import partial
from math import inf, isfinite, isnan

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.horizon import Horizon
from mcsim.dispatch.rolling import Draw
from mcsim.dispatch.system import System
from mcsim.grid.loads import cut_off, standing_draw
from mcsim.verification.checker import LEAST_COST, TOLERANCE, Check, Checker
from mcsim.verification.window_evidence import KeptWindow
from mcsim.verification.windows import optimal_cost
from psnn.interface import SolverUnavailableError


@dataclass(frozen=True)
class WindowChecker:
    """``draw`` gives the windows' inputs again. Each window gets a new solver."""

    horizon: Horizon
    draw: Draw

    def judge(self, stored: KeptWindow, solver: str) -> Check:
        """Rule on one window. Its only error is ``cost``."""
        try:
            return self._judge(stored, solver)
        except SolverUnavailableError:  # A licence may cover an hour, but not a window.
            return self._judge(stored, "free")

    def _judge(self, stored: KeptWindow, solver: str) -> Check:
        system, (kept, seen) = self.horizon.system, self.horizon.window_of(stored.hour)
        hours, cut_short = kept.stop - kept.start, bool(system.scheduled) and seen != kept
        inputs = self.draw(kept if cut_short else seen, slice(stored.sample, stored.sample + 1))
        system.split(inputs).committed[:, :hours] = stored.committed[:, :hours]
        target = self.horizon.targets(seen)[:, -1] * [store.energy_mwh for store in system.stores]
        worth = np.zeros_like(target)
        if cut_short:
            target, worth = np.zeros_like(target), np.nan_to_num(stored.value)
        solve = partial(optimal_cost, system, target=target, worth=worth, solver=solver)

        dark = np.tile(_always_dark(system), (inputs.shape[1], 1))
        best = solve(inputs, stored.first, dark=dark)
        if blackout := best == inf and bool(standing_draw(system.grid).any()):
            dark = np.array(list(map(Checker(system, "free").least_cut, inputs.T)))
            best = solve(inputs, stored.first, dark=dark)

        if isnan(stored.cost):
            if cut_short or not isfinite(best):
                return Check({}, decided=best == inf)
            check = Check({}, "The window was left unsolved, but the solver finds an optimum.")
        else:
            rest = solve(inputs[:, hours:], stored.last, dark=dark[hours:])
            rest -= float(worth @ (stored.last - stored.first))
            if not (isfinite(best) and isfinite(rest)):
                return Check({}, decided=False)
            scale = max(LEAST_COST * hours, stored.gross + abs(rest))
            check = _compared(abs(stored.cost + rest - best) / scale)
        # Several cuts can be the least, at different costs, and the run may have made another.
        return Check({}, decided=False) if blackout and check.fault else check


def _compared(error: float) -> Check:
    fault = (
        "The cost of the window that begins here differs from the solver's: "
        f"the relative error is {error:.1e}."
    )
    return Check({"cost": error}, "" if error <= TOLERANCE else fault)


def _always_dark(system: System) -> Floats:
    """Return the MW of fixed withdrawal at each node of an island that nothing can supply."""
    grid, draw = system.grid, standing_draw(system.grid)
    injecting = np.flatnonzero(((system.demand_basis < 0).sum(axis=1) > 0) | (draw < 0))
    sources = [*system.renewables.values(), *(store.bus for store in system.stores)]
    dark = cut_off(grid, [*sources, *(grid.buses[bus].id for bus in injecting)])
    return np.bincount([bus.node for bus in grid.buses], draw * dark, grid.node_count).astype(float)
