"""Typical years are put together, and records that only have a gap are not."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from mcsim.errors import InputError, InputWarning
from tests.support.series import assert_same, lines, plain, read, truth

YEARS = [1999, 2004, 2009, 2009, 2001, 1998, 2012, 2003, 2003, 2010, 2005, 2000]


def mixed(series, years=YEARS):
    return series.rename(lambda time: time.replace(year=years[time.month - 1]))


def test_a_typical_year_is_placed_in_the_studys(tmp_path):
    year = truth("2030-01-01", 365)
    found = read(tmp_path, plain(mixed(year).sort_index()), start=date(2030, 1, 1))
    assert_same(found, year)
    assert any("read as a typical year, and all are placed in 2030" in n for n in found.notes)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("Year,Month,Day,Hour,Minute,load", lambda t, v: f"{t:%Y,%m,%d,%H},30,{v}"),
        ("Date,Time,load", lambda t, v: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{v}"),
        ("Hour ending,load", lambda t, v: f"{t + pd.Timedelta(hours=1)},{v}"),
    ],
)
def test_a_part_of_one_is_read_with_a_warning(tmp_path, heading, row):
    days = truth("2009-01-31", 2)
    with pytest.warns(InputWarning, match=r"different years \(2009, 2004\)"):
        assert_same(read(tmp_path, lines(heading, mixed(days, [2009, 2004]), row)), days)


@pytest.mark.filterwarnings("ignore:.*typical year")
def test_29_february_follows_the_studys_year(tmp_path):
    leap = truth("2004-02-28", 3)
    common = leap.drop(leap["2004-02-29"].index)
    found = read(tmp_path, plain(mixed(leap, [0, 2004, 1999])), start=date(2030, 2, 28))
    assert_same(found, mixed(common, [2030] * 3))
    found = read(tmp_path, plain(mixed(common, [0, 2005, 1999])), start=date(2028, 2, 28))
    np.testing.assert_array_equal(found.values["load"], np.r_[leap[:24], leap[:24], leap[48:]])


@pytest.mark.parametrize(
    "days",
    [
        ("2009-01-31", "2011-02-01"),
        ("2009-01-15", "2004-02-15", "2001-03-15"),
        ("2009-01-30", "2004-01-31", "2001-02-01"),
    ],
    ids=["a long gap", "days apart", "two years in a month"],
)
def test_other_records_keep_their_years_and_no_long_fill_is_advised(tmp_path, days):
    with pytest.raises(InputError, match=r"has a gap.* with `start` and `end`\.$"):
        read(tmp_path, plain(pd.concat(truth(day, 1) for day in days)))
