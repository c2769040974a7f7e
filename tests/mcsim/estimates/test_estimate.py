"""Intervals against known truths, over many seeds."""

import numpy as np
import pytest
from scipy import stats

from mcsim.estimates.estimate import (
    Estimate,
    cvar,
    mean,
    rank_error,
    ratio,
    supported,
    unseen_probability,
)
from mcsim.estimates.outcomes import Outcomes
from mcsim.sampling.random.streams import Samples, Streams, uniform

RUNS = 1000
REPLICATES = 16


def runs(method):
    """The points of many independent runs, each 512 samples in the unit square."""
    streams = Streams.named(["u", "v"], first_coordinate=0)
    points = uniform(streams, np.arange(RUNS), Samples.of(range(512), 7, method, REPLICATES))
    return points.swapaxes(0, 1)


# Each statistic of a point (u, v), and its true value.
TRUTHS = {
    "skewed mean": (lambda u, v: mean(np.log(u) * np.log(v)), 1.0),
    "rare shortfall": (lambda u, v: mean(np.maximum(u + v - 1.7, 0)), 0.3**3 / 6),
    "ratio": (lambda u, v: ratio(-np.log(u) * v, v), 1.0),
    "cvar": (lambda u, v: cvar(u + v), 2 - 2 / 3 * np.sqrt(0.1)),
}


def coverage(method, name):
    (statistic, truth), replicates = TRUTHS[name], None if method == "plain" else REPLICATES
    estimates = (statistic(u, v).estimate(replicates) for u, v in runs(method))
    return np.mean([estimate.low <= truth <= estimate.high for estimate in estimates])


@pytest.mark.parametrize("method", ["plain", "latin_hypercube", "sobol"])
def test_intervals_cover_the_truth_about_95_times_in_100(method):
    """Rare events are covered a little more often, since skewness only lengthens an interval."""
    covered = [coverage(method, name) for name in TRUTHS]
    assert min(covered) >= 0.925
    assert np.mean(covered) == pytest.approx(0.95, abs=0.02)


def test_a_symmetric_sample_gets_students_interval():
    values = np.array([-3.0, -1.0, 0.0, 1.0, 3.0]) + 10
    estimate, expected = mean(values).estimate(None), stats.ttest_1samp(values, 0)
    assert (estimate.low, estimate.high) == pytest.approx(tuple(expected.confidence_interval()))


def test_cvar_takes_part_of_a_sample_to_fill_its_tail():
    assert cvar(np.arange(30.0)).value == pytest.approx((29 + 0.5 * 28) / 1.5)


def test_a_tail_of_few_samples_has_no_error_unless_nothing_varies():
    assert np.isnan(cvar(np.arange(30.0)).estimate(None).stderr)
    assert cvar(np.full(30, 7.0)).estimate(None) == Estimate(7.0, 0.0, 7.0, 7.0)


@pytest.mark.parametrize("method", ["plain", "latin_hypercube", "sobol"])
def test_an_event_as_likely_as_the_bound_is_missed_at_most_one_time_in_twenty(method):
    corner = (runs(method) < np.sqrt(unseen_probability(512))).all(axis=1)
    missed = int(np.sum(~corner.any(axis=1)))
    assert stats.binomtest(missed, RUNS, 0.05, alternative="greater").pvalue > 0.01


def test_the_rank_error_is_just_above_kolmogorovs_exact_one():
    assert 1 < rank_error(4096) / stats.kstwo.ppf(0.95, 4096) < 1.01


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [
        (9.39418, 0.52, "9.4 ± 0.5"),
        (9.39418, 0.123, "9.39 ± 0.12"),
        (1176.3, 84.0, "1,180 ± 80"),
        (12345678.9, 2345.0, "12,345,700 ± 2,300"),
        (-0.004, 0.4, "0.0 ± 0.4"),
        (0.000123, 0.00004, "0.00012 ± 0.00004"),
        (1234.56789, 0.0, "1,234.57"),
        (3953.6718, 0.0012, "3,953.67"),
        (200.0, 1e-13, "200"),
        (0.0, 0.0, "0"),
    ],
)
def test_only_supported_digits_are_printed(value, stderr, text):
    assert supported(value, stderr) == text


def test_a_printed_bound_is_never_below_the_true_one():
    assert str(Estimate(0.0, 0.0, 0.0, 0.0121, upper_bound=0.0121)) == "< 0.013"


def test_the_small_end_of_a_wide_range_is_not_rounded_to_zero():
    assert Outcomes.of(np.array([40.0, 9_000, 10_000])).text() == "40 to 10,000"
    assert Outcomes.of(np.array([1e-13, 9_000, 10_000])).text() == "0 to 10,000"
