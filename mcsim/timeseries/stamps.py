"""Each row's time as the file states it, before daylight saving is undone."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.tables import dates
from mcsim.tables.cells import Cell, is_total, text_of
from mcsim.tables.dates import DAY, HOUR, MINUTE, ClockTime, Day
from mcsim.tables.headings import stated_zone
from mcsim.tables.options import SeriesFile
from mcsim.tables.table import Table
from mcsim.text import listing, quote
from mcsim.timeseries.interval_ends import Reading, as_stated, by_custom
from mcsim.timeseries.periods import Seconds, each, read_counter, required, times_of_day
from mcsim.timeseries.time_columns import TimeColumns, is_serial, is_utc, is_yes, read_stamp

_DAYS_TO_1904 = 1462


@dataclass(frozen=True)
class Stamps:
    """The time of each row on the file's clock, in seconds since 1970."""

    wall: Seconds
    ending: bool
    """Whether a time marks the end of its interval."""
    again: NDArray[np.bool_]
    """Marks the second pass through an hour, where the file does."""
    offset: Seconds | None
    """How far the clock is ahead of UTC, if the file says so for every row."""
    numbered_day: Seconds | None
    """The midnight from which a row's period is counted, if periods are numbered."""

    def select(self, rows: NDArray[np.bool_]) -> "Stamps":
        """Return those of some of the rows."""
        offset, day = (None if a is None else a[rows] for a in (self.offset, self.numbered_day))
        return Stamps(self.wall[rows], self.ending, self.again[rows], offset, day)


def drop_untimed_rows(table: Table, columns: TimeColumns) -> Table:
    """Leave out subtotals and remarks. If such a row was an hour's, the gap will show."""
    table.require_saved(columns.main)
    main = [table.cells[heading] for heading in columns.main]
    timed = np.any([[_has_digit(cell) for cell in column] for column in main], axis=0)
    timed &= ~np.any([[is_total(cell) for cell in column] for column in main], axis=0)
    if not timed.all():
        table.remarks.append(
            f"Rows without a time are left out: {(~timed).sum()}, "
            f"from line {table.lines[timed.argmin()]}."
        )
    if not timed.any():
        raise InputError(f"{table.file}: no row has a time under {listing(columns.main)}.")
    return table if timed.all() else table.select(timed)


def _has_digit(cell: Cell) -> bool:
    return not isinstance(cell, str) or cell[:1].isdigit() or any(map(str.isdigit, cell))


def read_stamps(table: Table, columns: TimeColumns, source: SeriesFile) -> Stamps:
    """Return the time of every row, or raise InputError at the first that cannot be read."""
    midnight, clocks = read_dates(table, columns.date, source, repeat=columns.time is not None)
    numbered_from = None
    if columns.time is not None:
        clocks, numbered_from = times_of_day(table, columns.time, columns.minute)
    seconds = np.array([clock.seconds for clock in clocks], dtype=np.int64)
    if _midnight_closes_the_day(midnight, seconds):
        seconds[seconds == 0] = DAY
        numbered_from = None if numbered_from is None else 1
    ranged = any(clock.ranged for clock in clocks)
    if _are_last_minutes(seconds) and source.stamps != "beginning" and not ranged:
        wall, reading = midnight + seconds + MINUTE, Reading(True, "each is its last minute")
    else:
        if not np.isin([HOUR - MINUTE, DAY - 2 * MINUTE], seconds).any():
            seconds[seconds == DAY - MINUTE] = DAY  # 23:59, from programs that cannot write 24:00
        wall, reading = midnight + seconds, None
    offset = _offsets(table, columns, source, wall, clocks)
    if source.stamps is not None:
        reading = reading or Reading(source.stamps == "ending", "as `stamps` says")
    elif ranged:
        reading = Reading(False, "whole intervals are given")
    ending, reason = (
        reading
        or as_stated(table, columns, seconds, numbered_from)
        or by_custom(table, columns, wall, _other_clock(table, columns, source, wall, offset))
    )
    table.remarks.append(
        f"Times are from {listing(columns.main)}, and mark the {'end' if ending else 'beginning'} "
        f"of each interval ({reason})."
    )
    again = np.array([clock.again for clock in clocks])
    if columns.again is not None:
        flags = np.array([bool(is_yes(cell)) for cell in table.cells[columns.again]])
        # Some files flag the repeated hour, and others the whole summer.
        again |= flags if flags.mean() < 0.1 else ~flags
    return Stamps(wall, ending, again, offset, None if numbered_from is None else midnight)


def read_dates(
    table: Table, headings: tuple[str, ...], source: SeriesFile, repeat: bool = False
) -> tuple[Seconds, list[ClockTime]]:
    """Return each row's midnight and time of day. With ``repeat``, a blank is the date above."""
    columns = [table.cells[heading] for heading in headings]
    if repeat:
        rows = np.arange(len(table))
        columns = [column[np.maximum.accumulate(rows * (column != ""))] for column in columns]
    if len(headings) == 3:
        numbers = each(zip(*columns, strict=True), _day_from_parts)
        days = required(table, headings, numbers, "a date")
        return np.array(days, dtype=np.int64) * DAY, [ClockTime(0)] * len(table)
    parsed = each(columns[0], lambda cell: read_stamp(cell, numeric=True))
    stamps = required(table, headings, parsed, "a date or time, such as 2024-05-11 13:00")
    written = [day for day, _ in stamps]
    order = source.date_order or _date_order(table, headings[0], written)
    numbers = each(written, lambda day: day.since_epoch(order))
    days = required(table, headings, numbers, f"a date when read {order.replace('_', ' ')}")
    midnight = np.array(days, dtype=np.int64) * DAY
    if table.from_1904:
        late = np.isin(table.origins, list(table.from_1904)) & each(columns[0], is_serial)
        midnight[late] += _DAYS_TO_1904 * DAY
    return midnight, [clock for _, clock in stamps]


def _day_from_parts(parts: tuple[Cell, ...]) -> int | None:
    year, month, day = (read_counter(part) for part in parts)
    month_number = month[0] if month else dates.month_number(text_of(parts[1]))
    return (
        dates.day_number(year[0], month_number, day[0]) if year and month_number and day else None
    )


def _date_order(table: Table, heading: str, written: list[Day]) -> str:
    """Return the order in which most of the dates exist, or refuse if two orders fit alike."""
    doubtful = [day for day in dict.fromkeys(written) if len(day.orders) > 1]
    if not doubtful:
        return "year_first"
    readings = {
        order: [day.since_epoch(order) for day in doubtful]
        for order in ("day_first", "month_first", "year_first")
    }
    faults = {order: days.count(None) for order, days in readings.items()}
    order = min(("day_first", "month_first"), key=faults.__getitem__)
    row = written.index(doubtful[0])
    example = table.text(heading)[row]
    # 24/05/11 to 24/05/31 are days of one month, not 24 May of twenty-one years.
    years_run = len({day.numbers[2] for day in doubtful}) > len({d.numbers[0] for d in doubtful})
    tied = faults["day_first"] == faults["month_first"] < len(doubtful)
    # Nobody writes the month first between points.
    tied &= readings["day_first"] != readings["month_first"] and not re.match(r"\d+\.", example)
    if tied or (years_run and not faults["year_first"]):
        raise InputError(
            f"{table.place(row)}: the date in {quote(example)} is ambiguous: nothing shows whether "
            "the day or the month is first. Set `date_order` to day_first, month_first or "
            "year_first."
        )
    table.remarks.append(f"Dates such as {quote(example)} are read {order.replace('_', ' ')}.")
    return order


def _midnight_closes_the_day(midnight: Seconds, seconds: Seconds) -> bool:
    """Tell whether 00:00 stands for 24:00: it follows the late hours of its own date."""
    rows = np.flatnonzero(seconds == 0)
    if not rows.size or rows[0] == 0 or np.mean(np.diff(seconds) > 0) < 0.8:
        return False
    late = seconds[rows - 1] >= DAY - HOUR
    return bool((late & (midnight[rows] == midnight[rows - 1])).all())


def _are_last_minutes(seconds: Seconds) -> bool:
    """Tell times such as 00:14, 00:29, 00:44 and 00:59, each a minute short of a step's end."""
    ends = seconds + MINUTE
    return not (ends % (5 * MINUTE)).any() and not (ends % HOUR).all()


def _other_clock(
    table: Table, columns: TimeColumns, source: SeriesFile, wall: Seconds, offset: Seconds | None
) -> Seconds | None:
    """Return the times in UTC, or on whichever second clock the file has."""
    if offset is not None:
        return wall - offset
    return _timestamps(table, columns.other_clock, source) if columns.other_clock else None


def _timestamps(table: Table, heading: str, source: SeriesFile) -> Seconds:
    midnight, clocks = read_dates(table, (heading,), source)
    return midnight + np.array([clock.seconds for clock in clocks])


def _offsets(
    table: Table, columns: TimeColumns, source: SeriesFile, wall: Seconds, clocks: list[ClockTime]
) -> Seconds | None:
    if columns.utc is not None:
        ahead = wall - _timestamps(table, columns.utc, source)
        # Zones differ by quarters of an hour. An odd minute comes of writing 23:59 for 24:00.
        return (ahead + HOUR // 8) // (HOUR // 4) * (HOUR // 4)
    offsets = [clock.offset for clock in clocks]
    if None in offsets and is_utc(table, columns.time or columns.date[0]):
        return np.zeros_like(wall)
    if None in offsets and columns.zone is not None:
        offsets = each(table.text(columns.zone), dates.parse_offset)
    if None in offsets and (stated := _offset_in_headings(table, columns)) is not None:
        return np.full_like(wall, stated)
    return None if None in offsets else np.array(offsets, dtype=np.int64)


def _offset_in_headings(table: Table, columns: TimeColumns) -> int | None:
    """Read "Date (UTC)" or "Time (UTC+1)". A name such as EST often stands for a changing clock."""
    words = " ".join(stated_zone(table, heading) for heading in columns.main)
    zones = re.findall(r"(?i)(?<![a-z])(?:utc|gmt)(?: ?[-+] ?[\d:]+)?(?![a-z])", words)
    offsets = {dates.parse_offset(zone.replace(" ", "")) for zone in zones}
    has_two_clocks = re.search(r"(?i)bst|local|[\d)] ?/ ?[-+]", words)
    return offsets.pop() if len(offsets) == 1 and not has_two_clocks else None
