"""An average year beside a bad one."""

import numpy as np

from mcsim.analysis.synopsis import Synopsis
from mcsim.estimates import views
from mcsim.estimates.estimate import Estimate
from mcsim.estimates.figures import FIGURES
from mcsim.estimates.outcomes import Outcomes
from mcsim.report import words
from mcsim.report.cells import Table, table_of

BAD = 0.95  # A bad year is worse than this share of the others.
FEWEST_SAMPLES = 20  # With fewer, none stands for one in twenty.

_ROWS = {
    "lole_hours": "Time short of supply",
    "eue_mwh": "Energy not served",
    "cost": "Generation cost",
    "price": "Load-weighted price",
    "emissions_t": "Emissions",
}


def outlook(study: Synopsis) -> Table:
    """The main figures of one study year. Pooled, a plan's later years would pass for bad ones."""
    year, samples, period = study.hardest_year, study.results.samples, study.period
    totals, rows = views.totals(study.results._archive, year), []
    for name in (name for name in _ROWS if name in study.outcomes):
        values, units = totals.by_sample(name), FIGURES[name].units
        if not (len(values := values[np.isfinite(values)]) and Outcomes.of(values).vary):
            continue
        average, bad = study.in_year(year, name), np.quantile(values, BAD, method="inverted_cdf")
        if np.isfinite(average.mean):
            single = [
                _single(value, values.std(), units, average.mean) for value in (bad, values.max())
            ]
            single[0] *= samples >= FEWEST_SAMPLES
            rows.append((_ROWS[name], words.amount(average, units), *single))
    one = "year" if period.whole_years else "outcome"
    title = f"An average {one} and a bad one"
    title += f", {period.of_year(year)}" * (period.several or not period.whole_years)
    headings = ("", "Average", f"A bad {one}: 1 in 20", f"The worst of {samples:,} samples")
    note = "Each row is ranked by itself, so a column need not be one and the same sample."
    if period.several:
        short = study.in_year(year, "lole_hours").mean > 0
        which = "study year with the most shortfall" if short else "last study year"
        note += f" {year} is the {which}."
    return table_of(title, headings, rows, note)


def _single(value: float, spread: float, units: str, average: float) -> str:
    """One sample's value in the average's unit, to the digits that tell it from the others."""
    error = 3 if units == "h" else min(spread / 3, abs(value) / 30) or 3
    return words.amount(Estimate(value, error, value, value), units, like=average)
