"""From the tables of a case to a grid."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf, radians
from pathlib import Path

from mcsim.errors import InputError
from mcsim.grid.checks import check_limits, with_remarks
from mcsim.grid.lookup import RouteNames
from mcsim.grid.matpower.tables import Record, Tables
from mcsim.grid.model import Absent, Branch, Bus, DCLine, Generator, Grid
from mcsim.text import abridged

_RATE_B, _ANGLE_LIMITS = 6, slice(11, 13)
_SLACK, _ISOLATED = 3, 4


def read_matpower(path: Path) -> Grid:
    """Read a .m or .mat file of either version of the format, without running it."""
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
    if overlong := case.tables.overlong_costs:
        case.warnings.append(
            "These costs have more figures than their NCOST calls for, and as in MATPOWER the last "
            f"are not read: {abridged(overlong)}. Correct NCOST, or pad the rows with zeros only."
        )
    return with_remarks(grid, case.notes, case.warnings)


class _Case:
    """The tables of one file, and what has been learnt from those read so far."""

    def __init__(self, path: Path) -> None:
        self.tables = Tables(path)
        self.nodes: dict[float, int | None] = {}  # By bus number; None for an isolated bus.
        self.absent: list[Absent] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        if unused := self.tables.unused:
            self.notes.append(f"These fields of the case are not used: {abridged(unused)}.")

    def read_buses(self) -> tuple[Bus, ...]:
        records = self.tables.records("bus")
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
                f"{lost_mw:g} MW of demand: {abridged([bus.id for bus in self.absent])}."
            )
        return tuple(buses)

    def read_generators(self) -> Iterator[Generator]:
        records = self.tables.records("gen")
        for row, technology in zip(records, self.tables.technologies(), strict=True):
            if None in self._ends(row, "GEN_BUS") or row["STATUS"] <= 0:
                self.absent.append(Absent("generator", row.number, row.name))
                continue
            low, high = row["PMIN"], row["PMAX"]
            check_limits(low, high, row.owner)
            cost, (start, stop) = self.tables.cost(row), self.tables.switching_costs(row)
            unit = Generator(row.number, int(row["GEN_BUS"]), low, high, cost, name=row.name)
            unit = replace(unit, technology=technology, start_cost=start, stop_cost=stop)
            yield replace(unit, has_cost=self.tables.has_costs)

    def read_branches(self) -> Iterator[Branch]:
        base_mva, route_name, angle_bound = self.tables.base_mva(), RouteNames(), 0
        for row in self.tables.records("branch"):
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
            yield replace(branch, emergency_mw=_short_term_rating(row))
        if angle_bound:
            self.notes.append(
                "Angle-difference limits (ANGMIN, ANGMAX) are not enforced. They are tighter than "
                f"the MW limit on {angle_bound:,} of the branches."
            )

    def read_dclines(self) -> Iterator[DCLine]:
        for row in self.tables.records("dcline"):
            if None in self._ends(row, "F_BUS", "T_BUS") or row["STATUS"] <= 0:
                continue
            start, end, low, high = int(row["F_BUS"]), int(row["T_BUS"]), row["PMIN"], row["PMAX"]
            check_limits(low, high, row.owner)
            if not 0 <= row["LOSS1"] < 1:
                raise InputError(f"{row.owner} has LOSS1 {row['LOSS1']:g}. Give a share below 1.")
            if low < 0 < row["LOSS1"]:
                self.warnings.append(
                    f"DC line {row.number} can run backwards, and then its loss LOSS1 turns into "
                    "a gain, as in MATPOWER. Write it as two one-way lines."
                )
            cost, name = self.tables.cost(row), row.name or f"{start}-{end}"
            yield DCLine(row.number, start, end, low, high, row["LOSS0"], row["LOSS1"], cost, name)

    def _ends(self, row: Record, *columns: str) -> list[int | None]:
        for column in columns:
            if row[column] not in self.nodes:
                raise InputError(
                    f"{row.owner} is at bus {row[column]:.15g}, which mpc.bus does not have. "
                    f"Correct its {column}."
                )
        return [self.nodes[row[column]] for column in columns]


def _short_term_rating(row: Record) -> float | None:
    """MATPOWER reads a RATE_B of 0 as no limit, but files write that where they have no figure."""
    rating = row.values[_RATE_B]
    return rating if rating > 0 else None


def _angle_limit_could_bind(branch: Branch, limits: list[float]) -> bool:
    swing = abs(branch.reactance) * branch.limit_mw + abs(branch.shift)
    return any(0 < abs(limit) < 360 and radians(abs(limit)) < swing for limit in limits)
