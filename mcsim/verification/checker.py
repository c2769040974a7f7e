"""Judge one stored answer against an independent solver's, without being fooled by ties.

Two right answers can differ: in dispatch where costs tie, and in prices where more limits bind than
need to. So an answer is accepted when it belongs to the set of optima that the solver's implies.
"""

from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mcsim.arrays import Floats
from mcsim.dispatch.system import System
from mcsim.dispatch.variables import Status
from mcsim.verification.angles import AngleForm, Case, with_idle_stores
from mcsim.verification.evidence import checked
from mcsim.verification.solvers import SecureSolver
from mcsim.verification.topology import topology
from psnn.interface import Answer

TOLERANCE = 1e-6
# Errors are relative to the case's largest power, its cost and its highest price, or to these.
LEAST_MW, LEAST_COST, LEAST_PRICE = 100.0, 100.0, 10.0

FAULTS = {
    "feasibility": "The outputs break a limit, a balance or the law of flows",
    "cost": "The cost differs from the solver's",
    "dispatch": "An output that is unique differs from the solver's",
    "price": "The prices differ from the solver's, and not by a tie",
}


class Check(NamedTuple):
    """What was found in one case.

    ``errors`` holds a relative error under each key of `FAULTS` that could be measured. ``fault``
    is a sentence, or empty. ``decided`` is false if the solver gave nothing to compare with.
    """

    errors: dict[str, float]
    fault: str = ""
    decided: bool = True
    tied_dispatch: bool = False
    tied_prices: bool = False


class Checker:
    """The angle formulation of a system, and the solver that ``solver`` names. Not thread-safe."""

    def __init__(self, system: System, solver: str = "auto") -> None:
        self.form = form = AngleForm(system)
        self.solver = SecureSolver(form, solver)
        self._transpose = form.problem.matrix.T.tocsr()
        self._misfit = lru_cache(2)(partial(_misfit, form.problem.matrix))

    def judge(self, stored: Mapping[str, Any]) -> Check:
        """Rule on one case, given its ``inputs``, its ``status`` and its outputs."""
        system, inputs = self.form.system, stored["inputs"]
        solve = partial(self.solver.solve, inputs=inputs[:, None], hint=stored["flow"])
        case, withdrawal = self.form.case(inputs), self.form.withdrawal(inputs)
        answer, dark = solve(case.theta), np.zeros_like(withdrawal)
        if withdrawal.any():
            implied = self._implied_cut(case, stored, withdrawal)
            # A store that could supply this hour may lack the energy for all of its window.
            rationed = system.has_foresight and np.abs(implied).max() > TOLERANCE
            if answer.outcome == "infeasible" or rationed:
                dark = self._dark(inputs, implied)
                case = self.form.case(inputs, dark)
                answer = solve(case.theta)
        if stored["status"] == Status.UNSOLVED:
            # With foresight, another hour of the window may be the one that has no dispatch.
            if answer.outcome == "optimal" and not system.has_foresight:
                return Check({}, "The case was left unsolved, but the solver finds an optimum.")
            return Check({}, decided=answer.outcome == "infeasible")
        x = self.form.injections(case, stored)
        if not all(np.isfinite(stored[name]).all() for name in checked(system)):
            return Check({}, "An output is not a finite number.")
        power = max(LEAST_MW, np.abs(x[: self.form.columns["flow"].stop]).max())
        errors = {"feasibility": self._violation(case, x, stored) / power}
        if answer.outcome != "optimal":
            return Check(errors, _fault(errors), decided=False)

        prices = np.append(stored["price"], stored["reserve_price"] if system.reserve_mw else [])
        price = max(LEAST_PRICE, np.abs(prices).max())
        errors["cost"] = self._cost_error(case, x, stored, answer)
        moved, unique = self._moves(case, x, answer, TOLERANCE * price)
        errors["dispatch"] = moved.max(initial=0.0, where=unique) / power
        gap = np.abs(prices - answer.y[self.form.priced]).max()
        errors["price"] = gap / price
        decided, tied_prices = True, False
        if gap > TOLERANCE * price:
            traded = self._trade(inputs, dark, prices, answer, TOLERANCE * price)
            decided, tied_prices = not np.isnan(traded), bool(traded <= TOLERANCE * power)
            if tied_prices or not decided:
                del errors["price"]
        tied_dispatch = bool(moved.max(initial=0.0, where=~unique) > TOLERANCE * power)
        return Check(errors, _fault(errors), decided, tied_dispatch, tied_prices)

    def least_cut(self, inputs: Floats) -> Floats:
        """Return the least cut in the nodes' fixed withdrawals that allows a dispatch, or none.

        Stores with foresight are taken to be idle, since one hour does not say what they hold.
        """
        (market, solver), system = self._market, self.form.system
        withdrawal, nodes = market.withdrawal(inputs), market.bus_node
        elastic = market.case(with_idle_stores(system, inputs) if system.has_foresight else inputs)
        buy, sell = (np.r_[market.columns[name]][: len(nodes)] for name in ("buy", "sell"))
        each = (withdrawal / np.maximum(np.bincount(nodes, minlength=len(withdrawal)), 1))[nodes]
        elastic.cost[:] = 0.0
        elastic.cost[buy] = elastic.cost[sell] = 1.0
        elastic.upper[buy], elastic.upper[sell] = each.clip(0), (-each).clip(0)
        x = np.nan_to_num(solver.solve(elastic.theta, inputs[:, None]).x)
        return np.bincount(nodes, x[buy] - x[sell], len(withdrawal)).astype(float)

    def _implied_cut(self, case: Case, stored: Mapping[str, Any], withdrawal: Floats) -> Floats:
        """Return the part of each node's fixed withdrawal that the stored outputs leave unmet."""
        problem = self.form.problem
        missing = problem.row_upper + case.right_side
        missing -= problem.matrix @ self.form.injections(case, stored)
        return missing[: len(withdrawal)].clip(withdrawal.clip(None, 0), withdrawal.clip(0))

    def _dark(self, inputs: Floats, implied: Floats) -> Floats:
        """Return the least cut, or the implied one if that is another and no larger."""
        least = self.least_cut(inputs)
        no_larger = np.abs(implied).sum() <= np.abs(least).sum() + TOLERANCE
        return implied if no_larger and np.abs(implied - least).max() > TOLERANCE else least

    def _violation(self, case: Case, x: Floats, stored: Mapping[str, Any]) -> float:
        """Return the most MW by which ``x`` breaks a constraint, under the angles that fit best."""
        problem, first = self.form.problem, self.form.columns["gap"].start
        free = first + np.flatnonzero(np.isinf(case.upper[first:]))
        misfit = self._misfit(tuple(free.tolist()))
        excess = misfit(problem.matrix @ x - problem.row_upper - case.right_side)
        equalities, limits = np.split(excess, [self.form.rows["kink"].start])
        # The formulation has no variable for these at a bus that can have none.
        stray = [
            np.abs(stored[name]).sum() - np.abs(x[self.form.columns[name]]).sum()
            for name in ("shed", "spill", "curtailed_demand")
            if name in stored
        ]
        if self.form.system.reserve_mw:
            stray.append(abs(stored["reserve"] - self.form.unused(case, x).sum()))
        if security := self.form.system.security:
            grid = topology(self.form.system, stored["inputs"])
            excess = grid.excess(stored["flow"], security.rating_mw)
            if security.penalty is None:
                stray.append(excess.max(initial=0.0))
            else:
                stray.append(abs(excess.sum(where=excess > 0) - stored["overload"]))
        return np.r_[np.abs(equalities), limits, case.lower - x, x - case.upper, stray].max()

    def _cost_error(
        self, case: Case, x: Floats, stored: Mapping[str, Any], answer: Answer
    ) -> float:
        """Compare with the optimum both the stored cost and the cost of the stored outputs.

        What was ``paid`` for starts and stops depends on the hour before, so the audit checks it.
        """
        system, best = self.form.system, self.form.total_cost(case, answer.x)
        penalties = system.lost_load * stored["shed"].sum() + system.spill * stored["spill"].sum()
        at = self.form.columns
        priced = np.r_[at["shortage"], at["curtailed_demand"], at["overload"]]
        penalties += case.cost[priced] @ x[priced]
        others = penalties + self.form.offered_cost(case, x)
        costs = np.array([stored["cost"] - stored["paid"] + others, self.form.total_cost(case, x)])
        if system.commitment:
            inputs, on = system.split(stored["inputs"]), stored["committed"]
            costs = np.r_[costs, self.form.curves.stated_costs(inputs, on, stored).sum() + others]
        # Costs of both signs can cancel, so the scale is their gross sum.
        gross = max(LEAST_COST, abs(best), np.abs(case.cost) @ np.abs(answer.x))
        return np.abs(costs - best).max() / gross

    def _moves(self, case: Case, x: Floats, answer: Answer, tie: float) -> tuple[Floats, Any]:
        """Return how far each variable is from the solver's, and whether it has to be the same.

        All optima agree on a variable with curvature, and on a variable or a row with a multiplier.
        The rest are tied, or follow from those through constraints that are checked anyway.
        """
        problem, kinks, at = self.form.problem, self.form.rows["kink"], self.form.columns
        step = x - answer.x
        step[at["overload"].start :] = step[at["reserve"]] = 0
        if self.form.system.security:  # Their multipliers lack the part of the limits after a loss.
            step[at["flow"]] = 0
        multiplier = case.cost + problem.hessian @ answer.x - self._transpose @ answer.y
        resistance = np.abs(multiplier) + np.abs(problem.hessian @ step)
        rows = (problem.matrix @ step)[kinks][np.abs(answer.y[kinks]) > tie]
        step[at["share"]] = 0
        return np.abs(np.r_[step, rows]), np.r_[resistance > tie, np.ones(len(rows), bool)]

    def _trade(
        self, inputs: Floats, dark: Floats, price: Floats, answer: Answer, spread: float
    ) -> float:
        """Return the most MW traded when buses may buy at ``price + spread`` and sell at less.

        No trade pays if and only if some optimal multipliers are within ``spread`` of ``price``. A
        bus joins in only once the solver's price there differs, since a market at every bus is
        so degenerate that solvers stall on it. Reserve is traded like the power of one more bus.
        The answer is NaN if the solver fails.
        """
        form, solver = self._market
        case, buy, sell = form.case(inputs, dark), form.columns["buy"], form.columns["sell"]
        case.cost[buy], case.cost[sell] = price + spread, spread - price
        # Tangents at the optimum leave the set of optimal multipliers as it is, and let the simplex
        # method, which is exact, tell apart prices as close as these.
        case.cost[: buy.start] += (self.form.problem.hessian @ answer.x)[: buy.start]
        trading, flow = np.zeros(len(price), bool), answer.x[self.form.columns["flow"]]
        while (joining := (np.abs(answer.y[form.priced] - price) > spread) & ~trading).any():
            trading |= joining
            case.upper[buy] = case.upper[sell] = LEAST_MW * trading
            answer = solver.solve(case.theta, inputs[:, None], flow)
        return np.maximum(answer.x[buy], answer.x[sell]).max()

    @cached_property
    def _market(self) -> tuple[AngleForm, SecureSolver]:
        form = AngleForm(self.form.system, trade=True)
        return form, SecureSolver(form, "free")


def _misfit(matrix: sparse.csr_array, free: tuple[int, ...]) -> Callable[[Floats], Floats]:
    """Return what takes from the rows' errors all that the ``free`` variables can explain."""
    columns = matrix[:, np.array(free, np.intp)]
    sums = columns.T.tocsr()
    squares = splu((sums @ columns).tocsc())
    return lambda errors: errors - columns @ squares.solve(sums @ errors)


def _fault(errors: dict[str, float]) -> str:
    return " ".join(
        f"{FAULTS[name]}: the relative error is {error:.1e}."
        for name, error in errors.items()
        if not error <= TOLERANCE
    )
