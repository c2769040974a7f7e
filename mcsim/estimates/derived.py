"""The columns of the elements' tables that follow from their tallied totals.

Each is given as a sum for each group of samples, like a total. So it gets its standard error, and
that of its difference between two studies, in the same way.
"""

from collections.abc import Callable, Mapping

import numpy as np

from mcsim.arrays import Floats

LEAST_MWH = 1e-4  # Less is rounding, and has no price.

# The tallied totals that are no columns themselves, and the columns that come in their place.
COLUMNS_OF = {
    "generator.running_cost": ("capture_price", "margin"),
    "renewable.revenue": ("revenue", "capture_price", "margin"),
    "renewable.running_cost": (),
    "storage.sales": ("capture_price", "margin"),
    "zone.payments": ("price",),
}
_RATIOS = {
    "generator.capture_price": ("revenue", "energy_mwh"),
    "renewable.capture_price": ("revenue", "energy_mwh"),
    "storage.capture_price": ("sales", "discharge_mwh"),
    "zone.price": ("payments", "demand_mwh"),
}
_MARGIN = {"revenue": 1.0, "reserve_revenue": 1.0, "running_cost": -1.0, "start_stop_cost": -1.0}

Tallied = Mapping[str, Callable[[], Floats]]
"""For each total of a kind of element, the means to read its sums by element and group."""


def derived_sums(
    kind: str, column: str, tallied: Tallied, sizes: Floats, store_cost: Floats
) -> Floats:
    """The sums of a ratio or a margin. ``sizes`` counts the samples in each group."""
    if column != "margin":
        numerators, denominators = (tallied[total]() for total in _RATIOS[f"{kind}.{column}"])
        return _ratio(numerators, denominators, sizes)
    weights: Mapping[str, float | Floats] = _MARGIN
    if kind == "storage":
        weights = {"revenue": 1.0, "discharge_mwh": -store_cost[:, None]}
    return np.sum(
        [w * tallied[total]() for total, w in weights.items() if total in tallied], axis=0
    )


def _ratio(numerators: Floats, denominators: Floats, sizes: Floats) -> Floats:
    """Sums whose mean is each row's ratio, and whose spread is that ratio's to first order."""
    mean = denominators.sum(axis=1, keepdims=True) / sizes.sum()
    mean[~(np.abs(mean) > LEAST_MWH)] = np.nan
    ratio = numerators.sum(axis=1, keepdims=True) / sizes.sum() / mean
    return ratio * sizes + (numerators - ratio * denominators) / mean
