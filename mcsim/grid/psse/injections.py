"""What gives or takes power at one bus: generators, loads, shunts and induction machines."""

from collections.abc import Iterator

from mcsim.grid.checks import check_limits
from mcsim.grid.model import Absent, Generator
from mcsim.grid.psse.case import LOAD_BUS, Case
from mcsim.grid.psse.ids import id_of
from mcsim.text import abridged, counted

NO_LIMIT_MW = 9999.0
RENEWABLE = "Renewable"


def generators(case: Case) -> Iterator[Generator]:
    """Yield the machines in service. A RAW file gives them no cost."""
    off_mw, stranded = [], []
    for record in case.raw["generator"]:
        bus = case.bus(record)
        id = case.claim(id_of("gen", record, bus), record, "ID")
        name = case.name(bus) and f"{case.name(bus)} {record.text('ID', '1')}"
        low, high = record.number("PB", -NO_LIMIT_MW), record.number("PT", NO_LIMIT_MW)
        if not record.is_on():
            off_mw.append(max(high, 0))
        elif case.kind(bus) == LOAD_BUS:
            stranded.append(id)
        elif bus in case.nodes:
            check_limits(low, high, f"{record.place}: {id}")
            technology = RENEWABLE if record.whole("WMOD", 0) in (1, 2, 3) else ""
            yield Generator(id, bus, low, high, name=name, technology=technology, has_cost=False)
            continue
        case.absent.append(Absent("generator", id, name))
    if off_mw:
        case.notes.append(
            f"The file has {counted(len(off_mw), 'unit')} with {sum(off_mw):,.0f} MW out of "
            "service. To use one that is only switched off in this snapshot, set its STAT to 1."
        )
    if stranded:
        case.warnings.append(
            "These units are at buses of type 1, where PSS/E has no generation, so they are left "
            f"out: {abridged(stranded)}. To use them, set IDE to 2 for their buses."
        )


def read_loads(case: Case) -> Iterator[Generator]:
    """Add each load to its bus's demand, as it is at rated voltage. Yield the generation in it."""
    special = []
    for record in case.raw["load"]:
        bus = case.bus(record)
        id = case.claim(id_of("load", record, bus), record, "ID")
        if not record.is_on():
            continue
        mw = sum(record.number(part, 0) for part in ("PL", "IP", "YP"))
        case.demand_mw[bus] += mw
        if mw and (record.whole("INTRPT", 0) or not record.whole("SCALE", 1)):
            special.append(id)
        if record.whole("DGENF", 0) and (own_mw := record.number("DGENP", 0)):
            yield from _fixed(case, id_of("dgen", record, bus), bus, own_mw)
    if special:
        case.notes.append(
            "These loads are marked as interruptible or not scalable, but are demand like any "
            f"other: {abridged(special)}. To treat one otherwise, set its STAT to 0 and list it "
            "under loads."
        )


def read_induction_machines(case: Case) -> Iterator[Generator]:
    """Add each motor to its bus's demand, and yield those that generate. Losses are left out."""
    for record in case.raw["induction machine"]:
        id = id_of("induction", record, bus := record.whole("I"))
        if record.is_on() and case.is_attached(record, f"at bus {bus}", [bus]):
            bus, mw = case.bus(record), record.number("PSET")
            case.claim(id, record, "ID")
            case.demand_mw[bus] += max(mw, 0)
            if mw < 0:
                yield from _fixed(case, id, bus, -mw)


def read_shunts(case: Case) -> None:
    """Switched shunts have no conductance, so only the fixed ones count."""
    for record in case.raw["fixed shunt"]:
        bus = case.bus(record)
        if record.is_on():
            case.shunt_mw[bus] += record.number("GL", 0)


def _fixed(case: Case, id: str, bus: int, mw: float) -> Iterator[Generator]:
    if bus in case.nodes:
        yield Generator(id, bus, mw, mw, dispatchable=False)
    else:
        case.absent.append(Absent("generator", id))
