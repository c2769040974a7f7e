"""Which unit each row of a table, or each entry of a list, is about."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from mcsim.errors import InputError
from mcsim.grid.lookup import OutOfServiceError, describe, find_generator
from mcsim.grid.model import Grid, Id
from mcsim.grid.unit_tables.columns import Column
from mcsim.scenario.document import Key
from mcsim.scenario.schema import Scenario
from mcsim.tables.table import Table
from mcsim.text import abridged, listing, quote

_UNIT_HEADINGS = "generator", "gen uid", "unit", "unit name", "name", "id", "resource"


@dataclass(frozen=True)
class Roster:
    """A grid's units, and after them any stores, by position.

    A unit that is out of service is passed over. A plan can thus retire a unit without editing
    every list that names it.
    """

    grid: Grid
    stores: Sequence[str] = ()

    def called(self, unit: int) -> str:
        if unit < len(self.grid.generators):
            return f"Generator {describe(self.grid.generators[unit])}"
        return f"Store {self.stores[unit - len(self.grid.generators)]}"

    def in_table(self, table: Table, columns: Iterable[Column]) -> dict[int, int]:
        """Return the row of each unit that a table lists."""
        rows: dict[int, int] = {}
        for row, label in labelled_rows(table, columns):
            try:
                self._enter(rows, label, row)
            except LookupError as error:
                place = f"{table.place(row)}: column {quote(unit_heading(table))}"
                raise InputError(f"{place}: {error}") from None
        return rows

    def in_list(self, scenario: Scenario, key: Key, labels: Iterable[Id]) -> dict[int, int]:
        """Return the index of each unit in the scenario's list ``key``."""
        return self._entries(scenario, (((*key, k, "generator"), n) for k, n in enumerate(labels)))

    def named(self, scenario: Scenario, labels: Mapping[Key, Id]) -> dict[int, Key]:
        """Return the key at which each unit is named."""
        keys = list(labels)
        return {unit: keys[k] for unit, k in self._entries(scenario, labels.items()).items()}

    def _entries(self, scenario: Scenario, labels: Iterable[tuple[Key, Id]]) -> dict[int, int]:
        entries: dict[int, int] = {}
        for index, (key, label) in enumerate(labels):
            try:
                self._enter(entries, label, index)
            except LookupError as error:
                raise scenario.error(key, str(error)) from None
        return entries

    def _enter(self, places: dict[int, int], label: Id, place: int) -> None:
        try:
            unit = self._find(label)
        except OutOfServiceError:
            return
        except LookupError as error:
            others = f" The stores are {abridged(self.stores)}." if self.stores else ""
            raise LookupError(f"{error}{others}") from None
        if places.setdefault(unit, place) != place:
            raise LookupError(f"{self.called(unit)} is listed twice. Keep one entry.")

    def _find(self, label: Id) -> int:
        if (name := str(label).strip()) in self.stores:
            return len(self.grid.generators) + self.stores.index(name)
        return find_generator(self.grid, label)


def unit_heading(table: Table) -> str:
    """Return the heading of the units' ids or names."""
    # No guess at another column: bus numbers would pass for MATPOWER's unit numbers.
    heading = next(filter(None, map(table.find, _UNIT_HEADINGS)), None)
    if heading is None:
        raise InputError(
            f"{table.name} needs a column of the units' ids or names, headed generator. "
            f"Its columns are {listing(table.columns)}."
        )
    return heading


def labelled_rows(table: Table, columns: Iterable[Column]) -> Iterator[tuple[int, str]]:
    """Yield each row with its unit's id or name, unless that and all ``columns`` are blank."""
    columns = list(columns)
    for row, label in enumerate(table.text(unit_heading(table))):
        if label or not all(column.is_blank(row) for column in columns):
            yield row, label
