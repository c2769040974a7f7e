"""Node-breaker data. Buses stay whole, so it must not cut anything in service from its bus."""

from collections import defaultdict

from mcsim.errors import InputError
from mcsim.grid.psse.case import Case
from mcsim.grid.psse.records import Record
from mcsim.text import quote

# A terminal's type, with the section of its equipment and the columns of that one's buses.
_EQUIPMENT = {
    "L": ("load", "I"),
    "M": ("generator", "I"),
    "I": ("induction machine", "I"),
    "B": ("branch", "IJ"),
    "2": ("transformer", "IJ"),
    "3": ("transformer", "IJK"),
}
_SHUNTS = "F", "S"

Key = tuple[str, frozenset[int], str]


def read_substations(case: Case) -> dict[int, tuple[float, float]]:
    """Refuse a bus that open switches split. Return the buses' longitudes and latitudes."""
    if not case.raw["substation"]:
        return {}
    idle, xy = _out_of_service(case), dict[int, tuple[float, float]]()
    for station in case.raw["substation"]:
        nodes = [line for line in station.more if line.noun == "node"]
        _require_whole_buses(case, station, nodes, idle)
        if any(place := (station.number("LONG", 0), station.number("LATI", 0))):
            xy |= {node.whole("I"): place for node in nodes}
    case.notes.append(
        "Each bus stays whole. The ratings of the switches inside substations are not enforced."
    )
    return xy


def _require_whole_buses(case: Case, station: Record, nodes: list[Record], idle: set[Key]) -> None:
    from scipy.cluster.hierarchy import DisjointSet  # Slow to import, and rarely needed.

    joined = DisjointSet(node.whole("NI") for node in nodes if node.is_on())
    parts: dict[int, set[int | None]] = defaultdict(set)
    for line in station.more:  # The switches come before the terminals.
        if line.noun == "substation switch" and line.whole("STAT", 1):
            ends = line.whole("NI"), line.whole("NJ")
            if all(end in joined for end in ends):
                joined.merge(*ends)
        elif line.noun == "terminal" and line.text("TYP") not in _SHUNTS and _key(line) not in idle:
            is_live = line.whole("NI") in joined
            parts[line.whole("I")].add(joined[line.whole("NI")] if is_live else None)
    for bus, found in parts.items():
        if bus in case.nodes and (len(found) > 1 or None in found):
            raise InputError(
                f"{station.place}: open switches or dead nodes split bus {bus} in the substation "
                f"{quote(station.text('NAME'))}, and mcsim keeps each bus whole. Close them, take "
                "what they cut off out of service, or give each part a bus of its own."
            )


def _key(terminal: Record) -> Key:
    """A terminal gives its bus, node and type, then any other buses, and the equipment's id."""
    kind = terminal.text("TYP")
    count = len(_EQUIPMENT[kind][1]) if kind in _EQUIPMENT else 1
    buses = terminal.whole("I"), *(terminal.whole(2 + k) for k in range(1, count))
    return kind, frozenset(buses), terminal.text(2 + count, "1")


def _out_of_service(case: Case) -> set[Key]:
    idle = set()
    for kind, (noun, columns) in _EQUIPMENT.items():
        for record in case.raw[noun] + case.raw["switching device"] * (kind == "B"):
            if not record.whole("STAT", 1):
                buses = frozenset(abs(record.whole(column, 0)) for column in columns)
                idle.add((kind, buses, record.text("ID" if columns == "I" else "CKT", "1")))
    return idle
