"""The branches that hold a grid together."""

from collections.abc import Collection

import numpy as np

from mcsim.arrays import Indices
from mcsim.grid.model import Grid


def bridges(grid: Grid, out: Collection[int] = ()) -> Indices:
    """Return the positions of the branches whose loss splits an island, while some are ``out``."""
    import networkx as nx  # It is slow to import, and most studies never need it.

    graph: nx.MultiGraph = nx.MultiGraph()
    graph.add_edges_from(
        (branch.from_node, branch.to_node, position)
        for position, branch in enumerate(grid.branches)
        if position not in out
    )
    return np.array(sorted(next(iter(graph[a][b])) for a, b in nx.bridges(graph)), np.intp)
