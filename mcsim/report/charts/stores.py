"""Boxplots by hour of the day, of the stores' levels and of their output."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mcsim.errors import InputError
from mcsim.report.charts import style
from mcsim.report.charts.boxplots import (
    MOST_CHOSEN,
    boxplots,
    in_their_years,
    mark_limit,
    solved_cases,
)
from mcsim.report.charts.style import Chart, NothingToPlotError, styled
from mcsim.results.stored import StoredResults, require_one_of

MOST_STORES = 5  # With the panel of all together, two rows of three.

_COLOURS = style.DARK_PURPLE, style.PALE_PURPLE


@styled
def level(results: StoredResults, stores: Sequence[str] | None = None) -> Chart:
    """The energy in the given stores, or else in all together and in the largest."""
    panels, which = _panels(results, stores, "energy_mwh")
    cases = _summed(results, solved_cases(results, "level"), panels)
    chart, axes = boxplots(results, cases, list(panels), "Level (MWh)", _COLOURS)
    chart.caption = f"The energy that is held at the end of each hour. {chart.caption}{which}"
    if len(results.time) > 1:
        sizes = _sizes(results, "energy_mwh") @ panels
        marked = [mark_limit(ax, size) for ax, size in zip(axes, sizes, strict=True)]
        chart.caption += " A dashed line marks full, where that is within the plot." * any(marked)
    return chart


@styled
def net_output(results: StoredResults, stores: Sequence[str] | None = None) -> Chart:
    """Discharge less charge, of the given stores, or else of all together and of the largest."""
    panels, which = _panels(results, stores, "power_mw")
    net = solved_cases(results, "discharge") - solved_cases(results, "charge")
    cases = _summed(results, net, panels)
    chart, axes = boxplots(results, cases, list(panels), "Net output (MW)", _COLOURS)
    chart.caption = f"A store discharges above zero, and charges below it. {chart.caption}{which}"
    chart.telling &= len(panels) > 1  # The mix shows the only store's output by hour.
    for ax in axes if len(results.time) > 1 else ():
        low, high = min(ax.dataLim.ymin, 0), max(ax.dataLim.ymax, 0)
        margin = max(0.05 * (high - low), 0.01)
        ax.set_ylim(low - margin, high + margin)
        ax.axhline(0, color=style.MUTED, linewidth=0.8, zorder=1)
    return chart


def _summed(results: StoredResults, cases: pd.DataFrame, panels: pd.DataFrame) -> pd.DataFrame:
    """Each panel's total, which is blank in a year that has none of its stores."""
    present = in_their_years(results, cases).notna().to_numpy() @ panels.to_numpy() > 0
    return (cases @ panels).where(present)


def _panels(
    results: StoredResults, stores: Sequence[str] | None, size: str
) -> tuple[pd.DataFrame, str]:
    """A column for each panel, with 1 for each store in it, and any sentence on the choice."""
    names = results.labels("storage").index
    if not len(names):
        raise NothingToPlotError("The study has no stores.")
    each = pd.DataFrame(np.eye(len(names)), names, names)
    if stores is not None:
        chosen = [stores] if isinstance(stores, str | int) else list(stores)
        if not 0 < len(chosen) <= MOST_CHOSEN:
            raise InputError(f"stores: give from 1 to {MOST_CHOSEN} names, not {len(chosen):,}.")
        return each[[require_one_of(name, names, "store") for name in chosen]], ""
    panels = each.iloc[:, np.sort(np.argsort(-_sizes(results, size), kind="stable")[:MOST_STORES])]
    if len(names) > 1:
        panels.insert(0, f"All {len(names):,} stores together", 1.0, allow_duplicates=True)
    by = "energy" if size == "energy_mwh" else "power"
    which = f" Of the {len(names):,} stores, these have the most {by}."
    return panels, which * (len(names) > MOST_STORES)


def _sizes(results: StoredResults, size: str) -> np.ndarray:
    return results._archive[f"stores/{size}"]
