"""The generation mix: the mean output of each unit, renewable and store, by hour and by month."""

import numpy as np
import pandas as pd

from mcsim.arrays import Floats
from mcsim.tally.subject import Subject


def periods(time: pd.DatetimeIndex) -> dict[str, tuple[np.ndarray, pd.Index]]:
    """For each way of pooling hours: the period of each hour, and the periods' labels."""
    keys = {"hour": time.hour, "month": time.to_period("M").to_timestamp()}
    return {by: pd.factorize(key, sort=True) for by, key in keys.items()}


def outputs(subject: Subject, means: Floats) -> Floats:
    """The columns of the mix in MW, from the means of ``subject.series`` in some hours.

    Renewables are net of curtailment. A store has two: its discharge, and its charge as negative.
    """
    dispatch, available, curtailment, discharge, charge = (
        means[:, subject.series.spans.get(name, slice(0))]
        for name in ("dispatch", "available", "curtailment", "discharge", "charge")
    )
    return np.hstack([dispatch, available - curtailment, discharge, -charge])


class Mix:
    """Averages the hourly `outputs` as they go by, and with commitment each unit's time on."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self._periods = subject, periods(subject.time)
        sources = subject.size("dispatch") + subject.size("available") + 2 * subject.size("charge")
        self._sources, on = sources, subject.size("committed") * bool(subject.system.commitment)
        self._on = subject.series.spans["committed"] if on else slice(0)
        sizes = {by: len(labels) for by, (_, labels) in self._periods.items()}
        self._sums = {by: np.zeros((size, sources + on)) for by, size in sizes.items()}
        self._hours = {by: np.zeros((size, 1)) for by, size in sizes.items()}

    def add(self, hours: slice, means: Floats) -> None:
        """Take the means of ``subject.series`` in some hours. An hour of NaN is left out."""
        output = np.hstack([outputs(self._subject, means), means[:, self._on]])
        known = ~np.isnan(means[:, 0])
        for by, (period, _) in self._periods.items():
            np.add.at(self._sums[by], period[hours][known], output[known])
            np.add.at(self._hours[by], period[hours][known], 1)

    def merge(self, other: "Mix") -> "Mix":
        """Take in the hours of another, and return this one."""
        for by in self._periods:
            self._sums[by] += other._sums[by]
            self._hours[by] += other._hours[by]
        return self

    def arrays(self) -> dict[str, Floats]:
        arrays = {}
        for by, hours in self._hours.items():
            means = self._sums[by] / np.where(hours > 0, hours, np.nan)
            arrays[f"mix/{by}"], on = np.hsplit(means, [self._sources])
            if on.size:
                arrays[f"commitment/{by}"] = on
        return arrays
