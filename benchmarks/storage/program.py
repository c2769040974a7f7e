"""A window with stores, as the smallest program that a solver can keep from sample to sample.

Each hour is the ``screened`` form of benchmarks/peers/forms.py, cut down further. A branch has a
row only in the hours where it binds in some sample. A bus sheds or spills only in the hours where
it does so in some sample. Whatever cannot move in an hour, such as the sun at night, is left out.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from benchmarks.peers.forms import BASE_MW, Limits, Program, ReducedProgram
from benchmarks.storage.window import SolvedWindow
from mcsim.arrays import Floats, Indices


class WindowProgram(Program):
    """Its cases are the samples. ``watched`` marks the hours and branches that have a row.

    The variables are each hour's injections, charge, discharge and levels, and last what the levels
    lack of their targets. The rows are the levels, the balances, the branches and the targets, so
    the equalities come first.
    """

    def __init__(self, window: SolvedWindow, watched: NDArray[np.bool_]) -> None:
        self.watched, self._window, self._fleet = watched, window, window.system.fleet
        hours, samples, moving = window.hours, len(window.costs), window.moving
        columns, lines = moving.any(axis=0), np.flatnonzero(watched.any(axis=0))
        self._hourly = hourly = ReducedProgram(*window.hourly, columns, lines)
        self._cases = np.arange(hours) * samples + np.arange(samples)[:, None]

        is_store = np.zeros_like(columns)
        is_store[window.store_columns] = True
        self._plain = plain = ~is_store[columns]
        needed = moving[:, columns] | hourly.limits.lower[self._cases].any(axis=0)
        self._kept = np.flatnonzero(self._hour(needed[:, plain], True, True, True))

        rows = np.arange(hours * len(hourly.matrix)).reshape(hours, -1)
        balances, branches = np.hsplit(rows, [len(hourly.matrix) - len(lines)])
        self._rows = np.r_[balances.ravel(), branches[watched[:, lines]]]

        unit = np.eye(len(plain))
        injects = self._hour(unit[:, plain], -unit[:, ~plain], unit[:, ~plain])
        self._injects = sparse.kron(sparse.eye_array(hours), injects, "csr")[:, self._kept]
        curvature = self._hour(np.tile(hourly.curvature[plain], (hours, 1)))
        cost = self._hour(np.tile(hourly.cost[plain], (hours, 1)), discharge=self._fleet.cost.T)
        super().__init__(
            self._flat(curvature),
            self._flat(cost, lack=window.penalty),
            self._matrix(hourly.matrix @ injects),
            Limits(*self._bounds(), *self._row_limits()),
            hourly.constant[self._cases].sum(axis=1),
        )

    def overloaded(self, cases: Indices, x: Floats) -> Indices:
        """Return the places in ``watched``, flattened, that have no row and are overloaded."""
        injections = (x[:, : len(self._kept)] @ self._injects.T).reshape(-1, len(self._plain))
        over = self._hourly.over_limit(self._cases[cases].ravel(), injections)
        return np.flatnonzero(over.T.reshape(-1, *self.watched.shape).any(axis=0) & ~self.watched)

    def _hour(
        self, plain: NDArray, charge: ArrayLike = 0, discharge: ArrayLike = 0, level: ArrayLike = 0
    ) -> NDArray:
        """Lay out a figure of all an hour's variables along the last axis."""
        shape = (*plain.shape[:-1], len(self._fleet.cost))
        of_stores = (np.broadcast_to(part, shape) for part in (charge, discharge, level))
        return np.concatenate([plain, *of_stores], axis=-1)

    def _flat(self, by_hour: Floats, lack: ArrayLike = 0) -> Floats:
        """Lay out a figure of the program's variables, given one from `_hour` for each hour."""
        others = by_hour.shape[:-2]
        lacks = np.broadcast_to(lack, (*others, len(self._fleet.cost)))
        return np.concatenate([by_hour.reshape(*others, -1)[..., self._kept], lacks], axis=-1)

    def _matrix(self, network: Floats) -> sparse.csr_array:
        fleet, hours, own = self._fleet, self._window.hours, np.eye(len(self._fleet.cost))
        none, each = np.zeros((len(own), self._plain.sum())), sparse.eye_array(hours)
        gain = self._hour(none, own * fleet.charge_efficiency, -own / fleet.discharge_efficiency)
        level = self._hour(none, level=own)
        carried = sparse.kron(sparse.eye_array(hours, k=-1), level * fleet.retention, "csr")
        levels = sparse.kron(each, gain - level, "csr") + carried
        grid = sparse.kron(each, network, "csr")[self._rows]
        last = sparse.kron(sparse.eye_array(1, hours, k=hours - 1), level, "csr")
        blocks = [[rows[:, self._kept], None] for rows in (levels, grid, last)]
        blocks[-1][-1] = sparse.eye_array(len(own))
        matrix = sparse.block_array(blocks, format="csr")
        matrix.eliminate_zeros()
        return matrix

    def _bounds(self) -> tuple[Floats, Floats]:
        fleet, online = self._fleet, self._window["storage_online"].T
        lower, upper = (side[self._cases][..., self._plain] for side in self._hourly.limits[:2])
        sizes = online * fleet.charge_mw.T, online * fleet.power_mw.T, fleet.energy_mwh.T
        upper = self._hour(upper, *(size / BASE_MW for size in sizes))
        return self._flat(self._hour(lower)), self._flat(upper, self._window.target_mwh / BASE_MW)

    def _row_limits(self) -> list[Floats]:
        fleet, samples = self._fleet, len(self._cases)
        brought = np.zeros((samples, self._window.hours * len(fleet.cost)))
        brought[:, : len(fleet.cost)] = (fleet.retention * fleet.initial_mwh).T / BASE_MW
        target = np.tile(self._window.target_mwh / BASE_MW, (samples, 1))
        return [
            np.c_[-brought, side[self._cases].reshape(samples, -1)[:, self._rows], last]
            for side, last in zip(self._hourly.limits[2:], (target, target + np.inf), strict=True)
        ]
