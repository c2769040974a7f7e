"""The commitment of a scenario, checked against its grid and its hours."""

from math import inf

from mcsim.dispatch.commitment import Commitment, can_commit
from mcsim.grid.lookup import describe
from mcsim.grid.model import Grid
from mcsim.sampling.terms import unit_terms
from mcsim.sampling.timeline import Timeline
from mcsim.scenario.commitment import MOST_UNIT_HOURS
from mcsim.scenario.schema import Scenario
from mcsim.text import abridged


def checked_commitment(
    scenario: Scenario, grid: Grid, timeline: Timeline, notes: list[str]
) -> Commitment | None:
    """Return the commitment, if there is any, or raise an InputError that names the key."""
    if not (section := scenario.commitment):
        return None
    if not any(map(can_commit, grid.generators)):
        raise scenario.error(
            ("commitment",),
            f"No unit of {grid.name} can be switched off. That takes a dispatchable unit with a "
            "minimum of 0 MW or more, and a finite maximum. Give such limits under "
            "network.generators.resize, or leave out commitment.",
        )
    if scenario.model.architecture == "relu":
        raise scenario.error(
            ("model", "architecture"),
            "relu cannot be used with commitment, under which the units that set the price keep "
            "changing. Leave out architecture.",
        )
    if section.reserve_mw:
        _check_reserve(scenario, grid)
    terms = unit_terms(scenario, section, grid, notes)
    commitment = Commitment(section.method, terms, section.reserve_mw, scenario.penalties.reserve)
    if section.method == "schedule":
        _check_windows(scenario, commitment, timeline.longest_year, notes)
    return commitment


def _check_reserve(scenario: Scenario, grid: Grid) -> None:
    penalties = scenario.penalties
    if penalties.reserve >= penalties.lost_load:
        raise scenario.error(
            ("penalties", "reserve"),
            f"At {penalties.reserve:,.10g} $/MWh, demand would be shed to keep the reserve. Give a "
            f"price below penalties.lost_load ({penalties.lost_load:,.10g} $/MWh).",
        )
    if endless := [describe(unit) for unit in grid.generators if unit.max_mw == inf]:
        raise scenario.error(
            ("commitment", "reserve_mw"),
            f"These units have no maximum, so their unused capacity has no meaning: "
            f"{abridged(endless)}. Give each a max_mw under network.generators.resize.",
        )


def _check_windows(
    scenario: Scenario, commitment: Commitment, longest_year: int, notes: list[str]
) -> None:
    kept, ahead = scenario.foresight.hours, scenario.foresight.lookahead_hours
    if not kept:
        raise scenario.error(
            ("foresight", "hours"),
            "A schedule is made a window at a time, so it needs foresight. Give 1 hour or more, or "
            "set commitment.method to envelope, which decides each hour by itself.",
        )
    hours, units = min(kept + ahead, longest_year), len(commitment.terms)
    if hours * units > MOST_UNIT_HOURS:
        raise scenario.error(
            ("foresight", "hours"),
            f"A window of {hours:,} hours with its look-ahead, times {units:,} units to schedule, "
            f"is above the limit of {MOST_UNIT_HOURS:,}. Keep hours and lookahead_hours within "
            f"{MOST_UNIT_HOURS // units:,} together, or set commitment.method to envelope.",
        )
    if ahead < commitment.longest_minimum - 1 and kept + ahead < longest_year:
        notes.append(
            f"The longest minimum time, {commitment.longest_minimum:,} h, reaches past the "
            f"look-ahead of {ahead:,} h. It is kept, but a window may start or stop a unit without "
            "seeing all that follows. foresight.lookahead_hours changes that."
        )
