"""``network.generators.file``: a table that describes the grid's units anew, and adds others."""

import re
from collections.abc import Iterable
from dataclasses import replace

from mcsim.errors import InputError
from mcsim.grid.checks import check_size, with_remarks
from mcsim.grid.limits import freeing_warnings, with_limits
from mcsim.grid.lookup import OutOfServiceError, describe, find_bus, find_generator, new_ids
from mcsim.grid.model import Generator, Grid, Id
from mcsim.grid.psse.ids import is_machine
from mcsim.grid.unit_tables.description import Description
from mcsim.grid.unit_tables.rows import labelled_rows
from mcsim.scenario.dated import Dated
from mcsim.scenario.network import UNIT_TABLE
from mcsim.scenario.schema import Scenario
from mcsim.tables.cells import text_of
from mcsim.tables.table import Table, read_table
from mcsim.text import abridged, counted, fold, listing, quote

_ID = re.compile(r"([a-z_]+:)?[0-9.]*")
_NOT_FIRM = re.compile(r"wind|solar|\b(rt)?pv\b|batter|storage")


def with_unit_table(grid: Grid, scenario: Scenario) -> tuple[Grid, dict[Id, Dated]]:
    """Return the grid with the table's units, and the years of those that have any."""
    if scenario.network.generators.file is None:
        return grid, {}
    try:
        reader = _Reader(read_table(scenario.network.generators), grid, scenario)
    except InputError as error:
        raise scenario.error(UNIT_TABLE, str(error)) from None
    return reader.result(bool(scenario.network.generators.retire)), reader.years


class _Reader:
    """Takes in the rows one by one."""

    def __init__(self, table: Table, grid: Grid, scenario: Scenario) -> None:
        check_size("generators", len(table), table.name)
        self.table, self.grid = table, grid
        self.columns = Description(table, with_terms=bool(scenario.commitment))
        self.columns.remark_on_the_rest()
        self.units = {unit.id: unit for unit in grid.generators}
        self.years: dict[Id, Dated] = {}
        self.added: list[Generator] = []
        self.skipped: list[str] = []
        self._rows: dict[Id, int] = {}
        self._new_id = new_ids(grid, "generator")
        self._names = {unit.name for unit in grid.generators}
        self._names |= {element.name for element in grid.absent if element.kind == "generator"}
        self._folded = {fold(name): name for name in self._names}
        others = {plant.name for plant in scenario.renewables} | {s.name for s in scenario.storage}
        for row, label in labelled_rows(table, self.columns.columns):
            try:
                self._read(row, label, label in others)
            except OutOfServiceError:
                self.skipped.append(label)
            except LookupError as error:
                raise InputError(f"{table.place(row)}: {error}") from None

    def result(self, retires: bool) -> Grid:
        """``retires`` is whether the scenario goes on to retire any unit."""
        name, notes = self.table.name, list(self.table.notes)
        changes = []
        if known := len(self._rows) - len(self.added):
            changes.append(f"{name} describes {known:,} of the grid's units.")
        if self.added:
            changes.append(
                f"{name} adds {counted(len(self.added), 'unit')} with "
                f"{sum(unit.max_mw for unit in self.added):,.10g} MW: "
                f"{abridged(map(describe, self.added))}."
            )
        if self.skipped:
            notes.append(
                f"{name}: These rows are passed over, since they are units out of service, "
                f"renewables or stores: {listing(self.skipped, 6)}."
            )
        grid = replace(
            self.grid,
            generators=tuple(self.units.values()),
            changes=tuple(changes),
            tabled=tuple(unit.name for unit in self.added),
        )
        return with_remarks(grid, [*notes, *changes], self._warnings(retires))

    def _read(self, row: int, label: str, is_other: bool) -> None:
        is_new = not (_ID.fullmatch(label) or is_machine(label)) and label not in self._names
        if is_new and is_other:
            self.skipped.append(label)
            return
        old = None if is_new else self.grid.generators[find_generator(self.grid, label)]
        called = f"Generator {describe(old)}" if old else f"The new unit {quote(label)}"
        if self._rows.setdefault(old.id if old else fold(label), row) != row:
            raise LookupError(f"{called} is listed twice. Keep one row.")
        unit = self._sized(old or self._new(row, label), row, called)
        if self.columns.given("bus", row) and self._bus(row, called) != unit.bus:
            raise LookupError(
                f"{called} is at bus {unit.bus} of {self.grid.name}, and at bus "
                f"{self._bus(row, called)} here. Check that the row is meant for this unit."
            )
        self.units[unit.id] = unit = self.columns.applied(unit, row, called)
        self.added += [unit] * is_new
        if (years := self.columns.years(row, called)).has_dates:
            self.years[unit.id] = years

    def _new(self, row: int, name: str) -> Generator:
        if alike := self._folded.get(fold(name)):
            raise LookupError(
                f"{self.grid.name} has no generator {quote(name)}. Did you mean {quote(alike)}? "
                "A new unit needs a name that differs in more than case or spacing."
            )
        if lacking := self.columns.lacking(row):
            try:
                find_generator(self.grid, name)
            except LookupError as error:
                raise LookupError(f"{error} To add it, give its {' and '.join(lacking)}.") from None
        bus = self._bus(row, f"The new unit {quote(name)}")
        return Generator(self._new_id(name), bus, 0.0, 0.0, name=name)

    def _bus(self, row: int, called: str) -> Id:
        column = self.columns.given("bus", row)
        assert column
        number = column.values.item(row)
        try:
            position = find_bus(self.grid, text_of(number) if number % 1 == 0 else column.text(row))
        except LookupError as error:
            raise LookupError(f"{called}, under {quote(column.heading)}: {error}") from None
        return self.grid.buses[position].id

    def _sized(self, unit: Generator, row: int, called: str) -> Generator:
        low, high = (self.columns.number(key, row, called) for key in ("min_mw", "max_mw"))
        try:
            return with_limits(unit, low, high)
        except ValueError as error:
            raise LookupError(error) from None

    def _warnings(self, retires: bool) -> list[str]:
        pairs = ((old, self.units[old.id]) for old in self.grid.generators)
        warnings = [warning for pair in pairs for warning in freeing_warnings(*pair)]
        if len(self._rows) == len(self.added) >= len(self.grid.generators) > 2 and not retires:
            warnings.append(
                f"{self.table.name} names none of the grid's {len(self.grid.generators):,} units, "
                "so they all stay, and its own come on top. To describe them, give their ids or "
                "names. To replace them, list them under network.generators.retire."
            )
        return warnings + firmness_warnings(self.table.name, self.added)


def firmness_warnings(table: str, units: Iterable[Generator]) -> list[str]:
    """Warn of units whose technology says that they depend on the weather, or can run empty."""
    if not (firm := [unit.name for unit in units if _NOT_FIRM.search(fold(unit.technology))]):
        return []
    return [
        f"{table}: These units can give their max_mw in every hour, whatever their technology: "
        f"{listing(firm, 6)}. List wind and sun under renewables, and stores under storage."
    ]
