"""A network's snapshots, as hours."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mcsim.errors import InputError
from mcsim.tables.dates import FIRST_YEAR, LAST_YEAR
from mcsim.text import quote

_LIKE_A_TIME = re.compile(r"\d[-/.:]\d|\d{4}")
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}\b")
_HOUR = pd.Timedelta(hours=1)


def times_of(labels: Sequence[str], place: str) -> pd.DatetimeIndex | None:
    """Return the times of snapshots, or None if they are only numbered or named."""
    if all(label.isdecimal() for label in labels) or not any(map(_LIKE_A_TIME.search, labels)):
        return None
    if any(re.search(r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d:?\d\d)$", label) for label in labels):
        labels = [re.sub(r" ?(Z|UTC|\+00:?00)$", "", label) for label in labels]
        for label in (label for label in labels if re.search(r":\d\d ?[-+]\d", label)):
            raise InputError(
                f"{place}: the snapshot {quote(label)} has a time zone, which PyPSA does not "
                "allow. Write the snapshots without one."
            )
    readings = _readings(labels)
    for label in np.array(labels)[min((each.isna() for each in readings), key=np.sum)]:
        raise InputError(
            f"{place}: the snapshot {quote(label)} is no time from {FIRST_YEAR} to {LAST_YEAR}. "
            "Write it as 2030-01-31 13:00:00."
        )
    whole = [each for each in readings if not each.hasnans]
    hourly = [each for each in whole if first_odd_step(each.sort_values()) is None] or whole
    if not hourly[0].equals(hourly[-1]):
        raise InputError(
            f"{place}: the snapshot {quote(labels[0])} may have its day or its month first. "
            "Write it as 2030-01-31 13:00:00."
        )
    return hourly[0]


def first_odd_step(times: pd.DatetimeIndex) -> int | None:
    """Return the position of the first time that the next does not follow by an hour."""
    return next(iter(np.flatnonzero(times[1:] - times[:-1] != _HOUR).tolist()), None)


def _readings(labels: Sequence[str]) -> list[pd.DatetimeIndex]:
    """A spreadsheet may have put the day or the month first."""
    if not _YEAR_LAST.match(labels[0]):
        labels = [re.sub(r"^(\d{4})[/.](\d\d?)[/.]", r"\1-\2-", label) for label in labels]
        return [_parsed(labels, "ISO8601")]
    labels = [re.sub(r"[-.](?=\d)", "/", label, count=2) for label in labels]
    year = "%Y" if re.match(r"\d+/\d+/\d{4}", labels[0]) else "%y"
    readings = []
    for date in f"%d/%m/{year}", f"%m/%d/{year}":
        clocks = "", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"
        tried = pd.DataFrame({clock: _parsed(labels, date + clock) for clock in clocks})
        readings.append(pd.DatetimeIndex(tried.max(axis="columns")))
    return readings


def _parsed(labels: Sequence[str], form: str) -> pd.DatetimeIndex:
    times = pd.to_datetime(list(labels), format=form, errors="coerce", utc=True).tz_localize(None)
    return times.where((times.year >= FIRST_YEAR) & (times.year <= LAST_YEAR))
