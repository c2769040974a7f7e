"""A batch of samples taken through its hours in order, whichever way the stores are operated."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.outcome import Outcome
from mcsim.storage.foresight import Optimiser
from mcsim.storage.horizon import Horizon, Window
from mcsim.storage.rules import follow_rules

# Returns the block of inputs for some hours and samples.
Draw = Callable[[slice, slice], Floats]

# Samples whose windows are optimised in one call. It is fixed, so that threads change no bit.
GROUP_SAMPLES = 16


@dataclass(frozen=True, eq=False)
class WithStorage:
    """The operation of a system that has stores. Its state is the MWh in each."""

    draw: Draw
    dispatcher: Dispatcher
    horizon: Horizon

    def first_state(self, hour: int, samples: int) -> Floats | None:
        return self.horizon.first_level(hour, samples)

    def advance(
        self, blocks: Sequence[slice], samples: slice, state: Floats, threads: int = 1
    ) -> Iterator[tuple[Outcome, Floats]]:
        """The first block begins a window, and none reaches into another window or study year."""
        groups: list[Outcome] = []
        for hours in blocks:
            if self.dispatcher.system.has_foresight:
                window = self.horizon.window_of(hours.start)
                if hours.start == window.kept.start:
                    groups.clear()  # Or two windows would be in memory at once.
                    groups += self._optimise(window, samples, state, threads)
                outcome = _block(groups, window.kept, hours)
            else:
                outcome = follow_rules(self.dispatcher, self.draw(hours, samples), state)
            state = outcome.contents.level[:, -state.shape[1] :].copy()
            yield outcome, state

    def _optimise(
        self, window: Window, samples: slice, level: Floats, threads: int
    ) -> list[Outcome]:
        def group(first: int) -> Outcome:
            own = level[:, first : first + GROUP_SAMPLES]
            numbers = slice(samples.start + first, samples.start + first + own.shape[1])
            return self._optimiser.optimise(window, self.draw(window.seen, numbers), own)

        firsts = range(0, level.shape[1], GROUP_SAMPLES)
        if threads == 1:
            return list(map(group, firsts))
        with ThreadPoolExecutor(threads, "mcsim") as pool:
            return list(pool.map(group, firsts))

    @cached_property
    def _optimiser(self) -> Optimiser:
        return Optimiser(self.dispatcher, self.horizon)


def _block(groups: list[Outcome], kept: slice, hours: slice) -> Outcome:
    """Cut some hours out of each group's outcome for the ``kept`` ones, and join them."""
    ends = np.array([hours.start, hours.stop]) - kept.start
    pieces = [
        group.take(slice(*ends * len(group.status) // (kept.stop - kept.start))) for group in groups
    ]
    return Outcome.joined(pieces, hours.stop - hours.start)
