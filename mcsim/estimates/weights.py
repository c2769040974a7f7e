"""The figures of a study with ``rare_events``, whose totals come multiplied by their weights.

The plain mean of such totals is already right. Only a figure that is no mean needs more.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.estimates.estimate import FEWEST_IN_TAIL, TAIL, Statistic, mean

Read = Callable[[str], Floats]

WEIGHT, ANY_SHORTFALL = "weight", "any_shortfall"
FEWEST_EFFECTIVE = 30  # An error that rests on fewer samples is itself too uncertain.
_LEAST_GAIN = 0.8


def over_years(by_year: Read, name: str) -> Floats:
    """A total over some study years, given how to read each by sample and year.

    The years' outages are independent, so the chance of no shortfall is a product. Several years
    have no one weight that is of use.
    """
    if name == ANY_SHORTFALL:
        return 1 - np.prod(1 - by_year(WEIGHT) * (by_year("lold_days") > 0), axis=1)
    values = by_year(name)
    if values.shape[1] == 1:
        return values[:, 0]
    return np.full(len(values), np.nan) if name == WEIGHT else values.sum(axis=1)


def _chance(read: Read) -> Statistic:
    statistic = mean(read(ANY_SHORTFALL))
    return statistic._replace(value=min(max(statistic.value, 0.0), 1.0))


def _cvar(read: Read) -> Statistic:
    """As `cvar`, at the value that a weighted 5% of the samples exceed."""
    weights = read(WEIGHT)
    values = read("eue_mwh") / weights
    order = np.argsort(-values)
    above = int(np.searchsorted(weights[order].cumsum(), TAIL * len(values), "right"))
    threshold = values[order[above]] if above < len(values) else 0.0
    statistic = mean(threshold + weights * np.maximum(values - threshold, 0) / TAIL)
    if threshold > 0 and above < FEWEST_IN_TAIL:
        return Statistic(statistic.value, np.full_like(values, np.nan))
    return statistic


WEIGHTED = {"shortfall_probability": _chance, "eue_cvar_mwh": _cvar}


def effective_samples(totals: Floats) -> float:
    """How many samples that counted alike would give the relative error of these totals' mean."""
    return float(totals.sum() ** 2 / (totals @ totals)) if totals.any() else 0.0


def weight_record(years: dict[int, Read]) -> list[dict[str, Any]]:
    """The entry ``rare_events`` of run.json: what the weights did for each year's unserved energy.

    ``gain`` is the variance that plain samples would have, over that of these.
    """
    entries = []
    for year, read in years.items():
        totals, weights = read("eue_mwh"), read(WEIGHT)
        plain, own = np.mean(totals**2 / weights) - totals.mean() ** 2, totals.var()
        entry = {"year": year, "effective_samples": effective_samples(totals)}
        entries.append(entry | {"gain": float(plain / own) if min(plain, own) > 0 else None})
    return entries


def weight_warning(totals: Floats) -> str:
    """Return a warning if few samples make up the mean of some weighted totals, or else nothing."""
    return _degenerate(effective_samples(totals), "the figure")


def weight_warnings(record: dict[str, Any]) -> list[str]:
    """Return the warnings on the weights of the run with this record."""
    years, warnings = record.get("rare_events", ()), []
    for entry in years:
        figure = "the unserved energy" + f" of {entry['year']}" * (len(years) > 1)
        if warning := _degenerate(entry["effective_samples"], figure):
            warnings.append(warning)
        elif entry["gain"] and entry["gain"] < _LEAST_GAIN:
            warnings.append(
                f"With sampling.rare_events, {figure} needs {1 / entry['gain']:.1f} times the "
                "samples of plain sampling. It aims at the outages that leave one node short, and "
                "this shortfall has other causes. Leave rare_events out."
            )
    return warnings


def _degenerate(effective: float, figure: str) -> str:
    if not 0 < effective < FEWEST_EFFECTIVE:
        return ""
    return (
        f"The weights of sampling.rare_events have degenerated: {figure} rests on the worth of "
        f"only {effective:.0f} of the samples, so its error may be understated. Draw more samples."
    )
