"""A plan year by year: what each year's grid has, and how it differs from the one before."""

from itertools import pairwise
from math import inf
from typing import TypedDict

from mcsim.dispatch.system import System
from mcsim.grid.names import element_name
from mcsim.sampling.sampler import Sampler


class PlanYear(TypedDict):
    """The grid of a study year, and the elements that differ from the study year before.

    ``capacity_mw`` is that of the units, or None if one has no limit. ``reserve_margin`` is that
    capacity over the year's peak, less 1.
    """

    year: int
    capacity_mw: float | None
    reserve_margin: float | None
    renewables_mw: float
    storage_mw: float
    islands: int
    added: list[str]
    removed: list[str]
    changed: list[str]


def year_by_year(sampler: Sampler, peak_mw: dict[int, float]) -> list[PlanYear]:
    """Return a row for each study year."""
    epochs = {year: epoch for epoch in sampler.epochs for year in epoch.years}
    years, rows = sorted(epochs), []
    for earlier, year in pairwise([years[0], *years]):
        epoch, system = epochs[year], epochs[year].system
        before, now = _elements(epochs[earlier].system), _elements(system)
        mw = float(sum(max(unit.max_mw, 0) for unit in system.grid.generators))
        rows.append(
            PlanYear(
                year=year,
                capacity_mw=mw if mw < inf else None,
                reserve_margin=mw / peak_mw[year] - 1 if peak_mw[year] and mw < inf else None,
                renewables_mw=float(sampler.capacity_mw[epoch.places["renewable"]].sum()),
                storage_mw=float(system.fleet.power_mw.sum()),
                islands=len(system.grid.reference),
                added=[name for name in now if name not in before],
                removed=[name for name in before if name not in now],
                changed=[name for name in now if before.get(name, now[name]) != now[name]],
            )
        )
    return rows


def _elements(system: System) -> dict[str, object]:
    """Return all that a plan can date, by name."""
    grid = system.grid
    in_use = (line for line in grid.dclines if line.min_mw or line.max_mw)
    return {
        **{element_name("generator", unit.id, unit.name): unit for unit in grid.generators},
        **{element_name("branch", line.id, line.name): line for line in grid.branches},
        **{element_name("dcline", line.id, line.name): line for line in in_use},
        **system.renewables,
        **{store.name: store for store in system.stores},
    }
