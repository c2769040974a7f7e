"""What a scenario does to its grid: the plan's changes, then the limits that it lifts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import Literal

from mcsim.grid.checks import with_remarks
from mcsim.grid.lookup import (
    Element,
    RouteNames,
    describe,
    find_branch,
    find_bus,
    find_generator,
    split_id,
)
from mcsim.grid.model import Absent, Branch, Cost, Generator, Grid, Id
from mcsim.scenario.document import Key
from mcsim.scenario.network import NewBranch
from mcsim.scenario.schema import Scenario

_BASE_MVA = 100.0


def apply_changes(grid: Grid, scenario: Scenario) -> Grid:
    """Return the grid that the scenario studies. Every id and name refers to the source's grid."""
    plan = _Plan(grid, scenario)
    generators, branches = plan.generators(), plan.branches()
    if scenario.network.min_output == "relax":
        generators = [
            replace(unit, min_mw=0.0) if unit.dispatchable and unit.min_mw > 0 else unit
            for unit in generators
        ]
    if not scenario.network.line_limits:
        branches = [replace(branch, limit_mw=inf) for branch in branches]
    # Advice on a file's storage is spent once that is retired.
    spent = tuple(f"{unit.id} " for unit in plan.absent if str(unit.id).startswith("storage:"))
    changed = replace(
        grid,
        generators=tuple(generators),
        branches=tuple(branches),
        absent=(*grid.absent, *plan.absent),
        notes=(*(note for note in grid.notes if not note.startswith(spent)), *plan.notes),
        changes=tuple(plan.notes),
    )
    return with_remarks(changed, warnings=plan.warnings)


class _Plan:
    """Applies the changes one by one, and words each for the record."""

    def __init__(self, grid: Grid, scenario: Scenario) -> None:
        self.grid = grid
        self.scenario = scenario
        self.absent: list[Absent] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._changed: dict[tuple[str | int, int], Key] = {}

    def generators(self) -> list[Generator]:
        changes = self.scenario.network.generators
        units = dict(enumerate(self.grid.generators))
        for i, label in enumerate(changes.retire):
            unit = units.pop(self._claim(find_generator, label, ("generators", "retire", i)))
            self.absent.append(Absent("generator", unit.id, unit.name))
            self.notes.append(f"The scenario retires generator {describe(unit)}.")
        for i, size in enumerate(changes.resize):
            key = ("generators", "resize", i)
            position = self._claim(find_generator, size.generator, (*key, "generator"))
            units[position] = self._resized(units[position], size.min_mw, size.max_mw, key)

        result = list(units.values())
        prefix, first = self._next_id("generator", self.grid.generators, "gen:")
        for i, new in enumerate(changes.add):
            self._require_new_name(new.name, result, ("generators", "add", i, "name"))
            self._find(find_bus, new.bus, ("generators", "add", i, "bus"))
            label = f"{prefix}{first + i}" if prefix else first + i
            cost = Cost(new.cost.constant, new.cost.linear, new.cost.quadratic)
            unit = Generator(label, new.bus, new.min_mw, new.max_mw, cost, name=new.name)
            result.append(replace(unit, technology=new.technology or ""))
            self.notes.append(
                f"The scenario adds generator {describe(result[-1])}: "
                f"{new.max_mw:g} MW at bus {new.bus}."
            )
        return result

    def branches(self) -> list[Branch]:
        changes = self.scenario.network.branches
        branches = dict(enumerate(self.grid.branches))
        for i, label in enumerate(changes.remove):
            branch = branches.pop(self._claim(find_branch, label, ("branches", "remove", i)))
            self.absent.append(Absent("branch", branch.id, branch.name))
            self.notes.append(f"The scenario removes branch {describe(branch)}.")
        for i, rating in enumerate(changes.rerate):
            position = self._claim(find_branch, rating.branch, ("branches", "rerate", i, "branch"))
            old = branches[position]
            branches[position] = replace(old, limit_mw=rating.limit_mw or inf)
            self.notes.append(
                f"The scenario re-rates branch {describe(old)} from {_rating(old)} to "
                f"{_rating(branches[position])}."
            )

        result = list(branches.values())
        prefix, first = self._next_id("branch", self.grid.branches, "line:")
        everything: list[Element] = [*self.grid.branches, *self.grid.absent]
        route_name = RouteNames([element.name for element in everything])
        for i, new in enumerate(changes.add):
            key = ("branches", "add", i)
            self._require_new_name(new.name, result, (*key, "name"))
            label = f"{prefix}{first + i}" if prefix else first + i
            result.append(self._new_branch(new, label, route_name, key))
            self.notes.append(
                f"The scenario adds branch {describe(result[-1])}, with {_rating(result[-1])}."
            )
        return result

    def _resized(
        self, old: Generator, low: float | None, high: float | None, key: Key
    ) -> Generator:
        if not old.dispatchable:
            # A fixed unit has one figure, its output, and one new limit moves it.
            low, high = (high if low is None else low), (low if high is None else high)
        low = old.min_mw if low is None else low
        high = old.max_mw if high is None else high
        if low > high:
            raise self.scenario.error(
                ("network", *key),
                f"Generator {describe(old)} would have a minimum of {low:g} MW, above its maximum "
                f"of {high:g} MW. Give both min_mw and max_mw.",
            )
        self.notes.append(
            f"The scenario resizes generator {describe(old)}: {low:g} to {high:g} MW, in place of "
            f"{old.min_mw:g} to {old.max_mw:g} MW."
        )
        if low < high and not old.dispatchable and old.cost == Cost():
            self.warnings.append(
                f"Generator {describe(old)} was fixed and has no cost, so it now runs for free. "
                "To give it one, retire it and add a unit in its place."
            )
        return replace(old, min_mw=low, max_mw=high, dispatchable=old.dispatchable or low < high)

    def _new_branch(self, new: NewBranch, label: Id, route_name: RouteNames, key: Key) -> Branch:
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
            model, ends = Branch(label, start.node, end.node, 0.0), [start.id, end.id]
        return replace(
            model,
            id=label,
            name=new.name or route_name(*ends),
            reactance=new.reactance_pu / _BASE_MVA if new.reactance_pu else model.reactance,
            limit_mw=new.limit_mw or model.limit_mw,
        )

    def _find(self, find: Callable[[Grid, Id], int], label: Id, key: Key) -> int:
        try:
            return find(self.grid, label)
        except LookupError as error:
            raise self.scenario.error(("network", *key), str(error)) from None

    def _claim(self, find: Callable[[Grid, Id], int], label: Id, key: Key) -> int:
        """Find an element, and refuse a second change to it."""
        position = self._find(find, label, key)
        earlier = self._changed.setdefault((key[0], position), key)
        if earlier != key:
            raise self.scenario.error(
                ("network", *key),
                f"{earlier[1]}[{earlier[2]}] already changes {label!r}. Keep one of the two.",
            )
        return position

    def _require_new_name(self, name: str, taken: Sequence[Generator | Branch], key: Key) -> None:
        if name.strip().isdigit():
            message = "A name that is a number would be taken for an id. Put a letter in it."
            raise self.scenario.error(("network", *key), message)
        for other in taken:
            if name and name in (other.name, str(other.id)):
                message = f"{name!r} already stands for {describe(other)}. Choose another name."
                raise self.scenario.error(("network", *key), message)

    def _next_id(
        self,
        kind: Literal["generator", "branch"],
        present: Sequence[Generator | Branch],
        table: str,
    ) -> tuple[str, int]:
        """Continue the source's numbering past every id that it has, in service or not."""
        everything: list[Element] = [*self.grid.generators, *self.grid.branches, *self.grid.absent]
        prefix = table if any(isinstance(element.id, str) for element in everything) else ""
        used: list[Element] = [
            *present,
            *(element for element in self.grid.absent if element.kind == kind),
        ]
        numbers = [n for start, n in (split_id(element.id) for element in used) if start == prefix]
        return prefix, max(numbers, default=-1 if prefix else 0) + 1


def _rating(branch: Branch) -> str:
    return "no limit" if branch.limit_mw == inf else f"{branch.limit_mw:g} MW"
