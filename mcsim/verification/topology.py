"""The grid of one hour, without the branches that are out, and what each further loss does to it.

It shares no code with the engine, and uses no formula for the effect of an outage. A lost branch is
deleted, and the equations of the grid that is left are factorised and solved.
"""

from dataclasses import replace
from functools import cached_property, lru_cache, partial
from itertools import compress
from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.system import System
from mcsim.grid.model import Grid

# Below this share of a typical reactance, a flow is an unknown beside the angles.
_TIE = 1e-3
# Of one system's grids with outages, this many are kept, or as many as have this many detours.
_KEPT_GRIDS, _KEPT_DETOURS = 256, 2**25


class Topology:
    """A grid without the branches ``out``. Every position is one in the whole grid."""

    def __init__(self, whole: Grid, listed: Indices, out: tuple[int, ...] = ()) -> None:
        self._listed, self._branches = listed, len(whole.branches)
        self._kept = np.setdiff1d(np.arange(self._branches), out)
        remaining = tuple(whole.branches[k] for k in self._kept)
        self.grid = replace(whole, branches=remaining) if out else whole

    @cached_property
    def losses(self) -> Indices:
        """The listed branches that are in service, and whose loss splits no island."""
        (start, end), nodes = _ends(self.grid), self.grid.node_count

        def islands(lost: int) -> int:
            left = self._kept != lost
            links = sparse.csr_array((np.ones(left.sum()), (start[left], end[left])), (nodes,) * 2)
            return connected_components(links, directed=False)[0]

        candidates = self._listed[np.isin(self._listed, self._kept)]
        return np.array([k for k in candidates if islands(k) == len(self.grid.reference)], np.intp)

    @cached_property
    def detours(self) -> Floats:
        """By loss and branch, the change in flow for each MW that the lost branch carried.

        The injections stay, so that MW must cross what is left of the grid between the same ends.
        """
        detours = np.zeros((len(self.losses), self._branches))
        if len(self.losses):
            equations = _Equations(self.grid)
            for detour, lost in zip(detours, np.searchsorted(self._kept, self.losses), strict=True):
                detour[self._kept] = equations.detour(lost)
        return detours

    def excess(self, flow: Floats, rating: ArrayLike) -> Floats:
        """Return the MW by which each branch is past its rating after each loss, by loss."""
        after = self.detours * flow[self.losses, None]  # It is large, so the rest is in place.
        after += flow
        return np.subtract(np.abs(after, out=after), rating, out=after)


class _Topologies:
    """The grids of a system's hours. The latest are kept, since `Topology.detours` take long."""

    def __init__(self, system: System) -> None:
        listed = np.array(system.security.lost if system.security else (), np.intp)
        self.pairs = len(listed) * len(system.grid.branches)
        self.intact = Topology(system.grid, listed)
        kept = int(np.clip(_KEPT_DETOURS // max(self.pairs, 1), 1, _KEPT_GRIDS))
        self.without = lru_cache(kept)(partial(Topology, system.grid, listed))


_KNOWN, _LOCK = WeakKeyDictionary[System, _Topologies](), Lock()


def topology(system: System, inputs: Floats | None = None) -> Topology:
    """Return the grid of the case with these inputs, or else the intact one."""
    with _LOCK:
        if system not in _KNOWN:
            if sum(each.pairs for each in _KNOWN.values()) > _KEPT_DETOURS:
                _KNOWN.clear()  # A plan has a system for each of its epochs.
            _KNOWN[system] = _Topologies(system)
        known = _KNOWN[system]
    if inputs is None or (online := system.split(inputs).branch_online).all():
        return known.intact
    return known.without(tuple(compress(system.unreliable_branches, online == 0)))


class _Equations:
    """Kirchhoff's laws, as entries of a matrix that each belong to one branch.

    The unknowns are the nodes' angles, and then the flows of the ties.
    """

    def __init__(self, grid: Grid) -> None:
        self._start, self._end = start, end = _ends(grid)
        reactance = np.array([branch.reactance for branch in grid.branches], float)
        reactance /= np.median(np.abs(reactance[reactance != 0])) if reactance.any() else 1.0
        is_tie = np.abs(reactance) < _TIE
        self._ties = ties = np.flatnonzero(is_tie)
        self._susceptance = b = ~is_tie / np.where(is_tie, 1.0, reactance)
        self._size = grid.node_count + len(ties)
        each, own = np.arange(len(b)), np.arange(grid.node_count, self._size)

        # A branch, a row, a column, the value, and the value once that branch is gone.
        groups: list[tuple[ArrayLike, ...]] = [
            *((each, i, j, b, 0) for i, j in ((start, start), (end, end))),
            *((each, i, j, -b, 0) for i, j in ((start, end), (end, start))),
            *((ties, i, j, 1, 0) for i, j in ((start[ties], own), (own, start[ties]))),
            *((ties, i, j, -1, 0) for i, j in ((end[ties], own), (own, end[ties]))),
            (ties, own, own, -reactance[ties], 1),
            # Earthing a node of each island sets its angle, and nothing flows to earth.
            (-1, grid.reference, grid.reference, 1, 1),
        ]
        columns = zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
        self._owner, row, column, self._value, self._gone = map(np.concatenate, columns)

        # An order of elimination that suits the whole grid suits each part of it.
        whole = sparse.csc_array((self._value, (row, column)), (self._size,) * 2)
        self._place = splu(whole, "MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c
        self._at = self._place[row], self._place[column]

    def detour(self, lost: int) -> Floats:
        """Return the flows when 1 MW is sent round a branch that is gone, and -1 on that one."""
        values = np.where(self._owner == lost, self._gone, self._value)
        matrix = sparse.csc_array((values, self._at), (self._size,) * 2)
        sent = np.zeros(self._size)
        np.add.at(sent, self._place[[self._start[lost], self._end[lost]]], [1, -1])
        found = splu(matrix, "NATURAL", 0.1, relax=1, panel_size=1).solve(sent)[self._place]
        flow = self._susceptance * (found[self._start] - found[self._end])
        flow[self._ties] = found[self._size - len(self._ties) :]
        flow[lost] = -1.0
        return flow


def _ends(grid: Grid) -> Indices:
    return np.array([(b.from_node, b.to_node) for b in grid.branches], np.intp).reshape(-1, 2).T
