"""The map of prices and congestion."""

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mcsim.arrays import Floats
from mcsim.estimates.contingencies import is_secured
from mcsim.grid.names import element_name
from mcsim.report import words
from mcsim.report.charts import style
from mcsim.report.charts.placement import Points, node_pairs, place_nodes
from mcsim.report.charts.style import Chart, NothingToPlotError, styled
from mcsim.results.stored import StoredResults
from mcsim.text import counted, fixed, without_zeros

MARKS = "ABCDE"
MOST_LABELLED = 40  # Buses.
LEAST_SPREAD = 0.005  # $/MWh.
TIPS = 0.02  # The share of buses at each end of the prices that may lie off the scale.

_GREY, _SIDE = "#B4BEC8", 2.9  # The inches beside the map hold its legend.
_BAND, _MOST_INTERFACES = 9, 2  # An interface's width in points, and how many the legend names.


@styled
def price_map(results: StoredResults, year: int | None = None) -> Chart:
    """Each bus in the colour of its mean price, and each line by how often it is congested."""
    results._archive.require_full()
    grid, prices = results.grid, results.elements("bus", year)["price"].to_numpy()
    if grid.node_count == 1 or np.isnan(prices).all():
        raise NothingToPlotError("A map needs more than one node, and a case that was solved.")
    places, from_source = place_nodes(grid)
    shape = np.ptp(places.imag) / max(np.ptp(places.real), 1e-9)
    most = 3.2 if grid.node_count <= 10 else 5.2
    height = float(np.clip(shape * (style.WIDTH - _SIDE), 2.6, most))
    chart, (ax,) = style.panels(height=height, left=0.15, right=_SIDE, top=0.15)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xticks=[], yticks=[], frame_on=False)

    lines = _lines(results, year, places)
    _draw_lines(ax, lines, thin=grid.node_count > 500)
    interfaces = _draw_interfaces(ax, results, year, places)
    scale = _draw_buses(ax, results, places, prices)
    _mark_worst(ax, lines, interfaces, height)
    period = "the study" if year is None else str(year)
    chart.caption = f"A bus's colour is its mean price over {period}, penalties included.{scale}"
    if congested := int(np.count_nonzero(lines["share"])):
        chart.caption += (
            f" Red marks congestion, on {counted(congested, 'line')}. "
            "A wider line was congested in more of the hours."
        )
        chart.caption += " Emergency ratings count too." * is_secured(results._archive)
    if interfaces:
        chart.caption += " A purple band marks the branches of an interface that was congested."
    chart.caption += " DC lines are dashed." * bool(grid.dclines)
    if (islands := len((grid.in_year(year) if year else grid).reference)) > 1:
        chart.caption += f" The grid has {islands:,} islands, which no AC line joins."
    if not year and not all(results._archive.exists("branch", y).all() for y in results.years):
        chart.caption += " Every line of any year is drawn, and its share is of all the years."
    chart.caption += (
        " Buses stand at the grid file's coordinates, which may be only a diagram."
        if from_source
        else " The layout follows the grid's connections, and is not geographic."
    )
    chart.telling = bool(
        congested or interfaces or np.nanmax(prices) - np.nanmin(prices) > LEAST_SPREAD
    )
    return chart


def _lines(results: StoredResults, year: int | None, places: Points) -> pd.DataFrame:
    """Each branch and DC line, with its two ends and its congested ``share`` of the hours."""
    archive, tables = results._archive, []
    hours = archive["hours"][archive.positions(year)].sum()
    for kind, pairs in zip(("branch", "dcline"), node_pairs(results.grid), strict=True):
        table = results.elements(kind, year)
        columns = {
            "kind": kind,
            "id": table.index.to_numpy(object),
            "name": table["name"].to_numpy(),
            "share": table["congestion_hours"].to_numpy(float) / hours,
            "start": places[pairs[:, 0]],
            "end": places[pairs[:, 1]],
        }
        lines = pd.DataFrame(columns)
        tables.append(lines[archive.exists(kind, year)] if year else lines)
    return pd.concat(tables, ignore_index=True)


def _draw_lines(ax: Axes, lines: pd.DataFrame, *, thin: bool) -> None:
    ends = lines[["start", "end"]].to_numpy(np.complex128)
    segments, shares = np.stack([ends.real, ends.imag], axis=-1), lines["share"].to_numpy()
    for kind, dashes in ("branch", "solid"), ("dcline", "dashed"):
        own = (lines["kind"] == kind).to_numpy()
        free, full = own & (shares == 0), own & (shares > 0)
        width = 0.35 if thin and kind == "branch" else 0.9
        grey = _GREY if kind == "branch" else style.MUTED
        ax.add_collection(LineCollection(segments[free], colors=grey, lw=width, ls=dashes))
        red = LineCollection(segments[full], colors=style.VERMILION, ls=dashes, gid=kind)
        red.set(linewidth=_width(shares[full]), zorder=4 if thin else 2)
        red.set_capstyle("round" if kind == "branch" else "butt")
        ax.add_collection(red)


def _draw_interfaces(
    ax: Axes, results: StoredResults, year: int | None, places: Points
) -> dict[str, float]:
    """Return the congested share of the hours of each interface that has one, the most first."""
    archive = results._archive
    if "interface" not in archive.kinds:
        return {}
    hours = archive["hours"][archive.positions(year)].sum()
    shares = results.elements("interface", year)["congestion_hours"] / hours
    interface, branch = archive["interfaces/members"].T
    shown = shares.to_numpy()[interface] > 0
    shown &= archive.exists("branch", year)[branch] if year else True
    ends = places[node_pairs(results.grid)[0][np.unique(branch[shown])]]
    segments = list(np.stack([ends.real, ends.imag], axis=-1))
    ax.add_collection(
        LineCollection(segments, colors=style.PALE_PURPLE, lw=_BAND, zorder=0, gid="interface")
    )
    return dict(shares[shares > 0].sort_values(ascending=False, kind="stable"))


def _width(share: Floats) -> Floats:
    return 1.2 + 4.3 * share


def _draw_buses(ax: Axes, results: StoredResults, places: Points, prices: Floats) -> str:
    """Return any sentence for the caption. The most unusual prices are drawn last, on top."""
    buses = results.grid.buses
    at, labelled = places[[bus.node for bus in buses]], len(buses) <= MOST_LABELLED
    order = np.argsort(np.abs(prices - np.nanmedian(prices)), kind="stable")
    lowest, highest = np.nanmin(prices), np.nanmax(prices)
    low, high = _scale(prices)
    shades = ListedColormap(matplotlib.colormaps["YlGnBu"](np.linspace(0.17, 1, 64)))
    dots = ax.scatter(
        at.real[order],
        at.imag[order],
        float(np.clip(10_000 / len(buses), 3, 90)),
        prices[order],
        cmap=shades,
        vmin=low,
        vmax=high,
        edgecolors=style.MUTED,
        linewidths=0.5 if len(buses) <= 500 else 0,
        zorder=3,
    )
    if labelled:
        for first in np.unique(at, return_index=True)[1]:
            place = at[first].real, at[first].imag
            name = style.legible(str(buses[first].id))
            label = ax.annotate(name, place, (6, 4), textcoords="offset points")
            label.set(size=7.5, zorder=5, path_effects=[withStroke(linewidth=2, foreground="w")])
    ax.margins(0.07 if labelled else 0.02)
    _colour_bar(ax, dots, bool(lowest < low), bool(highest > high))
    beyond = [words.price(end) for end in (lowest, highest) if not low <= end <= high]
    return f" Some lie off the scale, out to {words.series(beyond)}." * bool(beyond)


def _scale(prices: Floats) -> tuple[float, float]:
    """Leave the far ends off if they would wash out the rest, and never magnify rounding."""
    lowest, low, high, highest = np.nanquantile(prices, [0, TIPS, 1 - TIPS, 1], method="nearest")
    room = high - low if high - low > LEAST_SPREAD else np.inf
    low, high = low if lowest < low - room else lowest, high if highest > high + room else highest
    margin = max(2 * LEAST_SPREAD - (high - low) / 2, 0)
    return low - margin, high + margin


def _colour_bar(ax: Axes, dots: PathCollection, below: bool, above: bool) -> None:
    chart, box = ax.get_figure(root=True), ax.get_position(original=True)
    assert chart is not None
    inch = 1 / chart.get_figheight()
    place = box.x1 + 0.035, box.y1 - 0.2 * inch, (_SIDE - 0.65) / style.WIDTH, 0.13 * inch
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    bar = chart.colorbar(dots, chart.add_axes(place), orientation="horizontal", extend=extend)
    bar.locator = MaxNLocator(
        4 if max(map(abs, dots.get_clim())) < 1000 else 2, steps=[1, 2, 5, 10]
    )
    bar.formatter = FuncFormatter(lambda price, _: without_zeros(fixed(price, 4)))
    bar.set_label("Mean price ($/MWh)")
    bar.outline.set_visible(False)


def _mark_worst(ax: Axes, lines: pd.DataFrame, interfaces: dict[str, float], height: float) -> None:
    """Letter the lines that are congested most often, and name them beside the map."""
    worst = lines[lines["share"] > 0].sort_values("share", ascending=False, kind="stable")
    banded = list(interfaces.items())[:_MOST_INTERFACES]
    handles, labels = [], []
    for turn, (letter, line) in enumerate(
        zip(MARKS[: len(MARKS) - len(banded)], worst.itertuples(), strict=False)
    ):
        # The sides take turns, so that two parallel circuits keep their letters apart.
        middle, along = (line.start + line.end) / 2, np.angle(line.end - line.start) % np.pi
        aside = 16j * (-1) ** turn * np.exp(1j * along)
        ax.annotate(
            letter,
            (middle.real, middle.imag),
            (aside.real, aside.imag),
            textcoords="offset points",
            ha="center",
            va="center",
            size=8,
            weight="bold",
            bbox={"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": style.VERMILION},
            arrowprops={"arrowstyle": "-", "color": style.VERMILION, "shrinkB": 0},
            zorder=6,
        )
        name = style.legible(element_name(line.kind, line.id, line.name), 30)
        handles.append(Line2D([], [], color=style.VERMILION, linewidth=float(_width(line.share))))
        labels.append(f"{letter}: {words.percent(line.share)} of the hours\n{name}")
    for name, share in banded:
        handles.append(Line2D([], [], color=style.PALE_PURPLE, lw=_BAND, solid_capstyle="butt"))
        name = style.legible(element_name("interface", name), 30)
        labels.append(f"{words.percent(share)} of the hours\n{name}")
    if handles:
        ax.legend(
            handles,
            labels,
            loc="upper left",
            bbox_to_anchor=(1.03, 1 - 0.85 / height),
            title="Congested most often",
            alignment="left",
            handlelength=1.2,
            fontsize=8.5,
        )
