"""The figures of each weather year, and the error that comes of having only so many years."""

from typing import Any

import numpy as np
import pandas as pd

from mcsim.estimates.archive import Archive, yearly_table
from mcsim.estimates.difference import Difference, difference
from mcsim.estimates.estimate import Estimate, cvar
from mcsim.estimates.figures import FIGURES, Totals
from mcsim.text import counted, ranges


def samples_of(years: int, samples: int) -> list[int]:
    """How many samples each weather year is dealt."""
    return [len(range(first, samples, years)) for first in range(years)]


def by_weather_year(archive: Archive, totals: dict[int, Totals]) -> pd.DataFrame:
    """A row for each figure of each weather year that has samples, in each study year."""
    years = archive.weather_years
    counts = dict(zip(years, samples_of(len(years), archive.samples), strict=True))
    figures: dict[int, dict[int, dict[str, Estimate]]] = {w: {} for w in years if counts[w]}
    for year, whole in totals.items():
        for name in archive.figure_names:  # In this order each total is read once.
            for place, found in enumerate(figures.values()):
                found.setdefault(year, {})[name] = whole.of_weather_year(place).estimate(name)
    table = pd.concat({w: yearly_table(f) for w, f in figures.items()}, names=["weather_year"])
    table = table.reset_index("weather_year").reset_index(drop=True)
    return table.assign(samples=table["weather_year"].map(counts))


def over_any_weather(totals: Totals, figures: dict[str, Estimate]) -> dict[str, Estimate]:
    """The same figures, as estimates for the climate of which the years are a sample.

    Each weather year is then one independent group. Their spread holds the error of sampling too,
    so it is not taken to be less. No error is known of a shortfall that no year has.
    """
    found = {}
    for name, own in figures.items():
        if _is_smooth(name) and own.upper_bound is None:
            found[name] = _wider(own, _years_as_groups(totals).estimate(name))
    return found


def changes_over_any_weather(
    a: Totals, b: Totals, changes: dict[str, Difference]
) -> dict[str, Difference]:
    """The same for the changes between paired studies of the same years."""
    by_year, found = (_years_as_groups(a), _years_as_groups(b)), {}
    for name, own in changes.items():
        if _is_smooth(name) and None in (own.a.upper_bound, own.b.upper_bound):
            wider = difference(*by_year, name, paired=True)
            sides = _wider(own.a, wider.a), _wider(own.b, wider.b)
            found[name] = Difference(*sides, _wider(own.change, wider.change), own.within_gap)
    return found


def _wider(own: Estimate, by_year: Estimate) -> Estimate:
    return own if own.upper_bound is not None or by_year.stderr < own.stderr else by_year


def _years_as_groups(totals: Totals) -> Totals:
    return totals._replace(replicates=totals.weather_years, weather_years=1, available_mwh=np.inf)


def _is_smooth(figure: str) -> bool:
    """The worst 5% lie in one or two years, whose spread says nothing of other weather's."""
    return FIGURES[figure].statistic is not cvar


def with_weather_errors(
    table: pd.DataFrame, totals: dict[int, Totals], figures: dict[int, dict[str, Estimate]]
) -> pd.DataFrame:
    """Add ``weather_stderr`` to the `yearly_table` of these figures."""
    wider = {year: over_any_weather(totals[year], own) for year, own in figures.items()}
    found = (
        wider[year].get(name) for year, name in zip(table["year"], table["figure"], strict=True)
    )
    return table.assign(weather_stderr=[each.stderr if each else np.nan for each in found])


def weather_record(
    archive: Archive, totals: Totals, figures: dict[str, Estimate]
) -> dict[str, Any]:
    """The entry ``weather_years`` of run.json, from the whole study's totals and figures."""
    years, wider = archive.weather_years, over_any_weather(totals, figures)
    return {
        "years": years,
        "samples": samples_of(len(years), archive.samples),
        "figures": {name: estimate.to_json() for name, estimate in wider.items()},
    }


def uneven_dealing(years: tuple[int, ...], samples: int) -> str:
    """Say how the weather years differ in weight, if they do."""
    rounds, rest = divmod(samples, len(years) or 1)
    if not rest:
        return ""
    remedy = f"For equal weights, set samples to {(rounds + 1) * len(years):,}."
    if not rounds:
        return (
            f"With {counted(samples, 'sample')}, these weather years are never run: "
            f"{ranges(years[rest:])}. {remedy}"
        )
    return (
        f"Of the {len(years)} weather years, the first {rest} have {rounds + 1:,} samples and the "
        f"others {rounds:,}. The standard errors allow for that. {remedy}"
    ).replace("first 1 have", "first has")
