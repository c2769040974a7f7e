"""The commitment of a scenario, checked against its grid."""

from math import ceil

from mcsim.dispatch.commitment import Commitment, Terms, can_commit
from mcsim.grid.lookup import find_generator
from mcsim.grid.model import Grid
from mcsim.scenario.schema import Scenario


def checked_commitment(scenario: Scenario, grid: Grid) -> Commitment | None:
    """Return each unit's terms."""
    if (section := scenario.commitment) is None:
        return None
    terms = {k: Terms() for k, unit in enumerate(grid.generators) if can_commit(unit)}
    for entry in section.units:
        terms[find_generator(grid, entry.generator)] = Terms(
            entry.start_cost or 0.0,
            entry.stop_cost or 0.0,
            ceil(entry.min_up_hours or 1),
            ceil(entry.min_down_hours or 1),
            bool(entry.must_run),
        )
    return Commitment(section.method, terms, section.reserve_mw, scenario.penalties.reserve)
