"""What a system's tables leave for its scenario to settle."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from mcsim.grid.checks import with_remarks
from mcsim.grid.model import Absent, Generator, Grid
from mcsim.grid.system_tables.sheets import Other
from mcsim.grid.unit_tables.generators import firmness_warnings
from mcsim.scenario.commitment import TERMS
from mcsim.scenario.schema import Scenario
from mcsim.section import Section
from mcsim.tables.options import TableFile
from mcsim.text import fold, listing, quote


def in_study(grid: Grid, scenario: Scenario, others: Sequence[Other], is_one_node: bool) -> Grid:
    """Return the grid as a scenario is to use it, with remarks on what that leaves unread."""
    if is_one_node:
        grid = replace(grid, buses=(replace(grid.buses[0], demand_mw=_load_mw(scenario, grid)),))
    grid = _without_renewables(grid, scenario)
    unread = [other for other in others if not _is_read(other, scenario)]
    notes = [f"{grid.name}: These are not read: {listing(o.name for o in unread)}."] * bool(unread)
    warnings = [
        f"{grid.name}: {quote(other.name)} is not read. The tables are buses, generators, "
        "branches, links and storage. Name any other under a `file` of the scenario, "
        "or start its name with an underscore."
        for other in unread
        if other.seems_to_matter
    ]
    warnings += firmness_warnings(grid.name, grid.generators)
    if scenario.commitment is None and any(map(_has_terms, grid.generators)):
        warnings.append(
            f"{grid.name} gives terms of commitment, which have no effect while every unit stays "
            "on. To let units stop, add `commitment: {}`. To keep them on, write "
            "`commitment: false`."
        )
    return with_remarks(grid, notes, warnings)


def _load_mw(scenario: Scenario, grid: Grid) -> float:
    """Under `peak_mw: file` a bus's load only gives its share."""
    peak = scenario.demand.peak_mw
    if peak is None and (scenario.demand.file or not scenario.loads):
        raise scenario.error(
            ("demand", "peak_mw"),
            f"{grid.name} has no table of buses, and so no load. Give the peak in MW, or `file` "
            "for the MW of demand.file.",
        )
    return 1.0 if peak == "file" else peak or 0.0


def _without_renewables(grid: Grid, scenario: Scenario) -> Grid:
    """A planner's list of units has the wind farms too. The scenario's own stand for those."""
    names = {plant.name.casefold() for plant in scenario.renewables}
    if not (twice := [unit for unit in grid.generators if unit.name.casefold() in names]):
        return grid
    note = (
        f"{grid.name}: These generators are passed over for the renewables of the same names: "
        f"{listing(unit.name for unit in twice)}."
    )
    units = tuple(unit for unit in grid.generators if unit.name.casefold() not in names)
    absent = tuple(Absent("generator", unit.id, unit.name) for unit in twice)
    return with_remarks(replace(grid, generators=units, absent=absent), [note])


def _has_terms(unit: Generator) -> bool:
    return any(
        getattr(unit, term) > getattr(Generator, term) for term in TERMS if term != "must_run"
    )


def _is_read(other: Other, scenario: Scenario) -> bool:
    if other.sheet is None:
        named = [scenario.network.generators.file, *(path for _, path in scenario.data_files())]
        return other.path in named
    sheets = [table.sheet for table in _tables_in(scenario) if table.file == other.path]
    # Without `sheet`, a series is found by its column.
    is_series = None in sheets and not other.lists_elements
    return is_series or fold(other.sheet) in map(fold, filter(None, sheets))


def _tables_in(value: object) -> Iterator[TableFile]:
    if isinstance(value, TableFile):
        yield value
    if isinstance(value, Section | list):
        for inner in value if isinstance(value, list) else dict(value).values():
            yield from _tables_in(inner)
