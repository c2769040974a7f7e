"""The section of a scenario that lets units be switched off."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from mcsim.scenario.storage import LONGEST_WINDOW
from mcsim.scenario.uncertainty import MOST_MW
from mcsim.section import Section
from mcsim.tables.options import TableFile

MOST_COST = 1e9
MOST_HOURS = LONGEST_WINDOW
MOST_UNIT_HOURS = 200_000  # Scheduled units times the hours of a window with its look-ahead.

# Each of a unit's terms, with a pattern of what tools and tables call it, short of any unit.
OTHER_NAMES = {
    "start_cost": r"start.?(up.?)?costs?",
    "stop_cost": r"(stop|shut.?down).?costs?",
    "min_up_hours": r"min(imum)?\W*.?(up|run|on).?time|min(imum)?\W*.?up|mut",
    "min_down_hours": r"min(imum)?\W*.?(down|off).?time|min(imum)?\W*.?down|mdt",
    "must_run": r"must.?run",
}
TERMS = tuple(OTHER_NAMES)

_NO_RAMPS = "mcsim does not model ramp limits."
_FREE_START = "The state in a study year's first hour is free. Leave this out."


class UnitCommitment(Section):
    """What it takes to start and stop a unit. A term that is left out stays as the files say."""

    generator: int | str
    """The unit's id or name."""
    start_cost: float | None = Field(default=None, ge=0, le=MOST_COST)
    """$ for each start. By default the grid file's."""
    stop_cost: float | None = Field(default=None, ge=0, le=MOST_COST)
    """$ for each stop that no outage forces. By default the grid file's."""
    min_up_hours: float | None = Field(default=None, ge=0, le=MOST_HOURS)
    """The least that it runs once started. It is rounded up."""
    min_down_hours: float | None = Field(default=None, ge=0, le=MOST_HOURS)
    """The least that it stays off once stopped. It is rounded up."""
    must_run: bool | None = None
    """Whether it runs in every hour without an outage."""

    advice: ClassVar[dict[str, str]] = {
        r"(hot|warm|cold).*|.*start.*(hot|warm|cold).*": "A unit has one start_cost, however long "
        "it has been off.",
        r"start.?up(.?costs?)?": "Give start_cost, in $ for each start.",
        r"shut.?down(.?costs?)?": "Give stop_cost, in $ for each stop.",
        r"min.*(up|run|on)(.?time.*)?|mut|time_up_minimum": "Give min_up_hours.",
        r"min.*(down|off)(.?time.*)?|mdt|time_down_minimum": "Give min_down_hours.",
        r"committable|commit|always_on": "Every unit that can be is switched. To keep one on, give "
        "must_run: true.",
        r"min_(mw|stable.*|output)|p_?min.*": "Give min_mw under network.generators.resize.",
        r"no.?load.*|stand_by_cost": "That is the constant term of the unit's cost, in the grid.",
        r".*ramp.*": _NO_RAMPS,
        r"initial.*|.*_before|.*_t0": _FREE_START,
        r"name|id|unit|generators": "Give generator, with the id or name of one unit.",
    }

    @property
    def terms(self) -> dict[str, float | bool]:
        """The terms that are given."""
        return self.model_dump(include=set(TERMS), exclude_none=True)

    @model_validator(mode="after")
    def _gives_a_term(self) -> Self:
        if not self.terms:
            raise ValueError(f"This entry changes nothing. Give any of {', '.join(TERMS)}.")
        return self


class Commitment(TableFile):
    """Units may be off, and then give nothing and cost nothing. `units` overrides `file`."""

    method: Literal["schedule", "envelope"] = "schedule"
    """`schedule` makes whole on and off decisions. `envelope` lets a unit be partly on."""
    units: list[UnitCommitment] = Field(default=[])
    """Units with terms of their own."""
    reserve_mw: float = Field(default=0.0, ge=0, le=MOST_MW)
    """Unused capacity that running units must hold. It is given up before load is shed."""

    advice: ClassVar[dict[str, str]] = {
        r"reserve_(penalty|price|cost)|.*shortage.*": "Give this as penalties.reserve, in $/MWh.",
        r"(spinning|operating)(_reserves?)?(_mw)?|reserves?(_(margin|share|percent|req.*))?": (
            "Give reserve_mw, the MW of unused capacity that running units must hold."
        ),
        r"(mip_?)?(rel_?)?gap|time_?limit|solver": "No mixed-integer solver runs. The results give "
        "the gap that was proved.",
        r"horizon.*|window.*|hours|look_?ahead.*": "Windows are those of foresight, at the top "
        "level: foresight: {hours: 168, lookahead_hours: 24}.",
        r"relax.*|linear.*": "For units that may be partly on, give method: envelope.",
        r"generators": "List them under units.",
        "|".join(f"({name}).*" for name in OTHER_NAMES.values()): "Each unit has its own terms. "
        "Give them under units, as in units: [{generator: 3, start_cost: 5000}], or in a file.",
        r".*ramp.*": _NO_RAMPS,
        r"initial.*": _FREE_START,
    }

    @model_validator(mode="after")
    def _reserve_has_a_meaning(self) -> Self:
        if self.reserve_mw and self.method == "envelope":
            raise ValueError(
                "reserve_mw cannot be used with the method envelope, since a unit that is partly "
                "on has no definite unused capacity. Use schedule, or leave out reserve_mw."
            )
        return self
