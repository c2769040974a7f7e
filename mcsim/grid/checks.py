"""What every grid must satisfy, and what its user should hear of, whichever reader made it."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from scipy.cluster.hierarchy import DisjointSet

from mcsim.errors import InputError
from mcsim.grid.lookup import describe, listing
from mcsim.grid.model import Grid

MAX_FILE_BYTES = 64 * 2**20
MAX_COUNT = {"buses": 15_000, "generators": 30_000, "branches": 60_000}


def check_size(kind: str, count: int, source: str) -> None:
    """Refuse a table that is too long. Readers call this before they look at its rows."""
    if count > MAX_COUNT[kind]:
        raise InputError(
            f"{source} has {count:,} {kind}, and mcsim's limit is {MAX_COUNT[kind]:,}. "
            "Reduce the grid to an equivalent of the region that you study."
        )


def check_limits(low: float, high: float, owner: str) -> None:
    """Refuse limits that no output satisfies."""
    if not low <= high or low == inf or high == -inf:
        raise InputError(
            f"{owner} has a minimum of {low:g} MW and a maximum of {high:g} MW, which no output "
            "satisfies. Correct its limits."
        )


def check_flows_are_determined(grid: Grid, source: str) -> None:
    """Refuse a loop of branches without reactance, round which any flow could circulate."""
    ties = [branch for branch in grid.branches if branch.reactance == 0]
    joined = DisjointSet(node for tie in ties for node in (tie.from_node, tie.to_node))
    for tie in ties:
        if not joined.merge(tie.from_node, tie.to_node):
            raise InputError(
                f"{source}: branch {describe(tie)} closes a loop of branches with zero reactance, "
                "so their flows are undetermined. Give it a small reactance."
            )


def island_notes(grid: Grid) -> list[str]:
    """Say if the grid is in pieces, and which loads no unit or DC line can reach."""
    island = {bus.id: int(grid.island[bus.node]) for bus in grid.buses}
    count = len(set(island.values()))
    if count == 1:
        return []
    notes = [f"The grid has {count} islands, each with its own balance and prices."]
    supplied = {island[unit.bus] for unit in grid.generators if unit.max_mw > 0}
    supplied |= {island[end] for line in grid.dclines for end in (line.from_bus, line.to_bus)}
    if stranded := [b.id for b in grid.buses if b.demand_mw > 0 and island[b.id] not in supplied]:
        notes.append(
            "These buses have demand but no path to a generator, so they shed what renewables "
            f"do not cover: {listing(stranded)}."
        )
    return notes


def with_remarks(grid: Grid, notes: Sequence[str] = (), warnings: Sequence[str] = ()) -> Grid:
    """Return the grid with more notes, of which ``warnings`` are also raised when it is loaded."""
    return replace(
        grid, notes=(*grid.notes, *warnings, *notes), warnings=(*grid.warnings, *warnings)
    )
