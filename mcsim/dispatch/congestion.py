"""The outputs that follow from the multipliers of the limits on flows."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.cases import Cases
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.network import selection
from mcsim.dispatch.pairs import Binding
from mcsim.dispatch.rows import Rows
from mcsim.dispatch.savings import NO_SAVING
from psnn.interface import Pipeline

_ROUNDING = 1e-10  # Of a distribution factor.


class Congestion(Cases):
    """Branches that always fill together, such as identical circuits, share their multipliers."""

    @cached_property
    def binding(self) -> Binding:
        """The pairs of a monitored and a lost branch that bind, in order of their cases."""
        found = self._binding_from(0)
        if not len(found.case):
            return found
        found = _shared_across_cuts(found, self._form.cut_ratings)
        if self._form.twins.nnz > len(self.system.grid.branches):
            found = _shared_among_twins(found, self._form.twins, self["branch_online"])
        return found.summed()

    def within(self, form: Formulation, engine: Pipeline) -> Self:
        """Return the same outcome for a formulation that has only the first of its pairs."""
        if form is self._form:
            return self
        answers = replace(
            self._answers,
            states=engine.states,
            theta=self._answers.theta[: form.problem.parameters],
            place=self._answers.place[self._form.entries_of(form)],
        )
        linked = self.contents, self.switches, self._binding_from(form.pairs.size)
        return type(self)(form, self.inputs, answers, self.cut, *linked)

    def limits_in_use(self, rows: slice) -> Rows:
        """Return the multipliers of those of some rows that bind in some case."""
        return self._in_use(slice(self._first_y + rows.start, self._first_y + rows.stop))

    def _binding_from(self, first: int) -> Binding:
        """Return the entries of the pairs with rows from the ``first`` on, and of those without."""
        rows, pairs = self._form.rows.pairs, self._form.pairs
        used = self.limits_in_use(slice(rows.start + first, rows.stop))
        mu = -used.array()
        row, case = np.nonzero(mu > NO_SAVING)
        pair, excess = first + used.positions[row], np.zeros(len(case))
        if self._columns.excess.stop > self._columns.excess.start:
            stored = self._stored(self._columns.excess)
            excess = stored.table[stored.source[pair], case].clip(0)
        own = Binding._make((case, *pairs.take(pair)[:-1], mu[row, case], excess))
        return Binding.listed([own, self.unwatched]) if self.unwatched else own

    def _unwatched_prices(self) -> tuple[Indices, Floats]:
        """Return the cases in which a pair without a row binds, and what it adds to each price."""
        assert self.unwatched
        case, monitored, lost, sign, factor, mu, _ = self.unwatched
        cases, column = np.unique(case, return_inverse=True)
        toll = np.zeros((len(self.system.grid.branches), len(cases)))
        np.add.at(toll, (monitored, column), sign * mu)
        np.add.at(toll, (lost, column), sign * factor * mu)
        return cases, self._form.network.congestion_prices(toll)

    def _price(self) -> Rows:
        at_hubs = self.multipliers(self._form.hub_row)
        if self.unwatched:
            cases, added = self._unwatched_prices()
            at_hubs[:, cases] += added
        return Rows.of(at_hubs, source=self._form.bus_hub)

    def _energy_price(self) -> Rows:
        grid = self.system.grid
        at_references = self.multipliers(np.arange(len(grid.reference)))
        return Rows.of(at_references, source=grid.island[self._form.bus_node])

    def _congestion_price(self) -> Rows:
        return Rows.of(self["price"] - self["energy_price"])

    def _mu_branch(self) -> Rows:
        binding = self.limits_in_use(self._form.rows.branches)
        if not len(binding.positions):
            return binding
        # A branch has a share in at most one row.
        share = self._form.network.limits[1]
        slot = np.full(share.shape[1], -1)
        slot[binding.positions] = np.arange(len(binding.positions))
        slot = slot.repeat(np.diff(share.indptr))
        terms = np.flatnonzero(slot >= 0)
        terms = terms[share.indices[terms].argsort()]
        y = binding.take(slot[terms]).array()
        y *= np.abs(y, out=y) > NO_SAVING
        y *= share.data[terms, None]
        branches = share.indices[terms].astype(np.intp)
        return (
            self._among_twins(y, branches)
            if self.system.unreliable_branches
            else Rows.of(y, branches)
        )

    def _among_twins(self, saving: Floats, branches: Indices) -> Rows:
        """Circuits that can fail have a row each, so the engine has not shared theirs."""
        twins = self._form.network.same_limit
        every = np.unique(twins[branches].indices).astype(np.intp)
        online = self["branch_online"][every]
        sharing = twins[every][:, every] @ online.astype(np.float64)
        return Rows.of(twins[every][:, branches] @ saving * online / sharing.clip(1), every)

    def _interface_flow(self) -> Rows:
        return Rows.of(self.system.interface_weights @ self.rows("flow").table)

    def _mu_interface(self) -> Rows:
        binding = self.limits_in_use(self._form.rows.interfaces)
        y = np.abs(binding.array())
        return Rows.of(y * (y > NO_SAVING), binding.positions)

    def _mu_contingency(self) -> Rows:
        branches, row = np.unique(self.binding.monitored, return_inverse=True)
        saving = np.zeros((len(branches), len(self.status)))
        np.add.at(saving, (row, self.binding.case), self.binding.mu)
        return Rows.of(saving, branches)

    def _overload(self) -> Rows:
        excess = np.bincount(self.binding.case, self.binding.excess, len(self.status))
        return Rows.of(excess.astype(np.float64)[None])


def _shared_across_cuts(found: Binding, rating: Floats) -> Binding:
    """Share an entry with the pair that has its branches swapped, if that is the same limit.

    It is if the two are the only ways across a cut, so that each takes up all of the other's flow,
    and if they have the same ``rating``.
    """
    swaps = np.abs(np.abs(found.factor) - 1) < _ROUNDING
    swaps &= rating[found.monitored] == rating[found.lost]
    share = np.where(swaps, 0.5, 1.0)
    found = found._replace(mu=share * found.mu, excess=share * found.excess)
    case, monitored, lost, sign, factor, mu, excess = found.take(swaps)
    sign = np.where(factor > 0, sign, -sign)
    return Binding.listed([found, Binding(case, lost, monitored, sign, factor, mu, excess)])


def _shared_among_twins(found: Binding, twins: sparse.csr_array, online: Floats) -> Binding:
    """Spread each entry over the pairs that its branches' identical circuits form."""
    first = twins[found.monitored].tocoo()
    second = (selection(first.row, len(found.case)) @ twins[found.lost]).tocoo()
    entry, monitored, turned = first.row[second.row], first.col[second.row], first.data[second.row]
    case, lost = found.case[entry], second.col
    possible = (monitored != lost) & online[monitored, case] & online[lost, case]
    share = 1 / np.bincount(entry, possible)[entry]
    sign, factor = found.sign[entry] * turned, found.factor[entry] * turned * second.data
    keys = np.array([case, monitored, lost, sign], np.intp)
    mu, excess = found.mu[entry] * share, found.excess[entry] * share
    return Binding._make((*keys, factor, mu, excess)).take(possible)
