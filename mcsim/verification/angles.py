"""The dispatch problem in its textbook form, with voltage angles, for the reference solvers.

It shares no code with the formulation that the engine solves, so that a fault in either shows as a
disagreement. For one case::

    minimise    sum(unit costs) + sum(DC line costs) + lost_load sum(shed) + spill sum(spilt)
                + the penalty for a shortage of reserve + sum(load's price curtailed)
                + the penalty for the overload after losses
    subject to  injections - withdrawals - flows out + flows in = 0      at each node   [price]
                reactance flow = angle[from] - angle[to] - shift + gap   on each branch
                interface flow = sum(sign flow)                          on each interface
                sum(reserve) + shortage = requirement                    once           [price]
                output + reserve <= committed max_mw,  reserve >= 0      for each scheduled unit
                excess >= output - at,  excess >= 0                      at each kink of a cost

and a pair of limits on every variable. A unit that may be partly on has a `Shares` variable too.
Nothing is eliminated, and nothing relies on the limits being linear in the inputs: they are worked
out for each case from their definitions. A store charges and discharges on the terms of the case's
`Offers`. A branch that is out has no flow and a free ``gap``, which takes it out of both laws.
Each island that is left has its own reference. The limits after a loss are left to `SecureSolver`.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mcsim.arrays import Floats
from mcsim.dispatch.system import Offers, System
from mcsim.grid.loads import standing_draw
from mcsim.grid.model import Id
from mcsim.verification.curves import Curves
from mcsim.verification.shares import Shares
from mcsim.verification.topology import topology
from psnn.interface import Affine, Problem


class Case(NamedTuple):
    """The data of one case. ``constant`` is the part of its cost, in $/h, that nothing changes."""

    cost: Floats
    lower: Floats
    upper: Floats
    right_side: Floats
    constant: float

    @property
    def theta(self) -> Floats:
        """The case as parameters of `AngleForm.problem`."""
        return np.concatenate(self[:4])


class AngleForm:
    """The `Problem` of a system, and the data of its cases.

    ``columns`` and ``rows`` give the slice of each named group of variables and of constraints.
    ``priced`` holds the row of each bus's price, and then that of any reserve. With ``trade``, each
    of those also has the variables ``buy`` and ``sell``, whose costs and limits the caller sets,
    and the problem is linear: the caller adds the slope of each quadratic term to the cost.
    """

    def __init__(self, system: System, *, trade: bool = False) -> None:
        self.system = system
        grid = system.grid
        self.curves = curves = Curves(system)
        self._shares = shares = Shares(curves, system.enveloped)
        reserves = int(system.reserve_mw > 0)
        self._holders = np.array(system.scheduled if reserves else (), np.intp)

        self.bus_node = np.array([bus.node for bus in grid.buses], np.intp)
        self._unit_bus = np.array([grid.bus_position[u.bus] for u in grid.generators], np.intp)
        self._curtailable = np.array([*system.curtailable], np.intp)
        self._load_bus = system.demand_basis[:, self._curtailable].tocsc().indices
        self._is_firm = ~np.isin(np.arange(system.demand_basis.shape[1]), self._curtailable)
        self._drawn, self._injected = (
            system.demand_basis.maximum(0),
            (-system.demand_basis).maximum(0),
        )
        self.shed_buses = np.flatnonzero(self._drawn @ self._is_firm)
        forced = np.flatnonzero(curves.limits[0, : len(grid.generators)] > 0)
        must_run = self._unit_bus[np.setdiff1d(forced, shares.units)]
        injecting = np.flatnonzero(self._injected.sum(axis=1))
        self.spill_buses = np.union1d(injecting, must_run)
        self._rating = np.array([branch.limit_mw for branch in grid.branches], float)

        figures = [(s.charge_efficiency, s.discharge_efficiency, s.cost) for s in system.stores]
        self._efficiency_in, self._efficiency_out, self._wear = np.reshape(figures, (-1, 3)).T

        self._unreliable = np.array(system.unreliable_branches, np.intp)
        self._receivers = self._nodes([line.to_bus for line in grid.dclines])
        self._fixed_loss = np.array([line.loss_mw for line in grid.dclines], float)
        self._penalty = system.security.penalty if system.security else None

        self.rows = _slices(
            balance=grid.node_count,
            ohm=len(grid.branches),
            interface=len(system.interfaces),
            reserve=reserves,
            kink=len(shares.kink_at),
            least=len(shares.units),
            most=len(shares.units),
            least_whole=len(shares.derating),
            most_derated=len(shares.derating),
            headroom=len(self._holders),
        )
        self.priced = np.r_[self.bus_node, self.rows["reserve"]].astype(np.intp)
        self._traders = self.priced if trade else self.priced[:0]
        self.columns = _slices(
            dispatch=len(grid.generators),
            dcline_flow=len(grid.dclines),
            excess=len(shares.kink_at),
            share=len(shares.units),
            renewable=len(system.renewables),
            charge=len(system.stores),
            discharge=len(system.stores),
            curtailed_demand=len(self._curtailable),
            shed=len(self.shed_buses),
            spill=len(self.spill_buses),
            reserve=len(self._holders),
            shortage=reserves,
            buy=len(self._traders),
            sell=len(self._traders),
            flow=len(grid.branches),
            interface_flow=len(system.interfaces),
            overload=int(self._penalty is not None),
            gap=len(self._unreliable),
            angle=grid.node_count,
        )
        self._sources = slice(0, len(curves.linear))
        self._quadratic = np.zeros(self.columns["angle"].stop)
        self._quadratic[: self.columns["excess"].stop] = shares.quadratic
        self.problem = self._problem(linear=trade)

    def case(self, inputs: Floats, dark: Floats | float = 0.0) -> Case:
        """Return the data of the case whose column of inputs is ``inputs``.

        ``dark`` is the part of each node's `withdrawal` that it does not draw.
        """
        system, grid, curves = self.system, self.system.grid, self.curves
        parts, shares = system.split(inputs), self._shares
        demand = system.demand_basis @ parts.levels
        running, factor = curves.running(parts), curves.fuel_factors(parts)
        limits = curves.limits_in(parts)
        limits[0, shares.units] = 0.0
        least, most = np.where(running > 0, limits, 0.0)
        tangents, of_shares = shares.costs(limits[1])
        must_run = self._injected @ parts.levels
        np.add.at(must_run, self._unit_bus, np.maximum(least[self.columns["dispatch"]], 0))

        cost, lower, upper = data = np.zeros((3, self.problem.variables))
        at = self.columns
        data[:, self._sources] = factor * curves.linear + tangents, least, most
        cost[self._sources] += curves.carbon_costs(parts)
        cost[at["excess"]] = factor[shares.kink_owner] * shares.kink_rise
        cost[at["share"]], upper[at["share"]] = of_shares, running[shares.units]
        running[shares.units] = 0.0  # Their shares pay the constants and place the kinks.
        cost[at["shortage"]] = system.commitment.reserve_penalty if system.commitment else 0.0
        upper[at["excess"]] = upper[at["reserve"]] = upper[at["shortage"]] = np.inf
        cost[at["renewable"]], upper[at["renewable"]] = system.renewable_cost, parts.available
        offers = Offers.of(parts)
        upper[at["charge"]], upper[at["discharge"]] = offers.most_charge, offers.most_discharge
        cost[at["charge"]] = offers.margin - offers.stored_value * self._efficiency_in
        cost[at["discharge"]] = self._wear + offers.stored_value / self._efficiency_out
        cost[at["shed"]], cost[at["spill"]] = system.lost_load, system.spill
        upper[at["shed"]] = (self._drawn @ (self._is_firm * parts.levels))[self.shed_buses]
        cost[at["curtailed_demand"]] = [*system.curtailable.values()]
        upper[at["curtailed_demand"]] = parts.levels[self._curtailable]
        upper[at["spill"]] = must_run[self.spill_buses]
        lower[at["flow"]], upper[at["flow"]] = -self._rating, self._rating
        out = parts.branch_online == 0
        data[1:, at["flow"].start + self._unreliable[out]] = 0.0
        data[1:, at["gap"]] = np.where(out, [[-np.inf], [np.inf]], 0.0)
        lower[at["interface_flow"]] = [interface.min_mw for interface in system.interfaces]
        upper[at["interface_flow"]] = [interface.max_mw for interface in system.interfaces]
        cost[at["overload"]], upper[at["overload"]] = self._penalty or 0.0, np.inf
        lower[at["angle"]], upper[at["angle"]] = -np.inf, np.inf
        data[1:, at["angle"].start + topology(system, inputs).grid.reference] = 0.0

        right_side = np.zeros(self.problem.rows)
        right_side[self.rows["balance"]] = np.bincount(self.bus_node, demand, grid.node_count)
        right_side[self.rows["balance"]] -= dark
        np.add.at(right_side, self._receivers, self._fixed_loss * (running[at["dcline_flow"]] - 1))
        right_side[self.rows["reserve"]] = system.reserve_mw
        # The limits of the state that a unit is not in are lifted.
        derating = shares.units[shares.derating]
        derated = curves.derated(parts)[derating]
        right_side[self.rows["least_whole"]] = derated * curves.limits[0, derating]
        right_side[self.rows["most_derated"]] = (1 - derated) * curves.limits[1, derating]
        right_side[self.rows["headroom"]] = most[self._holders]
        # A unit that is off stands at zero, where a kink below zero would still charge it.
        right_side[self.rows["kink"]] = shares.kink_at * running[shares.kink_owner]
        return Case(cost, lower, upper, right_side, float(running @ curves.constant))

    def withdrawal(self, inputs: Floats) -> Floats:
        """Return the MW at each node that a blackout may cut in the case with these inputs."""
        grid = self.system.grid
        running = self.curves.running(self.system.split(inputs))[self.columns["dcline_flow"]]
        lines = tuple(line for line, on in zip(grid.dclines, running, strict=True) if on)
        draw = standing_draw(replace(grid, dclines=lines))
        return np.bincount(self.bus_node, draw, grid.node_count).astype(float)

    def total_cost(self, case: Case, x: Floats) -> float:
        """Return the cost of ``x`` in $/h, with constants, penalties and the stores' offers."""
        return float(case.constant + case.cost @ x + self._quadratic @ x**2)

    def offered_cost(self, case: Case, x: Floats) -> float:
        """Return the part of `total_cost` that the stores ask beyond their own cost."""
        charge, discharge = self.columns["charge"], self.columns["discharge"]
        asked = case.cost[discharge] - self._wear
        return float(case.cost[charge] @ x[charge] + asked @ x[discharge])

    def injections(self, case: Case, outputs: Mapping[str, Floats]) -> Floats:
        """Return the ``x`` that the cube's variables describe, with every angle zero."""
        at, x = self.columns, np.zeros(self.problem.variables)
        x[at["dispatch"]], x[at["flow"]] = outputs["dispatch"], outputs["flow"]
        for name in ("dcline_flow", "charge", "discharge", "interface_flow", "overload"):
            if x[at[name]].size:
                x[at[name]] = outputs[name]
        if self.system.enveloped:
            x[at["share"]] = outputs["committed"][self._shares.units]
        x[at["excess"]] = (self.problem.matrix @ x - case.right_side)[self.rows["kink"]].clip(0)
        x[at["renewable"]] = case.upper[at["renewable"]] - outputs["curtailment"]
        x[at["shed"]] = outputs["shed"][self.shed_buses]
        x[at["spill"]] = outputs["spill"][self.spill_buses]
        if self.system.curtailable:
            x[at["curtailed_demand"]] = self._by_load(case, outputs["curtailed_demand"])
        if self.system.reserve_mw:
            x[at["shortage"]] = shortage = outputs["reserve_shortage"]
            if (unused := self.unused(case, x)).any():
                x[at["reserve"]] = (self.system.reserve_mw - shortage) * unused / unused.sum()
        return x

    def unused(self, case: Case, x: Floats) -> Floats:
        """Return the MW that each unit could hold in reserve."""
        return (case.upper - x)[self._holders].clip(0)

    def _by_load(self, case: Case, at_buses: Floats) -> Floats:
        """Share each bus's curtailed demand among its loads, the cheapest first."""
        price, most = (each[self.columns["curtailed_demand"]] for each in (case.cost, case.upper))
        left, mw = at_buses.copy(), np.zeros(len(price))
        for load in price.argsort(kind="stable"):
            mw[load] = min(left[self._load_bus[load]], most[load])
            left[self._load_bus[load]] -= mw[load]
        return mw

    def _problem(self, *, linear: bool) -> Problem:
        """Return the problem in which every cost, limit and right-hand side is a parameter."""
        grid = self.system.grid
        matrix, unit = self._matrix()
        m, n = matrix.shape
        fixed = np.zeros(m)
        np.add.at(fixed, self.bus_node, [bus.shunt_mw for bus in grid.buses])
        np.add.at(fixed, self._receivers, self._fixed_loss)
        fixed[self.rows["ohm"]] = [-branch.shift / unit for branch in grid.branches]
        row_lower = fixed.copy()
        row_lower[self.rows["kink"].start :] = -np.inf
        curvature = np.zeros(n) if linear else 2 * self._quadratic

        def part(size: int, start: int) -> sparse.dia_array:
            return sparse.eye_array(size, 3 * n + m, k=start)

        return Problem(
            hessian=sparse.diags_array(curvature),
            matrix=matrix,
            cost=Affine(0.0, part(n, 0)),
            lower=Affine(0.0, part(n, n)),
            upper=Affine(0.0, part(n, 2 * n)),
            shift=part(m, 3 * n),
            row_lower=row_lower,
            row_upper=fixed,
        )

    def _matrix(self) -> tuple[sparse.coo_array, float]:
        """Return the constraint matrix, and the angle in radians that it counts as 1.

        That is the angle across a typical branch at 1 MW, which keeps every row in MW.
        """
        grid = self.system.grid
        reactance = np.array([branch.reactance for branch in grid.branches], float)
        unit = float(np.median(np.abs(reactance[reactance != 0]))) if reactance.any() else 1.0
        start = np.array([branch.from_node for branch in grid.branches], np.intp)
        end = np.array([branch.to_node for branch in grid.branches], np.intp)
        delivered = [1 - line.loss_fraction for line in grid.dclines]
        stores = self._nodes([store.bus for store in self.system.stores])
        column = {name: np.arange(at.start, at.stop) for name, at in self.columns.items()}
        row = {name: np.arange(at.start, at.stop) for name, at in self.rows.items()}
        shares = self._shares
        moving = np.isin(shares.kink_owner, shares.units)
        whose = np.searchsorted(shares.units, shares.kink_owner[moving])
        derating, derating_shares = shares.units[shares.derating], column["share"][shares.derating]
        entries: list[tuple[ArrayLike, ArrayLike, ArrayLike]] = [
            (self.bus_node[self._unit_bus], column["dispatch"], 1),
            (self._nodes([line.from_bus for line in grid.dclines]), column["dcline_flow"], -1),
            (self._receivers, column["dcline_flow"], delivered),
            (self._nodes(list(self.system.renewables.values())), column["renewable"], 1),
            (stores, column["charge"], -1),
            (stores, column["discharge"], 1),
            (self.bus_node[self._load_bus], column["curtailed_demand"], 1),
            (self.bus_node[self.shed_buses], column["shed"], 1),
            (self.bus_node[self.spill_buses], column["spill"], -1),
            (self._traders, column["buy"], 1),
            (self._traders, column["sell"], -1),
            (start, column["flow"], -1),
            (end, column["flow"], 1),
            (row["ohm"], column["flow"], reactance / unit),
            (row["ohm"], column["angle"][start], -1),
            (row["ohm"], column["angle"][end], 1),
            (row["ohm"][self._unreliable], column["gap"], -1),
            (row["interface"], column["interface_flow"], -1),
            *(
                (own, column["flow"][list(interface.branches)], interface.signs)
                for own, interface in zip(row["interface"], self.system.interfaces, strict=True)
            ),
            (row["kink"], shares.kink_owner, 1),
            (row["kink"][moving], column["share"][whose], -shares.kink_at[moving]),
            (row["least"], shares.units, -1),
            (row["least"], column["share"], self.curves.derated_limits[0, shares.units]),
            (row["most"], shares.units, 1),
            (row["most"], column["share"], -self.curves.limits[1, shares.units]),
            (row["least_whole"], derating, -1),
            (row["least_whole"], derating_shares, self.curves.limits[0, derating]),
            (row["most_derated"], derating, 1),
            (row["most_derated"], derating_shares, -self.curves.derated_limits[1, derating]),
            (row["kink"], column["excess"], -1),
            (self.rows["reserve"].start, np.r_[column["reserve"], column["shortage"]], 1),
            (row["headroom"], self._holders, 1),
            (row["headroom"], column["reserve"], 1),
        ]
        groups = [np.broadcast_arrays(*entry) for entry in entries]
        rows, columns, values = (np.concatenate(part) for part in zip(*groups, strict=True))
        shape = self.rows["headroom"].stop, self.columns["angle"].stop
        return sparse.coo_array((values, (rows, columns)), shape=shape), unit

    def _nodes(self, bus_ids: list[Id]) -> np.ndarray:
        return self.bus_node[[self.system.grid.bus_position[bus] for bus in bus_ids]]


def with_idle_stores(system: System, inputs: Floats) -> Floats:
    """Return a copy of some inputs in which the stores offer nothing."""
    idle = np.array(inputs, float)
    system.split(idle).offers[:] = 0.0
    return idle


def _slices(**sizes: int) -> dict[str, slice]:
    ends = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}
