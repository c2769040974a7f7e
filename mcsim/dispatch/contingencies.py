"""The check of every pair of a monitored and a lost branch, by outage distribution factors."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.network import Network
from mcsim.dispatch.pairs import Outage, Pairs
from mcsim.dispatch.screen import Factors, screen
from mcsim.dispatch.system import System
from mcsim.errors import InputError
from mcsim.grid.bridges import bridges
from mcsim.grid.lookup import describe

# A larger factor means that the reactances left around a loop add up to zero.
_LARGEST_FACTOR = 1e6
# The factors of grids with outages are kept up to so many numbers in all.
_KEPT_FACTORS, _KEPT_OUTAGES = 2**24, 2**12


class Violations(NamedTuple):
    """The cases that break a limit after a loss, and the worst of the pairs that are to blame.

    ``outage`` is 0 in a case that breaks none. The others share a number if they share an outage.
    """

    outage: Indices
    pairs: Pairs


class Contingencies:
    """The distribution factors of a system that has `Security`.

    Losing a branch is the same as shifting its phase until it carries nothing. So its factors are
    the loop flow of such a shift, scaled to -1 on the branch itself.
    """

    def __init__(self, system: System, network: Network) -> None:
        assert system.security
        self._system, self._network = system, network
        self._rating = np.array(system.security.rating_mw, float)
        self._listed = np.array(system.security.lost, np.intp)
        self._unreliable = np.array(system.unreliable_branches, np.intp)
        self._meshed = np.union1d(self._listed, network.unreliable_in_loops)
        self._loops = network.loop_flows(self._meshed)
        _scale(self._loops, self._meshed)
        self._refuse_undetermined()
        self._intact = self._factors(self._loops, np.isin(self._meshed, self._listed))
        kept = _KEPT_FACTORS // max(self._loops.size, 1)
        self._weakened = lru_cache(kept)(self._without)
        self._bridges = lru_cache(_KEPT_OUTAGES)(partial(bridges, system.grid))

    def __reduce__(self) -> tuple[type, tuple[System, Network]]:
        return type(self), (self._system, self._network)

    def pairs(self, monitored: Indices, lost: Indices, sign: Indices) -> Pairs:
        """Return these pairs of the intact grid, or raise ValueError if it has no such pairs."""
        rated = np.flatnonzero(np.isfinite(self._rating))
        known = np.isin(monitored, rated) & np.isin(lost, self._listed) & (np.abs(sign) == 1)
        if not known.all():
            raise ValueError("It lists a contingency that this study does not have.")
        return Pairs.of(
            monitored, lost, sign, self._loops[monitored, self._meshed.searchsorted(lost)]
        )

    def violations(
        self, flow: Floats, online: Floats, watched: Pairs, most: int, allowed: Floats | float
    ) -> Violations:
        """Find where a pair that is not ``watched`` passes its rating by more than ``allowed`` MW.

        ``flow`` is by branch and case, and ``online`` by unreliable branch and case. Name up to
        ``most`` pairs for each direction of each monitored branch under each outage.
        """
        numbers, found = np.zeros(flow.shape[1], np.intp), []
        known, none = watched.by_outage(), Pairs.joined()
        for number, (outage, cases) in enumerate(self._by_outage(online), 1):
            factors = self._weakened(outage) if outage else self._intact
            own = np.ascontiguousarray(flow[:, cases])
            broken, pairs = screen(
                factors, own, self._rating + allowed, known.get(outage, none), most
            )
            numbers[cases] = number * broken
            found.append(Pairs.of(*pairs[:-1], outage))
        return Violations(numbers, Pairs.joined(found))

    def _by_outage(self, online: Floats) -> Iterator[tuple[Outage, Indices | slice]]:
        if online.all():
            yield (), slice(None)
            return
        intact = online.all(axis=0)
        yield (), np.flatnonzero(intact)
        cases = np.flatnonzero(~intact)
        patterns, which = np.unique(online[:, cases] == 0, axis=1, return_inverse=True)
        for number, is_out in enumerate(patterns.T):
            yield tuple(self._unreliable[is_out].tolist()), cases[which == number]

    def _without(self, outage: Outage) -> Factors:
        """Take branches out one by one. Each changes the factors by rank one, unless a bridge."""
        loops, gone = self._loops.copy(), list[int]()
        usable = np.ones(len(self._meshed), bool)
        for branch in outage:
            if usable[self._meshed == branch].any():
                loops += np.outer(loops[:, self._meshed.searchsorted(branch)], loops[branch])
                gone.append(branch)
                usable = ~np.isin(self._meshed, [*gone, *self._bridges(tuple(gone))])
                loops[:, ~usable] = 0.0
                _scale(loops, self._meshed)
        loops[list(outage)] = 0.0
        return self._factors(loops, usable & np.isin(self._meshed, self._listed))

    def _factors(self, loops: Floats, chosen: Mask) -> Factors:
        return Factors.of(loops if chosen.all() else loops[:, chosen], self._meshed[chosen])

    def _refuse_undetermined(self) -> None:
        grid, loops = self._system.grid, self._loops
        largest = np.maximum(loops.max(axis=0, initial=0), -loops.min(axis=0, initial=0))
        own = loops[self._meshed, np.arange(len(self._meshed))]
        for branch in self._meshed[(largest > _LARGEST_FACTOR) | (own == 0)][:1]:
            raise InputError(
                f"{grid.name}: without branch {describe(grid.branches[branch])} the flows are not "
                "determined, because the reactances around a loop add up to zero. Correct the "
                "negative reactances, or leave that branch out of contingencies and outages."
            )


def _scale(loops: Floats, branches: Indices) -> None:
    """Scale each column to -1 on its own branch. One that is zero there is left as it is."""
    own = loops[branches, np.arange(len(branches))]
    loops /= np.where(own == 0, 1.0, -own)
