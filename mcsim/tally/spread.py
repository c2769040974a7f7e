"""The tallies and the sizes of each epoch's elements, on the labels of the whole plan."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.variables import FLAGS, VARIABLES
from mcsim.tally.hourly import Distribution
from mcsim.tally.subject import Stack, Subject
from mcsim.tally.totals import element_stack, element_totals

_VALUES = "mean", "least", "most", "quantiles"


def spread_tally(subject: Subject, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the arrays as if the whole system had been tallied, with `Epoch.spread`'s values."""
    if subject.epoch is None:
        return arrays
    whole, places = subject.whole, subject.epoch.places

    def rows(own: Stack, wide: Stack, dimension: Callable[[str], str | None]) -> Indices:
        by_name = (
            wide.spans[name].start
            + places.get(dimension(name) or "", np.arange(at.stop - at.start))
            for name, at in own.spans.items()
        )
        return np.concatenate(list(by_name))

    stacks = (element_stack(each.labels, element_totals(each.system)) for each in (subject, whole))
    totals = rows(next(stacks), next(stacks), lambda total: total.partition(".")[0])
    moved = {"elements/rows": totals[arrays["elements/rows"]]}
    series = rows(subject.series, whole.series, _dimension)
    for field in Distribution._fields[1:]:
        own = arrays[f"hourly/{field}"]
        moved[f"hourly/{field}"] = wide = np.zeros((len(own), whole.series.size, *own.shape[2:]))
        for flag in set(FLAGS) & set(whole.series.spans) if field in _VALUES else ():
            wide[:, whole.series.spans[flag]] = 1.0
        wide[:, series] = own
    return arrays | moved


def capacities(subject: Subject) -> dict[str, Floats]:
    """The MW of each element that a plan can date, by study year. NaN where it does not exist."""
    years, arrays = list(subject.years), dict[str, Floats]()
    for epoch in subject.epochs:
        system, rows = epoch.system, np.searchsorted(years, epoch.years)
        sizes: dict[str, ArrayLike] = {
            "generator": [unit.max_mw for unit in system.grid.generators],
            "branch": [branch.limit_mw for branch in system.grid.branches],
            "renewable": subject.during(epoch).capacity_mw,
            "storage": system.fleet.power_mw[:, 0],
        }
        for kind, mw in sizes.items():
            blank = np.full((len(years), subject.system.count(kind)), np.nan)
            arrays.setdefault(f"plan/{kind}", blank)[np.ix_(rows, epoch.places[kind])] = mw
    return arrays


def _dimension(series: str) -> str | None:
    return VARIABLES[series].dimension if series in VARIABLES else None
