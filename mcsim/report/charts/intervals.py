"""Averages and differences, each drawn as a dot on its 95% interval."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from mcsim.arrays import Floats
from mcsim.estimates.difference import Difference
from mcsim.estimates.estimate import Estimate
from mcsim.estimates.figures import FIGURES
from mcsim.report import words
from mcsim.report.charts import style

PROVED = ("higher", "lower")


def dots(
    ax: Axes,
    at: Floats,
    estimates: Sequence[Estimate],
    filled: Sequence[bool],
    size: float,
    colour: str = style.BLUE,
    marker: str = "o",
) -> None:
    """Draw estimates in units of ``size``.

    A shortfall that no sample saw has only a loose bound, which would dwarf the rest.
    """
    mean, low, high = np.array([(e.mean, e.low, e.high) for e in estimates]).T / size
    seen = np.array([e.upper_bound is None for e in estimates]) & np.isfinite(low + high)
    ax.vlines(at[seen], low[seen], high[seen], color=colour, linewidth=1.4)
    faces = [colour if solid else "white" for solid in filled]
    ax.scatter(at, mean, 24, faces, marker=marker, edgecolors=colour, linewidths=1.2, zorder=3)


def change_of(difference: Difference) -> Estimate:
    """The change, without an interval if neither side saw a shortfall."""
    change = difference.change
    unseen = difference.a.upper_bound is not None and difference.b.upper_bound is not None
    return Estimate(change.mean, np.nan, np.nan, np.nan) if unseen else change


def hollow_note(differences: Sequence[Difference]) -> str:
    """The caption's sentence on the changes that prove nothing, if there are any."""
    verdicts = {difference.verdict for difference in differences}
    notes = {
        "within noise": "may be chance",
        "too few samples": "has too few samples for an error",
        "within gap": "is smaller than the schedules' gaps",
        "none seen in either": "is between studies that saw no shortfall",
        "no change": "is zero in every sample",
    }
    said = " or ".join(text for verdict, text in notes.items() if verdict in verdicts)
    return f" A hollow dot is a change that {said}." if said else ""


def unit_of(name: str, estimates: Sequence[Estimate]) -> tuple[float, str]:
    """A unit in which these estimates of a figure are short to write: its size and its name."""
    if not (units := FIGURES[name].units):
        return 0.01, "%"
    ends = [(e.mean, e.low, e.high if e.upper_bound is None else 0) for e in estimates]
    return words.unit_for(np.nan_to_num(np.abs(ends)).max(), units)


def unit_of_change(name: str, differences: Sequence[Difference]) -> tuple[float, str]:
    size, units = unit_of(name, [difference.change for difference in differences])
    return size, "% points" if units == "%" else units


def fit_y(ax: Axes, scale: float = 0.0) -> None:
    """Set the label beside the ticks, and magnify no rounding of values the size of ``scale``."""
    (low, high), least = ax.get_ylim(), 1e-4 * abs(np.nan_to_num(scale))
    if high - low < least:
        ax.set_ylim((low + high - least) / 2, (low + high + least) / 2)
    ticks = ax.yaxis.get_major_formatter().format_ticks(ax.get_yticks().tolist())
    ax.yaxis.set_label_coords(
        (0.1 - style.margin_for(ticks)) / style.WIDTH / ax.get_position().width, 0.5
    )
