"""What a study's statistics are about: its system, its hours and how it was sampled."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.epoch import Epoch
from mcsim.dispatch.horizon import Horizon
from mcsim.dispatch.rolling import Draw
from mcsim.dispatch.system import System
from mcsim.dispatch.variables import VARIABLES
from mcsim.grid.costs import cost_at, without_cost
from mcsim.grid.loads import dispatchable_loads
from mcsim.grid.model import Generator, Grid
from mcsim.grid.zones import zones_of

if TYPE_CHECKING:
    from mcsim.sampling.sampler import Sampler

DEFAULT_VARIABLES = (
    *("dispatch", "curtailment", "price", "mu_max", "mu_min", "mu_branch", "cost"),
    *("level", "charge", "discharge", "stored_value", "interface_flow", "mu_interface"),
)
RESERVE_VARIABLES = ("reserve", "reserve_price", "reserve_shortage")

# Totals over the whole grid in each case, which are the elements of the variable "system".
SYSTEM_SERIES = (
    "demand",
    "available",
    "curtailment",
    "shed",
    "spill",
    "shortfall",
    "price",
    "cost",
)

# Independent samples are pooled into this many groups for the errors of each unit, branch and bus,
# so that those tallies do not grow with the samples. The errors are then known to about 6%.
GROUPS = 128


@dataclass(frozen=True, eq=False)
class Subject:
    """A study as its statistics see it.

    ``year`` is the study year of each hour. The samples take any ``weather_years`` in turn. They
    go to the independent replicates in turn too, ``in_round`` at a time, or stand alone if that is
    None. ``emission_rates`` is in t/MWh by generator and ``capacity_mw`` is by renewable.
    ``variables`` are those that the user chose to keep.

    With ``adequacy_only`` nothing but demand and shortfall is kept. Each sample's shortfall may
    then be ``weighted``, for rare events.

    A plan has ``epochs``, and each of its parts is tallied by the subject `during` one of them.
    """

    system: System
    time: pd.DatetimeIndex
    year: ArrayLike
    replicates: int | None = None
    emission_rates: ArrayLike | None = None
    capacity_mw: ArrayLike = ()
    variables: Sequence[str] | None = None
    weather_years: tuple[int, ...] = ()
    in_round: int = 1
    epochs: tuple[Epoch, ...] = ()
    highest_carbon_price: float = 0.0
    has_cube: bool = True
    added_loads: int = 0  # The last levels of demand, which are not the grid's own.
    adequacy_only: bool = False
    weighted: bool = False
    _within: "tuple[Subject, Epoch] | None" = None

    @classmethod
    def of(cls, sampler: "Sampler", variables: Sequence[str] | None = None) -> "Subject":
        return cls(
            sampler.system,
            sampler.time,
            sampler.year,
            sampler.replicates,
            sampler.emission_rates,
            sampler.capacity_mw,
            variables,
            weather_years=sampler.weather_years,
            in_round=sampler.in_round,
            epochs=sampler.epochs,
            added_loads=len(sampler.loads.mw),
            highest_carbon_price=float(sampler.carbon_price.max()),
        )

    def during(self, epoch: Epoch | None) -> "Subject":
        """The same hours with the system of an epoch. With None, just this."""
        if epoch is None:
            return self
        rates, places = self.emission_rates, epoch.places
        return replace(
            self,
            system=epoch.system,
            emission_rates=None if rates is None else np.take(rates, places["generator"]),
            capacity_mw=np.take(self.capacity_mw, places["renewable"]),
            variables=self.tables[:-1],
            epochs=(),
            _within=(self, epoch),
        )

    def epoch_at(self, hour: int) -> Epoch | None:
        year = np.asarray(self.year)[hour]
        return next((epoch for epoch in self.epochs if year in epoch.years), None)

    def at(self, hour: int) -> "Subject":
        """The subject of the system that is dispatched in an hour."""
        return self.during(self.epoch_at(hour))

    def by_epoch(self) -> Iterator["Subject"]:
        """The subject of each system that is dispatched."""
        return map(self.during, self.epochs or (None,))

    @property
    def whole(self) -> "Subject":
        """The subject whose labels the results bear."""
        return self._within[0] if self._within else self

    @property
    def epoch(self) -> Epoch | None:
        """The epoch that it was cut to, if any."""
        return self._within[1] if self._within else None

    def drawing(self, draw: Draw) -> Draw:
        """Given how the whole's inputs are drawn, return how its own are."""
        return partial(_drawn, self.epoch, draw) if self.epoch else draw

    def spread(self, name: str, values: np.ndarray, axis: int = -1) -> np.ndarray:
        """A variable of its own system, on the labels of the whole."""
        return self.epoch.spread(name, values, axis) if self.epoch else values

    @cached_property
    def labels(self) -> dict[str, pd.Series]:
        """The name of each id, by dimension."""
        system = self.system
        stores = [store.name for store in system.stores]
        interfaces = [interface.name for interface in system.interfaces]
        return element_labels(system.grid, system.renewables, system.fuels, stores, interfaces)

    @cached_property
    def years(self) -> dict[int, slice]:
        """The hours of each study year."""
        year = np.asarray(self.year)
        edges = [0, *(np.flatnonzero(np.diff(year)) + 1).tolist(), len(year)]
        return {int(year[start]): slice(start, stop) for start, stop in pairwise(edges)}

    @cached_property
    def horizon(self) -> Horizon:
        own = self.epoch.years if self.epoch else self.years
        return Horizon(self.system, self.time, tuple(self.whole.years[year] for year in own))

    @cached_property
    def day(self) -> np.ndarray:
        """The calendar day of each hour, counted from 0."""
        return self.whole.day if self.epoch else pd.factorize(self.time.normalize())[0]

    @cached_property
    def loads(self) -> "Loads":
        """The fixed loads, or in a grid without any, the dispatchable ones at their full size."""
        grid, basis = self.system.grid, self.system.demand_basis.tocoo()
        if not (basis.data > 0).any() and len(units := np.flatnonzero(dispatchable_mw(grid))):
            buses = np.array([grid.bus_position[grid.generators[unit].bus] for unit in units])
            return Loads(buses, np.zeros_like(units), dispatchable_mw(grid)[units], fixed=False)
        bus, level, mw = (field[basis.data > 0] for field in (*basis.coords, basis.data))
        return Loads(bus.astype(np.intp), level.astype(np.intp), mw.astype(np.float64))

    @cached_property
    def zone_of(self) -> Indices:
        """The position of each bus's zone."""
        return zones_of(self.system.grid)[1]

    @cached_property
    def zone_loads(self) -> list["Loads"]:
        """The `loads` of each zone."""
        bus, level, mw, fixed = self.loads
        within = (self.zone_of[bus] == zone for zone in range(len(self.labels["zone"])))
        return [Loads(bus[own], level[own], mw[own], fixed) for own in within]

    def buses_of(self, kind: str) -> Indices:
        """The position of the bus of each generator, renewable, storage or bus."""
        return self._buses[kind]

    @cached_property
    def _buses(self) -> dict[str, Indices]:
        system, position = self.system, self.system.grid.bus_position
        ids = {
            "generator": [unit.bus for unit in system.grid.generators],
            "renewable": list(system.renewables.values()),
            "bus": list(position),
        }
        return {"storage": system.store_buses} | {
            kind: np.array([position[bus] for bus in own], np.intp) for kind, own in ids.items()
        }

    @cached_property
    def dearest_unit(self) -> float:
        """The highest marginal cost in $/MWh that is below the penalty, at base fuel prices.

        It includes the highest carbon price. A unit that is partly on asks its average cost.
        """
        system, costs = self.system, []
        for k, unit in enumerate(system.grid.generators):
            if k in system.hulls or unit.max_mw > max(unit.min_mw, 0):
                cost = _last_marginal_cost(unit)
                if k in system.hulls:
                    cost = max(cost, cost_at(unit.cost, unit.max_mw) / unit.max_mw)
                costs.append(cost + self.highest_carbon_price * float(system.tonnes_per_mwh[k]))
        return max((cost for cost in costs if 0 < cost < self.system.lost_load), default=0.0)

    @cached_property
    def branch_limits(self) -> np.ndarray:
        """Each branch's limit in MW, or zero where it has none and so earns no rent."""
        return np.nan_to_num([branch.limit_mw for branch in self.system.grid.branches], posinf=0)

    @property
    def groups(self) -> int:
        """The number of independent groups that the tallies of elements keep apart."""
        return self.replicates or GROUPS

    def group_of(self, samples: slice) -> np.ndarray:
        """The group of each of these samples."""
        return np.arange(samples.start, samples.stop) // self.in_round % self.groups

    @cached_property
    def has_costs(self) -> bool:
        return not without_cost(self.system.grid)

    def meaningful(self, variables: Iterable[str]) -> list[str]:
        """Leave out the variables of money, if some units have no cost."""
        return [name for name in variables if self.has_costs or "$" not in VARIABLES[name].units]

    @cached_property
    def tables(self) -> tuple[str, ...]:
        """The variables that get an hourly table."""
        if self.adequacy_only:
            return ()
        if self.variables is None:
            limited = self.branch_limits.any()
            chosen = [name for name in DEFAULT_VARIABLES if limited or name != "mu_branch"]
            chosen += ["curtailed_demand"] * bool(self.system.curtailable)
            chosen += ["mu_contingency"] * bool(self.system.security)
            chosen += ["committed"] * bool(self.system.commitment)
            chosen += RESERVE_VARIABLES * bool(self.system.reserve_mw)
            chosen = self.meaningful(chosen)
        else:
            chosen = [name for name in dict.fromkeys(self.variables) if name != "status"]
        return (*(name for name in chosen if self.size(name)), "system")

    @cached_property
    def series(self) -> "Stack":
        """The variables that are tallied by hour: the tables', and those of the generation mix."""
        of_stores = ("discharge", "charge") if self.system.stores else ()
        names = (*self.tables, "dispatch", "available", "curtailment", *of_stores)
        names += ("curtailed_demand",) * bool(self.system.curtailable)
        names += ("committed",) * bool(self.system.commitment)
        return Stack({name: self.size(name) for name in names})

    def size(self, variable: str) -> int:
        """The number of elements that a variable has in each case."""
        if variable == "system":
            return len(SYSTEM_SERIES)
        dimension = VARIABLES[variable].dimension
        return 1 if dimension is None else len(self.labels[dimension])


class Loads(NamedTuple):
    """The positive terms of demand: load ``k`` draws ``mw[k] * levels[level[k]]`` at ``bus[k]``."""

    bus: np.ndarray
    level: np.ndarray
    mw: np.ndarray
    fixed: bool = True


class Stack:
    """Where each of several named arrays lies, when they are stacked into one."""

    def __init__(self, sizes: dict[str, int]) -> None:
        edges = [0, *accumulate(sizes.values())]
        self.spans = {name: slice(*ends) for name, ends in zip(sizes, pairwise(edges), strict=True)}
        self.size = edges[-1]


def dispatchable_mw(grid: Grid) -> np.ndarray:
    """The most that each unit draws as a dispatchable load. Zero for any other, or for no limit."""
    mw, loads = np.zeros(len(grid.generators)), dispatchable_loads(grid)
    mw[loads] = [-grid.generators[unit].min_mw for unit in loads]
    return np.nan_to_num(mw, posinf=0)


def _drawn(epoch: Epoch, draw: Draw, hours: slice, samples: slice) -> Floats:
    return epoch.inputs(draw(hours, samples))


def _last_marginal_cost(unit: Generator) -> float:
    cost, mw = unit.cost, unit.max_mw
    curve = 2 * cost.quadratic * mw if math.isfinite(mw) else 0.0
    return cost.linear + curve + sum(rise for at, rise in cost.kinks if at < mw)


def element_labels(
    grid: Grid,
    renewables: Iterable[str],
    fuels: Iterable[str] = (),
    stores: Iterable[str] = (),
    interfaces: Iterable[str] = (),
) -> dict[str, pd.Series]:
    """For each dimension, the name of each id, in the order of the arrays."""
    pairs: dict[str, dict] = {
        "generator": {unit.id: unit.name for unit in grid.generators},
        "renewable": {name: name for name in renewables},
        "branch": {branch.id: branch.name for branch in grid.branches},
        "dcline": {line.id: line.name for line in grid.dclines},
        "bus": {bus.id: bus.name for bus in grid.buses},
        "zone": {name: name for name in zones_of(grid)[0]},
        "fuel": {name: name for name in fuels},
        "storage": {name: name for name in stores},
        "interface": {name: name for name in interfaces},
    }
    return {
        kind: pd.Series(names, dtype=object, name="name").rename_axis(kind)
        for kind, names in pairs.items()
    }


def group_sums(values: Floats, groups: int, in_round: int = 1) -> Floats:
    """Add the value of each sample ``s`` to group ``s // in_round % groups``."""
    sums = np.bincount(np.arange(len(values)) // in_round % groups, values, minlength=groups)
    return sums.astype(np.float64, copy=False)
