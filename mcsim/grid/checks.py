"""What every grid must satisfy, and what its user should hear of, whichever reader made it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import inf

from mcsim.errors import InputError
from mcsim.grid.costs import cost_at
from mcsim.grid.lookup import describe
from mcsim.grid.model import Cost, Generator, Grid
from mcsim.text import abridged

MAX_FILE_BYTES = 64 * 2**20
MAX_COUNT = {"buses": 15_000, "generators": 30_000, "branches": 60_000}
MAX_COUNT |= {"links": 60_000, "stores": 1_000}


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


def checked(grid: Grid) -> Grid:
    """Refuse a grid that has no dispatch, and note what is unusual in one that has."""
    if not grid.buses:
        raise InputError(f"{grid.name} has no bus in service, so there is nothing to dispatch.")
    _check_flows_are_determined(grid)
    _check_cost_is_bounded(grid)
    return with_remarks(grid, [*_island_notes(grid), *_slack_notes(grid)])


def with_remarks(grid: Grid, notes: Sequence[str] = (), warnings: Sequence[str] = ()) -> Grid:
    """Return the grid with more notes, of which ``warnings`` are also raised when it is loaded."""
    return replace(
        grid, notes=(*grid.notes, *warnings, *notes), warnings=(*grid.warnings, *warnings)
    )


def with_cost_remarks(grid: Grid, lost_load: float, relaxed: bool) -> Grid:
    """Say where the costs would make a study's figures mean something unexpected."""
    demand = sum(max(bus.demand_mw, 0) for bus in grid.buses)
    units = [unit for unit in grid.generators if unit.max_mw > max(unit.min_mw, 0)]
    notes, warnings = [], []
    if dear := [u.id for u in units if _slope(u.cost, min(u.max_mw, demand)) > lost_load]:
        warnings.append(
            f"These units can cost more than penalties.lost_load ({lost_load:g} $/MWh), so demand "
            f"is shed while they have room, and counts as a shortfall: {abridged(dear)}. "
            "Raise penalties.lost_load above their costs."
        )
    if relaxed and (idle := sum(cost_at(u.cost, 0) for u in units if u.min_mw == 0)) > 0:
        notes.append(
            f"No unit is switched off, so the cost includes {idle:,.0f} $/h that the units' curves "
            "give at zero output, less that of any on outage."
        )
    return with_remarks(grid, notes, warnings)


def _slope(cost: Cost, mw: float) -> float:
    return cost.linear + 2 * cost.quadratic * mw + sum(rise for at, rise in cost.kinks if at < mw)


def _check_flows_are_determined(grid: Grid) -> None:
    """Refuse a loop of branches without reactance, round which any flow could circulate."""
    ties = [branch for branch in grid.branches if branch.reactance == 0]
    if not ties:
        return
    from scipy.cluster.hierarchy import DisjointSet  # Slow to import, and rarely needed.

    joined = DisjointSet(node for tie in ties for node in (tie.from_node, tie.to_node))
    for tie in ties:
        if not joined.merge(tie.from_node, tie.to_node):
            raise InputError(
                f"{grid.name}: branch {describe(tie)} closes a loop of branches with zero "
                "reactance, so their flows are undetermined. Give it a small reactance."
            )


def _check_cost_is_bounded(grid: Grid) -> None:
    """Refuse a unit that can sell without end to one that values the power more.

    That is certain where both share a node, or an island in which no branch has a limit.
    """
    island = grid.island.tolist()
    limited = {island[branch.from_node] for branch in grid.branches if branch.limit_mw < inf}
    markets: dict[tuple[int, int | None], list[Generator]] = defaultdict(list)
    for unit in grid.generators:
        if unit.cost.quadratic == 0:
            node = grid.buses[grid.bus_position[unit.bus]].node
            markets[island[node], node if island[node] in limited else None].append(unit)

    def last_slope(unit: Generator) -> float:
        return unit.cost.linear + sum(rise for _, rise in unit.cost.kinks)

    for units in markets.values():
        seller = min((u for u in units if u.max_mw == inf), key=last_slope, default=None)
        buyers = (u for u in units if u.min_mw == -inf)
        buyer = max(buyers, key=lambda unit: unit.cost.linear, default=None)
        if seller and buyer and last_slope(seller) < buyer.cost.linear:
            raise InputError(
                f"{grid.name} has no cheapest dispatch: generator {describe(seller)} has no "
                f"maximum, and generator {describe(buyer)}, which costs more, has no minimum. "
                "Give one of them that limit, in the source or under network.generators.resize."
            )


def _island_notes(grid: Grid) -> list[str]:
    count = len({grid.island[bus.node] for bus in grid.buses})
    if count == 1:
        return []
    return [f"The grid has {count} islands, each with its own balance and prices."]


def _slack_notes(grid: Grid) -> list[str]:
    references = set(grid.reference.tolist())
    if extra := [bus.id for bus in grid.buses if bus.slack and bus.node not in references]:
        return [
            "An island has several slack buses. The first is its reference, and the angles of "
            f"these are left free: {abridged(extra)}."
        ]
    return []
