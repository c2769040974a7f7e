"""What a MWh in a store with foresight would serve.

A window's multipliers have carried the value of lost load back from each shortfall to the hours in
which a store saves or gathers energy for it. So that value gives the energy's worth.
"""

import numpy as np

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.horizon import target_charge
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.system import Offers
from mcsim.tally.layout import Part
from mcsim.tally.penalties import scarce_value
from mcsim.tally.subject import Subject

_ABOVE = 1 + 1e-6


class Foreseen:
    """Takes every case of a part, which begins with a window."""

    def __init__(self, subject: Subject, part: Part) -> None:
        self._system, self._horizon, self._least = subject.system, subject.horizon, _least(subject)
        # The last hour up to which each store's energy has been scarce since its window began.
        self._unbroken = np.full((len(subject.system.stores), part.width), -2)

    def worth(self, outcome: Outcome) -> Floats:
        """Return the MWh that one more in each store would serve, by store and case.

        The charge for a missed target serves nothing, and other stores may pass it on.
        """
        system, value = self._system, Offers.of(outcome.parts).stored_value
        behind, charge = outcome.contents.behind > 0, target_charge(system.fleet, system.lost_load)
        scarce = (value > self._least) & ~behind & ((value > _ABOVE * charge) | ~behind.any(axis=0))
        return np.where(scarce, value / (system.lost_load - system.fleet.cost), 0.0)

    def doubtful(self, worth: Floats, hour: Indices, sample: Indices) -> Mask:
        """Mark the cases whose scarce energy the window before handed on without seeing them."""
        found, ahead = np.zeros(len(hour), bool), self._system.foresight.lookahead_hours
        hours, firsts = np.unique(hour, return_index=True)
        for now, cases in zip(hours, np.split(np.arange(len(hour)), firsts[1:]), strict=True):
            start = self._horizon.window_of(now).kept.start
            before = self._unbroken[:, sample[cases]] == now - 1
            follows = before if now > start else not self._horizon.begins_year(now)
            unbroken = (worth[:, cases] > 0) & follows
            self._unbroken[:, sample[cases]] = np.where(unbroken, now, -2)
            found[cases] = unbroken.any(axis=0) & (now - start >= ahead)
        return found


def can_tell_scarcity(subject: Subject) -> bool:
    """Whether energy that is saved for a shortfall is worth clearly more than any other."""
    system, fleet = subject.system, subject.system.fleet
    saved = (system.lost_load - fleet.cost) * fleet.discharge_efficiency
    return bool(np.all(_least(subject) < 0.9 * saved))


def _least(subject: Subject) -> Floats:
    """Return the value above which stored energy is taken to be saved for a shortfall."""
    system = subject.system
    prices = [subject.dearest_unit, *system.curtailable.values()]
    prices += [system.commitment.reserve_penalty] if system.commitment and system.reserve_mw else []
    prices += [system.security.penalty or 0.0] if system.security else []
    dearest = max(price for price in prices if price < system.lost_load)
    return scarce_value(system.fleet, system.lost_load, dearest)
