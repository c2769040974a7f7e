"""The look of the figures.

Margins are set in inches rather than by a layout engine, which would draw each figure twice.
"""

import io
import math
from collections.abc import Callable, Sequence
from functools import cache, wraps
from typing import Any, ParamSpec

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import QuadMesh
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator
from PIL import Image

from mcsim.errors import InputError
from mcsim.report.charts.boxes import BoxAxes
from mcsim.text import fixed, without_zeros

P = ParamSpec("P")

# Okabe and Ito's palette, whose colours stay apart under every common kind of colour blindness.
BLUE, ORANGE, SKY, VERMILION, PURPLE, YELLOW, GREEN = (
    "#0072B2",
    "#E69F00",
    "#56B4E9",
    "#D55E00",
    "#CC79A7",
    "#F0E442",
    "#009E73",
)
SERIES = (BLUE, ORANGE, SKY, VERMILION, PURPLE, YELLOW, "#666666")
PALE_BLUE, PALE_ORANGE, INK, MUTED, RULE = "#BBDAEE", "#F8DFA8", "#1B2733", "#55626F", "#E3E8ED"
DARK_PURPLE, PALE_PURPLE = "#7B3294", "#E2CFEA"  # Stores.

FONT = "DejaVu Sans"  # It ships with matplotlib, so a figure looks the same everywhere.
WIDTH = 9.0
LONGEST_NAME = 32

_SETTINGS: dict[Any, Any] = {
    "font.family": FONT,
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,  # Units hold dollar signs, and so may a user's names.
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "axes.edgecolor": MUTED,
    "axes.labelcolor": MUTED,
    "axes.labelsize": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "grid.color": RULE,
    "xtick.color": MUTED,
    "xtick.labelsize": 9,
    "ytick.color": MUTED,
    "ytick.labelsize": 9,
    "ytick.left": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


class NothingToPlotError(InputError):
    """A plot would be empty for this study. The message says why, and the report leaves it out."""


class Chart(Figure):
    """A matplotlib figure that a notebook shows without pyplot. ``caption`` says how to read it.

    One that is not ``telling`` shows a single number or a few chance events. The report leaves it
    out, since its shape would suggest more.
    """

    caption = ""
    telling = True

    def png(self) -> bytes:
        """Draw the figure once, and encode it for speed rather than size."""
        canvas = FigureCanvasAgg(self)
        canvas.draw()
        pixels = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
        pixels.convert("RGB").save(file := io.BytesIO(), "png", compress_level=2)
        return file.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png()


def styled(draw: Callable[P, Chart]) -> Callable[P, Chart]:
    """Build a figure in the report's style, leaving the user's own settings as they were."""

    @wraps(draw)
    def in_style(*args: P.args, **kwargs: P.kwargs) -> Chart:
        with matplotlib.rc_context(_SETTINGS):
            return draw(*args, **kwargs)

    return in_style


def panels(
    count: int = 1,
    *,
    columns: int = 1,
    height: float = 2.4,
    left: float = 0.85,
    right: float = 0.2,
    top: float = 0.35,
    gap: float = 0.85,
    between: float = 0.6,
) -> tuple[Chart, list[Axes]]:
    """A figure with ``count`` axes in rows. Sizes are in inches, and ``height`` is one row's."""
    columns = min(columns, count)
    rows, bottom = -(-count // columns), 0.55
    total = top + rows * height + (rows - 1) * between + bottom
    width = (WIDTH - left - right - (columns - 1) * gap) / columns
    chart = Chart(figsize=(WIDTH, total), dpi=150)
    axes: list[Axes] = []
    for position in range(count):
        row, column = divmod(position, columns)
        x, y = left + column * (width + gap), bottom + (rows - 1 - row) * (height + between)
        ax = BoxAxes(chart, (x / WIDTH, y / total, width / WIDTH, height / total))
        chart.add_axes(ax)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], min_n_ticks=4))
            axis.set_major_formatter(FuncFormatter(_tick))
        # Pinning the axis labels spares matplotlib from measuring every tick label.
        ax.xaxis.set_label_coords(0.5, -0.3 / height)
        ax.yaxis.set_label_coords((0.22 - (gap if column else left)) / width, 0.5)
        axes.append(ax)
    return chart, axes


def shorten_last(chart: Chart, inches: float) -> None:
    """Take some height from the last row's axes, and from the figure."""
    before = chart.get_figheight()
    chart.set_figheight(after := before - inches)
    for ax in chart.axes:
        x, y, width, height = ax.get_position().bounds * np.array([1, before, 1, before])
        y, height = (y, height - inches) if ax is chart.axes[-1] else (y - inches, height)
        ax.set_position((x, y / after, width, height / after))


def label_hours(ax: Axes, hours: Sequence[int], *, most: int = 12) -> None:
    """Make x the hour of the day, with at most ``most`` ticks."""
    every = -(-(max(hours) - min(hours) + 1) // most)
    ticks = [hour for hour in hours if hour % every == 0]
    ax.set_xticks(ticks, [f"{hour:02}:00" for hour in ticks])
    ax.set_xlim(min(hours) - 0.7, max(hours) + 0.7)


def month_ticks(months: pd.Index, *, most: int = 12) -> dict[int, str]:
    """The position and name of at most ``most`` of these months."""
    every = next(n for n in (1, 2, 3, 6, *range(12, 4000, 12)) if len(months) <= n * most)
    pattern = "%b" if len({month.year for month in months}) == 1 else "%b %Y"
    return {at: month.strftime(pattern) for at, month in enumerate(months) if at % every == 0}


def label_years(ax: Axes, years: Sequence[int], *, most: int, margin: float = 0.0) -> None:
    """Make x the study year, with ticks on some of these years that stand well apart."""
    span, ticks = years[-1] - years[0], [years[0]]
    for year in years[1:]:
        ticks += [year] * (year - ticks[-1] >= span / most)
    ax.set_xticks(ticks, [str(year) for year in ticks])
    margin = max(margin, 0.04 * span)
    ax.set(xlim=(years[0] - margin, years[-1] + margin), xlabel="Study year")


def label_rows(ax: Axes, names: Sequence[str]) -> None:
    """Make y a list of names, the first on top."""
    ax.set_yticks(range(len(names)), [legible(name) for name in names], color=INK)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.grid(visible=False, axis="y")
    ax.grid(visible=True, axis="x")


def heatmap(
    ax: Axes, x: Sequence[int], values: np.ndarray, shades: str, most: float | None = None
) -> QuadMesh:
    """Draw a cell for each row and each ``x``, which is grey at zero."""
    colours = ListedColormap(matplotlib.colormaps[shades](np.linspace(0.12, 1, 64)))
    columns, rows = np.r_[x, x[-1] + 1] - 0.5, np.arange(len(values) + 1) - 0.5
    look: dict[str, Any] = {"vmin": 1e-12, "vmax": most, "ec": "white", "linewidth": 0.4}
    return ax.pcolormesh(columns, rows, values, cmap=colours.with_extremes(under="#F4F6F8"), **look)


def colour_bar(chart: Chart, beside: Axes, cells: QuadMesh, label: str) -> None:
    """Put the scale of a heatmap on its right."""
    box = beside.get_position()
    bar = chart.colorbar(cells, chart.add_axes((box.x1 + 0.015, box.y0, 0.016, box.height)))
    bar.set_label(label)
    bar.outline.set_visible(False)


def margin_for(names: Sequence[str]) -> float:
    """The inches that these names need beside an axes."""
    font = FontProperties(family=FONT, size=9)
    widths = (text_to_path.get_text_width_height_descent(legible(n), font, False)[0] for n in names)
    return max(widths) / 72 + 0.25


def fit_prices(ax: Axes, usual: float, low: float, high: float, *, along: str = "y") -> str:
    """Fit an axis to prices from ``low`` to ``high``, and return any sentence for the caption.

    Where spikes would flatten all the rest, the axis is logarithmic past the ``usual`` size. Where
    prices hardly vary, it is kept from magnifying their rounding noise.
    """
    linear = 10.0 ** math.ceil(math.log10(max(usual, 10)))
    if max(high, -low) <= 10 * linear:
        margin = max(0.05 * (high - low), 0.01 * abs(high), 0.01)
        ax.set(**{f"{along}lim": (low - margin, high + margin)})
        return ""
    getattr(ax, f"set_{along}scale")("symlog", linthresh=linear, linscale=2)
    axis, ticks = getattr(ax, f"{along}axis"), [linear / 2, *(linear * 10**n for n in range(7))]
    axis.set_major_locator(FixedLocator([*(-tick for tick in reversed(ticks)), 0, *ticks]))
    axis.set_major_formatter(FuncFormatter(_tick))
    axis.set_minor_locator(NullLocator())
    ax.set(**{f"{along}lim": (min(1.5 * low, -0.05 * linear), max(1.5 * high, linear))})
    return f" Past ${linear:,.0f}/MWh the scale is logarithmic, to make room for price spikes."


def legible(name: str, longest: int = LONGEST_NAME) -> str:
    """A name on one short line, with a mark for each character that the font lacks."""
    name = " ".join(name.split())
    name = name if len(name) <= longest else name[: longest - 1] + "…"
    return "".join(letter if ord(letter) in _glyphs() else "?" for letter in name)


@cache
def _glyphs() -> frozenset[int]:
    return frozenset(get_font(findfont(FONT)).get_charmap())


def _tick(value: float, _position: int | None = None) -> str:
    return without_zeros(fixed(value, 10)).replace("-", "\N{MINUS SIGN}")
