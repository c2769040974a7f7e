"""The sections of a scenario that put its network under stress."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import (
    Field,
    Tag,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from mcsim.scenario.network import LABEL_OR_KEYS, Label
from mcsim.section import Section

MOST_FACTOR = 10

_Limit = Annotated[float, Field(ge=-1e7, le=1e7)]


class Security(Section):
    """Dispatch so that the loss of any one of some branches would overload no other."""

    contingencies: Annotated[list[int | str], Field(min_length=1)] | Literal["all"] = "all"
    """The ids or names of the branches that may be lost, or `all` for every AC branch. One whose
    loss would split the grid is left out."""
    emergency_rating: Annotated[float, Field(gt=0, le=MOST_FACTOR)] | Literal["source"] = 1.0
    """What a branch may carry after a loss: a factor on its limit, or `source` for the grid file's
    short-term rating."""
    penalty: float | None = Field(default=None, gt=0, le=1e7)
    """$ for each MWh by which a loss would take a branch past that rating. By default none may."""

    @field_validator("contingencies", mode="before")
    @classmethod
    def _all_or_a_list(cls, given: object) -> object:
        if given != "all" and not (isinstance(given, list) and given):
            raise ValueError("Give the word `all`, or a list of branches such as [4, 7].")
        for entry in given if isinstance(given, list) else ():
            if isinstance(entry, list | dict):
                raise ValueError("Each contingency is the loss of one branch. Give its id or name.")
        return given

    @field_validator("emergency_rating", mode="wrap")
    @classmethod
    def _factor_or_source(cls, given: object, check: ValidatorFunctionWrapHandler) -> object:
        try:
            return check(given)
        except ValidationError:
            raise ValueError(
                f"Give a factor on each limit, above 0 and up to {MOST_FACTOR}, such as 1.3 for "
                "130%. Or give the word `source`, for the grid file's short-term ratings."
            ) from None


class Member(Section):
    """A branch of an interface, and the direction in which its flow counts."""

    branch: int | str
    """The branch's id or name."""
    reversed: bool = False
    """Whether to count its flow from its second bus to its first."""

    advice: ClassVar[dict[str, str]] = {
        "dc.?line": "An interface sums the flows of AC branches only.",
        "sign|direction|weight|factor|coefficient": "A flow counts in full. To turn it round, "
        "give reversed: true.",
    }


class Interface(Section):
    """A sum of branches' flows, with limits that hold before any loss."""

    name: str = Field(min_length=1, max_length=200)
    """Its label in the results."""
    branches: list[Annotated[Label | Annotated[Member, Tag("keys")], LABEL_OR_KEYS]] = Field(
        min_length=1
    )
    """Ids or names. A flow counts from the branch's first bus to its second, unless the entry is
    such as `{branch: 5, reversed: true}`."""
    max_mw: _Limit | None = None
    """The most that the sum may be. By default there is no limit."""
    min_mw: _Limit | None = None
    """The least that it may be: -300 allows 300 MW the other way. By default there is no limit."""

    advice: ClassVar[dict[str, str]] = {
        "limit(_mw)?": "Give max_mw, and for the other direction a negative min_mw.",
        "(from|until)_year": "An interface holds in every year, over the branches that exist.",
    }

    @property
    def members(self) -> list[Member]:
        return [m if isinstance(m, Member) else Member(branch=m) for m in self.branches]

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        if self.min_mw is not None and self.max_mw is not None and self.min_mw > self.max_mw:
            raise ValueError(f"min_mw ({self.min_mw:g}) is above max_mw ({self.max_mw:g}).")
        return self


class LineOutage(Section):
    """An AC branch or a DC line that fails and is repaired at random."""

    branch: int | str | None = None
    """The branch's id or name."""
    dcline: int | str | None = None
    """A DC line's id or name, instead of `branch`."""
    mttf_hours: float = Field(gt=0)
    """The mean time to failure."""
    mttr_hours: float = Field(ge=0, le=1e9)
    """The mean time to repair."""

    advice: ClassVar[dict[str, str]] = {
        "rate|forced_outage_rate": "Give mttf_hours and mttr_hours. outages.rate is not for lines.",
        "outages_per_year": "Give mttf_hours: 8,760 over the outages a year.",
    }

    @property
    def line(self) -> tuple[Literal["branch", "dcline"], int | str]:
        """Its kind, and its id or name."""
        if self.branch is not None:
            return "branch", self.branch
        assert self.dcline is not None
        return "dcline", self.dcline

    @model_validator(mode="after")
    def _names_one_line(self) -> Self:
        if (self.branch is None) == (self.dcline is None):
            raise ValueError("Give either branch or dcline.")
        return self
