"""What ``run`` and ``check`` print."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from rich.table import Table
from rich.text import Text

from mcsim.cli.terminal import say, show
from mcsim.statistics.figures import FIGURES
from mcsim.study.results import Results
from mcsim.study.size import Size, free_disk, in_units, usable_memory
from mcsim.study.study import Study
from mcsim.text import counted, inert

Row = tuple[str, str | Text]

_FAILURES_SHOWN = 3


def show_results(results: Results) -> None:
    """Print the closing summary: the findings, how they were checked, and where they are."""
    record = results.run
    shape = f"{counted(len(results.time), 'hour')} x {counted(results.samples, 'sample')}"
    say(f"{results.name}: {shape} in {record['timings']['total']:,.1f} s", "bold")
    _show_rows([*_findings(results), ("", ""), *_checks(record)])
    say(f"Report: {results.folder / 'report.html'}")


def show_study(study: Study, folder: Path, workers: int) -> None:
    """Print a study's size and needs, and how its files were understood."""
    say(study.scenario.name, "bold")
    _show_rows([*_contents(study), *_needs(study, folder, workers)])
    for note in study.notes:
        if note not in study.grid.warnings:
            say(f"- {note}")


def _findings(results: Results) -> Iterator[Row]:
    figures = results.figures
    short = figures["shortfall_probability"].upper_bound is None
    names = ["cost", "price"]
    names += [
        name
        for name in ("curtailment_mwh", "spill_mwh", "emissions_t")
        if name in figures and figures[name].mean
    ]
    names += ["lole_hours", "eue_mwh"] if short else ["shortfall_probability"]
    if precision := results.run["precision"]:
        names.append(precision["figure"])
    for name in dict.fromkeys(names):
        remark = "" if figures[name].upper_bound is None else "(none seen)"
        parts = str(figures[name]), FIGURES[name].units, remark
        yield FIGURES[name].title, " ".join(filter(None, parts))


def _checks(record: dict[str, Any]) -> Iterator[Row]:
    stages = [f"{stage} {count:,}" for stage, count in record["answered_by"].items()]
    if record["unsolved"]:
        stages.append(f"unsolved {record['unsolved']:,}")
    yield "Answered by", ", ".join(stages)

    audit, cross = record["audit"], record["crosscheck"]
    worst = f"worst residual {audit['worst_residual']:.0e}"
    yield "Audit", _verdict(audit, f"{counted(audit['checked'], 'answer')}, {worst}")
    worst = f"worst error {max(error or 0 for error in cross['worst'].values()):.0e}"
    undecided = f", {cross['undecided']:,} undecided" if cross["undecided"] else ""
    cases = f"{counted(cross['cases'], 'case')} by {cross['solver']}"
    verdict = _verdict(cross, f"{cases}{undecided}, {worst}")
    yield "Cross-check", verdict if cross["cases"] else "no case was checked"
    for failure in cross["failures"][:_FAILURES_SHOWN]:
        yield "", f"hour {failure['hour']}, sample {failure['sample']}: {failure['reason']}"

    if precision := record["precision"]:
        reached = (
            "unknown" if precision["reached"] is None else f"{100 * precision['reached']:.3g}%"
        )
        outcome = "met" if precision["met"] else "not met"
        target = f"target {100 * precision['target']:.3g}%"
        yield "Precision", f"{outcome}: {precision['figure']} to {reached}, {target}"


def _verdict(check: dict[str, Any], detail: str) -> Text:
    if check["passed"]:
        return Text.assemble(("passed", "green"), f": {detail}")
    return Text.assemble(("FAILED", "bold red"), f" on {check['failed']:,} of {detail}")


def _contents(study: Study) -> Iterator[Row]:
    grid, system, scenario, time = study.grid, study.system, study.scenario, study.sampler.time
    elements = [
        counted(len(grid.buses), "bus", "buses"),
        counted(len(grid.generators), "unit"),
        counted(len(grid.branches), "branch", "branches"),
    ]
    if grid.dclines:
        elements.append(counted(len(grid.dclines), "DC line"))
    if len(grid.reference) > 1:
        elements.append(counted(len(grid.reference), "island"))
    if not scenario.network.line_limits:
        elements.append("no line limits")
    yield "Grid", f"{grid.name}: {', '.join(elements)}"

    capacity = f"{sum(max(unit.max_mw, 0) for unit in grid.generators):,.0f} MW in units"
    if system.renewables:
        capacity += f", {sum(study.sampler.capacity_mw):,.0f} MW in "
        capacity += counted(len(system.renewables), "renewable")
    yield "Capacity", capacity.replace("inf MW", "no limit")
    if system.unreliable:
        yield "Outages", counted(len(system.unreliable), "unit")
    yield "Hours", f"{len(time):,}, from {time[0]:%Y-%m-%d %H:%M} to {time[-1]:%Y-%m-%d %H:%M}"

    samples = f"{scenario.samples:,} ({scenario.sampling.method}, seed {scenario.seed})"
    if target := scenario.precision:
        samples += f", then up to {target.max_samples:,} until {target.figure} is known to "
        samples += f"{100 * target.relative_error:.3g}%"
    yield "Samples", samples
    yield "Cases", f"{len(time) * scenario.samples:,}"
    yield "Cube", ", ".join(study.cube_variables) or "not stored"


def _needs(study: Study, folder: Path, workers: int) -> Iterator[Row]:
    size = Size.of(study, study.layout)
    disk = f"about {in_units(size.disk)}"
    if size.cube:
        disk += f", of which the cube {in_units(size.cube)}"
    if target := study.scenario.precision:
        most = Size.of(study, study.layout.extended(target.max_samples, target.max_samples))
        disk += f" ({in_units(most.disk)} at {most.samples:,} samples)"
    yield "Disk", f"{disk}; {in_units(free_disk(folder))} is free"
    memory = f"about {in_units(size.memory(workers))} with {counted(workers, 'worker')}"
    yield "Memory", f"{memory}; {in_units(usable_memory())} is free"


def _show_rows(rows: Iterable[Row]) -> None:
    table = Table.grid(padding=(0, 2), pad_edge=True)
    table.add_column(style="dim", no_wrap=True)
    table.add_column(overflow="fold")
    for label, value in rows:
        table.add_row(label, value if isinstance(value, Text) else inert(value))
    show(table)
