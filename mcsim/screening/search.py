"""Going through the hours of some samples, and dispatching those that may fall short."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.system import Inputs, Offers, System
from mcsim.screening.screen import Screen
from mcsim.storage.rules import follow_reserves

DrawCompact = Callable[[slice, slice], Inputs]


def can_screen(system: System) -> bool:
    """Whether an hour without shortfall can be passed over, and leave the next as it would be.

    A store that trades, a window and a schedule all depend on the price in every hour.
    """
    return not (system.has_windows or any(store.bids for store in system.stores))


def columns(system: System, inputs: Inputs, cases: Indices) -> Floats:
    """Return a block with some cases of inputs that are by input, hour and sample."""
    at = np.divmod(cases, inputs.levels.shape[2])
    block = np.concatenate([field[:, *at] for field in inputs], dtype=np.float64)
    system.derive(block)
    return block


class Examined(NamedTuple):
    """Some consecutive ``hours`` of a batch of samples, and the cases that were dispatched.

    ``levels`` is the sum of each level of demand over the hours, by sample. The ``cases`` are in
    order, and count from the first hour with samples varying fastest. Any other has no shortfall,
    and nor may those that are ``proved``. By store, ``before`` is the level before each case, and
    ``state`` each sample's after the last hour.
    """

    hours: slice
    levels: Floats
    cases: Indices
    proved: Mask
    outcome: Outcome | None
    before: Floats
    state: Floats

    @classmethod
    def whole(cls, hours: slice, outcome: Outcome, state: Floats) -> Self:
        """Stand for a block of which every case was dispatched. It has no ``before``."""
        levels, cases = outcome.parts.levels, len(outcome.status)
        sums = levels.reshape(len(levels), hours.stop - hours.start, state.shape[1]).sum(axis=1)
        return cls(hours, sums, np.arange(cases), np.zeros(cases, bool), outcome, state[:0], state)


class _Doubtful(NamedTuple):
    """The cases of a block that wait to be dispatched, and their inputs."""

    hours: slice
    levels: Floats
    cases: Indices
    proved: Mask
    inputs: Floats


@dataclass(frozen=True, eq=False)
class Search:
    """Examines a system that `can_screen`, and dispatches about ``at_once`` cases at a time."""

    draw: DrawCompact
    dispatcher: Dispatcher
    screen: Screen
    at_once: int

    def examine(
        self, blocks: Sequence[slice], samples: slice, state: Floats, checks: Indices
    ) -> Iterator[Examined]:
        """Go through consecutive blocks of one study year.

        ``checks`` has a row of hours and one of samples. Those cases are dispatched in any event.
        """
        system, waiting = self.dispatcher.system, list[_Doubtful]()
        for hours in blocks:
            inputs = self.draw(hours, samples)
            unproved = self.screen.unproved(inputs)
            wanted = unproved.copy()
            wanted[cases_among(checks, hours, samples)] = True
            if system.stores:
                examined = self._follow(hours, inputs, wanted, state)
                proved, state = examined.proved & ~unproved[examined.cases], examined.state
                yield examined._replace(proved=proved)
                continue
            cases = np.flatnonzero(wanted)
            block, levels = columns(system, inputs, cases), inputs.levels.sum(axis=1)
            waiting.append(_Doubtful(hours, levels, cases, ~unproved[cases], block))
            if sum(len(each.cases) for each in waiting) >= self.at_once or hours is blocks[-1]:
                yield self._dispatch(waiting, state)
                waiting = []

    def _dispatch(self, waiting: list[_Doubtful], state: Floats) -> Examined:
        hours, levels, cases, proved, inputs = zip(*waiting, strict=True)
        first, block = hours[0].start, np.hstack(inputs)
        offsets = ((each.start - first) * state.shape[1] for each in hours)
        return Examined(
            slice(first, hours[-1].stop),
            np.sum(levels, axis=0),
            np.concatenate([own + offset for own, offset in zip(cases, offsets, strict=True)]),
            np.concatenate(proved),
            self.dispatcher.dispatch(block) if block.shape[1] else None,
            block[:0],
            state,
        )

    def _follow(self, hours: slice, inputs: Inputs, wanted: Mask, level: Floats) -> Examined:
        """A full store stays so through an hour without shortfall, unless it leaks.

        A proof holds only for the cases in which no store has room to charge.
        """
        system, fleet = self.dispatcher.system, self.dispatcher.system.fleet
        for store in np.flatnonzero(fleet.retention < 1):
            lost = (1 - fleet.retention[store]) * fleet.energy_mwh[store]
            wanted |= inputs.inflow[store].ravel() < lost
        cases, outcome, before, after = follow_reserves(
            self.dispatcher, partial(columns, system, inputs), level, wanted
        )
        idle = Offers.of(outcome.parts).most_charge.sum(axis=0) == 0 if outcome else wanted[cases]
        return Examined(hours, inputs.levels.sum(axis=1), cases, idle, outcome, before, after)


def cases_among(chosen: Indices, hours: slice, samples: slice) -> Indices:
    """Return where a block has those cases, given as a row of hours and one of samples."""
    width = samples.stop - samples.start
    hour, sample = chosen - [[hours.start], [samples.start]]
    inside = (hour >= 0) & (hour < hours.stop - hours.start) & (sample >= 0) & (sample < width)
    return hour[inside] * width + sample[inside]
