"""Where load is shed, and the worst week."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mcsim.estimates.estimate import significant
from mcsim.estimates.period import Period
from mcsim.estimates.week import DAY, WEEK
from mcsim.grid.names import element_name
from mcsim.report import words
from mcsim.report.charts import style
from mcsim.report.charts.curves import FEWEST_SHORT, MOST_BARS, rarely_short
from mcsim.report.charts.sources import Source, legend, sources_of, stack
from mcsim.report.charts.style import Chart, NothingToPlotError, styled
from mcsim.results.stored import StoredResults
from mcsim.text import counted

_LACKING = Source("Demand curtailed", "#FFB3B3", [-2]), Source("Not served", "#FF1F1F", [-1])
_LEAST_MWH = 1e-6


@styled
def shed(results: StoredResults) -> Chart:
    """The expected unserved energy at the buses that have most."""
    buses, period = results.elements("bus"), Period.of(results._archive)
    buses = buses[buses["eue_mwh"] > _LEAST_MWH].sort_values(
        "eue_mwh", ascending=False, kind="stable"
    )
    if not len(buses):
        raise NothingToPlotError("No load was shed in any case that was solved.")
    shown, total = buses[:MOST_BARS], buses["eue_mwh"].sum()
    names = [element_name("bus", *bus) for bus in shown["name"].items()]
    size, units = words.unit_for(shown["eue_mwh"].max() / period.years, "MWh")
    mean, error = (
        shown[c].fillna(0) / (size * period.years) for c in ("eue_mwh", "eue_mwh_stderr")
    )
    chart, (ax,) = style.panels(
        height=0.27 * len(shown) + 0.15, left=style.margin_for(names), top=0.1
    )
    ax.barh(
        range(len(shown)), mean, xerr=error, height=0.65, color=style.VERMILION, error_kw={"lw": 1}
    )
    for row, (end, mwh) in enumerate(zip(mean + error, shown["eue_mwh"], strict=True)):
        ax.annotate(
            words.percent(mwh / total), (end, row), (5, 0), textcoords="offset points", va="center"
        )
    style.label_rows(ax, names)
    ax.set(
        xlim=(0, 1.12 * (mean + error).max()), xlabel=f"Energy not served {period.each} ({units})"
    )
    chart.caption = (
        "Each bus's unserved energy, and its share of all. Black lines reach one standard error "
        "each way. Buses that no line limit sets apart share a shortfall by their demand."
    )
    if rest := len(buses) - len(shown):
        share = words.percent(buses["eue_mwh"][MOST_BARS:].sum() / total)
        chart.caption += f" The other {share} falls on {counted(rest, 'more bus', 'more buses')}."
    # On one node the bars would only show where demand is.
    limited = any(branch.limit_mw < math.inf for branch in results.grid.branches)
    limited |= bool({"interfaces", "line_outages"} & results.run.get("overview", {}).keys())
    apart = limited or len(results.grid.reference) > 1
    chart.telling = apart and len(shown) > 1 and not rarely_short(results)
    return chart


@styled
def week(results: StoredResults) -> Chart:
    """Mean supply and demand in the seven days with the most unserved energy, or else cost."""
    archive = results._archive
    archive.require_full()
    if not len(hours := archive.get("week/hours", ())):
        raise NothingToPlotError(
            "These results keep no week: a study year has only one day, or an earlier release "
            "wrote them."
        )
    output = np.nan_to_num(
        np.column_stack([archive[f"week/{name}"] for name in ("mix", "curtailed", "shed")])
    )
    short, x = bool(output[:, -1].any()), np.arange(len(hours))
    lacking = [source for source in _LACKING if output[:, source.columns].max() > _LEAST_MWH]
    if not (sources := sources_of(results, output[:, :-2]) + lacking):
        raise NothingToPlotError("Nothing is generated in this study.")
    notes = [source.note for source in sources if source.note]
    margin = style.margin_for([source.name for source in sources]) + 0.6
    chart, (above, below) = style.panels(2, height=2.6, right=margin, top=0.15)
    style.shorten_last(chart, 1.5)
    stack(above, x, output, sources)
    (demand,) = _steps(above, archive["week/demand"], style.INK)
    legend(above, sources, Demand=demand)
    if short:
        below.bar(x, 100 * archive["week/shortfall"], width=1, color=style.VERMILION)
        below.set_ylabel("Chance of\nshortfall (%)")
    else:
        _steps(below, archive["week/price"], style.BLUE)
        below.set_ylabel("Mean price\n($/MWh)")
    below.yaxis.label.set_verticalalignment("center")
    for ax in above, below:
        _label_days(ax, results.time[hours], words.is_dated(results.run), hours[0])
    chart.caption = " ".join(dict.fromkeys([_caption(results, hours, short), *notes]))
    return chart


def _steps(ax: Axes, values: np.ndarray, colour: str) -> list[Line2D]:
    edges = np.arange(len(values) + 1).repeat(2)[1:-1] - 0.5
    return ax.plot(edges, values.repeat(2), color=colour, linewidth=1)


def _label_days(ax: Axes, time: pd.DatetimeIndex, dated: bool, first: int) -> None:
    """Each name stands at its day's noon, between lines at the midnights."""
    noons = np.flatnonzero(time.hour == DAY // 2)
    days = [
        f"{t.day} {t:%b}" if dated else f"Day {(first + at) // DAY + 1}"
        for at, t in zip(noons, time[noons], strict=True)
    ]
    ax.set_xticks(noons - 0.5, days)
    ax.set_xticks(np.flatnonzero(time.hour == 0) - 0.5, minor=True)
    ax.tick_params(axis="x", which="major", length=0, pad=6)
    ax.tick_params(axis="x", which="minor", length=5)
    ax.set_xlim(-0.5, len(time) - 0.5)


def _caption(results: StoredResults, hours: np.ndarray, short: bool) -> str:
    archive, text = results._archive, "Each hour shows the mean over all samples."
    if len(hours) < len(results.time):
        days = "seven days" if len(hours) == WEEK else counted(len(hours), "hour")
        start = results.time[hours[0]]
        since = f", from {start.day} {start:%B %Y}" * words.is_dated(results.run)
        harm = "most unserved energy" if short else "highest cost"
        text = f"The {days} with the {harm}{since}. {text}"
        if short:
            share = np.nansum(archive["week/shed"]) / results.figures["eue_mwh"].mean
            text += f" These hours hold {words.percent(min(share, 1))} of all unserved energy."
    if short:
        hour = np.nanargmax(archive["week/shortfall"])
        chance, mw = archive["week/shortfall"][hour], archive["week/shed"][hour]
        text += f" In the riskiest, {words.percent(chance)} of the samples fall short, by "
        text += f"{significant(mw / chance, 2)} MW on average."
        if (
            len(hours) < len(results.time)
            and chance < 1
            and chance * results.samples < FEWEST_SHORT
        ):
            text += " So few may be chance, and another seed may pick another week."
    return text
