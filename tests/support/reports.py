"""Small studies that between them take the report through each of its shapes."""

import warnings
from html.parser import HTMLParser
from itertools import combinations

import numpy as np

import mcsim

AWKWARD_NAMES = ("<script>alert(1)</script>", "=1+1", "$x^$")
AWKWARD_PLANT = "_[bold]風\x1b[31m $\\frac$"

# Power from bus 1 to bus 3 splits 2 to 1 between the direct branch and the way round. So the
# direct branch's 80 MW bind above 120 MW of load, and bus 3 then pays 2 x 30 - 10 = 50 $/MWh.
TRIANGLE = """
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3   0 0 0 0 1 1 0 230 1 1.1 0.9;
    2 2   0 0 0 0 1 1 0 230 1 1.1 0.9;
    3 1 150 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 0 0 1 100 1 200 0;
    2 0 0 0 0 1 100 1 200 0;
    3 0 0 0 0 1 100 1  10 0;
];
mpc.gen_name = {'<script>alert(1)</script>'; '=1+1'; '$x^$'};
mpc.branch = [
    1 2 0 0.1 0   0 0 0 0 0 1 -360 360;
    2 3 0 0.1 0   0 0 0 0 0 1 -360 360;
    1 3 0 0.1 0  80 0 0 0 0 1 -360 360;
];
mpc.gencost = [
    2 0 0 2 10 0;
    2 0 0 2 30 0;
    2 0 0 2 45 0;
];
"""


def shifted(degrees):
    """A phase shift drives power round the triangle, against the direct branch's limit.

    At 27 degrees only the first unit can offset enough of it, and at 60 nothing can.
    """
    return TRIANGLE.replace("80 0 0 0 0 1", f"80 0 0 0 {degrees} 1")


def run(folder, grid=TRIANGLE, **keys):
    (folder / "triangle.m").write_text(grid, encoding="utf-8")
    network = {"source": str(folder / "triangle.m"), **keys.pop("network", {})}
    scenario = {"name": "triangle", "network": network, "crosscheck": {"samples": 5}, **keys}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mcsim.InputWarning)
        return mcsim.run(scenario, out=folder / "results", workers=1)


def wind(name="wind", capacity_mw=60):
    distribution = {"kind": "truncated_exponential", "scale_mw": 20}
    return {"name": name, "bus": 2, "capacity_mw": capacity_mw, "distribution": distribution}


def daily_shape(days):
    return np.tile(0.8 + 0.25 * np.sin((np.arange(24) - 11) * np.pi / 12), days).tolist()


class Page(HTMLParser):
    """The tags and the visible text of some HTML."""

    def __init__(self, html):
        super().__init__()
        self.tags, self._words = [], []
        self.feed(html)
        self.text = " ".join(" ".join(self._words).split())
        self.figures = [attributes["id"] for tag, attributes in self.tags if tag == "figure"]

    @classmethod
    def of(cls, results):
        return cls((results.folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if self.lasttag != "style":
            self._words.append(data)


def assert_legible(figure):
    """An axis has units, and no text overlaps another or is cut off."""
    figure.draw_without_rendering()
    texts = [text for ax in figure.axes for text in visible_texts(ax)]
    assert any("(" in ax.get_xlabel() + ax.get_ylabel() for ax in figure.axes)
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts]
    for text, box in boxes:
        assert all(figure.bbox.contains(*corner) for corner in box.corners()), text
    for (first, a), (second, b) in combinations(boxes, 2):
        assert not a.padded(-1).overlaps(b.padded(-1)), (first, second)


def visible_texts(ax):
    texts = [
        ax._left_title,
        ax._right_title,
        *(ax.get_legend().get_texts() if ax.get_legend() else ()),
    ]
    for axis in ax.xaxis, ax.yaxis:
        low, high = sorted(axis.get_view_interval())
        ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
        texts += [axis.label, *(label for at, label in ticks if low <= at <= high)]
    return [text for text in texts if text.get_text().strip()]
