"""results.xlsx: every table of a results folder that is not hourly."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from mcsim.analysis.synopsis import Synopsis
from mcsim.report import checks, words
from mcsim.report.spreadsheet import write_spreadsheet
from mcsim.results.stored import StoredResults
from mcsim.text import counted

WORKBOOK = "results.xlsx"


def write_workbook(results: StoredResults) -> None:
    """Write the workbook into a folder that holds nothing but the run's own files."""
    tables = [path for path in results.folder.glob("*.csv") if path.stem not in results.variables]
    tables.sort(key=lambda path: (not path.stem.startswith("yearly"), path.stem))
    finished = datetime.fromisoformat(results.run["finished"])
    write_spreadsheet(results.folder / WORKBOOK, _about(results, tables), tables, finished)


def _about(results: StoredResults, tables: list[Path]) -> Iterator[tuple[str, str]]:
    """What the numbers cannot be read without, since a workbook is sent on by itself."""
    study = Synopsis(results)
    verdict = checks.verdict(results, len(study.warnings))
    yield "Study", results.name
    yield "Size", f"{study.period.whole}, {counted(results.samples, 'sample')}"
    yield "Checks", f"{verdict.title} {verdict.text}"
    yield from (("Warning", text) for text in study.warnings)
    yield from (("Note", text) for text in results.notes)
    yield (
        "Figures",
        f"Each is an average over the samples. A year's totals are those {study.period.each}. "
        "A blank cell is a figure that does not apply, or is not known.",
    )
    yield (
        "Errors",
        "stderr is the standard error of an average, and low to high is its 95% confidence "
        "interval. Neither is the range of single samples. Where no sample fell short, "
        "upper_bound is the most that the figure can be, at 95% confidence.",
    )
    names = words.series([path.name for path in tables], most=len(tables))
    yield "Sheets", f"They hold the same numbers as {names}. The hourly tables are not here."
    yield "Computed by", f"mcsim {results.run['versions']['mcsim']}"
