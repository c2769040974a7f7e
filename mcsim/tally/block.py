"""A dispatched block, as the statistics read it.

An unsolved case is given the mean of the solved samples of its hour. That leaves the hour's mean,
squared deviations and range exactly those of the solved samples, and makes the mean of the samples'
totals the sum of those hourly means. Dropping the whole sample instead would lose most samples of
a long study. An hour with no solved sample adds nothing.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.rows import Rows
from mcsim.dispatch.variables import Status
from mcsim.tally.subject import SYSTEM_SERIES, Subject

if TYPE_CHECKING:
    from mcsim.dispatch.outcome import Outcome

# Smaller values are rounding: they must not count as an hour of shortfall or of congestion.
SHORTFALL_MW = 1e-4
LEAST_SAVING = 1e-6

_TOTALS = (*SYSTEM_SERIES, "payments")
_SERIES = np.arange(len(SYSTEM_SERIES))


class Block:
    """The outcome of some hours of a batch of samples."""

    def __init__(self, subject: Subject, samples: slice, outcome: "Outcome") -> None:
        self.subject, self.outcome = subject, outcome
        self.first, self.width = samples.start, samples.stop - samples.start
        self.solved = (outcome.status != Status.UNSOLVED.value).reshape(-1, self.width)
        self.hours = len(self.solved)
        self.whole = bool(self.solved.all())

    def __getitem__(self, name: str) -> Rows:
        """A variable of the cube, or "system". It means nothing in an unsolved case."""
        if name == "system":
            return self._system._replace(positions=_SERIES, source=_SERIES)
        return self.outcome.rows(name)

    def filled(self, rows: Rows) -> Rows:
        """The same rows, with their unsolved cases filled in."""
        if self.whole:
            return rows
        by_hour = np.where(self.solved, rows.array().reshape(-1, *self.solved.shape), 0.0)
        means = by_hour.sum(axis=2) / np.maximum(self.solved.sum(axis=1), 1)
        values = np.where(self.solved, by_hour, means[:, :, None])
        return Rows.of(values.reshape(-1, rows.cases), rows.positions)

    def by_hour(self, values: np.ndarray) -> Floats:
        """A value for each case, by hour and sample, filled in."""
        return self.filled(Rows.of(values[None])).array().reshape(self.solved.shape)

    @cached_property
    def system(self) -> dict[str, Floats]:
        """Totals over the grid by hour and sample, filled in."""
        return dict(zip(_TOTALS, self._system.table.reshape(-1, *self.solved.shape), strict=True))

    @cached_property
    def levels(self) -> Floats:
        """The factors on ``subject.loads``, by level and case."""
        fixed = self.subject.loads.fixed
        return self.outcome.parts.levels if fixed else np.ones((1, self.solved.size))

    @cached_property
    def zone_payments(self) -> Floats:
        """What each zone's demand pays at its buses' prices, by zone and case."""
        price, levels = self["price"], Rows.of(self.levels)
        each = self.subject.zone_loads
        return np.array([price.take(z.bus).total(z.mw, times=levels.take(z.level)) for z in each])

    @cached_property
    def zone_demand(self) -> Floats:
        """The MW of that demand."""
        each, levels = self.subject.zone_loads, Rows.of(self.levels)
        if len(each) == 1 and each[0].fixed:
            return self.outcome.demand[0][None]
        weights = (np.bincount(z.level, z.mw, len(self.levels)).astype(np.float64) for z in each)
        return np.array([levels.total(mw) for mw in weights])

    @cached_property
    def _system(self) -> Rows:
        """``demand`` and the ``payments`` for it leave out negative loads, which are injections.

        ``price`` is their ratio, or the plain mean over buses when there is no demand.
        """
        outcome, price = self.outcome, self["price"]
        payments, demand = self.zone_payments.sum(axis=0), self.zone_demand.sum(axis=0)
        weighted = payments / np.where(demand > 0, demand, np.inf)
        if len(idle := np.flatnonzero(demand <= 0)):
            weighted[idle] = price.array(idle).mean(axis=0)
        shortfall = outcome.total("shed") > SHORTFALL_MW
        totals = {
            "demand": demand,
            "shed": outcome.total("shed") * shortfall,
            "shortfall": shortfall,
            "price": weighted,
            "payments": payments,
        }
        stacked = [totals[name] if name in totals else outcome.total(name) for name in _TOTALS]
        return self.filled(Rows.of(np.array(stacked)))
