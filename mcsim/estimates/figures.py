"""The headline figures of a study, each a statistic of the samples' totals."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.estimates.adequacy import ADEQUACY
from mcsim.estimates.commitment import COMMITMENT
from mcsim.estimates.definition import Figure
from mcsim.estimates.estimate import (
    TAIL,
    UNKNOWN,
    Estimate,
    Statistic,
    cvar,
    ratio,
    unseen_probability,
)
from mcsim.estimates.security import OVERLOAD
from mcsim.estimates.weights import WEIGHTED
from mcsim.sampling.rare_events import PLAIN_SHARE

FIGURES = {
    "cost": Figure("Generation cost", "$", ("cost",), signed=True),
    "total_cost": Figure("Cost with penalties", "$", ("total_cost",), signed=True),
    "cost_cvar": Figure("Generation cost, worst 5%", "$", ("cost",), cvar, signed=True),
    "price": Figure("Load-weighted price", "$/MWh", ("payments", "demand_mwh"), ratio, signed=True),
    "demand_mwh": Figure("Demand", "MWh", ("demand_mwh",)),
    "curtailment_mwh": Figure("Curtailment", "MWh", ("curtailment_mwh",)),
    "spill_mwh": Figure("Spill", "MWh", ("spill_mwh",)),
    "emissions_t": Figure("Emissions", "t", ("emissions_t",), signed=True),
    "carbon_cost": Figure("Cost of carbon", "$", ("carbon_cost",), signed=True),
    "carbon_share": Figure(
        "Carbon's share of cost", "", ("carbon_cost", "cost"), ratio, signed=True
    ),
    "curtailed_demand_mwh": Figure("Curtailed demand", "MWh", ("curtailed_demand_mwh",)),
    "congestion_rent": Figure("Congestion rent", "$", ("congestion_rent",)),
    **ADEQUACY,
    **COMMITMENT,
    **OVERLOAD,
}


def figure_names(totals: Collection[str], has_emissions: bool) -> list[str]:
    """The figures of a study that keeps these totals."""
    names = (name for name, figure in FIGURES.items() if set(figure.totals) <= set(totals))
    # Results from before events were counted have no record of the parts per million either.
    has = {"emissions_t": has_emissions, "eue_ppm": "shortfall_events" in totals}
    return [name for name in names if has.get(name, True)]


class Totals(NamedTuple):
    """The samples' totals over a year or a whole study, of ``days`` days.

    ``read`` gives one total for every sample. They are read one by one, to spare memory.
    ``available_mwh`` is the most that renewables could be expected to give, ``prices`` are the
    penalties, which only congestion takes a price past, and ``complete`` says that every case was
    solved. The samples take so many ``weather_years`` in turn.
    Those of rare events are ``weighted``.
    """

    read: Callable[[str], Floats]
    days: int
    replicates: int | None
    available_mwh: float = math.inf
    prices: tuple[float, float] = (-math.inf, math.inf)
    complete: bool = True
    weather_years: int = 1
    weighted: bool = False

    def of_weather_year(self, place: int) -> "Totals":
        """Those of the samples of one weather year. Its renewables may give more than most."""
        return self._replace(
            read=lambda name: self.read(name)[place :: self.weather_years],
            available_mwh=math.inf,
            weather_years=1,
        )

    def first(self, samples: int) -> "Totals":
        """As they would be in a run with fewer samples."""
        return self._replace(read=lambda name: self.read(name)[:samples])

    def statistic(self, name: str) -> Statistic:
        if self.weighted and name in WEIGHTED:
            return WEIGHTED[name](self.read)
        figure = FIGURES[name]
        return figure.statistic(*map(self.read, figure.totals))

    def by_sample(self, name: str) -> Floats:
        """Each sample's own value of a mean or of the price, which is NaN without demand."""
        values, *divisor = map(self.read, FIGURES[name].totals)
        return values / np.where(divisor[0] > 0, divisor[0], np.nan) if divisor else values

    def estimate(self, name: str) -> Estimate:
        """The figure with its error, or with an upper bound if it is a shortfall that none saw.

        Unsolved cases may be just those that fall short, so beside them no bound holds.
        """
        figure, hours = FIGURES[name], self.read("hours")
        if not hours.any() or (figure.is_ratio and not self.read(figure.totals[1]).sum() > 0):
            return UNKNOWN
        statistic, unseen = self.statistic(name), unseen_probability(len(hours))
        if math.isnan(statistic.value) and self.weighted:
            return UNKNOWN
        if self.weighted:  # No sample is drawn less often than this share of its true chance.
            unseen = min(unseen / PLAIN_SHARE, 1)
        if figure.extent and statistic.value == 0 and not self.read(figure.totals[0]).any():
            # The samples say nothing of how long or deep an unseen shortfall is: no less is safe.
            share = min(unseen / TAIL, 1) if figure.extent == "tail_mwh" else unseen
            bound = share * self._extent(figure.extent)
            return Estimate(0.0, 0.0, 0.0, bound, upper_bound=bound) if self.complete else UNKNOWN
        estimate = statistic.estimate(self.replicates, self.weather_years)
        if figure.extent == "sample" and estimate.mean == 1 and not self.weighted:
            # A probability is not known to be 1 just because every sample fell short.
            estimate = replace(estimate, low=1 - unseen, high=1.0)
        return estimate.within(*self.possible(name))

    def possible(self, name: str) -> tuple[float, float]:
        """The least and the most that a figure can be."""
        figure = FIGURES[name]
        if figure.extent == "demand_mwh":  # Demand is itself an estimate.
            demand = self.estimate("demand_mwh")
            return 0.0, max(demand.mean, demand.high)
        if figure.extent:
            return 0.0, self._extent(figure.extent)
        if name == "price":
            (least, most), prices = self.prices, self.by_sample(name)
            slack = 1e-9 * (most - least)
            passed = np.any((prices < least - slack) | (prices > most + slack))
            return (-math.inf, math.inf) if passed else self.prices
        if figure.signed and self.read(figure.totals[0]).min() < 0:
            return -math.inf, math.inf
        return 0.0, self.available_mwh if name == "curtailment_mwh" else math.inf

    def _extent(self, extent: str) -> float:
        """The most that any one sample could lose."""
        if most := {"sample": 1, "days": self.days, "ppm": 1e6}.get(extent):
            return most
        return float(self.read("demand_mwh" if extent == "tail_mwh" else extent).max())
