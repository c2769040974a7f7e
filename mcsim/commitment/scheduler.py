"""A window's schedule: relax, search, dispatch, and search again where the dispatch surprises."""

from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from mcsim.arrays import Floats
from mcsim.commitment.bound import first_memory
from mcsim.commitment.draft import DIGITS, Draft
from mcsim.commitment.paths import Units
from mcsim.commitment.restatement import Restatement
from mcsim.commitment.search import SHORT_MW
from mcsim.commitment.state import FREE, State, follow
from mcsim.dispatch.cases import Switches
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.horizon import Horizon, Window
from mcsim.dispatch.likely_pairs import nearly_binding
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.savings import NO_SAVING
from mcsim.dispatch.variables import Status
from mcsim.storage.foresight import Optimiser

# After so many dispatches, a schedule changes only to serve more load.
_MOST_SEARCHES = 4
# Limits that the search did not know are worth another, if their rent is this share of the cost.
_TELLING_RENT = 0.01
# If they are contingencies that have no row at all, it begins anew, up to so many times.
_MOST_RESTARTS = 6


@dataclass(frozen=True, eq=False)
class Scheduler:
    """Schedules the windows of one study. It never changes, so threads can share it."""

    dispatcher: Dispatcher
    horizon: Horizon

    def __reduce__(self) -> tuple[type, tuple[Dispatcher, Horizon]]:
        return type(self), (self.dispatcher, self.horizon)

    @property
    def first_state(self) -> Floats:
        fleet, free = self.horizon.system.fleet, np.full(len(self._units.up), FREE)
        memory = first_memory(self._units, fleet)
        return np.r_[fleet.initial_mwh[:, 0], free, np.zeros_like(free), memory][:, None]

    def optimise(self, window: Window, inputs: Floats, state: Floats) -> tuple[Outcome, Floats]:
        """The state's rows are those of `State`."""
        system, after = self.horizon.system, state.T.copy()
        system.commit_all(inputs)
        outcomes = [
            self._schedule(window, inputs[:, sample :: len(after)], State.of(system, own))
            for sample, own in enumerate(after)
        ]
        return Outcome.joined(outcomes, window.kept.stop - window.kept.start), after.T.copy()

    def _schedule(self, window: Window, inputs: Floats, state: State) -> Outcome:
        """Return one sample's kept hours, and bring its ``state`` to their end."""
        scheduler, (draft, outcome) = self, self._search(window, inputs, state)
        for _ in range(_MOST_RESTARTS):
            if not (wider := scheduler._with_more_pairs(outcome)):
                break
            scheduler, (draft, outcome) = wider, wider._search(window, inputs, state)

        hours = window.kept.stop - window.kept.start
        kept, switches = outcome.take(slice(hours)), np.empty((2, len(draft.on), hours))
        bound, state.memory[:] = draft.bound(kept, ends_year=self.horizon.ends_year(window.kept))
        bound[kept.status == Status.UNSOLVED.value] = np.nan
        follow(self._units, draft.available, draft.on, state.running, state.held, switches)
        kept.switches = Switches(switches[0], switches[1], bound[None])
        state.level[:] = kept.contents.level[:, -1]
        return kept.within(self.dispatcher.formulation, self.dispatcher.engine)

    def _search(self, window: Window, inputs: Floats, state: State) -> tuple[Draft, Outcome]:
        """Return a schedule of all the hours that a window sees, and their dispatch."""
        system, inputs = self.horizon.system, inputs.copy()
        target = system.fleet.energy_mwh[:, 0].copy()
        if system.stores:
            target *= self.horizon.targets(window.seen)[:, -1]
        draft = Draft(self._restatement, self._units, inputs, state, target, self._cuts(inputs))
        draft.find_prices()
        draft.first_search()
        for searches in count(1):
            system.commit(inputs, draft.on)
            outcome = self._dispatch(window, inputs, state)
            if not self._revise(draft, outcome, improve=searches < _MOST_SEARCHES):
                break
        return draft, outcome

    def _with_more_pairs(self, outcome: Outcome) -> "Scheduler | None":
        """Return a scheduler that knows the contingencies which bind without a row, if they tell.

        They do if their rent is large, or if load is shed while they bind.
        """
        form, security = self.dispatcher.formulation, self.horizon.system.security
        if not (security and (unknown := outcome.unwatched)):
            return None
        rent = unknown.mu @ np.take(security.rating_mw, unknown.monitored)
        hours = outcome.take(np.unique(unknown.case))
        if not (_tells(rent, outcome) or (hours.total("shed") > SHORT_MW).any()):
            return None
        wider = self.dispatcher.watching(nearly_binding(form, hours), hours.inputs[:, 0])
        return Scheduler(wider, self.horizon)

    def _cuts(self, inputs: Floats) -> Floats | None:
        """Return the fixed withdrawals that even all units together cannot supply."""
        cut = self.dispatcher.answer(inputs).cut if self.dispatcher.has_withdrawals else None
        return None if cut is None else cut.round(DIGITS + 2)

    def _dispatch(self, window: Window, inputs: Floats, state: State) -> Outcome:
        if not self.horizon.system.stores:
            return self.dispatcher.dispatch(inputs)
        return self._stores.dispatch(window, inputs, state.level[:, None], inputs.shape[1])

    def _revise(self, draft: Draft, outcome: Outcome, *, improve: bool) -> bool:
        """Search again if a dispatch shows what the last search could not. Say if it changed.

        That is the stores' true flows, a limit that binds, or load that is shed.
        """
        form = self.dispatcher.formulation
        binding, rent = outcome.limits_in_use(form.limit_rows), np.zeros(len(form.limits.size))
        saving = np.abs(binding.array())
        rent[binding.positions] = saving.sum(axis=1, where=saving > NO_SAVING)
        rent *= form.limits.size
        unknown = rent[draft.watch(np.flatnonzero(rent))].sum()
        if not self.horizon.system.stores:
            improve &= _tells(unknown, outcome)
        short = np.flatnonzero(outcome.total("shed") > SHORT_MW)
        return (improve or len(short) > 0) and draft.search_again(outcome, short, improve=improve)

    @cached_property
    def _units(self) -> Units:
        return Units.of(self.horizon.system)

    @cached_property
    def _restatement(self) -> Restatement:
        return Restatement(self.dispatcher.formulation)

    @cached_property
    def _stores(self) -> Optimiser:
        return Optimiser(self.dispatcher, self.horizon)


def _tells(rent: float, outcome: Outcome) -> bool:
    return bool(rent and rent > _TELLING_RENT * np.nansum(abs(outcome["cost"])))
