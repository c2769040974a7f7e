"""The headline figures of a study, each a statistic of the samples' totals."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcsim.statistics.estimate import (
    TAIL,
    Estimate,
    Statistic,
    cvar,
    mean,
    ratio,
    unseen_probability,
)
from psnn.problem import Floats


def _share_of_nonzero(values: Floats) -> Statistic:
    return mean((values > 0).astype(np.float64))


class Figure(NamedTuple):
    """A figure is ``statistic`` of the named ``totals``.

    A figure of shortfall names its ``extent``: the total that it would reach in a sample that fell
    short throughout. ``signed`` figures can be negative.
    """

    title: str
    units: str
    totals: tuple[str, ...]
    statistic: Callable[..., Statistic] = mean
    extent: str | None = None
    signed: bool = False


FIGURES = {
    "cost": Figure("Generation cost", "$", ("cost",), signed=True),
    "total_cost": Figure("Cost with penalties", "$", ("total_cost",), signed=True),
    "cost_cvar": Figure("Generation cost, worst 5%", "$", ("cost",), cvar, signed=True),
    "price": Figure("Load-weighted price", "$/MWh", ("payments", "demand_mwh"), ratio, signed=True),
    "demand_mwh": Figure("Demand", "MWh", ("demand_mwh",)),
    "curtailment_mwh": Figure("Curtailment", "MWh", ("curtailment_mwh",)),
    "spill_mwh": Figure("Spill", "MWh", ("spill_mwh",)),
    "emissions_t": Figure("Emissions", "t", ("emissions_t",), signed=True),
    "congestion_rent": Figure("Congestion rent", "$", ("congestion_rent",)),
    "shortfall_probability": Figure(
        "Chance of any shortfall", "", ("lold_days",), _share_of_nonzero, "sample"
    ),
    "lole_hours": Figure("Loss-of-load expectation", "h", ("lole_hours",), extent="hours"),
    "lold_days": Figure("Loss-of-load days", "days", ("lold_days",), extent="days"),
    "eue_mwh": Figure("Expected unserved energy", "MWh", ("eue_mwh",), extent="demand_mwh"),
    "eue_cvar_mwh": Figure("Unserved energy, worst 5%", "MWh", ("eue_mwh",), cvar, "tail_mwh"),
}

ADEQUACY = tuple(name for name, figure in FIGURES.items() if figure.extent)


class Totals(NamedTuple):
    """The samples' totals over a year or a whole study, of ``days`` days.

    ``read`` gives one total for every sample. They are read one by one, to spare memory.
    """

    read: Callable[[str], Floats]
    days: int
    replicates: int | None

    def first(self, samples: int) -> "Totals":
        """As they would be in a run with fewer samples."""
        return self._replace(read=lambda name: self.read(name)[:samples])

    def statistic(self, name: str) -> Statistic:
        figure = FIGURES[name]
        return figure.statistic(*map(self.read, figure.totals))

    def estimate(self, name: str) -> Estimate:
        """The figure with its error, or with an upper bound if it is a shortfall that none saw."""
        figure, hours = FIGURES[name], self.read("hours")
        if not hours.any():
            return Estimate(math.nan, math.nan, math.nan, math.nan)
        statistic = self.statistic(name)
        if figure.extent and statistic.value == 0:
            bound = self._bound(figure.extent, unseen_probability(len(hours)))
            return Estimate(0.0, 0.0, 0.0, bound, upper_bound=bound)
        estimate = statistic.estimate(self.replicates)
        if figure.extent == "sample":
            estimate = _within_exact_ends(estimate, len(hours))
        return replace(estimate, low=0.0) if estimate.low < 0 and not figure.signed else estimate

    def _bound(self, extent: str, chance: float) -> float:
        """The chance of any shortfall, times the most that a sample could then lose.

        The samples say nothing of how long or deep an unseen shortfall is, so no less is safe.
        """
        if extent in ("sample", "days"):
            return chance * (self.days if extent == "days" else 1)
        if extent == "tail_mwh":
            return min(chance / TAIL, 1) * float(self.read("demand_mwh").max())
        return chance * float(self.read(extent).max())


def _within_exact_ends(probability: Estimate, samples: int) -> Estimate:
    """A probability is at most 1, and is not known to be 1 just because every sample fell short."""
    if probability.mean == 1:
        return replace(probability, low=1 - unseen_probability(samples), high=1.0)
    return replace(probability, high=min(probability.high, 1.0))
