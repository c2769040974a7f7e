"""Lines, system switching devices, and the FACTS devices that act as one of them."""

from collections.abc import Iterator
from math import inf

from mcsim.errors import InputError
from mcsim.grid.model import Absent, Branch
from mcsim.grid.psse.case import Case
from mcsim.grid.psse.ids import id_of
from mcsim.grid.psse.records import Record
from mcsim.text import quote

_SWITCH_REACTANCE = 0.0001
_BYPASSED, _CONSTANT_IMPEDANCE = 2, 3


def lines(case: Case) -> Iterator[Branch]:
    """Yield the lines and the closed switches, and add the lines' shunts to their buses."""
    kinds = ("branch", "line", None), ("switching device", "switch", _SWITCH_REACTANCE)
    for noun, prefix, default_reactance in kinds:
        for record in case.raw[noun]:
            start, end = ends = distinct_buses(case, record, "I", "J")
            id = case.claim(id_of(prefix, record, *ends), record, "CKT")
            name = branch_name(case, record, ends)
            if not (record.is_on() and start in case.nodes and end in case.nodes):
                case.absent.append(Absent("branch", id, name))
                continue
            for bus, conductance in (start, "GI"), (end, "GJ"):
                case.shunt_mw[bus] += record.number(conductance, 0) * case.raw.base_mva
            reactance = record.number("X", default_reactance) / case.raw.base_mva
            nodes, (limit, emergency) = (case.nodes[start], case.nodes[end]), ratings(record)
            yield Branch(id, *nodes, reactance, 0.0, limit, name, emergency)


def series_devices(case: Case) -> Iterator[Branch]:
    """Yield the FACTS devices of fixed series reactance. A shunt one moves no active power."""
    for record in case.raw["FACTS device"]:
        name, mode = record.text("NAME"), record.code("MODE", 0, 8, default=1)
        if not (mode and record.whole("J", 0)):
            continue
        start, end = distinct_buses(case, record, "I", "J")
        id = case.claim(f"facts:{name}", record, "NAME")
        if not (start in case.nodes and end in case.nodes):
            case.absent.append(Absent("branch", id))
        elif mode in (_BYPASSED, _CONSTANT_IMPEDANCE):
            reactance = 0.0 if mode == _BYPASSED else record.number("SET2", 0) / case.raw.base_mva
            yield Branch(id, case.nodes[start], case.nodes[end], reactance)
        else:
            raise InputError(
                f"{record.place}: the FACTS device {quote(name)} controls the flow from bus "
                f"{start} to bus {end}, which mcsim does not model. Set its MODE to 2 to bypass "
                "it, to 3 for the fixed reactance SET2, or to 0 to open it."
            )


def distinct_buses(case: Case, record: Record, *columns: str) -> list[int]:
    buses = [case.bus(record, column) for column in columns]
    if len(set(buses)) < len(buses):
        raise InputError(f"{record.owner} joins a bus to itself. Correct its {columns[-1]}.")
    return buses


def branch_name(case: Case, record: Record, buses: list[int]) -> str:
    """Return its own name, or else one made of its buses' names if they have any."""
    names = list(map(case.name, buses))
    return record.text("NAME") or ("-".join(names) if all(names) else "")


def ratings(record: Record) -> tuple[float, float | None]:
    """Return the normal and the emergency rating. A zero stands for none."""
    return record.size("RATE1") or inf, record.size("RATE2") or None
