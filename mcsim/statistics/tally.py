"""The tally of one part of a study: all that the statistics need of it, as plain arrays."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mcsim.statistics import kernels
from mcsim.statistics.block import Block
from mcsim.statistics.draws import keep_draws
from mcsim.statistics.hourly import Distribution
from mcsim.statistics.layout import Part
from mcsim.statistics.subject import Subject
from mcsim.statistics.totals import (
    SAMPLE_TOTALS,
    element_stack,
    element_terms,
    nonzero_rows,
    sample_terms,
)

if TYPE_CHECKING:
    from mcsim.dispatch.outcome import Outcome


class Tally:
    """Takes the outcome of each of a part's blocks, in order, and keeps none of them."""

    def __init__(self, subject: Subject, part: Part) -> None:
        self.subject, self.part = subject, part
        self._stack = element_stack(subject.labels)
        self._years = [index for index, _ in _years_within(subject, part.hours)]
        days = subject.day[part.hours]
        self._hourly: list[Distribution] = []
        self._draws: dict[str, list[np.ndarray]] = {}
        self._totals = np.zeros((len(self._years), len(SAMPLE_TOTALS), part.width))
        self._elements = np.zeros((len(self._years), self._stack.size, subject.groups))
        self._short_days = np.zeros((days[-1] - days[0] + 1, part.width), dtype=bool)

    def add(self, hours: slice, outcome: "Outcome") -> None:
        """Count the next block: these hours, by all of the part's samples."""
        block = Block(self.subject, self.part.samples, outcome)
        self._hourly.append(Distribution.of(block))
        self._add_totals(block, hours)
        self._mark_days(block, hours)
        if block.first == 0:
            for name, kept in keep_draws(block, hours).items():
                self._draws.setdefault(name, []).append(kept)

    def arrays(self) -> dict[str, np.ndarray]:
        """The finished tally, for `numpy.savez`. `mcsim.statistics.parts` reads it back."""
        hourly = Distribution.join(self._hourly)._asdict()
        return {
            **{f"hourly/{name}": field for name, field in hourly.items()},
            **{f"draws/{name}": np.concatenate(pieces) for name, pieces in self._draws.items()},
            "years": np.array(self._years),
            "totals": self._totals,
            "short_days": self._short_days,
            **nonzero_rows(self._elements),
        }

    def _add_totals(self, block: Block, hours: slice) -> None:
        elements = element_terms(block)
        terms = sample_terms(block, elements).reshape(-1, block.hours, block.width)
        for index, span in _years_within(self.subject, hours):
            year = self._years.index(index)
            self._totals[year] += terms[:, span].sum(axis=1)
            cases = slice(span.start * block.width, span.stop * block.width)
            for name, (positions, values) in elements.items():
                at = self._stack.spans[name].start + positions
                in_year = np.ascontiguousarray(values[:, cases])
                kernels.add_to_groups(in_year, at, block.first, block.width, self._elements[year])

    def _mark_days(self, block: Block, hours: slice) -> None:
        """A day can span parts, so each part marks its short days and the count comes later."""
        short = block.system["shortfall"].reshape(block.solved.shape) > 0
        hour, sample = np.nonzero(short & block.solved)
        day = self.subject.day
        self._short_days[day[hours.start + hour] - day[self.part.hours.start], sample] = True


def _years_within(subject: Subject, hours: slice) -> Iterator[tuple[int, slice]]:
    """The position of each study year that overlaps ``hours``, and the overlap, counted from 0."""
    for index, year in enumerate(subject.years.values()):
        start, stop = max(year.start, hours.start), min(year.stop, hours.stop)
        if start < stop:
            yield index, slice(start - hours.start, stop - hours.start)
