"""The dispatch of one hour as a parametric quadratic program, whose parameters are the inputs."""

import copy
import hashlib
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.blocks import Blocks
from mcsim.dispatch.contingencies import Contingencies
from mcsim.dispatch.limits import LIFTED_MW, LimitRows, Limits, flow_limits, further_outages
from mcsim.dispatch.network import Network, selection
from mcsim.dispatch.pairs import Pairs
from mcsim.dispatch.system import Offers, System
from mcsim.dispatch.unit_costs import UnitCosts
from mcsim.grid.loads import cut_off, standing_draw
from mcsim.grid.model import Id
from psnn.interface import Affine, Problem, TieRule, uneven

# An outage scales a unit's limits, so they must be finite. No answer may stand on this one.
UNLIMITED_MW = 5e6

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


class Relief(NamedTuple):
    """Shedding or spill: the most at each bus, and the hubs that have a variable for it."""

    limit: Affine
    hubs: Indices


class _Variables(NamedTuple):
    """Variables of one kind, and the MW that each puts in at each bus or hub."""

    injection: sparse.sparray
    cost: Affine
    lower: Affine
    upper: Affine
    curvature: Floats | float = 0.0


class _Rows(NamedTuple):
    """The limits ``matrix x - shift inputs <= upper``."""

    matrix: sparse.sparray
    shift: sparse.sparray
    upper: Floats


class Formulation:
    """A system's `Problem`, and the maps between its variables and the grid's elements.

    Power is balanced at hubs. These are the nodes or, where no flow has a limit, whole islands.
    The rows are the balances of the reference hubs, the limits on flows, the reserve, and the
    network's equations, which include the other balances. A balance's multiplier is a hub's price.

    A branch that is out must carry nothing, and its phase is then free to shift. So an outage moves
    only limits. Of the limits after a loss, only the ``pairs`` have rows: `watching` adds to them.
    """

    def __init__(self, system: System) -> None:
        self.system, grid = system, system.grid
        self.network, self.pairs = Network(grid, system.unreliable_branches), Pairs.joined()
        self.meshed = bool(
            np.isfinite(self.network.limit).any()
            or system.unreliable_branches
            or system.interfaces
            or (system.security and np.isfinite(system.security.rating_mw).any())
        )
        self.units, self.dclines = Blocks.of(grid.generators, system.hulls), Blocks.of(grid.dclines)

        self.unit_bus = np.array([grid.bus_position[unit.bus] for unit in grid.generators], np.intp)
        self.undispatchable = np.flatnonzero([not unit.dispatchable for unit in grid.generators])
        self.bus_node = np.array([bus.node for bus in grid.buses], np.intp)
        self.bus_hub = self.bus_node if self.meshed else grid.island[self.bus_node]
        hubs = grid.node_count if self.meshed else len(grid.reference)
        self.to_hubs = selection(self.bus_hub, hubs).T.tocsr()

        inputs = sum(system.input_sizes)
        self.input_rows = system.split(np.arange(inputs))
        levels, self._available, self._online, self._fuel_factor = (
            selection(rows, inputs) for rows in self.input_rows[:4]
        )
        self.demand = system.demand_basis @ levels
        self.running = self._running(selection(self.input_rows.committed, inputs))
        units, lines = len(grid.generators), [(line,) for line in system.unreliable_dclines]
        self.fuel_factor = _by_element(list(system.fuels.values()), self._fuel_factor, units)
        online = selection(self.input_rows.dcline_online, inputs)
        self.dcline_online = _by_element(lines, online, len(grid.dclines))
        self.costs = UnitCosts.of(system, self.units, self.fuel_factor, self.input_rows)
        losses = self._fixed_losses()
        fixed = np.array([bus.shunt_mw for bus in grid.buses], float) + losses.sum(axis=1)
        # The fixed losses that the DC lines' outages spare each bus.
        self.spared = Affine(
            losses @ (1 - self.dcline_online.constant), -losses @ self.dcline_online.slope
        )
        injecting = np.flatnonzero((self.demand.minimum(0).sum(axis=1) < 0) | (fixed < 0))
        sources = [*system.renewables.values(), *(grid.buses[bus].id for bus in injecting)]
        sources += [store.bus for store in system.stores]
        self.always_dark = fixed * cut_off(grid, sources)
        self.withdrawal = fixed - self.always_dark
        self.cuttable = standing_draw(grid) - self.always_dark
        curtailed = self._curtailed()
        firm = self.demand.maximum(0) - curtailed.injection @ curtailed.upper.slope
        self.shed = self._relief(Affine(np.zeros(len(grid.buses)), firm))
        # An island without load sheds nothing, but may still be priced at the value of lost load.
        references = grid.reference if self.meshed else np.arange(hubs)
        island = grid.island if self.meshed else references
        empty = np.delete(references, island[self.shed.hubs])
        if system.unreliable_branches:
            empty = np.arange(hubs)
        self.shed = self.shed._replace(hubs=np.union1d(self.shed.hubs, empty))
        self.spill = self._relief(self._must_run())

        supply = [self._renewables(), self._units(), self._dclines(), *self._stores(), curtailed]
        self.supply = sparse.hstack([kind.injection for kind in supply]).tocsr()
        kinds = [kind._replace(injection=self.to_hubs @ kind.injection) for kind in supply]
        kinds += [self._penalised(self.shed, system.lost_load, 1.0)]
        kinds += [self._penalised(self.spill, system.spill, -1.0)]
        self.shifts, is_out = self._shifts()
        self._kinds, self._island = [*kinds, self._shortage(), self._opening(is_out)], island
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
        numbers = np.r_[security.penalty or 0, security.rating_mw, security.lost].astype("<f8")
        return hashlib.sha256(self._bare.fingerprint.encode() + numbers.tobytes()).hexdigest()

    @cached_property
    def twins(self) -> sparse.csr_array:
        """The circuits that are identical in their security too, as `Network.twins` gives them."""
        assert self.system.security
        lost, ratings = set(self.system.security.lost), self.system.security.rating_mw
        return self.network.twins([(rating, k in lost) for k, rating in enumerate(ratings)])

    @cached_property
    def own_curves(self) -> Blocks:
        """The units' blocks as they are while a unit is wholly on."""
        return Blocks.of(self.system.grid.generators) if self.system.hulls else self.units

    def _running(self, committed: sparse.csr_array) -> Affine:
        """Return the factor on each unit's limits. A schedule has allowed for outages already."""
        scheduled, unreliable = self.system.scheduled, self.system.unreliable
        others = [k for k, unit in enumerate(unreliable) if unit not in scheduled]
        units = [*(unreliable[k] for k in others), *scheduled]
        inputs = sparse.vstack([self._online[others], committed], "csr")
        return _by_element([(unit,) for unit in units], inputs, len(self.system.grid.generators))

    def _at(self, buses: Sequence[Id]) -> sparse.sparray:
        grid = self.system.grid
        return selection([grid.bus_position[bus] for bus in buses], len(grid.buses)).T

    def _fixed(self, values: Floats) -> Affine:
        return Affine(values, sparse.csr_array((len(values), self.demand.shape[1])))

    def _fixed_losses(self) -> sparse.csr_array:
        """Return the MW that each bus loses to each DC line, whatever it carries."""
        lines = self.system.grid.dclines
        losses = sparse.diags_array(np.array([line.loss_mw for line in lines], float))
        return sparse.csr_array(self._at([line.to_bus for line in lines]) @ losses)

    def _must_run(self) -> Affine:
        units = self.system.grid.generators
        minimum = np.array([max(unit.min_mw, 0.0) for unit in units], float)
        minimum[list(self.system.enveloped)] = 0.0
        forced = _mapped(
            self._at([u.bus for u in units]) @ sparse.diags_array(minimum), self.running
        )
        return Affine(forced.constant, forced.slope - self.demand.minimum(0))

    def _renewables(self) -> _Variables:
        zero = self._fixed(np.zeros(len(self.system.renewables)))
        injection = self._at(list(self.system.renewables.values()))
        return _Variables(injection, zero, zero, Affine(zero.constant, self._available))

    def _units(self) -> _Variables:
        blocks, units = self.units, self.system.grid.generators
        injection = self._at([units[owner].bus for owner in blocks.owner])
        lower, upper = _while_running(blocks, self.running, self.system.unreliable)
        return _Variables(injection, self.costs.slope, lower, upper, 2 * blocks.quadratic)

    def _dclines(self) -> _Variables:
        blocks = self.dclines
        lines = [self.system.grid.dclines[owner] for owner in blocks.owner]
        delivered = sparse.diags_array(np.array([1 - line.loss_fraction for line in lines], float))
        injection = self._at([line.to_bus for line in lines]) @ delivered
        injection -= self._at([line.from_bus for line in lines])
        lower, upper = _while_running(blocks, self.dcline_online, self.system.unreliable_dclines)
        return _Variables(injection, self._fixed(blocks.slope), lower, upper, 2 * blocks.quadratic)

    def _stores(self) -> list[_Variables]:
        """Return charge, discharge and overflow, on the terms of the `Offers`."""
        fleet, inputs = self.system.fleet, self.demand.shape[1]
        at = self._at([store.bus for store in self.system.stores])
        zero = self._fixed(np.zeros(at.shape[1]))
        rows = (*Offers.of(self.input_rows), self.input_rows.inflow)
        most_charge, most_discharge, value, margin, inflow = (
            selection(each, inputs) for each in rows
        )
        kinds = (
            (-at, zero.constant, margin - value.multiply(fleet.charge_efficiency), most_charge),
            (at, fleet.cost[:, 0], value.multiply(1 / fleet.discharge_efficiency), most_discharge),
            (0 * at, zero.constant, value, inflow),
        )
        return [
            _Variables(injection, Affine(cost, slope), zero, Affine(zero.constant, most))
            for injection, cost, slope, most in kinds
        ]

    def _curtailed(self) -> _Variables:
        """Return the MW that each curtailable load does without."""
        levels, prices = list(self.system.curtailable), list(self.system.curtailable.values())
        zero = self._fixed(np.zeros(len(levels)))
        most = selection(self.input_rows.levels[levels], self.demand.shape[1])
        cost, injection = self._fixed(np.array(prices, float)), self.system.demand_basis[:, levels]
        return _Variables(injection, cost, zero, Affine(zero.constant, most))

    def _relief(self, limit: Affine) -> Relief:
        return Relief(limit, np.flatnonzero(self.to_hubs @ limit(np.ones(self.demand.shape[1]))))

    def _penalised(self, relief: Relief, penalty: float, direction: float) -> _Variables:
        chosen, count = selection(relief.hubs, self.to_hubs.shape[0]), len(relief.hubs)
        cost, lower = self._fixed(np.full(count, penalty)), self._fixed(np.zeros(count))
        return _Variables(
            direction * chosen.T, cost, lower, _mapped(chosen @ self.to_hubs, relief.limit)
        )

    def _shortage(self) -> _Variables:
        """Return the reserve that is missing, if any is required."""
        commitment, count = self.system.commitment, int(self.system.reserve_mw > 0)
        values = commitment.reserve_penalty if commitment else 0.0, 0.0, np.inf
        cost, lower, upper = (self._fixed(np.full(count, value)) for value in values)
        return _Variables(sparse.csr_array((self.to_hubs.shape[0], count)), cost, lower, upper)

    def _shifts(self) -> tuple[sparse.csc_array, Affine]:
        """Return the radians of two variables for each branch that can fail, and whether it is out.

        Each moves about 1 MW off its branch, one in each direction. A bridge needs none.
        """
        network, branches = self.network, self.network.unreliable_in_loops
        own = np.abs(network.loop_flows(branches)[branches, np.arange(len(branches))])
        # A power of two, so that the problem's numbers do not depend on the solver's rounding.
        radians = np.outer(2.0 ** -np.log2(own.clip(1e-3)).round(), [1, -1]).ravel()
        row = dict(zip(self.system.unreliable_branches, self.input_rows.branch_online, strict=True))
        online = selection(
            [row[branch] for branch in branches.repeat(2).tolist()], self.demand.shape[1]
        )
        chosen = selection(branches.repeat(2), len(network.limit)).T
        shifts = sparse.csc_array(chosen @ sparse.diags_array(radians))
        return shifts, Affine(np.ones(len(radians)), -online)

    def _opening(self, is_out: Affine) -> _Variables:
        zero = self._fixed(0 * is_out.constant)
        most = Affine(LIFTED_MW * is_out.constant, LIFTED_MW * is_out.slope)
        return _Variables(self._inflow(self.network.flow_of_shift @ self.shifts), zero, zero, most)

    def _excess(self) -> _Variables:
        """Return the MW by which each pair passes its rating, if it may."""
        penalty = self.system.security.penalty if self.system.security else None
        count = self.pairs.size if penalty else 0
        cost, lower, upper = (self._fixed(np.full(count, x)) for x in (penalty or 0, 0, LIFTED_MW))
        return _Variables(sparse.csr_array((self.to_hubs.shape[0], count)), cost, lower, upper)

    def _states(self) -> _Variables:
        injection = self._inflow(self.network.flow_matrix)
        values = (np.full(injection.shape[1], value) for value in (0.0, -np.inf, np.inf))
        cost, lower, upper = map(self._fixed, values)
        return _Variables(injection, cost, lower, upper)

    def _inflow(self, flows: sparse.sparray) -> sparse.sparray:
        """Return what some variables bring to each hub by the branches. Islands have none."""
        none = sparse.csr_array((self.to_hubs.shape[0], 0))
        return -self.network.incidence.T @ flows if self.meshed else none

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

    def _assemble(self, kinds: list[_Variables]) -> Problem:
        network, hubs, limits = self.network, self.to_hubs.shape[0], self.limits
        parameters = limits.lift.shape[1]
        matrix = sparse.hstack([kind.injection for kind in kinds]).tocsr()
        shift = _padded(self.to_hubs @ (self.demand - self.spared.slope), parameters)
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
        shift = sparse.vstack([shift[:at], _padded(reserve.shift, parameters), shift[at:]])
        row_lower = np.insert(row_lower, at, np.full(len(reserve.upper), -np.inf))
        row_upper = np.insert(row_upper, at, reserve.upper)

        curvature = [np.broadcast_to(kind.curvature, kind.injection.shape[1]) for kind in kinds]
        return Problem(
            hessian=sparse.diags_array(np.concatenate(curvature)),
            cost=_stacked([kind.cost for kind in kinds], parameters),
            lower=_stacked([kind.lower for kind in kinds], parameters),
            upper=_stacked([kind.upper for kind in kinds], parameters),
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


def after_constants(constants: Floats, affine: Affine) -> Affine:
    """Return the vector that has some constant entries, and then those of ``affine``."""
    still = sparse.csr_array((len(constants), affine.slope.shape[1]))
    return Affine(np.r_[constants, affine.constant], sparse.vstack([still, affine.slope], "csr"))


def _mapped(matrix: sparse.sparray, affine: Affine) -> Affine:
    return Affine(matrix @ affine.constant, sparse.csr_array(matrix @ affine.slope))


def _by_element(groups: Sequence[Sequence[int]], inputs: sparse.csr_array, count: int) -> Affine:
    """Give each of so many elements its group's input, or 1 if it is in no group."""
    elements = [element for group in groups for element in group]
    members = selection(elements, count).T
    group = np.repeat(np.arange(len(groups)), np.array([len(g) for g in groups], np.intp))
    return Affine(1 - members @ np.ones(len(elements)), (members @ inputs[group]).tocsr())


def _while_running(
    blocks: Blocks, running: Affine, unreliable: tuple[int, ...]
) -> tuple[Affine, Affine]:
    """Return the blocks' lower and upper limits, times their owners' factors."""
    reach = np.where(np.isin(blocks.owner, unreliable), UNLIMITED_MW, np.inf)
    constant, slope = running.constant[blocks.owner], running.slope[blocks.owner]

    def scaled(limit: Floats, stand_in: Floats) -> Affine:
        limit = np.where(np.isinf(limit), stand_in, limit)
        return Affine(
            limit * constant, sparse.diags_array(np.where(np.isinf(limit), 0, limit)) @ slope
        )

    return scaled(blocks.lower, -reach), scaled(blocks.upper, reach)


def _in_a_row(sizes: list[int], first: int = 0) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=first))]


def _padded(matrix: sparse.sparray, columns: int) -> sparse.csr_array:
    wide = sparse.csr_array(matrix, copy=True)
    wide.resize((matrix.shape[0], columns))
    return wide


def _stacked(parts: list[Affine], parameters: int) -> Affine:
    constant = np.concatenate([part.constant for part in parts])
    return Affine(constant, _padded(sparse.vstack([part.slope for part in parts]), parameters))
