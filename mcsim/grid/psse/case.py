"""The buses of a RAW file, and what has been learnt from the sections read so far."""

from collections import defaultdict
from collections.abc import Iterable

from mcsim.errors import InputError
from mcsim.grid.model import Absent, Bus
from mcsim.grid.psse.records import Record
from mcsim.grid.psse.sections import Raw
from mcsim.text import abridged

LOAD_BUS, SLACK, ISOLATED = 1, 3, 4


class Case:
    """``nodes`` has the buses in service. Star points take the nodes after theirs."""

    def __init__(self, raw: Raw) -> None:
        self.raw = raw
        self.records: dict[int, Record] = {}
        self.nodes: dict[int, int] = {}
        self.absent: list[Absent] = []
        self.demand_mw: dict[int, float] = defaultdict(float)
        self.shunt_mw: dict[int, float] = defaultdict(float)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._places: dict[str, str] = {}
        self._unattached: list[str] = []
        for record in raw["bus"]:
            number = record.code("I", 1, 999_999)
            self.claim(f"bus {number}", record, "number")
            self.records[number] = record
            if self.kind(number) == ISOLATED:
                self.absent.append(Absent("bus", number, record.text("NAME")))
            else:
                self.nodes[number] = len(self.nodes)
        self.node_count = len(self.nodes)

    def kind(self, bus: int) -> int:
        return self.records[bus].code("IDE", LOAD_BUS, ISOLATED, default=LOAD_BUS)

    def name(self, bus: int) -> str:
        """Return a bus's name, unless that is only a number."""
        name = self.records[bus].text("NAME")
        return "" if name.isdigit() else name

    def bus(self, record: Record, column: str = "I") -> int:
        """Return the bus that a record names. A minus sign only marks the metered end."""
        if (number := abs(record.whole(column))) not in self.records:
            raise InputError(
                f"{record.owner} is at bus {number}, which the file does not have. "
                f"Correct its {column}."
            )
        return number

    def is_attached(self, record: Record, name: str, buses: Iterable[int]) -> bool:
        """Whether a device touches any bus of the file. One that does not will be named."""
        if any(abs(bus) in self.records for bus in buses):
            return True
        self._unattached.append(f"{record.noun} {name}")
        return False

    def claim(self, id: str, record: Record, column: str) -> str:
        """Return an id, unless another element has it."""
        if self._places.setdefault(id, record.place) != record.place:
            raise InputError(
                f"{record.place}: {id} is here and at {self._places[id]}. Keep one, or give each "
                f"its own {column}."
            )
        return id

    def new_node(self) -> int:
        self.node_count += 1
        return self.node_count - 1

    def buses(self, xy: dict[int, tuple[float, float]]) -> tuple[Bus, ...]:
        """Return the buses in service, once all that draws power has been read."""
        if isolated := [bus for bus in self.records if bus not in self.nodes]:
            lost_mw = sum(self.demand_mw[bus] for bus in isolated)
            self.notes.append(
                f"Buses marked as isolated (type 4) are left out, with all that they connect and "
                f"{lost_mw:g} MW of demand: {abridged(isolated)}."
            )
        if self._unattached:
            self.warnings.append(
                "These are at buses that the file does not have, so they take no part: "
                f"{abridged(self._unattached)}. Correct their buses, or remove them."
            )
        zones = self._zones()
        return tuple(
            Bus(
                bus,
                node,
                self.demand_mw[bus],
                self.shunt_mw[bus],
                slack=self.kind(bus) == SLACK,
                name=self.records[bus].text("NAME"),
                zone=zones[bus],
                xy=xy.get(bus),
            )
            for bus, node in self.nodes.items()
        )

    def _zones(self) -> dict[int, str]:
        """Return each bus's area, or its zone if there is one area, by name if each has its own."""
        areas = {self.records[bus].whole("AREA", 1) for bus in self.nodes}
        noun = "area" if len(areas) > 1 else "zone"
        numbers = {bus: self.records[bus].whole(noun.upper(), 1) for bus in self.nodes}
        given = {record.whole("I"): record.text("NAME") for record in self.raw[noun]}
        names = {number: given.get(number) or str(number) for number in numbers.values()}
        if len(set(names.values())) < len(names):
            names = {number: str(number) for number in names}
        return {bus: names[number] for bus, number in numbers.items()}
