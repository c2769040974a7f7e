"""The coordinates of buses. Only the map uses them, so what cannot be read is passed over."""

import json
from contextlib import suppress

from mcsim.errors import InputError
from mcsim.grid.pandapower.tables import Row, Tables

_FARTHEST = 1e15


def coordinates(tables: Tables, bus: Row) -> tuple[float, float] | None:
    """Read pandapower 3's GeoJSON point, or the table in which version 2 kept coordinates."""
    with suppress(InputError, KeyError, OverflowError, RecursionError, TypeError, ValueError):
        if point := bus.cells.get("geo"):
            x, y, *_ = (json.loads(point) if isinstance(point, str) else point)["coordinates"]
        elif row := tables.find("bus_geodata", bus.index):
            x, y = row.number("x"), row.number("y")
        else:
            return None
        if abs(x) < _FARTHEST and abs(y) < _FARTHEST:
            return float(x), float(y)
    return None
