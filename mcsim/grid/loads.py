"""Demand that a grid writes as units or as losses, and demand that nothing can reach."""

from collections.abc import Iterable
from math import isclose
from statistics import median

import numpy as np
from numpy.typing import NDArray

from mcsim.grid.model import Generator, Grid, Id


def dispatchable_loads(grid: Grid) -> list[int]:
    """Return the positions of the units that stand for load, served while the price suits it."""
    costs = [unit.cost.linear for unit in grid.generators if unit.max_mw > 0]
    usual_cost = median(costs) if costs and any(bus.demand_mw > 0 for bus in grid.buses) else 0
    return [k for k, unit in enumerate(grid.generators) if _is_load(unit, usual_cost)]


def _is_load(unit: Generator, usual_cost: float) -> bool:
    """MATPOWER writes loads, pumps and exports alike. Only a load outbids ordinary units."""
    if not (unit.dispatchable and unit.min_mw < min(unit.max_mw, 0)):
        return False
    if isinstance(unit.id, str) and not unit.id.startswith(("gen:", "sgen:")):
        return unit.id.startswith("load:")
    first_mw_value = unit.cost.linear + sum(rise for at, rise in unit.cost.kinks if at < 0)
    return unit.max_mw <= 0 and first_mw_value > usual_cost


def cut_off(grid: Grid, other_sources: Iterable[Id]) -> NDArray[np.bool_]:
    """Mark the buses of the islands that have no unit, no DC line and none of these buses."""
    sources = [unit.bus for unit in grid.generators if unit.max_mw > 0]
    sources += [end for line in grid.dclines for end in (line.from_bus, line.to_bus)]
    island = grid.island[[bus.node for bus in grid.buses]]
    return ~np.isin(island, island[[grid.bus_position[bus] for bus in (*sources, *other_sources)]])


def standing_draw(grid: Grid) -> NDArray[np.float64]:
    """Return the MW that each bus draws for its shunt and its DC lines while it serves nothing.

    A line's fixed loss falls on the bus that receives, unless its least flow just covers that loss.
    """
    draw = np.array([bus.shunt_mw for bus in grid.buses], np.float64)
    for line in grid.dclines:
        if line.loss_mw and isclose(line.min_mw * (1 - line.loss_fraction), line.loss_mw):
            draw[grid.bus_position[line.from_bus]] += line.min_mw
        else:
            draw[grid.bus_position[line.to_bus]] += line.loss_mw
    return draw
