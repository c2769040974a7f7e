"""The operation of a plan, whose every epoch has a model and an operation of its own."""

from collections.abc import Callable, Iterator, Sequence
from hashlib import sha256
from typing import Any, NamedTuple

from mcsim.arrays import Floats
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.epoch import Epoch
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.rolling import Draw
from mcsim.operation import Operation, operation_of
from mcsim.tally.subject import Subject
from psnn.interface import Weights


class _Model(NamedTuple):
    """What is kept of an epoch's dispatcher. ``first`` is the state before a year, as a column."""

    weights: Weights
    relu: Weights | None
    first: Floats


class ByEpoch:
    """Hands each part to the operation of its epoch, on whose labels the outcomes are.

    It keeps the weights of every model, which are small, but only the last operation that was
    asked for. So memory does not grow with the number of grids.

    Attributes:
        summary: What a run records of its models.
    """

    def __init__(
        self, draw: Draw, subject: Subject, trained: Callable[[Epoch], Dispatcher]
    ) -> None:
        self._draw, self._subject = draw, subject
        self._models: dict[Epoch | None, _Model] = {}
        self._last: tuple[Epoch | None, Operation] | None = None
        summaries = [self._keep(epoch, trained(epoch)) for epoch in subject.epochs]
        prints = " ".join(summary["fingerprint"] for summary in summaries)
        self.summary = summaries[0] | {
            "regions": sum(summary["regions"] for summary in summaries),
            "fingerprint": sha256(prints.encode()).hexdigest(),
            "grids": len(summaries),
        }

    def first_state(self, hour: int, samples: int) -> Floats | None:
        first = self._models[self._subject.epoch_at(hour)].first
        follows = len(first) and not self._subject.horizon.begins_year(hour)
        return None if follows else first.repeat(samples, axis=1)

    def advance(
        self, blocks: Sequence[slice], samples: slice, state: Floats, threads: int = 1
    ) -> Iterator[tuple[Outcome, Floats]]:
        return self.at(blocks[0].start).advance(blocks, samples, state, threads)

    def _keep(self, epoch: Epoch, dispatcher: Dispatcher) -> dict[str, Any]:
        own = self._subject.during(epoch)
        operation = operation_of(own.drawing(self._draw), dispatcher, own.horizon)
        first = operation.first_state(own.horizon.years[0].start, 1)
        assert first is not None
        self._models[epoch] = _Model(dispatcher.weights, dispatcher.relu, first)
        return dispatcher.summary

    def at(self, hour: int) -> Operation:
        """Return the operation of an hour's epoch."""
        epoch, last = self._subject.epoch_at(hour), self._last  # Another thread may replace it.
        if last is None or last[0] is not epoch:
            self._last = last = None  # Or two would be in memory at once.
            own, model = self._subject.at(hour), self._models[epoch]
            dispatcher = Dispatcher(own.system, model.weights, model.relu)
            operation = operation_of(own.drawing(self._draw), dispatcher, own.horizon)
            self._last = last = epoch, operation
        return last[1]
