"""Stores with foresight. Each window is optimised as a whole, together with its look-ahead."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.cases import Contents
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.horizon import Horizon, Window, target_charge
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.securing import secured
from mcsim.dispatch.system import Offers
from mcsim.storage.prediction import offer_all, predict_values
from psnn.interface import Levels, Pipeline, Schedule, Windows, chain

Solve = Callable[[Windows], Schedule]

_MISSED_MWH = 1e-4


@dataclass(frozen=True, eq=False)
class Optimiser:
    """Optimises the windows of one study. It never changes, so threads can share it."""

    dispatcher: Dispatcher
    horizon: Horizon

    def __reduce__(self) -> tuple[type, tuple[Dispatcher, Horizon]]:
        return type(self), (self.dispatcher, self.horizon)

    @property
    def first_state(self) -> Floats:
        return self.horizon.system.fleet.initial_mwh

    def optimise(self, window: Window, inputs: Floats, state: Floats) -> tuple[Outcome, Floats]:
        """The state is the MWh in each store."""
        outcome = self.dispatch(window, inputs, state, window.kept.stop - window.kept.start)
        return outcome, outcome.contents.level[:, -state.shape[1] :].copy()

    def dispatch(self, window: Window, inputs: Floats, level: Floats, hours: int) -> Outcome:
        """Return the outcome of a window's first ``hours``, from ``level`` MWh by store and sample.

        ``inputs`` is the block of all the hours that it sees.
        """
        system, samples = self.dispatcher.system, level.shape[1]
        theta = inputs.reshape(len(inputs), -1, samples).transpose(0, 2, 1).copy()
        offer_all(system, theta)
        target = self.horizon.targets(window.seen)[:, -1] * system.fleet.energy_mwh[:, 0]
        windows = Windows(theta, level, target)
        Offers.of(system.split(theta)).stored_value[:] = predict_values(self.dispatcher, *windows)
        outcome, seen = self._answer(window, windows), theta.shape[2]

        def again(wider: Dispatcher, cases: Indices) -> Outcome:
            some = windows.take(cases[::seen] // seen)
            return Optimiser(wider, self.horizon)._answer(window, some)

        if system.security:
            outcome = secured(self.dispatcher, outcome, again, together=seen)
        return outcome.take(np.arange(samples * seen).reshape(samples, seen).T[:hours].ravel())

    def _answer(self, window: Window, windows: Windows) -> Outcome:
        """Return each sample's hours in turn, blind to the pairs that have no row."""
        form, (inputs, *shape) = self.dispatcher.formulation, windows.theta.shape
        theta = form.parameters(windows.theta.reshape(inputs, -1))
        windows = windows._replace(theta=theta.reshape(-1, *shape))
        schedule, stores = self._solve(windows), len(windows.first)
        cut = None
        if len(schedule.unsolved) and self.dispatcher.has_withdrawals:
            cut = self._mend_blackouts(windows, schedule)

        answers, targets = schedule.answers, self.horizon.targets(window.seen)
        behind = self._behind(windows, schedule)
        # The target's charge is no cost, so a store saves nothing by paying less of it.
        energy_value = ~behind * self._energy_value(window, schedule, targets)
        energy_value[..., :-1] *= ~behind[..., 1:]
        contents = Contents(
            level=schedule.level.reshape(stores, -1),
            overflow=answers.rows(form.columns.overflow),
            energy_value=energy_value.reshape(stores, -1),
            behind=behind.reshape(stores, -1).astype(np.float64),
        )
        self.dispatcher.reject_unbounded(answers)
        return Outcome(form, answers.theta[:inputs], answers, cut, contents)

    @cached_property
    def _solve(self) -> Solve:
        return self._solver_for(self.dispatcher.engine)

    @cached_property
    def _solve_with_cuts(self) -> Solve:
        return self._solver_for(self.dispatcher.blackouts.engine)

    def _solver_for(self, engine: Pipeline) -> Solve:
        fleet, form = self.dispatcher.system.fleet, self.dispatcher.formulation
        levels = Levels(
            value=Offers.of(form.input_rows).stored_value,
            inflow=form.input_rows.inflow,
            retention=fleet.retention[:, 0],
            capacity=fleet.energy_mwh[:, 0],
            penalty=target_charge(fleet, form.system.lost_load)[:, 0],
            deferred=form.columns.shed,
        )
        return chain(engine, levels).solve

    def _mend_blackouts(self, windows: Windows, schedule: Schedule) -> Floats:
        """Solve the unsolved windows again, with the cuts that their hours need without stores."""
        blackouts, which = self.dispatcher.blackouts, schedule.unsolved
        again = windows.take(which)
        idle = again.theta.reshape(len(again.theta), -1).copy()
        self.dispatcher.system.split(idle).offers[:] = 0.0
        cuts = blackouts.cuts(idle, self.dispatcher.engine.answer(idle).unsolved)
        by_window = np.zeros((len(cuts), *windows.theta.shape[1:]))
        if cuts.any():
            by_window[:, which] = cuts.reshape(len(cuts), len(which), -1)
            again = again._replace(theta=np.r_[again.theta, by_window[:, which]])
            schedule[which] = self._solve_with_cuts(again)
        return blackouts.at_buses @ by_window.reshape(len(cuts), -1)

    def _behind(self, windows: Windows, schedule: Schedule) -> Mask:
        """Mark where a store's value is the charge for its target, by store, sample and hour."""
        to_come = np.arange(schedule.value.shape[2])[::-1]
        system = self.dispatcher.system
        charge = target_charge(system.fleet, system.lost_load) * system.fleet.retention**to_come
        misses = schedule.level[..., -1:] < windows.target[:, None, None] - _MISSED_MWH
        return misses & np.isclose(schedule.value, charge[:, None])

    def _energy_value(self, window: Window, schedule: Schedule, targets: Floats) -> Floats:
        """Return what each hour saves if a store is 1 MWh larger, by store, sample and hour.

        The first level and the targets are shares, so they grow with it. The new MWh then has
        the target's share of itself as room below the level, and the rest as room above.
        """
        system, start = self.dispatcher.system, window.seen.start
        if self.horizon.begins_year(start):
            first = np.array([[store.initial] for store in system.stores])
        else:
            first = self.horizon.targets(slice(start - 1, start))
        brought = system.fleet.retention * np.c_[first, targets[:, :-1]] - targets
        above, below = np.maximum(-schedule.multiplier, 0), np.maximum(schedule.multiplier, 0)
        share = targets[:, None]
        return (1 - share) * above + share * below + brought[:, None] * schedule.value
