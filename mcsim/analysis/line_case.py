"""The branches, interfaces and contingencies of one case, as tables."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from mcsim.analysis.case import Case
from mcsim.arrays import Floats, Indices
from mcsim.dispatch.network import Network
from mcsim.estimates.archive import Archive
from mcsim.grid.bridges import bridges
from mcsim.grid.model import Grid, Id
from mcsim.tally.block import LEAST_SAVING, SHORTFALL_MW
from mcsim.text import abridged

_LOSSES_AT_ONCE = 512
_PAIR = ("branch", "name", "lost", "lost_name", "flow", "flow_after", "emergency_mw")


def in_service(grid: Grid, case: Case) -> Grid:
    """Return the grid without the branches that are out in the case."""
    if "branch_online" not in case:
        return grid
    return replace(grid, branches=tuple(compress(grid.branches, case["branch_online"])))


def island_notes(grid: Grid, now: Grid) -> Iterator[str]:
    """Name the parts into which outages split each island, but for the largest."""
    parts: dict[int, dict[int, list[Id]]] = defaultdict(lambda: defaultdict(list))
    for bus in grid.buses:
        parts[grid.island[bus.node]][now.island[bus.node]].append(bus.id)
    for pieces in parts.values():
        for ids in sorted(pieces.values(), key=len, reverse=True)[1:]:
            yield (
                f"Outages cut off {'buses' if ids[1:] else 'bus'} {abridged(ids)}. "
                "That island balances by itself, at prices of its own."
            )


def branch_columns(grid: Grid, case: Case) -> Case:
    """Return the columns that only some studies' branches have."""
    columns = {"online": case["branch_online"].astype(bool)} if "branch_online" in case else {}
    if "mu_contingency" in case:
        columns["emergency_mw"] = np.array([branch.rating_mw for branch in grid.branches])
        columns["mu_contingency"] = case["mu_contingency"]
    return columns


def interface_table(archive: Archive, case: Case) -> pd.DataFrame:
    """Return the limits, the flow and the price of each interface."""
    limits = {end: archive.get(f"interfaces/{end}", ()) for end in ("min_mw", "max_mw")}
    variables = {name: case.get(name, ()) for name in ("interface_flow", "mu_interface")}
    return pd.DataFrame(limits | variables, archive.labels["interface"].index, dtype=float)


def contingency_table(archive: Archive, grid: Grid, branches: pd.DataFrame) -> pd.DataFrame:
    """Return each loss that would take a branch to an emergency rating with a price, or past it.

    They follow from the case's flows and the hour's own ``grid``, so a stored case needs no input.
    The costliest branch comes first, and its worst loss.
    """
    rows = []
    if "mu_contingency" in branches and (branches["mu_contingency"] > LEAST_SAVING).any():
        own = branches.loc[[branch.id for branch in grid.branches]]
        flow, rating, saving = own[["flow", "emergency_mw", "mu_contingency"]].to_numpy().T
        priced = np.argsort(-saving, kind="stable")[: np.count_nonzero(saving > LEAST_SAVING)]
        listed = archive.labels["branch"].index[archive["security/lost"]]
        lost = np.setdiff1d(np.flatnonzero(own.index.isin(listed)), bridges(grid))
        names = list(own["name"].items())
        for k, after in zip(priced, _flows_after(grid, flow, priced, lost), strict=True):
            at_rating = np.flatnonzero(np.abs(after) > rating[k] - SHORTFALL_MW)
            worst_first = sorted(at_rating, key=lambda j: -abs(after[j]).round(4))
            rows += [
                (*names[k], *names[lost[j]], flow[k], after[j], rating[k]) for j in worst_first
            ]
    return pd.DataFrame(rows, columns=_PAIR).set_index("branch")


def _flows_after(grid: Grid, flow: Floats, monitored: Indices, lost: Indices) -> Floats:
    """Losing a branch is the same as shifting its phase until it carries nothing."""
    network, moved = Network(grid), []
    for some in np.array_split(lost, len(lost) // _LOSSES_AT_ONCE + 1):
        loops = network.loop_flows(some)
        moved.append(-loops[monitored] * flow[some] / loops[some, np.arange(len(some))])
    return flow[monitored, None] + np.hstack(moved)
