"""The difference between two studies, and whether it exceeds the sampling noise.

Two studies with one seed see the same weather and outages in the same sample. The noise that they
share then cancels in the difference of each pair of samples. The paired error is valid however
much or little they do share, since it asks only that different samples be independent.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcsim.arrays import Floats
from mcsim.estimates.archive import HOURLY_MEANS, Archive
from mcsim.estimates.dispatchable import unserved_mwh, unserved_sums, wanted_mwh
from mcsim.estimates.estimate import Estimate, critical_value, grouped_mean, mean_of_groups
from mcsim.estimates.figures import Totals

# Two dispatches of one problem agree to about this, relatively or in the figure's own units.
ROUNDING = 1e-8


class Difference(NamedTuple):
    """A figure in each of two studies, and the second less the first.

    A change in cost is ``within_gap`` if a better schedule for the dearer study might undo it.
    """

    a: Estimate
    b: Estimate
    change: Estimate
    within_gap: bool = False

    @property
    def exceeds_noise(self) -> bool:
        """Whether the 95% interval of the change leaves out zero."""
        return self.change.low > 0 or self.change.high < 0

    def over(self, divisor: float) -> "Difference":
        """The same for the figure divided by a positive number."""
        a, b, change = (each.over(divisor) for each in (self.a, self.b, self.change))
        return self._replace(a=a, b=b, change=change)

    @property
    def verdict(self) -> str:
        if math.isnan(self.change.mean):
            return "not known"
        if self.a.upper_bound is not None and self.b.upper_bound is not None:
            return "none seen in either"
        if math.isnan(self.change.stderr):
            return "too few samples"
        if self.exceeds_noise and self.within_gap:
            return "within gap"
        if self.exceeds_noise:
            return "higher" if self.change.mean > 0 else "lower"
        return "no change" if self.change.stderr == 0 else "within noise"


def difference(a: Totals, b: Totals, figure: str, paired: bool) -> Difference:
    """Compare a figure. Paired totals have the same samples."""
    first, second = a.estimate(figure), b.estimate(figure)
    if paired and math.isfinite(first.mean + second.mean):
        change = (
            b.statistic(figure).minus(a.statistic(figure)).estimate(a.replicates, a.weather_years)
        )
    else:
        change = _independent(first, second)
    (least_a, most_a), (least_b, most_b) = a.possible(figure), b.possible(figure)
    return _rounded(first, second, change.within(least_b - most_a, most_b - least_a))


def dispatchable_difference(a: Archive, b: Archive, paired: bool) -> Difference:
    """Compare the dispatchable load that went unserved. Paired studies have the same samples."""
    change = grouped_difference(a, b, unserved_sums, paired).change
    change = change.within(-wanted_mwh(a), wanted_mwh(b))
    return Difference(unserved_mwh(a), unserved_mwh(b), change)


def grouped_difference(
    a: Archive, b: Archive, sums: Callable[[Archive], Floats], paired: bool
) -> Difference:
    """Compare a total that ``sums`` gives for each group of a study's samples."""
    first, second = (mean_of_groups(sums(side), side.group_sizes) for side in (a, b))
    if paired:
        change = mean_of_groups(sums(b) - sums(a), a.group_sizes)
    else:
        change = _independent(first, second)
    return _rounded(first, second, change)


def _rounded(a: Estimate, b: Estimate, change: Estimate) -> Difference:
    rounding = ROUNDING * max(abs(a.mean), abs(b.mean), 1)
    if abs(change.mean) <= rounding and not change.stderr > rounding:
        change = Estimate(0.0, 0.0, 0.0, 0.0)
    return Difference(a, b, change)


def _independent(a: Estimate, b: Estimate) -> Estimate:
    """Errors add in quadrature, and so does each side of the intervals, which need not be even."""
    change = b.mean - a.mean
    below = math.hypot(b.mean - b.low, a.high - a.mean)
    above = math.hypot(b.high - b.mean, a.mean - a.low)
    return Estimate(change, math.hypot(a.stderr, b.stderr), change - below, change + above)


def element_differences(a: Archive, b: Archive, kind: str, paired: bool) -> pd.DataFrame:
    """Compare each total that both have of each element, matched by id.

    Paired studies have the same samples. An element that one study lacks has no energy, hours or
    rent there, and no price or value.
    """
    names = pd.concat([a.labels[kind], b.labels[kind]])
    names = names[~names.index.duplicated()]
    t = critical_value(min(len(a.group_sizes), len(b.group_sizes)))
    tables = {}
    for total in (total for total in a.element_totals(kind) if total in b.element_totals(kind)):
        absent = (
            np.nan if total in (*HOURLY_MEANS, "capture_price", "value", "energy_value") else 0.0
        )
        sums_a, sums_b = (
            pd.DataFrame(side.element_sums(kind, total), side.labels[kind].index)
            .reindex(names.index, fill_value=absent)
            .to_numpy()
            for side in (a, b)
        )
        mean_a, error_a = grouped_mean(sums_a, a.group_sizes)
        mean_b, error_b = grouped_mean(sums_b, b.group_sizes)
        if paired:
            stderr = grouped_mean(sums_b - sums_a, a.group_sizes)[1]
        else:
            stderr = np.hypot(error_a, error_b)
        change = mean_b - mean_a
        noise = t * stderr + ROUNDING * np.maximum(np.abs(mean_a), 1)
        columns = {"a": mean_a, "b": mean_b, "difference": change, "stderr": stderr}
        tables[total] = names.to_frame().assign(**columns, exceeds_noise=np.abs(change) > noise)
    return pd.concat(tables, names=["total"])
