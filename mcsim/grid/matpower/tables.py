"""The tables of a case as checked rows. Every field is read, noted as unused, or refused."""

from dataclasses import dataclass, replace
from math import inf, isfinite, isnan
from pathlib import Path

from mcsim.errors import InputError
from mcsim.grid.checks import MAX_FILE_BYTES, check_size
from mcsim.grid.costs import piecewise_cost, polynomial_cost
from mcsim.grid.matpower.fields import Field
from mcsim.grid.matpower.matfile import read_mat_fields
from mcsim.grid.matpower.syntax import read_fields
from mcsim.grid.model import Cost
from mcsim.grid.technology import technology_of
from mcsim.text import read_bytes, read_text

# The columns that a DC dispatch needs, by MATPOWER's names, counted from 0.
_COLUMNS = {
    "bus": {"BUS_I": 0, "BUS_TYPE": 1, "PD": 2, "GS": 4, "BUS_AREA": 6, "ZONE": 10},
    "gen": {"GEN_BUS": 0, "STATUS": 7, "PMAX": 8, "PMIN": 9},
    "branch": {"F_BUS": 0, "T_BUS": 1, "BR_X": 3, "RATE_A": 5, "TAP": 8, "SHIFT": 9, "STATUS": 10},
    "dcline": {
        "F_BUS": 0,
        "T_BUS": 1,
        "STATUS": 2,
        "PMIN": 9,
        "PMAX": 10,
        "LOSS0": 15,
        "LOSS1": 16,
    },
}
_MAY_BE_INFINITE = {"PMAX", "PMIN", "RATE_A"}
_PIECEWISE, _POLYNOMIAL = 1, 2

_SIZED = {"bus": "buses", "gen": "generators", "branch": "branches"}
_NOUNS = {"bus": "bus row", "gen": "generator", "branch": "branch", "dcline": "DC line"}
_UNDERSTOOD = {"version", "baseMVA", "areas", "gencost", "dclinecost", "gentype", "genfuel"}
_UNDERSTOOD |= {table + suffix for table in _COLUMNS for suffix in ("", "_name")}
_NOT_MODELLED = {
    field: what
    for what, fields in {
        "user-defined constraints or costs": "A l u N H Cw fparm z0 zl zu",
        "reserve requirements": "reserves",
        "interface flow limits": "if",
        "soft limits": "softlims",
        "a meshed DC grid": "busdc convdc branchdc dcbus dcconv dcbranch",
        "switches": "switch",
        "three-phase elements": "bus3p buslink gen3p line3p load3p xfmr3p",
    }.items()
    for field in fields.split()
}


@dataclass(frozen=True)
class Record:
    """A row of a table. ``number`` counts from 1, and ``place`` is its file and line."""

    table: str
    number: int
    name: str
    place: str
    values: list[float]

    @property
    def owner(self) -> str:
        """The start of an error about this row."""
        name = f" ({self.name})" if self.name else ""
        return f"{self.place}: {_NOUNS[self.table]} {self.number}{name}"

    def __getitem__(self, column: str) -> float:
        value = self.values[_COLUMNS[self.table][column]]
        if isnan(value) or not (isfinite(value) or column in _MAY_BE_INFINITE):
            raise InputError(f"{self.owner} has {value} for {column}. Give a finite number.")
        return value


class Tables:
    """The tables of one file."""

    def __init__(self, path: Path) -> None:
        self._fields = _supported_fields(path)
        self.has_costs = "gencost" in self._fields
        self.overlong_costs: list[str] = []

    @property
    def unused(self) -> list[str]:
        """The fields that have no known meaning."""
        return [name for name in self._fields if name not in _UNDERSTOOD]

    def records(self, table: str) -> list[Record]:
        """Return a table's rows in their order. A table that the file lacks has none."""
        rows = self._fields[table].rows if table in self._fields else []
        matrix = [row.numbers() for row in rows]
        needed = max(_COLUMNS[table].values()) + 1
        records: list[Record] = []
        for row, values, name in zip(rows, matrix, self._names(table, len(rows)), strict=True):
            records.append(Record(table, len(records) + 1, name, row.place, values))
            if len(values) < needed or len(values) != len(matrix[0]):
                raise InputError(
                    f"{records[-1].owner} has {len(values)} values. Every row of mpc.{table} needs "
                    f"at least {needed}, and as many as the first, which has {len(matrix[0])}."
                )
        return records

    def cost(self, record: Record) -> Cost:
        """Return the cost curve of a generator or a DC line."""
        field = self._fields.get(f"{record.table}cost")
        if field is None:
            return Cost()
        count = len(self._fields[record.table].rows)
        if len(field.rows) not in (count, 2 * count):  # A second half prices reactive power.
            raise InputError(
                f"{field.place}: mpc.{field.name} has {len(field.rows)} rows, and "
                f"mpc.{record.table} has {count}. Give one cost for each."
            )
        row = field.rows[record.number - 1]
        cost, unread = _parse_cost(row.numbers(), replace(record, place=row.place).owner)
        if any(unread):
            self.overlong_costs.append(f"{_NOUNS[record.table]} {record.number}")
        return cost

    def switching_costs(self, record: Record) -> list[float]:
        """Return the STARTUP and SHUTDOWN of a generator whose `cost` has been read."""
        if not self.has_costs:
            return [0.0, 0.0]
        return self._fields["gencost"].rows[record.number - 1].numbers()[1:3]

    def technologies(self) -> list[str]:
        """Return each generator's technology. A list of the wrong length is passed over."""
        count = len(self._fields["gen"].rows)
        fuels, kinds, names = map(self._labels, ("genfuel", "gentype", "gen_name"))
        if not (fuels or kinds) and len(names) == 3 * count:
            # RTS-GMLC writes both beside the name. Its CT is no part of a combined cycle.
            fuels, kinds = names[2::3], ["GT" if kind == "CT" else kind for kind in names[1::3]]
        whole = (codes if len(codes) == count else [""] * count for codes in (fuels, kinds))
        return list(map(technology_of, *whole))

    def base_mva(self) -> float:
        """Return the power on which the reactances are per unit."""
        field = self._fields["baseMVA"]
        values = [value for row in field.rows for value in row.numbers()]
        if len(values) != 1 or not 0 < values[0] < inf:
            raise InputError(f"{field.place}: mpc.baseMVA must be one positive number.")
        return values[0]

    def _labels(self, name: str) -> list[str]:
        rows = self._fields[name].rows if name in self._fields else []
        return [label for row in rows for label in row.labels()]

    def _names(self, table: str, count: int) -> list[str]:
        field = self._fields.get(f"{table}_name")
        if field is None:
            return [""] * count
        labels = [row.labels() for row in field.rows]
        in_one_row = len(labels) == 1 < count
        names = labels[0] if in_one_row else [next(iter(row), "") for row in labels]
        if len(names) != count:
            raise InputError(
                f"{field.place}: mpc.{field.name} has {len(names)} names for the {count} rows of "
                f"mpc.{table}. Give one for each row."
            )
        return names


def _supported_fields(path: Path) -> dict[str, Field]:
    if path.suffix.lower() == ".mat":
        found = read_mat_fields(read_bytes(path, limit_bytes=MAX_FILE_BYTES), str(path))
    else:
        found = read_fields(read_text(path, limit_bytes=MAX_FILE_BYTES), str(path))
    fields = {}
    for field in found:
        if field.name in _SIZED:
            check_size(_SIZED[field.name], len(field.rows), str(path))
        if field.rows and field.name.partition(".")[0] == "storage":
            raise InputError(
                f"{field.place}: mpc.{field.name} describes storage, which mcsim takes from the "
                "scenario. Remove it from this file, and list each store under storage there, such "
                "as {name: battery, bus: 3, power_mw: 50, energy_mwh: 200}."
            )
        if field.rows and (what := _NOT_MODELLED.get(field.name.partition(".")[0])):
            raise InputError(
                f"{field.place}: mpc.{field.name} describes {what}, which mcsim does not model. "
                "Remove it to study the grid without."
            )
        if field.rows or field.name == "branch":
            fields[field.name] = field
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in fields:
            raise InputError(
                f"{path} has no mpc.{name}. A MATPOWER case needs baseMVA, bus, gen and branch."
            )
    return fields


def _parse_cost(values: list[float], owner: str) -> tuple[Cost, list[float]]:
    """Read a row of MODEL, STARTUP, SHUTDOWN, NCOST and the figures. Also return any after them."""
    if len(values) < 4 or values[0] not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError(
            f"{owner} has a cost of unknown form. The row must start with 1 (piecewise linear) "
            "or 2 (polynomial), two start and stop costs, and NCOST."
        )
    model, _, _, count, *figures = values
    needed = 2 * count if model == _PIECEWISE else count
    if count % 1 or not 0 <= needed <= len(figures):
        raise InputError(
            f"{owner} has NCOST {count:g}, which does not fit the {len(figures)} figures after "
            "it. Correct NCOST."
        )
    figures, unread = figures[: int(needed)], figures[int(needed) :]
    if model == _POLYNOMIAL:
        return polynomial_cost(figures[::-1], owner), unread
    return piecewise_cost(list(zip(figures[::2], figures[1::2], strict=True)), owner), unread
