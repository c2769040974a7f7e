"""Files whose dates lack a year, that have no dates, or that leave out a leap day."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from mcsim.errors import InputError
from mcsim.tables.options import SeriesFile
from mcsim.timeseries.reader import read_series
from tests.support.series import assert_same, lines, plain, read, truth

START = date(2030, 1, 12)
TWO_DAYS = truth(START, 2)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("Date,Hour,load", lambda t, v: f"{t:%d.%m.},{t.hour + 1},{v}"),
        ("Date,Hour,load", lambda t, v: f"{t:%d.%m},{t.hour + 1},{v}"),
        ("Date,Hour,load", lambda t, v: f"{t:%d-%b},{t.hour + 1},{v}"),
        ("Date,Hour,load", lambda t, v: f"{t:%B %d},{t.hour},{v}"),
        ("time;load", lambda t, v: f"{t:%d.%m. %H:%M};{v}"),
        ("Date/Time,load", lambda t, v: f"{t:%m/%d}  {t.hour + 1:02}:00:00,{v}"),
        ("Month,Day,Hour,load", lambda t, v: f"{t.month},{t.day},{t.hour},{v}"),
        ("Month,Day,Hour,load", lambda t, v: f"{t:%b},{t.day},{t.hour},{v}"),
        ("load", lambda t, v: str(v)),
        (",load", lambda t, v: f"{(t.day - 12) * 24 + t.hour},{v}"),
        ("Hour,load", lambda t, v: f"{(t.day - 12) * 24 + t.hour + 1},{v}"),
    ],
)
def test_the_study_gives_the_year_or_the_dates_that_a_file_lacks(tmp_path, heading, row):
    content = lines(heading, TWO_DAYS, row)
    assert_same(read(tmp_path, content, start=START), TWO_DAYS)
    with pytest.raises(InputError, match=r"[Gg]ive demand\.start"):
        read(tmp_path, content)


def test_time_columns_may_name_a_month_and_a_day_without_a_year(tmp_path):
    content = lines("Month,Day,t,load", TWO_DAYS, lambda t, v: f"{t.month},{t.day},{t.hour},{v}")
    found = read(tmp_path, content, start=START, time_columns=["Month", "Day", "t"])
    assert_same(found, TWO_DAYS)


def test_rows_without_headings_or_dates_are_hours_from_the_start(tmp_path):
    content = "".join(f"{500 + hour}\t{700 + hour}\n" for hour in range(48))
    values = read(tmp_path, content, ["column 1"], START).values["column 1"]
    assert values.index.equals(TWO_DAYS.index)
    assert values.tolist() == list(range(500, 548))


def test_one_column_with_decimal_commas_is_not_taken_for_two(tmp_path):
    content = "".join(f"{500 + 2 * hour},{7 * hour % 10}\n" for hour in range(48))
    with pytest.raises(InputError, match="decimal comma"):
        read(tmp_path, content, ["column 1"], START)
    assert read(tmp_path, content, ["column 2"], START, decimal=".").values.iloc[1, 0] == 7


@pytest.mark.parametrize(("year", "rows"), [(2030, 8760), (2028, 8760), (2030, 8784)])
def test_a_year_of_undated_rows_begins_on_1_january(tmp_path, year, rows):
    content = "\n".join(f"{1000.5 + hour}" for hour in range(rows))
    values = read(tmp_path, content, start=date(year, 7, 1)).values.iloc[:, 0]
    assert values.index[[0, -1]].strftime("%Y-%m-%d %H").tolist() == [
        f"{year}-07-01 00",
        f"{year}-12-31 23",
    ]
    assert values.iloc[-1] == 1000.5 + rows - 1


@pytest.mark.parametrize(
    "row",
    [
        lambda t, v: f"{t.year},{t.month},{t.day},{t.hour + 1},{v}",
        lambda t, v: f"{t.day} января 2030 {t:%H:%M},1,1,1,{v}",
        lambda t, v: f"{47495 + (t.day - 12) + t.hour / 24:.5f},1,1,1,{v}",
    ],
)
def test_times_that_are_not_understood_are_not_passed_over(tmp_path, row):
    with pytest.raises(InputError, match="holds dates"):
        read(tmp_path, lines("a,b,c,d,load", TWO_DAYS, row), ["load"], START)


def test_dates_without_a_year_run_on_into_january(tmp_path):
    winter = truth("2029-12-30", 4)
    content = lines("Date,Hour,load", winter, lambda t, v: f"{t:%d.%m.},{t.hour + 1},{v}")
    assert_same(read(tmp_path, content, start=date(2029, 12, 30)), winter)
    assert_same(read(tmp_path, content, start=date(2030, 1, 1)), winter["2030":])


@pytest.mark.parametrize("headings", ["1982.0,1983.0,1984.0", "1982,1983,1984", "1970,1983,2009"])
@pytest.mark.parametrize("day", ["%Y-%m-%d", "%d.%m."])
def test_years_are_headings_below_any_title(tmp_path, headings, day):
    top = f",,,,\nCountry,XX,,,\nZone,XX00,,,\n,,,,\nDate,Hour,{headings}"
    content = lines(top, TWO_DAYS, lambda t, v: f"{t.strftime(day)},{t.hour + 1},1,{v},2")
    for name in ("1983", "1983.0"):
        assert_same(read(tmp_path, content, [name], START), TWO_DAYS)


def test_values_that_look_like_years_are_no_headings(tmp_path):
    content = "".join(f"{1950 + 3 * hour};{2010 + 3 * hour}\n" for hour in range(48))
    assert read(tmp_path, content, ["column 1"], START).values.iloc[0, 0] == 1950


@pytest.mark.parametrize("day", ["2008-02-29", "2008-12-31"])
def test_a_leap_year_of_365_days_repeats_the_day_before(tmp_path, day):
    whole = truth(pd.Timestamp(day) - pd.Timedelta(days=2), 5)
    found = read(tmp_path, plain(whole.drop(whole[day].index)))
    np.testing.assert_array_equal(found.values["load"], np.r_[whole[:48], whole[24:48], whole[72:]])
    assert any("the day before is repeated" in note for note in found.notes)


@pytest.mark.parametrize("day", ["2008-02-28", "2009-12-31"])
def test_any_other_missing_day_is_a_gap(tmp_path, day):
    whole = truth(pd.Timestamp(day) - pd.Timedelta(days=2), 5)
    with pytest.raises(InputError, match="has a gap"):
        read(tmp_path, plain(whole.drop(whole[day].index)))


def test_a_pattern_joins_the_files_that_it_matches(tmp_path):
    folder = tmp_path / "data [new]"
    folder.mkdir()
    for day, values in TWO_DAYS.groupby(TWO_DAYS.index.day):
        (folder / f"load_{day}.csv").write_text(plain(values))
    assert_same(read_series(SeriesFile(file=folder / "load_*.csv")), TWO_DAYS)
    with pytest.raises(InputError, match="there is no such file"):
        read_series(SeriesFile(file=folder / "wind_*.csv"))
