"""Typical years, which take each month from another year and keep its dates."""

import calendar
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from mcsim.tables.dates import DAY, LEAP_YEAR
from mcsim.tables.table import Table
from mcsim.text import abridged
from mcsim.timeseries.stamps import Stamps


def in_one_year(table: Table, stamps: Stamps, start: date | None) -> tuple[Table, Stamps]:
    """Move the months of a typical year into the year of ``start``, or into one of their own."""
    if np.ptp(stamps.wall) <= 366 * DAY:
        return table, stamps
    # An ending stamp belongs to the moment before it.
    numbers, rows = np.unique((stamps.wall - stamps.ending) // DAY, return_inverse=True)
    days = pd.to_datetime(numbers, unit="D")
    years = _years_by_month(days)
    if not years or not _are_mixed(years, days.month.to_numpy()[rows]):
        return table, stamps
    leap_day = (days.month == 2) & (days.day == 29)
    fitting = (year for year in years if calendar.isleap(year) == leap_day.any())
    year = start.year if start else next(fitting, years[0])
    finding = (
        f"The months come from different years ({abridged(years, 12)}). They are read as a "
        f"typical year, and all are placed in {year}."
    )
    table.remarks.append(finding)
    if len(years) < 12 or len(set(years)) < 3:
        table.warn(f"{finding} If a year is mistaken, correct it.")
    shift = np.array([(date(year, d.month, 1) - date(d.year, d.month, 1)).days for d in days])
    seconds = shift[rows] * DAY
    midnight = None if stamps.numbered_day is None else stamps.numbered_day + seconds
    stamps = replace(stamps, wall=stamps.wall + seconds, numbered_day=midnight)
    if leap_day.any() and not calendar.isleap(year):
        table.remarks.append("The rows of 29 February are left out of a year that has none.")
        return table.select(~leap_day[rows]), stamps.select(~leap_day[rows])
    return table, stamps


def _years_by_month(days: pd.DatetimeIndex) -> list[int]:
    """Return the year of each month, if each has but one and the days join up without them."""
    months = sorted(set(zip(days.month.tolist(), days.year.tolist(), strict=True)))
    if len(months) > len(dict(months)):
        return []
    in_calendar = sorted(day.replace(year=LEAP_YEAR).dayofyear for day in days)
    return [year for _, year in months] if np.diff(in_calendar).max() <= 2 else []


def _are_mixed(years: list[int], months: np.ndarray) -> bool:
    """Tell mixed years from a record that only has a long gap, given the month of each row."""
    goes_back = years != sorted(years) and bool((np.diff(months) >= 0).all())
    return goes_back or len(set(years)) > 2
