"""The buses at which a scenario places its renewables, stores and loads."""

from mcsim.grid.lookup import find_bus
from mcsim.grid.model import Grid
from mcsim.scenario.schema import Scenario


def with_bus_ids(scenario: Scenario, grid: Grid) -> Scenario:
    """Return the scenario with the grid's own id for each such bus, or raise an InputError."""
    sections = {}
    for section in ("renewables", "storage", "loads"):
        entries = sections[section] = list(getattr(scenario, section))
        for index, entry in enumerate(entries):
            if entry.bus in grid.bus_position:
                continue
            try:
                bus = grid.buses[find_bus(grid, entry.bus)]
            except LookupError as error:
                raise scenario.error((section, index, "bus"), error.args[0]) from None
            entries[index] = entry.model_copy(update={"bus": bus.id})
    return scenario.model_copy(update=sections)
