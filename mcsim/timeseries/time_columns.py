"""Which columns of a table tell the time: by their content, and by their headings for numbers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mcsim.errors import InputError
from mcsim.tables.cells import Cell, is_missing, number, text_of
from mcsim.tables.dates import DAY, ClockTime, Day, parse_offset, parse_stamp, parse_time_of_day
from mcsim.tables.headings import is_named, mentions, stated_zone
from mcsim.tables.table import Table
from mcsim.text import listing, quote
from mcsim.timeseries.hour_columns import hour_headings

_EXCEL_EPOCH = 25569
"""1 January 1970 as a spreadsheet's serial number."""
_SERIALS = 20_000, 80_000


class NoDatesError(InputError):
    """No column of a table is known to hold dates."""


@dataclass(frozen=True)
class TimeColumns:
    """The headings that together give each row's time."""

    date: tuple[str, ...]
    """One column of dates or timestamps, or the year, the month and the day."""
    time: str | None = None
    """A time of day, or the number of an hour or a period."""
    minute: str | None = None
    """The minute, or the number of an interval within the hour."""
    stamped: bool = False
    """Whether the dates come with their times."""
    utc: str | None = None
    """The same timestamps in UTC."""
    other_clock: str | None = None
    """The same timestamps beside local ones, on a clock that is not named."""
    stamps: tuple[str, ...] = ()
    """All the columns of timestamps, among which one was chosen."""
    zone: str | None = None
    again: str | None = None
    """A flag on the hour that is repeated when the clocks go back."""
    others: tuple[str, ...] = ()
    """Columns of times that are not needed, and are not values either."""
    placed: bool = False
    """Whether the file lacks the dates or their years, so that these come from the study."""

    @property
    def main(self) -> tuple[str, ...]:
        """The columns without which there is no time."""
        return tuple(filter(None, (*self.date, self.time, self.minute)))


def read_stamp(cell: Cell, numeric: bool) -> tuple[Day, ClockTime] | None:
    """Read a date or timestamp; if ``numeric``, also a spreadsheet's serial or a Unix time."""
    text = text_of(cell)
    if (stamp := parse_stamp(text.removesuffix(".0") if text[:-2].isdigit() else text)) is not None:
        return stamp
    value = number(cell, "," if "," in text else ".") if numeric else None
    if value is not None and _SERIALS[0] < value < _SERIALS[1]:
        seconds, offset = round((value - _EXCEL_EPOCH) * 1440) * 60, None
    elif value is not None and (units := [u for u in (1, 1e3, 1e6, 1e9) if 3e8 < value / u < 5e9]):
        seconds, offset = round(value / units[0]), 0
    else:
        return None
    day = np.datetime64(seconds // DAY, "D").item()
    return Day((day.year, day.month, day.day), ("year_first",)), ClockTime(seconds % DAY, offset)


def is_serial(cell: Cell) -> bool:
    """Tell whether a date is a spreadsheet's count of days."""
    value = number(cell, "," if "," in text_of(cell) else ".")
    return value is not None and _SERIALS[0] < value < _SERIALS[1]


def find_time_columns(table: Table, given: Sequence[str] | None) -> TimeColumns:
    """Return the columns that tell the time, chosen among the ``given`` ones if there are any."""
    headings = [table.column(name) for name in given] if given else list(table.columns)
    dated = {h: times for h in table.columns if (times := _times_of_day(table, h))}
    # Beside dates that are spelled out, numbers such as 45,000 are values.
    spelled = [h for h in dated if _mostly(table, h, lambda cell: bool(read_stamp(cell, False)))]
    dated = dated if given or not spelled else {heading: dated[heading] for heading in spelled}
    stamps = [heading for heading in headings if len(dated.get(heading, ())) > 1]
    dates = [heading for heading in headings if len(dated.get(heading, ())) == 1]
    if not given:
        stamps = [heading for heading in stamps if not mentions(table, heading, "bookkeeping")]
    wide = {} if given else hour_headings(table)  # "Hour 1" to "Hour 24" hold values.
    undated = [heading for heading in headings if heading not in dated and heading not in wide]
    named = {
        topic: [heading for heading in undated if is_named(table, heading, topic)]
        for topic in ("year", "month", "day", "hour", "period", "minute")
    }
    clocks = [heading for heading in undated if _mostly(table, heading, _is_clock)]
    counters = [h for h in named["hour"] + named["period"] if _mostly(table, h, _is_counter)]
    others = (*dated, *clocks, *(heading for found in named.values() for heading in found))
    if stamps:
        found = replace(_among_stamps(table, stamps), stamps=tuple(stamps))
    else:
        if dates:
            date: tuple[str, ...] = (_preferred(table, dates),)
        elif all(named[part] for part in ("year", "month", "day")):
            date = (named["year"][0], named["month"][0], named["day"][0])
        elif given and len(headings) >= 4:
            date = tuple(headings[:3])
        else:
            raise NoDatesError(
                f"{table.file}: none of the columns {listing(headings)} holds dates."
            )
        rest = [heading for heading in headings if heading not in date] if given else []
        # A column that never changes, such as a billing period, cannot tell the hours apart.
        clocks, counters = (
            [heading for heading in found if len(set(table.cells[heading])) > 1]
            for found in (clocks, counters)
        )
        ranked = sorted(clocks or counters, key=lambda heading: _rank(table, heading))
        time = next(iter(ranked + rest), None)
        finer = named["minute"] + [heading for heading in counters if heading in named["period"]]
        finer = [h for h in finer + rest if h != time and not clocks]
        found = TimeColumns(date, time, finer[0] if finer else None)
    zone = _first(table, "zone", lambda cell: parse_offset(text_of(cell)) is not None)
    again = _first(table, "again", lambda cell: is_yes(cell) is not None)
    return replace(found, zone=zone, again=again, others=(*others, *filter(None, (zone, again))))


def is_yes(cell: Cell) -> bool | None:
    """Read a flag; None if the cell is not one."""
    flag = text_of(cell).lower()
    return flag in ("y", "yes", "true", "1") or (flag not in ("n", "no", "false", "0") and None)


def _first(table: Table, topic: str, fits: Callable[[Cell], bool]) -> str | None:
    fitting = (h for h in table.columns if mentions(table, h, topic) and _mostly(table, h, fits))
    return next(fitting, None)


def _mostly(table: Table, heading: str, fits: Callable[[Cell], bool]) -> bool:
    cells = [cell for cell in table.sample(heading) if not is_missing(cell)][::-1]
    few = cells[:: max(1, len(cells) // 15)]
    return sum(map(fits, few)) > len(few) / 2


def _is_clock(cell: Cell) -> bool:
    text = text_of(cell)
    return bool(re.search(r"(?i)\d[:h]\d|\d ?[ap]\.?m|\d ?[-\u2013] ?\d", text)) and bool(
        parse_time_of_day(text)
    )


def _is_counter(cell: Cell) -> bool:
    return bool(re.search(r"\d", text_of(cell)))


def _may_be_serial(table: Table, heading: str) -> bool:
    """Tell whether a heading allows plain numbers to be dates."""
    return is_named(table, heading, "date") or (
        is_named(table, heading, "hour") and mentions(table, heading, "date")
    )


def _times_of_day(table: Table, heading: str) -> set[int]:
    """Return the times of day in a column of dates; nothing if it is another kind of column."""
    numeric = _may_be_serial(table, heading)
    if not _mostly(table, heading, lambda cell: read_stamp(cell, numeric) is not None):
        return set()
    stamps = [read_stamp(cell, numeric) for cell in table.sample(heading)]
    return {stamp[1].seconds for stamp in stamps if stamp}


class _Rank(NamedTuple):
    """What speaks against a column of times, the weightiest first."""

    bookkeeping: bool
    utc: bool
    not_beginning: bool
    ending: bool
    not_local: bool


def _rank(table: Table, heading: str) -> _Rank:
    return _Rank(
        mentions(table, heading, "bookkeeping"),
        is_utc(table, heading),
        not mentions(table, heading, "beginning"),
        mentions(table, heading, "ending"),
        not mentions(table, heading, "local"),
    )


def is_utc(table: Table, heading: str) -> bool:
    """Tell whether a column's label, the title or else its cells say that it is in UTC."""
    words = stated_zone(table, heading)
    stamps = [parse_stamp(text_of(cell)) for cell in table.sample(heading)[::10]]
    offsets = {stamp[1].offset for stamp in stamps if stamp}
    if mentions(table, heading, "utc") or (
        offsets <= {None} and re.search(r"(?i)\b(utc|gmt)\b", words)
    ):
        return not re.search(r"(?i)(utc|gmt) ?[-+] ?0?[1-9]|bst", words)
    return offsets == {0}


def _among_stamps(table: Table, stamps: list[str]) -> TimeColumns:
    best = _preferred(table, stamps)
    rank = _rank(table, best)
    ranks = {heading: _rank(table, heading) for heading in stamps if heading != best}
    twins = (h for h in ranks if not rank.utc and ranks[h][:4] == rank._replace(utc=True)[:4])
    unnamed = (h for h in ranks if ranks[h] == rank._replace(not_local=True) != rank)
    return TimeColumns(
        (best,), stamped=True, utc=next(twins, None), other_clock=next(unnamed, None)
    )


def _preferred(table: Table, headings: list[str]) -> str:
    """Return the column that ranks first, unless another that differs ranks as high."""
    ranks = {heading: _rank(table, heading) for heading in headings}
    best, *rest = sorted(headings, key=ranks.__getitem__)
    for rival in (heading for heading in rest if ranks[heading] == ranks[best]):
        if table.text(rival) != table.text(best):
            raise InputError(
                f"{table.file}: both {quote(best)} and {quote(rival)} hold times. "
                "Name the columns to use in `time_columns`."
            )
    return best
