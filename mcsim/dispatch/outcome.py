"""How each output follows from the answers, for each of the grid's elements."""

from functools import cached_property

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.blocks import Blocks
from mcsim.dispatch.congestion import Congestion
from mcsim.dispatch.decisions import Relief
from mcsim.dispatch.network import selection
from mcsim.dispatch.rows import Product, Rows
from mcsim.dispatch.savings import NO_SAVING, unit_savings
from mcsim.dispatch.system import Offers


class Outcome(Congestion):
    """A block of dispatched cases."""

    def cost_terms(self) -> list[Product]:
        """Return the terms of each unit's $ in each case, without its starts and stops."""
        form, power = self._form, self._stored(self._columns.units)
        return list(form.costs.terms(form.units, form.running, power, Rows.of(self.inputs)))

    @property
    def fixed_withdrawal(self) -> Floats:
        """The MW of shunts and of DC lines' fixed losses at each bus, before any is ``cut``."""
        return self._form.withdrawal

    def curtailment_cost(self) -> Floats:
        """Return the $ that curtailed demand is worth in each case, at the loads' own prices."""
        prices = np.array([*self.system.curtailable.values()], float)
        return self._stored(self._columns.curtailed).total(prices)

    @cached_property
    def demand(self) -> tuple[Floats, Floats]:
        """The MW that positive loads draw in each case, and that negative loads inject."""
        basis, levels = self.system.demand_basis, Rows.of(self.parts.levels)
        drawn, injected = (
            levels.total(np.bincount(basis.indices, mw.clip(0), basis.shape[1]).astype(float))
            for mw in (basis.data, -basis.data)
        )
        return drawn, injected

    @property
    def dark_mw(self) -> Floats | float:
        """The MW of shunts and of DC lines' fixed losses that dark buses do not draw."""
        undrawn = self.undrawn
        return self._form.always_dark.sum() + (0.0 if undrawn is None else undrawn.sum(axis=0))

    @cached_property
    def undrawn(self) -> Floats | None:
        """The MW of `fixed_withdrawal` that is ``cut``, or is the loss of a DC line that is out."""
        if not self._form.spared.slope.nnz:
            return self.cut
        return self._form.spared(self.inputs.T).T + (0.0 if self.cut is None else self.cut)

    def _dispatch(self) -> Rows:
        return self._by_owner(self._form.units, self._columns.units)

    def _committed(self) -> Rows:
        form, system = self._form, self.system
        on = form.running(self.inputs.T).T
        if system.hulls:
            # A unit whose cost at no output is negative is never off.
            never_off, power = form.costs.no_load(self.inputs.T).T < 0, self["dispatch"]
            for unit, hull in system.hulls.items():
                factor = self.parts.fuel_factor[system.fuel_of[unit]] if len(hull.floors) else 1.0
                share = hull.share(power[unit], factor)
                if derated := system.derated_hulls.get(unit):
                    reduced = self.parts.reduced[list(system.derated).index(unit)]
                    share = np.where(reduced, derated.share(power[unit], factor), share)
                on[unit] *= np.maximum(share, never_off[unit])
        return Rows.of(on)

    def _reserve(self) -> Rows:
        scheduled = list(self.system.scheduled)
        capacity = self.system.scheduled_mw @ self.parts.committed
        capacity -= self.system.scheduled_losses.sum(axis=0) @ self.parts.reduced
        return Rows.of((capacity - self["dispatch"][scheduled].sum(axis=0)).clip(0)[None])

    def _reserve_shortage(self) -> Rows:
        return self._stored(self._columns.shortage)

    def _reserve_price(self) -> Rows:
        rows = np.arange(self._form.problem.rows)[self._form.reserve_row]
        return Rows.of(np.abs(self.multipliers(rows)))

    def _dcline_flow(self) -> Rows:
        return self._by_owner(self._form.dclines, self._columns.dclines)

    def _by_owner(self, blocks: Blocks, columns: slice) -> Rows:
        power = self._stored(columns)
        uncut = len(blocks.owner) == len(blocks.top)
        return power if uncut else Rows.of(blocks.totals(power.array()))

    def _charge(self) -> Rows:
        return self._stored(self._columns.charge)

    def _discharge(self) -> Rows:
        return self._stored(self._columns.discharge)

    def _overflow(self) -> Rows:
        return Rows.of(self.contents.overflow)

    def _level(self) -> Rows:
        return Rows.of(self.contents.level)

    def _stored_value(self) -> Rows:
        return Rows.of(Offers.of(self.parts).stored_value)

    def _curtailment(self) -> Rows:
        used = self._stored(self._columns.renewables).array()
        return Rows.of(np.subtract(self["available"], used, out=used))

    def _curtailed_demand(self) -> Rows:
        at_buses = self._form.supply[:, self._columns.curtailed]
        buses = np.flatnonzero(np.diff(at_buses.indptr))
        return Rows.of(at_buses[buses] @ self._stored(self._columns.curtailed).array(), buses)

    def _shed(self) -> Rows:
        return self._shared(self._columns.shed, self._form.shed)

    def _spill(self) -> Rows:
        return self._shared(self._columns.spill, self._form.spill)

    def _shared(self, columns: slice, relief: Relief) -> Rows:
        """Share what each hub sheds or spills among its buses, in proportion to their limits."""
        used = self._in_use(columns)
        if not len(used.positions):
            return used
        hubs, bus_hub = relief.hubs[used.positions], self._form.bus_hub
        buses = np.flatnonzero(np.isin(bus_hub, hubs))
        hub = np.searchsorted(hubs, bus_hub[buses])
        if np.bincount(bus_hub).max() == 1:
            return used.take(hub)._replace(positions=buses)
        amounts = used.array()
        cases = np.flatnonzero((np.abs(amounts) > 0).any(axis=0))
        at_buses = relief.limit(self.inputs[:, cases].T).T[buses]
        at_hubs = selection(hub, len(hubs)).T @ at_buses
        out = np.zeros((len(buses), len(self.status)))
        out[:, cases] = at_buses * (amounts[:, cases] / np.where(at_hubs > 0, at_hubs, np.inf))[hub]
        return Rows.of(out, buses)

    def _flow(self) -> Rows:
        form, network = self._form, self._form.network
        shifts = self._in_use(self._columns.shifts)
        opening = form.shifts[:, shifts.positions] @ shifts.array() if len(shifts.source) else None
        if form.meshed and self.cut is None:
            states = self._answers.rows(self._columns.states)
        else:
            injection = form.supply @ self._answers.rows(slice(self._columns.shed.start))
            injection += self["shed"] - self["spill"] - self["demand"] - form.withdrawal[:, None]
            if self.undrawn is not None:
                injection += self.undrawn
            at_nodes = selection(form.bus_node, network.grid.node_count).T @ injection
            states = network.states(at_nodes, opening)
        flow = network.flow_matrix @ states
        shifted = np.flatnonzero(network.flow_offset)
        flow[shifted] += network.flow_offset[shifted, None]
        if opening is not None:
            flow += network.flow_of_shift @ opening
            flow[list(self.system.unreliable_branches)] *= self.parts.branch_online  # No rounding.
        return Rows.of(flow)

    def _mu_max(self) -> Rows:
        return self._unit_savings[0]

    def _mu_min(self) -> Rows:
        return self._unit_savings[1]

    @cached_property
    def _unit_savings(self) -> tuple[Rows, Rows]:
        """A unit that holds reserve forgoes its price on each MW, and earns it on its capacity."""
        form, system = self._form, self.system
        price = self.rows("price").take(form.unit_bus)
        if system.carbon_rates:
            price = Rows.of(price.array() - np.outer(system.tonnes_per_mwh, self["carbon_price"]))
        if system.reserve_mw and self.total("reserve_price").any():
            forgone = np.zeros((len(form.unit_bus), len(self.status)))
            forgone[list(system.scheduled)] = self.parts.committed * self.total("reserve_price")
            above, below = unit_savings(form, self.inputs, Rows.of(price.array() - forgone))
            return Rows.of(above.spread(len(forgone)) + forgone).nonzero(), below
        above, below = unit_savings(form, self.inputs, price)
        if system.hulls:
            return above.times(self["committed"]), below.times(self["committed"])
        return above, below

    def _mu_dcline(self) -> Rows:
        form, lines, first = self._form, self._form.dclines, self._columns.dclines.start
        saving = np.zeros((len(lines.top), len(self.status)))
        for blocks, side in ((lines.top, 1.0), (lines.bottom, -1.0)) if len(saving) else ():
            margin = form.supply[:, first + blocks].T @ self["price"] - lines.slope[blocks, None]
            margin -= 2 * lines.quadratic[blocks, None] * self._answers.rows(first + blocks)
            saving += np.where(side * margin > NO_SAVING, side * margin, 0.0)
        saving[list(self.system.unreliable_dclines)] *= self.parts.dcline_online
        return Rows.of(saving)

    def _cost(self) -> Rows:
        form, units, lines = self._form, self._form.units, self._form.dclines
        power, carried = map(self._stored, (self._columns.units, self._columns.dclines))
        (slope, no_load), running = form.costs, form.running
        total = power.total(slope.constant)
        if len(varying := np.unique(slope.slope.indices)):
            total += np.sum(
                self.inputs[varying] * (slope.slope[:, varying].T @ power.array()), axis=0
            )
        total += no_load.constant @ running.constant + np.sum(lines.constant + lines.offset)
        if unreliable := list(form.system.unreliable_dclines):
            total -= (lines.constant + lines.offset)[unreliable] @ (1 - self.parts.dcline_online)
        if running.slope.nnz:
            total += Rows.of(self.inputs).total(no_load.constant @ running.slope)
        if no_load.slope.nnz:
            total += np.sum(no_load.slope @ self.inputs * running(self.inputs.T).T, axis=0)
        if len(self.switches.paid):
            total += self.switches.paid.sum(axis=0)
        if units.quadratic.any():
            total += power.total(units.quadratic, times=power)
        if len(lines.slope):
            total += carried.total(lines.slope) + carried.total(lines.quadratic, times=carried)
        if form.system.stores:
            total += self.rows("discharge").total(form.system.fleet.cost[:, 0].copy())
        if form.system.renewable_costs:
            total += self._stored(self._columns.renewables).total(form.system.renewable_cost)
        return Rows.of(total[None])
