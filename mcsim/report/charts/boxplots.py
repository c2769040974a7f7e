"""Boxplots by hour of the day: of dispatch, of price, and of the multipliers of units' limits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import seaborn
from matplotlib.axes import Axes

from mcsim.errors import InputError
from mcsim.grid.lookup import find_generator
from mcsim.grid.model import Generator, Id
from mcsim.grid.names import element_name
from mcsim.report.charts import style
from mcsim.report.charts.style import Chart, NothingToPlotError, styled
from mcsim.results.stored import StoredResults, require_one_of
from mcsim.text import counted

MOST_UNITS = 6
MOST_MULTIPLIERS = 3
MOST_ROWS = 15  # A study of one hour gives each unit a row rather than a panel.
MOST_CHOSEN = 30
NEGLIGIBLE = 1e-6  # MW or $/MWh

_BLUE, _ORANGE = (style.BLUE, style.PALE_BLUE), (style.VERMILION, style.PALE_ORANGE)
_HOW_TO_READ = (
    "A box holds the middle half of the cases, its line is the median, and its whiskers reach "
    "from the 5th to the 95th percentile."
)


@styled
def dispatch(results: StoredResults, units: Sequence[Id] | None = None) -> Chart:
    """The output of the given units, or else of those whose output varies most."""
    cases, fleet = solved_cases(results, "dispatch"), results.grid.generators
    running = np.flatnonzero(_whiskers(cases.abs()) > NEGLIGIBLE)
    if units is not None:
        shown, which = _find(results, units), ""
    elif len(running):
        most = MOST_UNITS if len(results.time) > 1 else MOST_ROWS
        low, high = (
            in_their_years(results, cases).iloc[:, running].quantile([0.05, 0.95]).to_numpy()
        )
        ranking = np.lexsort((-np.abs(high), -np.round(high - low, 3)))
        shown = sorted(running[ranking[:most]])
        rule = "vary most" if np.any(high - low > NEGLIGIBLE) else "produce most"
        rule = rule if len(running) > most else "run regularly"
        which = f" Of the {len(fleet):,} units, these {rule}." if len(shown) < len(fleet) else ""
    else:
        raise NothingToPlotError("No unit runs in more than a few cases.")

    names = [_name(fleet[position]) for position in shown]
    cases = in_their_years(results, cases).iloc[:, shown]
    chart, axes = boxplots(results, cases, names, "Output (MW)", _BLUE)
    if len(results.time) > 1:
        limits = [mark_limit(ax, fleet[p].max_mw) for ax, p in zip(axes, shown, strict=True)]
        which += " A dashed line is the unit's capacity, where that is within the plot." * any(
            limits
        )
    if not len(_often_at_limit(results, "max")):
        which += " No unit is often held at its capacity."
    chart.caption += which
    return chart


@styled
def price(results: StoredResults) -> Chart:
    """The load-weighted price."""
    cases = solved_cases(results, "system")
    series = {"price": "Load-weighted price"}
    if len(results.time) == 1 and prices_differ(cases):
        series = {"price_min": "Cheapest bus", **series, "price_max": "Dearest bus"}
    names = list(series.values())
    chart, axes = boxplots(results, cases[list(series)], names, "Price ($/MWh)", _BLUE)
    chart.caption += _fit_prices(results, axes, cases[list(series)])[0]
    return chart


@styled
def multipliers(
    results: StoredResults, units: Sequence[Id] | None = None, limit: str | None = None
) -> Chart:
    """The multipliers of the upper limits, or of must-run minimums where no upper limit binds."""
    fleet = results.grid.generators
    for side in [require_one_of(limit, ("max", "min"), "limit")] if limit else ["max", "min"]:
        cases, binding = solved_cases(results, f"mu_{side}"), _often_at_limit(results, side)
        if side == "min" and limit is None:
            binding = binding[[fleet[position].min_mw > 0 for position in binding]]
        if units is not None or len(binding):
            break
    else:
        raise NothingToPlotError(
            f"No unit is held at its {limit or 'max'}imum in more than a few cases, so every box "
            "would lie at zero. To plot some anyway, name them in `units`."
        )

    if units is None:
        most = MOST_MULTIPLIERS if len(results.time) > 1 else MOST_ROWS
        savings = cases.to_numpy()[:, binding]
        ranking = np.lexsort((-savings.mean(axis=0), -np.quantile(savings, 0.75, axis=0)))
        shown = list(binding[ranking[:most]])
    else:
        shown = _find(results, units)
    names = [_name(fleet[position]) for position in shown]
    cases = in_their_years(results, cases).iloc[:, shown]
    chart, axes = boxplots(results, cases, names, "Saving ($/MWh)", _ORANGE)
    if side == "max":
        meaning = "What one more MW of a unit's capacity would save in the hour."
    else:
        meaning = "What it would save in the hour if a unit could run 1 MW below its minimum."
        meaning += " (No unit is often at its maximum.)" * (limit is None)
    meaning += " It is zero while the unit has room to move, or is on outage."
    chart.caption = f"{meaning} {chart.caption}"
    if units is None and len(shown) < len(binding):
        chart.caption += f" Of {len(binding):,} units held at this limit, these usually gain most."
    # Pooled over days, a multiplier's boxes are those of the price, less the unit's cost.
    chart.telling &= len(results.time) <= 24
    if any(_fit_prices(results, axes, cases)):
        chart.caption += " Scales are logarithmic where there are spikes."
    return chart


def solved_cases(results: StoredResults, variable: str) -> pd.DataFrame:
    """The raw cases that the results keep, of which a plot needs at least one."""
    cases = results.draws(variable)
    if not len(cases):
        raise NothingToPlotError("No case was solved.")
    return cases


def in_their_years(results: StoredResults, cases: pd.DataFrame) -> pd.DataFrame:
    """Blank each unit's or store's cases in the years that lack it, unless all do."""
    archive = results._archive
    if (capacity := archive.capacity_mw(str(cases.columns.name))) is None:
        return cases
    lacking = np.isnan(capacity) & ~np.isnan(capacity).all(axis=0)
    return cases.mask(
        lacking[np.searchsorted(archive.years, archive["year"][archive["draws/hour"]])]
    )


def drawn_from(results: StoredResults, cases: pd.DataFrame) -> str:
    """A sentence on which cases were kept, after a space, or "" if all the solved ones were."""
    solved = len(results.time) * results.samples - results.run["unsolved"]
    if len(cases) >= solved:
        return ""
    text = f" Drawn from {len(cases):,} of the {solved:,} cases"
    if "outcomes" not in results.run:
        return (
            f"{text}. These results are of format 1, which kept other samples for each hour, so "
            "chance may look like a daily shape. Run the study again to be rid of that."
        )
    samples = cases.index.get_level_values("sample").nunique()
    return f"{text}, kept as whole days of {counted(samples, 'sample')}."


def prices_differ(system: pd.DataFrame) -> bool:
    """Whether any of these cases has two buses at different prices."""
    return bool((system["price_max"] - system["price_min"]).max() > 0.005)


def boxplots(
    results: StoredResults,
    cases: pd.DataFrame,
    names: list[str],
    label: str,
    colours: tuple[str, str],
) -> tuple[Chart, list[Axes]]:
    """A panel of hours for each column of ``cases``, or a row for each in a study of one hour."""
    if len(results.time) == 1:
        left = style.margin_for(names)
        chart, axes = style.panels(height=0.3 * len(names) + 0.2, left=left, top=0.1)
        rows = np.tile(np.arange(len(names)), len(cases))
        _draw_boxes(axes[0], colours, x=cases.to_numpy().ravel(), y=rows, orient="y")
        style.label_rows(axes[0], names)
        axes[0].set_xlabel(label)
        chart.caption, chart.telling = _HOW_TO_READ, len(names) > 1 or len(cases) > 1
        return chart, axes

    hour = cases.index.get_level_values("time").hour.to_numpy()
    columns = 2 if len(names) in (2, 4) else min(len(names), 3)
    height = 2.6 if len(names) == 1 else 1.9
    chart, axes = style.panels(len(names), columns=columns, height=height, gap=0.65)
    for position, (ax, name) in enumerate(zip(axes, names, strict=True)):
        style.label_hours(ax, np.unique(hour).tolist(), most=12 // columns)
        # seaborn measures the ticks of an axis that has no label, which is slow.
        ax.set_xlabel("Hour of the day" if position >= len(names) - columns else " ")
        ax.set_ylabel(label if position % columns == 0 else " ")
        ax.set_title(style.legible(name, 96 // columns))
        values = cases.iloc[:, position].to_numpy().round(9)  # Or rounding errors fill a panel.
        _draw_boxes(ax, colours, x=hour, y=values, orient="x")
    chart.caption = _HOW_TO_READ + _pooling(results, cases)
    return chart, axes


def _draw_boxes(ax: Axes, colours: tuple[str, str], **data: Any) -> None:
    seaborn.boxplot(
        **data,
        ax=ax,
        merged=True,
        native_scale=True,
        whis=(5, 95),
        showcaps=False,
        showfliers=False,
        width=0.7,
        linecolor=colours[0],
        color=colours[1],
        saturation=1,
        linewidth=0.8,
        medianprops={"linewidth": 1.6},
    )


def _pooling(results: StoredResults, cases: pd.DataFrame) -> str:
    pooled = " Each box pools that hour over the days of the study." * (len(results.time) > 24)
    pooled += " Each panel leaves out the years in which its plant does not exist." * bool(
        cases.isna().any(axis=None)
    )
    return pooled + drawn_from(results, cases)


def _whiskers(cases: pd.DataFrame) -> np.ndarray:
    """The top of each column's highest whisker. A panel in which it is zero would be empty."""
    hour, values = cases.index.get_level_values("time").hour.to_numpy(), cases.to_numpy()
    tops = [np.quantile(values[hour == h], 0.95, axis=0, method="lower") for h in np.unique(hour)]
    return np.max(tops, axis=0)


def _often_at_limit(results: StoredResults, side: str) -> np.ndarray:
    """The positions of the units whose "max" or "min" limit binds enough to show in a boxplot."""
    adjustable = np.array([unit.max_mw > unit.min_mw for unit in results.grid.generators], bool)
    return np.flatnonzero(adjustable & (_whiskers(results.draws(f"mu_{side}")) > NEGLIGIBLE))


def mark_limit(ax: Axes, capacity_mw: float) -> bool:
    """Start the axis at zero, and draw the capacity unless that would flatten the boxes."""
    low, high = min(ax.dataLim.ymin, 0), max(ax.dataLim.ymax, 0)
    near = 0 < capacity_mw <= 2 * high
    if near:
        ax.axhline(capacity_mw, color=style.MUTED, linewidth=0.8, dashes=(4, 3), zorder=1)
    high = max(high, capacity_mw * near)
    margin = 0.05 * (high - low) or 1
    ax.set_ylim(low - margin, high + margin)
    return near


def _fit_prices(results: StoredResults, axes: list[Axes], prices: pd.DataFrame) -> list[str]:
    """Fit each axes that `boxplots` made of these columns to its whiskers."""
    usual = prices.abs().quantile(0.75)
    if len(results.time) == 1:
        return [style.fit_prices(axes[0], usual.max(), *axes[0].dataLim.intervalx, along="x")]
    return [
        style.fit_prices(ax, u, *ax.dataLim.intervaly) for ax, u in zip(axes, usual, strict=True)
    ]


def _find(results: StoredResults, units: Sequence[Id]) -> list[int]:
    keys = [units] if isinstance(units, int | str) else list(units)
    if not 0 < len(keys) <= MOST_CHOSEN:
        raise InputError(f"units: give from 1 to {MOST_CHOSEN} ids or names, not {len(keys):,}.")
    try:
        return [find_generator(results.grid, key) for key in keys]
    except LookupError as error:
        raise InputError(f"units: {error}") from None


def _name(unit: Generator) -> str:
    return element_name("generator", unit.id, unit.name)
