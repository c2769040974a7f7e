"""The table of generators. Its columns are those of ``network.generators.file``."""

from mcsim.errors import InputError
from mcsim.grid.model import Generator
from mcsim.grid.source import Service
from mcsim.grid.system_tables.buses import BUS_HEADINGS, Buses
from mcsim.grid.system_tables.columns import Columns
from mcsim.grid.unit_tables.description import Description
from mcsim.text import quote


def read_generators(columns: Columns, buses: Buses) -> tuple[list[Generator], Service]:
    """Return the units, and the years of those that have any."""
    table = columns.table
    patterns = "(unit |generator )?name", "generator|gen uid", "unit|resource|plant", "id"
    names = columns.names(columns.required("name", columns.texts("name", *patterns)))
    sites = buses.of_rows(columns, "bus", *BUS_HEADINGS)
    described = Description(table, with_terms=True, rate_suffices=True)
    columns.also_read(described.columns, described.missing)
    if "max_mw" in described.missing:
        columns.required("max_mw", None)
    # Without any costs a study is still good for adequacy, and says so. A single gap is a slip.
    needed = [key for key in ("max_mw", "cost") if key not in described.missing]

    units, service = [], Service()
    for row, (name, bus) in enumerate(zip(names, sites, strict=True)):
        called = f"Generator {quote(name)}"
        if lacking := [key for key in needed if key in described.lacking(row)]:
            raise InputError(f"{table.place(row)}: {called} has no {lacking[0]}. Fill in the cell.")
        low, high = (described.number(key, row, called) or 0.0 for key in ("min_mw", "max_mw"))
        if low > high:
            raise InputError(
                f"{table.place(row)}: {called} has a minimum of {low:g} MW, above its maximum of "
                f"{high:g} MW. Correct min_mw or max_mw."
            )
        unit = Generator(name, bus.id, low, high, name=name, has_cost=False)
        units.append(described.applied(unit, row, called))
        service["generator", name] = described.years(row, called)
    return units, service
