"""The keys with which a scenario confines an addition or a change to some study years."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from mcsim.scenario.document import Key
from mcsim.section import Section, is_unset
from mcsim.tables.dates import FIRST_YEAR, LAST_YEAR

Year = Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)]


class Dated(Section):
    """An entry that holds from one study year until another, both inclusive."""

    from_year: Year | None = Field(default=None, exclude_if=is_unset)
    """The first study year in which this holds. By default, the study's first."""
    until_year: Year | None = Field(default=None, exclude_if=is_unset)
    """The last study year in which this holds. By default, the study's last."""

    # The most alike key to such as `to_year` is the one that means the opposite.
    advice: ClassVar[dict[str, str]] = {
        r".*year.*|from|until|to": "Give from_year or until_year: the first and the last study "
        "year in which this entry holds."
    }

    @property
    def has_dates(self) -> bool:
        return self.from_year is not None or self.until_year is not None

    @property
    def years(self) -> range:
        """The years in which it holds."""
        return range(self.from_year or FIRST_YEAR, (self.until_year or LAST_YEAR) + 1)

    @property
    def when(self) -> str:
        """Such as " from 2030", or nothing if it has no dates."""
        return in_words(self.from_year, self.until_year)

    def holds_in(self, year: int) -> bool:
        return year in self.years

    @model_validator(mode="after")
    def _years_run_forward(self) -> Self:
        if self.from_year and self.until_year and self.until_year < self.from_year:
            raise ValueError(
                f"until_year ({self.until_year}) is before from_year ({self.from_year}). They are "
                "the first and the last year in which this entry holds."
            )
        return self


def in_words(from_year: int | None, until_year: int | None) -> str:
    """Return such as " from 2030 until 2034" or " in 2030", after a space."""
    if from_year and from_year == until_year:
        return f" in {from_year}"
    return f" from {from_year}" * bool(from_year) + f" until {until_year}" * bool(until_year)


def dated_entries(value: object, key: Key = ()) -> Iterator[tuple[Key, Dated]]:
    """Yield each entry that has dates, with its key, from anywhere in a section."""
    if isinstance(value, Dated) and value.has_dates:
        yield key, value
    elif isinstance(value, Section):
        for name, inner in value:
            yield from dated_entries(inner, (*key, name))
    elif isinstance(value, list):
        for position, inner in enumerate(value):
            yield from dated_entries(inner, (*key, position))
