"""What a dispatch is given: the fixed system, and the inputs that vary from hour to hour."""

from collections.abc import Sized
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.commitment import Commitment
from mcsim.dispatch.envelope import Hull, floored
from mcsim.dispatch.fleet import Fleet
from mcsim.dispatch.security import Interface, Security
from mcsim.grid.model import Generator, Grid, Id
from mcsim.scenario.storage import Foresight, Store


@dataclass(frozen=True, eq=False)
class System:
    """A grid, and which of its figures are uncertain.

    Demand is ``demand_basis @ levels`` MW at each bus, so a study in which all loads move together
    has one input and not one for each bus. Levels are never negative. A bus may shed its positive
    terms and spill its negative ones, so those limits are linear too. The levels in ``curtailable``
    are MW at one bus each. They are never shed, but give way at their own price.

    ``renewables`` maps a name to a bus id. ``unreliable`` and each of ``fuels`` hold positions in
    ``grid.generators``, and a unit has at most one fuel. The penalties are in $/MWh.
    With a carbon price, ``carbon_rates`` has the t/MWh of every unit, by its id.
    ``unreliable_branches`` and ``unreliable_dclines`` hold positions in the grid too.
    ``derated`` has the MW that a partial outage leaves some of the ``unreliable`` units, in order.
    ``renewable_costs`` has the $/MWh of the renewables that are not free, by name.
    """

    grid: Grid
    demand_basis: sparse.csr_array
    renewables: dict[str, Id] = field(default_factory=dict)
    unreliable: tuple[int, ...] = ()
    fuels: dict[str, tuple[int, ...]] = field(default_factory=dict)
    lost_load: float = 10_000.0
    spill: float = 1_000.0
    stores: tuple[Store, ...] = ()
    foresight: Foresight = field(default_factory=Foresight)
    commitment: Commitment | None = None
    curtailable: dict[int, float] = field(default_factory=dict)
    carbon_rates: dict[Id, float] = field(default_factory=dict)
    unreliable_branches: tuple[int, ...] = ()
    unreliable_dclines: tuple[int, ...] = ()
    interfaces: tuple[Interface, ...] = ()
    security: Security | None = None
    derated: dict[int, float] = field(default_factory=dict)
    renewable_costs: dict[str, float] = field(default_factory=dict)

    @cached_property
    def renewable_cost(self) -> Floats:
        """The $/MWh of each renewable."""
        return np.array([self.renewable_costs.get(name, 0.0) for name in self.renewables], float)

    @cached_property
    def tonnes_per_mwh(self) -> Floats:
        """What each unit pays the carbon price on."""
        return np.array([self.carbon_rates.get(unit.id, 0.0) for unit in self.grid.generators])

    @cached_property
    def fleet(self) -> Fleet:
        return Fleet.of(self.stores)

    @cached_property
    def store_buses(self) -> Indices:
        """The position of each store's bus in ``grid.buses``."""
        return np.array([self.grid.bus_position[store.bus] for store in self.stores], np.intp)

    @property
    def has_foresight(self) -> bool:
        """Whether it has stores that are optimised over windows."""
        return bool(self.stores and self.foresight.hours)

    @cached_property
    def scheduled(self) -> tuple[int, ...]:
        """The positions of the units that a schedule switches on and off."""
        commitment = self.commitment
        return tuple(commitment.terms) if commitment and commitment.method == "schedule" else ()

    @cached_property
    def scheduled_mw(self) -> Floats:
        """The capacity of each of those units."""
        return np.array([self.grid.generators[unit].max_mw for unit in self.scheduled], float)

    @cached_property
    def enveloped(self) -> tuple[int, ...]:
        """The positions of the units that may be partly on."""
        if not (self.commitment and self.commitment.method == "envelope"):
            return ()
        return tuple(unit for unit, terms in self.commitment.terms.items() if not terms.must_run)

    @cached_property
    def fuel_of(self) -> dict[int, int]:
        """The position in ``fuels`` of each unit that has one."""
        return {unit: fuel for fuel, units in enumerate(self.fuels.values()) for unit in units}

    @cached_property
    def hulls(self) -> dict[int, Hull]:
        """The cost curve that stands for each enveloped unit's own."""
        units = self.grid.generators
        return {k: Hull.of(units[k], has_fuel=k in self.fuel_of) for k in self.enveloped}

    @cached_property
    def derated_units(self) -> dict[int, Generator]:
        """The ``derated`` units, as they are in a partial outage."""
        return {k: derated_to(self.grid.generators[k], mw) for k, mw in self.derated.items()}

    @cached_property
    def derated_hulls(self) -> dict[int, Hull]:
        """The `hulls` of the `derated_units`."""
        units = {k: unit for k, unit in self.derated_units.items() if k in self.hulls}
        return {k: Hull.of(unit, has_fuel=k in self.fuel_of) for k, unit in units.items()}

    @cached_property
    def scheduled_losses(self) -> Floats:
        """The MW that each scheduled unit loses by each row of ``Inputs.reduced``."""
        left = np.array([unit.max_mw for unit in self.derated_units.values()])
        return np.equal.outer(self.scheduled, [*self.derated]) * (self.scheduled_mw[:, None] - left)

    @cached_property
    def floors(self) -> list[tuple[int, float]]:
        """The fuel and the floor of each row of ``Inputs.floored``."""
        hulls = *self.hulls.items(), *self.derated_hulls.items()
        return sorted({(self.fuel_of[k], at) for k, hull in hulls for at in hull.floors})

    @property
    def reserve_mw(self) -> float:
        return self.commitment.reserve_mw if self.commitment else 0.0

    @property
    def has_windows(self) -> bool:
        """Whether its hours are decided a window at a time, for its stores or for a schedule."""
        return self.has_foresight or bool(self.scheduled)

    @cached_property
    def has_flow_limits(self) -> bool:
        """Whether any flow on the branches of the intact grid has a limit."""
        ratings = self.security.rating_mw if self.security else ()
        limits = [*ratings, *(branch.limit_mw for branch in self.grid.branches)]
        return bool(self.interfaces or np.isfinite(limits).any())

    @cached_property
    def interface_weights(self) -> sparse.csr_array:
        """The matrix that turns the branches' flows into the interfaces'."""
        weights = sparse.lil_array((len(self.interfaces), len(self.grid.branches)))
        for row, interface in enumerate(self.interfaces):
            for branch, sign in zip(interface.branches, interface.signs, strict=True):
                weights[row, branch] += sign
        return weights.tocsr()

    @property
    def overload_penalty(self) -> float:
        """The $/MWh for exceeding an emergency rating, or 0 if none may be exceeded."""
        return (self.security.penalty or 0.0) if self.security else 0.0

    @property
    def has_state(self) -> bool:
        """Whether an hour depends on the hours before it in its study year."""
        return bool(self.stores or self.scheduled)

    @property
    def input_sizes(self) -> tuple[int, ...]:
        """The number of rows in each field of `Inputs`."""
        levels, stores = self.demand_basis.shape[1], len(self.stores)
        carbon, offers = int(bool(self.carbon_rates)), len(Offers._fields) * stores
        drawn = levels, len(self.renewables), len(self.unreliable), len(self.fuels)
        lines = len(self.unreliable_branches), len(self.unreliable_dclines)
        weakened = int(bool(self.security and self.unreliable_branches))
        derived = len(self.scheduled), len(self.floors), weakened, len(self.derated)
        return *drawn, stores, stores, carbon, *lines, len(self.derated), offers, *derived

    def count(self, dimension: str | None) -> int:
        """Return the number of elements along the dimension of a variable."""
        grid = self.grid
        elements: dict[str | None, Sized] = {
            "bus": grid.buses,
            "generator": grid.generators,
            "branch": grid.branches,
            "dcline": grid.dclines,
            "renewable": self.renewables,
            "fuel": self.fuels,
            "storage": self.stores,
            "interface": self.interfaces,
        }
        return len(elements[dimension]) if dimension else 1

    def split(self, inputs: NDArray) -> "Inputs":
        """Name the rows of a block of inputs. The fields are views, so they can be filled in."""
        edges = accumulate(self.input_sizes, initial=0)
        return Inputs(*(inputs[start:stop] for start, stop in pairwise(edges)))

    def commit_all(self, inputs: NDArray) -> None:
        """Switch on each scheduled unit that has no outage. ``inputs`` is changed."""
        if self.scheduled:
            parts = self.split(inputs)
            _, ours, theirs = np.intersect1d(self.scheduled, self.unreliable, return_indices=True)
            parts.committed[:] = 1.0
            parts.committed[ours] = parts.online[theirs]
        self._reduce(inputs)

    def commit(self, inputs: NDArray, on: NDArray) -> None:
        """Switch the scheduled units as ``on`` says. ``inputs`` is changed."""
        self.split(inputs).committed[:] = on
        self._reduce(inputs)

    def _reduce(self, inputs: NDArray) -> None:
        for row, unit in enumerate(self.derated):
            parts = self.split(inputs)
            if unit in self.scheduled:
                running = parts.committed[self.scheduled.index(unit)]
            else:
                running = parts.online[self.unreliable.index(unit)]
            parts.reduced[row] = parts.derated[row] * running

    def own_load_mw(self, added_loads: int) -> Floats:
        """Return the grid's own load at each bus: that of all but the last levels of demand."""
        basis = self.demand_basis
        return np.asarray(basis[:, : basis.shape[1] - added_loads].maximum(0).sum(axis=1), float)

    def capacity(self, inputs: "Inputs") -> Floats:
        """Return the MW that outages leave each unit, by unit and case."""
        most = np.array([unit.max_mw for unit in self.grid.generators], float)
        mw = np.multiply.outer(most, np.ones(inputs.levels.shape[1:]))
        for (unit, reduced), derated in zip(
            self.derated_units.items(), inputs.derated, strict=True
        ):
            mw[unit, derated != 0] = reduced.max_mw
        unreliable = list(self.unreliable)
        mw[unreliable] = np.where(inputs.online != 0, mw[unreliable], 0.0)
        return mw

    def derive(self, inputs: NDArray) -> None:
        """Fill in the inputs that follow from the drawn ones. ``inputs`` is changed."""
        self.commit_all(inputs)
        parts = self.split(inputs)
        for row, (fuel, floor) in enumerate(self.floors):
            parts.floored[row] = floored(parts.fuel_factor[fuel], floor)
        if len(parts.weakened):
            parts.weakened[0] = ~parts.branch_online.all(axis=0)


def derated_to(unit: Generator, mw: float) -> Generator:
    """Return a unit that gives at most so much. Its minimum gives way if it must."""
    return replace(unit, min_mw=min(unit.min_mw, mw), max_mw=min(unit.max_mw, mw))


class Inputs(NamedTuple):
    """The parts of a block of inputs, which has a row for each input and a column for each case.

    ``available`` is in MW. ``online`` is 1 or 0 for each unreliable unit. ``fuel_factor``
    multiplies the linear cost, or every slope of the piecewise cost, of each unit of that fuel.
    ``carbon_price`` is in $/t, and has one row if there is any.

    ``inflow`` is in MW, and ``storage_online`` is 1 or 0, for each store. ``offers`` are not drawn,
    but set by whatever operates the stores. While they are zero, the stores are idle.

    ``committed`` is 1 or 0 for each scheduled unit. It is drawn as 1 unless the unit is out, and
    the schedule then switches units off. ``floored`` follows from ``fuel_factor``, for the `Hull`s.

    ``branch_online`` and ``dcline_online`` are 1 or 0 for each that is unreliable. With security
    as well, ``weakened`` has one row, which is 1 where any branch is out.

    ``derated`` is 1 in a partial outage, for each unit that has those. The unit is then online.
    ``reduced`` is 1 where it also runs, and so follows from ``committed``.
    """

    levels: NDArray
    available: NDArray
    online: NDArray
    fuel_factor: NDArray
    inflow: NDArray
    storage_online: NDArray
    carbon_price: NDArray
    branch_online: NDArray
    dcline_online: NDArray
    derated: NDArray
    offers: NDArray
    committed: NDArray
    floored: NDArray
    weakened: NDArray
    reduced: NDArray


class Offers(NamedTuple):
    """The terms on which each store takes part in one hour's dispatch.

    It takes up to ``most_charge`` MW and gives up to ``most_discharge``. Each MWh that leaves its
    level costs the hour ``stored_value``, and each that enters earns it that. A MWh taken from the
    grid costs ``margin`` besides.
    """

    most_charge: NDArray
    most_discharge: NDArray
    stored_value: NDArray
    margin: NDArray

    @classmethod
    def of(cls, inputs: Inputs) -> "Offers":
        """Name the rows of ``inputs.offers``, as views."""
        size = len(inputs.inflow)
        return cls(*(inputs.offers[k * size : (k + 1) * size] for k in range(len(cls._fields))))
