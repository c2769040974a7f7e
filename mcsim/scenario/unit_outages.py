"""The keys of partial outages, of maintenance, and of outages that follow the weather."""

from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Annotated, ClassVar, Self

from pydantic import Field, field_validator, model_validator

from mcsim.section import Section
from mcsim.tables.options import SeriesFile


class Derating(Section):
    """Failures that leave a unit a part of its capacity."""

    to_mw: float = Field(gt=0)
    """The most that the unit gives during such a failure."""
    share: float = Field(ge=0, le=1)
    """The share of its failures that are partial."""


class Maintenance(Section):
    """Whole days for which a unit is out in every sample."""

    generator: int | str
    """The unit's id or name, or a store's name."""
    start: date
    """The first day."""
    end: date
    """The last day."""

    advice: ClassVar[dict[str, str]] = {
        "branch|dc.?line": "Only units and stores have maintenance. To study days without a "
        "branch, run those alone, and list it in network.branches.remove.",
    }

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start}).")
        return self


class Weather(SeriesFile):
    """Units whose chance of being out follows the temperature."""

    file: Path
    """The temperatures, relative to the scenario."""
    column: str | None = None
    """The heading of the column, if the file has several."""
    generators: list[int | str] = Field(min_length=1)
    """The ids or names of the units, or the names of stores."""
    rates: list[Annotated[list[float], Field(min_length=2, max_length=2)]] = Field(min_length=2)
    """Pairs of a temperature, in the file's own degrees, and the share of units that are out at
    it. Straight lines join them, and the first and the last hold beyond."""

    @field_validator("rates")
    @classmethod
    def _is_a_curve(cls, rates: list[list[float]]) -> list[list[float]]:
        order = "Each pair is a temperature and then a share, such as [-15, 0.15] for 15%."
        for degrees, share in rates:
            if not 0 <= share <= 1:
                raise ValueError(f"[{degrees:g}, {share:g}] has no share from 0 to 1. {order}")
        if any(later <= earlier for (earlier, _), (later, _) in pairwise(rates)):
            raise ValueError(f"List each temperature once, in rising order. {order}")
        return rates
