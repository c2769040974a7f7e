"""How a system is operated from one block of hours to the next."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.outcome import Outcome
from mcsim.storage.operation import Draw, WithStorage
from mcsim.study.study import Study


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
        """Yield the outcome of each of a part's blocks, and the state after its last hour."""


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


def operation_of(
    study: Study, dispatcher: Dispatcher, before_draw: Callable[[], object] | None = None
) -> Operation:
    """``before_draw`` may raise, to stop the work between two blocks or two groups of windows."""

    def checked_draw(hours: slice, samples: slice) -> Floats:
        assert before_draw
        before_draw()
        return study.sampler.draw(hours, samples)

    draw = checked_draw if before_draw else study.sampler.draw
    if study.system.stores:
        return WithStorage(draw, dispatcher, study.subject.horizon)
    return Hourly(draw, dispatcher)
