"""Merging the stored tallies of a study's parts, in a fixed order and a little at a time."""

from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np

from mcsim.arrays import Floats
from mcsim.tally.adequacy import ADEQUACY_ELEMENT_TOTALS, ADEQUACY_SUMS, ADEQUACY_TOTALS
from mcsim.tally.contingencies import PairTally
from mcsim.tally.hourly import Distribution
from mcsim.tally.layout import Layout
from mcsim.tally.packing import part_path, unpack
from mcsim.tally.scarcity.events import Events
from mcsim.tally.scarcity.tally import Scarcity, year_of
from mcsim.tally.spread import capacities
from mcsim.tally.subject import Subject
from mcsim.tally.totals import (
    element_stack,
    element_totals,
    kept_totals,
    nonzero_rows,
    sample_totals,
)
from mcsim.tally.uplift import merged_uplift


@dataclass(frozen=True)
class Parts:
    """The tallies in ``folder``, a file for every part of the layout."""

    subject: Subject
    layout: Layout
    folder: Path

    @property
    def kept_totals(self) -> tuple[str, ...]:
        """Those of `totals` that are stored."""
        if self.subject.adequacy_only:
            return (*ADEQUACY_TOTALS, *["weight"] * self.subject.weighted)
        return kept_totals(self.subject.system)

    @property
    def element_totals(self) -> list[str]:
        """What the rows of `elements` are."""
        subject = self.subject
        return ADEQUACY_ELEMENT_TOTALS if subject.adequacy_only else element_totals(subject.system)

    def hourly(self, span: slice) -> Distribution:
        """The distributions of a span of hours, over all samples."""
        batches = (
            Distribution(**self._read(span, batch, "hourly/")) for batch in self.layout.batches
        )
        return reduce(Distribution.merge, batches)

    def totals(self, batch: slice) -> dict[str, Floats]:
        """The grid's totals for a batch of samples, each by sample and study year."""
        subject, width = self.subject, batch.stop - batch.start
        names = ADEQUACY_SUMS if subject.adequacy_only else sample_totals(subject.system)
        totals = np.zeros((len(subject.years), len(names), width))
        short = np.zeros((subject.day[-1] + 1, width), dtype=bool)
        weights, pieces = np.ones((width, len(subject.years))), []
        for span in self.layout.hour_spans:
            stored = self._read(span, batch, "samples/")
            if subject.weighted:
                weights[:, stored["years"][0]] = stored["weights"]
            totals[np.ix_(stored["years"], stored["rows"])] += stored["sums"]
            first, days = subject.day[span.start], stored["short_days"]
            short[first : first + len(days)] |= days
            pieces.append(stored["events"])
        first_days = [subject.day[year.start] for year in subject.years.values()]
        short_days = [days.sum(axis=0) for days in np.split(short, first_days[1:])]
        named = dict(zip(names, totals.transpose(1, 2, 0), strict=True))
        events, named["shortfall_events"] = Events.joined(pieces, subject.year), 0 * named["hours"]
        begun = events.sample - batch.start, year_of(subject, events.first)
        np.add.at(named["shortfall_events"], begun, weights[begun])
        if self._has_uplift:
            named["uplift"] = self._uplift(batch).sum(axis=1).T
        named |= {"weight": weights} if subject.weighted else {}
        return named | {"lold_days": weights * np.column_stack(short_days)}

    def elements(self) -> dict[str, np.ndarray]:
        """The elements' totals by study year, row of `element_stack` and group of samples.

        A plan's come with their `capacities`, and with security come the pairs that bind.
        """
        subject = self.subject
        stack = element_stack(subject.labels, self.element_totals)
        used = min(-(-self.layout.samples // subject.in_round), subject.groups)
        total = np.zeros((len(subject.years), stack.size, used))
        for part in self.layout.parts:
            stored = self._read(part.hours, part.samples, "elements/")
            total[np.ix_(stored["years"], stored["rows"])] += stored["sums"][..., :used]
        for batch in self.layout.batches if self._has_uplift else ():
            groups = subject.group_of(batch)
            np.add.at(total[:, stack.spans["generator.uplift"]].T, groups, self._uplift(batch).T)
        return nonzero_rows("elements", total) | capacities(subject) | self._contingencies()

    def scarcity(self) -> Scarcity | None:
        """What the shortfalls show, if there are any."""
        return Scarcity.merged(self.subject, self.layout, self._read)

    def draws(self) -> dict[str, np.ndarray]:
        """The raw cases that were kept."""
        pieces = [self._read(s, self.layout.batches[0], "draws/") for s in self.layout.hour_spans]
        return {f"draws/{name}": np.concatenate([p[name] for p in pieces]) for name in pieces[0]}

    def _contingencies(self) -> dict[str, np.ndarray]:
        if self.subject.adequacy_only or not self.subject.system.security:
            return {}
        stored = (self._read(p.hours, p.samples, "contingencies/") for p in self.layout.parts)
        merged = reduce(PairTally.merge, (PairTally(**arrays) for arrays in stored))
        return merged.by_pair(self.subject)

    def risk(self) -> dict[str, np.ndarray]:
        """Under ``scope: adequacy``, each hour's solved samples and the share that fall short."""
        solved, short = np.zeros((2, len(self.subject.time)))
        for part in self.layout.parts:
            stored = self._read(part.hours, part.samples, "hourly/")
            solved[part.hours] += stored["solved"]
            short[part.hours] += stored["short"]
        return {"solved": solved, "risk": short / np.where(solved > 0, solved, np.nan)}

    @property
    def _has_uplift(self) -> bool:
        return "uplift" in self.kept_totals

    def _uplift(self, batch: slice) -> Floats:
        """The uplift by study year, unit and sample."""

        def of_year(year: slice) -> Floats:
            spans = (
                span for span in self.layout.hour_spans if year.start <= span.start < year.stop
            )
            uplift = merged_uplift(self._read(span, batch, "uplift/") for span in spans)
            return self.subject.at(year.start).spread("dispatch", uplift, axis=0)

        return np.array([of_year(year) for year in self.subject.years.values()])

    def _read(self, span: slice, batch: slice, prefix: str) -> dict[str, np.ndarray]:
        return unpack(part_path(self.folder, self.layout.part(span, batch)), prefix)
