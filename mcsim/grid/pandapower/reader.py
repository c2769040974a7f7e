"""From pandapower's JSON to a grid. Every table is modelled, known not to matter, or refused."""

from collections import defaultdict
from collections.abc import Sequence
from math import inf

from mcsim.errors import InputError
from mcsim.grid.checks import with_remarks
from mcsim.grid.model import Bus, Grid, Id
from mcsim.grid.pandapower.geodata import coordinates
from mcsim.grid.pandapower.storage import storage_notes
from mcsim.grid.pandapower.tables import Row, Tables, table_row
from mcsim.grid.pandapower.topology import Topology
from mcsim.grid.pandapower.units import Units, is_dispatchable, set_point
from mcsim.text import abridged

_DEMANDS = ("load", "asymmetric_load", "motor", "ward", "xward")
_MODELLED = {"ext_grid", "gen", "sgen", "asymmetric_sgen", "storage", "shunt", *_DEMANDS}
_MODELLED |= {"bus", "line", "trafo", "trafo3w", "impedance", "dcline"}
# These move no active power, and a controller acts only between power flows.
_IRRELEVANT = {"svc", "ssc", "bus_dc", "controller", "protection"}
_NOT_MODELLED = {
    "tcsc": "a controlled series capacitor; an impedance can stand for it",
    **dict.fromkeys(
        ("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc", "load_dc", "source_dc"),
        "part of a DC grid; a dcline can stand for a point-to-point link",
    ),
}


def read_pandapower(text: str, name: str, source: str) -> Grid:
    """Read the JSON of a network. ``source`` names it in errors."""
    tables = Tables(text, source)
    _refuse_what_is_not_modelled(tables)
    topology = Topology(tables)
    units = Units(tables, topology)
    grid = Grid(
        name=name,
        node_count=topology.node_count,
        buses=_buses(tables, topology),
        generators=units.generators,
        branches=topology.branches,
        dclines=units.dclines,
        absent=(*topology.absent, *units.absent),
    )
    notes = [*units.notes, *_notes(tables, topology), *storage_notes(tables, topology)]
    return with_remarks(grid, notes, units.warnings)


def _refuse_what_is_not_modelled(tables: Tables) -> None:
    unknown = [name for name in tables.having("in_service") if name not in _MODELLED | _IRRELEVANT]
    for table in (*_NOT_MODELLED, *unknown):
        for row in tables.in_service(table):
            what = _NOT_MODELLED.get(table, "of a kind that it does not know")
            raise InputError(
                f"{row.owner} is in service, and mcsim does not model it: it is {what}. "
                "Take it out of service to study the grid without."
            )


def _buses(tables: Tables, topology: Topology) -> tuple[Bus, ...]:
    def live(*names: str) -> list[tuple[int, Row]]:
        rows = (row for name in names for row in tables[name])
        return [(topology.bus(row), row) for row in rows if topology.is_live(row, "bus")]

    demand: dict[int, float] = defaultdict(float)
    shunt: dict[int, float] = defaultdict(float)
    for bus, row in live(*_DEMANDS):
        demand[bus] += 0.0 if is_dispatchable(row) else set_point(row)
    for bus, row in live("ward", "xward"):
        shunt[bus] += row.number("pz_mw")
    for bus, row in live("shunt"):
        shunt[bus] += _shunt_mw(tables, row, topology.kv(row))
    slack = {bus for bus, _ in live("ext_grid")}
    slack |= {bus for bus, row in live("gen") if row.flag("slack", False)}
    return tuple(
        Bus(
            bus,
            topology.node[bus],
            demand[bus],
            shunt[bus],
            bus in slack,
            row.name,
            row.text("zone"),
            coordinates(tables, row),
        )
        for bus, row in ((row.index, row) for row in tables.in_service("bus"))
    )


def _shunt_mw(tables: Tables, row: Row, bus_kv: float) -> float:
    """Return the draw at the bus's nominal voltage, given that at the shunt's own."""
    if row.flag("step_dependency_table", False):
        rated = table_row(tables, "shunt_characteristic_table", row, "step").number("p_mw")
    else:
        rated = row.number("p_mw") * row.number("step", 1.0)
    return rated * (bus_kv / row.positive("vn_kv", bus_kv)) ** 2


def _notes(tables: Tables, topology: Topology) -> list[str]:
    def ids(table: str) -> list[str]:
        return [row.id for row in tables.in_service(table)]

    dead = [element.id for element in topology.absent if element.kind == "bus"]
    unrated = [b.id for b in topology.branches if b.limit_mw == inf and "switch" not in str(b.id)]
    remarks: dict[str, Sequence[Id]] = {
        "Branches without a rating or a max_loading_percent have no limit": unrated,
        "Buses that are out of service are left out, with all that they connect": dead,
        "Controllers are not run, so taps and set points stay as saved": ids("controller"),
    }
    return [f"{remark} ({abridged(items)})." for remark, items in remarks.items() if items]
