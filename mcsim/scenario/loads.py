"""The section of a scenario that adds loads to the grid's own."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mcsim.scenario.dated import Dated
from mcsim.scenario.uncertainty import MOST_MW, Factors
from mcsim.tables.options import SeriesFile


class Load(SeriesFile, Dated):
    """Demand on top of the grid's own. It is the same in every sample, and does not grow."""

    name: str = Field(min_length=1)
    """What messages and the report call it."""
    bus: int | str = ""
    """Its name, or the source's own id, such as MATPOWER's bus number or pandapower's index. It is
    required unless the grid has only one."""
    mw: Annotated[float, Field(ge=0, le=MOST_MW)] | Literal["file"]
    """What it draws at a factor of 1, or at the peak of its column. `file` takes the column's own
    MW."""
    profile: Factors | None = None
    """A factor for each hour of the study, or for each of a day's 24. By default it is flat."""
    column: str | None = None
    """A column of `file`, or else of `demand.file`, instead of `profile`."""
    start: date | None = None
    """The day of the file that stands for the study's first day. By default, that same day."""
    curtail_above: float | None = Field(default=None, ge=0)
    """The price in $/MWh above which it gives way. That is no shortfall. By default it is firm."""

    @property
    def is_recorded(self) -> bool:
        """Whether its hours come from a file."""
        return self.file is not None or self.column is not None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.is_recorded and self.profile is not None:
            raise ValueError("Give either profile, or file and column.")
        if not self.is_recorded and self.mw == "file":
            raise ValueError("mw is to come from a file. Give file or column too, or a number.")
        if not self.is_recorded and self.start is not None:
            raise ValueError("start is a day of a file. To date the load, give from_year instead.")
        return self
