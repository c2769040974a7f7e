"""The flows that have limits, as linear functions of what each bus puts in."""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse.csgraph import connected_components

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.network import selection

MOST_LINKED_ISLANDS = 2_000


class Links(NamedTuple):
    """The DC lines that run both ways between islands, and so join them into areas.

    ``ends`` has 1 at each link's first bus and -1 at its second. ``area`` is that of each bus.
    Taking them as lossless leaves out at most ``losses_mw`` of demand.
    """

    ends: Floats
    lower: Floats
    upper: Floats
    losses_mw: float
    island: Indices
    area: Indices

    @classmethod
    def of(cls, form: Formulation) -> Self:
        grid, at = form.system.grid, form.system.grid.bus_position
        island, rows, losses_mw = grid.island[form.bus_node], [], 0.0
        ways_back = {line.reverse_of: line for line in grid.dclines if line.reverse_of is not None}
        for line in grid.dclines if len(grid.reference) <= MOST_LINKED_ISLANDS else ():
            ways, ends = [line], (at[line.from_bus], at[line.to_bus])
            ways += [ways_back[line.id]] if line.id in ways_back else []
            least = -ways[1].max_mw if ways[1:] else line.min_mw
            one_way_each = not any(way.min_mw for way in ways) and line.loss_fraction >= 0
            plain = one_way_each if ways[1:] else not line.loss_fraction
            if plain and least < 0 < line.max_mw < np.inf and np.ptp(island[list(ends)]):
                rows.append((*ends, least, line.max_mw))
                losses_mw += max(way.loss_fraction * way.max_mw for way in ways)
        first, second, lower, upper = np.reshape(rows, (-1, 4)).T
        ends = selection(first.astype(np.intp), len(at)) - selection(
            second.astype(np.intp), len(at)
        )
        joined = abs(ends @ selection(island, len(grid.reference)))
        area = connected_components(joined.T @ joined, directed=False)[1][island]
        return cls(ends.toarray(), lower, upper, losses_mw, island, area.astype(np.intp))

    def factors(self) -> Floats:
        """Return one way for them to balance the islands: as branches would, by their limits."""
        if not len(self.ends):
            return self.ends
        to_islands = selection(self.island, self.island.max() + 1)
        incidence = self.ends @ to_islands
        weighted = np.minimum(-self.lower, self.upper)[:, None] * incidence
        return weighted @ np.linalg.pinv(incidence.T @ weighted, hermitian=True) @ to_islands.T


class Flows(NamedTuple):
    """Each is ``factors @ injections + offset``, while each area's injections add up to zero.

    With security, the first are those of all branches.
    """

    factors: Floats
    offset: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, form: Formulation, links: Links) -> Self:
        system, network, buses = form.system, form.network, len(form.bus_node)
        on_links = links.factors()
        kinds = [(np.c_[on_links, np.zeros(len(on_links))], links.lower, links.upper)]
        if system.has_flow_limits:
            to_nodes = selection(form.bus_node, system.grid.node_count).T
            injections = to_nodes @ (np.eye(buses) - links.ends.T @ on_links)
            states = network.states(np.c_[injections, np.zeros(len(injections))])
            flows = network.flow_matrix @ states + network.flow_offset[:, None]
            flows[:, :-1] -= flows[:, -1:]
            kept = np.isfinite(network.limit) | bool(system.security)
            kinds.insert(0, (flows[kept], -network.limit[kept], network.limit[kept]))
            ends = np.reshape([(each.min_mw, each.max_mw) for each in system.interfaces], (-1, 2))
            kinds.append((system.interface_weights @ flows, ends[:, 0], ends[:, 1]))
        rows, lower, upper = map(np.concatenate, zip(*kinds, strict=True))
        return cls(rows[:, :-1], rows[:, -1], lower, upper)


class Losses(NamedTuple):
    """The contingencies that could take a flow past its ``rating``, the most dangerous first.

    Those of flow ``k`` lie from ``edges[k]`` to ``edges[k + 1]``. Each adds ``factor`` times the
    flow ``lost``, which within that flow's limit is at ``most`` so many MW.
    """

    rating: Floats
    edges: Indices
    lost: Indices
    factor: Floats
    most: Floats

    @classmethod
    def of(cls, form: Formulation, place: Indices, flows: int) -> Self:
        """``place`` is that of each branch among so many ``flows``."""
        security, limit = form.system.security, form.network.limit
        rating, none = np.full(flows, np.inf), np.empty(0, np.intp)
        if not (security and form.system.has_flow_limits):
            return cls(rating[:0], none, none, rating[:0], rating[:0])
        rating[place[: len(limit)]] = security.rating_mw
        rated, listed = np.flatnonzero(np.isfinite(security.rating_mw)), np.array(security.lost)
        own, lost = np.tile(rated, len(listed)), listed.repeat(len(rated)).astype(np.intp)
        factor = form.contingencies.pairs(own, lost, np.ones_like(own)).factor
        most = np.abs(factor) * np.where(factor, limit[lost], 0.0)
        kept = np.flatnonzero((own != lost) & (limit[own] + most > rating[place[own]]))
        kept = kept[np.lexsort([-most[kept], place[own[kept]]])]
        edges = place[own[kept]].searchsorted(np.arange(flows + 1))
        return cls(rating, edges, place[lost[kept]], factor[kept], most[kept])
