"""Reports of a single day, whose rows have only hours and whose date stands above the headings."""

import re
from dataclasses import replace

import numpy as np

from mcsim.errors import InputError
from mcsim.tables.dates import day_number, parse_stamp
from mcsim.tables.headings import has_word, is_named
from mcsim.tables.table import Table
from mcsim.text import listing, quote
from mcsim.timeseries.hour_columns import hour_headings
from mcsim.timeseries.periods import each, read_counter
from mcsim.timeseries.time_columns import TimeColumns, find_time_columns

_BREAK = re.compile(r"\n| (?:-|to|bis) |[\u2013~]|-(?=\d+[./]\d+[./])|/(?=\d{4}-)")
"""What parts lines, and the two dates of a range."""
_MOST_WORDS = 6  # "13 de junio de 2023 00:00"
_LONGEST_CAPTION = 2000


def with_title_dates(
    table: Table, given: tuple[str, ...] | None
) -> tuple[Table, TimeColumns] | None:
    """Give each row the date of its own file, if the rows have times of day and nothing more."""
    days = {origin: _dates_in(table.captions[origin]) for origin in dict.fromkeys(table.origins)}
    if not any(days.values()) or "date" in table.cells:
        return None
    dates = np.array(each(table.origins, lambda origin: next(iter(days[origin]), "")), dtype=object)
    dated = replace(
        table, cells=table.cells | {"date": dates}, labels=table.labels | {"date": ("date",)}
    )
    if not all(days.values()):
        lacking = next(origin for origin, found in days.items() if not found)
        raise InputError(
            f"{lacking}: the other tables have a date in their titles. Add this one's."
        )
    times = find_time_columns(dated, given and ("date", *given))
    if not _is_one_day(table, times):
        return None
    for origin, found in days.items():
        if len(found) > 1:
            raise InputError(
                f"{origin}: the rows have no dates, and the title has several: {listing(found)}. "
                "Leave only the one that the rows are for, or add a column of dates."
            )
    each_own = " Each table has its own." * (len(days) > 1)
    table.remarks.append(f"The rows take their date, {quote(dates[0])}, from the title.{each_own}")
    return dated, times


def doubt_start(table: Table, first_day: str) -> None:
    """Warn if rows that are counted from the study's ``first_day`` have another in their title."""
    found = _dates_in(table.captions[table.origins[0]])
    days = (stamp[0] for stamp in map(parse_stamp, found) if stamp)
    readings = {day.since_epoch(order) for day in days for order in day.orders}
    is_year = len(table) >= 8760
    if found and not is_year and day_number(*map(int, first_day.split("-"))) not in readings:
        table.warn(
            f"The rows are taken as the hours from {first_day} on, but the title has the date "
            f"{quote(found[0])}. Start on that day, or remove it from the title."
        )


def _is_one_day(table: Table, times: TimeColumns) -> bool:
    """Tell whether the rows have times of day, and no sign of dates that were not understood."""
    rest = [heading for heading in table.columns if heading not in times.main]
    if any(is_named(table, h, part) for h in rest for part in ("date", "month", "day")):
        return False
    if times.time is None:
        return bool(hour_headings(table))
    counters = filter(None, map(read_counter, set(table.cells[times.time])))
    # Hours that run on to 48 are two days, not the half-hours of one.
    runs_on = {25, 26} <= {number for number, _ in counters}
    return not runs_on or is_named(table, times.time, "period")


def _dates_in(caption: str) -> list[str]:
    """Return the distinct days that a title names, except that on which the file was made."""
    found = {}
    for phrase in _BREAK.split(caption[:_LONGEST_CAPTION]):
        words = re.findall(r"[^\s()\[\]=;_]+", re.sub(r"(?<=[^\W\d]):", " ", phrase))
        first = since = 0
        while first < len(words):
            spans = (words[first : first + count] for count in range(_MOST_WORDS, 0, -1))
            text = next(filter(parse_stamp, (" ".join(span).rstrip(",.:") for span in spans)), "")
            if stamp := parse_stamp(text):
                before = " ".join([*words[since:first], text])
                are_numbers = re.search(r"\d \d+ \d", text)  # as in a row of capacities
                if not (stamp[1].seconds or are_numbers or has_word(before, "making")):
                    found[stamp[0]] = text
                since = first + len(text.split())
            first = max(since, first + 1)
    return list(found.values())
