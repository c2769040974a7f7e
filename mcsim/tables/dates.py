"""Dates and times of day in their usual spellings.

General parsers guess the order of day and month anew for each cell, and know neither ``24:00`` nor
the marks of a repeated hour. Here the order is settled once for a whole column, or refused.
"""

import re
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from mcsim.text import fold

MINUTE, HOUR, DAY = 60, 3600, 86400
FIRST_YEAR, LAST_YEAR = 1900, 2200
LEAP_YEAR = 2000  # It stands for any year, since it has every day of the calendar.

_EPOCH = date(1970, 1, 1).toordinal()
# English, German, French, Spanish, Italian, Portuguese and Dutch. Any unique start will do.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_ZONES_BY_OFFSET = {
    -10: "HST", -9: "AKST", -8: "PST AKDT", -7: "MST PDT", -6: "CST MDT", -5: "EST CDT",
    -4: "AST EDT", -3: "ADT BRT", 0: "Z UTC GMT WET", 1: "CET MEZ BST WEST", 2: "CEST MESZ EET",
    3: "EEST", 8: "AWST SGT", 9: "JST KST", 9.5: "ACST", 10: "AEST", 10.5: "ACDT", 11: "AEDT",
    12: "NZST", 13: "NZDT",
}  # fmt: skip
_ZONES = {name: hours for hours, names in _ZONES_BY_OFFSET.items() for name in names.split()}

_NAME = r"[^\W\d_]{3,10}\.?"
_DATE = re.compile(
    rf"(?:{_NAME},? +)??"  # a weekday
    r"(?P<date>(?:\d{4}|\d\d?)(?P<mark>[-/. ]) ?\d\d?(?P=mark) ?(?:\d{4}|\d\d?)(?!\d)\.?"
    rf"|\d\d?(?:st|nd|rd|th|er|\.)?[-/ ]?(?:de )?{_NAME},?[-/ ]?(?:de )?(?:\d{{4}}|\d\d)(?!\d)"
    rf"|{_NAME}[-/ ]\d\d?(?:st|nd|rd|th)?(?:, ?|[-/ ])(?:\d{{4}}|\d\d)(?!\d)"
    rf"|\d{{4}}[-/ ]{_NAME}[-/ ]\d\d?(?!\d)"
    r"|\d{4}[年년] ?\d\d?[月월] ?\d\d?[日일]"
    r"|(?:19|2[01])\d\d[01]\d[0-3]\d(?=$|[T :_]\d|(?:\d\d){1,3}Z?$))"
    r"(?:[T:_-](?=\d)|,? *(?:at |- )?)",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(?:(?:HE|hour ending|hour|hr|h) ?)?"
    r"(?:(?P<hour>\d\d?)(?:(?P<turn>[AB])?[:h.](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|h)?|(?P<packed>\d{4}|\d{6}))"
    r" ?(?:(?P<half>[AP])\.? ?M\b\.?|Uhr|hrs)?"
    r" ?(?:(?P<again>\*|(?:X|B|DST)\b)|A\b)?"
    r" ?\(?(?P<zone>(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?|[A-Z]{1,4}T|UTC|ME?S?Z|Z)?\)?"
    r"(?:\[[\w/+-]+\]| [A-Z]{3,4})?",
    re.IGNORECASE,
)
_RANGE = re.compile(
    r"\s+(?:[-\u2013]|to|bis)\s+|\s*[\u2013~]\s*|(?<=[\dZ])/(?=\d{4}-)|-(?=\d+[./]\d+[./])"
)
_TIME_BEFORE_YEAR = re.compile(r"(?i)([a-z ]+\d+ )?(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?),? (\d.+)")


class ClockTime(NamedTuple):
    """A time of day."""

    seconds: int
    """Since midnight; a whole day for 24:00."""
    offset: int | None = None
    """Seconds ahead of UTC, if a zone is given."""
    again: bool = False
    """Marked as the second pass through an hour, after the clocks went back."""
    ranged: bool = False
    """The beginning of a stated interval."""


@dataclass(frozen=True)
class Day:
    """A date's three numbers as written, and the orders that its spelling allows."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...]

    def since_epoch(self, order: str) -> int | None:
        """Return the days since 1970, or None if there is no such date in this order."""
        order = order if len(self.orders) > 1 else self.orders[0]
        positions = {"year_first": (0, 1, 2), "day_first": (2, 1, 0), "month_first": (2, 0, 1)}
        year, month, day = (self.numbers[position] for position in positions[order])
        return day_number(year, month, day)


def day_number(year: int, month: int, day: int) -> int | None:
    """Return the days since 1970, or None if there is no such date."""
    if 0 <= year < 100:
        year += 2000 if year < 70 else 1900
    try:
        number = date(year, month, day).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None
    return number if FIRST_YEAR <= year <= LAST_YEAR else None


def month_number(name: str) -> int | None:
    """Return the number of a month's name or abbreviation."""
    start = fold(name).rstrip(".")
    matches = [number for number, names in enumerate(_MONTHS, 1) if f" {start}" in f" {names}"]
    return matches[0] if len(matches) == 1 and len(start) >= 3 else None


def is_date(text: str) -> bool:
    """Tell whether text is a date, perhaps with a time."""
    return parse_stamp(text) is not None


def unambiguous_date(text: str) -> date | None:
    """Read a date with a four-digit year and no time, unless day and month could be swapped."""
    stamp = parse_stamp(text.strip())
    if stamp is None or stamp[1].seconds or max(stamp[0].numbers) < FIRST_YEAR:
        return None
    days = {stamp[0].since_epoch(order) for order in stamp[0].orders}
    known = [day for day in days if day is not None]
    return date.fromordinal(known[0] + _EPOCH) if len(known) == 1 else None


def parse_stamp(text: str) -> tuple[Day, ClockTime] | None:
    """Read a date with or without a time. Of an interval, return the beginning."""
    if len(text) > 100:
        return None
    if turned := _TIME_BEFORE_YEAR.fullmatch(text):
        text = " ".join(f"{turned[1] or ''} {turned[3]} {turned[2]}".split())
    found = _DATE.match(text)
    if not found:
        return None
    day, clock = _parse_day(found["date"]), _after_date(text[found.end() :])
    return (day, clock) if day and clock else None


@lru_cache(maxsize=4096)
def _after_date(text: str) -> ClockTime | None:
    first, *others = _RANGE.split(text, maxsplit=1)
    clock = parse_clock(first) if first else ClockTime(0)
    return clock._replace(ranged=True) if clock and others else clock


@lru_cache(maxsize=4096)
def _parse_day(text: str) -> Day | None:
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 1:
        numbers = [text[:4], text[4:6], text[6:]]
    orders: tuple[str, ...] = ("year_first",) if len(numbers[0]) == 4 else ("day_first",)
    if len(numbers) == 2:
        month = month_number(re.findall(_NAME, text)[-1])
        return Day((int(numbers[0]), month, int(numbers[1])), orders) if month else None
    if len(numbers[0]) < 4:
        orders = ("day_first", "month_first")
    return Day((int(numbers[0]), int(numbers[1]), int(numbers[2])), orders)


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> ClockTime | None:
    """Read a time such as ``13:05``, ``1 PM``, ``24:00``, ``02X`` or ``13:00:00+01:00``."""
    found = _CLOCK.fullmatch(" ".join(text.split()))
    if not found:
        return None
    hour, minute, second = found["hour"], found["minute"], found["second"]
    if packed := found["packed"]:
        hour, minute, second = packed[:2], packed[2:4], packed[4:]
    hours, minutes, seconds = int(hour), int(minute or 0), float((second or "0").replace(",", "."))
    if found["half"]:
        if hours > 12:
            return None
        hours = hours % 12 + (12 if found["half"].upper() == "P" else 0)
    # Spreadsheets store times as fractions of a day, so 01:00 comes back as 00:59:59.997.
    total = hours * HOUR + minutes * MINUTE + (60 if seconds >= 59 else round(seconds))
    if minutes > 59 or seconds >= 61 or total > DAY:
        return None
    again = bool(found["again"]) or (found["turn"] or "").upper() == "B"
    return ClockTime(total, parse_offset(found["zone"] or ""), again)


def parse_time_of_day(text: str) -> ClockTime | None:
    """Read a time, or the beginning of an interval such as ``00:00-01:00`` or ``00 - 01``."""
    halves = re.split(r"\s*(?:[-\u2013~]|\bto\b|\bbis\b)\s*", text)
    if len(halves) == 2:
        first, last = parse_clock(halves[0]), parse_clock(halves[1])
        # 05:00-06:00 is an interval, and 05:00:00-08:00 a time with its offset.
        if first and last and (last.seconds - first.seconds) % DAY <= 2 * HOUR:
            return first._replace(ranged=True)
    return parse_clock(text)


def parse_offset(zone: str) -> int | None:
    """Return the seconds by which a zone such as ``EDT`` or ``+05:30`` is ahead of UTC."""
    zone = zone.strip().upper()
    if zone in _ZONES:
        return round(_ZONES[zone] * HOUR)
    found = re.fullmatch(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?(\d\d))?", zone)
    if not found or int(found[2]) > 14:
        return None
    return (int(found[2]) * HOUR + int(found[3] or 0) * MINUTE) * (-1 if found[1] == "-" else 1)
