"""The schedule of one sample's window, while it is being made."""

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.commitment.answers import Relaxed, Stores
from mcsim.commitment.bound import Bound
from mcsim.commitment.moves import Trial
from mcsim.commitment.paths import Units
from mcsim.commitment.program import Program
from mcsim.commitment.relaxation import relax
from mcsim.commitment.restatement import Restatement
from mcsim.commitment.search import search
from mcsim.commitment.state import State
from mcsim.dispatch.horizon import TARGET_SHARE, target_charge
from mcsim.dispatch.outcome import Outcome
from mcsim.storage.prediction import offer_all

# The rounds of prices come to so many for all units together, within these limits.
_UNIT_ROUNDS, _FEWEST_ROUNDS, _MOST_ROUNDS = 8000, 60, 240
# The first step and the first smoothing, as shares of a typical price. More rounds end sharper.
_FIRST_STEP, _FIRST_SMOOTHING = 0.05, 0.5
# After each of these shares of the rounds, branches that are nearly full get a row.
_LOOKS, _NEARLY_FULL = (0.15, 0.4), 0.9
# A branch that is overloaded later has the last rounds taken again, up to so many times.
_OVERLOADED, _MOST_REPEATS = 1.1, 4
# The search stops trying once it has solved so many programs of single units.
_EFFORT = 2000
# A move must save this share of what all units would cost at a typical price throughout.
_LEAST_GAIN = 1e-5
# So many typical prices are a sign of scarcity.
_FAR = 5.0
# A store that is marginal against shedding must not tie with it.
_NEARLY_ALL = 0.9
# A draft is told a dispatch's figures to so many digits, so that their last bits decide nothing.
DIGITS = 6


class Draft:
    """``inputs`` is by input and hour, ``state`` is the one before, and ``target`` is in MWh.

    ``cut`` holds the MW of fixed withdrawal that each bus does without.
    """

    def __init__(
        self,
        restatement: Restatement,
        units: Units,
        inputs: Floats,
        state: State,
        target: Floats,
        cut: Floats | None,
    ) -> None:
        self._restatement, self._system = restatement, restatement.form.system
        self._inputs, self._state, self._cut = inputs.copy(), state, cut
        offer_all(self._system, self._inputs)
        parts, fleet = self._system.split(self._inputs), self._system.fleet
        self.available = self.on = parts.committed > 0
        costs, self._needed = restatement.costs(self._inputs, cut)
        self._watched = restatement.always
        rows = restatement.rows(self._needed, self._watched)
        self._program = Program(restatement.blocks, costs, rows, units, self.available)
        self._stores = Stores(
            *(fleet.charge_efficiency[:, 0].copy(), fleet.discharge_efficiency[:, 0].copy()),
            *(np.c_[fleet.retention, fleet.energy_mwh, target], state.level, parts.inflow),
        )
        self._typical = _typical_price(self._program, self._system.lost_load)
        self._relaxed = Relaxed.of(self._program)
        self._relaxed.price[: len(self._system.grid.reference)] = self._typical
        self._relaxed.step[:] = _FIRST_STEP * self._typical

    def find_prices(self) -> None:
        """Relax the commitments, and learn which branches matter."""
        rounds = min(max(_UNIT_ROUNDS // len(self.on), _FEWEST_ROUNDS), _MOST_ROUNDS)
        sharpening = np.geomspace(1, _FEWEST_ROUNDS / rounds**2, rounds)
        looks = [round(share * rounds) for share in _LOOKS]
        *early, last = np.split(_FIRST_SMOOTHING * self._typical * sharpening, looks)
        for smoothing in early:
            self._relax(smoothing)
            self.watch(self._fullest(_NEARLY_FULL))
        for _ in range(_MOST_REPEATS):
            self._relax(last)
            if not len(self.watch(self._fullest(_OVERLOADED))):
                break

    def first_search(self) -> None:
        """Round the relaxation and improve on it. The stores trade freely at its values."""
        program, value = self._program, self._relaxed.value
        if self._system.stores:
            blocks, cost, fleet = program.blocks, program.costs.cost.copy(), self._system.fleet
            cost[blocks.charge] -= value * fleet.charge_efficiency
            cost[blocks.discharge] += value / fleet.discharge_efficiency
            program = program._replace(costs=program.costs._replace(cost=cost))
        self._search(program, self._relaxed.on, _EFFORT, np.empty(0, np.intp))

    def search_again(self, outcome: Outcome, short: Indices, *, improve: bool) -> bool:
        """Serve more in the ``short`` hours, and perhaps improve. Say if the schedule changed.

        The stores give at most what they gave in the ``outcome``, and still take what they took.
        Where their energy was scarce they would take more, at its value.
        """
        (blocks, costs, *_), before = self._program, self.on
        cost, width = costs.cost.copy(), costs.width.copy()
        given, value = (
            np.nan_to_num(each).round(DIGITS)
            for each in (outcome["discharge"] - outcome["charge"], outcome["stored_value"])
        )
        scarce, fleet = value > _FAR * self._typical, self._system.fleet
        width[blocks.charge] = np.where(scarce, width[blocks.charge], np.maximum(-given, 0))
        width[blocks.discharge] = np.maximum(given, 0)
        insistent = TARGET_SHARE * self._system.lost_load
        cost[blocks.charge] = -np.where(scarce, value * fleet.charge_efficiency, insistent)
        cost[blocks.discharge] += scarce * _NEARLY_ALL * value / fleet.discharge_efficiency
        program = self._program._replace(costs=costs._replace(cost=cost, width=width))
        self._search(program, before.astype(np.float64), _EFFORT * improve, short)
        return not np.array_equal(self.on, before)

    def watch(self, limits: Indices) -> Indices:
        """Give a row to some of the limits on flows. Return those that had none."""
        first = self._restatement.form.limit_rows.start
        new = np.setdiff1d(first + limits, self._watched)
        if len(new):
            self._watched, zero = np.r_[self._watched, new], np.zeros((len(new), self.on.shape[1]))
            rows = self._restatement.rows(self._needed, self._watched)
            self._program, relaxed = self._program._replace(rows=rows), self._relaxed
            self._relaxed = relaxed._replace(
                price=np.r_[relaxed.price, zero],
                step=np.r_[relaxed.step, zero + _FIRST_STEP * self._typical],
                error=np.r_[relaxed.error, zero],
            )
        return new - first

    def bound(self, kept: Outcome, *, ends_year: bool) -> tuple[Floats, Floats]:
        """Return the kept hours' terms in the year's bound, and its memory after them.

        Where power is scarce behind a limit, the relaxation's prices can stop far short of their
        best. So the dispatch's own are tried there.
        """
        program, system, hours = self._program, self._system, len(kept.status)
        if kept.cut is not None or self._cut is not None:
            needed = self._restatement.costs(self._inputs[:, :hours], kept.cut)[1]
            program = program._replace(rows=self._restatement.rows(needed, self._watched))
        target = self._stores.limits[:, -1] if ends_year else None
        charge = target_charge(system.fleet, system.lost_load)[:, 0]
        bound = Bound(
            program, system.fleet, self._stores.inflow, self._state.memory, target, charge
        )
        price, own = self._relaxed.price[:, :hours], kept.multipliers(self._watched).round(DIGITS)
        # A shift is all but unlimited, so only prices that leave it no margin give a useful bound.
        shifting = program.costs.width[self._restatement.shifts, :hours].any(axis=0)
        price = price.copy()
        price[len(self._restatement.always) :, shifting] = 0.0
        far = np.abs(own - price).max(axis=0) > _FAR * self._typical
        return bound.best(price, own, far | shifting)

    def _search(self, program: Program, guide: Floats, effort: int, short: Indices) -> None:
        scale = self._typical * program.units.capacity.sum() * guide.shape[1]
        trial = Trial.of(program, self._state.running, self._state.held, _LEAST_GAIN * scale)
        search(trial, guide, effort, short)
        self.on = trial.best

    def _relax(self, smoothing: Floats) -> None:
        """The units enter as the bound's do, since the prices are for its sake.

        Branches that are out count as in. The search learns of those that matter from a dispatch.
        """
        program, entry = self._program, self._state.memory[: self._program.units.first[-1]]
        if len(shifts := self._restatement.shifts):
            program = program._replace(
                costs=program.costs._replace(width=program.costs.width.copy())
            )
            program.costs.width[shifts] = 0.0
        relax(program, self._stores, entry, smoothing, self._relaxed)

    def _fullest(self, least: float) -> Indices:
        """Return the fullest limit without a row in each hour, if it is at least so full."""
        loading = self._restatement.loading(self._needed, self._relaxed.used)
        first = self._restatement.form.limit_rows.start
        loading[self._watched[len(self._restatement.always) :] - first] = 0.0
        if not len(loading):
            return self._watched[:0]
        return loading.argmax(axis=0)[loading.max(axis=0) > least]


def _typical_price(program: Program, lost_load: float) -> float:
    """Return the average cost at full output of the unit that holds the middle MW."""
    blocks, costs, capacity = program.blocks, program.costs, program.units.capacity
    above = np.r_[0, np.cumsum(costs.width[:, 0] * costs.cost[:, 0] * (blocks.sign > 0))]
    average = (costs.no_load[:, 0] + np.diff(above[blocks.first])) / capacity
    order = average.argsort()
    middle = order[np.searchsorted(capacity[order].cumsum(), capacity.sum() / 2)]
    return max(abs(float(average[middle])), 1e-4 * lost_load)
