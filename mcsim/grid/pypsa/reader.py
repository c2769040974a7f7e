"""From a PyPSA network to a grid, and to a scenario's defaults for all that it holds besides."""

from pathlib import Path
from typing import Any

from mcsim.errors import InputError
from mcsim.grid.checks import with_remarks
from mcsim.grid.model import Absent, Bus, Grid
from mcsim.grid.pypsa.branches import read_branches, read_links
from mcsim.grid.pypsa.generators import read_renewables, read_units
from mcsim.grid.pypsa.network import Network, open_network
from mcsim.grid.pypsa.remarks import notes_on, warnings_on
from mcsim.grid.pypsa.series import demand_by_bus
from mcsim.grid.pypsa.stores import Storage
from mcsim.grid.pypsa.unmodelled import require_modelled
from mcsim.grid.source import Source
from mcsim.scenario.document import Document, Key
from mcsim.scenario.schema import Scenario
from mcsim.tables.options import TableFile
from mcsim.text import listing, quote


def read_pypsa(source: TableFile) -> Source:
    """Read a netCDF file or a folder. What bears on the dispatch is modelled, or refused."""
    network = open_network(source)
    path = Path(network.source)
    require_modelled(network)
    _require_buses(network)
    links = read_links(network)
    storage = Storage(network, links)
    buses = _buses(network, without=storage.buses)
    branches, absent = read_branches(network, {bus.id: bus.node for bus in buses})
    absent += [Absent("generator", name, name) for name in network["generators"].inactive]
    grid = Grid(
        name=path.name if path.is_dir() else path.stem,
        node_count=len(buses),
        buses=buses,
        generators=tuple(read_units(network)),
        branches=tuple(branches),
        dclines=tuple(link for link in links if link.id not in storage.links),
        absent=tuple(absent),
    )

    def remarked(scenario: Scenario | None) -> Grid:
        warnings = warnings_on(network, storage, grid, scenario)
        return with_remarks(grid, list(notes_on(network, storage)), list(warnings))

    defaults = _defaults(network, storage)
    return Source(remarked(None), defaults, adapt=lambda _, scenario: remarked(scenario))


def _require_buses(network: Network) -> None:
    for table in network.components.values():
        for end in table.static.filter(["bus", "bus0", "bus1"]):
            if (unknown := ~table[end].isin(network["buses"].static.index)).any():
                raise InputError(
                    f"{network.source}: {table.named(unknown)} have a {end} that is not among its "
                    f"buses: {listing(table[end][unknown].unique(), 4)}. Correct that."
                )


def _buses(network: Network, without: set[str]) -> tuple[Bus, ...]:
    """The grid's own load is the network's peak, shared among the buses as their energy is."""
    table, demand = network["buses"], demand_by_bus(network)
    gross = demand.clip(lower=0).sum(axis="columns")
    own = (demand.mean() * (gross.max() / gross.mean() if gross.any() else 1.0)).to_dict()
    places = table.static[["x", "y"]]
    has_map = places.any(axis=None) and (places.abs() < 1e9).all(axis=None)
    return tuple(
        Bus(
            row.name,
            node,
            own.get(row.name, 0.0),
            slack=row.control == "Slack",
            name=row.name,
            zone=row.zone or row.country,
            xy=(row.x, row.y) if has_map else None,
        )
        for node, row in enumerate(row for row in table if row.name not in without)
    )


def _defaults(network: Network, storage: Storage) -> Document:
    entries = {"renewables": list(read_renewables(network)), "storage": storage.entries}
    keys: dict[str, Any] = {section: each for section, each in entries.items() if each}
    if network.hours > 1 or network.times is not None:
        keys["demand"] = network.keys | {"peak_mw": "file"}
    if network["generators"]["committable"].any():
        keys["commitment"] = {}
    places: dict[Key, str] = {(): network.source}
    for section, listed in entries.items():
        for index, entry in enumerate(listed):
            places[section, index] = f"{network.source}, {quote(entry['name'])}"
    return Document(keys, places)
