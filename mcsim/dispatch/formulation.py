"""The dispatch of one hour as a parametric quadratic program, whose parameters are the inputs."""

import copy
import hashlib
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.affine import padded, stacked
from mcsim.dispatch.contingencies import Contingencies
from mcsim.dispatch.decisions import Decisions, Kind
from mcsim.dispatch.limits import LIFTED_MW, LimitRows, Limits, flow_limits, further_outages
from mcsim.dispatch.network import selection
from mcsim.dispatch.pairs import Pairs
from mcsim.dispatch.system import System
from psnn.interface import Problem, TieRule, uneven

# In a tie, a branch's limit is widened by this share of what each bus's demand is raised by.
# The reserve is raised by as much, so that its price too is that of the next MW.
_WIDENING = 0.02


class Columns(NamedTuple):
    """Where each kind of variable stands. Of two that cost the same, the earlier is used first."""

    renewables: slice
    units: slice
    dclines: slice
    charge: slice
    discharge: slice
    overflow: slice
    curtailed: slice
    shed: slice
    spill: slice
    shortage: slice
    shifts: slice
    excess: slice
    states: slice


class _Rows(NamedTuple):
    """The limits ``matrix x - shift inputs <= upper``."""

    matrix: sparse.sparray
    shift: sparse.sparray
    upper: Floats


class Formulation(Decisions):
    """A system's `Problem`.

    The rows are the balances of the reference hubs, the limits on flows, the reserve, and the
    network's equations, which include the other balances. A balance's multiplier is a hub's price.

    A branch that is out must carry nothing, and its phase is then free to shift. So an outage moves
    only limits. Of the limits after a loss, only the ``pairs`` have rows: `watching` adds to them.
    """

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.pairs = Pairs.joined()
        self._pose()
        if system.security:
            self.contingencies = Contingencies(system, self.network)

    def watching(self, pairs: Pairs) -> Self:
        """Return the formulation with rows for these pairs too, after those that it has."""
        wider = copy.copy(self)
        wider.pairs = Pairs.joined([self.pairs, pairs])
        wider._pose()
        return wider

    def entries_of(self, narrower: "Formulation") -> Indices:
        """Return where its ``x`` and then ``y`` have those of one that it was widened from."""
        first_y = self.problem.variables
        added = np.r_[
            narrower.columns.excess.stop : self.columns.excess.stop,
            first_y + narrower.rows.pairs.stop : first_y + self.rows.pairs.stop,
        ]
        return np.delete(np.arange(first_y + self.problem.rows), added)

    def parameters(self, inputs: Floats) -> Floats:
        """Append a row for each outage that has pairs, which is 1 in the cases with any other."""
        if not (outages := further_outages(self.pairs)):
            return inputs
        out = np.array([np.isin(self.system.unreliable_branches, each) for each in outages])
        online = self.system.split(inputs).branch_online
        differences = np.tensordot(out, online, 1) + np.tensordot(~out, 1 - online, 1)
        return np.concatenate([inputs, differences > 0])

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the problem without pairs, and of the security that any are chosen for."""
        if not (security := self.system.security):
            return self.problem.fingerprint
        numbers = np.r_[self.system.overload_penalty, security.rating_mw, security.lost]
        return hashlib.sha256(
            self._bare.fingerprint.encode() + numbers.astype("<f8").tobytes()
        ).hexdigest()

    @cached_property
    def twins(self) -> sparse.csr_array:
        """The circuits that are identical in their security too, as `Network.twins` gives them."""
        assert self.system.security
        lost, ratings = set(self.system.security.lost), self.system.security.rating_mw
        return self.network.twins([(rating, k in lost) for k, rating in enumerate(ratings)])

    @cached_property
    def cut_ratings(self) -> Floats:
        """The ratings of the branches that can share a limit across a cut, and NaN for the others.

        Such a branch may be lost, and has a reactance. One without takes up the whole flow of any
        branch beside it, whatever other ways there are.
        """
        assert self.system.security
        lost, ratings, _ = self.system.security
        able = np.isin(np.arange(len(ratings)), lost)
        able &= [branch.reactance != 0 for branch in self.system.grid.branches]
        return np.where(able, ratings, np.nan)

    def _pose(self) -> None:
        kinds = [*self._kinds, self._excess(), self._states()]
        self.columns = Columns(*_in_a_row([kind.injection.shape[1] for kind in kinds]))
        limits = flow_limits(self.system, self.network, self.pairs)
        first = len(self.system.grid.reference)
        self.rows = LimitRows(*_in_a_row([len(kind.size) for kind in limits], first))
        self.limit_rows, self.limits = slice(first, self.rows.pairs.stop), Limits.stacked(limits)
        self.problem = self._assemble(kinds)
        self.problem.tie_rule = self._tie_rule(self._island)
        if not self.pairs.size:
            self._bare = self.problem

    def _excess(self) -> Kind:
        """Return the MW by which each pair passes its rating, if it may."""
        penalty = self.system.overload_penalty
        count = self.pairs.size if penalty else 0
        cost, lower, upper = (self._fixed(np.full(count, x)) for x in (penalty, 0, LIFTED_MW))
        return Kind(sparse.csr_array((self.to_hubs.shape[0], count)), cost, lower, upper)

    def _physics(self) -> sparse.sparray:
        """Return the rows of the limits on flows, and the equations of the stiff branches."""
        network, at, nodes = self.network, self.columns, len(self.network.free_nodes)
        weights, penalised = self.limits.weights, at.excess.stop - at.excess.start
        on_shifts = sparse.vstack(
            [weights @ network.flow_of_shift, network.offset_of_shift[nodes:]]
        )
        on_states = sparse.vstack([weights @ network.flow_matrix, network.matrix[nodes:]])
        rows = on_states.shape[0]
        excess = -selection(weights.shape[0] - penalised + np.arange(penalised), rows).T
        before = sparse.csr_array((rows, at.shifts.start))
        return sparse.hstack([before, on_shifts @ self.shifts, excess, on_states])

    def _assemble(self, kinds: list[Kind]) -> Problem:
        network, hubs, limits = self.network, self.to_hubs.shape[0], self.limits
        parameters = limits.lift.shape[1]
        matrix = sparse.hstack([kind.injection for kind in kinds]).tocsr()
        shift = padded(self.to_hubs @ (self.demand - self.spared.slope), parameters)
        row_lower = row_upper = self.to_hubs @ (self.withdrawal - self.spared.constant)
        self.hub_row = np.arange(hubs)

        if self.meshed:
            islands, nodes = len(self.system.grid.reference), len(network.free_nodes)
            self.hub_row[self.system.grid.reference] = np.arange(islands)
            self.hub_row[network.free_nodes] = self.limit_rows.stop + np.arange(nodes)
            rows = self.limit_rows.stop + len(network.offset)
            balances = selection(self.hub_row, rows).T
            others = selection(np.setdiff1d(np.arange(rows), self.hub_row), rows).T

            matrix = balances @ matrix + others @ self._physics()
            shift = balances @ shift + others[:, : len(limits.size)] @ limits.lift
            centre = balances @ (row_lower + network.incidence.T @ network.flow_offset)
            centre -= others @ np.r_[limits.weights @ network.flow_offset, network.offset[nodes:]]
            row_lower, row_upper = centre, centre.copy()
            row_lower[self.limit_rows] += limits.lower
            row_upper[self.limit_rows] += limits.upper

        at, reserve = matrix.shape[0] - kinds[-1].injection.shape[1], self._reserve()
        self.reserve_row = slice(at, at + len(reserve.upper))
        self.hub_row[self.hub_row >= at] += len(reserve.upper)
        matrix = sparse.vstack([matrix[:at], reserve.matrix, matrix[at:]])
        shift = sparse.vstack([shift[:at], padded(reserve.shift, parameters), shift[at:]])
        row_lower = np.insert(row_lower, at, np.full(len(reserve.upper), -np.inf))
        row_upper = np.insert(row_upper, at, reserve.upper)

        curvature = [np.broadcast_to(kind.curvature, kind.injection.shape[1]) for kind in kinds]
        return Problem(
            hessian=sparse.diags_array(np.concatenate(curvature)),
            cost=stacked([kind.cost for kind in kinds], parameters),
            lower=stacked([kind.lower for kind in kinds], parameters),
            upper=stacked([kind.upper for kind in kinds], parameters),
            matrix=matrix,
            shift=shift,
            row_lower=row_lower,
            row_upper=row_upper,
            states=kinds[-1].injection.shape[1],
        )

    def _reserve(self) -> _Rows:
        """The output of the scheduled units, less the shortage, leaves the reserve unused."""
        system, at, count = self.system, self.columns, int(self.system.reserve_mw > 0)
        row, capacity = np.zeros(at.states.stop), np.zeros(self.demand.shape[1])
        row[at.units], row[at.shortage] = np.isin(self.units.owner, system.scheduled), -1.0
        capacity[self.input_rows.committed] = system.scheduled_mw
        capacity[self.input_rows.reduced] = -system.scheduled_losses.sum(axis=0)
        matrix, shift = (sparse.csr_array(np.tile(each, (count, 1))) for each in (row, capacity))
        return _Rows(matrix, shift, np.full(count, -system.reserve_mw))

    def _tie_rule(self, island: Indices) -> TieRule:
        """Price the next MW at every hub. ``island`` is that of each hub.

        That MW may be shed, and so may a part of the MW at the hubs that have nothing to shed.
        """
        problem, columns, shedding = self.problem, self.columns, self.shed.hubs
        rows, upper = np.zeros(problem.rows), np.zeros(problem.variables)
        for limits, widening in (self.limit_rows, _WIDENING), (self.reserve_row, -_WIDENING):
            rows[limits] = widening * uneven(problem.rows)[limits]
        # By the pairs' branches, so that it does not count which others have rows. They are the
        # wider, so a loss that changes nothing is never what binds.
        key = 61 * self.pairs.monitored + 2 * self.pairs.lost + (self.pairs.sign < 0)
        rows[self.rows.pairs] = 2 * _WIDENING * uneven(key.max(initial=0) + 1)[key]
        # By the buses' ids, so that the order of a file's rows does not count.
        first_id, ids = np.full(len(island), np.inf), [bus.id for bus in self.system.grid.buses]
        np.minimum.at(first_id, self.bus_hub, np.argsort(ids).argsort())
        rows[self.hub_row] = more = uneven(len(island))[first_id.argsort(kind="stable").argsort()]
        others = np.bincount(island, more) - np.bincount(island[shedding], more[shedding])
        part = others / np.bincount(island[shedding])
        upper[columns.shed] = 1.25 * (more[shedding] + part[island[shedding]])
        # A lone hub has nothing to share with.
        shared = slice(columns.shed.start, columns.spill.stop) if len(island) > 1 else slice(0, 0)
        return TieRule(rows, upper, shared, last=columns.discharge, auxiliary=columns.shifts)


def _in_a_row(sizes: list[int], first: int = 0) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=first))]
