"""The differences between two studies: on average, sample by sample, and year by year."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from mcsim.analysis.compare import RANGED, Comparison
from mcsim.estimates.difference import Difference
from mcsim.estimates.figures import FIGURES
from mcsim.report import words
from mcsim.report.charts import intervals, style
from mcsim.report.charts.style import Chart, NothingToPlotError, styled

FEWEST_SAMPLES = 20
MOST_BINS = 30


@styled
def differences(comparison: Comparison) -> Chart:
    """Each figure's change with its interval, on a scale of its own around zero."""
    moved = _moved(comparison._shown)
    if not moved:
        raise NothingToPlotError("No figure differs between the two studies.")
    chart, axes = style.panels(len(moved), columns=2, height=0.3, between=0.85, left=0.4, right=0.4)
    for ax, (name, d) in zip(axes, moved.items(), strict=True):
        size, units = intervals.unit_of_change(name, [d])
        mean, low, high = np.array([d.change.mean, d.change.low, d.change.high]) / size
        colour = style.BLUE if d.verdict in intervals.PROVED else style.MUTED
        face = colour if d.verdict in intervals.PROVED else "white"
        ax.axvline(0, color=style.INK, linewidth=0.9)
        ax.plot([low, high], [0, 0], color=colour, linewidth=2.2, solid_capstyle="butt")
        ax.plot([mean], [0], "o", color=colour, markerfacecolor=face, markeredgewidth=1.4)
        reach = 1.15 * np.nanmax(np.abs([mean, low, high, 1e-6]))
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3))
        ax.set(xlim=(-reach, reach), ylim=(-1, 1), yticks=[], xlabel=f"B - A ({units})")
        ax.set_title(FIGURES[name].title)
        ax.set_title(_relative(name, d), loc="right", color=colour, fontsize=9)
    chart.caption = (
        f"The change in each average over {comparison._cover}, with its 95% interval. Each has a "
        "scale of its own, and a percentage is of A's figure."
    ) + intervals.hollow_note(list(moved.values()))
    return chart


@styled
def by_sample(comparison: Comparison) -> Chart:
    """How the change is spread over the samples, of which each is run in both studies."""
    names = [name for name in RANGED if name in comparison._shown]
    changes = {name: comparison._single_changes(name) for name in names}
    varied = {n: c for n, c in changes.items() if c is not None and len(np.unique(c.round(6))) > 1}
    if not varied or comparison.a.samples < FEWEST_SAMPLES:
        raise NothingToPlotError("The studies have too few paired samples that change differently.")
    chart, axes = style.panels(len(varied), columns=2, height=1.6, between=0.9)
    study = comparison._synopses[0]
    for ax, (name, values) in zip(axes, varied.items(), strict=True):
        size, units = words.unit_for(np.abs(values).max(), FIGURES[name].units)
        values, edges = values / size, _edges(values / size)
        shares = np.full(len(values), 100 / len(values))
        ax.hist(values, edges.tolist(), weights=shares, color=style.SKY, edgecolor="white", lw=0.4)
        ax.axvline(0, color=style.INK, linewidth=0.9)
        ax.axvline(values.mean(), color=style.VERMILION, linewidth=1.4, linestyle="--")
        ax.xaxis.set_major_locator(
            MaxNLocator(4, steps=[1, 2, 5, 10], integer=not (values % 1).any())
        )
        ax.set(title=FIGURES[name].title, xlabel=f"B - A ({units})", ylabel="Share (%)")
        intervals.fit_y(ax)
    chart.caption = (
        f"How {study.single} change from A to B, {study.period.each}, when both meet the same "
        "luck. The dashed line is their mean. More samples do not narrow this spread."
    )
    return chart


@styled
def by_year(comparison: Comparison) -> Chart:
    """The change in the main figures in each study year that both studies have."""
    years = [year for year in comparison.a.years if year in comparison.b.years]
    if len(years) < 2:
        raise NothingToPlotError("The studies share fewer than two study years.")
    yearly = [comparison._differences_in(year) for year in years]
    names = [n for n in (*RANGED, "curtailment_mwh", "emissions_t") if n in comparison._shown]
    if not (names := [name for name in names if any(name in _moved(each) for each in yearly)]):
        raise NothingToPlotError("None of the main figures differs in any year.")
    chart, axes = style.panels(len(names), columns=2, height=1.6, between=0.9, left=1.0, gap=1.1)
    for ax, name in zip(axes, names, strict=True):
        changes = [each[name] for each in yearly]
        size, units = intervals.unit_of_change(name, changes)
        proved = [change.verdict in intervals.PROVED for change in changes]
        ax.axhline(0, color=style.MUTED, linewidth=0.8)
        moves = list(map(intervals.change_of, changes))
        intervals.dots(ax, np.array(years, float), moves, proved, size)
        ticks = years[:: -(-len(years) // 6)]
        ax.set_xticks(ticks, list(map(str, ticks)))
        ax.set(title=FIGURES[name].title, xlabel="Study year", ylabel=f"B - A ({units})")
        intervals.fit_y(ax)
    chart.caption = "The change in each year's average, with its 95% interval."
    chart.caption += intervals.hollow_note([each[name] for each in yearly for name in names])
    return chart


def _moved(changes: dict[str, Difference]) -> dict[str, Difference]:
    """Leave out what is zero or unknown, and a cost with penalties that only repeats the cost."""
    still = "no change", "none seen in either", "not known"
    moved = {name: d for name, d in changes.items() if d.verdict not in still}
    if {"cost", "total_cost"} <= moved.keys():
        cost, total = moved["cost"], moved["total_cost"]
        if np.allclose([cost.a.mean, cost.b.mean], [total.a.mean, total.b.mean], rtol=1e-8):
            del moved["total_cost"]
    return moved


def _relative(name: str, d: Difference) -> str:
    if d.verdict not in intervals.PROVED or d.a.mean <= 0 or not FIGURES[name].units:
        return d.verdict
    return f"{words.percent(abs(d.change.mean) / d.a.mean)} {d.verdict}"


def _edges(values: np.ndarray) -> np.ndarray:
    """Whole numbers get bins of a whole width, or some bins would hold more of them than others."""
    bins = int(np.clip(np.sqrt(len(values)), 5, MOST_BINS))
    if (values % 1).any():
        return np.histogram_bin_edges(values, bins)
    width = np.ceil((np.ptp(values) + 1) / bins)
    return np.arange(values.min() - 0.5, values.max() + width, width)
