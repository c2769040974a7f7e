"""Whether a schedule's outputs obey the rules of commitment, from one hour to the next.

It shares no code with the search that made the schedule.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mcsim.arrays import Floats, Mask
from mcsim.commitment.state import FREE, State
from mcsim.dispatch.commitment import Terms
from mcsim.dispatch.system import System
from mcsim.verification.curves import Curves, with_penalties

if TYPE_CHECKING:
    from mcsim.dispatch.outcome import Outcome

# The last two are broken by a part and by a study year, and the others by a case.
RULES = (
    *("whole", "outage", "must_run", "min_up", "min_down", "starts"),
    *("limits", "reserve", "cost", "handover", "bound"),
)
TOLERANCE = 1e-6

Broken = dict[str, Mask]


class Standing(NamedTuple):
    """The fields of a `State` that the rules speak of, by scheduled unit and sample."""

    running: Floats
    held: Floats


class ScheduleAuditor:
    """Is shown each block of a part in turn, and follows its units from the ``first`` state.

    ``margin`` has two rows by sample: the cost less the bound so far, and the cost without signs.
    """

    def __init__(self, system: System, first: Floats) -> None:
        assert system.commitment
        self._system, self._curves = system, Curves(system)
        self._terms = np.array([*system.commitment.terms.values()], float).T[..., None, None]
        state = State.of(system, first.copy())
        self.first = self.last = Standing(state.running, state.held)
        self.margin = np.zeros((2, first.shape[1]))

    def add(self, outcome: "Outcome") -> Broken:
        """Take the next block. Return, for each rule, the cases that break it."""
        units = list(self._system.scheduled)
        # An unsolved case stores no schedule, but has one.
        on = outcome["committed"]
        on = np.where(np.isnan(on), self._curves.running(outcome.parts)[: len(on)], on)
        online, samples = outcome["online"], self.margin.shape[1]
        must_run = np.ones((len(on), 1), bool)
        must_run[units, 0] = Terms(*self._terms[..., 0, 0]).must_run

        by_hour = (each[units].reshape(len(units), -1, samples) for each in (on > 0, online))
        broken, started, paid = self._switches(*by_hour)
        broken |= {
            "whole": (on != 0) & (on != 1),
            "outage": (on > 0) & ~online,
            "must_run": must_run & online & (on == 0),
            "starts": (outcome.switches.started != started) | _differs(outcome.switches.paid, paid),
            "limits": self._beyond_limits(outcome, on),
            "reserve": self._misstates_reserve(outcome, on),
            "cost": self._misstates_cost(outcome, on, paid.sum(axis=0))[None],
        }
        cost = with_penalties(outcome)
        terms = np.array([cost - outcome.switches.bound[0], np.abs(cost)])
        self.margin += terms.reshape(2, -1, samples).sum(axis=1)
        return {rule: np.any(each.reshape(len(each), -1), axis=0) for rule, each in broken.items()}

    def _switches(self, on: Mask, online: Mask) -> tuple[Broken, Floats, Floats]:
        """Return what comes too soon, the starts, and the $ paid. Axes: unit, hour and sample."""
        (running, held), (start_cost, stop_cost, min_up, min_down, _) = self.last, self._terms
        first = np.where(running == FREE, on[:, 0], running > 0)
        switched = on != np.concatenate([first[:, None], on[:, :-1]], axis=1)
        started, stopped = switched & on, switched & ~on & online

        # ``free`` is the hour from which a unit may switch, as the latest switch has set it.
        hour = np.arange(on.shape[1])[:, None]
        set_by = np.concatenate([held[:, None], hour + started * min_up + stopped * min_down], 1)
        latest = np.maximum.accumulate(np.where(switched, hour + 1, 0), axis=1)
        free = np.concatenate([held[:, None], np.take_along_axis(set_by, latest, 1)], axis=1)
        early = hour < free[:, :-1]
        self.last = Standing(on[:, -1].astype(float), (free[:, -1] - len(hour)).clip(0))

        paid = (started * start_cost + stopped * stop_cost).reshape(len(on), -1)
        broken = {"min_up": stopped & early, "min_down": started & early}
        return broken, started.reshape(paid.shape).astype(float), paid

    def _beyond_limits(self, outcome: "Outcome", on: Floats) -> Mask:
        least, most = np.where(on > 0, self._limits(outcome)[:, : len(on)], 0.0)
        return _differs(outcome["dispatch"], outcome["dispatch"].clip(least, most))

    def _limits(self, outcome: "Outcome") -> Floats:
        curves = self._curves
        return curves.limits_in(outcome.parts) if self._system.derated else curves.limits[..., None]

    def _misstates_reserve(self, outcome: "Outcome", on: Floats) -> Mask:
        units = list(self._system.scheduled)
        capacity = np.sum(self._limits(outcome)[1, units] * on[units], axis=0)
        unused = capacity - outcome["dispatch"][units].sum(axis=0)
        stored = np.array([outcome["reserve"], outcome["reserve_shortage"]])
        return _differs(
            stored, np.array([unused, (self._system.reserve_mw - unused).clip(0)]), capacity
        )

    def _misstates_cost(self, outcome: "Outcome", on: Floats, paid: Floats) -> Mask:
        """Work out ``cost`` from the curves, so that what is left must be the starts and stops."""
        costs = np.r_[self._curves.stated_costs(outcome.parts, on, outcome), paid[None]]
        return _differs(outcome["cost"], costs.sum(axis=0), np.abs(costs).sum(axis=0))


def broken_handover(system: System, given: Standing | None, taken: Standing) -> Mask:
    """Mark the samples in which a part began otherwise than the one before it ended.

    Nothing is ``given`` to a study year. A minimum time never binds a unit that must run.
    """
    assert system.commitment
    if given is None:
        return np.any(taken.running != FREE, axis=0)
    may_stop = np.array([[not terms.must_run] for terms in system.commitment.terms.values()])
    return np.any((taken.running != given.running) | (may_stop & (taken.held < given.held)), axis=0)


def broken_bound(margin: Floats, target_charge: Floats | float) -> Mask:
    """Mark the samples whose bound is above their cost in a study year. NaN claims no bound."""
    return margin[0] + target_charge < -TOLERANCE * (margin[1] + target_charge + 100)


def _differs(stored: Floats, expected: Floats, scale: Floats | None = None) -> Mask:
    """NaN differs from everything."""
    scale = np.abs(expected) if scale is None else scale
    return ~(np.abs(stored - expected) <= TOLERANCE * (scale + 100))
