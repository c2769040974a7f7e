"""The table of buses, or the one node of a system that has none."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

from mcsim.errors import InputError
from mcsim.grid.model import Bus
from mcsim.grid.system_tables.columns import MW, Columns
from mcsim.grid.unit_tables.columns import Column
from mcsim.scenario.uncertainty import MOST_MW
from mcsim.tables.cells import number
from mcsim.tables.table import Table
from mcsim.text import listing, quote, suggest

BUS_HEADINGS = "bus( name| id| no| number)?", "node", "zone", "area", "region"

_NUMBER = re.compile(r"0|[1-9][0-9]{0,14}")
_ONE_NODE = Bus(1, 0, name="System")


@dataclass(frozen=True)
class Buses:
    """A system's buses, which its other tables refer to. Without ``has_table`` there is one."""

    buses: tuple[Bus, ...]
    has_table: bool = True

    @classmethod
    def one_node(cls, names: set[str]) -> "Buses":
        """``names`` are what the other tables call their buses."""
        return cls((replace(_ONE_NODE, name=min(names)) if len(names) == 1 else _ONE_NODE,), False)

    @classmethod
    def of(cls, columns: Columns, *, are_zones: bool) -> "Buses":
        """``are_zones`` makes a zone of each bus, if the table has no column of zones."""
        names = columns.names(
            columns.required("name", columns.texts("name", "name", *BUS_HEADINGS))
        )
        pattern = "(peak )?(demand|load)|peak"
        demand = columns.required("demand_mw", columns.numbers("demand_mw", pattern, MW))
        zones = columns.texts("zone", "zone", "area", "region")
        if zones is None and are_zones and len(names) > 1:
            zones = names
            columns.table.remarks.append("Each bus is a zone of its own.")
        x, y = columns.numbers("x", "x|lon|longitude"), columns.numbers("y", "y|lat|latitude")
        is_numbered = all(map(_NUMBER.fullmatch, names))

        def bus(row: int, name: str) -> Bus:
            called, has_load = f"Bus {quote(name)}", demand.text(row) not in ("", "-")
            return Bus(
                int(name) if is_numbered else name,
                node=row,
                demand_mw=demand.number(row, called, -MOST_MW, MOST_MW) if has_load else 0.0,
                name="" if is_numbered else name,
                zone=zones[row] if zones else "",
                xy=_place(x, y, row, called),
            )

        return cls(tuple(bus(row, name) for row, name in enumerate(names)))

    def of_rows(self, columns: Columns, key: str, *patterns: str) -> list[Bus]:
        """Return the bus of each row of another table. A lone bus need not be named."""
        names, table = columns.texts(key, *patterns), columns.table
        under_headings = {label for labels in table.labels.values() for label in labels[1:]}
        if strays := (under_headings - set(table.columns)) & self._by_name.keys():
            raise InputError(
                f"{columns.place}: the first row, with {quote(min(strays))}, has no numbers, and "
                "so looks like a part of the headings. Complete it, or remove it."
            )
        if not self.has_table or (names is None and len(self.buses) == 1):
            return [self.buses[0]] * len(table)
        return [
            self._find(table, row, key, n) for row, n in enumerate(columns.required(key, names))
        ]

    def _find(self, table: Table, row: int, key: str, name: str) -> Bus:
        if bus := self._by_name.get(name) or self._by_value.get(_value(name)):
            return bus
        if not name and len(self.buses) == 1:
            return self.buses[0]
        fault = f"there is no bus {quote(name)}" if name else f"this row has no {key}"
        raise InputError(
            f"{table.place(row)}: {fault}.{suggest(name, self._by_name)} The table of buses has "
            f"{listing(self._by_name, 6)}."
        )

    @cached_property
    def _by_name(self) -> dict[str, Bus]:
        return {str(bus.id): bus for bus in self.buses}

    @cached_property
    def _by_value(self) -> dict[float | None, Bus]:
        """A spreadsheet makes 7 of "007" and 1.1 of "1.10", and perhaps in one table only."""
        values = [_value(name) for name in self._by_name]
        uses = Counter(values)
        pairs = zip(values, self.buses, strict=True)
        return {value: bus for value, bus in pairs if value is not None and uses[value] == 1}


def _value(name: str) -> float | None:
    return number(name, ".") if re.fullmatch(r"[0-9]{1,15}(\.[0-9]{1,15})?", name) else None


def _place(x: Column | None, y: Column | None, row: int, bus: str) -> tuple[float, float] | None:
    if not (x and y) or (x.is_blank(row) and y.is_blank(row)):
        return None
    return x.number(row, bus, -1e9, 1e9), y.number(row, bus, -1e9, 1e9)
