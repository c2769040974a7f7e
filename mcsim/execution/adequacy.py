"""The work that one task does under ``scope: adequacy``."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.rolling import Draw
from mcsim.dispatch.system import Inputs, System
from mcsim.execution.epochs import ByEpoch
from mcsim.execution.job import Job
from mcsim.operation import Hourly
from mcsim.screening.screen import Screen
from mcsim.screening.search import DrawCompact, Examined, Search, can_screen
from mcsim.storage.rules import ByRules
from mcsim.tally.adequacy import AdequacyTally
from mcsim.tally.layout import Layout, Part, usual_block_cases
from mcsim.tally.subject import Subject
from mcsim.verification.findings import Inspector


@dataclass(frozen=True, eq=False)
class AdequacyJob(Job):
    """Dispatches only the hours that may fall short, or all where they depend on each other."""

    draw_compact: DrawCompact
    weights: Callable[[slice, int], Floats]
    events_only: bool = False
    _last: dict[Dispatcher, Search] = field(default_factory=dict)

    def compute(
        self, layout: Layout, part: Part, state: Floats, threads: int = 1
    ) -> tuple[bytes, Floats]:
        subject = self.subject.at(part.hours.start)
        weights = self.weights(part.samples, int(np.take(subject.year, part.hours.start)))
        tally = AdequacyTally(subject, part, weights, events_only=self.events_only)
        inspector = Inspector(subject, part, self.chosen, state)
        if can_screen(subject.system):
            found = self._screened(subject, part, state, inspector)
        else:
            found = self._every_hour(part, state, threads, inspector)
        for examined in found:
            tally.add(examined)
            state = examined.state
        return self.content(part, tally.arrays(), inspector, state), state

    def _screened(
        self, subject: Subject, part: Part, state: Floats, inspector: Inspector
    ) -> Iterator[Examined]:
        search = self._search(subject, part.hours.start)
        for examined in search.examine(part.blocks, part.samples, state, self.chosen.cases):
            inspector.add_examined(examined)
            yield examined

    def _every_hour(
        self, part: Part, state: Floats, threads: int, inspector: Inspector
    ) -> Iterator[Examined]:
        outcomes = self.operation.advance(part.blocks, part.samples, state, threads)
        for hours, (outcome, after) in zip(part.blocks, outcomes, strict=True):
            inspector.add(hours, outcome)
            yield Examined.whole(hours, outcome, after)

    def _search(self, subject: Subject, hour: int) -> Search:
        """Keep that of the last grid, as a plan's operation does."""
        whole = self.operation
        operation = whole.at(hour) if isinstance(whole, ByEpoch) else whole
        assert isinstance(operation, Hourly | ByRules)
        dispatcher, system = operation.dispatcher, subject.system
        if not (search := self._last.get(dispatcher)):
            draw = partial(_by_hour, system, operation.draw) if subject.epoch else self.draw_compact
            screen = Screen(dispatcher.formulation)
            search = Search(draw, dispatcher, screen, usual_block_cases(system.grid))
            self._last.clear()
            self._last[dispatcher] = search
        return search


def _by_hour(system: System, draw: Draw, hours: slice, samples: slice) -> Inputs:
    block = draw(hours, samples)
    return system.split(block.reshape(len(block), -1, samples.stop - samples.start))
