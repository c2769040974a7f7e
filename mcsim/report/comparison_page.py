"""The page of a comparison."""

from functools import partial
from pathlib import Path

from mcsim.analysis.compare import Comparison
from mcsim.analysis.comparison_text import DOUBT
from mcsim.cache import write_atomically
from mcsim.errors import InputError
from mcsim.report import checks
from mcsim.report.charts import comparison as charts
from mcsim.report.rendering import PAGE, drawing, render
from mcsim.report.scenario_changes import scenario_changes
from mcsim.report.tables import Table
from mcsim.text import counted

_MARK = b'<p class="kicker">Comparison of two studies</p>'


def write_comparison(comparison: Comparison, out: Path) -> Path:
    """Write the page to a file that ends in .html, or else into a folder. Return its path."""
    path = out if out.suffix.lower() in (".html", ".htm") else out / PAGE
    _require_place(path)
    plots = charts.differences, charts.by_sample, charts.by_year
    with drawing({plot.__name__: partial(plot, comparison) for plot in plots}) as finish:
        panels = finish()
    sections, sides = comparison._sections(), {"A": comparison.a, "B": comparison.b}
    notes = comparison._footnotes(sections)
    page = render(
        "comparison.html",
        sides={
            letter: (side.name, side.folder.name, counted(side.samples, "sample"))
            for letter, side in sides.items()
        },
        verdicts={
            letter: checks.verdict(study.results, len(study.warnings))
            for letter, study in zip(sides, comparison._synopses, strict=True)
        },
        panels=panels,
        tables=[Table(each.title, each.headings, each.cells) for each in sections],
        changed=scenario_changes(comparison.a.run, comparison.b.run),
        doubts=[note.removeprefix(DOUBT) for note in notes if note.startswith(DOUBT)],
        notes=[note for note in notes if not note.startswith(DOUBT)],
        version=comparison.b.run["versions"]["mcsim"],
    )
    write_atomically(path, page.encode(errors="replace"))
    return path


def _require_place(path: Path) -> None:
    """Replace nothing but an earlier comparison, and so never a report or a user's own page."""
    if path.is_dir() or any(parent.is_file() for parent in path.parents):
        raise InputError(f"{path}: a page cannot be written here. Give a name such as change.html.")
    if path.exists() and not (path.is_file() and _MARK in path.read_bytes()):
        raise InputError(
            f"{path}: this file is not a comparison, so it was left alone. "
            "Give another name, such as change.html."
        )
