"""What one hour's dispatch decides: its variables, with their costs and their limits."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.affine import by_element, mapped
from mcsim.dispatch.blocks import Blocks
from mcsim.dispatch.limits import LIFTED_MW
from mcsim.dispatch.network import Network, selection
from mcsim.dispatch.system import Offers, System
from mcsim.dispatch.unit_costs import UnitCosts
from mcsim.grid.loads import cut_off, standing_draw
from mcsim.grid.model import Id
from psnn.interface import Affine

# An outage scales a unit's limits, so they must be finite. No answer may stand on this one.
UNLIMITED_MW = 5e6


class Relief(NamedTuple):
    """Shedding or spill: the most at each bus, and the hubs that have a variable for it."""

    limit: Affine
    hubs: Indices


class Kind(NamedTuple):
    """Variables of one kind, and the MW that each puts in at each bus or hub."""

    injection: sparse.sparray
    cost: Affine
    lower: Affine
    upper: Affine
    curvature: Floats | float = 0.0


class Decisions:
    """A system's variables, and the maps between them and the grid's elements.

    Power is balanced at hubs. These are the nodes or, where no flow has a limit, whole islands.
    """

    def __init__(self, system: System) -> None:
        self.system, grid = system, system.grid
        self.network = Network(grid, system.unreliable_branches)
        self.meshed = system.has_flow_limits or bool(system.unreliable_branches)
        self.units, self.dclines = _unit_blocks(system), Blocks.of(grid.dclines)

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
        reduced = selection(self.input_rows.reduced, inputs)
        self.reduced = by_element([(unit,) for unit in system.derated], reduced, units).slope
        self.fuel_factor = by_element(list(system.fuels.values()), self._fuel_factor, units)
        online = selection(self.input_rows.dcline_online, inputs)
        self.dcline_online = by_element(lines, online, len(grid.dclines))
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

    @cached_property
    def own_curves(self) -> Blocks:
        """The units' blocks as they are while a unit is wholly on."""
        return Blocks.of(self.system.grid.generators) if self.system.hulls else self.units

    @cached_property
    def derated_curves(self) -> Blocks:
        """The same, with the `System.derated_units` in the place of their whole selves."""
        units, derated = self.system.grid.generators, self.system.derated_units
        if not derated:
            return self.own_curves
        return Blocks.of([derated.get(k, unit) for k, unit in enumerate(units)])

    def _running(self, committed: sparse.csr_array) -> Affine:
        """Return the factor on each unit's limits. A schedule has allowed for outages already."""
        scheduled, unreliable = self.system.scheduled, self.system.unreliable
        others = [k for k, unit in enumerate(unreliable) if unit not in scheduled]
        units = [*(unreliable[k] for k in others), *scheduled]
        inputs = sparse.vstack([self._online[others], committed], "csr")
        return by_element([(unit,) for unit in units], inputs, len(self.system.grid.generators))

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
        units, derated = self.system.grid.generators, self.system.derated_units
        minimum = np.array(
            [[u.min_mw, derated.get(k, u).min_mw] for k, u in enumerate(units)], float
        )
        minimum[list(self.system.enveloped)] = 0.0
        whole, reduced = (
            self._at([u.bus for u in units]) @ sparse.diags_array(mw)
            for mw in minimum.reshape(-1, 2).T.clip(0)
        )
        forced = mapped(whole, self.running)
        slope = forced.slope - self.demand.minimum(0)
        return Affine(
            forced.constant, slope + (reduced - whole) @ self.reduced if derated else slope
        )

    def _renewables(self) -> Kind:
        zero = self._fixed(np.zeros(len(self.system.renewables)))
        injection = self._at(list(self.system.renewables.values()))
        cost = self._fixed(self.system.renewable_cost)
        return Kind(injection, cost, zero, Affine(zero.constant, self._available))

    def _units(self) -> Kind:
        blocks, units = self.units, self.system.grid.generators
        injection = self._at([units[owner].bus for owner in blocks.owner])
        running = _of_owners(blocks, self.running)
        if self.system.derated:
            # A unit is on its own blocks or on those that were added for it, but never on both.
            own = sparse.diags_array((~blocks.is_added).astype(float))
            reduced = self.reduced[blocks.owner]
            running = Affine(running.constant, own @ (running.slope - 2 * reduced) + reduced)
        lower, upper = _while_running(blocks, running, self.system.unreliable)
        return Kind(injection, self.costs.slope, lower, upper, 2 * blocks.quadratic)

    def _dclines(self) -> Kind:
        blocks = self.dclines
        lines = [self.system.grid.dclines[owner] for owner in blocks.owner]
        delivered = sparse.diags_array(np.array([1 - line.loss_fraction for line in lines], float))
        injection = self._at([line.to_bus for line in lines]) @ delivered
        injection -= self._at([line.from_bus for line in lines])
        online = _of_owners(blocks, self.dcline_online)
        lower, upper = _while_running(blocks, online, self.system.unreliable_dclines)
        return Kind(injection, self._fixed(blocks.slope), lower, upper, 2 * blocks.quadratic)

    def _stores(self) -> list[Kind]:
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
            Kind(injection, Affine(cost, slope), zero, Affine(zero.constant, most))
            for injection, cost, slope, most in kinds
        ]

    def _curtailed(self) -> Kind:
        """Return the MW that each curtailable load does without."""
        levels, prices = list(self.system.curtailable), list(self.system.curtailable.values())
        zero = self._fixed(np.zeros(len(levels)))
        most = selection(self.input_rows.levels[levels], self.demand.shape[1])
        cost, injection = self._fixed(np.array(prices, float)), self.system.demand_basis[:, levels]
        return Kind(injection, cost, zero, Affine(zero.constant, most))

    def _relief(self, limit: Affine) -> Relief:
        return Relief(limit, np.flatnonzero(self.to_hubs @ limit(np.ones(self.demand.shape[1]))))

    def _penalised(self, relief: Relief, penalty: float, direction: float) -> Kind:
        chosen, count = selection(relief.hubs, self.to_hubs.shape[0]), len(relief.hubs)
        cost, lower = self._fixed(np.full(count, penalty)), self._fixed(np.zeros(count))
        return Kind(direction * chosen.T, cost, lower, mapped(chosen @ self.to_hubs, relief.limit))

    def _shortage(self) -> Kind:
        """Return the reserve that is missing, if any is required."""
        commitment, count = self.system.commitment, int(self.system.reserve_mw > 0)
        values = commitment.reserve_penalty if commitment else 0.0, 0.0, np.inf
        cost, lower, upper = (self._fixed(np.full(count, value)) for value in values)
        return Kind(sparse.csr_array((self.to_hubs.shape[0], count)), cost, lower, upper)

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

    def _opening(self, is_out: Affine) -> Kind:
        zero = self._fixed(0 * is_out.constant)
        most = Affine(LIFTED_MW * is_out.constant, LIFTED_MW * is_out.slope)
        return Kind(self._inflow(self.network.flow_of_shift @ self.shifts), zero, zero, most)

    def _states(self) -> Kind:
        injection = self._inflow(self.network.flow_matrix)
        values = (np.full(injection.shape[1], value) for value in (0.0, -np.inf, np.inf))
        cost, lower, upper = map(self._fixed, values)
        return Kind(injection, cost, lower, upper)

    def _inflow(self, flows: sparse.sparray) -> sparse.sparray:
        """Return what some variables bring to each hub by the branches. Islands have none."""
        none = sparse.csr_array((self.to_hubs.shape[0], 0))
        return -self.network.incidence.T @ flows if self.meshed else none


def _unit_blocks(system: System) -> Blocks:
    """Return the blocks of every unit, and then those of each derated one."""
    blocks = Blocks.of(system.grid.generators, system.hulls)
    if not system.derated:
        return blocks
    units = list(system.derated)
    hulls = {units.index(unit): hull for unit, hull in system.derated_hulls.items()}
    derated = Blocks.of(list(system.derated_units.values()), hulls)
    return blocks.followed_by(derated, np.array(units, np.intp))


def _of_owners(blocks: Blocks, factor: Affine) -> Affine:
    return Affine(factor.constant[blocks.owner], factor.slope[blocks.owner])


def _while_running(
    blocks: Blocks, running: Affine, unreliable: tuple[int, ...]
) -> tuple[Affine, Affine]:
    """Return the blocks' lower and upper limits, each times its factor."""
    reach = np.where(np.isin(blocks.owner, unreliable), UNLIMITED_MW, np.inf)
    constant, slope = running.constant, running.slope

    def scaled(limit: Floats, stand_in: Floats) -> Affine:
        limit = np.where(np.isinf(limit), stand_in, limit)
        return Affine(
            limit * constant, sparse.diags_array(np.where(np.isinf(limit), 0, limit)) @ slope
        )

    return scaled(blocks.lower, -reach), scaled(blocks.upper, reach)
