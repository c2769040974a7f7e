"""Ratios of sums over shortfalls, with errors that allow for how few and how uneven those are."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mcsim.arrays import Floats, Mask
from mcsim.estimates.estimate import critical_value
from mcsim.tally.subject import Subject


class Evidence(NamedTuple):
    """The ``whole`` that each independent group has, and how many like ``samples`` fell short."""

    whole: Floats
    samples: float

    @classmethod
    def of(cls, whole: Floats, events: Floats) -> Self:
        """Take some study years of `Scarcity.events`. One sample's events may share an outage."""
        _, hours, *_, squares = events.sum(axis=(0, 1))
        return cls(whole, float(hours**2 / (squares or np.inf)))

    def shares(self, parts: Floats, varies: Mask) -> pd.DataFrame:
        """Return the sum of each column over the whole. ``parts`` has a row for each group.

        The error is the jackknife's, with as many degrees of freedom as the groups' weights leave.
        A share that ``varies`` also has the error of one more such sample, whose own share strays
        by up to a half. A unit that was never out in the shortfalls seen may be out in the next.
        """
        whole, groups, total = self.whole, len(self.whole), self.whole.sum()
        mean = parts.sum(axis=0) / (total if total > 0 else np.nan)
        stderr = reach = np.full_like(mean, np.nan)
        if np.count_nonzero(whole > 0) > 1 and whole.max() < total:
            without = (parts.sum(axis=0) - parts) / (total - whole[:, None])
            stderr = np.sqrt((groups - 1) * without.var(axis=0) + varies / (2 * self.samples) ** 2)
            reach = stderr * critical_value(max(total**2 / (whole @ whole), 2.0))
        return pd.DataFrame(
            {"mean": mean, "stderr": stderr, "low": mean - reach, "high": mean + reach}
        )


def periods(subject: Subject) -> Iterator[tuple[float, slice]]:
    """Yield each study year with its position. Several come first as one, whose year is NaN."""
    if len(subject.years) > 1:
        yield np.nan, slice(None)
    for position, year in enumerate(subject.years):
        yield float(year), slice(position, position + 1)
