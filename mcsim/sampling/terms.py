"""Each unit's terms of commitment: the scenario's, or else its table's, or else the grid's."""

import re
from math import ceil
from typing import Any

from mcsim.dispatch.commitment import Terms, can_commit
from mcsim.errors import InputError, warn
from mcsim.grid.lookup import describe
from mcsim.grid.model import Generator, Grid
from mcsim.grid.unit_tables.rows import Roster
from mcsim.grid.unit_tables.terms import read_term, term_columns
from mcsim.sampling.units import added_among
from mcsim.scenario.commitment import MOST_COST, TERMS, Commitment
from mcsim.scenario.schema import Scenario
from mcsim.tables.table import read_table
from mcsim.text import abridged, counted, fold, listing

# The terms that one source gives, by the unit's position and then by the term's name.
Given = dict[int, dict[str, Any]]

_TIMES = "min_up_hours", "min_down_hours"
_OF_THE_GRID = re.compile(r"min(imum)?.?(mw|stable|output|power)|no.?load|stand.?by.?cost")


def unit_terms(
    scenario: Scenario, section: Commitment, grid: Grid, notes: list[str]
) -> dict[int, Terms]:
    """Return the terms of every unit that can be switched, by its position."""
    inline = _from_scenario(scenario, section, grid)
    try:
        tabled = _from_table(scenario, section, grid, inline, notes) if section.file else {}
    except InputError as error:
        raise scenario.error(("commitment", "file"), str(error)) from None
    given = {
        k: _from_grid(unit) | tabled.get(k, {}) | inline.get(k, {})
        for k, unit in enumerate(grid.generators)
        if can_commit(unit)
    }
    _check_grid_costs(scenario, grid, given)
    terms = {unit: _in_whole_hours(each) for unit, each in given.items()}

    def names(units: list[int]) -> str:
        return abridged(describe(grid.generators[unit]) for unit in units)

    if rounded := [k for k in given if any(round(given[k][t], 9) % 1 for t in _TIMES)]:
        notes.append(f"Minimum times are rounded up to whole hours for {names(rounded)}.")
    if others := [k for k, u in enumerate(grid.generators) if k not in terms and u.max_mw > 0]:
        notes.append(
            "These units are never switched off and hold no reserve, since their output is fixed, "
            f"unlimited or can be negative: {names(others)}."
        )
    if section.file and (unlisted := [k for k in terms if k not in tabled | inline]):
        notes.append(f"{section.file.name} has no row for these units: {names(unlisted)}.")
    if section.method == "schedule" and any(each != Terms() for each in terms.values()):
        free = [k for k in terms if terms[k] == Terms() and k not in tabled | inline]
        _doubt_added(scenario, grid, [grid.generators[unit] for unit in free])
    return terms


def _from_grid(unit: Generator) -> dict[str, Any]:
    return {term: getattr(unit, term) for term in TERMS}


def _from_scenario(scenario: Scenario, section: Commitment, grid: Grid) -> Given:
    key, labels = ("commitment", "units"), (entry.generator for entry in section.units)
    given = {}
    for position, index in Roster(grid).in_list(scenario, key, labels).items():
        unit, terms = grid.generators[position], section.units[index].terms
        binding = [term for term, value in terms.items() if value and term != "must_run"]
        # A unit that is resized to nothing, for a comparison, may keep its entry.
        if binding and not can_commit(unit) and (unit.min_mw or unit.max_mw):
            raise scenario.error(
                (*key, index, binding[0]),
                f"Generator {describe(unit)} cannot be switched off, since {_obstacle(unit)}. "
                "Leave out this entry, or give the unit limits under network.generators.resize.",
            )
        given[position] = terms
    return given


def _obstacle(unit: Generator) -> str:
    if not unit.dispatchable:
        return "its output is fixed"
    return "its minimum is below 0 MW" if unit.min_mw < 0 else "it has no maximum"


def _from_table(
    scenario: Scenario, section: Commitment, grid: Grid, overridden: Given, notes: list[str]
) -> Given:
    """Read the cells that count: those of units that can be switched, unless overridden."""
    table = read_table(section)
    if not (columns := term_columns(table)):
        raise InputError(
            f"{table.name} needs a column headed one of {', '.join(TERMS)}. "
            f"Its columns are {listing(table.columns)}."
        )
    unread = [heading for heading in table.columns if _OF_THE_GRID.match(fold(heading))]
    if unread and section.file != scenario.network.generators.file:
        table.warn(
            f"Minimum outputs and no-load costs are the grid's own, so this is not read: "
            f"{listing(unread)}. Give them under network.generators."
        )
    roster = Roster(grid)
    given = {
        unit: {
            term: read_term(term, column, row, roster.called(unit))
            for term, column in columns.items()
            if term not in overridden.get(unit, ())
        }
        for unit, row in roster.in_table(table, columns.values()).items()
        if can_commit(grid.generators[unit])
    }
    headings = listing(column.heading for column in columns.values())
    notes += [*table.notes, f"{table.name} gives {headings} for {counted(len(given), 'unit')}."]
    return given


def _check_grid_costs(scenario: Scenario, grid: Grid, given: Given) -> None:
    """The other sources have been checked, so a cost that is out of range is the grid file's."""
    for unit, terms in given.items():
        for term, column in (("start_cost", "STARTUP"), ("stop_cost", "SHUTDOWN")):
            if not 0 <= terms[term] <= MOST_COST:
                raise scenario.error(
                    ("network", "source"),
                    f"{Roster(grid).called(unit)} has {terms[term]:g} for {column} in gencost. "
                    f"Give a number from 0 to {MOST_COST:,.0f} there, or give the unit a {term} "
                    "under commitment.units.",
                )


def _in_whole_hours(given: dict[str, Any]) -> Terms:
    # A time that was converted from minutes or days may be whole but for its last bit.
    up, down = (max(ceil(round(given[term], 9)), 1) for term in _TIMES)
    return Terms(**given)._replace(min_up_hours=up, min_down_hours=down)


def _doubt_added(scenario: Scenario, grid: Grid, free: list[Generator]) -> None:
    """A new unit that starts at will, beside old ones that do not, flatters a plan."""
    for key, which in added_among(scenario, grid, free):
        message = (
            f"{which} starts and stops at will and for nothing, although other units do not. "
            "Give it an entry under commitment.units, with start_cost: 0 if that is right."
        )
        warn(scenario.warning(key, message))
