"""A block of solutions, spread out over the grid's elements."""

import numpy as np
from numpy.typing import NDArray

from mcsim.dispatch.blocks import Blocks
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.network import selection
from mcsim.dispatch.system import System
from mcsim.dispatch.variables import INPUTS, OUTPUTS
from psnn.problem import Affine, Floats, Indices
from psnn.solution import Solution, Status

Rows = tuple[Indices, Floats]

_MOSTLY_ZERO = {"shed", "spill", "mu_branch"}
_NO_SAVING = 1e-9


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
    each case. It is worked out when first asked for, and kept.
    """

    def __init__(self, formulation: Formulation, inputs: Floats, solution: Solution) -> None:
        self.inputs, self.status, self.residual = inputs, solution.status, solution.residual
        self._form, self._columns = formulation, formulation.columns
        self._solution = solution
        self._x, self._y = solution.x.T, solution.y.T
        self._unsolved = np.flatnonzero(self.status == Status.UNSOLVED.value)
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
        return Outcome(self._form, self.inputs[:, cases], self._solution[cases])[name]

    def rows(self, name: str) -> Rows:
        """Return the elements for which an output may be other than zero here, and their rows."""
        if name not in _MOSTLY_ZERO:
            return np.arange(len(self[name])), self[name]
        if name not in self._known_rows:
            positions, values = self._known_rows[name] = getattr(self, f"_{name}")()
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
        return _totals(self._form.units, self._x[self._columns.units])

    def _dcline_flow(self) -> Floats:
        return _totals(self._form.dclines, self._x[self._columns.dclines])

    def _curtailment(self) -> Floats:
        return self["available"] - self._x[self._columns.renewables]

    def _shed(self) -> Rows:
        return self._shared(self._columns.shed, self._form.shed_hubs, self._form.shed_limit)

    def _spill(self) -> Rows:
        return self._shared(self._columns.spill, self._form.spill_hubs, self._form.spill_limit)

    def _shared(self, columns: slice, hubs: Indices, limit: Affine) -> Rows:
        """Share what each hub sheds or spills among its buses, in proportion to their limits."""
        used = self._in_use(self._x[columns])
        buses = np.flatnonzero(np.isin(self._form.bus_hub, hubs[used]))
        if not len(buses):
            return buses, np.zeros((0, len(self.status)))
        hub = np.searchsorted(hubs[used], self._form.bus_hub[buses])
        at_buses = limit.slope[buses] @ self.inputs + limit.constant[buses, None]
        at_hubs = selection(hub, len(used)).T @ at_buses
        fraction = self._x[columns][used] / np.where(at_hubs > 0, at_hubs, np.inf)
        return buses, at_buses * fraction[hub]

    def _in_use(self, rows: Floats) -> Indices:
        """Return the rows that are other than zero in some solved case."""
        solved = np.delete(rows, self._unsolved, axis=1) if len(self._unsolved) else rows
        return np.flatnonzero(solved.any(axis=1))

    def _flow(self) -> Floats:
        form, network = self._form, self._form.network
        if form.meshed:
            states = self._x[self._columns.states]
        else:
            injection = form.supply @ self._x[: self._columns.shed.start]
            injection += self["shed"] - self["spill"] - self["demand"] - form.withdrawal[:, None]
            states = network.states(selection(form.bus_node, network.grid.node_count).T @ injection)
        flow = network.flow_matrix @ states
        shifted = np.flatnonzero(network.flow_offset)
        flow[shifted] += network.flow_offset[shifted, None]
        return flow

    def _price(self) -> Floats:
        return self._y[self._form.hub_row[self._form.bus_hub]]

    def _energy_price(self) -> Floats:
        return self._y[self._form.system.grid.island[self._form.bus_node]]

    def _congestion_price(self) -> Floats:
        return self["price"] - self["energy_price"]

    def _mu_max(self) -> Floats:
        return self._unit_saving(self._form.units.top, -1.0)

    def _mu_min(self) -> Floats:
        return self._unit_saving(self._form.units.bottom, 1.0)

    def _unit_saving(self, blocks: Indices, side: float) -> Floats:
        saving = self._saving(self._columns.units.start + blocks, side)
        saving[[not unit.dispatchable for unit in self._form.system.grid.generators]] = 0.0
        if self._form.system.unreliable:
            saving *= self["online"]
        return saving

    def _mu_dcline(self) -> Floats:
        first, blocks = self._columns.dclines.start, self._form.dclines
        return self._saving(first + blocks.top, -1.0) + self._saving(first + blocks.bottom, 1.0)

    def _saving(self, columns: Indices, side: float) -> Floats:
        """Return the multipliers of these variables' lower (+1) or upper (-1) bounds."""
        problem = self._form.problem
        saving = (-side * problem.matrix[:, columns].T).tocsr() @ self._y
        saving += side * problem.cost.constant[columns, None]
        for terms, values in (problem.cost.slope, self.inputs), (problem.hessian, self._x):
            if terms[columns].nnz:
                saving += side * terms[columns] @ values
        # What rounding leaves of a multiplier that is zero must not count as a binding limit.
        saving[saving < _NO_SAVING] = 0.0
        return saving

    def _mu_branch(self) -> Rows:
        _, share = self._form.network.limits
        multipliers = self._y[self._form.limit_rows]
        binding = self._in_use(multipliers)
        saving = np.abs(multipliers[binding])
        saving[saving < _NO_SAVING] = 0.0
        branches = np.unique(share[:, binding].nonzero()[0])
        return branches, share[branches][:, binding] @ saving

    def _cost(self) -> Floats:
        form, units, lines = self._form, self._form.units, self._form.dclines
        power, carried = self._x[self._columns.units], self._x[self._columns.dclines]
        total = units.quadratic @ np.square(power) + lines.quadratic @ np.square(carried)
        total += lines.slope @ carried + np.sum(lines.constant + lines.offset)
        if not form.system.fuels:
            running = units.constant + units.offset
            online = (running @ form.online.slope) @ self.inputs + running @ form.online.constant
            return total + units.slope @ power + online
        fuel = _totals(units, units.slope[:, None] * power) + units.offset[:, None] * self["online"]
        total += np.sum(form.fuel_factor(self.inputs.T).T * fuel, axis=0)
        return total + units.constant @ self["online"]


def _totals(blocks: Blocks, values: Floats) -> Floats:
    return selection(blocks.owner, len(blocks.top)).T @ values
