"""What a scenario does to its grid: the plan's changes, then the limits that it lifts."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import Literal

from mcsim.grid.checks import with_remarks
from mcsim.grid.limits import freeing_warnings, with_emergency_rating, with_limit, with_limits
from mcsim.grid.lookup import (
    Element,
    RouteNames,
    describe,
    find_branch,
    find_bus,
    find_generator,
    new_ids,
)
from mcsim.grid.model import BASE_MVA, Absent, Branch, Changeable, Cost, Generator, Grid, Id
from mcsim.grid.revisions import merged
from mcsim.grid.source import Service
from mcsim.grid.unit_tables.generators import with_unit_table
from mcsim.grid.zones import rezoned
from mcsim.scenario.dated import Dated, dated_entries
from mcsim.scenario.document import Key
from mcsim.scenario.network import NewBranch, ReratedBranch, ResizedGenerator
from mcsim.scenario.schema import Scenario
from mcsim.tables.dates import FIRST_YEAR, LAST_YEAR

_SECTIONS = {"generator": ("generators", find_generator), "branch": ("branches", find_branch)}


def apply_changes(grid: Grid, scenario: Scenario, service: Service | None = None) -> Grid:
    """Return the grid that the scenario studies.

    Every id and name refers to the source's grid, with the units of the scenario's table.
    ``service`` has the years that the source gives its elements.
    """
    grid, tabled = with_unit_table(rezoned(grid, scenario), scenario)
    service = (service or {}) | {("generator", id): years for id, years in tabled.items()}
    spans = [entry.years for _, entry in dated_entries(scenario.network)]
    spans += [entry.years for entry in service.values()]
    starts = {FIRST_YEAR, *(end for years in spans for end in (years.start, years.stop))}
    plans = [_Plan(grid, scenario, service, year) for year in sorted(starts) if year <= LAST_YEAR]
    changed = merged(grid, {plan.year: _changed(plan) for plan in plans}, scenario.years)
    # Each change is told as it is in its first year.
    told: dict[Key, str] = {}
    for plan in plans:
        told |= {key: note for key, note in plan.notes.items() if key not in told}
    # Advice on a file's storage is spent once that is retired.
    retired = set(changed.absent) - set(grid.absent)
    spent = tuple(f"{unit.id} " for unit in retired if str(unit.id).startswith("storage:"))
    notes = (*(note for note in grid.notes if not note.startswith(spent)), *told.values())
    warnings = list(dict.fromkeys(warning for plan in plans for warning in plan.warnings))
    changes = (*grid.changes, *told.values())
    return with_remarks(replace(changed, notes=notes, changes=changes), (), warnings)


def _changed(plan: "_Plan") -> Grid:
    grid, scenario = plan.grid, plan.scenario
    generators, branches = plan.generators(), plan.branches()
    if scenario.network.min_output == "relax":
        generators = [
            replace(unit, min_mw=0.0) if unit.dispatchable and unit.min_mw > 0 else unit
            for unit in generators
        ]
    if not scenario.network.line_limits:
        branches = [with_limit(branch, inf) for branch in branches]
    branches = [with_emergency_rating(branch, scenario.security) for branch in branches]
    absent = (*grid.absent, *plan.absent)
    dclines = tuple(
        line if plan.serves("dcline", line.id) else replace(line, min_mw=0.0, max_mw=0.0)
        for line in grid.dclines
    )
    return replace(
        grid, generators=tuple(generators), branches=tuple(branches), dclines=dclines, absent=absent
    )


class _Plan:
    """Applies the changes that hold in a year one by one, and words each for the record.

    ``service`` has the years of the elements that tables date.
    """

    def __init__(self, grid: Grid, scenario: Scenario, service: Service, year: int) -> None:
        self.grid = grid
        self.scenario = scenario
        self.service = service
        self.year = year
        self.absent: list[Absent] = []
        self.notes: dict[Key, str] = {}
        self.warnings: list[str] = []

    def serves(self, kind: str, id: Id) -> bool:
        years = self.service.get((kind, id))
        return years is None or years.holds_in(self.year)

    def generators(self) -> list[Generator]:
        units = dict(enumerate(self.grid.generators))
        reserved = dict(units)  # Their names stay taken.
        for key, entry, position in self._changes("generator", "retire", "resize"):
            if isinstance(entry, ResizedGenerator):
                units[position] = self._resized(units[position], entry, key)
                continue
            unit = units.pop(position)
            self.absent.append(Absent("generator", unit.id, unit.name))
            self.notes[key] = f"The scenario retires generator {describe(unit)}{entry.when}."
            if not entry.has_dates:
                del reserved[position]

        result = self._serving("generator", units.values())
        taken, new_id = list(reserved.values()), new_ids(self.grid, "generator")
        for i, new in enumerate(self.scenario.network.generators.add):
            key = ("generators", "add", i)
            self._require_new_name(new.name, taken, (*key, "name"))
            bus = self.grid.buses[self._find(find_bus, new.bus, (*key, "bus"))].id
            cost = Cost(new.cost.constant, new.cost.linear, new.cost.quadratic)
            unit = Generator(new_id(new.name), bus, new.min_mw, new.max_mw, cost, name=new.name)
            taken.append(replace(unit, technology=new.technology or ""))
            if not new.holds_in(self.year):
                self.absent.append(Absent("generator", unit.id, unit.name))
                continue
            result.append(taken[-1])
            self.notes[key] = (
                f"The scenario adds generator {describe(unit)}{new.when}: "
                f"{new.max_mw:g} MW at bus {bus}."
            )
        return result

    def branches(self) -> list[Branch]:
        branches = dict(enumerate(self.grid.branches))
        reserved = dict(branches)
        for key, entry, position in self._changes("branch", "remove", "rerate"):
            old = branches[position]
            if isinstance(entry, ReratedBranch):
                branches[position] = with_limit(old, entry.limit_mw or inf)
                self.notes[key] = (
                    f"The scenario re-rates branch {describe(old)} from {_rating(old)} to "
                    f"{_rating(branches[position])}{',' * entry.has_dates}{entry.when}."
                )
                continue
            del branches[position]
            self.absent.append(Absent("branch", old.id, old.name))
            self.notes[key] = f"The scenario removes branch {describe(old)}{entry.when}."
            if not entry.has_dates:
                del reserved[position]

        result, taken = self._serving("branch", branches.values()), list(reserved.values())
        new_id = new_ids(self.grid, "branch")
        everything: list[Element] = [*self.grid.branches, *self.grid.absent]
        route_name = RouteNames([element.name for element in everything])
        for i, new in enumerate(self.scenario.network.branches.add):
            key = ("branches", "add", i)
            self._require_new_name(new.name, taken, (*key, "name"))
            taken.append(branch := self._new_branch(new, new_id, route_name, key))
            if not new.holds_in(self.year):
                self.absent.append(Absent("branch", branch.id, branch.name))
                continue
            result.append(branch)
            self.notes[key] = (
                f"The scenario adds branch {describe(branch)}{new.when}, with {_rating(branch)}."
            )
        return result

    def _serving(
        self, kind: Literal["generator", "branch"], elements: Collection[Changeable]
    ) -> list[Changeable]:
        self.absent += [Absent(kind, e.id, e.name) for e in elements if not self.serves(kind, e.id)]
        return [element for element in elements if self.serves(kind, element.id)]

    def _changes(
        self, kind: Literal["generator", "branch"], removal: str, alteration: str
    ) -> Iterator[tuple[Key, Dated, int]]:
        """Yield the entries of two lists that hold, with their elements' positions.

        An alteration follows up those that began before it. It gives way to a removal, but must
        have some year of its own.
        """
        section, find = _SECTIONS[kind]
        latest: dict[int, tuple[Key, Dated]] = {}
        for name in removal, alteration:
            listed = getattr(getattr(self.scenario.network, section), name)
            dated = [given if isinstance(given, Dated) else Dated() for given in listed]
            for i, entry in sorted(enumerate(dated), key=lambda pair: pair[1].years.start):
                if not entry.holds_in(self.year):
                    continue
                key: Key = (section, name, i)
                label = getattr(entry, kind, listed[i])
                place = (*key, kind) if entry is listed[i] else key
                position = self._find(find, label, place)
                before, earlier = latest.setdefault(position, (key, entry))
                follows = before[1] == alteration and earlier.years.start < entry.years.start
                if before == key or follows:
                    latest[position] = key, entry
                    yield key, entry, position
                elif before[1] == name or all(map(earlier.holds_in, entry.years)):
                    remedy = ", or give them other years" * (entry.has_dates or earlier.has_dates)
                    raise self.scenario.error(
                        ("network", *place),
                        f"{before[1]}[{before[2]}] already changes {label!r}{earlier.when}. "
                        f"Keep one of the two{remedy}.",
                    )

    def _resized(self, old: Generator, size: ResizedGenerator, key: Key) -> Generator:
        try:
            new = with_limits(old, size.min_mw, size.max_mw)
        except ValueError as error:
            raise self.scenario.error(("network", *key), str(error)) from None
        self.notes[key] = (
            f"The scenario resizes generator {describe(old)}{size.when}: {new.min_mw:g} to "
            f"{new.max_mw:g} MW, in place of {old.min_mw:g} to {old.max_mw:g} MW."
        )
        self.warnings += freeing_warnings(old, new)
        return new

    def _new_branch(
        self, new: NewBranch, new_id: Callable[[str], Id], route_name: RouteNames, key: Key
    ) -> Branch:
        if new.copy_of is not None:
            model = self.grid.branches[self._find(find_branch, new.copy_of, (*key, "copy_of"))]
            bus_at = {bus.node: bus.id for bus in reversed(self.grid.buses)}
            ends = [bus_at.get(node, "star") for node in (model.from_node, model.to_node)]
        else:
            assert new.from_bus is not None  # The schema has checked both.
            assert new.to_bus is not None
            start = self.grid.buses[self._find(find_bus, new.from_bus, (*key, "from_bus"))]
            end = self.grid.buses[self._find(find_bus, new.to_bus, (*key, "to_bus"))]
            if start.node == end.node:
                raise self.scenario.error(
                    ("network", *key, "to_bus"),
                    "Both ends are the same bus, or closed switches join them. Choose another.",
                )
            model, ends = Branch(0, start.node, end.node, 0.0), [start.id, end.id]
        name = new.name or route_name(*ends)
        return replace(
            with_limit(model, new.limit_mw) if new.limit_mw else model,
            id=new_id(name),
            name=name,
            reactance=new.reactance_pu / BASE_MVA if new.reactance_pu else model.reactance,
        )

    def _find(self, find: Callable[[Grid, Id], int], label: Id, key: Key) -> int:
        try:
            return find(self.grid, label)
        except LookupError as error:
            message = str(error)
            if find is find_generator and label in [each.name for each in self.scenario.renewables]:
                message = (
                    f"{label!r} is a renewable. To resize it, give its capacity_mw under "
                    "renewables. With 0 it takes no part."
                )
            raise self.scenario.error(("network", *key), message) from None

    def _require_new_name(self, name: str, taken: Sequence[Generator | Branch], key: Key) -> None:
        if name.strip().isdigit():
            message = "A name that is a number would be taken for an id. Put a letter in it."
            raise self.scenario.error(("network", *key), message)
        for other in taken:
            if name and name in (other.name, str(other.id)):
                message = f"{name!r} already stands for {describe(other)}. Choose another name."
                raise self.scenario.error(("network", *key), message)


def _rating(branch: Branch) -> str:
    return "no limit" if branch.limit_mw == inf else f"{branch.limit_mw:g} MW"
