"""What a sweep writes beside its points: its tables, and a page that draws them."""

from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from mcsim.analysis import sweep_text
from mcsim.analysis.sweep import SweepFigures
from mcsim.analysis.sweep_text import HEADINGS, Course, courses, main_figures
from mcsim.cache import write_atomically
from mcsim.estimates.csv_files import write_frame
from mcsim.parallel.pool import Pool
from mcsim.report import checks, words
from mcsim.report.rendering import FIGURES, PAGE, drawing, render
from mcsim.report.spreadsheet import write_spreadsheet
from mcsim.report.tables import Table
from mcsim.results.stored import StoredResults
from mcsim.text import counted

TABLE, YEARLY_TABLE, WORKBOOK = "sweep.csv", "sweep_yearly.csv", "sweep.xlsx"
MOST_REMARKS, MOST_DOUBTS = 20, 3


def write_sweep(sweep: SweepFigures, folder: Path, pool: Pool) -> None:
    """Write the tables, the workbook and the page into an empty folder."""
    tables = {folder / TABLE: sweep.table}
    if any(finding.period.several for finding in sweep.findings):
        tables[folder / YEARLY_TABLE] = sweep.yearly
    for path, table in tables.items():
        write_frame(table, path)
    verdict = _verdict(sweep)
    about = [
        ("Sweep", f"{sweep.name}: {', '.join(sweep_text.scope(sweep))}"),
        ("Checks", f"{verdict.title} {verdict.text}"),
        *(("Warning", text) for text in sweep.warnings),
        ("Figures", "In the sheet sweep, each is an average over the samples, of the whole study."),
        ("Differences", f"Each is a point (B) less the first (A), {sweep.findings[0].point}."),
        *(("Note", text) for text in sweep.notes),
    ]
    write_spreadsheet(folder / WORKBOOK, about, list(tables), datetime.now(UTC), sweep.keys)
    write_page(sweep, folder, pool)


def write_page(sweep: SweepFigures, folder: Path, pool: Pool) -> None:
    """Write the page and its figures."""
    from mcsim.report.charts.sweep import against_key

    drawn, flat = courses(sweep)
    with drawing({c.name: partial(against_key, sweep, c.name) for c in drawn}, pool) as finish:
        panels = finish()
    for name, panel in panels.items():
        write_atomically(folder / FIGURES / f"{name}.png", panel.png)
    points = [
        (str(each.point), "/".join([*each.folder.parts[-2:], PAGE]), own)
        for each, own in zip(sweep.findings, _verdicts(sweep), strict=True)
    ]
    page = render(
        "sweep.html",
        **_summary(sweep, drawn),
        panels=panels,
        flat=[course.common for course in flat],
        points=points,
        version=sweep.findings[0].run["versions"]["mcsim"],
    )
    write_atomically(folder / PAGE, page.encode(errors="replace"))


def notebook_summary(sweep: SweepFigures) -> str:
    """The tables of the main figures, as a fragment of HTML."""
    main = [course for course in courses(sweep)[0] if course.name in main_figures(sweep)]
    return render("sweep_notebook.html", **_summary(sweep, main), panels={})


def _summary(sweep: SweepFigures, shown: list[Course]) -> dict[str, Any]:
    headings = (*sweep.keys, *HEADINGS)
    return {
        "name": sweep.name,
        "scope": (words.series(sweep.keys), *sweep_text.scope(sweep)),
        "verdict": _verdict(sweep),
        "warnings": _first(sweep.warnings) + _first(sweep.doubts, MOST_DOUBTS),
        "legend": sweep_text.legend(sweep),
        "first": sweep.findings[0].point,
        "draws": sweep.draws,
        "notes": _first(sweep.cautions),
        "tables": {c.name: Table(c.title, headings, c.rows(sweep)) for c in shown},
    }


def _first(remarks: list[str], most: int = MOST_REMARKS) -> list[str]:
    rest = len(remarks) - most
    return remarks[:most] + [f"{rest:,} more are in {WORKBOOK}."] * (rest > 0)


def _verdicts(sweep: SweepFigures) -> list[checks.Verdict]:
    opened = ((StoredResults(each.folder, each.run), len(each.warnings)) for each in sweep.findings)
    return [checks.verdict(*each) for each in opened]


def _verdict(sweep: SweepFigures) -> checks.Verdict:
    pairs = list(zip(sweep.findings, _verdicts(sweep), strict=True))
    if failed := [f"[{each.point}]" for each, own in pairs if own.level == "failed"]:
        text = f"Do not rely on {words.series(failed)}, or on any change from or to such a point."
        return checks.Verdict("failed", "Checks failed.", text)
    answers = sum(finding.run["audit"]["checked"] for finding in sweep.findings)
    text = f"They covered {answers:,} answers in all. Each point's own report has the details."
    if doubted := sum(own.level == "caution" for _, own in pairs):
        title = f"Every audit passed, with a caution at {counted(doubted, 'point')}."
        return checks.Verdict("caution", title, text)
    return checks.Verdict("passed", "Every audit passed.", text)
