"""The sections of a scenario that say what is uncertain."""

import operator
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from mcsim.scenario.dated import Dated
from mcsim.scenario.distributions import Availability, Distribution, Profile
from mcsim.scenario.document import Key
from mcsim.scenario.security import LineOutage
from mcsim.scenario.unit_outages import Derating, Maintenance, Weather
from mcsim.section import Section, Technology, is_unset
from mcsim.tables.dates import FIRST_YEAR, LAST_YEAR
from mcsim.tables.options import SeriesFile, TableFile

MOST_MW = 1e7

Factors = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=1)]
Autocorrelation = Annotated[float, Field(ge=0, le=0.9999)]


class Window(Section):
    """Whole days, inclusive."""

    start: date | None = None
    """The first day. By default, the file's first."""
    end: date | None = None
    """The last day. By default, the file's last."""

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start}).")
        return self


class Zone(Section):
    """Buses whose loads follow a shape of their own."""

    zone: str | None = None
    """A zone of the network."""
    buses: list[int | str] | None = Field(default=None, min_length=1)
    """The ids or names of the buses, instead of `zone`."""
    column: str | None = None
    """A column of `demand.file`. It is divided by its own peak."""
    profile: Factors | None = None
    """The hourly factors themselves, instead of `column`."""
    scale: float = Field(default=1.0, ge=0)
    """A factor on this zone alone."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.zone is None) == (self.buses is None):
            raise ValueError("Give either zone or buses.")
        if self.column is not None and self.profile is not None:
            raise ValueError("Give either column or profile.")
        return self


class Demand(Window, SeriesFile):
    """The hours of the study, and the factor on each bus's load in each of them."""

    column: str | None = None
    """The heading of the column, if the file has several. It is divided by its peak."""
    peak_of: Literal["window", "file"] = "window"
    """Which peak a column is divided by: that from `start` to `end`, or the whole file's."""
    peak_mw: Annotated[float, Field(gt=0, le=MOST_MW)] | Literal["file"] | None = Field(
        default=None, exclude_if=is_unset
    )
    """The MW that the peak becomes, or `file` for the file's own MW. By default, the grid's."""
    profile: Factors | None = None
    """The hourly factors themselves, instead of a file."""
    zones: list[Zone] = Field(default=[])
    """Groups of buses with their own shape or scale."""
    scale: float = Field(default=1.0, ge=0, le=1000)
    """A factor on all demand."""
    growth: float = Field(default=0.0, gt=-1, lt=1)
    """Growth from each year to the next, counted from the first study year: 0.02 is 2%."""
    noise: float = Field(default=0.0, ge=0, le=1)
    """The relative standard deviation of an error that is independent for each bus and hour."""
    common_noise: float = Field(default=0.0, ge=0, le=1)
    """The relative standard deviation of an error that all buses share."""
    autocorrelation: Autocorrelation = 0.0
    """The correlation of the common error from one hour to the next."""

    @field_validator("peak_mw", mode="wrap")
    @classmethod
    def _mw_or_file(cls, value: object, check: ValidatorFunctionWrapHandler) -> object:
        try:
            return check(value)
        except ValidationError:
            raise ValueError(
                f"Give the peak in MW, above 0 and up to {MOST_MW:,.0f}, or the word `file`."
            ) from None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.file is not None and self.profile is not None:
            raise ValueError("Give either file or profile.")
        if self.file is None:
            if self.column is not None or any(zone.column is not None for zone in self.zones):
                raise ValueError("column names a column of a file. Give file too.")
            if self.peak_mw == "file":
                raise ValueError("peak_mw is `file`, and there is none. Give file, or a number.")
            if self.end is not None:
                raise ValueError("Without file, the length of profile sets the end. Leave out end.")
            if self.start is not None and not FIRST_YEAR <= self.start.year <= LAST_YEAR:
                raise ValueError(f"Give a start in a year from {FIRST_YEAR} to {LAST_YEAR}.")
        if self.autocorrelation and not self.common_noise:
            raise ValueError("autocorrelation applies to the common error. Give common_noise too.")
        return self


class Renewable(Dated):
    """A plant whose output is uncertain, and can be curtailed."""

    name: str = Field(min_length=1)
    """Its label in the results, and the key of its random stream."""
    bus: int | str = ""
    """Its name, or the source's own id, such as MATPOWER's bus number or pandapower's index. It is
    required unless the grid has only one."""
    capacity_mw: float = Field(ge=0, le=MOST_MW)
    """The most that it can give."""
    distribution: Availability
    """What its available power follows."""
    autocorrelation: Autocorrelation = 0.0
    """The correlation of its power, or of its forecast error, from one hour to the next."""
    technology: Technology | None = Field(default=None, exclude_if=is_unset)
    """Its group in the generation mix, such as `Wind`."""
    cost: float = Field(default=0.0, ge=-1e7, le=1e7, exclude_if=operator.not_)
    """$/MWh that it gives. It is curtailed at any lower price. A subsidy is negative."""

    @property
    def most_mw(self) -> float:
        """Where its draws are cut off."""
        return self.capacity_mw

    @property
    def can_be_correlated(self) -> bool:
        """Whether it has a random number of its own in each hour."""
        source: object = self.distribution
        return isinstance(source, Distribution) or (
            isinstance(source, Profile) and source.error > 0
        )

    @model_validator(mode="after")
    def _autocorrelation_has_an_effect(self) -> Self:
        if self.autocorrelation and not self.can_be_correlated:
            raise ValueError(
                "A history, or a profile without error, keeps the file's own autocorrelation. "
                "Leave it out."
            )
        return self


class Fit(Window, SeriesFile):
    """Recorded output from which correlations are measured."""

    file: Path
    """The file, relative to the scenario."""
    columns: list[str] = Field(min_length=2)
    """A column for each name in `between`, in the same order."""


class Correlation(Section):
    """The correlation between renewables' available power in the same hour."""

    between: list[str] = Field(min_length=2)
    """Names of renewables, or of stores for their inflows. A later entry overrides an earlier one
    for a pair that both name."""
    value: float | None = Field(default=None, gt=-1, lt=1)
    """Pearson's correlation, for every pair of them."""
    fit: Fit | None = None
    """Where to measure each pair's correlation, instead of `value`."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.value is None) == (self.fit is None):
            raise ValueError("Give either value or fit.")
        if len(set(self.between)) < len(self.between):
            raise ValueError("between has the same name twice.")
        if self.fit is not None and len(self.fit.columns) != len(self.between):
            raise ValueError("fit.columns needs one column for each name in between.")
        return self


class Resampling(Window):
    """How blocks of days, or whole years, are drawn from history. Every series takes the same."""

    block_days: int = Field(default=3, ge=1, le=366)
    """The number of consecutive days in a block."""
    season_days: int = Field(default=15, ge=0, le=183)
    """How far a block's place in the calendar may be from that of the days it stands for."""
    demand: bool = False
    """Whether demand is drawn from the same days of `demand.file`."""
    whole_years: bool = Field(default=False, exclude_if=operator.not_)
    """Whether each sample takes one whole weather year. The years are dealt out in turn."""
    years: Annotated[list[int], Field(min_length=1)] | None = Field(
        default=None, exclude_if=is_unset
    )
    """The weather years to deal out. By default, all from `start` to `end` that the files share."""

    @model_validator(mode="after")
    def _years_are_whole(self) -> Self:
        if self.years and not self.whole_years:
            raise ValueError("years chooses among whole weather years. Set whole_years to true.")
        if self.years and (self.start or self.end):
            raise ValueError("Give either years, or start and end.")
        if self.years and len(set(self.years)) < len(self.years):
            raise ValueError("years has the same year twice. Each has the same weight.")
        return self


class UnitOutage(Section):
    """A unit that fails and is repaired at random."""

    generator: int | str
    """The unit's id or name, or a store's name."""
    mttf_hours: float = Field(gt=0)
    """The mean time to failure."""
    mttr_hours: float = Field(ge=0, le=1e9)
    """The mean time to repair."""
    derated: Derating | None = Field(default=None, exclude_if=is_unset)
    """Makes some of its failures partial."""


class Outages(TableFile):
    """Forced outages. `units` overrides `file`, and `rate` covers the units in neither."""

    rate: float = Field(default=0.0, ge=0, le=1)
    """The chance that a unit or a store is out, independent from hour to hour."""
    units: list[UnitOutage] = Field(default=[])
    """Units with their own times to failure and repair."""
    maintenance: list[Maintenance] = Field(default=[], exclude_if=operator.not_)
    """Days on which a unit or a store is out by plan."""
    weather: Weather | list[Weather] | None = Field(default=None, exclude_if=operator.not_)
    """Units whose chance of being out follows the temperature, or a list of such groups."""
    branches: list[LineOutage] = Field(default=[], exclude_if=operator.not_)
    """AC branches and DC lines that can fail. An entry overrides `branch_file`."""
    branch_file: Path | TableFile | None = Field(default=None, exclude_if=is_unset)
    """A table of those, such as RTS-GMLC's `branch.csv`. To say how to read it, give keys such as
    `{file: outages.xlsx, sheet: Lines}`."""

    @property
    def branch_table(self) -> TableFile | None:
        """The table that ``branch_file`` names."""
        given = self.branch_file
        return TableFile(file=given) if isinstance(given, Path) else given

    @field_validator("branch_file")
    @classmethod
    def _names_a_file(cls, given: Path | TableFile | None) -> Path | TableFile | None:
        if isinstance(given, TableFile) and given.file is None:
            raise ValueError("Give file too, as in {file: outages.xlsx, sheet: Lines}.")
        return given

    @property
    def weather_by_key(self) -> dict[Key, Weather]:
        """Each group of ``weather``, by its key in the scenario."""
        if isinstance(self.weather, Weather):
            return {("outages", "weather"): self.weather}
        return {("outages", "weather", k): entry for k, entry in enumerate(self.weather or ())}


class Fuel(Section):
    """A lognormal factor on the linear costs of a group of units."""

    name: str = Field(min_length=1)
    """Its label in the results, and the key of its random stream."""
    generators: list[int | str] = Field(min_length=1)
    """The ids or names of the units."""
    mean: float = Field(default=1.0, gt=0, le=1000)
    """The mean of the factor."""
    noise: float = Field(default=0.0, ge=0, le=2)
    """Its relative standard deviation."""
    per: Literal["sample", "year", "month", "day", "hour"] = "year"
    """How often a new factor is drawn."""
