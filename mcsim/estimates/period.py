"""The time that a study's totals cover, and how to say it."""

from typing import NamedTuple

import numpy as np

from mcsim.estimates.archive import HOURS_IN_YEAR, SHORTEST_YEAR, Archive
from mcsim.text import counted


class Period(NamedTuple):
    """The ``hours`` of each study year.

    The years are alike but for leap days, unless a long file of demand ends part way through one.
    """

    hours: dict[int, int]

    @classmethod
    def of(cls, archive: Archive) -> "Period":
        return cls({y: int(np.count_nonzero(archive["year"] == y)) for y in archive.years})

    @property
    def several(self) -> bool:
        """Whether there is more than one study year."""
        return len(self.hours) > 1

    @property
    def whole_years(self) -> bool:
        """Whether a study year is a year long, and not some days or weeks that stand for it."""
        return max(self.hours.values()) >= SHORTEST_YEAR

    @property
    def full(self) -> list[int]:
        """The study years, without a last one that is cut short."""
        return [y for y, n in self.hours.items() if n >= SHORTEST_YEAR or not self.whole_years]

    @property
    def years(self) -> float:
        """What a total is divided by for its yearly mean. A year cut short counts as a fraction."""
        rest = sum(self.hours.values()) - sum(self.hours[year] for year in self.full)
        return len(self.full) + rest / HOURS_IN_YEAR

    @property
    def each(self) -> str:
        """What a yearly mean covers, such as "per year" or "in 24 hours"."""
        if self.whole_years:
            return "per year"
        hours = counted(min(self.hours.values()), "hour")
        return f"per study year of {hours}" if self.several else f"in {hours}"

    def of_year(self, year: int) -> str:
        """What one study year's total covers, such as "in 2035" or "in 24 hours of 2035"."""
        if not self.several:
            return self.each
        part = f"{counted(self.hours[year], 'hour')} of " * (self.hours[year] < SHORTEST_YEAR)
        return f"in {part}{year}"

    @property
    def whole(self) -> str:
        """What a total covers, such as "24 hours" or "3 study years (72 hours)"."""
        hours = counted(sum(self.hours.values()), "hour")
        if not self.several:
            return hours
        years = f"{self.years:.4g} {'years' if self.whole_years else 'study years'}"
        return f"{years} ({hours})"
