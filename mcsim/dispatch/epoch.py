"""The years of a plan that share one grid."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.commitment import Terms, can_commit
from mcsim.dispatch.security import Security
from mcsim.dispatch.system import Inputs, Offers, System
from mcsim.dispatch.variables import FLAGS, VARIABLES
from mcsim.grid.model import Grid
from mcsim.scenario.storage import Store


@dataclass(frozen=True, eq=False)
class Epoch:
    """Study years with the same units, branches, renewables and stores. They need not be in a row.

    The ``whole`` system has all that any year has: inputs are drawn for it, and results bear its
    labels. ``system`` is what a study of these years alone would dispatch. ``places`` holds the
    position in the whole of each of its elements, by dimension.
    """

    years: tuple[int, ...]
    whole: System
    system: System
    places: dict[str, Indices]

    @classmethod
    def of(cls, whole: System, years: Sequence[int], renewables: Collection[str]) -> Self:
        """Cut a year's system out of the whole. It has the named renewables."""
        stores = tuple(store for store in whole.stores if store.holds_in(years[0]))
        return cls.having(whole, years, whole.grid.in_year(years[0]), renewables, stores)

    @classmethod
    def having(
        cls,
        whole: System,
        years: Sequence[int],
        grid: Grid,
        renewables: Collection[str],
        stores: tuple[Store, ...],
    ) -> Self:
        """Cut out of the whole the system that has just these."""
        places = {
            "generator": _places(
                [u.id for u in whole.grid.generators], {u.id for u in grid.generators}
            ),
            "branch": _places([b.id for b in whole.grid.branches], {b.id for b in grid.branches}),
            "renewable": _places(list(whole.renewables), renewables),
            "storage": _places([s.name for s in whole.stores], {s.name for s in stores}),
        }
        units = places["generator"].tolist()
        position = {in_whole: here for here, in_whole in enumerate(units)}
        line = {in_whole: here for here, in_whole in enumerate(places["branch"].tolist())}

        def present(group: Sequence[int], among: dict[int, int] = position) -> tuple[int, ...]:
            return tuple(among[element] for element in group if element in among)

        if security := whole.security:
            security = Security.of(grid, present(security.lost, line), security.penalty)
        if commitment := whole.commitment:
            switchable = (k for k, unit in enumerate(grid.generators) if can_commit(unit))
            terms = {k: commitment.terms.get(units[k], Terms()) for k in switchable}
            commitment = replace(commitment, terms=terms)
        system = replace(
            whole,
            grid=grid,
            renewables={name: bus for name, bus in whole.renewables.items() if name in renewables},
            unreliable=present(whole.unreliable),
            fuels={name: present(group) for name, group in whole.fuels.items()},
            derated={position[unit]: mw for unit, mw in whole.derated.items() if unit in position},
            stores=stores,
            commitment=commitment,
            unreliable_branches=present(whole.unreliable_branches, line),
            interfaces=tuple(interface.among(line) for interface in whole.interfaces),
            security=security,
        )
        return cls(tuple(years), whole, system, places)

    def of_other(self, whole: System) -> Self:
        """Return the same years of a system that has other inputs."""
        return self if whole is self.whole else self.of(whole, self.years, self.system.renewables)

    @cached_property
    def rows(self) -> Indices:
        """The row of the whole system's inputs for each of this one's."""
        whole, stores = self.whole, self.places["storage"]
        rows = whole.split(np.arange(sum(whole.input_sizes)))
        own = rows._replace(
            available=rows.available[self.places["renewable"]],
            online=rows.online[np.isin(whole.unreliable, self.places["generator"])],
            inflow=rows.inflow[stores],
            storage_online=rows.storage_online[stores],
            branch_online=rows.branch_online[self._has_branch],
            derated=rows.derated[np.isin([*whole.derated], self.places["generator"])],
            offers=np.concatenate([each[stores] for each in Offers.of(rows)]),
            # These are derived, so any rows can hold their places.
            committed=np.zeros(len(self.system.scheduled), np.intp),
            floored=np.zeros(len(self.system.floors), np.intp),
            reduced=np.zeros(len(self.system.derated), np.intp),
            weakened=rows.weakened[: int(bool(self.system.unreliable_branches))],
        )
        return np.concatenate(own)

    @cached_property
    def _has_branch(self) -> Mask:
        """Whether it has each of the whole's unreliable branches."""
        return np.isin(self.whole.unreliable_branches, self.places["branch"])

    def inputs(self, drawn: Floats) -> Floats:
        """Return its part of a block of the whole system's inputs."""
        own = drawn[self.rows]
        self.system.derive(own)
        return own

    def blank(self, drawn: Inputs) -> None:
        """Take from the whole system's inputs the power and the outages of what does not exist."""
        units = ~np.isin(self.whole.unreliable, self.places["generator"])
        plants = np.delete(np.arange(len(drawn.available)), self.places["renewable"])
        stores = np.delete(np.arange(len(drawn.inflow)), self.places["storage"])
        drawn.available[plants] = drawn.inflow[stores] = 0.0
        drawn.online[units] = drawn.storage_online[stores] = 1.0
        drawn.derated[~np.isin([*self.whole.derated], self.places["generator"])] = 0.0
        drawn.branch_online[~self._has_branch] = 1.0
        own, ever = self.system.grid.dclines, self.whole.grid.dclines
        unbuilt = [own[line] != ever[line] for line in self.whole.unreliable_dclines]
        drawn.dcline_online[np.array(unbuilt, bool)] = 1.0

    def spread(self, name: str, values: NDArray[Any], axis: int = -1) -> NDArray[Any]:
        """Put a variable on the whole system's labels.

        What does not exist has zero of everything, and is free of outage.
        """
        if (dimension := VARIABLES[name].dimension) not in self.places:
            return values
        shape = list(values.shape)
        shape[axis] = self.whole.count(dimension)
        wide = np.full(shape, name in FLAGS, values.dtype)
        np.moveaxis(wide, axis, 0)[self.places[dimension]] = np.moveaxis(values, axis, 0)
        return wide


def _places(labels: Sequence[object], present: Collection[object]) -> Indices:
    return np.flatnonzero([label in present for label in labels])
