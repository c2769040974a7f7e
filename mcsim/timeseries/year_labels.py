"""Which files, sheets, rows or columns of a source are which weather year."""

import re
from collections.abc import Iterable

import numpy as np

from mcsim.tables.cells import is_missing, is_total, whole_number
from mcsim.tables.dates import FIRST_YEAR, LAST_YEAR
from mcsim.tables.headings import is_named, mentions
from mcsim.tables.table import Table
from mcsim.text import fold, listing
from mcsim.timeseries.selection import data_columns, is_identifier, labelled_rows
from mcsim.timeseries.time_columns import TimeColumns

_NUMBER = re.compile(r"(?<!\d)(\d{1,9})(?:[.,]0+)?(?!\d)")
# What may stand before the number of a year, where it is not one of the calendar.
_WORDS = r"(?:(?:weather|climat\w+|ref\w*|mc) ?)?(?:years?|scenario)|ws|wy|cy|ts"
_UNIT = r"(?: ?[(\[].*)?"
_NUMBERED_COLUMN = re.compile(rf"(?:{_WORDS}|column)?\W*#{_UNIT}")
_NUMBERED = re.compile(rf"(?:^|[^a-z]|{_WORDS})#")


def is_calendar_year(label: int) -> bool:
    """Tell a year such as 1982 from one that is only numbered, such as WS001."""
    return FIRST_YEAR <= label <= LAST_YEAR


def years_in(names: Iterable[str]) -> dict[str, int]:
    """Return the year of each name that differs from others by that alone."""
    families = [
        members
        for pattern, members in _families(names).items()
        if _are_years(members) or _NUMBERED.search(pattern)
    ]
    return max(families, key=len, default={})


def rows_by_year(table: Table) -> dict[int, Table]:
    """Split a table by a column that names the year, if it has one."""
    headings = [
        heading
        for heading in table.columns
        if mentions(table, heading, "year") or re.fullmatch(_WORDS, fold(heading))
    ]
    # A plain "Year" beside a "Weather year" belongs to the date.
    for heading in sorted(headings, key=lambda heading: is_named(table, heading, "year")):
        texts = np.array(table.text(heading), dtype=object)
        distinct = [text for text in dict.fromkeys(texts) if not is_missing(text)]
        labels = years_in(distinct) if 12 * len(distinct) <= len(table) else {}
        if labels and len(labels) == len(distinct):
            rest = table.without(heading) if not is_named(table, heading, "year") else table
            return {label: rest.select(texts == text) for text, label in labels.items()}
    return {}


def columns_by_year(
    table: Table, times: TimeColumns, name: str | None
) -> tuple[Table, dict[int, str]]:
    """Return the rows of a series, and its heading for each year if it has such columns.

    Its name may be in those headings, as in "wind 1982", or above them, or beside its rows.
    """
    headings = data_columns(table, times)
    while headings and not table.labels[headings[-1]] and not table.sample(headings[-1]):
        headings.pop()  # Every row ends with a separator.
    if name is not None and name not in table.cells:
        own = _families(heading for heading in headings if _is_called(table, heading, name))
        if len(own) == 1:
            return table, {year: heading for heading, year in own.popitem()[1].items()}
    families = [
        {year: heading for heading, year in members.items()}
        for pattern, members in _families(headings).items()
        if _are_years(members) or _NUMBERED_COLUMN.fullmatch(pattern)
    ]
    if len(families) != 1:
        return table, {}
    if name is None:
        others = [h for h in headings if h not in families[0].values() and not is_total(h)]
        if others := [h for h in others if table.holds_values(h) and not is_identifier(table, h)]:
            table.warn(
                f"Columns that no weather year heads are left out: {listing(others)}. "
                "Head each as the others are, or remove it."
            )
        return table, families[0]
    if (chosen := table.find(name)) is None:
        return labelled_rows(table, times, name), families[0]
    return table, {y: h for y, h in families[0].items() if h == chosen and is_calendar_year(y)}


def _is_called(table: Table, heading: str, name: str) -> bool:
    wanted = re.escape(fold(name))
    pattern = rf"(?:{wanted}\W*(?:{_WORDS})?\W*\d[\d.]*|\d[\d.]*\W*{wanted}){_UNIT}"
    is_group = fold(name) in map(fold, table.labels[heading])
    return is_group or bool(re.fullmatch(pattern, fold(heading)))


def _are_years(members: dict[str, int]) -> bool:
    return all(map(is_calendar_year, members.values()))


def _families(names: Iterable[str]) -> dict[str, dict[str, int]]:
    """Group the names that differ in one number alone, under what they share with a # for it."""
    families: dict[str, dict[str, int]] = {}
    for name in names:
        whole = whole_number(name)
        text = fold(name) if whole is None else str(whole)
        for found in _NUMBER.finditer(text):
            pattern = f"{text[: found.start()]}#{text[found.end() :]}"
            families.setdefault(pattern, {})[name] = int(found[1])
    return {
        pattern: members
        for pattern, members in families.items()
        if len(set(members.values())) == len(members) > 1
    }
