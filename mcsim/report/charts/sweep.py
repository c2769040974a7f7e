"""A figure against a sweep's key, and its change from the first point."""

import re
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mcsim.analysis.sweep import SweepFigures
from mcsim.analysis.sweep_text import Course
from mcsim.arrays import Floats
from mcsim.report.charts import intervals, style
from mcsim.report.charts.style import Chart, styled
from mcsim.results.stored import require_one_of

COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.VERMILION, style.PURPLE, style.SKY)
MARKERS = "os^Dv<"
MOST_ROWS = 4
MOST_TICKS = 8
LONGEST_LABEL = 20


class Lines(NamedTuple):
    """The ``key`` along the axis, each point's place on it, and the points of each line.

    A line has one value of each of the ``others``. Values that are not numbers have ``names``.
    """

    key: str
    others: list[str]
    at: Floats
    names: list[str]
    members: dict[tuple[str, ...], list[int]]

    @classmethod
    def of(cls, sweep: SweepFigures) -> "Lines":
        """The axis takes the key with the most values, and of such a numeric one."""
        points = sweep.points
        key = max(sweep.keys, key=lambda k: (points[k].nunique(), points[k].dtype != object))
        at, names = points[key].to_numpy(), []
        if at.dtype == object:
            at, names = points[key].astype(str).factorize()
        members = defaultdict(list)
        for number, finding in enumerate(sweep.findings):
            members[tuple(s.label for s in finding.point.settings if s.key != key)].append(number)
        ordered = {line: sorted(own, key=at.__getitem__) for line, own in members.items()}
        others = [other for other in sweep.keys if other != key]
        return cls(key, others, at.astype(float), list(names), ordered)

    @property
    def headings(self) -> list[str]:
        """The last word of each of the other keys."""
        return [style.legible(key.rpartition(".")[2], LONGEST_LABEL) for key in self.others]

    @property
    def labels(self) -> dict[tuple[str, ...], str]:
        names = _shortened([", ".join(line) for line in self.members], LONGEST_LABEL)
        return dict(zip(self.members, names, strict=True))

    @property
    def rows(self) -> list[list[tuple[str, ...]]]:
        """The lines of each row of panels."""
        lines = list(self.members)[: MOST_ROWS * len(COLOURS)]
        step = -(-len(lines) // -(-len(lines) // len(COLOURS)))
        return [lines[first : first + step] for first in range(0, len(lines), step)]


@styled
def against_key(sweep: SweepFigures, name: str) -> Chart:
    """The averages on the left, and on the right the changes, in which shared luck cancels."""
    course, lines = Course.of(sweep, require_one_of(name, sweep.figures, "figure")), Lines.of(sweep)
    legend = [*lines.headings, *lines.labels.values()]
    right_margin = style.margin_for(legend) + 0.5 if lines.others else 0.3
    margins = {"left": 1.1, "gap": 1.15, "right": right_margin}
    chart, axes = style.panels(2 * len(lines.rows), columns=2, height=1.9, between=0.9, **margins)
    size, units = intervals.unit_of(name, course.averages)
    change_size, change_units = intervals.unit_of_change(name, course.changes)
    for row, left, right in zip(lines.rows, axes[::2], axes[1::2], strict=True):
        right.axhline(0, color=style.MUTED, linewidth=0.8)
        for position, line in enumerate(row):
            own = lines.members[line]
            at = lines.at[own] + _shift(lines, position, len(row))
            pen = COLOURS[position], MARKERS[position]
            averages, changes = [course.averages[n] for n in own], [course.changes[n] for n in own]
            seen = [average.upper_bound is None for average in averages]
            intervals.dots(left, at, averages, seen, size, *pen)
            proved = [not n or course.changes[n].verdict in intervals.PROVED for n in own]
            moves = list(map(intervals.change_of, changes))
            intervals.dots(right, at, moves, proved, change_size, *pen)
            joint: dict[str, Any] = {"color": pen[0], "linewidth": 0 if lines.names else 0.9}
            left.plot(at, [average.mean / size for average in averages], **joint)
            right.plot(at, [move.mean / change_size for move in moves], **joint)
            right.plot([], [], **joint, marker=pen[1], markersize=4.5)
        left.set(title="Average", ylabel=f"Average ({units})")
        right.set(title="Change from the first point", ylabel=f"Change ({change_units})")
        for ax, unit in (left, size), (right, change_size):
            _label_key(ax, lines)
            intervals.fit_y(ax, course.averages[0].mean / unit)
        if lines.others:
            _legend(right, lines, row)
    chart.caption = _caption(sweep, course, lines)
    return chart


def _shift(lines: Lines, position: int, count: int) -> float:
    """Set the lines a little apart, so that no interval hides another."""
    values = np.unique(lines.at)
    step = min(0.012 * np.ptp(values), 0.1 * np.diff(values).min(initial=np.inf))
    return (position - (count - 1) / 2) * (0.1 if lines.names else step)


def _label_key(ax: Axes, lines: Lines) -> None:
    values = np.unique(lines.at)
    if lines.names:
        every = -(-len(values) // MOST_TICKS)
        labels = _shortened(lines.names, (28 if lines.others else 40) // len(values[::every]))
        ax.set_xticks(values[::every], labels[::every])
        ax.set_xlim(-0.5, len(values) - 0.5)
    elif len(values) == 1 or (len(values) <= 6 and np.diff(values).min() >= np.ptp(values) / 6):
        ax.set_xticks(values)
    if not lines.names and re.search(r"(year|years\[\d+\])$", lines.key):
        ax.xaxis.set_major_formatter(lambda year, _: "" if year % 1 else f"{year:.0f}")
    ax.set_xlabel(style.legible(lines.key, 44))


def _shortened(names: list[str], room: int) -> list[str]:
    """Keep each name's start, or else its end, or else give its place in the list of values."""
    starts = [style.legible(name, room) for name in names]
    ends = [style.legible(name[::-1], room)[::-1] for name in names]
    places = [f"#{number + 1}" for number in range(len(names))]
    return next(labels for labels in (starts, ends, places) if len(set(labels)) == len(names))


def _legend(ax: Axes, lines: Lines, row: list[tuple[str, ...]]) -> None:
    """Its labels are given by hand, since matplotlib drops any that starts with "_"."""
    handles = [line for line in ax.lines if not len(line.get_xdata())]  # type: ignore[arg-type]
    labels, title = [lines.labels[line] for line in row], ",\n".join(lines.headings)
    legend = ax.legend(handles, labels, title=title, loc="upper left", bbox_to_anchor=(1.02, 1))
    legend.set_alignment("left")


def _caption(sweep: SweepFigures, course: Course, lines: Lines) -> str:
    caption = " Not every change is paired." * (not all(each.paired for each in sweep.findings))
    caption += intervals.hollow_note(course.changes[1:])
    if any(average.upper_bound is not None for average in course.averages):
        caption += " A hollow average saw no shortfall, and has only an upper bound."
    if lines.others:
        caption += f" Each colour has one value of {' and '.join(lines.others)}."
    if (drawn := sum(map(len, lines.rows))) < len(lines.members):
        caption += f" The first {drawn} of {len(lines.members)} such combinations are drawn."
    return caption.strip()
