"""Price duration, the risk of shortfall, reinforcements and convergence."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from mcsim.estimates.archive import LINKS
from mcsim.estimates.contingencies import is_secured
from mcsim.estimates.figures import FIGURES
from mcsim.estimates.period import Period
from mcsim.grid.names import element_name
from mcsim.report import words
from mcsim.report.charts import style
from mcsim.report.charts.boxplots import drawn_from, prices_differ, solved_cases
from mcsim.report.charts.style import Chart, NothingToPlotError, styled
from mcsim.report.supply import has_peak
from mcsim.results.stored import StoredResults
from mcsim.text import counted

MOST_CURVES = 5
MOST_BARS = 10
FEWEST_MONTHS = 2
MOST_MONTHS = 36
FEWEST_SAMPLES = 20
FEWEST_SHORT = 10  # With fewer samples that fall short, a chart of shortfall shows only chance.
TIPS = 0.01  # The share of cases at each end of a duration curve that may run off the scale.

_DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)))


@styled
def price_duration(results: StoredResults) -> Chart:
    """How often each price is exceeded: by study year, or else with the spread between buses."""
    cases = solved_cases(results, "system")
    chart, (ax,) = style.panels(height=2.6)
    chart.caption = "The load-weighted price that is exceeded in a given share of all cases."
    years, drawn = np.intersect1d(cases["year"], Period.of(results._archive).full), []
    if len(years) > 1:
        shown = years[np.unique(np.linspace(0, len(years) - 1, MOST_CURVES).round().astype(int))]
        for year, colour, dashes in zip(shown, style.SERIES, _DASHES, strict=False):
            curve = results.price_duration(year)
            drawn.append(curve["price"])
            ax.plot(100 * curve.index, curve["price"], color=colour, ls=dashes, label=str(year))
    else:
        curve = results.price_duration()
        ax.plot(100 * curve.index, curve["price"], color=style.BLUE, label="Load-weighted price")
        drawn.append(curve["price"])
        if prices_differ(cases):
            drawn += [curve["price_min"], curve["price_max"]]
            band = 100 * curve.index, curve["price_min"], curve["price_max"]
            ax.fill_between(*band, color=style.PALE_BLUE, lw=0, label="Cheapest to dearest bus")
            chart.caption += " The band's edges are the same curve for the extremes among buses."
    chart.caption += _fit_curves(ax, pd.concat(drawn, axis=1), cases["price"].abs().quantile(0.75))
    if kept := drawn_from(results, cases):
        chart.caption += f"{kept} The rarest spikes may be missing."
    chart.telling = any(np.ptp(curve) > 0.005 for curve in drawn)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=MOST_CURVES, borderpad=0)
    ax.set(xlim=(-0.5, 100.5), xlabel="Share of cases (%)", ylabel="Price ($/MWh)")
    return chart


@styled
def risk(results: StoredResults) -> Chart:
    """The chance of shortfall by month and hour, or by hour alone in a short study."""
    table = 100 * results.risk()
    if not (table > 0).any(axis=None):
        solved = " that was solved" * bool(results.run["unsolved"])
        raise NothingToPlotError(
            f"No sample fell short in any hour{solved}, so there is no risk to map."
        )
    if table.size == 1:
        raise NothingToPlotError("The study has one hour, so its risk is a single figure.")
    if pooled := len(table) > MOST_MONTHS:
        table = table.groupby(lambda month: month.replace(year=2000)).mean()
    hours, label = table.columns.tolist(), "Chance of shortfall (%)"
    if len(table) < FEWEST_MONTHS:
        chart, (ax,) = style.panels(height=2.2, top=0.15)
        ax.bar(hours, table.iloc[0].fillna(0), color=style.VERMILION, width=0.7)
        ax.set_ylabel(label)
        chart.caption = "The share of cases in which some demand is not served."
    else:
        height = float(np.clip(0.24 * len(table), 1.6, 5.5))
        chart, (ax,) = style.panels(height=height, left=1.15, right=1.25, top=0.15)
        style.colour_bar(chart, ax, style.heatmap(ax, hours, table.to_numpy(), "YlOrBr"), label)
        ticks = style.month_ticks(table.index, most=24)
        ax.set_yticks(list(ticks), list(ticks.values()))
        ax.set_ylim(len(table) - 0.5, -0.5)
        ax.set_ylabel("Month")
        ax.yaxis.set_label_coords(-0.125, 0.5)
        ax.grid(visible=False)
        chart.caption = (
            "The share of cases in which some demand is not served, by month and hour. "
            f"Grey cells saw no shortfall in any {'solved ' * bool(results.run['unsolved'])}case."
        )
    chart.caption += " Each month is the mean over the study years." * pooled
    chart.caption += f" It rests on the {counted(_short(results), 'sample')} that fell short."
    if results.figures["lole_hours"].stderr > 0 and not has_peak(results):
        chart.caption += " No one hour stands out, and small differences may be chance."
    chart.telling = int(np.count_nonzero(table > 0)) > 1 and not rarely_short(results)
    style.label_hours(ax, hours)
    ax.set_xlabel("Hour of the day")
    return chart


@styled
def reinforcements(results: StoredResults) -> Chart:
    """The yearly value of one more MW, for the branches and the plants where it is highest."""
    table = results.reinforcements
    is_line = table["kind"].isin(LINKS)
    plants = table[~is_line][:MOST_BARS]
    has_stores = bool((plants["kind"] == "storage").any())
    supply = "Generation" + " and storage" * has_stores
    groups = {"Transmission": table[is_line][:MOST_BARS], supply: plants}
    groups = {title: rows for title, rows in groups.items() if len(rows)}
    if not groups:
        raise NothingToPlotError("No limit of a branch or a unit ever raised the cost.")
    # A lone bar is compared with nothing, and the findings give its value.
    groups = {title: rows for title, rows in groups.items() if len(rows) > 1} or groups
    names = {
        title: list(map(element_name, rows["kind"], rows["id"], rows["name"]))
        for title, rows in groups.items()
    }
    margins = [style.margin_for(labels) for labels in names.values()]
    slots = max(map(len, groups.values()))
    chart, axes = style.panels(
        len(groups), columns=2, height=0.27 * slots + 0.15, left=margins[0], gap=margins[-1] + 0.3
    )
    for ax, (title, rows) in zip(axes, groups.items(), strict=True):
        size, units = words.unit_for(rows["yearly_value"].max(), "$/MW-year")
        value, error = rows["yearly_value"] / size, rows["yearly_value_stderr"].fillna(0) / size
        colour = style.SKY if title == "Transmission" else style.ORANGE
        colours = [style.PALE_PURPLE if kind == "storage" else colour for kind in rows["kind"]]
        ax.barh(range(len(rows)), value, height=0.66, color=colours)
        ax.hlines(range(len(rows)), value - error, value + error, color=style.INK, linewidth=1.2)
        for row, (mean, stderr) in enumerate(zip(value, error, strict=True)):
            text = words.rounded(mean, max(stderr, 0.003 * mean), "")
            ax.text(mean + stderr, row, f" {text}", va="center", fontsize=8.5)
        style.label_rows(ax, names[title])
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        ax.set(xlim=(0, 1.25 * (value + error).max()), ylim=(slots - 0.4, -0.6))
        ax.set(xlabel=f"Value ({units})", title=title)
    chart.caption = (
        "What one more MW would save in a year, counting the penalty for lost load but not the "
        "cost of building it. Black lines reach one standard error each way."
    )
    if has_stores and supply in groups:
        chart.caption += " A store, in purple, gains power but no energy."
    if not results._archive.get("stores/foresight", True):
        chart.caption += " Values leave out what a change in the stores' levels would do later."
    if is_secured(results._archive):
        chart.caption += " A branch's emergency rating rises in proportion."
    chart.caption += " The schedule is held fixed." * ("starts" in results.figures)
    if results.extrapolated:
        hours = counted(len(results.time), "hour")
        chart.caption += f" Values are scaled up to a year from {hours}."
    chart.telling = slots > 1
    return chart


@styled
def convergence(results: StoredResults, figures: Sequence[str] | None = None) -> Chart:
    """The given figures, or the main uncertain ones, as the samples accumulate."""
    if results.samples < FEWEST_SAMPLES:
        raise NothingToPlotError(
            f"Showing how estimates settle takes at least {FEWEST_SAMPLES} samples."
        )
    names = [figures] if isinstance(figures, str) else figures or _uncertain_figures(results)
    if not names:
        raise NothingToPlotError("Every sample gives the same totals: there is no sampling error.")
    chart, axes = style.panels(len(names), columns=2, height=1.9, gap=1.05, left=1.0, right=0.3)
    for ax, name in zip(axes, names, strict=True):
        _trace(ax, results, name)
    chart.caption = (
        f"Each figure for {Period.of(results._archive).whole}, as its average stood after fewer "
        "samples. The band is that average's 95% confidence interval, not the range of outcomes."
    )
    return chart


def _fit_curves(ax: Axes, curves: pd.DataFrame, usual: float) -> str:
    """Leave the far ends off the scale if they would flatten the rest, and say so."""
    body = curves.loc[TIPS : 1 - TIPS].to_numpy()
    lowest, highest = ax.dataLim.intervaly
    room = max(np.ptp(body), 0.1 * usual)
    low = lowest if lowest > body.min() - room else body.min() - 0.1 * room
    high = highest if highest < body.max() + room else body.max() + 0.1 * room
    note = style.fit_prices(ax, usual, low, high)
    beyond = [words.price(end) for end in (lowest, highest) if not low <= end <= high]
    return note + f" Rare cases run off the scale, to {words.series(beyond)}." * bool(beyond)


def _uncertain_figures(results: StoredResults) -> list[str]:
    target = (results.run["scenario"].get("precision") or {}).get("figure")
    shortfall = None if rarely_short(results) else "eue_mwh"
    hours = shortfall and "cost" not in results.figures and "lole_hours"
    candidates = dict.fromkeys(filter(None, (target, "cost", shortfall, "price", hours)))
    known = (name for name in candidates if name in results.figures)
    return [name for name in known if results.figures[name].stderr > 0][:2]


def _short(results: StoredResults) -> int:
    """The number of samples that fell short."""
    return int(np.count_nonzero(results.totals("lold_days")))


def rarely_short(results: StoredResults) -> bool:
    """Whether a chart of shortfall would show only chance."""
    return _short(results) < min(FEWEST_SHORT, results.samples)


def _trace(ax: Axes, results: StoredResults, name: str) -> None:
    path, final = results.convergence(name), results.figures[name]
    size, units = words.unit_for(final.mean, FIGURES[name].units)
    # Until a shortfall is seen there is only a loose bound, which would dwarf the rest.
    seen = path["upper_bound"].isna()
    low, high = (path[end].where(seen) / size for end in ("low", "high"))
    ax.fill_between(path.index, low, high, color=style.PALE_BLUE, linewidth=0)
    ax.plot(path.index, path["mean"] / size, color=style.BLUE, marker=".", markevery=[-1])
    if path.index[-1] >= 10 * path.index[0]:
        ax.set_xscale("log")
        ax.xaxis.set_minor_locator(NullLocator())
        steps = (1, 2, 5) if path.index[-1] < 300 * path.index[0] else (1,)
        ticks = [step * 10**power for power in range(9) for step in steps]
        ax.set_xticks([tick for tick in ticks if path.index[0] <= tick <= path.index[-1]])
        ax.xaxis.set_major_formatter(FuncFormatter(lambda count, _: f"{count:,.0f}"))
    ax.set(title=FIGURES[name].title, xlabel="Samples", ylabel=f"Average ({units or '0 to 1'})")
