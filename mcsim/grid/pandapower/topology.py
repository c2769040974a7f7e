"""Which buses switches join, and the branches between the nodes that result."""

from collections.abc import Iterator
from math import hypot, inf, sqrt

from scipy.cluster.hierarchy import DisjointSet

from mcsim.errors import InputError
from mcsim.grid.lookup import RouteNames
from mcsim.grid.model import Absent, Branch
from mcsim.grid.pandapower.tables import Row, Tables
from mcsim.grid.pandapower.transformers import SIDES, Winding, windings

_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
# What rundcopp assumes of a switch, of which the table gives only the impedance's magnitude.
_SWITCH_R_OVER_X = 0.5


class Topology:
    """The nodes and branches of a network. ``node`` maps each bus in service to its node."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._buses = {row.index: row for row in tables["bus"]}
        self._route_name = RouteNames()
        self._open: set[tuple[str, int, int]] = set()
        self._couplers: list[Row] = []
        self.node = self._fuse_buses()
        self.node_count = len(set(self.node.values()))
        self.absent = [
            Absent("bus", row.index, row.name)
            for row in tables["bus"]
            if row.index not in self.node
        ]
        self.branches = (
            *self._lines(),
            *self._transformers(),
            *self._stars(),
            *self._impedances(),
            *self._switches(),
        )

    def bus(self, row: Row, column: str = "bus") -> int:
        """Return the bus that a cell names, which must exist."""
        bus = row.whole(column)
        if bus not in self._buses:
            raise InputError(
                f"{row.owner} is at bus {bus}, which the network does not have. "
                f"Correct its {column}."
            )
        return bus

    def kv(self, row: Row, column: str = "bus") -> float:
        return self._buses[self.bus(row, column)].positive("vn_kv")

    def is_live(self, row: Row, *columns: str) -> bool:
        """Whether an element and the buses in these columns are in service and connected."""
        return row.flag("in_service", True) and all(
            bus in self.node and (row.table, row.index, bus) not in self._open
            for bus in (self.bus(row, column) for column in columns)
        )

    def _fuse_buses(self) -> dict[int, int]:
        live = [row.index for row in self._tables.in_service("bus")]
        joined = DisjointSet(live)
        for switch in self._tables["switch"]:
            kind, closed = switch.choice("et", ("b", *_SWITCHED)), switch.flag("closed", True)
            if kind != "b" and not closed:
                self._open.add(self._opened_end(switch, _SWITCHED[kind]))
            elif kind == "b" and closed:
                ends = self.bus(switch), self.bus(switch, "element")
                if not all(end in joined for end in ends):
                    continue
                if switch.number("z_ohm", 0.0) > 0:
                    self._couplers.append(switch)
                else:
                    joined.merge(*ends)
        nodes: dict[int, int] = {}
        return {bus: nodes.setdefault(joined[bus], len(nodes)) for bus in live}

    def _opened_end(self, switch: Row, table: str) -> tuple[str, int, int]:
        element, bus = self._tables.find(table, switch.whole("element")), self.bus(switch)
        sides = SIDES.get(table, ("from", "to"))
        if element is None or bus not in (element.whole(f"{side}_bus") for side in sides):
            raise InputError(
                f"{switch.owner} is open, but no {table} {switch.whole('element')} ends at its "
                f"bus {bus}. Correct its bus or its element."
            )
        return table, element.index, bus

    def _connected(self, table: str, *ends: str) -> list[tuple[Row, str]]:
        """Return the rows that can carry power, each with its name, and record the others."""
        connected = []
        for row in self._tables[table]:
            name = row.name or self._route_name(*(row.text(end) for end in ends))
            if self.is_live(row, *ends):
                connected.append((row, name))
            else:
                self.absent.append(Absent("branch", row.id, name))
        return connected

    def _branch(self, row: Row, name: str, ends: tuple[str, str], winding: Winding) -> Branch:
        start, end = (self.node[self.bus(row, column)] for column in ends)
        return Branch(row.id, start, end, *winding[:2], _limit(row, winding.rating_mw), name)

    def _lines(self) -> Iterator[Branch]:
        ends = "from_bus", "to_bus"
        for row, name in self._connected("line", *ends):
            kv, circuits = self.kv(row, "from_bus"), row.positive("parallel", 1.0)
            ohm = row.number("x_ohm_per_km") * row.number("length_km") / circuits
            loading = row.number("max_loading_percent", 0.0) / 100
            ka = loading * row.number("max_i_ka", 0.0) * row.number("df", 1.0) * circuits
            yield self._branch(row, name, ends, Winding(ohm / kv**2, 0.0, sqrt(3) * kv * ka))

    def _transformers(self) -> Iterator[Branch]:
        ends = "hv_bus", "lv_bus"
        connected = self._connected("trafo", *ends)
        converted = windings(self._tables, [row for row, _ in connected], self.kv)
        for (row, name), (winding,) in zip(connected, converted, strict=True):
            yield self._branch(row, name, ends, winding)

    def _stars(self) -> Iterator[Branch]:
        """Join each three-winding transformer's buses to a node of its own."""
        rows = self._tables.in_service("trafo3w")
        converted = windings(self._tables, rows, self.kv)
        arms = {row.index: star for row, star in zip(rows, converted, strict=True)}
        for row in self._tables["trafo3w"]:
            star = self.node_count
            for i, side in enumerate(SIDES["trafo3w"]):
                label, name = f"trafo3w_{side}:{row.index}", f"{row.name or row.id} {side}"
                if not self.is_live(row, f"{side}_bus"):
                    self.absent.append(Absent("branch", label, name))
                    continue
                self.node_count = star + 1
                node, arm = self.node[self.bus(row, f"{side}_bus")], arms[row.index][i]
                start, end = (node, star) if side == "hv" else (star, node)
                yield Branch(label, start, end, *arm[:2], _limit(row, arm.rating_mw), name)

    def _impedances(self) -> Iterator[Branch]:
        ends = "from_bus", "to_bus"
        for row, name in self._connected("impedance", *ends):
            mva = row.positive("sn_mva")
            yield self._branch(row, name, ends, Winding(row.number("xft_pu") / mva, 0.0, mva))

    def _switches(self) -> Iterator[Branch]:
        ends = "bus", "element"
        for row in self._couplers:
            name = row.name or self._route_name(*(row.text(end) for end in ends))
            ohm = row.number("z_ohm") / hypot(1, _SWITCH_R_OVER_X)
            yield self._branch(row, name, ends, Winding(ohm / self.kv(row) ** 2, 0.0, 0.0))


def _limit(row: Row, rating_mw: float) -> float:
    if rating_mw < 0:
        raise InputError(f"{row.owner} has a negative rating. Write 0 for no limit.")
    return rating_mw or inf
