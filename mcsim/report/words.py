"""Figures, periods and the grid's elements, as a reader would say them."""

import math

import pandas as pd

from mcsim.grid.model import Id
from mcsim.statistics.estimate import Estimate, supported
from mcsim.text import fixed, without_zeros

NOUNS = {"generator": "Unit", "branch": "Branch", "dcline": "DC line", "bus": "Bus"}

# For each unit: from what value a larger one takes over, its size, and its name.
_LARGER_UNITS = {
    "$": ((1e9, 1e9, "$ billion"), (1e6, 1e6, "$ million")),
    "$/MW-year": ((1e4, 1e3, "$ thousand/MW-year"),),
    "MWh": ((1e7, 1e6, "TWh"), (1e4, 1e3, "GWh")),
    "t": ((1e6, 1e6, "million t"),),
}
_FINEST = 1e-4  # Prose stops at about five digits, however small the sampling error is.


def element(kind: str, id: Id, name: str = "") -> str:
    """Such as "Unit 3 (Bruce A)". A renewable's id is its name.

    A name that is only a number is left out, as it would read as a second id.
    """
    if kind not in NOUNS:
        return str(id)
    return f"{NOUNS[kind]} {id}" + (f" ({name})" if name and not name.isdigit() else "")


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


def price(value: float) -> str:
    """Such as "$25.76/MWh"."""
    return _with_units(fixed(value, 2 if abs(value) < 1000 else 0), "$/MWh")


def estimate_in(row: pd.Series) -> Estimate:
    """The estimate in a row of `Results.yearly`."""
    bound = None if math.isnan(row["upper_bound"]) else row["upper_bound"]
    return Estimate(row["mean"], row["stderr"], row["low"], row["high"], bound)


def unit_for(value: float, units: str) -> tuple[float, str]:
    """A unit in which ``value`` is short to write: its size in ``units``, and its name."""
    larger = _LARGER_UNITS.get(units, ())
    return next(((size, name) for least, size, name in larger if abs(value) >= least), (1.0, units))


def amount(estimate: Estimate, units: str) -> str:
    """The estimate alone, to the digits that its error supports, such as "$9.12 million"."""
    size, name = unit_for(estimate.mean, units)
    return _with_units(_digits(estimate.mean, estimate, size), name)


def rounded(mean: float, stderr: float, units: str) -> str:
    """`amount`, for a mean that comes without an interval."""
    return amount(Estimate(mean, stderr, mean, mean), units)


def interval(estimate: Estimate, units: str) -> str:
    """How sure the estimate is, such as "95% range $9.08 to $9.16 million"."""
    if math.isnan(estimate.stderr):
        return "too few samples for an error"
    if estimate.low == estimate.high:
        return "no sampling error"
    size, name = unit_for(estimate.mean, units)
    low, _, high = span(estimate, size).partition(" to ")
    if not high:
        return "sampling error below the last digit"
    return f"95% range {_with_units(low, '$' * name.startswith('$'))} to {_with_units(high, name)}"


def span(estimate: Estimate, size: float) -> str:
    """The ends of the 95% interval in units of ``size``, or "" if they are unknown or alike."""
    if math.isnan(estimate.stderr):
        return ""
    low, high = (_digits(end, estimate, size) for end in (estimate.low, estimate.high))
    return f"{low} to {high}" if low != high else ""


def period(time: pd.DatetimeIndex, years: list[int]) -> str:
    """The hours that a study covers."""
    if len(time) == 1:
        return "one hour"
    if len(years) > 2 and years[-1] - years[0] == len(years) - 1:
        return f"{len(time):,} hours in the years {years[0]} to {years[-1]}"
    if len(years) > 1:
        return f"{len(time):,} hours in {series([str(year) for year in years], most=12)}"
    first, last = (f"{day.day} {day:%B %Y}" for day in (time[0], time[-1]))
    return f"{len(time):,} hours " + (f"on {first}" if first == last else f"from {first} to {last}")


def _digits(value: float, estimate: Estimate, size: float) -> str:
    """``value / size``, rounded to the place at which the estimate's error starts."""
    share = 30 * _FINEST if math.isnan(estimate.stderr) else _FINEST
    spread = estimate.stderr or (estimate.high - estimate.low) / 4  # Exact ends have no stderr.
    error = max(share * abs(estimate.mean), spread)  # max keeps its first over a NaN.
    text = supported(value / size, error / size).partition(" ±")[0]
    return text if estimate.stderr > 0 else without_zeros(text)


def _with_units(number: str, units: str) -> str:
    if units.startswith("$"):
        sign = "\N{MINUS SIGN}" * number.startswith("-")
        return f"{sign}${number.removeprefix('-')}{units[1:]}"
    return f"{number} {units}".rstrip()
