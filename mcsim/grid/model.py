"""A grid as the DC dispatch sees it: in-service elements only, in the source's order.

Power is in MW and money in $/h. A missing limit is infinite.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mcsim.grid.later import later, repr_of_set

# A number, such as MATPOWER's row from 1; pandapower's table and index, as in "gen:3"; or a name.
# A grid's buses have one kind, and so have its units, its branches and its DC lines.
Id = int | str

BASE_MVA = 100.0  # Of a reactance that a user gives per unit.


@dataclass(frozen=True)
class Cost:
    """The convex cost ``constant + linear p + quadratic p^2 + sum(rise max(p - at, 0))``.

    ``kinks`` holds the pairs ``(at, rise)``, in rising order of ``at``, each ``rise`` positive.
    A curve with kinks has no quadratic term.
    """

    constant: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    kinks: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class Bus:
    """A bus of the source. Buses that closed switches join share a ``node``.

    ``xy`` is its place on a map. No result depends on that, so the repr and digests leave it out.
    """

    id: Id
    node: int
    demand_mw: float = 0.0
    shunt_mw: float = 0.0
    slack: bool = False
    name: str = ""
    zone: str = ""
    xy: tuple[float, float] | None = later(None)


@dataclass(frozen=True)
class Generator:
    """A unit at the bus whose id is ``bus``. One that is not dispatchable has equal limits.

    The costs of a start and a stop are in $, as the source gives them: only a study with
    commitment keeps them, and checks them. The fields after them come from a table of units.
    ``outage_hours`` are the mean times to failure and to repair. A unit without ``has_cost`` was
    given none, so it is dispatched as free, and the study's costs and prices mean nothing.
    """

    id: Id
    bus: Id
    min_mw: float
    max_mw: float
    cost: Cost = Cost()
    dispatchable: bool = True
    name: str = ""
    technology: str = later("")
    start_cost: float = later(0.0)
    stop_cost: float = later(0.0)
    min_up_hours: float = later(1.0)
    min_down_hours: float = later(1.0)
    must_run: bool = later(False)
    outage_hours: tuple[float, float] | None = later(None)
    t_per_mwh: float | None = later(None)
    has_cost: bool = later(True)

    __repr__ = repr_of_set


@dataclass(frozen=True)
class Branch:
    """A line or transformer: ``reactance * flow = angle[from_node] - angle[to_node] - shift``.

    ``reactance`` is in radians per MW with the tap included, and may be zero or negative.
    ``shift`` is in radians. ``emergency_mw`` is the source's short-term rating, if it has one. In a
    study's grid it is the rating that ``security`` chooses, and None without that.
    """

    id: Id
    from_node: int
    to_node: int
    reactance: float
    shift: float = 0.0
    limit_mw: float = inf
    name: str = ""
    emergency_mw: float | None = later(None)
    outage_hours: tuple[float, float] | None = later(None)

    __repr__ = repr_of_set

    @property
    def rating_mw(self) -> float:
        """What it may carry after the loss of another branch."""
        return self.emergency_mw or self.limit_mw


@dataclass(frozen=True)
class DCLine:
    """A link that takes ``p`` at one bus and delivers ``p (1 - loss_fraction) - loss_mw``.

    A lossy link that runs both ways is two lines. The second is the ``reverse_of`` the first, and
    fails with it.
    """

    id: Id
    from_bus: Id
    to_bus: Id
    min_mw: float
    max_mw: float
    loss_mw: float = 0.0
    loss_fraction: float = 0.0
    cost: Cost = Cost()
    name: str = ""
    outage_hours: tuple[float, float] | None = later(None)
    reverse_of: int | str | None = later(None)

    __repr__ = repr_of_set


@dataclass(frozen=True)
class Absent:
    """An element that is out of service, in the source or by the scenario's doing."""

    kind: Literal["bus", "generator", "branch"]
    id: Id
    name: str = ""


Changeable = TypeVar("Changeable", Generator, Branch, DCLine)


@dataclass(frozen=True)
class Revision:
    """How a grid differs from ``from_year`` until its next revision.

    It lacks what is ``absent``, and has these versions of other units and lines. A DC line is never
    absent: out of service, it has limits of zero.
    """

    from_year: int
    absent: tuple[Absent, ...] = ()
    generators: tuple[Generator, ...] = ()
    branches: tuple[Branch, ...] = ()
    dclines: tuple[DCLine, ...] = later(())

    __repr__ = repr_of_set


@dataclass(frozen=True)
class Grid:
    """A whole grid. Nodes count from 0; one without a bus is internal, such as a star point.

    ``notes`` tells the user how the grid came to be as it is. ``warnings`` repeats those of them
    that point to a likely fault in the source, and ``changes`` those that the scenario caused.
    ``tabled`` names the units that its table of units added. ``store_outages`` has the name, the
    MTTF and the MTTR of the stores that came with it.

    A grid with ``revisions`` changes over the years. It holds every element that any year has, at
    its largest, and `in_year` gives the grid that is dispatched.
    """

    name: str
    node_count: int
    buses: tuple[Bus, ...]
    generators: tuple[Generator, ...]
    branches: tuple[Branch, ...] = ()
    dclines: tuple[DCLine, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    changes: tuple[str, ...] = ()
    absent: tuple[Absent, ...] = ()
    revisions: tuple[Revision, ...] = later(())
    tabled: tuple[str, ...] = later(())
    store_outages: tuple[tuple[str, float, float], ...] = later(())

    __repr__ = repr_of_set

    def in_year(self, year: int) -> Self:
        """Return the grid of a study year."""
        begun = [revision for revision in self.revisions if revision.from_year <= year]
        if not begun:
            return self
        now = begun[-1]
        lacking = {(element.kind, element.id) for element in now.absent}
        units = (unit for unit in self.generators if ("generator", unit.id) not in lacking)
        branches = (branch for branch in self.branches if ("branch", branch.id) not in lacking)
        return replace(
            self,
            generators=_revised(units, now.generators),
            branches=_revised(branches, now.branches),
            dclines=_revised(self.dclines, now.dclines),
            absent=(*self.absent, *now.absent),
            revisions=(),
        )

    @cached_property
    def bus_position(self) -> dict[Id, int]:
        """Where each bus id stands in ``buses``."""
        return {bus.id: position for position, bus in enumerate(self.buses)}

    @cached_property
    def island(self) -> NDArray[np.intp]:
        """The island of each node, from 0. DC lines do not join islands."""
        ends = [b.from_node for b in self.branches], [b.to_node for b in self.branches]
        graph = sparse.coo_array((np.ones(len(self.branches)), ends), shape=(self.node_count,) * 2)
        return connected_components(graph, directed=False)[1].astype(np.intp)

    @cached_property
    def reference(self) -> NDArray[np.intp]:
        """The reference node of each island: that of its first slack bus, or else its first."""
        nodes = np.unique(self.island, return_index=True)[1]
        for bus in reversed(self.buses):
            if bus.slack:
                nodes[self.island[bus.node]] = bus.node
        return nodes


def _revised(elements: Iterable[Changeable], new: Iterable[Changeable]) -> tuple[Changeable, ...]:
    by_id = {element.id: element for element in new}
    return tuple(by_id.get(element.id, element) for element in elements)
