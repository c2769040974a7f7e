"""The columns of a table that give the terms on which units start and stop."""

import re

from mcsim.grid.unit_tables.columns import MONEY, Column, find_column, find_hours
from mcsim.scenario.commitment import MOST_COST, MOST_HOURS, OTHER_NAMES, TERMS
from mcsim.tables.table import Table
from mcsim.text import fold, listing, quote, suggest

_PER_SWITCH = rf"({MONEY})?\W*(?<![^/ ])(per )?(start|stop)|{MONEY}"
_PARTS = re.compile(r"non fuel (start|shutdown) cost\W*")
_ALIKE = re.compile(r"(start|stop|shut).*cost|\bmin.*(up|down|run)|must.?run")


def term_columns(table: Table) -> dict[str, Column]:
    """Return the column of each term that the table has. Remark on those that only look so."""
    found = {term: _column(table, term) for term in TERMS}
    columns = {term: column for term, column in found.items() if column}
    unread = [h for h in table.columns if h not in (c.heading for c in columns.values())]
    if parts := [heading for heading in unread if _PARTS.fullmatch(fold(heading))]:
        table.remarks.append(
            f"A cost without its fuel is only a part, so it is not read: {listing(parts)}."
        )
    missing = [term for term in TERMS if term not in columns]
    for heading in unread if columns else ():
        hint = suggest(heading, missing) if len(heading) > 7 else ""
        if heading not in parts and (hint or _ALIKE.search(fold(heading))):
            table.warn(
                f"The column {quote(heading)} is not read.{hint} The terms are headed "
                f"{', '.join(TERMS)}. Costs are in $ for each start or stop."
            )
    return columns


def read_term(term: str, column: Column, row: int, unit: str) -> float | bool:
    """Return a unit's cell, or raise an InputError that names both."""
    if term == "must_run":
        return column.flag(row, unit)
    return column.number(row, unit, 0, MOST_HOURS if term.endswith("hours") else MOST_COST)


def _column(table: Table, term: str) -> Column | None:
    name = OTHER_NAMES[term]
    if term.endswith("hours"):
        return find_hours(table, name)
    return find_column(table, name, _PER_SWITCH if term.endswith("cost") else "")
