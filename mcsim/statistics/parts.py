"""Merging the stored tallies of a study's parts, in a fixed order and a little at a time."""

from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from mcsim.errors import InputError
from mcsim.statistics.draws import UNIT_VARIABLES
from mcsim.statistics.hourly import Distribution
from mcsim.statistics.layout import Layout
from mcsim.statistics.subject import Subject
from mcsim.statistics.totals import SAMPLE_TOTALS, element_stack, nonzero_rows
from psnn.problem import Floats


@dataclass(frozen=True)
class Parts:
    """The tallies in ``folder``, one ``<part.name>.npz`` for every part of the layout."""

    subject: Subject
    layout: Layout
    folder: Path

    def hourly(self, stripe: slice) -> Distribution:
        """The distributions of a stripe of hours, over all samples."""
        keys = [f"hourly/{name}" for name in Distribution._fields]
        bands = (Distribution(*self._read(stripe, band, keys)) for band in self.layout.bands)
        return reduce(Distribution.merge, bands)

    def totals(self, band: slice) -> dict[str, Floats]:
        """The grid's totals for a band of samples, each by sample and study year."""
        subject, width = self.subject, band.stop - band.start
        totals = np.zeros((len(subject.years), len(SAMPLE_TOTALS), width))
        short = np.zeros((subject.day[-1] + 1, width), dtype=bool)
        for stripe in self.layout.stripes:
            years, sums, days = self._read(stripe, band, ["years", "totals", "short_days"])
            totals[years] += sums
            first = subject.day[stripe.start]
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
            keys = ["years", "elements/rows", "elements/sums"]
            years, rows, sums = self._read(part.hours, part.samples, keys)
            total[np.ix_(years, rows)] += sums
        return nonzero_rows(total[:, :, : self.layout.samples])

    def draws(self) -> dict[str, np.ndarray]:
        """The raw cases that were kept."""
        names, band = ["hour", "sample", "system", *UNIT_VARIABLES], self.layout.bands[0]
        keys = [f"draws/{name}" for name in names]
        pieces = zip(*(self._read(s, band, keys) for s in self.layout.stripes), strict=True)
        return dict(zip(names, map(np.concatenate, pieces), strict=True))

    def _read(self, stripe: slice, band: slice, keys: list[str]) -> list[np.ndarray]:
        path = self.folder / f"{self.layout.part(stripe, band).name}.npz"
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                return [arrays[key] for key in keys]
        except (FileNotFoundError, BadZipFile, EOFError, KeyError, ValueError) as error:
            raise InputError(
                f"{path}: this part of the run is missing or damaged. "
                "Delete it if it is there, and run again with --resume."
            ) from error
