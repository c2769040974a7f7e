"""The schedule of one sample's window, while it is being made."""

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.commitment.bound import bound_terms
from mcsim.commitment.moves import Trial
from mcsim.commitment.paths import Units
from mcsim.commitment.program import Program, Restatement
from mcsim.commitment.relaxation import Relaxed, Stores, relax
from mcsim.commitment.search import search
from mcsim.commitment.state import State
from mcsim.dispatch.horizon import TARGET_SHARE
from mcsim.storage.prediction import offer_all

# The rounds of prices come to so many for all units together, within these limits.
_UNIT_ROUNDS, _FEWEST_ROUNDS, _MOST_ROUNDS = 4000, 60, 240
# The first step and the first smoothing, as shares of a typical price. More rounds end sharper.
_FIRST_STEP, _FIRST_SMOOTHING = 0.05, 0.5
# After each of these shares of the rounds, branches that are nearly full get a row.
_LOOKS, _NEARLY_FULL = (0.15, 0.4), 0.9
# A branch that is overloaded later has the last rounds taken again, up to so many times.
_OVERLOADED, _MOST_REPEATS = 1.1, 4

# The search stops trying once it has solved so many programs of single units.
_EFFORT = 1500


class Plan:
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
        self.relaxed = Relaxed.of(self._program)
        self.relaxed.price[: len(self._system.grid.reference)] = self._typical
        self.relaxed.step[:] = _FIRST_STEP * self._typical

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

    def search(self, guide: Floats, given: Floats, short: Indices, improve: bool) -> bool:
        """Schedule the units, while the stores give about so many MW. Say if ``on`` changed."""
        program = self._program
        if self._system.stores:
            program = _with_flows(program, given, TARGET_SHARE * self._system.lost_load)
        trial = Trial.of(program, self._state.running, self._state.held)
        search(trial, guide, _EFFORT * improve, short)
        changed, self.on = not np.array_equal(self.on, trial.best), trial.best
        return changed

    def watch(self, branches: Indices) -> Indices:
        """Give a row to some of the limited branches. Return those that had none."""
        first = self._restatement.form.limit_rows.start
        new = np.setdiff1d(first + branches, self._watched)
        if len(new):
            self._watched, zero = np.r_[self._watched, new], np.zeros((len(new), self.on.shape[1]))
            rows = self._restatement.rows(self._needed, self._watched)
            self._program, relaxed = self._program._replace(rows=rows), self.relaxed
            self.relaxed = relaxed._replace(
                price=np.r_[relaxed.price, zero],
                step=np.r_[relaxed.step, zero + _FIRST_STEP * self._typical],
                error=np.r_[relaxed.error, zero],
            )
        return new - first

    def bound(self, hours: int, cut: Floats | None) -> Floats:
        """Return the first hours' terms in the year's bound, given the cuts that were made.

        This brings the state's memory to their end.
        """
        program = self._program
        if cut is not None or self._cut is not None:
            needed = self._restatement.costs(self._inputs, cut)[1]
            program = program._replace(rows=self._restatement.rows(needed, self._watched))
        price, memory = self.relaxed.price[:, :hours], self._state.memory
        return bound_terms(program, price, self._system.fleet, self._stores.inflow, memory)

    def _relax(self, smoothing: Floats) -> None:
        """The units enter as the bound's do, since the prices are for its sake."""
        entry = self._state.memory[: self._program.units.first[-1]]
        relax(self._program, self._stores, entry, smoothing, self.relaxed)

    def _fullest(self, least: float) -> Indices:
        """Return the fullest branch without a row in each hour, if it is at least so full."""
        loading = self._restatement.loading(self._needed, self.relaxed.used)
        first = self._restatement.form.limit_rows.start
        loading[self._watched[len(self._restatement.always) :] - first] = 0.0
        if not len(loading):
            return self._watched[:0]
        return loading.argmax(axis=0)[loading.max(axis=0) > least]


def _with_flows(program: Program, given: Floats, worth: float) -> Program:
    """Have the stores give at most so many MW, or take them at any price under ``worth``."""
    blocks, cost, width = program.blocks, program.costs.cost.copy(), program.costs.width.copy()
    width[blocks.charge], width[blocks.discharge] = np.maximum(-given, 0), np.maximum(given, 0)
    cost[blocks.charge] = -worth
    return program._replace(costs=program.costs._replace(cost=cost, width=width))


def _typical_price(program: Program, lost_load: float) -> float:
    """Return the average cost at full output of the unit that holds the middle MW."""
    blocks, costs, capacity = program.blocks, program.costs, program.units.capacity
    above = np.r_[0, np.cumsum(costs.width[:, 0] * costs.cost[:, 0] * (blocks.sign > 0))]
    average = (costs.no_load[:, 0] + np.diff(above[blocks.first])) / capacity
    order = average.argsort()
    middle = order[np.searchsorted(capacity[order].cumsum(), capacity.sum() / 2)]
    return max(abs(float(average[middle])), 1e-4 * lost_load)
