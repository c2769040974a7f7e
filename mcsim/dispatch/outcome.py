"""A block of solutions, spread out over the grid's elements."""

import numpy as np
from numpy.typing import NDArray

from mcsim.dispatch.blocks import Blocks
from mcsim.dispatch.formulation import Formulation, Relief
from mcsim.dispatch.network import selection
from mcsim.dispatch.system import System
from mcsim.dispatch.variables import INPUTS, OUTPUTS
from psnn.answers import Answers
from psnn.problem import Floats, Indices

Rows = tuple[Indices, Floats]

_MOSTLY_ZERO = {"shed", "spill", "mu_branch"}

# What rounding leaves of a multiplier that is zero must not count as a binding limit.
_NO_SAVING = 1e-8


def input_variable(system: System, inputs: Floats, name: str) -> NDArray:
    """Return one of `INPUTS`, with a row for each element and a column for each case."""
    parts = system.split(inputs)
    if name == "demand":
        return system.demand_basis @ parts.levels
    if name == "online":
        online = np.ones((len(system.grid.generators), inputs.shape[1]), bool)
        online[list(system.unreliable)] = parts.online != 0
        return online
    return {"available": parts.available, "fuel_factor": parts.fuel_factor}[name]


class Outcome:
    """``outcome[name]`` is a variable of the cube, with a row for each element and a column for
    each case. It is worked out when first asked for, and kept: by the method ``_name``.
    """

    def __init__(self, formulation: Formulation, inputs: Floats, answers: Answers) -> None:
        self.inputs, self.status, self.residual = inputs, answers.status, answers.residual
        self._form, self._columns, self._answers = formulation, formulation.columns, answers
        self._first_y, self._unsolved = formulation.problem.variables, answers.unsolved
        self._known: dict[str, NDArray] = {"status": self.status}
        self._known_rows: dict[str, Rows] = {}

    def __getitem__(self, name: str) -> NDArray:
        if name not in self._known:
            self._known[name] = self._spread(name)
        return self._known[name]

    def at(self, name: str, cases: Indices) -> NDArray:
        """Return a variable for a few cases, without spreading it for them all."""
        if name in self._known:
            return self._known[name][..., cases]
        return Outcome(self._form, self.inputs[:, cases], self._answers[cases])[name]

    def rows(self, name: str) -> Rows:
        """Return the elements for which an output may be other than zero here, and their rows."""
        if name not in _MOSTLY_ZERO:
            return np.arange(len(self[name])), self[name]
        if name not in self._known_rows:
            _, values = self._known_rows[name] = getattr(self, f"_{name}")()
            values[:, self._unsolved] = np.nan
        return self._known_rows[name]

    def _spread(self, name: str) -> NDArray:
        if name in INPUTS:
            return input_variable(self._form.system, self.inputs, name)
        if name in _MOSTLY_ZERO:
            grid, (positions, rows) = self._form.system.grid, self.rows(name)
            elements = grid.buses if OUTPUTS[name].dimension == "bus" else grid.branches
            values = np.zeros((len(elements), len(self.status)))
            values[positions] = rows
        elif name in OUTPUTS:
            values = getattr(self, f"_{name}")()
        else:
            raise KeyError(name)
        values[..., self._unsolved] = np.nan
        return values

    def _dispatch(self) -> Floats:
        return self._form.units.totals(self._answers.rows(self._columns.units))

    def _dcline_flow(self) -> Floats:
        return self._form.dclines.totals(self._answers.rows(self._columns.dclines))

    def _curtailment(self) -> Floats:
        return self["available"] - self._answers.rows(self._columns.renewables)

    def _shed(self) -> Rows:
        return self._shared(self._columns.shed, self._form.shed)

    def _spill(self) -> Rows:
        return self._shared(self._columns.spill, self._form.spill)

    def _shared(self, columns: slice, relief: Relief) -> Rows:
        """Share what each hub sheds or spills among its buses, in proportion to their limits."""
        used, amounts = self._in_use(columns)
        if not len(used):
            return used, amounts
        buses = np.flatnonzero(np.isin(self._form.bus_hub, relief.hubs[used]))
        hub = np.searchsorted(relief.hubs[used], self._form.bus_hub[buses])
        cases = np.flatnonzero(amounts.any(axis=0))
        at_buses = relief.limit(self.inputs[:, cases].T).T[buses]
        at_hubs = selection(hub, len(used)).T @ at_buses
        out = np.zeros((len(buses), len(self.status)))
        out[:, cases] = at_buses * (amounts[:, cases] / np.where(at_hubs > 0, at_hubs, np.inf))[hub]
        return buses, out

    def _in_use(self, entries: slice) -> Rows:
        """Return those of the answers' entries that are other than zero in some solved case."""
        stored = np.flatnonzero(self._answers.place[entries])
        rows = self._answers.rows(entries.start + stored)
        rows[:, self._unsolved] = 0.0
        used = (rows != 0).any(axis=1)
        return stored[used], rows[used]

    def _flow(self) -> Floats:
        form, network = self._form, self._form.network
        if form.meshed:
            states = self._answers.rows(self._columns.states)
        else:
            injection = form.supply @ self._answers.rows(slice(self._columns.shed.start))
            injection += self["shed"] - self["spill"] - self["demand"] - form.withdrawal[:, None]
            states = network.states(selection(form.bus_node, network.grid.node_count).T @ injection)
        flow = network.flow_matrix @ states
        shifted = np.flatnonzero(network.flow_offset)
        flow[shifted] += network.flow_offset[shifted, None]
        return flow

    def _price(self) -> Floats:
        return self._price_at(slice(None))

    def _price_at(self, buses: Indices | slice) -> Floats:
        return self._answers.rows(self._first_y + self._form.hub_row[self._form.bus_hub[buses]])

    def _energy_price(self) -> Floats:
        return self._answers.rows(
            self._first_y + self._form.system.grid.island[self._form.bus_node]
        )

    def _congestion_price(self) -> Floats:
        return self["price"] - self["energy_price"]

    def _mu_max(self) -> Floats:
        return self._unit_saving(self._unit_margin(self._form.units.top))

    def _mu_min(self) -> Floats:
        margin = self._unit_margin(self._form.units.bottom)
        return self._unit_saving(np.negative(margin, out=margin))

    def _unit_margin(self, blocks: Indices) -> Floats:
        """Return the price less the marginal cost, for one block of each unit."""
        form, margin = self._form, self._price_at(self._form.unit_bus)
        margin -= form.units.slope[blocks, None] * self._fuel_factor()
        return self._less_curvature(margin, form.units, self._columns.units, blocks)

    def _less_curvature(
        self, margin: Floats, of: Blocks, columns: slice, blocks: Indices
    ) -> Floats:
        if of.quadratic.any():
            power = self._answers.rows(columns.start + blocks)
            margin -= np.multiply(power, 2 * of.quadratic[blocks, None], out=power)
        return margin

    def _unit_saving(self, margin: Floats) -> Floats:
        binding = margin > _NO_SAVING
        binding[self._form.undispatchable] = False
        if self._form.system.unreliable:
            binding &= self["online"]
        return np.multiply(np.abs(margin, out=margin), binding, out=margin)

    def _mu_dcline(self) -> Floats:
        form, lines = self._form, self._form.dclines
        saving = np.zeros((len(lines.top), len(self.status)))
        for blocks, side in ((lines.top, 1.0), (lines.bottom, -1.0)) if len(saving) else ():
            earned = form.supply[:, self._columns.dclines.start + blocks].T @ self["price"]
            earned -= lines.slope[blocks, None]
            margin = side * self._less_curvature(earned, lines, self._columns.dclines, blocks)
            saving += np.where(margin > _NO_SAVING, margin, 0.0)
        return saving

    def _mu_branch(self) -> Rows:
        rows = self._form.limit_rows
        binding, y = self._in_use(slice(self._first_y + rows.start, self._first_y + rows.stop))
        if not len(binding):
            return binding, y
        share = self._form.network.limits[1][:, binding].tocsr()
        branches = np.flatnonzero(np.diff(share.indptr))
        return branches, share[branches] @ (np.abs(y) * (np.abs(y) > _NO_SAVING))

    def _fuel_factor(self) -> Floats | float:
        return self._form.fuel_factor(self.inputs.T).T if self._form.system.fuels else 1.0

    def _cost(self) -> Floats:
        form, units, lines = self._form, self._form.units, self._form.dclines
        power, carried = map(self._answers.rows, (self._columns.units, self._columns.dclines))
        running = units.constant
        if form.system.fuels:
            burnt = (
                units.totals(units.slope[:, None] * power) + units.offset[:, None] * self["online"]
            )
            total = np.sum(self._fuel_factor() * burnt, axis=0)
        else:
            total, running = units.slope @ power, running + units.offset
        total += running @ form.online.constant + np.sum(lines.constant + lines.offset)
        if form.system.unreliable:
            total += running[list(form.system.unreliable)] @ form.system.split(self.inputs).online
        if units.quadratic.any():
            total += units.quadratic @ np.square(power, out=power)
        if len(carried):
            total += lines.slope @ carried + lines.quadratic @ np.square(carried)
        return total
