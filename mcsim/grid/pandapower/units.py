"""The elements of a network that produce or move power, with their limits and costs."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf

from mcsim.errors import InputError
from mcsim.grid.checks import check_limits
from mcsim.grid.costs import piecewise_cost, polynomial_cost
from mcsim.grid.model import Absent, Cost, DCLine, Generator
from mcsim.grid.pandapower.tables import Row, Tables
from mcsim.grid.pandapower.topology import Topology
from mcsim.grid.technology import technology_of
from mcsim.text import abridged

# A table's p_mw times this is what the element injects.
_SIGN = {"ext_grid": 1, "gen": 1, "sgen": 1, "asymmetric_sgen": 1, "load": -1, "storage": -1}

# For each missing figure: what follows from it, and the remedy.
_GAPS = {
    "cost": ("These units have no cost, so they run for free", "a row in poly_cost"),
    "min": ("These units have no min_p_mw, so they can go below zero without limit", "one"),
    "max": ("These units have no max_p_mw, so they have no upper limit", "one"),
    "link": ("These DC lines have no max_p_mw, so they have no limit", "one"),
}


def is_dispatchable(row: Row) -> bool:
    """Apply rundcopp's rule, in which ``controllable`` has a different default in each table."""
    if row.table not in _SIGN or row.table == "asymmetric_sgen":
        return False
    return row.table == "ext_grid" or row.flag("controllable", row.table == "gen")


def set_point(row: Row) -> float:
    """Return the MW of an element that is not dispatched, in its table's own direction."""
    if row.table == "gen":
        return row.number("p_mw")  # rundcopp scales every other table, but not this one.
    if row.table.endswith("ward"):
        return row.number("ps_mw")
    if row.table == "motor":
        share = row.number("loading_percent", 100.0) / row.positive("efficiency_percent", 100.0)
        power = row.number("pn_mech_mw") * share
    elif row.table.startswith("asymmetric"):
        power = sum(row.number(f"p_{phase}_mw") for phase in "abc")
    else:
        power = row.number("p_mw")
    return power * row.number("scaling", 1.0)


class Units:
    """The generators and DC lines of a network, and what had to be assumed of them."""

    def __init__(self, tables: Tables, topology: Topology) -> None:
        self._tables = tables
        self._topology = topology
        self._costs = _cost_rows(tables)
        self._gaps: dict[str, list[str]] = {}
        self.absent: list[Absent] = []
        self.notes: list[str] = []
        self.generators = tuple(self._generators())
        self.dclines = tuple(self._dclines())
        self.warnings = [
            f"{_GAPS[gap][0]}: {abridged(ids)}. Give each {_GAPS[gap][1]} in the network."
            for gap, ids in self._gaps.items()
        ]

    def _generators(self) -> Iterator[Generator]:
        for table, sign in _SIGN.items():
            for row in self._tables[table]:
                dispatchable = is_dispatchable(row)
                if table == "load" and not dispatchable:
                    continue
                if not self._topology.is_live(row, "bus"):
                    self.absent.append(Absent("generator", row.id, row.name))
                    continue
                limits = self._limits(row) if dispatchable else (set_point(row),) * 2
                low, high = sorted(sign * limit + 0.0 for limit in limits)  # No negative zero.
                if dispatchable and row.id not in self._costs:
                    self._gap(row, "cost")
                # To rundcopp a fixed gen is still a unit, and other fixed elements are just load.
                cost = self._cost(row, sign) if dispatchable or table == "gen" else Cost()
                bus, technology = self._topology.bus(row), technology_of(kind=row.text("type"))
                yield Generator(row.id, bus, low, high, cost, dispatchable, row.name, technology)

    def _limits(self, row: Row) -> tuple[float, float]:
        low, high = row.number("min_p_mw", -inf), row.number("max_p_mw", inf)
        check_limits(low, high, row.owner)
        if low == -inf:
            self._gap(row, "min")
        if high == inf:
            self._gap(row, "max")
        return low, high

    def _dclines(self) -> Iterator[DCLine]:
        """Restate rundcopp's ``sent = (1 + loss_percent / 100) received + loss_mw``."""
        for row in self._tables["dcline"]:
            if not self._topology.is_live(row, "from_bus", "to_bus"):
                continue
            start, end = self._topology.bus(row, "from_bus"), self._topology.bus(row, "to_bus")
            loss, fixed = row.number("loss_percent", 0.0) / 100, row.number("loss_mw", 0.0)
            most = row.number("max_p_mw", inf)
            if loss < 0:
                raise row.fault("loss_percent", "zero or more")
            if most == inf:
                self._gap(row, "link")
            check_limits(fixed, most, row.owner)
            if row.number("p_mw") > 0:
                figures = fixed, most, fixed / (1 + loss), loss / (1 + loss)
            else:
                # The from bus now receives, so the loss is a negative share of a negative flow.
                figures = (fixed - most) / (1 + loss), 0.0, fixed, 0.0 - loss
                self.notes.append(
                    f"{row.id} carries power only from bus {end} to bus {start}, since its p_mw is "
                    "not positive."
                )
            name = row.name or f"{start}-{end}"
            yield DCLine(row.id, start, end, *figures, self._cost(row, 1), name)

    def _cost(self, element: Row, sign: int) -> Cost:
        """Return the cost of the injection, from a row that prices ``sign`` times it."""
        row = self._costs.get(element.id)
        if row is None:
            return Cost()
        if row.table == "pwl_cost":
            points = [(sign * power, value) for power, value in _cost_points(row)]
            return piecewise_cost(points[::sign], element.owner)
        constant, linear = row.number("cp0_eur", 0.0), row.number("cp1_eur_per_mw", 0.0)
        terms = constant, sign * linear, row.number("cp2_eur_per_mw2", 0.0)
        return polynomial_cost(terms, element.owner)

    def _gap(self, row: Row, figure: str) -> None:
        self._gaps.setdefault(figure, []).append(row.id)


def _cost_rows(tables: Tables) -> dict[str, Row]:
    """Return the row that prices each element's active power, by the element's id."""
    rows: dict[str, Row] = {}
    for row in (*tables["poly_cost"], *tables["pwl_cost"]):
        if row.text("power_type") == "q":
            continue
        element = f"{row.choice('et', (*_SIGN, 'dcline'))}:{row.whole('element')}"
        if rows.setdefault(element, row) is not row:
            raise InputError(
                f"{row.owner} is a second cost for {element}, after {rows[element].id}. Keep one."
            )
    return rows


def _cost_points(row: Row) -> list[tuple[float, float]]:
    """Turn segments [from MW, to MW, $/MWh] into points. The first segment points at the origin."""
    try:
        segments = [(float(a), float(b), float(slope)) for a, b, slope in row.cells["points"]]
        start, _, slope = segments[0]
    except (LookupError, TypeError, ValueError, OverflowError):
        raise row.fault("points", "a list of [from MW, to MW, cost per MWh]") from None
    if any(before[1] != after[0] for before, after in pairwise(segments)):
        raise row.fault("points", "segments that each start where the last one ends")
    points = [(start, start * slope)]
    for start, end, slope in segments:
        points.append((end, points[-1][1] + (end - start) * slope))
    return points
