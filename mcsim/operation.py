"""How a system is operated from one block of hours to the next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.horizon import Horizon
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.rolling import Draw, Rolling
from mcsim.storage.foresight import Optimiser
from mcsim.storage.rules import ByRules


class Operation(Protocol):
    """Draws and dispatches the blocks of a batch of samples.

    Its *state* is whatever one hour leaves to the next, with a row for each quantity and a column
    for each sample. It keeps nothing itself, so another worker or a resumed run can go on from the
    state alone.
    """

    def first_state(self, hour: int, samples: int) -> Floats | None:
        """Return the state before an hour, or None if it follows from the hours before."""

    def advance(
        self, blocks: Sequence[slice], samples: slice, state: Floats, threads: int = 1
    ) -> Iterator[tuple[Outcome, Floats]]:
        """Yield the outcome of each of a part's blocks, and the state to go on from."""


@dataclass(frozen=True, eq=False)
class Hourly:
    """Each hour is dispatched by itself, so there is no state."""

    draw: Draw
    dispatcher: Dispatcher

    def first_state(self, hour: int, samples: int) -> Floats:
        return np.empty((0, samples))

    def advance(
        self, blocks: Sequence[slice], samples: slice, state: Floats, threads: int = 1
    ) -> Iterator[tuple[Outcome, Floats]]:
        for hours in blocks:
            yield self.dispatcher.dispatch(self.draw(hours, samples)), state


def operation_of(draw: Draw, dispatcher: Dispatcher, horizon: Horizon) -> Operation:
    """Return the operation that the dispatcher's system calls for."""
    system = dispatcher.system
    if system.scheduled:
        from mcsim.commitment.scheduler import Scheduler

        return Rolling(draw, Scheduler(dispatcher, horizon))
    if system.has_foresight:
        return Rolling(draw, Optimiser(dispatcher, horizon))
    return ByRules(draw, dispatcher, horizon) if system.stores else Hourly(draw, dispatcher)
