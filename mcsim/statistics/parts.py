"""Merging the stored tallies of a study's parts, in a fixed order and a little at a time."""

from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np

from mcsim.statistics.hourly import Distribution
from mcsim.statistics.layout import Layout
from mcsim.statistics.packing import part_path, unpack
from mcsim.statistics.subject import Subject
from mcsim.statistics.totals import SAMPLE_TOTALS, element_stack, nonzero_rows
from psnn.problem import Floats


@dataclass(frozen=True)
class Parts:
    """The tallies in ``folder``, a file for every part of the layout."""

    subject: Subject
    layout: Layout
    folder: Path

    def hourly(self, stripe: slice) -> Distribution:
        """The distributions of a stripe of hours, over all samples."""
        bands = (Distribution(**self._read(stripe, band, "hourly/")) for band in self.layout.bands)
        return reduce(Distribution.merge, bands)

    def totals(self, band: slice) -> dict[str, Floats]:
        """The grid's totals for a band of samples, each by sample and study year."""
        subject, width = self.subject, band.stop - band.start
        totals = np.zeros((len(subject.years), len(SAMPLE_TOTALS), width))
        short = np.zeros((subject.day[-1] + 1, width), dtype=bool)
        for stripe in self.layout.stripes:
            stored = self._read(stripe, band, "samples/")
            totals[np.ix_(stored["years"], stored["rows"])] += stored["sums"]
            first, days = subject.day[stripe.start], stored["short_days"]
            short[first : first + len(days)] |= days
        first_days = [subject.day[year.start] for year in subject.years.values()]
        short_days = [days.sum(axis=0) for days in np.split(short, first_days[1:])]
        named = dict(zip(SAMPLE_TOTALS, totals.transpose(1, 2, 0), strict=True))
        return named | {"lold_days": np.column_stack(short_days).astype(np.float64)}

    def elements(self) -> dict[str, np.ndarray]:
        """The elements' totals by study year, row of `element_stack` and group of samples."""
        subject = self.subject
        total = np.zeros((len(subject.years), element_stack(subject.labels).size, subject.groups))
        for part in self.layout.parts:
            stored = self._read(part.hours, part.samples, "elements/")
            total[np.ix_(stored["years"], stored["rows"])] += stored["sums"]
        return nonzero_rows("elements", total[:, :, : self.layout.samples])

    def draws(self) -> dict[str, np.ndarray]:
        """The raw cases that were kept."""
        pieces = [self._read(s, self.layout.bands[0], "draws/") for s in self.layout.stripes]
        return {f"draws/{name}": np.concatenate([p[name] for p in pieces]) for name in pieces[0]}

    def _read(self, stripe: slice, band: slice, prefix: str) -> dict[str, np.ndarray]:
        return unpack(part_path(self.folder, self.layout.part(stripe, band)), prefix)
