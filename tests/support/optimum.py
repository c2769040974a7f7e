"""A whole study year as one mixed-integer program, solved by HiGHS.

It is written from the rules of commitment, and shares no code with the search, the bound or the
formulation that they use. Each loss of a branch gets a whole copy of what is left of the network.
Each list of columns has an entry for each hour.
"""

from collections import defaultdict
from dataclasses import replace
from math import inf
from typing import NamedTuple

import highspy
import numpy as np

from tests.support.systems import cut_to

# The two ends of an `Optimum` are brought within this share of each other.
_CLOSE = 1e-7


class Optimum(NamedTuple):
    """No schedule costs less than ``lower``, and ``committed`` costs at most ``upper``.

    Both count the penalties and the charge for the stores' targets, and are infinite if no
    schedule has a dispatch. ``committed`` has the axes (scheduled unit, hour).
    """

    lower: float
    upper: float
    committed: np.ndarray | None


def optimum(system, inputs, *, committed=None, seconds=inf):
    """Solve one sample, whose ``inputs`` have a column for each hour.

    With ``committed``, only the dispatch is chosen. Quadratic costs are replaced by tangents, and
    more are added until the two ends meet. ``seconds`` limits each search for a schedule.
    """
    year = _Year(system, inputs)
    if committed is not None:
        return year.dispatch(np.asarray(committed, float))
    year.highs.setOptionValue("time_limit", seconds)
    best, tried = Optimum(-inf, inf, None), set()
    while True:
        lower, schedule = year.search()
        if schedule is None:
            return Optimum(inf, inf, None)
        best = min(best, year.dispatch(schedule), key=lambda found: found.upper)
        if _met(lower, best.upper) or schedule.tobytes() in tried or not year.squares:
            return best._replace(lower=lower)
        tried.add(schedule.tobytes())


def _met(lower, upper):
    return upper - lower <= _CLOSE * max(abs(upper), 1)


class _Year:
    def __init__(self, system, inputs):
        self.system, self.parts, self.hours = system, system.split(inputs), range(inputs.shape[1])
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("mip_rel_gap", _CLOSE / 2)
        self.highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
        self.node = {bus.id: bus.node for bus in system.grid.buses}
        # By node and hour, the columns that put power in, and the MW that they must add up to.
        self.supply, self.needed = defaultdict(list), defaultdict(float)
        self.minimum, self.unused = defaultdict(list), defaultdict(list)
        self.squares, self.switches, self.limits = [], [], []
        for add in (self._units, self._links, self._renewables, self._stores, self._buses):
            add()
        if system.commitment:
            self._reserve()
        for hour in self.hours:
            self._network(hour)
        self.switches = np.array(self.switches, np.int32)

    def search(self):
        """Return a lower bound, and the best schedule under the tangents so far."""
        self._hold(*np.reshape(self.limits, (-1, 2)).T, integer=True)
        if (x := self._run()) is None:
            return inf, None
        info = self.highs.getInfo()
        lower = info.mip_dual_bound if len(self.switches) else info.objective_function_value
        return lower, x[self.switches].round().reshape(-1, len(self.hours)) + 0.0

    def dispatch(self, schedule):
        self._hold(schedule.ravel(), schedule.ravel(), integer=False)
        for _ in range(60):
            if (x := self._run()) is None:
                return Optimum(inf, inf, None)
            lower = self.highs.getInfo().objective_function_value
            errors = [factor * x[power] ** 2 - x[cost] for factor, power, _, cost in self.squares]
            if _met(lower, lower + 2 * sum(errors)):
                break
            for square, error in zip(self.squares, errors, strict=True):
                if error > 1e-7:
                    self._tangent(*square, x[square[1]])
        return Optimum(lower, lower + sum(errors), schedule)

    def _hold(self, lower, upper, *, integer):
        count = len(self.switches)
        self.highs.changeColsBounds(count, self.switches, lower.copy(), upper.copy())
        self.highs.changeColsIntegrality(count, self.switches, np.full(count, integer, np.uint8))

    def _run(self):
        self.highs.run()
        status, known = self.highs.getModelStatus(), highspy.HighsModelStatus
        if status == known.kInfeasible:
            return None
        assert status in (known.kOptimal, known.kTimeLimit), status
        return np.array(self.highs.getSolution().col_value)

    def _column(self, lower, upper, cost=0.0):
        self.highs.addCol(cost, lower, upper, 0, [], [])
        return self.highs.getNumCol() - 1

    def _row(self, lower, terms, upper):
        """Hold the sum of each term's factor times its column between two limits."""
        merged = defaultdict(float)
        for factor, column in terms:
            merged[column] += factor
        self.highs.addRow(lower, upper, len(merged), list(merged), list(merged.values()))

    def _tangent(self, factor, power, on, cost, at):
        self._row(0, [(1, cost), (-2 * factor * at, power), (factor * at**2, on)], inf)

    def _source(self, source, on, fuel=1.0):
        """Return the column of a unit's or a DC line's power in one hour."""
        curve, power = source.cost, self._column(-inf, inf, fuel * source.cost.linear)
        self._row(0, [(1, power), (-source.min_mw, on)], inf)
        self._row(0, [(-1, power), (source.max_mw, on)], inf)
        for at, rise in curve.kinks:
            self._row(0, [(1, self._column(0, inf, fuel * rise)), (-1, power), (at, on)], inf)
        if curve.quadratic:
            self.squares.append((curve.quadratic, power, on, self._column(0, inf, 1)))
            for at in np.linspace(source.min_mw, source.max_mw, 5):
                self._tangent(*self.squares[-1], at)
        return power

    def _units(self):
        system, units = self.system, self.system.grid.generators
        online, fuel = np.ones((2, len(units), len(self.hours)))
        online[list(system.unreliable)] = self.parts.online
        for members, factor in zip(system.fuels.values(), self.parts.fuel_factor, strict=True):
            fuel[list(members)] = factor
        derated = dict(zip(system.derated, self.parts.derated, strict=True))
        for k, whole in enumerate(units):
            terms = system.commitment and system.commitment.terms.get(k)
            limits = [(0 if terms and not terms.must_run else up, up) for up in online[k]]
            on = [self._column(*pair, whole.cost.constant) for pair in limits]
            for hour in self.hours:
                unit = (
                    cut_to(whole, system.derated[k]) if k in derated and derated[k][hour] else whole
                )
                power = self._source(unit, on[hour], fuel[k, hour])
                self.supply[self.node[unit.bus], hour].append((1, power))
                self.minimum[unit.bus, hour].append((max(unit.min_mw, 0), on[hour]))
                if terms:
                    self.unused[hour] += [(unit.max_mw, on[hour]), (-1, power)]
            if terms:
                self.switches += on
                self.limits += limits
                self._minimum_times(terms, on, online[k])

    def _minimum_times(self, terms, on, online):
        """The first hour has no start or stop. An outage forgets starts, but not chosen stops."""
        starts, stops = {}, {}
        for hour in self.hours[1:]:
            start = starts[hour] = self._column(0, 1, terms.start_cost)
            stop = self._column(0, 1, terms.stop_cost * online[hour])
            self._row(0, [(1, on[hour]), (-1, on[hour - 1]), (-1, start), (1, stop)], 0)
            if online[hour]:
                stops[hour] = stop
            else:
                starts = {hour: start}
            young = [(1, c) for then, c in starts.items() if hour - then < terms.min_up_hours]
            self._row(-inf, [*young, (-1, on[hour])], 0)
            resting = [(1, c) for then, c in stops.items() if hour - then < terms.min_down_hours]
            self._row(-inf, [*resting, (1, on[hour])], 1)

    def _links(self):
        online = np.ones((len(self.system.grid.dclines), len(self.hours)))
        online[list(self.system.unreliable_dclines)] = self.parts.dcline_online
        for link, up in zip(self.system.grid.dclines, online, strict=True):
            for hour in np.flatnonzero(up):
                power = self._source(link, self._column(1, 1, link.cost.constant))
                self.supply[self.node[link.from_bus], hour].append((-1, power))
                self.supply[self.node[link.to_bus], hour].append((1 - link.loss_fraction, power))
                self.needed[self.node[link.to_bus], hour] += link.loss_mw

    def _renewables(self):
        for bus, mw in zip(self.system.renewables.values(), self.parts.available, strict=True):
            for hour in self.hours:
                self.supply[self.node[bus], hour].append((1, self._column(0, mw[hour])))

    def _stores(self):
        parts = self.system.stores, self.parts.inflow, self.parts.storage_online
        for store, inflow, online in zip(*parts, strict=True):
            level = self._column(*[store.initial * store.energy_mwh] * 2)
            for hour in self.hours:
                taken = self._column(0, store.most_charge_mw * online[hour])
                given = self._column(0, store.power_mw * online[hour], store.cost)
                self.supply[self.node[store.bus], hour] += [(-1, taken), (1, given)]
                before, level = level, self._column(0, store.energy_mwh)
                change = [(1, level), (store.loss_per_hour - 1, before)]
                change += [
                    (-store.charge_efficiency, taken),
                    (1 / store.discharge_efficiency, given),
                ]
                self._row(0, change, inflow[hour])
            lack = self._column(0, inf, self.system.lost_load / 2 * store.discharge_efficiency)
            share = store.initial if store.target is None else store.target
            self._row(share * store.energy_mwh, [(1, level), (1, lack)], inf)

    def _buses(self):
        system = self.system
        for bus, mw in zip(system.grid.buses, system.demand_basis @ self.parts.levels, strict=True):
            for hour in self.hours:
                shed = self._column(0, max(mw[hour], 0), system.lost_load)
                spilt = self._column(0, inf, system.spill)
                self._row(-max(-mw[hour], 0), [*self.minimum[bus.id, hour], (-1, spilt)], inf)
                self.supply[bus.node, hour] += [(1, shed), (-1, spilt)]
                self.needed[bus.node, hour] += mw[hour] + bus.shunt_mw

    def _reserve(self):
        commitment = self.system.commitment
        for hour in self.hours:
            missing = self._column(0, inf, commitment.reserve_penalty)
            self._row(commitment.reserve_mw, [*self.unused[hour], (1, missing)], inf)

    def _network(self, hour):
        system, security = self.system, self.system.security
        lines = dict(enumerate(system.grid.branches))
        for k, online in zip(system.unreliable_branches, self.parts.branch_online, strict=True):
            if not online[hour]:
                del lines[k]
        flow = self._flows(hour, lines, {k: line.limit_mw for k, line in lines.items()})
        for interface in system.interfaces:
            members = zip(interface.signs, interface.branches, strict=True)
            terms = [(float(sign), flow[k]) for sign, k in members if k in lines]
            self._row(interface.min_mw, terms, interface.max_mw)
        for lost in security.lost if security else ():
            left = {k: line for k, line in lines.items() if k != lost}
            if lost in lines and self._islands(left) == self._islands(lines):
                self._after_loss(hour, left)

    def _islands(self, lines):
        return len(replace(self.system.grid, branches=tuple(lines.values())).reference)

    def _after_loss(self, hour, lines):
        rating, penalty = self.system.security.rating_mw, self.system.security.penalty
        for k, flow in self._flows(hour, lines, dict.fromkeys(lines, inf)).items():
            excess = self._column(0, 0 if penalty is None else inf, penalty or 0)
            for sign in (1, -1):
                self._row(-inf, [(sign, flow), (-1, excess)], rating[k])

    def _flows(self, hour, lines, limits):
        """Carry the hour's injections over these lines. Angles are in milliradians."""
        nodes = range(self.system.grid.node_count)
        reach = [0 if node in self.system.grid.reference else inf for node in nodes]
        angle = [self._column(-most, most) for most in reach]
        balance = [[*self.supply[node, hour]] for node in nodes]
        flows = {k: self._column(-limits[k], limits[k]) for k in lines}
        for line, flow in zip(lines.values(), flows.values(), strict=True):
            drop = [(1, angle[line.from_node]), (-1, angle[line.to_node])]
            self._row(1e3 * line.shift, [*drop, (-1e3 * line.reactance, flow)], 1e3 * line.shift)
            balance[line.from_node].append((-1, flow))
            balance[line.to_node].append((1, flow))
        for node, terms in enumerate(balance):
            self._row(self.needed[node, hour], terms, self.needed[node, hour])
        return flows
