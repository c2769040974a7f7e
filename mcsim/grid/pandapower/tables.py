"""pandapower's JSON as plain rows.

The file names a Python module and class beside each value, and pandapower's own loader imports and
calls them. Here those names are only compared with "DataFrame", so a file can construct nothing.
"""

import json
import re
from dataclasses import dataclass
from math import isfinite
from typing import Any

from mcsim.errors import InputError
from mcsim.grid.checks import check_size
from mcsim.text import quote

_SIZED = {
    "buses": ("bus",),
    "generators": ("ext_grid", "gen", "sgen", "storage"),
    "branches": ("line", "trafo", "trafo3w", "impedance"),
}
_HUGE = 1e50  # Taken as infinite, so that no product of a few cells overflows.
# What pandas makes of a column's empty cells when it is cast to text, to bool or to a number.
_EMPTY = {"None", "nan", "<NA>", "False", "0"}
_REMEDY = "Save the network with pandapower.to_json."


@dataclass(frozen=True)
class Row:
    """One element. Each accessor refuses a cell of the wrong kind, by the element's name."""

    source: str
    table: str
    index: int
    cells: dict[str, Any]

    @property
    def id(self) -> str:
        return f"{self.table}:{self.index}"

    @property
    def name(self) -> str:
        return self.text("name")

    @property
    def owner(self) -> str:
        """The start of an error about this row."""
        return f"{self.source}: {self.id}" + (f" ({self.name})" if self.name else "")

    def text(self, column: str) -> str:
        value = self.cells.get(column)
        if isinstance(value, float):
            return f"{value:.15g}" if isfinite(value) else ""
        # A lone surrogate is legal in JSON, but could not be written to any result file.
        return "" if value is None else str(value).strip().encode(errors="replace").decode()

    def number(self, column: str, default: float | None = None) -> float:
        """Return a finite number. Without a default the cell must not be empty."""
        value = self.cells.get(column)
        if isinstance(value, int | float) and abs(value) < _HUGE:
            return float(value)
        if default is None or not (value is None or isinstance(value, float)):
            raise self.fault(column, "a number")
        return default

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if value < 1 / _HUGE:
            raise self.fault(column, "a positive number")
        return value

    def whole(self, column: str) -> int:
        value = self.number(column)
        if value % 1:
            raise self.fault(column, "a whole number")
        return int(value)

    def flag(self, column: str, default: bool) -> bool:
        value = self.cells.get(column)
        if value not in (None, True, False):
            raise self.fault(column, "true or false")
        return default if value is None else bool(value)

    def choice(self, column: str, options: tuple[str, ...]) -> str:
        """Return one of the options, of which "" stands for an empty cell."""
        value = "" if self.text(column) in _EMPTY else self.text(column)
        if value not in options:
            empty = ", or leave it empty" * ("" in options)
            raise self.fault(column, f"one of {', '.join(filter(None, options))}{empty}")
        return value

    def fault(self, column: str, wanted: str) -> InputError:
        value = self.cells.get(column)
        found = "nothing" if value is None else quote(value)
        return InputError(f"{self.owner} has {found} for {column}. Give {wanted}.")


class Tables:
    """The tables of one network. ``source`` names it in errors."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        net = self._decode(text)
        if isinstance(net, dict) and "_object" in net:
            net = self._decode(net["_object"])
        if not isinstance(net, dict) or not _is_frame(net.get("bus")):
            raise InputError(f"{source} is JSON, but not a pandapower network. {_REMEDY}")
        if re.match(r"[01]\.", str(net.get("version"))):
            raise InputError(
                f"{source} is from pandapower {net['version']}, which had other units and signs. "
                "Load it with pandapower.from_json and save it again."
            )
        self._net: dict[str, Any] = net
        self._rows: dict[str, dict[int, Row]] = {}
        for kind, tables in _SIZED.items():
            check_size(kind, sum(len(self[table]) for table in tables), source)

    def __getitem__(self, table: str) -> list[Row]:
        """Return a table's rows in their order. A table that the file lacks has none."""
        return list(self._indexed(table).values())

    def find(self, table: str, index: int) -> Row | None:
        return self._indexed(table).get(index)

    def in_service(self, table: str) -> list[Row]:
        return [row for row in self[table] if row.flag("in_service", True)]

    def having(self, column: str) -> list[str]:
        """Name the tables that have this column."""
        return [
            table
            for table, frame in self._net.items()
            if _is_frame(frame)
            and isinstance(frame.get("dtype"), dict)
            and column in frame["dtype"]
        ]

    def _indexed(self, table: str) -> dict[int, Row]:
        if table not in self._rows:
            self._rows[table] = self._read(table) if table in self._net else {}
        return self._rows[table]

    def _read(self, table: str) -> dict[int, Row]:
        frame = self._net[table]
        damaged = InputError(f"{self.source}: its table {quote(table)} is damaged. {_REMEDY}")
        if not _is_frame(frame):
            raise damaged
        content = self._decode(frame.get("_object"), table)
        try:
            rows = [
                Row(self.source, table, index, dict(zip(content["columns"], cells, strict=True)))
                for index, cells in zip(content["index"], content["data"], strict=True)
            ]
        except (KeyError, TypeError, ValueError):
            raise damaged from None
        seen: dict[int, Row] = {}
        for row in rows:
            if not isinstance(row.index, int) or not 0 <= row.index < 2**53 or row.index in seen:
                raise InputError(
                    f"{self.source}: its table {quote(table)} has the index {quote(row.index)}. "
                    "Give each row a whole number of its own, from 0 up."
                )
            seen[row.index] = row
        return seen

    def _decode(self, value: object, table: str = "") -> Any:
        """Parse a string of JSON. pandapower nests each table as such a string."""
        if not isinstance(value, str):
            return value
        place = f"{self.source}, table {quote(table)}" if table else self.source
        try:
            return json.loads(value)
        except json.JSONDecodeError as error:
            raise InputError(
                f"{place}:{error.lineno}: this is not valid JSON ({error.msg}). {_REMEDY}"
            ) from None
        except (RecursionError, ValueError):
            raise InputError(
                f"{place} has too deep a nest or too long a number. {_REMEDY}"
            ) from None


def _is_frame(value: object) -> bool:
    return isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame")


def table_row(tables: Tables, table: str, element: Row, step_column: str) -> Row:
    """Return the row of a characteristic table for the step at which an element stands."""
    wanted = element.number("id_characteristic_table"), element.number(step_column)
    for row in tables[table]:
        if (row.number("id_characteristic"), row.number("step")) == wanted:
            return row
    raise InputError(
        f"{element.owner} needs characteristic {wanted[0]:g} at step {wanted[1]:g}, which {table} "
        "does not have. Add that row."
    )
