"""The relief that stores without foresight carry from one hour to a later one.

One more MW spares a store that is marginal, or charges it. The extra energy stays until the store
fills or runs empty, and then acts as more supply at its bus. So each sample's levels are followed
forward, as slopes in the size of every resource. A part does not know the slopes that it begins
with. It follows one more for each store's first level, and the parts are chained when they merge.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.outcome import Outcome
from mcsim.tally.block import SHORTFALL_MW
from mcsim.tally.layout import Part
from mcsim.tally.scarcity.columns import RESOURCES, relief
from mcsim.tally.scarcity.response import Response, marginal_rates
from mcsim.tally.subject import Subject

_ROUNDING = 1e-9


class Carried:
    """Takes a part's cases in order. Where one is left out, its stores must end it full."""

    def __init__(self, subject: Subject, part: Part) -> None:
        self._subject, self._part, stores = subject, part, len(subject.system.stores)
        self._resources = sum(map(subject.system.count, RESOURCES))
        # By sample, the slopes of what is served and then of each level. Few samples have any.
        self._slopes: dict[int, Floats] = {}
        self._first = np.eye(1 + stores, self._resources + stores, self._resources - 1)
        self._first[0] = 0.0
        # The share of each level's slopes that is left since they were last brought up to date.
        self._left = np.ones((stores, part.width))
        self._last_hour = np.full(part.width, part.hours.start - 1)

    def add(self, outcome: Outcome, hour: Indices, sample: Indices, short: Indices) -> None:
        """``short`` lists the cases that fall short, and ``sample`` counts within the part."""
        fleet, level = self._subject.system.fleet, outcome.contents.level
        full = level >= (1 - _ROUNDING) * fleet.energy_mwh
        if not len(cases := np.union1d(np.flatnonzero(~full.all(axis=0)), short)):
            return
        outcome, hour, sample, full = (
            outcome.take(cases),
            hour[cases],
            sample[cases],
            full[:, cases],
        )
        # A store that its power holds back keeps any more energy, even as it runs empty.
        emptied = outcome.contents.level <= _ROUNDING * fleet.energy_mwh
        emptied &= outcome["storage_online"] & (
            outcome["discharge"] < fleet.power_mw - SHORTFALL_MW
        )
        filled = full & (outcome["charge"] > 0)
        supplied = emptied * fleet.discharge_efficiency + filled / fleet.charge_efficiency

        case, row = np.nonzero(np.c_[np.isin(cases, short), marginal_rates(outcome).T > 0])
        gains, at_stores = self._responses(outcome, case, row)
        edges = [*np.unique(hour, return_index=True)[1], len(hour)]
        for first, stop in pairwise(edges):
            now, own = hour[first], sample[first:stop]
            self._left[:, own] *= fleet.retention * (self._last_hour[own] == now - 1)
            self._last_hour[own] = now
            terms = np.arange(*case.searchsorted([first, stop]))
            for each in np.split(terms, np.flatnonzero(np.diff(case[terms])) + 1) * (
                len(terms) > 0
            ):
                slopes = self._up_to_date(sample[case[each[0]]])
                slopes[row[each]] += (at_stores[each] * supplied[:, case[each[0]]]) @ slopes[1:]
                slopes[row[each], : self._resources] += gains[each]
            self._left[:, own] *= ~(full | emptied)[:, first:stop]

    def arrays(self, weights: Floats) -> dict[str, np.ndarray]:
        """Return the slopes of the samples that have any, and what is ``left`` in the others."""
        self._left *= self._last_hour == self._part.hours.stop - 1
        samples = sorted(self._slopes)
        slopes = np.reshape([self._up_to_date(each) for each in samples], (-1, *self._first.shape))
        slopes[:, 0] *= weights[samples, None]
        return {"samples": np.array(samples, np.intp), "slopes": slopes, "left": self._left}

    def _up_to_date(self, sample: int) -> Floats:
        slopes = self._slopes.setdefault(int(sample), self._first.copy())
        slopes[1:] *= self._left[:, sample, None]
        self._left[:, sample] = 1.0
        return slopes

    def _responses(self, outcome: Outcome, case: Indices, row: Indices) -> tuple[Floats, Floats]:
        """Return what a MW of each resource, and one at each store's bus, adds to the slopes."""
        system = self._subject.system
        if not len(case):
            return np.empty((0, self._resources)), np.empty((0, len(system.stores)))
        outcome = outcome.take(case)
        with_store = Response.of(outcome, np.eye(1 + len(system.stores))[1:, row])
        # Where demand is shed as well, the response counts that beside the store's energy.
        both = np.flatnonzero((row > 0) & (outcome.total("shed") > SHORTFALL_MW))
        with_store.bus[:, both] -= with_store.bus[:, case.searchsorted(case[both])]
        return relief(self._subject, outcome, with_store), with_store.bus[system.store_buses].T


def chained(parts: Iterable[Mapping[str, np.ndarray]]) -> Iterator[tuple[int, Floats]]:
    """Yield samples with a term in their relief, from a batch's parts of one study year."""
    levels: dict[int, Floats] = {}
    for part in parts:
        left, stores = part["left"], len(part["left"])
        before = levels
        levels = {k: left[:, k, None] * own for k, own in before.items() if left[:, k].any()}
        for sample, slopes in zip(part["samples"].tolist(), part["slopes"], strict=True):
            total = slopes[:, :-stores]
            if sample in before:
                total = total + slopes[:, -stores:] @ before[sample]
            levels[sample] = total[1:]
            yield sample, total[0]
