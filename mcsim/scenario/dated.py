"""The keys with which a scenario confines an addition or a change to some study years."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mcsim.section import Section, is_unset
from mcsim.tables.dates import FIRST_YEAR, LAST_YEAR

Year = Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)]


class Dated(Section):
    """An entry that holds from one study year until another, both inclusive."""

    from_year: Year | None = Field(default=None, exclude_if=is_unset)
    """The first study year in which this holds. By default, the study's first."""
    until_year: Year | None = Field(default=None, exclude_if=is_unset)
    """The last study year in which this holds. By default, the study's last."""

    @property
    def has_dates(self) -> bool:
        return self.from_year is not None or self.until_year is not None

    def holds_in(self, year: int) -> bool:
        return (self.from_year or FIRST_YEAR) <= year <= (self.until_year or LAST_YEAR)

    @model_validator(mode="after")
    def _years_run_forward(self) -> Self:
        if self.from_year and self.until_year and self.until_year < self.from_year:
            raise ValueError(
                f"until_year ({self.until_year}) is before from_year ({self.from_year}). They are "
                "the first and the last year in which this entry holds."
            )
        return self
