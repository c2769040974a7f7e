"""A batch of samples taken through its windows in order."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.horizon import Horizon, Window
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.system import System

# Returns the block of inputs for some hours and samples.
Draw = Callable[[slice, slice], Floats]

GROUP_SAMPLES = 16
GROUP_UNIT_HOURS = 2**14  # Scheduling so many takes far longer than the call itself.


def group_samples(system: System) -> int:
    """Return the number of samples whose windows one thread optimises in one call.

    It depends on the system alone, so that threads change no bit.
    """
    unit_hours = len(system.scheduled) * system.foresight.hours
    return min(max(GROUP_UNIT_HOURS // max(unit_hours, 1), 1), GROUP_SAMPLES)


class WindowOptimiser(Protocol):
    """Decides one window at a time. It never changes, so threads can share it."""

    @property
    def horizon(self) -> Horizon: ...

    @property
    def first_state(self) -> Floats:
        """The state before a study year, as a column."""

    def optimise(self, window: Window, inputs: Floats, state: Floats) -> tuple[Outcome, Floats]:
        """Return the outcome of a window's kept hours, and the state after them.

        ``inputs`` is the block of all the hours that it sees.
        """


@dataclass(frozen=True, eq=False)
class Rolling:
    """The operation of a system that has windows."""

    draw: Draw
    optimiser: WindowOptimiser

    def first_state(self, hour: int, samples: int) -> Floats | None:
        begins = self.optimiser.horizon.begins_year(hour)
        return self.optimiser.first_state.repeat(samples, axis=1) if begins else None

    def advance(
        self, blocks: Sequence[slice], samples: slice, state: Floats, threads: int = 1
    ) -> Iterator[tuple[Outcome, Floats]]:
        """The first block begins a window, and none reaches into another.

        Each block comes with the state after its whole window.
        """
        groups: Sequence[Outcome] = ()
        for hours in blocks:
            window = self.optimiser.horizon.window_of(hours.start)
            if hours.start == window.kept.start:
                del groups  # Or two windows would be in memory at once.
                groups, state = self._optimise(window, samples, state, threads)
            yield _block(groups, window.kept, hours), state

    def _optimise(
        self, window: Window, samples: slice, state: Floats, threads: int
    ) -> tuple[Sequence[Outcome], Floats]:
        width = group_samples(self.optimiser.horizon.system)

        def group(first: int) -> tuple[Outcome, Floats]:
            own = state[:, first : first + width]
            numbers = slice(samples.start + first, samples.start + first + own.shape[1])
            return self.optimiser.optimise(window, self.draw(window.seen, numbers), own)

        firsts = range(0, state.shape[1], width)
        with ThreadPoolExecutor(threads, "mcsim") as pool:
            outcomes, states = zip(*(pool.map if threads > 1 else map)(group, firsts), strict=True)
        return outcomes, np.hstack(states)


def _block(groups: Sequence[Outcome], kept: slice, hours: slice) -> Outcome:
    """Cut some hours out of each group's outcome for the ``kept`` ones, and join them."""
    ends = np.array([hours.start, hours.stop]) - kept.start
    pieces = [
        group.take(slice(*ends * len(group.status) // (kept.stop - kept.start))) for group in groups
    ]
    return Outcome.joined(pieces, hours.stop - hours.start)
