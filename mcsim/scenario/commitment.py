"""The section of a scenario that lets units be switched off."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from mcsim.scenario.storage import LONGEST_WINDOW
from mcsim.scenario.uncertainty import MOST_MW
from mcsim.section import Section


class UnitCommitment(Section):
    """What it takes to start and stop a unit."""

    generator: int | str
    """The unit's id or name."""
    start_cost: float | None = Field(default=None, ge=0, le=1e9)
    """$ for each start. By default the grid file's."""
    stop_cost: float | None = Field(default=None, ge=0, le=1e9)
    """$ for each stop that no outage forces. By default the grid file's."""
    min_up_hours: float | None = Field(default=None, ge=0, le=LONGEST_WINDOW)
    """The least that it runs once started. It is rounded up."""
    min_down_hours: float | None = Field(default=None, ge=0, le=LONGEST_WINDOW)
    """The least that it stays off once stopped. It is rounded up."""
    must_run: bool | None = None
    """Whether it runs in every hour without an outage."""


class Commitment(Section):
    """Units may be off, and then give nothing and cost nothing."""

    method: Literal["schedule", "envelope"] = "schedule"
    """`schedule` makes whole on and off decisions. `envelope` lets a unit be partly on."""
    file: Path | None = None
    """A table of units, with the keys of `units` as its headings."""
    units: list[UnitCommitment] = Field(default=[])
    reserve_mw: float = Field(default=0.0, ge=0, le=MOST_MW)
    """Unused capacity that running units must hold. It is given up before load is shed."""
