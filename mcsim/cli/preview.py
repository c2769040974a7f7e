"""What ``check`` prints: a study before it is run. ``run`` repeats the overview."""

from collections.abc import Iterator, Mapping
from math import inf
from pathlib import Path
from typing import Any

from mcsim.cli.terminal import Row, say, show_rows
from mcsim.execution.size import Size, free_disk, in_units, usable_memory
from mcsim.study.review.missing_data import GOOD_FOR_ADEQUACY
from mcsim.study.review.wording import overview_lines
from mcsim.study.study import Study
from mcsim.text import counted


def show_study(study: Study, folder: Path, workers: int) -> None:
    """Print a study's size and needs, and how its files were understood."""
    say(study.scenario.name, "bold")
    record = {"scenario": study.scenario.model_dump(mode="json"), **study.record}
    overview = overview_rows(record, most=None)
    costs = [("Costs", f"unknown: {GOOD_FOR_ADEQUACY}")] * (not study.subject.has_costs)
    show_rows([_grid(study), *costs, *overview, *_size(study), *_needs(study, folder, workers)])
    for note in study.notes:
        if note not in study.grid.warnings:
            say(f"- {note}")


def overview_rows(record: Mapping[str, Any], most: int | None = 4) -> Iterator[Row]:
    """Yield the rows of the overview in a run.json, if it has one."""
    for topic, lines in overview_lines(record, most).items():
        for number, line in enumerate(lines):
            yield "" if number else topic, line


def _grid(study: Study) -> Row:
    grid = study.grid
    elements = [
        counted(len(grid.buses), "bus", "buses"),
        counted(len(grid.generators), "unit"),
    ]
    if grid.branches:
        elements.append(counted(len(grid.branches), "branch", "branches"))
    if grid.dclines:
        elements.append(counted(len(grid.dclines), "DC line"))
    if grid.branches and len(grid.reference) > 1:
        elements.append(counted(len(grid.reference), "island"))
    if grid.branches and all(branch.limit_mw == inf for branch in grid.branches):
        elements.append("no AC line limits" if grid.dclines else "no line limits")
    grids = len(study.sampler.epochs)
    over_time = f", over all years. The plan has {counted(grids, 'distinct grid')}" * bool(grids)
    return "Grid", f"{grid.name}: {', '.join(elements)}{over_time}"


def _size(study: Study) -> Iterator[Row]:
    scenario, time = study.scenario, study.sampler.time
    yield "Hours", f"{len(time):,}, from {time[0]:%Y-%m-%d %H:%M} to {time[-1]:%Y-%m-%d %H:%M}"

    samples = f"{scenario.samples:,} ({scenario.sampling.method}, seed {scenario.seed})"
    samples += ", aimed at rare events" * scenario.sampling.rare_events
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
