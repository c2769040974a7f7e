"""The sections of a scenario that describe stores, and how far ahead they see."""

import re
from typing import Annotated, ClassVar, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from mcsim.scenario.dated import Dated
from mcsim.scenario.distributions import Availability, Distribution, Profile, TruncatedExponential
from mcsim.scenario.uncertainty import MOST_MW, Autocorrelation, Renewable
from mcsim.section import Section, Technology, is_unset

LONGEST_WINDOW = 8784
MOST_STORE_HOURS = 20_000  # Stores times the hours of a window with its look-ahead.

Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(ge=0.01, le=1)]
Power = Annotated[float, Field(ge=0, le=MOST_MW)]
Price = Annotated[float, Field(ge=-1e7, le=1e7)]

Target = Annotated[
    Annotated[Share, Tag("one")] | Annotated[list[Share], Tag("monthly")],
    Discriminator(lambda value: "monthly" if isinstance(value, list | tuple) else "one"),
]
InflowSource = Annotated[
    Annotated[Power, Tag("steady")] | Annotated[Availability, Tag("varying")],
    Discriminator(lambda value: "varying" if isinstance(value, dict | Section) else "steady"),
]


class Bids(Section):
    """The prices at which a store without foresight trades, in $/MWh at its bus."""

    charge_below: Price | None = None
    """It charges while the price is below this. Needed unless it cannot charge."""
    discharge_above: Price
    """It discharges while the price is above this."""

    @model_validator(mode="after")
    def _buys_low(self) -> Self:
        if self.charge_below is not None and self.charge_below > self.discharge_above:
            raise ValueError(
                f"charge_below ({self.charge_below:g}) is above discharge_above "
                f"({self.discharge_above:g}), so the store would trade with itself. Swap them."
            )
        return self


class Store(Dated):
    """A battery, a pumped store or a reservoir."""

    name: str = Field(min_length=1)
    """Its label in the results, and the key of its random streams."""
    bus: int | str = ""
    """Its name, or the source's own id, such as MATPOWER's bus number or pandapower's index. It is
    required unless the grid has only one."""
    power_mw: Power
    """The most that it gives the grid."""
    charge_mw: Power | None = None
    """The most that it takes from the grid. By default `power_mw`. Give 0 for a reservoir."""
    energy_mwh: float = Field(ge=0, le=1e8)
    """The most that it holds."""
    charge_efficiency: Efficiency = 1.0
    """The share of what it takes that reaches the store."""
    discharge_efficiency: Efficiency = 1.0
    """The share of what leaves the store that reaches the grid."""
    loss_per_hour: float = Field(default=0.0, ge=0, lt=1)
    """The share of its level that it loses in each hour."""
    cost: float = Field(default=0.0, ge=0, le=1e7)
    """$/MWh discharged."""
    initial: Share = 0.5
    """Its level at the start of each study year, as a share of `energy_mwh`."""
    target: Target | None = None
    """The share to hold where the foresight ends. By default `initial`. Twelve shares stand for the
    ends of the months, and are joined by straight lines."""
    inflow: InflowSource = 0.0
    """MW into the store: a number, or any distribution that a renewable can have."""
    inflow_scale_mw: Power | None = None
    """The inflow that a share of 1, or `rated_mw`, stands for. By default `power_mw`."""
    inflow_autocorrelation: Autocorrelation = 0.0
    """The correlation of a random inflow from one hour to the next."""
    bids: Bids | None = None
    """Only without foresight. A store with none is kept for shortfalls."""
    technology: Technology | None = Field(default=None, exclude_if=is_unset)
    """Its group in the generation mix, such as `Battery`."""

    # For other tools' names of keys, where the most alike of ours would be the wrong one.
    advice: ClassVar[dict[str, str]] = {
        r"(round.?trip|rte|eta).*|eff(iciency)?(_store|_dispatch)?": "Give charge_efficiency and "
        "discharge_efficiency. Their product is the round trip: 0.92 each way makes 85%.",
        r"(capacity|size|max|p_nom|e_nom|discharge|max_[pe])(_[kmg]wh?)?": "Give power_mw for the "
        "most that it gives the grid, and energy_mwh for the most that it holds.",
        r"(max_)?hours|duration.*": "Give energy_mwh, which is power_mw times the hours.",
        r".*(_kwh?|_gwh?)": "Give power in MW and energy in MWh: power_mw, charge_mw, energy_mwh.",
        r"(initial|start)_.*|soc(_percent|_init.*)?": "Give initial, as a share of energy_mwh.",
        r"self_discharge.*|standing_loss": "Give loss_per_hour, as a share of the level.",
        r"mtt[fr].*|(forced_)?outage.*": "Give the store's name an entry under outages.units.",
    }

    @property
    def round_trip(self) -> float:
        return self.charge_efficiency * self.discharge_efficiency

    @property
    def most_charge_mw(self) -> float:
        return self.power_mw if self.charge_mw is None else self.charge_mw

    @property
    def varying_inflow(self) -> "Inflow | None":
        """The inflow, unless it is a plain number."""
        if isinstance(source := self.inflow, float):
            return None
        scale = self.power_mw if self.inflow_scale_mw is None else self.inflow_scale_mw
        return Inflow.model_construct(
            name=self.name,
            bus=self.bus,
            capacity_mw=MOST_MW if isinstance(source, TruncatedExponential) else scale,
            distribution=source,
            autocorrelation=self.inflow_autocorrelation,
        )

    @field_validator("inflow", mode="before")
    @classmethod
    def _is_a_number_or_a_kind(cls, given: object) -> object:
        if isinstance(given, list) or (isinstance(given, str) and re.search(r"\.[a-z]+$", given)):
            raise ValueError(
                "Give a number of MW, or a distribution such as {kind: profile, file: river.csv}."
            )
        if isinstance(given, dict) and "autocorrelation" in given:
            raise ValueError("Give autocorrelation beside inflow, as inflow_autocorrelation.")
        return given

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if isinstance(self.target, list) and len(self.target) != 12:
            raise ValueError(
                f"target has {len(self.target)} shares. Give one, or twelve for the months' ends."
            )
        if self.bids and self.bids.charge_below is None and self.most_charge_mw:
            raise ValueError("Give bids.charge_below, or charge_mw: 0 if the store never charges.")
        source: object = self.inflow
        is_random = isinstance(source, Distribution) or (
            isinstance(source, Profile) and source.error > 0
        )
        if self.inflow_autocorrelation and not is_random:
            raise ValueError(
                "inflow_autocorrelation needs an inflow with a random number of its own. "
                "Leave it out."
            )
        return self


class Inflow(Renewable):
    """An inflow is drawn as a renewable's power is. Its capacity is a scale, and no limit."""

    @property
    def most_mw(self) -> float:
        return MOST_MW


class Foresight(Section):
    """How far ahead the stores see. Each window is optimised together with its look-ahead."""

    hours: int = Field(default=168, ge=0, le=LONGEST_WINDOW)
    """The length of a window. With 0, each hour is dispatched by itself."""
    lookahead_hours: int = Field(default=24, ge=0, le=LONGEST_WINDOW)
    """The hours after a window that are optimised with it, and then again in the next."""

    @model_validator(mode="before")
    @classmethod
    def _has_keys(cls, given: object) -> object:
        if given is False or given in ("none", "off", "no"):
            raise ValueError("For no foresight, set foresight.hours to 0: foresight: {hours: 0}.")
        if type(given) is int:
            raise ValueError(f"Give this as foresight.hours: foresight: {{hours: {given}}}.")
        return given
