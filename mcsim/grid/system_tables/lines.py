"""The tables of branches, which follow the angles, and of links, which are transfer limits."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import NamedTuple

from mcsim.errors import InputError
from mcsim.grid.line_table import has_outage_columns, outage_columns
from mcsim.grid.model import BASE_MVA, Branch, Bus, DCLine
from mcsim.grid.source import Service
from mcsim.grid.system_tables.buses import Buses
from mcsim.grid.system_tables.columns import MW, Columns
from mcsim.grid.unit_tables.columns import Column
from mcsim.scenario.dated import Dated
from mcsim.scenario.uncertainty import MOST_MW
from mcsim.text import quote

_END = "{}( (bus|node|zone|area|region))?"
_LIMIT = "(forward |transfer )?(limit|capacity)|rating|ntc"
_MOST_LIKELY_LOSS = 0.3


class _Row(NamedTuple):
    """What branches and links have alike."""

    at: int
    name: str
    called: str
    start: Bus
    end: Bus
    years: Dated
    outage_hours: tuple[float, float] | None


def read_branches(columns: Columns, buses: Buses) -> tuple[list[Branch], Service]:
    """Return the branches, and the years in which they are in service."""
    reactance = columns.numbers("reactance_pu", "reactance|x(?=.*p)", r"p\.? ?u")
    reactance = columns.required("reactance_pu", reactance)
    limit = columns.numbers("limit_mw", _LIMIT, MW)
    emergency = columns.numbers("emergency_mw", "emergency( limit| rating)?", MW)
    rows = list(_rows(columns, buses))
    branches = [
        Branch(
            row.name,
            row.start.node,
            row.end.node,
            reactance.number(row.at, row.called, -1e3, 1e3) / BASE_MVA,
            limit_mw=_rating(limit, row) or inf,
            name=row.name,
            emergency_mw=_rating(emergency, row),
            outage_hours=row.outage_hours,
        )
        for row in rows
    ]
    return branches, {("branch", row.name): row.years for row in rows}


def read_links(columns: Columns, buses: Buses) -> tuple[list[DCLine], Service]:
    """Return the links as DC lines, and the years in which they are in service."""
    table, limit = columns.table, columns.numbers("limit_mw", _LIMIT, MW)
    limit = columns.required("limit_mw", limit)
    back = columns.numbers("reverse_limit_mw", "(reverse|backward) (limit|capacity)", MW)
    losses = columns.shares("loss", "loss(es| factor| share)?")
    rows = list(_rows(columns, buses))
    taken = {row.name.casefold() for row in rows}
    lines, service, two_way = [], Service(), dict[tuple[int, int], _Row]()
    for row in rows:
        most = reverse = limit.number(row.at, row.called, 0, MOST_MW)
        if back and not back.is_blank(row.at):
            reverse = back.number(row.at, row.called, 0, MOST_MW)
        elif other := two_way.get((row.end.node, row.start.node)):
            table.warn(
                f"The links {quote(other.name)} and {quote(row.name)} each carry their limit_mw "
                "both ways, so those add up. If each is one direction, give both a "
                "reverse_limit_mw of 0. If not, write out their reverse_limit_mw."
            )
        else:
            two_way[row.start.node, row.end.node] = row
        loss = losses.share(row.at, row.called) if losses and not losses.is_blank(row.at) else 0.0
        if loss > _MOST_LIKELY_LOSS:
            table.warn(f"{row.called} loses {loss:.0%}. Write {loss / 100:g} for {loss:g}%.")
        for line in _directions(row, most, reverse, loss):
            if line.reverse_of and line.name.casefold() in taken:
                raise InputError(
                    f"{table.place(row.at)}: results call this link's way back {quote(line.name)}, "
                    "which is another link's name. Rename one of them."
                )
            lines.append(line)
            service["dcline", line.id] = row.years
    if any(line.reverse_of for line in lines):
        table.remarks.append("A link with a loss has its way back as a line of its own in results.")
    return lines, service


def _directions(row: _Row, most: float, reverse: float, loss: float) -> Iterator[DCLine]:
    """A negative flow would gain what a positive one loses, so a lossy link is two lines."""
    line = DCLine(row.name, row.start.id, row.end.id, 0.0, most, name=row.name)
    line = replace(line, loss_fraction=loss, outage_hours=row.outage_hours)
    if not loss:
        yield replace(line, min_mw=0.0 - reverse)
        return
    yield line
    if reverse:
        name = f"{row.name} (reverse)"
        back = replace(line, from_bus=row.end.id, to_bus=row.start.id, max_mw=reverse)
        yield replace(back, id=name, name=name, outage_hours=None, reverse_of=row.name)


def _rows(columns: Columns, buses: Buses) -> Iterator[_Row]:
    table = columns.table
    if not buses.has_table:
        raise InputError(
            f"{columns.place}: without a table of buses there is one node, and nothing to join. "
            "Add that table, with the columns name and demand_mw."
        )
    starts, ends = (
        buses.of_rows(columns, f"{end}_bus", _END.format(end)) for end in ("from", "to")
    )
    given = columns.texts("name", "name", f"{columns.noun}|line|u?id") or [""] * len(table)
    names = columns.names(given, ((a.id, b.id) for a, b in zip(starts, ends, strict=True)))
    called = [f"{columns.noun.capitalize()} {quote(name)}" for name in names]
    years = columns.years(called)
    outages = outage_columns(table) if has_outage_columns(table) else None
    columns.also_read(outages or ())
    for at, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if start is end:
            raise InputError(
                f"{table.place(at)}: {called[at]} has both ends at the same bus. Correct one."
            )
        fails = outages and not all(column.is_blank(at) for column in outages)
        hours = outages.hours(at, called[at]) if outages and fails else None
        yield _Row(at, names[at], called[at], start, end, years[at], hours)


def _rating(column: Column | None, row: _Row) -> float | None:
    if column is None or column.is_blank(row.at):
        return None
    # To MATPOWER a limit of 0 is no limit, and to others it is no line.
    if not 0 < column.values[row.at] <= MOST_MW:
        raise column.fault(row.at, row.called, "MW above 0, or leave the cell empty for no limit")
    return column.values.item(row.at)
