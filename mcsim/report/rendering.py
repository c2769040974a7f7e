"""What every page is made with: its templates, and its figures as embedded pictures."""

import base64
import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2

from mcsim.parallel.pool import Pool

if TYPE_CHECKING:
    from mcsim.report.charts.style import Chart

PAGE = "report.html"
FIGURES = "figures"


class Panel(NamedTuple):
    """A drawn figure and its caption."""

    caption: str
    png: bytes

    @property
    def source(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


def render(template: str, **content: Any) -> str:
    """Fill in a template. All text is escaped."""
    return _templates().get_template(template).render(**content)


@contextmanager
def drawing(
    charts: Mapping[str, Callable[[], "Chart"]], pool: Pool | None = None
) -> Iterator[Callable[[], dict[str, Panel]]]:
    """Start on the charts, and provide a function that returns those with something to show."""
    # Threads cannot draw side by side, since matplotlib's settings are the whole process's.
    pool = pool if pool and pool.apart else Pool(1)
    tasks = [partial(_panel, draw) for draw in charts.values()]
    with _collector_paused(), pool.started(tasks) as finish:
        yield lambda: {name: panel for name, panel in zip(charts, finish(), strict=True) if panel}


def _panel(draw: Callable[[], "Chart"]) -> Panel | None:
    from mcsim.report.charts.style import NothingToPlotError

    try:
        chart = draw()
    except NothingToPlotError:
        return None
    return Panel(chart.caption, chart.png()) if chart.telling else None


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Figures are many small objects, which would set off repeated scans of the whole heap."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
