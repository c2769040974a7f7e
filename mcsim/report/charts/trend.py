"""How demand, capacity and the main figures move over the study years."""

import numpy as np
from matplotlib.axes import Axes

from mcsim.analysis.synopsis import Supply, Synopsis
from mcsim.estimates import views
from mcsim.estimates.figures import FIGURES
from mcsim.report import words
from mcsim.report.charts import intervals, style
from mcsim.report.charts.style import Chart, NothingToPlotError, styled
from mcsim.report.outlook import BAD, FEWEST_SAMPLES
from mcsim.results.stored import StoredResults

_TITLES = {
    "lole_hours": "Time short of supply (LOLE)",
    "cost": "Generation cost",
    "emissions_t": "Emissions",
    "price": "Load-weighted price",
}
_MOST_PANELS = 4


@styled
def trend(results: StoredResults) -> Chart:
    """Peak demand against capacity, and the main figures, by study year."""
    study = Synopsis(results)
    years = study.period.full
    if len(years) < 2 or not study.solved:
        raise NothingToPlotError("A trend takes at least two whole study years that were solved.")
    names = [name for name in _TITLES if name in study.totals and abs(study.totals[name].mean) > 0]
    first = int(bool(study.peaks))
    names = names[: _MOST_PANELS - first]
    chart, axes = style.panels(
        first + len(names), columns=2, height=1.9, gap=1.0, left=0.95, right=0.3
    )
    chart.caption = "Each point is the average of a study year."
    if not study.period.whole_years:
        chart.caption += f" Totals are {study.period.each}."
    if results.samples >= FEWEST_SAMPLES and not study.weighted:
        chart.caption += " Bands hold the middle 90% of the samples."
    if first:
        _capacity(axes[0], study, years)
        chart.caption += " Capacity is that of the units, without renewables or storage."
    for ax, name in zip(axes[first:], names, strict=True):
        _figure(ax, study, years, name)
    for ax in axes:
        style.label_years(ax, years, most=6)
        ax.set_xlabel("")
        low, high = min(ax.dataLim.ymin, 0), max(ax.dataLim.ymax, 0)
        ax.set_ylim(1.08 * low, 1.08 * high or 1)
        intervals.fit_y(ax)
    if study.supply is Supply.SHORT and _limit(study) is not None:
        chart.caption += " The dashed line is the standard."
    return chart


def _capacity(ax: Axes, study: Synopsis, years: list[int]) -> None:
    lines: dict[str, tuple[list[float | None], str, str]] = {
        "Capacity": ([study.capacity_mw(year) for year in years], style.MUTED, "s"),
        "Peak demand": ([study.peaks[year] for year in years], style.BLUE, "o"),
    }
    for label, (mw, colour, marker) in lines.items():
        if None not in mw:
            ax.plot(years, np.array(mw), color=colour, marker=marker, markersize=4, label=label)
    ax.legend(loc="lower left", ncols=2)
    ax.set(title="Peak demand and capacity", ylabel="Power (MW)")


def _figure(ax: Axes, study: Synopsis, years: list[int], name: str) -> None:
    means = np.array([study.in_year(year, name).mean for year in years])
    size, units = words.unit_for(np.nanmax(np.abs(means)), FIGURES[name].units)
    line, band = (
        (style.VERMILION, style.PALE_ORANGE)
        if name == "lole_hours"
        else (style.BLUE, style.PALE_BLUE)
    )
    if study.results.samples >= FEWEST_SAMPLES and not study.weighted:
        samples = (views.totals(study.results._archive, year).by_sample(name) for year in years)
        ends = np.array(
            [np.quantile(each, [1 - BAD, BAD], method="inverted_cdf") for each in samples]
        )
        ax.fill_between(years, *ends.T / size, color=band, linewidth=0)
    ax.plot(years, means / size, color=line, marker="o", markersize=4, clip_on=False)
    if name == "lole_hours" and (limit := _limit(study)) is not None:
        ax.plot([years[0], years[-1]], [limit, limit], color=style.INK, linewidth=1, dashes=(4, 3))
    ax.set(
        title=_TITLES[name],
        ylabel=f"{'Time' if units == 'h' else name.partition('_')[0].capitalize()} ({units})",
    )


def _limit(study: Synopsis) -> float | None:
    """A standard is for a whole year, so it is no yardstick for a shorter one."""
    standard = study.results.run["scenario"].get("standard") or {}
    return standard.get("lole_hours") if study.period.whole_years else None
