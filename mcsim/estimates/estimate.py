"""Monte Carlo estimates, their standard errors, and how to print them.

Hours within a sample are correlated, and so are the samples of one Latin hypercube or Sobol
replicate. Every error here therefore comes from the spread between independent *groups*: whole
samples, or whole replicates. Weather years are dealt and not drawn, so what sets them apart is no
error of sampling: a group holds whole rounds of them, or samples are compared within their year.
"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from mcsim.arrays import Floats
from mcsim.tally.subject import group_sums
from mcsim.text import fixed, without_zeros

CONFIDENCE = 0.95
TAIL = 0.05  # CVaR is the mean over this share of the samples, the worst ones.
FEWEST_IN_TAIL = 5  # A tail of fewer samples says nothing of its own spread.
ROUNDING = 1e-12  # A relative error below this is floating point's, not sampling's.
NO_ERROR = "(too few samples for an error)"


@dataclass(frozen=True)
class Estimate:
    """An estimate with its standard error and its 95% confidence interval, ``low`` to ``high``.

    Both say how well the average is known, and not how much single samples differ. The error is NaN
    where the samples are too few to give one. A figure of shortfall has an ``upper_bound``, at 95%
    confidence, when every case was solved and none fell short.
    """

    mean: float
    stderr: float
    low: float
    high: float
    upper_bound: float | None = None

    def text(self, scale: float = 1.0) -> str:
        """The estimate in units of ``scale``, to the digits that its error supports."""
        if self.upper_bound is not None:
            return f"< {round_up(self.upper_bound / scale)}"
        return supported(self.mean / scale, self.stderr / scale)

    def __str__(self) -> str:
        return self.text()

    def within(self, least: float, most: float) -> "Estimate":
        """With its interval cut to what is possible. The estimate itself stays inside."""
        low, high = max(self.low, min(least, self.mean)), min(self.high, max(most, self.mean))
        return replace(self, low=float(low), high=float(high))

    def over(self, divisor: float) -> "Estimate":
        """The estimate of this figure divided by a positive number."""
        fields = asdict(self).values()
        return Estimate(*(value / divisor for value in fields if value is not None))

    def to_json(self) -> dict[str, float | None]:
        """The fields that apply, with None for NaN, which JSON cannot hold."""
        fields = {name: value for name, value in asdict(self).items() if value is not None}
        return {name: value if math.isfinite(value) else None for name, value in fields.items()}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Estimate":
        return cls(**{name: math.nan if value is None else value for name, value in fields.items()})


UNKNOWN = Estimate(math.nan, math.nan, math.nan, math.nan)


class Statistic(NamedTuple):
    """A statistic of the samples, and each sample's influence on it.

    To first order the statistic's error is the mean of the influences. So one formula gives the
    standard error of a mean, a ratio or a CVaR, and of the paired difference between two of them.
    """

    value: float
    influence: Floats

    def minus(self, other: "Statistic") -> "Statistic":
        """The difference from a statistic of the same samples."""
        return Statistic(self.value - other.value, self.influence - other.influence)

    def estimate(self, replicates: int | None, weather_years: int = 1) -> Estimate:
        """Attach the error. Any replicates take turns at a round of one sample in each year.

        Plain samples that are too few to compare within each year are taken to be independent,
        which overstates the error.
        """
        count = len(self.influence)
        if not replicates and 2 <= weather_years <= count / 2:
            return self._within_years(weather_years)
        groups = min(replicates, -(-count // weather_years)) if replicates else count
        sums = (
            self.influence if groups == count else group_sums(self.influence, groups, weather_years)
        )
        stderr = float(standard_error(np.einsum("i,i", sums, sums), groups, count))
        return self._with_error(stderr, sums, groups)

    def _within_years(self, years: int) -> Estimate:
        """The error of stratified sampling, and of the extra weight that a last round gives.

        The degrees of freedom are Satterthwaite's, since a few bad years may hold all the spread.
        """
        count = len(self.influence)
        sizes = group_sums(np.ones(count), years)
        means = group_sums(self.influence, years) / sizes
        residuals = self.influence - np.resize(means, count)
        squares = group_sums(np.square(residuals), years) * sizes / (sizes - 1)
        uneven = means @ (sizes / count - 1 / years)
        stderr = math.sqrt(squares.sum() / count**2 + uneven**2)
        shares = squares / squares.sum() if squares.sum() > 0 else np.full(years, 1 / years)
        return self._with_error(stderr, residuals, 1 + 1 / float(np.sum(shares**2 / (sizes - 1))))

    def _with_error(self, stderr: float, sums: Floats, groups: float) -> Estimate:
        count = len(self.influence)
        if stderr <= ROUNDING * abs(self.value):
            return Estimate(self.value, 0.0, self.value, self.value)
        skew = np.einsum("i,i,i", sums, sums, sums) / np.float64(stderr * count) ** 3
        below, above = _reach(float(skew), groups)
        return Estimate(
            self.value, stderr, self.value - below * stderr, self.value + above * stderr
        )


def mean(values: Floats) -> Statistic:
    """The mean of a value for each sample."""
    value = float(values.mean())
    return Statistic(value, values - value)


def ratio(numerator: Floats, denominator: Floats) -> Statistic:
    """``mean(numerator) / mean(denominator)``, or zero where there is nothing to divide by."""
    scale = float(denominator.mean())
    if scale == 0:
        return Statistic(0.0, np.zeros_like(numerator))
    value = float(numerator.mean()) / scale
    return Statistic(value, (numerator - value * denominator) / scale)


def parts_per_million(part: Floats, whole: Floats) -> Statistic:
    """The `ratio` of a part to its whole, times a million."""
    return ratio(1e6 * part, whole)


def cvar(values: Floats) -> Statistic:
    """The mean of the largest 5%: ``v + mean(max(x - v, 0)) / 0.05``, at the 95th percentile v."""
    threshold = np.quantile(values, 1 - TAIL, method="inverted_cdf")
    statistic = mean(threshold + np.maximum(values - threshold, 0) / TAIL)
    varies = np.ptp(values) > ROUNDING * abs(threshold)
    if varies and len(values) * TAIL < FEWEST_IN_TAIL:
        return Statistic(statistic.value, np.full_like(values, np.nan))
    return statistic


def standard_error(squares: Any, groups: Any, count: Any) -> Floats:
    """The error of a mean of ``count`` samples, in independent ``groups`` of any sizes.

    ``squares`` is the sum over groups of ``(sum of the group's deviations from the mean)^2``.
    With a sample to a group, this is the usual ``s / sqrt(n)``. One group gives NaN.
    """
    groups = np.where(np.asarray(groups) > 1, groups, np.nan)
    return np.sqrt(squares * groups / (groups - 1)) / np.maximum(count, 1)


def grouped_mean(sums: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """The mean and standard error of each row, from its sums over groups of the given sizes."""
    means = sums.sum(axis=-1) / sizes.sum()
    squares = np.square(sums - means[..., None] * sizes).sum(axis=-1)
    return means, standard_error(squares, len(sizes), sizes.sum())


def mean_of_groups(sums: Floats, sizes: Floats) -> Estimate:
    """`grouped_mean` of one row, with its interval."""
    value = float(sums.sum() / sizes.sum())
    return Statistic(value, (sums - value * sizes) / sizes.mean()).estimate(None)


def unseen_probability(samples: int) -> float:
    """The largest probability, at 95% confidence, of what no sample showed: about ``3 / n``."""
    return -math.expm1(math.log(1 - CONFIDENCE) / samples)


def rank_error(samples: int) -> float:
    """How far the true rank of any sample quantile may be from its nominal one, at 95%.

    This is the Dvoretzky-Kiefer-Wolfowitz bound, which holds for every distribution.
    """
    return min(1.0, math.sqrt(math.log(2 / (1 - CONFIDENCE)) / (2 * samples)))


def critical_value(groups: float) -> float:
    """Student's t for a two-sided 95% interval."""
    return float(stdtrit(groups - 1, (1 + CONFIDENCE) / 2))


def _reach(skew: float, groups: float) -> tuple[float, float]:
    """How many standard errors the interval reaches below and above the estimate.

    Totals of shortfall are skewed: a run that misses the rare bad samples has both a low mean and
    a low error, so Student's interval is too short above. Hall's cubic transformation of the t
    statistic corrects for ``skew``, the skewness of the estimate. It may only lengthen a side: the
    skewness of a few groups is itself rough, and two samples that agree in sign must not pass for
    a real difference.
    """
    t, a = critical_value(groups), skew / 6
    if not abs(a) > 1e-9:
        return t, t
    below, above = ((math.cbrt(1 + 6 * a * (r - a)) - 1) / (2 * a) for r in (t, -t))
    return max(below, t), max(-above, t)


def supported(value: float, stderr: float) -> str:
    """Write ``value ± stderr`` with one digit of the error, or two if the first is 1 or 2."""
    if not math.isfinite(value):
        return "not available"
    if not math.isfinite(stderr):
        return f"{significant(value, 3)} {NO_ERROR}"
    if stderr <= ROUNDING * abs(value):
        return significant(value, 6)
    decimals = -math.floor(math.log10(stderr / 3))
    if decimals > 1 and abs(value) * 10**decimals >= 1e7:  # The error lies past the sixth digit.
        return significant(value, 6)
    return f"{fixed(value, decimals)} ± {fixed(stderr, decimals)}"


def significant(value: float, digits: int) -> str:
    """Write a value to so many digits."""
    return without_zeros(fixed(value, digits - 1 - math.floor(math.log10(abs(value) or 1))))


def round_up(bound: float) -> str:
    """Two digits, rounded so that the bound stays one."""
    step = 10.0 ** (math.floor(math.log10(bound or 1)) - 1)
    return significant(math.ceil(bound / step - 1e-9) * step, 2)
