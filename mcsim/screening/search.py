"""Going through the hours of some samples, and dispatching those that may fall short."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.system import Inputs, System
from mcsim.screening.screen import Screen
from mcsim.storage.following import follow
from mcsim.storage.rules import dispatch_hour

DrawCompact = Callable[[slice, slice], Inputs]

LONGEST_FILLING = 168  # Hours.


def can_screen(system: System) -> bool:
    """Whether an hour without shortfall can be passed over, and leave the next as it would be.

    That takes stores that are full and idle in most hours. One that trades, leaks or takes long to
    fill is not, and a window or a schedule depends on the price in every hour.
    """
    fleet = system.fleet
    fills = fleet.energy_mwh <= LONGEST_FILLING * fleet.charge_mw * fleet.charge_efficiency
    idle = fills.all() and (fleet.retention == 1).all() and not any(s.bids for s in system.stores)
    return bool(idle and not system.has_windows)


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


class _Piece(NamedTuple):
    """Some hours with all their inputs, and which of their cases are to be dispatched."""

    hours: slice
    inputs: Inputs
    unproved: Mask
    wanted: Mask

    def doubtful(self, system: System) -> _Doubtful:
        cases, levels = np.flatnonzero(self.wanted), self.inputs.levels.sum(axis=1)
        block = columns(system, self.inputs, cases)
        return _Doubtful(self.hours, levels, cases, ~self.unproved[cases], block)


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
            for piece in self._pieces(hours, inputs, unproved, wanted):
                if system.stores:
                    examined = self._follow(piece, state)
                    state = examined.state
                    yield examined
                    continue
                waiting.append(piece.doubtful(system))
                if sum(len(each.cases) for each in waiting) >= self.at_once // 2:
                    yield self._dispatch(waiting, state)
                    waiting = []
        if waiting:
            yield self._dispatch(waiting, state)

    def _pieces(
        self, hours: slice, inputs: Inputs, unproved: Mask, wanted: Mask
    ) -> Iterator[_Piece]:
        """Cut a block into runs of hours that each want about ``at_once`` cases, or fewer."""
        count, width = inputs.levels.shape[1:]
        cuts = np.unique(np.flatnonzero(wanted)[self.at_once :: self.at_once] // width)
        for start, stop in pairwise([0, *cuts[cuts > 0].tolist(), count]):
            own, cases = (
                (field[:, start:stop] for field in inputs),
                slice(start * width, stop * width),
            )
            within = slice(hours.start + start, hours.start + stop)
            yield _Piece(within, Inputs(*own), unproved[cases], wanted[cases])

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

    def _follow(self, piece: _Piece, level: Floats) -> Examined:
        """A proof holds only for the cases in which no store has room to charge."""
        system = self.dispatcher.system

        def hour(cases: Indices, before: Floats) -> Outcome:
            return dispatch_hour(self.dispatcher, columns(system, piece.inputs, cases), before)

        cases, outcome, before, after = follow(hour, level, system.fleet.energy_mwh, piece.wanted)
        proved = ~piece.unproved[cases] & np.all(before >= system.fleet.energy_mwh, axis=0)
        levels = piece.inputs.levels.sum(axis=1)
        return Examined(piece.hours, levels, cases, proved, outcome, before, after)


def cases_among(chosen: Indices, hours: slice, samples: slice) -> Indices:
    """Return where a block has those cases, given as a row of hours and one of samples."""
    width = samples.stop - samples.start
    hour, sample = chosen - [[hours.start], [samples.start]]
    inside = (hour >= 0) & (hour < hours.stop - hours.start) & (sample >= 0) & (sample < width)
    return hour[inside] * width + sample[inside]
