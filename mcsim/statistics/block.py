"""A dispatched block, as the statistics read it.

An unsolved case is given the mean of the solved samples of its hour. That leaves the hour's mean,
squared deviations and range exactly those of the solved samples, and makes the mean of the samples'
totals the sum of those hourly means. Dropping the whole sample instead would lose most samples of
a long study. An hour with no solved sample adds nothing.
"""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mcsim.dispatch.variables import Status
from mcsim.statistics import kernels
from mcsim.statistics.subject import SYSTEM_SERIES, Subject
from psnn.problem import Floats

if TYPE_CHECKING:
    from mcsim.dispatch.outcome import Outcome

# Smaller values are rounding: they must not count as an hour of shortfall or of congestion.
SHORTFALL_MW = 1e-4
CONGESTION_PRICE = 1e-6


class Rows(NamedTuple):
    """Some elements' values in each case. The elements that are left out are zero."""

    positions: np.ndarray
    values: Floats


class Block:
    """The outcome of some hours of a band of samples, with nothing missing."""

    def __init__(self, subject: Subject, samples: slice, outcome: "Outcome") -> None:
        self.subject, self.outcome = subject, outcome
        self.first, self.width = samples.start, samples.stop - samples.start
        self.solved = (outcome.status != Status.UNSOLVED).reshape(-1, self.width)
        self.hours = len(self.solved)
        self.inputs = subject.system.split(outcome.inputs)
        self._whole = bool(self.solved.all())
        self._rows: dict[str, Rows] = {}

    def __getitem__(self, name: str) -> Rows:
        """A variable of the cube, or "system"."""
        if name not in self._rows:
            if name == "system":
                self._rows[name] = self.rows(np.stack([self.system[s] for s in SYSTEM_SERIES]))
            elif name == "cost":
                self._rows[name] = self.rows(self.outcome[name][None])
            else:
                positions, values = self.outcome.rows(name)
                self._rows[name] = self.rows(values, positions)
        return self._rows[name]

    def rows(self, values: np.ndarray, positions: np.ndarray | None = None) -> Rows:
        """Wrap an array by element and case, and fill in its unsolved cases."""
        values = np.ascontiguousarray(values, dtype=np.float64)
        if not self._whole:
            by_hour = np.where(self.solved, values.reshape(len(values), *self.solved.shape), 0.0)
            means = by_hour.sum(axis=2) / np.maximum(self.solved.sum(axis=1), 1)
            values = np.where(self.solved, by_hour, means[:, :, None]).reshape(values.shape)
        positions = np.arange(len(values)) if positions is None else positions
        return Rows(np.asarray(positions, dtype=np.intp), values)

    @cached_property
    def system(self) -> dict[str, Floats]:
        """Totals over the grid in each case, which mean nothing where the case is unsolved.

        ``demand`` and the ``payments`` for it leave out negative loads, which are injections.
        ``price`` is their ratio, or the plain mean over buses when there is no demand.
        """
        loads, price = self.subject.loads, self["price"].values
        levels = np.ascontiguousarray(self.inputs.levels)
        demand = loads.by_level @ levels
        payments = np.zeros_like(demand)
        kernels.price_loads(price, levels, loads, payments)
        weighted = np.divide(payments, demand, out=np.zeros_like(demand), where=demand > 0)
        weighted[demand <= 0] = price[:, demand <= 0].mean(axis=0)
        shed = self["shed"].values.sum(axis=0)
        shortfall = (shed > SHORTFALL_MW).astype(np.float64)
        return {
            "demand": demand,
            "available": self.inputs.available.sum(axis=0),
            "curtailment": self["curtailment"].values.sum(axis=0),
            "shed": shed * shortfall,
            "spill": self["spill"].values.sum(axis=0),
            "shortfall": shortfall,
            "price": weighted,
            "payments": payments,
            "cost": self["cost"].values[0],
        }
