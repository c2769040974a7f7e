"""From a system's tables to its grid, and its stores as the scenario's defaults."""

from functools import partial

from mcsim.grid.checks import with_remarks
from mcsim.grid.model import Branch, DCLine, Grid
from mcsim.grid.source import Service, Source
from mcsim.grid.system_tables.buses import BUS_HEADINGS, Buses
from mcsim.grid.system_tables.columns import Columns
from mcsim.grid.system_tables.generators import read_generators
from mcsim.grid.system_tables.in_study import in_study
from mcsim.grid.system_tables.lines import read_branches, read_links
from mcsim.grid.system_tables.sheets import find_tables
from mcsim.grid.system_tables.storage import StoreOutages, read_storage
from mcsim.scenario.document import Document
from mcsim.scenario.storage import Store
from mcsim.tables.options import TableFile
from mcsim.tables.table import Table
from mcsim.text import listing

_NOUNS = {"buses": "bus", "generators": "generator", "branches": "branch", "links": "link"}


def read_system(source: TableFile) -> Source:
    """Read a workbook or a folder, or one table of generators."""
    assert source.file
    tables, others = find_tables(source)
    columns = {name: Columns(table, _NOUNS.get(name, "store")) for name, table in tables.items()}
    warnings = []
    if "buses" in tables:
        buses = Buses.of(columns["buses"], are_zones="branches" not in tables)
    else:
        named = {name for table in tables.values() for name in _bus_names(table)}
        buses = Buses.one_node(named)
        if len(named) > 1:
            warnings.append(
                f"{source.file.name} has no table of buses, so {listing(sorted(named), 6)} are one "
                "node. To keep them apart, add the tables buses and links. If not, remove the "
                "column that names them."
            )

    generators, service = read_generators(columns["generators"], buses)
    branches, links = list[Branch](), list[DCLine]()
    if "branches" in tables:
        branches, years = read_branches(columns["branches"], buses)
        service |= years
    if "links" in tables:
        links, years = read_links(columns["links"], buses)
        service |= years
    stores = Document({})
    store_outages: StoreOutages = ()
    if "storage" in tables:
        stores, store_outages = read_storage(columns["storage"], buses)

    advice = {"storage": Store.advice}
    notes = [note for name, own in columns.items() for note in own.finish(advice.get(name, {}))]
    grid = Grid(
        source.file.name if source.file.is_dir() else source.file.stem,
        len(buses.buses),
        buses.buses,
        tuple(generators),
        tuple(branches),
        tuple(links),
        store_outages=store_outages,
    )
    dated: Service = {element: years for element, years in service.items() if years.has_dates}
    adapt = partial(in_study, others=others, is_one_node=not buses.has_table)
    return Source(with_remarks(grid, notes, warnings), stores, dated, adapt)


def _bus_names(table: Table) -> list[str]:
    return list(filter(None, Columns(table, "row").texts("bus", *BUS_HEADINGS) or ()))
