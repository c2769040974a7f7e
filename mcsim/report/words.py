"""Figures and periods, as a reader would say them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from mcsim.analysis.synopsis import Synopsis
from mcsim.estimates.estimate import Estimate, supported
from mcsim.estimates.figures import FIGURES
from mcsim.text import fixed, without_zeros

# For each unit: from what value a larger one takes over, its size, and its name.
_LARGER_UNITS = {
    "$": ((1e9, 1e9, "$ billion"), (1e6, 1e6, "$ million")),
    "$/MW-year": ((1e4, 1e3, "$ thousand/MW-year"),),
    "MWh": ((1e7, 1e6, "TWh"), (1e4, 1e3, "GWh")),
    "t": ((1e6, 1e6, "million t"), (1e5, 1e3, "thousand t")),
}
_FINEST = 1e-4  # Prose stops at about five digits, however small the sampling error is.
_EVEN = 1.3  # An interval with one side longer than this times the other is given by its ends.
_COUNTS = ("h", "days")


def series(items: list[str], most: int = 6) -> str:
    """Such as "a, b and c", with a count in place of what is past the first few."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def percent(share: float, *, up: bool = False) -> str:
    """Two digits, and never 0% or 100% for what is only close to it. A bound is rounded ``up``."""
    if 0.995 <= share < 1:
        return "100%" if up else "over 99%"
    decimals = 1 - math.floor(math.log10(100 * share or 1))
    value = math.ceil(100 * share * 10**decimals) / 10**decimals if up else 100 * share
    return without_zeros(f"{value:,.{max(decimals, 0)}f}") + "%"


def margin(share: float) -> str:
    """A reserve margin, which may be negative."""
    return fixed(100 * share, 0 if abs(share) >= 1 else 1).replace("-", "\N{MINUS SIGN}") + "%"


def price(value: float) -> str:
    """Such as "$25.76/MWh"."""
    return _with_units(fixed(value, 2 if abs(value) < 1000 else 0), "$/MWh")


def unit_for(value: float, units: str) -> tuple[float, str]:
    """A unit in which ``value`` is short to write: its size in ``units``, and its name."""
    larger = _LARGER_UNITS.get(units, ())
    return next(((size, name) for least, size, name in larger if abs(value) >= least), (1.0, units))


def amount(estimate: Estimate, units: str, like: float | None = None) -> str:
    """The estimate alone, to the digits that its error supports, such as "$9.12 million".

    It takes the unit that suits it, or else the one that suits ``like``.
    """
    size, name = unit_for(estimate.mean if like is None else like, units)
    return _with_units(_digits(estimate.mean, estimate, size, units), name)


def rounded(mean: float, stderr: float, units: str) -> str:
    """`amount`, for a mean that comes without an interval."""
    return amount(Estimate(mean, stderr, mean, mean), units)


def certainty(estimate: Estimate, units: str) -> str:
    """What follows an average, such as "on average, known to within $60", at 95% confidence."""
    if math.isnan(estimate.stderr):
        return "too few samples for an error"
    if estimate.low == estimate.high:
        return "the same in every sample"
    size, name = unit_for(estimate.mean, units)
    low, _, high = span(estimate, size, units).partition(" to ")
    near, far = sorted((estimate.mean - estimate.low, estimate.high - estimate.mean))
    error = _error(estimate, units)
    if not high or far < error:
        return "on average"
    if far <= min(_EVEN * near, abs(estimate.mean) / 2):
        return f"on average, known to within {rounded(far, error, units)}"
    return f"on average, with the true average between {pair(low, 'and', high, name)}"


def average(estimate: Estimate, units: str, period: str = "") -> str:
    """Such as "3.8 h per year on average, known to within 0.8 h"."""
    known = certainty(estimate, units)
    parts = amount(estimate, units), period, known * known.startswith("on average")
    return " ".join(filter(None, parts))


def stated(study: Synopsis, name: str) -> str:
    """The `average` of a figure, with the period that it covers."""
    figure = FIGURES[name]
    return average(study.averages[name], figure.units, study.period.each * figure.adds_up)


def spread(study: Synopsis, name: str) -> str:
    """A sentence on how much single samples differ, after a space, or "" if they do not."""
    if study.weighted:
        return ""
    outcomes = study.outcomes[name]
    if not outcomes.vary:
        return ""
    figure = FIGURES[name]
    size, units = unit_for(study.averages[name].mean, figure.units)
    least, low, high, most = outcomes.written(size, figure.units in _COUNTS)
    if outcomes.few:
        return f" {study.single.capitalize()} ranged from {pair(low, 'to', high, units)}."
    worst = _with_units(most, units)
    if outcomes.mostly_alike:
        rest = f"up to {worst}" if least == low else f"from {pair(least, 'to', most, units)}"
        return f" Over 95% of {study.single} had {_with_units(low, units)}, and the rest {rest}."
    tail = f", and the worst had {worst}" * (bool(figure.extent) and most != high)
    return f" 95% of {study.single} ranged from {pair(low, 'to', high, units)}{tail}."


def span(estimate: Estimate, size: float, units: str) -> str:
    """The confidence interval in units of ``size``, or "" if its ends are unknown or alike."""
    if math.isnan(estimate.stderr):
        return ""
    low, high = (_digits(end, estimate, size, units) for end in (estimate.low, estimate.high))
    return f"{low} to {high}" if low != high else ""


def years(listed: Sequence[int]) -> str:
    """Such as "2030 and 2035", or "2030 to 2040" for a run of years."""
    if len(listed) > 2 and listed[-1] - listed[0] == len(listed) - 1:
        return f"{listed[0]} to {listed[-1]}"
    return series([str(year) for year in listed], most=12)


def is_dated(run: Mapping[str, Any]) -> bool:
    """Without a date from the user, the hours carry a stand-in that a reader should not see."""
    scenario = run["scenario"]
    return bool(scenario["demand"]["file"] or scenario["demand"]["start"] or scenario["years"])


def period(time: pd.DatetimeIndex, study_years: list[int]) -> str:
    """The hours that a study covers."""
    if len(time) == 1:
        return "one hour"
    if len(study_years) > 1:
        return f"{len(time):,} hours in {years(study_years)}"
    first, last = (f"{day.day} {day:%B %Y}" for day in (time[0], time[-1]))
    return f"{len(time):,} hours " + (f"on {first}" if first == last else f"from {first} to {last}")


def _digits(value: float, estimate: Estimate, size: float, units: str) -> str:
    """``value / size``, rounded to the place at which the estimate's error starts."""
    text = supported(value / size, _error(estimate, units) / size).partition(" ±")[0]
    return text if estimate.stderr > 0 else without_zeros(text)


def _error(estimate: Estimate, units: str) -> float:
    """What sets the last digit. Rounded to tens, an interval could pass the hours there are."""
    share = 30 * _FINEST if math.isnan(estimate.stderr) else _FINEST
    sampled = estimate.stderr or (estimate.high - estimate.low) / 4  # Exact ends have no stderr.
    error = max(share * abs(estimate.mean), sampled)  # max keeps its first over a NaN.
    return min(error, 10) if units in _COUNTS else error


def pair(low: str, link: str, high: str, units: str) -> str:
    """Such as "$2.80 to $3.33/MWh"."""
    return f"{_with_units(low, '$' * units.startswith('$'))} {link} {_with_units(high, units)}"


def _with_units(number: str, units: str) -> str:
    if units.startswith("$"):
        sign = "\N{MINUS SIGN}" * number.startswith("-")
        return f"{sign}${number.removeprefix('-')}{units[1:]}"
    return f"{number} {units}".rstrip()
