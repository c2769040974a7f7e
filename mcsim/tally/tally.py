"""The tally of one part of a study: all that the statistics need of it, as plain arrays."""

from typing import TYPE_CHECKING

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.rows import Product, Rows
from mcsim.tally.block import Block
from mcsim.tally.contingencies import PairTally
from mcsim.tally.draws import keep_draws
from mcsim.tally.earnings import plant_terms, unit_terms
from mcsim.tally.hourly import Distribution
from mcsim.tally.layout import Part
from mcsim.tally.lines import outage_terms
from mcsim.tally.moments import Moments
from mcsim.tally.scarcity.tally import ScarcityTally
from mcsim.tally.stores import store_terms
from mcsim.tally.subject import Subject
from mcsim.tally.totals import (
    SUMMED,
    element_stack,
    element_terms,
    element_totals,
    nonzero_rows,
    sample_terms,
    sample_totals,
)
from mcsim.tally.uplift import Uplift
from mcsim.tally.zones import with_imports, zone_terms

if TYPE_CHECKING:
    from mcsim.dispatch.outcome import Outcome


class Tally:
    """Takes the outcome of each of a part's blocks, in order, and keeps none of them."""

    def __init__(self, subject: Subject, part: Part) -> None:
        self.subject, self.part = subject, part
        self._stack = element_stack(subject.labels, element_totals(subject.system))
        self._names = sample_totals(subject.system)
        starts = [year.start for year in subject.years.values()]
        year = np.searchsorted(starts, np.arange(part.hours.start, part.hours.stop), "right") - 1
        self._years, self._year = np.unique(year, return_inverse=True)
        days = subject.day[part.hours]
        self._hourly: list[Distribution] = []
        self._draws: dict[str, list[np.ndarray]] = {}
        self._totals = np.zeros((len(self._years), len(self._names), part.width))
        self._elements = np.zeros((len(self._years), self._stack.size, subject.groups))
        self._short_days = np.zeros((days[-1] - days[0] + 1, part.width), dtype=bool)
        self._scarcity = ScarcityTally(subject, part)
        self._uplift = Uplift(subject, part) if subject.system.scheduled else None
        self._pairs = PairTally.none()

    def add(self, hours: slice, outcome: "Outcome") -> None:
        """Count the next block: these hours, by all of the part's samples."""
        block = Block(self.subject, self.part.samples, outcome)
        year = self._year[hours.start - self.part.hours.start :][: block.hours]
        kept = Moments.of(block, year, self._elements)
        elements = self._enter(block, kept)
        for name, rows in store_terms(block, hours) if self.subject.system.stores else ():
            kept.enter(rows, None, self._stack.spans[f"storage.{name}"])
        self._hourly.append(Distribution.of(block, kept.moments, kept.deviations))
        self._add_sample_totals(sample_terms(block, hours, elements), year)
        self._mark_days(block, hours)
        self._scarcity.add(outcome, hours)
        if self._uplift:
            self._uplift.add(block, hours)
        if self.subject.system.security:
            self._pairs = self._pairs.merge(PairTally.of(block, self._years[year]))
        if block.first == 0:
            for name, cases in keep_draws(block, hours).items():
                self._draws.setdefault(name, []).append(cases)

    def arrays(self) -> dict[str, np.ndarray]:
        """The finished tally, for a part's file. `mcsim.tally.parts` reads it back."""
        hourly = Distribution.join(self._hourly)._asdict()
        return {
            **{f"hourly/{name}": field for name, field in hourly.items()},
            **{f"draws/{name}": np.concatenate(pieces) for name, pieces in self._draws.items()},
            "samples/years": self._years,
            **nonzero_rows("samples", self._totals),
            "samples/short_days": self._short_days,
            "elements/years": self._years,
            **nonzero_rows(
                "elements", with_imports(self.subject, self._stack.spans, self._elements)
            ),
            **self._scarcity.arrays(),
            **(self._uplift.arrays() if self._uplift else {}),
            **(self._pairs.arrays() if self.subject.system.security else {}),
        }

    def _enter(self, block: Block, kept: Moments) -> dict[str, Rows]:
        """Go once over each variable and each of `element_terms`, and return those."""
        series, totals = self.subject.series.spans, self._stack.spans
        summed = {name: totals[total] for name, total in SUMMED.items() if total in totals}
        # The system's totals make the price, and what comes next finds it in the cache.
        for name in dict.fromkeys(["system", *summed, *series]):
            kept.enter(block.filled(block[name]), series.get(name), summed.get(name))
        elements = element_terms(block)
        for name, rows in elements.items():
            kept.enter(block.filled(rows), None, totals[name])
        used = elements.get("renewable.energy_mwh")
        earnings = *unit_terms(block), *plant_terms(block, used)
        for name, terms in (*earnings, *zone_terms(block), *outage_terms(block)):
            kept.add(
                terms if block.whole else Product.of(block.filled(terms.formed())), totals[name]
            )
        return elements

    def _add_sample_totals(self, terms: dict[str, Floats], year: Indices) -> None:
        for index in range(year[0], year[-1] + 1):
            hours = slice(*np.searchsorted(year, [index, index + 1]))
            for name, values in terms.items():
                self._totals[index, self._names.index(name)] += values[hours].sum(axis=0)

    def _mark_days(self, block: Block, hours: slice) -> None:
        """A day can span parts, so each part marks its short days and the count comes later."""
        if not block.system["shortfall"].any():
            return
        hour, sample = np.nonzero((block.system["shortfall"] > 0) & block.solved)
        day = self.subject.day
        self._short_days[day[hours.start + hour] - day[self.part.hours.start], sample] = True
