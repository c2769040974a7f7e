"""The dispatch of one hour as a parametric quadratic program, whose parameters are the inputs."""

from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.blocks import Blocks
from mcsim.dispatch.network import Network, selection
from mcsim.dispatch.system import Offers, System
from mcsim.dispatch.unit_costs import UnitCosts
from mcsim.grid.loads import cut_off, standing_draw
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

    Power is balanced at hubs. These are the nodes or, where no branch has a limit, whole islands.
    The rows are the balances of the reference hubs, the branch limits, the reserve, and the
    network's equations, which include the other balances. A balance's multiplier is a hub's price.
    """

    def __init__(self, system: System) -> None:
        self.system, grid = system, system.grid
        self.network = Network(grid)
        self.meshed = bool(np.isfinite(self.network.limit).any())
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
        self.fuel_factor = self._by_unit(list(system.fuels.values()), self._fuel_factor)
        self.costs = UnitCosts.of(system, self.units, self.fuel_factor, self.input_rows)
        fixed = self._fixed_withdrawal()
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
        self.shed = self.shed._replace(hubs=np.union1d(self.shed.hubs, empty))
        self.spill = self._relief(self._must_run())

        supply = [self._renewables(), self._units(), self._dclines(), *self._stores(), curtailed]
        self.supply = sparse.hstack([kind.injection for kind in supply]).tocsr()
        kinds = [kind._replace(injection=self.to_hubs @ kind.injection) for kind in supply]
        kinds += [self._penalised(self.shed, system.lost_load, 1.0)]
        kinds += [self._penalised(self.spill, system.spill, -1.0)]
        kinds += [self._shortage(), self._states()]
        edges = accumulate((kind.injection.shape[1] for kind in kinds), initial=0)
        self.columns = Columns(*(slice(*pair) for pair in pairwise(edges)))
        self.problem = self._assemble(kinds)
        self.problem.tie_rule = self._tie_rule(island)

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
        return self._by_unit([(unit,) for unit in units], inputs)

    def _by_unit(self, groups: list[tuple[int, ...]], inputs: sparse.csr_array) -> Affine:
        """Give each unit its group's input, or 1 if it is in no group."""
        units = [unit for group in groups for unit in group]
        members = selection(units, len(self.system.grid.generators)).T
        group = np.repeat(np.arange(len(groups)), np.array([len(g) for g in groups], np.intp))
        return Affine(1 - members @ np.ones(len(units)), (members @ inputs[group]).tocsr())

    def _at(self, buses: list[int]) -> sparse.sparray:
        grid = self.system.grid
        return selection([grid.bus_position[bus] for bus in buses], len(grid.buses)).T

    def _fixed(self, values: Floats) -> Affine:
        return Affine(values, sparse.csr_array((len(values), self.demand.shape[1])))

    def _fixed_withdrawal(self) -> Floats:
        grid = self.system.grid
        losses = np.array([line.loss_mw for line in grid.dclines], float)
        shunts = np.array([bus.shunt_mw for bus in grid.buses], float)
        return shunts + self._at([line.to_bus for line in grid.dclines]) @ losses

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
        reach = np.where(np.isin(blocks.owner, self.system.unreliable), UNLIMITED_MW, np.inf)

        def while_running(limit: Floats) -> Affine:
            finite = sparse.diags_array(np.where(np.isinf(limit), 0, limit))
            constant, slope = self.running.constant[blocks.owner], self.running.slope[blocks.owner]
            return Affine(limit * constant, finite @ slope)

        return _Variables(
            injection=self._at([units[owner].bus for owner in blocks.owner]),
            cost=self.costs.slope,
            lower=while_running(np.where(np.isinf(blocks.lower), -reach, blocks.lower)),
            upper=while_running(np.where(np.isinf(blocks.upper), reach, blocks.upper)),
            curvature=2 * blocks.quadratic,
        )

    def _dclines(self) -> _Variables:
        blocks = self.dclines
        lines = [self.system.grid.dclines[owner] for owner in blocks.owner]
        delivered = sparse.diags_array(np.array([1 - line.loss_fraction for line in lines], float))
        injection = self._at([line.to_bus for line in lines]) @ delivered
        injection -= self._at([line.from_bus for line in lines])
        cost, lower, upper = map(self._fixed, (blocks.slope, blocks.lower, blocks.upper))
        return _Variables(injection, cost, lower, upper, 2 * blocks.quadratic)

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

    def _states(self) -> _Variables:
        network = self.network
        inflow = -network.incidence.T @ network.flow_matrix
        injection = inflow if self.meshed else sparse.csr_array((self.to_hubs.shape[0], 0))
        values = (np.full(injection.shape[1], value) for value in (0.0, -np.inf, np.inf))
        cost, lower, upper = map(self._fixed, values)
        return _Variables(injection, cost, lower, upper)

    def _assemble(self, kinds: list[_Variables]) -> Problem:
        network, hubs = self.network, self.to_hubs.shape[0]
        matrix = sparse.hstack([kind.injection for kind in kinds]).tocsr()
        shift = self.to_hubs @ self.demand
        row_lower = row_upper = self.to_hubs @ self.withdrawal
        self.hub_row, self.limit_rows = np.arange(hubs), slice(0, 0)

        if self.meshed:
            limited, _ = network.limits
            islands, nodes = len(self.system.grid.reference), len(network.free_nodes)
            self.limit_rows = slice(islands, islands + len(limited))
            self.hub_row[self.system.grid.reference] = np.arange(islands)
            self.hub_row[network.free_nodes] = self.limit_rows.stop + np.arange(nodes)
            rows = self.limit_rows.stop + len(network.offset)
            balances = selection(self.hub_row, rows).T
            others = selection(np.setdiff1d(np.arange(rows), self.hub_row), rows).T

            physics = sparse.vstack([network.flow_matrix[limited], network.matrix[nodes:]])
            before = sparse.csr_array((physics.shape[0], self.columns.states.start))
            matrix = balances @ matrix + others @ sparse.hstack([before, physics])
            shift = balances @ shift
            centre = balances @ (row_lower + network.incidence.T @ network.flow_offset)
            centre -= others @ np.r_[network.flow_offset[limited], network.offset[nodes:]]
            room = np.zeros(rows)
            room[self.limit_rows] = network.limit[limited]
            row_lower, row_upper = centre - room, centre + room

        at, reserve = matrix.shape[0] - kinds[-1].injection.shape[1], self._reserve()
        self.reserve_row = slice(at, at + len(reserve.upper))
        self.hub_row[self.hub_row >= at] += len(reserve.upper)
        matrix = sparse.vstack([matrix[:at], reserve.matrix, matrix[at:]])
        shift = sparse.vstack([shift[:at], reserve.shift, shift[at:]])
        row_lower = np.insert(row_lower, at, np.full(len(reserve.upper), -np.inf))
        row_upper = np.insert(row_upper, at, reserve.upper)

        curvature = [np.broadcast_to(kind.curvature, kind.injection.shape[1]) for kind in kinds]
        return Problem(
            hessian=sparse.diags_array(np.concatenate(curvature)),
            cost=_stacked([kind.cost for kind in kinds]),
            lower=_stacked([kind.lower for kind in kinds]),
            upper=_stacked([kind.upper for kind in kinds]),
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
        # By the buses' ids, so that the order of a file's rows does not count.
        first_id = np.full(len(island), np.inf)
        np.minimum.at(first_id, self.bus_hub, [bus.id for bus in self.system.grid.buses])
        rows[self.hub_row] = more = uneven(len(island))[first_id.argsort(kind="stable").argsort()]
        others = np.bincount(island, more) - np.bincount(island[shedding], more[shedding])
        part = others / np.bincount(island[shedding])
        upper[columns.shed] = 1.25 * (more[shedding] + part[island[shedding]])
        # A lone hub has nothing to share with.
        shared = slice(columns.shed.start, columns.spill.stop) if len(island) > 1 else slice(0, 0)
        return TieRule(rows, upper, shared, last=columns.discharge)


def after_constants(constants: Floats, affine: Affine) -> Affine:
    """Return the vector that has some constant entries, and then those of ``affine``."""
    still = sparse.csr_array((len(constants), affine.slope.shape[1]))
    return Affine(np.r_[constants, affine.constant], sparse.vstack([still, affine.slope], "csr"))


def _mapped(matrix: sparse.sparray, affine: Affine) -> Affine:
    return Affine(matrix @ affine.constant, sparse.csr_array(matrix @ affine.slope))


def _stacked(parts: list[Affine]) -> Affine:
    constant = np.concatenate([part.constant for part in parts])
    return Affine(constant, sparse.vstack([part.slope for part in parts]))
