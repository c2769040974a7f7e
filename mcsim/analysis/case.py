"""One hour of one sample, as tables."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from mcsim.dispatch.variables import Status
from mcsim.tally.block import LEAST_SAVING

TOLERANCE_MW = 1e-6

Case = dict[str, NDArray[Any]]  # Each variable's value for each element.


@dataclass(frozen=True, eq=False)
class CaseTables:
    """One case in full. The tables are by id, with power in MW and prices in $/MWh.

    A unit's ``state`` is "marginal", "at maximum", "at minimum", "at a kink" of its cost curve,
    "fixed", "on outage", or with commitment "off" or "partly on". Under a schedule, its
    ``schedule`` is "on", "off", "starting", "stopping", "must run", or for a minimum time "held on"
    or "held off". It must stay so for ``held_hours`` more.

    In a study that has them, ``maintenance`` marks the outages that are planned. ``lost_mw`` is
    what a partial outage takes, and the unit's limits are then those that are left.

    A bus's price is its ``energy_price``, which is the price at the ``reference`` bus of its
    island, plus its ``congestion_price``. ``cause`` says why an unsolved case has no dispatch.

    A store is ``marginal`` if it is free to move both ways, at the price that it pays or asks.
    ``store_notes`` says how those stores explain the price. ``reserve`` has the cube's
    variables of the reserve, if any is required, and ``commitment_notes`` puts them in words.

    Without ``has_costs``, some units ran as if they were free, so no cost or price is real.

    ``contingencies`` has a row for each loss that would take a branch to a binding emergency
    rating, or past it. ``island_notes`` names the buses that outages of branches cut off.
    """

    time: pd.Timestamp
    sample: int
    status: Status
    cost: float
    units: pd.DataFrame
    renewables: pd.DataFrame
    buses: pd.DataFrame
    branches: pd.DataFrame
    dclines: pd.DataFrame
    fuel_factor: pd.Series
    stores: pd.DataFrame
    interfaces: pd.DataFrame
    contingencies: pd.DataFrame
    store_notes: tuple[str, ...] = ()
    cause: str = ""
    reserve: dict[str, float] = field(default_factory=dict)
    commitment_notes: tuple[str, ...] = ()
    weather_year: int | None = None
    carbon_price: float | None = None
    island_notes: tuple[str, ...] = ()
    has_costs: bool = True

    @property
    def marginal_units(self) -> pd.DataFrame:
        """The units that are free to move both ways, and so set the price at their buses."""
        return self.units[self.units["state"].isin(["marginal", "partly on"])]

    @property
    def binding_branches(self) -> pd.DataFrame:
        """The branches whose limits raise the cost, the costliest first."""
        binding = self.branches[self.branches["mu_branch"] > LEAST_SAVING]
        return binding.sort_values("mu_branch", ascending=False, kind="stable")
