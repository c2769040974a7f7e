"""A table of the outages of AC branches and DC lines, matched to a grid.

A row names its line by id or name, or else by the buses at its ends.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple

from mcsim.errors import InputError
from mcsim.grid.lookup import OutOfServiceError, describe, find_branch, find_dcline, finder
from mcsim.grid.model import Absent, Branch, DCLine, Grid, Id
from mcsim.grid.names import element_name
from mcsim.grid.unit_tables.columns import Column, find_column, find_hours
from mcsim.grid.unit_tables.outages import OutageColumns
from mcsim.tables.cells import is_missing
from mcsim.tables.table import Table
from mcsim.text import abridged, listing, quote

Hours = tuple[float, float]  # The mean times to failure and to repair.

_HOURS_IN_YEAR = 8760
_YEARLY = r"(per |1?/ ?)(year|yr|a)"
_FREQUENCY = rf"perm out ?rate|(outages|failures|(outage|failure) (rate|frequency))\W*{_YEARLY}"
_DURATION = "(outage )?duration|repair time|mttr"
_HEADINGS = {
    "branch": ("branch", "branch id"),
    "dcline": ("dcline", "dc line", "link"),
    "from": ("from bus", "frombus", "f bus", "fbus", "from", "bus0"),
    "to": ("to bus", "tobus", "t bus", "tbus", "to", "bus1"),
    "name": ("name", "uid", "line", "id"),
}
_ROUTE = re.compile(r"(\S+)-(\S+)(?: \(\d+\))?")


class Line(NamedTuple):
    """An AC branch or a DC line, by its position in the grid."""

    kind: Literal["branch", "dcline"]
    position: int

    @classmethod
    def find(cls, grid: Grid, kind: Literal["branch", "dcline"], label: Id) -> "Line":
        """Return the line with this id or name, or raise a LookupError to show."""
        return cls(kind, (find_branch if kind == "branch" else find_dcline)(grid, label))

    def of(self, grid: Grid) -> Branch | DCLine:
        return (grid.branches if self.kind == "branch" else grid.dclines)[self.position]

    def called(self, grid: Grid) -> str:
        return element_name(self.kind, self.of(grid).id, self.of(grid).name)


class _Frequencies(NamedTuple):
    """The columns of outages a year, and of the hours that each lasts."""

    per_year: Column
    duration: Column

    def hours(self, row: int, line: str) -> Hours:
        if not (per_year := self.per_year.number(row, line, 0, _HOURS_IN_YEAR)):
            return 0.0, 0.0
        return _HOURS_IN_YEAR / per_year, self.duration.number(row, line, 0, 1e9)


def line_outages(table: Table, grid: Grid) -> dict[Line, Hours]:
    """Return the mean times of each line in service that the table lists."""
    columns, rows = outage_columns(table), _Rows(table, grid)
    by_ends: dict[frozenset[int], dict[int, Hours]] = defaultdict(dict)
    found: dict[Line, Hours] = {}
    for row in range(len(table)):
        if rows.is_blank(row) and all(column.is_blank(row) for column in columns):
            continue
        try:
            line = rows.line(row)
            if line is None:
                by_ends[rows.nodes(row)][row] = columns.hours(row, f"Branch {rows.route(row)}")
            elif line in found:
                raise LookupError(f"{line.called(grid)} is listed twice. Keep one row.")
            else:
                found[line] = columns.hours(row, line.called(grid))
        except OutOfServiceError:
            continue
        except LookupError as error:
            raise InputError(f"{table.place(row)}: {error}") from None
    for nodes, listed in by_ends.items():
        free = [line for line in rows.circuits[nodes] if line not in found]
        found.update(rows.dealt(listed, free))
    return found


def has_outage_columns(table: Table) -> bool:
    """Tell whether a table of lines that need not give outages sets out to."""
    return bool(find_column(table, _FREQUENCY)) or OutageColumns.are_in(table, rate_suffices=True)


def outage_columns(table: Table) -> OutageColumns | _Frequencies:
    """Return the columns from which each line's MTTF and MTTR follow."""
    per_year, duration = find_column(table, _FREQUENCY), find_hours(table, _DURATION)
    if per_year and duration and not find_hours(table, "mttf"):
        table.remarks.append(
            f"{quote(per_year.heading)} is read as outages a year, and {quote(duration.heading)} "
            "as the time that each lasts."
        )
        return _Frequencies(per_year, duration)
    try:
        return OutageColumns.of(table)
    except InputError as error:
        raise InputError(f"{error} Or give outages_per_year and mttr_hours.") from None


class _Rows:
    """Tells which line each row is about. ``circuits`` has the branches between two nodes."""

    def __init__(self, table: Table, grid: Grid) -> None:
        self._table, self._grid = table, grid
        self._find_bus, self._find_branch = finder(grid, "bus"), finder(grid, "branch")
        found = {key: next(filter(None, map(table.find, _HEADINGS[key])), "") for key in _HEADINGS}
        self._has_ends = bool(found["from"] and found["to"])
        if not self._has_ends:
            found |= {"branch": found["branch"] or found["name"], "from": "", "to": ""}
        if not (self._has_ends or found["branch"] or found["dcline"]):
            raise InputError(
                f"{table.name} needs a column of the branches' ids or names, headed branch, or the "
                f"columns from_bus and to_bus. Its columns are {listing(table.columns)}."
            )
        self._text = {k: table.text(h) if h else [""] * len(table) for k, h in found.items()}
        self._absent = [element for element in grid.absent if element.kind == "branch"]
        self.circuits: dict[frozenset[int], list[Line]] = defaultdict(list)
        for position, branch in enumerate(grid.branches):
            nodes = frozenset((branch.from_node, branch.to_node))
            self.circuits[nodes].append(Line("branch", position))

    def is_blank(self, row: int) -> bool:
        return all(is_missing(texts[row]) for texts in self._text.values())

    def route(self, row: int) -> str:
        return "-".join(self._ends(row))

    def nodes(self, row: int) -> frozenset[int]:
        if not all(self._ends(row)):
            both = ", or the buses at both its ends" * self._has_ends
            raise LookupError(f"This row names no line. Give its id or name{both}.")
        grid = self._grid
        return frozenset(grid.buses[self._find_bus(bus)].node for bus in self._ends(row))

    def line(self, row: int) -> Line | None:
        """Return the line that a row names, or None if only its ends tell."""
        branch, dcline, name = (self._text[key][row] for key in ("branch", "dcline", "name"))
        if branch and dcline:
            raise LookupError("This row names both a branch and a DC line. Give each its own.")
        if dcline:
            return Line.find(self._grid, "dcline", dcline)
        if not branch:
            return self._named(name, self.circuits[self.nodes(row)])
        line = Line("branch", self._find_branch(branch))
        if all(self._ends(row)) and line not in self.circuits[self.nodes(row)]:
            raise LookupError(
                f"{line.called(self._grid)} does not join the buses {self.route(row)}. If the "
                "table numbers its branches in its own way, remove that column."
            )
        return line

    def dealt(self, rows: dict[int, Hours], circuits: list[Line]) -> Iterator[tuple[Line, Hours]]:
        """Give the rows between two buses to their circuits, if any order would do as well."""
        first, *_, last = *rows, *rows
        ids = abridged(describe(line.of(self._grid)) for line in circuits)
        if circuits and len(set(rows.values())) > 1:
            raise InputError(
                f"{self._table.place(last)}: the rows for {self.route(first)} differ, and their "
                "buses do not tell which circuit each is about. Add a column headed branch, and "
                f"give these rows their ids. In service there: {ids}."
            )
        for row in list(rows)[len(circuits) :]:
            self._pass_over(row, ids)
        if left := circuits[len(rows) :]:
            self._table.warn(
                f"there are more circuits between the buses {self.route(first)} than rows, so "
                f"none is for {abridged(line.called(self._grid) for line in left)}. Add a row."
            )
        return zip(circuits, rows.values(), strict=False)

    def _named(self, name: str, circuits: list[Line]) -> Line | None:
        """A table's names need not be the grid's. Where they are, they tell circuits apart."""
        if not name or name.isdigit():
            return None
        named = [line for line in circuits if line.of(self._grid).name == name]
        if not named and any(absent.name == name for absent in self._absent):
            raise OutOfServiceError
        return named[0] if len(named) == 1 else None

    def _pass_over(self, row: int, in_service: str) -> None:
        """A row without a circuit must be for a branch that is out of service.

        Those keep only their names, which tell their ends unless the source gave them others.
        """

        def doubt(absent: Absent) -> int:
            route = _ROUTE.fullmatch(absent.name)
            return 1 if not route else 0 if {*route.groups()} == {*self._ends(row)} else 2

        absent = min(self._absent, key=doubt, default=None)
        if absent is None or doubt(absent) == 2:
            only = f" other than {in_service}" if in_service else ""
            raise InputError(
                f"{self._table.place(row)}: {self._grid.name} has no further branch between the "
                f"buses {self.route(row)}{only}. Correct the row, or remove it. For a DC line, "
                "give its id or name in a column headed dcline."
            )
        self._absent.remove(absent)
        self._table.remarks.append(
            f"Line {self._table.lines[row]} is passed over: no branch in service is left for it."
        )

    def _ends(self, row: int) -> tuple[str, str]:
        return self._text["from"][row], self._text["to"][row]
