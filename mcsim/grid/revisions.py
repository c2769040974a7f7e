"""One grid for a whole plan, from the grids of its years."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from math import inf

from mcsim.grid.lookup import split_id
from mcsim.grid.model import Absent, Branch, Changeable, Generator, Grid, Id, Revision


def merged(source: Grid, grids: Mapping[int, Grid], study_years: Sequence[int]) -> Grid:
    """Return the grid whose `Grid.in_year` gives each of ``grids``, from its year until the next.

    Its elements have the largest limits that they have in a study year.
    """
    first, *_ = grids.values()
    if len(grids) == 1:
        return first
    used = {max(start for start in grids if start <= year) for year in study_years} or set(grids)
    units = {year: grid.generators for year, grid in grids.items()}
    branches = {year: grid.branches for year, grid in grids.items()}
    lacking = [set(grid.absent) for grid in grids.values()]
    always = set.intersection(*lacking)
    whole = replace(
        first,
        generators=_largest(source.generators, units, used, _unit_size),
        branches=_largest(source.branches, branches, used, _branch_size),
        dclines=source.dclines,
        absent=tuple(element for element in first.absent if element in always),
    )
    revisions = (_revision(year, whole, grid, always) for year, grid in grids.items())
    return replace(whole, revisions=tuple(revisions))


def _revision(year: int, whole: Grid, grid: Grid, always_absent: set[Absent]) -> Revision:
    same = {*whole.generators, *whole.branches, *whole.dclines}
    return Revision(
        year,
        absent=tuple(element for element in grid.absent if element not in always_absent),
        generators=tuple(unit for unit in grid.generators if unit not in same),
        branches=tuple(branch for branch in grid.branches if branch not in same),
        dclines=tuple(line for line in grid.dclines if line not in same),
    )


def _largest(
    source: Iterable[Changeable],
    by_year: Mapping[int, Iterable[Changeable]],
    used: set[int],
    size: Callable[[Changeable], tuple[float, ...]],
) -> tuple[Changeable, ...]:
    """Return one version of each element: the source's in its order, and then the added ones."""
    versions: dict[Id, list[tuple[int, Changeable]]] = {}
    for year, elements in by_year.items():
        for element in elements:
            versions.setdefault(element.id, []).append((year, element))
    position = {element.id: k for k, element in enumerate(source)}
    ids = sorted(versions, key=lambda id: (position.get(id, inf), split_id(id)))
    return tuple(max(versions[id], key=lambda v: (v[0] in used, size(v[1])))[1] for id in ids)


def _unit_size(unit: Generator) -> tuple[float, ...]:
    return unit.dispatchable, unit.max_mw, -unit.min_mw


def _branch_size(branch: Branch) -> tuple[float, ...]:
    """A limit that some year lifts is still the one that binds in the others."""
    return branch.limit_mw < inf, branch.limit_mw
