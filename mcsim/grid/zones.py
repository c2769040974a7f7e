"""The zones by which results are given: the source's, or those that the scenario names."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mcsim.grid.lookup import find_bus
from mcsim.grid.model import Grid
from mcsim.scenario.schema import Scenario
from mcsim.text import quote

WHOLE_GRID, NO_ZONE = "(whole grid)", "(no zone)"


def zones_of(grid: Grid) -> tuple[list[str], NDArray[np.intp]]:
    """Return the zones, numbers in order and then as their buses come, and each bus's position."""
    names = list(dict.fromkeys(bus.zone for bus in grid.buses))
    names.sort(key=lambda name: (not name, float(name) if name.isdecimal() else np.inf))
    place = {name: position for position, name in enumerate(names)}
    labels = [name or (NO_ZONE if len(names) > 1 else WHOLE_GRID) for name in names]
    return labels, np.array([place[bus.zone] for bus in grid.buses], np.intp)


def rezoned(grid: Grid, scenario: Scenario) -> Grid:
    """Return the grid with the zones of ``network.zones``, which replace all of the source's."""
    if scenario.network.zones is None:
        return grid
    zone_of: dict[int, str] = {}
    for name, buses in scenario.network.zones.items():
        key = "network", "zones", name
        if name in (WHOLE_GRID, NO_ZONE):
            raise scenario.error(key, "Results use this name for buses without a zone. Rename it.")
        for index, bus in enumerate(buses):
            try:
                position = find_bus(grid, bus)
            except LookupError as error:
                raise scenario.error((*key, index), error.args[0]) from None
            if zone_of.setdefault(position, name) != name:
                raise scenario.error(
                    (*key, index),
                    f"Bus {bus} is in {quote(zone_of[position])} too. A bus can be in one zone.",
                )
    zoned = (replace(bus, zone=zone_of.get(k, "")) for k, bus in enumerate(grid.buses))
    return replace(grid, buses=tuple(zoned))
