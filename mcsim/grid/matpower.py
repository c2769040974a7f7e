"""MATPOWER case files, read by MATPOWER's own DC conventions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf, isfinite, isnan, radians
from pathlib import Path

from mcsim.errors import InputError
from mcsim.grid.checks import MAX_FILE_BYTES, check_limits, check_size, with_remarks
from mcsim.grid.costs import piecewise_cost, polynomial_cost
from mcsim.grid.lookup import RouteNames, listing
from mcsim.grid.mfile import Field, read_fields
from mcsim.grid.model import Absent, Branch, Bus, Cost, DCLine, Generator, Grid
from mcsim.text import read_text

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
_ANGLE_LIMITS = slice(11, 13)
_SLACK, _ISOLATED = 3, 4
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
        "storage": "storage",
        "switches": "switch",
        "three-phase elements": "bus3p buslink gen3p line3p load3p xfmr3p",
    }.items()
    for field in fields.split()
}


@dataclass(frozen=True)
class _Record:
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


def read_matpower(path: Path) -> Grid:
    """Read a case file of either version of the format, without running it."""
    case = _Case(path)
    buses = case.read_buses()
    grid = Grid(
        name=path.stem,
        node_count=len(buses),
        buses=buses,
        generators=tuple(case.read_generators()),
        branches=tuple(case.read_branches()),
        dclines=tuple(case.read_dclines()),
        absent=tuple(case.absent),
    )
    return with_remarks(grid, case.notes, case.warnings)


class _Case:
    """The tables of one file, and what has been learnt from those read so far."""

    def __init__(self, path: Path) -> None:
        self.fields = _supported_fields(path)
        self.nodes: dict[float, int | None] = {}  # By bus number; None for an isolated bus.
        self.absent: list[Absent] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        if unread := [name for name in self.fields if name not in _UNDERSTOOD]:
            self.notes.append(f"These fields of the case are not used: {listing(unread)}.")

    def read_buses(self) -> tuple[Bus, ...]:
        records = self._records("bus")
        zone = "BUS_AREA" if len({row["BUS_AREA"] for row in records}) > 1 else "ZONE"
        buses: list[Bus] = []
        lost_mw = 0.0
        for row in records:
            number, kind = int(row["BUS_I"]), row["BUS_TYPE"]
            if number != row["BUS_I"] or abs(number) > 2**53 or number in self.nodes:
                raise InputError(
                    f"{row.owner} has the number {row['BUS_I']:.15g}. "
                    "Give each bus a whole number of its own."
                )
            if kind not in (1, 2, _SLACK, _ISOLATED):
                raise InputError(f"{row.owner} has BUS_TYPE {kind:g}. It must be 1, 2, 3 or 4.")
            node = self.nodes[number] = None if kind == _ISOLATED else len(buses)
            if node is None:
                self.absent.append(Absent("bus", number, row.name))
                lost_mw += row["PD"]
            else:
                slack, area = kind == _SLACK, f"{row[zone]:.15g}"
                buses.append(Bus(number, node, row["PD"], row["GS"], slack, row.name, area))
        if self.absent:
            self.notes.append(
                f"Buses marked as isolated (type 4) are left out, with all that they connect and "
                f"{lost_mw:g} MW of demand: {listing([bus.id for bus in self.absent])}."
            )
        return tuple(buses)

    def read_generators(self) -> Iterator[Generator]:
        records = self._records("gen")
        for row in records:
            if None in self._ends(row, "GEN_BUS") or row["STATUS"] <= 0:
                self.absent.append(Absent("generator", row.number, row.name))
                continue
            low, high = row["PMIN"], row["PMAX"]
            check_limits(low, high, row.owner)
            cost = self._cost(row, len(records))
            yield Generator(row.number, int(row["GEN_BUS"]), low, high, cost, name=row.name)

    def read_branches(self) -> Iterator[Branch]:
        base_mva, route_name, angle_bound = self._base_mva(), RouteNames(), 0
        for row in self._records("branch"):
            start, end = self._ends(row, "F_BUS", "T_BUS")
            name = row.name or route_name(int(row["F_BUS"]), int(row["T_BUS"]))
            if start is None or end is None or row["STATUS"] == 0:
                self.absent.append(Absent("branch", row.number, name))
                continue
            if row["RATE_A"] < 0:
                raise InputError(f"{row.owner} has a negative RATE_A. Write 0 for no limit.")
            reactance = row["BR_X"] * (row["TAP"] or 1.0) / base_mva
            limit = row["RATE_A"] or inf
            branch = Branch(row.number, start, end, reactance, radians(row["SHIFT"]), limit, name)
            angle_bound += _angle_limit_could_bind(branch, row.values[_ANGLE_LIMITS])
            yield branch
        if angle_bound:
            self.notes.append(
                "Angle-difference limits (ANGMIN, ANGMAX) are not enforced. They are tighter than "
                f"the MW limit on {angle_bound:,} of the branches."
            )

    def read_dclines(self) -> Iterator[DCLine]:
        records = self._records("dcline")
        for row in records:
            if None in self._ends(row, "F_BUS", "T_BUS") or row["STATUS"] <= 0:
                continue
            start, end, low, high = int(row["F_BUS"]), int(row["T_BUS"]), row["PMIN"], row["PMAX"]
            check_limits(low, high, row.owner)
            if not 0 <= row["LOSS1"] < 1:
                raise InputError(f"{row.owner} has LOSS1 {row['LOSS1']:g}. Give a share below 1.")
            if low < 0 < row["LOSS1"]:
                self.notes.append(
                    f"DC line {row.number} can run backwards, and then its loss LOSS1 turns into "
                    "a gain, as in MATPOWER. Two one-way lines avoid that."
                )
            cost, name = self._cost(row, len(records)), row.name or f"{start}-{end}"
            yield DCLine(row.number, start, end, low, high, row["LOSS0"], row["LOSS1"], cost, name)

    def _records(self, table: str) -> list[_Record]:
        rows = self.fields[table].rows if table in self.fields else []
        matrix = [row.numbers() for row in rows]
        needed = max(_COLUMNS[table].values()) + 1
        records: list[_Record] = []
        for row, values, name in zip(rows, matrix, self._names(table, len(rows)), strict=True):
            records.append(_Record(table, len(records) + 1, name, row.place, values))
            if len(values) < needed or len(values) != len(matrix[0]):
                raise InputError(
                    f"{records[-1].owner} has {len(values)} values. Every row of mpc.{table} needs "
                    f"at least {needed}, and as many as the first, which has {len(matrix[0])}."
                )
        return records

    def _names(self, table: str, count: int) -> list[str]:
        field = self.fields.get(f"{table}_name")
        if field is None:
            return [""] * count
        in_one_row = len(field.rows) == 1 < count
        names = field.rows[0].labels() if in_one_row else [row.label() for row in field.rows]
        if len(names) != count:
            raise InputError(
                f"{field.place}: mpc.{field.name} has {len(names)} names for the {count} rows of "
                f"mpc.{table}. Give one for each row."
            )
        return names

    def _ends(self, row: _Record, *columns: str) -> list[int | None]:
        for column in columns:
            if row[column] not in self.nodes:
                raise InputError(
                    f"{row.owner} is at bus {row[column]:.15g}, which mpc.bus does not have. "
                    f"Correct its {column}."
                )
        return [self.nodes[row[column]] for column in columns]

    def _cost(self, record: _Record, count: int) -> Cost:
        field = self.fields.get(f"{record.table}cost")
        if field is None:
            return Cost()
        if len(field.rows) not in (count, 2 * count):  # A second half prices reactive power.
            raise InputError(
                f"{field.place}: mpc.{field.name} has {len(field.rows)} rows, and "
                f"mpc.{record.table} has {count}. Give one cost for each."
            )
        row = field.rows[record.number - 1]
        return _parse_cost(row.numbers(), replace(record, place=row.place).owner)

    def _base_mva(self) -> float:
        field = self.fields["baseMVA"]
        values = [value for row in field.rows for value in row.numbers()]
        if len(values) != 1 or not 0 < values[0] < inf:
            raise InputError(f"{field.place}: mpc.baseMVA must be one positive number.")
        return values[0]


def _supported_fields(path: Path) -> dict[str, Field]:
    fields = {}
    for field in read_fields(read_text(path, limit_bytes=MAX_FILE_BYTES), str(path)):
        if field.name in _SIZED:
            check_size(_SIZED[field.name], len(field.rows), str(path))
        if field.rows and (what := _NOT_MODELLED.get(field.name.partition(".")[0])):
            raise InputError(
                f"{field.place}: mpc.{field.name} describes {what}, which mcsim does not model. "
                "Remove it to study the grid without."
            )
        if field.rows or field.name == "branch":
            fields[field.name] = field
    for name in ("baseMVA", "bus", "gen", "branch", "gencost"):
        if name not in fields:
            raise InputError(
                f"{path} has no mpc.{name}. A MATPOWER case needs baseMVA, bus, gen, branch and "
                "gencost to be dispatched."
            )
    return fields


def _parse_cost(values: list[float], owner: str) -> Cost:
    """Read a row of MODEL, STARTUP, SHUTDOWN, NCOST and the figures, padded with zeros."""
    if len(values) < 4 or values[0] not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError(
            f"{owner} has a cost of unknown form. The row must start with 1 (piecewise linear) "
            "or 2 (polynomial), two start and stop costs, and NCOST."
        )
    model, _, _, count, *figures = values
    needed = 2 * count if model == _PIECEWISE else count
    if count % 1 or not 0 <= needed <= len(figures) or any(figures[int(needed) :]):
        raise InputError(
            f"{owner} has NCOST {count:g}, which does not fit the {len(figures)} figures after "
            "it. Correct NCOST, and pad the row with zeros only."
        )
    figures = figures[: int(needed)]
    if model == _POLYNOMIAL:
        return polynomial_cost(figures[::-1], owner)
    return piecewise_cost(list(zip(figures[::2], figures[1::2], strict=True)), owner)


def _angle_limit_could_bind(branch: Branch, limits: list[float]) -> bool:
    swing = abs(branch.reactance) * branch.limit_mw + abs(branch.shift)
    return any(0 < abs(limit) < 360 and radians(abs(limit)) < swing for limit in limits)
