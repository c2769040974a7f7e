"""A priority list, until the search is written."""

from dataclasses import dataclass

import numpy as np

from mcsim.arrays import Floats
from mcsim.commitment.state import FREE, State
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.horizon import Horizon, Window
from mcsim.dispatch.outcome import Outcome, Switches
from mcsim.storage.foresight import Optimiser


@dataclass(frozen=True, eq=False)
class Scheduler:
    dispatcher: Dispatcher
    horizon: Horizon

    @property
    def first_state(self) -> Floats:
        system = self.horizon.system
        column = np.ones((len(system.scheduled), 1))
        return np.r_[system.fleet.initial_mwh, FREE * column, 0 * column, column[:1]]

    def optimise(self, window: Window, inputs: Floats, state: Floats) -> tuple[Outcome, Floats]:
        system, samples, after = self.horizon.system, state.shape[1], state.copy()
        assert system.commitment
        system.commit_all(inputs)
        level, running, held, _ = State.of(system, after)
        start, stop, up, down, must = np.array(list(system.commitment.terms.values())).T[..., None]
        units = [system.grid.generators[unit] for unit in system.scheduled]
        order = np.argsort([u.cost.linear + u.cost.constant / u.max_mw for u in units])
        parts = system.split(inputs.reshape(len(inputs), -1, samples))
        hours = window.kept.stop - window.kept.start
        started, paid = np.zeros((2, len(units), hours, samples))
        for hour in range(hours):
            free = parts.committed[:, hour] > 0
            need = (system.demand_basis @ parts.levels[:, hour]).sum(axis=0) + system.reserve_mw
            mw = (free * np.array([[u.max_mw] for u in units]))[order]
            wish = (mw.cumsum(axis=0) - mw < 1.1 * need)[order.argsort()]
            on = free & np.where(held > 0, running == 1, wish | (must > 0))
            started[:, hour], stopped = on & (running == 0), ~on & free & (running == 1)
            paid[:, hour] = start * started[:, hour] + stop * stopped
            held[:] = np.where(on == running, np.maximum(held - 1, 0), 0)
            held += started[:, hour] * (up - 1) + stopped * (down - 1)
            running[:] = parts.committed[:, hour] = on
        if system.stores:
            stores = Optimiser(self.dispatcher, self.horizon)
            outcome = stores.dispatch(window, inputs, level, hours)
            level[:] = outcome.contents.level[:, -samples:]
        else:
            outcome = self.dispatcher.dispatch(inputs[:, : hours * samples])
        bound = 0.98 * outcome.take(slice(None))["cost"][None]
        flat = [x.reshape(len(units), -1) for x in (started, paid)]
        outcome.switches = Switches(flat[0], flat[1], bound)
        return outcome, after
