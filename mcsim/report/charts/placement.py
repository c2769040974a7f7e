"""Where a grid's nodes stand on a map: at the source's coordinates, or else by its graph.

A graph is laid out by pivot MDS, and then by majorising a sparse stress.
Both need only the distances from a few nodes, and neither is random.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import splu

from mcsim.arrays import Floats
from mcsim.grid.model import Grid

Points = NDArray[np.complex128]  # x + iy

FEWEST_PIVOTS, PIVOT_TERMS = 24, 40_000  # Every node of a small grid is a pivot.
ROUNDS = 40
MOST_LAID_OUT = 20  # Further islands are too small on the page to show a shape.
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def node_pairs(grid: Grid) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The two nodes of each branch, and those of each DC line."""
    node = {bus.id: bus.node for bus in grid.buses}
    branches = [(branch.from_node, branch.to_node) for branch in grid.branches]
    links = [(node[line.from_bus], node[line.to_bus]) for line in grid.dclines]
    return np.array(branches, np.intp).reshape(-1, 2), np.array(links, np.intp).reshape(-1, 2)


def place_nodes(grid: Grid) -> tuple[Points, bool]:
    """Return each node's place, and whether those come from the source's coordinates."""
    start, end = np.vstack(node_pairs(grid)).T
    ends = np.r_[start, end][np.tile(start != end, 2)], np.r_[end, start][np.tile(start != end, 2)]
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(grid.node_count,) * 2)
    graph.data[:] = 1
    parts = connected_components(graph, directed=False)[1]
    given = _coordinates(grid)
    known = ~np.isnan(given)
    if 2 * known.sum() > len(given) and len(np.unique(given[known])) > 1:
        return _completed(given, graph, parts), True
    return _from_graph(graph, parts), False


def _coordinates(grid: Grid) -> Points:
    """NaN where a node has none. Several buses at the origin only stand in for missing ones."""
    given = np.full(grid.node_count, np.nan, np.complex128)
    for bus in reversed(grid.buses):
        if bus.xy:
            given[bus.node] = complex(*bus.xy)
    if np.count_nonzero(given == 0) > 1:
        given[given == 0] = np.nan
    known = given[~np.isnan(given)]
    if len(known) and np.abs(known.real).max() <= 180 and np.abs(known.imag).max() <= 85:
        given.real *= math.cos(math.radians(known.imag.mean()))  # They may be degrees.
    return given


def _completed(given: Points, graph: sparse.csr_array, parts: NDArray[np.intp]) -> Points:
    """Put a node without coordinates amid its neighbours, and a whole such island at the side."""
    known, places = ~np.isnan(given), given.copy()
    anchored = np.isin(parts, parts[known])
    if (free := anchored & ~known).any():
        rows = graph[free]
        laplacian = sparse.diags_array(rows.sum(axis=1)) - rows[:, free]
        pull = rows[:, known] @ given[known]
        places[free] = splu(laplacian.tocsc().astype(np.complex128)).solve(pull)
    if not anchored.all():
        loose = _from_graph(graph[~anchored][:, ~anchored], parts[~anchored])
        x, y = given[known].real, given[known].imag
        step = max(np.ptp(x), np.ptp(y)) / (2 * math.sqrt(len(given)))
        loose -= complex(loose.real.min() - 2, loose.imag.min())
        places[~anchored] = complex(x.max(), y.min()) + step * loose
    return places


def _from_graph(graph: sparse.csr_array, parts: NDArray[np.intp]) -> Points:
    """Lay out each connected part, and set them on shelves, the largest first."""
    order = np.argsort(parts, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(parts[order])) + 1)
    members.sort(key=len, reverse=True)
    shapes = [
        _laid_out(graph[m][:, m]) if len(m) > 2 and rank < MOST_LAID_OUT else _disc(len(m))
        for rank, m in enumerate(members)
    ]
    shapes = [shape - complex(shape.real.min(), shape.imag.max()) for shape in shapes]
    sizes = [(np.ptp(shape.real) + 1.5, np.ptp(shape.imag) + 1.5) for shape in shapes]
    room = max(math.sqrt(2 * sum(w * h for w, h in sizes)), sizes[0][0])
    places, x, y, shelf = np.empty(len(parts), np.complex128), 0.0, 0.0, 0.0
    for nodes, shape, (width, height) in zip(members, shapes, sizes, strict=True):
        if x and x + width > room:
            x, y, shelf = 0.0, y - shelf, 0.0
        places[nodes] = shape + complex(x, y)
        x, shelf = x + width, max(shelf, height)
    return places


def _disc(count: int) -> Points:
    """The seeds of a sunflower, which lie about 1 apart."""
    return np.array([cmath.rect(0.6 * math.sqrt(n + 0.5), _GOLDEN_ANGLE * n) for n in range(count)])


def _laid_out(graph: sparse.csr_array) -> Points:
    """Move each node to where its distances to the pivots and to its neighbours would put it."""
    count = graph.shape[0]
    pivots, distances = _pivots(graph)
    # Nodes with the same distances, such as the leaves of one bus, would never part.
    places = _scaled(distances) + 0.2 * np.exp(1j * _GOLDEN_ANGLE * np.arange(count))
    stands_for = np.bincount(distances.argmin(axis=0))[:, None]
    # Near a pivot, few of the nodes that it stands for are as far away as it is.
    weights = np.minimum(stands_for, distances**2) / np.maximum(distances, 1) ** 2
    weights = (weights / np.where(stands_for > 1, 4, 1)).astype(np.float32)
    reach = weights * distances.astype(np.float32)
    node, other, length = _close_pairs(graph)
    total = weights.sum(axis=0) + np.bincount(node, 1 / length**2, count)
    for _ in range(ROUNDS):
        rough = places.astype(np.complex64)
        pulls = rough[pivots] @ weights + (reach * _unit(rough - rough[pivots, None])).sum(axis=0)
        wanted = (places[other] + length * _unit(places[node] - places[other])) / length**2
        near = np.bincount(node, wanted.real, count) + 1j * np.bincount(node, wanted.imag, count)
        places = 0.2 * places + 0.8 * (pulls + near) / total
    return places


def _pivots(graph: sparse.csr_array) -> tuple[list[int], Floats]:
    """Each is the farthest node from those before. Return them, and their hops to every node."""
    count, pivots, distances = graph.shape[0], [], []
    nearest = np.full(count, np.inf)
    for _ in range(min(count, max(FEWEST_PIVOTS, PIVOT_TERMS // count))):
        pivots.append(int(nearest.argmax()))
        distances.append(dijkstra(graph, indices=pivots[-1]))
        nearest = np.minimum(nearest, distances[-1])
    return pivots, np.array(distances)


def _scaled(distances: Floats) -> Points:
    """Classical scaling, with the longest direction across the page."""
    squares = distances**2 - (distances**2).mean(axis=1, keepdims=True)
    squares -= squares.mean(axis=0)
    axes = np.linalg.eigh(squares @ squares.T)[1][:, :-3:-1].T @ squares
    x, y = axes * np.where(axes[:, :1] > 0, -1, 1)
    places = x + 1j * y
    return places * distances[0].sum() / np.abs(places - places[0]).sum()


def _close_pairs(graph: sparse.csr_array) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """Neighbours are 1 apart. Two that follow each other around one node are kept 1.5 apart."""
    rows, columns = np.repeat(np.arange(graph.shape[0]), np.diff(graph.indptr)), graph.indices
    follows = rows[1:] == rows[:-1]
    first, second = columns[1:][follows], columns[:-1][follows]
    length = np.repeat([1.0, 1.5], [len(rows), 2 * len(first)])
    return np.r_[rows, first, second], np.r_[columns, second, first], length


def _unit(offsets: NDArray[np.complexfloating]) -> NDArray[np.complexfloating]:
    return offsets * (1 / np.maximum(np.abs(offsets), 1e-9))
