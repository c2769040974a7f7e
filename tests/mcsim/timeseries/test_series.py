"""Ambiguity, gaps, duplicates, steps, windows and clocks."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from mcsim.errors import InputError
from mcsim.tables.options import SeriesFile
from mcsim.timeseries.reader import read_series
from tests.support.series import assert_same, lines, plain, read, truth

TRUTH = truth("2024-05-11", 3)


def test_day_and_month_are_never_guessed(tmp_path):
    text = lines("time,load", TRUTH[:24], lambda t, v: f"{t:%d/%m/%Y %H:%M},{v}")
    with pytest.raises(InputError, match=r"csv:2: .*11/05/2024.* ambiguous.*`date_order`"):
        read(tmp_path, text)
    assert_same(read(tmp_path, text, date_order="day_first"), TRUTH[:24])
    assert read(tmp_path, text, date_order="month_first").values.index[0].month == 11


def test_a_short_year_in_front_is_not_taken_for_the_day(tmp_path):
    text = lines("time,load", TRUTH, lambda t, v: f"{t:%y-%m-%d %H:%M},{v}")
    with pytest.raises(InputError, match="`date_order`"):
        read(tmp_path, text)
    assert_same(read(tmp_path, text, date_order="year_first"), TRUTH)


def test_a_mark_that_may_be_decimal_or_thousands_is_not_guessed(tmp_path):
    whole = TRUTH.round()
    text = lines("time;load", whole, lambda t, v: f"{t};{v / 1000:.3f}")
    with pytest.raises(InputError, match=r'csv:2: .* ambiguous.*`decimal: "."`'):
        read(tmp_path, text)
    assert_same(read(tmp_path, text, decimal=","), whole)
    assert_same(read(tmp_path, text, decimal="."), whole / 1000)
    assert_same(read_series(SeriesFile(file=tmp_path / "series.csv"), any_scale=True), whole)


def test_small_numbers_beside_marked_ones_show_thousands(tmp_path):
    mixed = TRUTH.round() - 11_040
    text = lines("time;load", mixed, lambda t, v: f"{t};" + f"{v:,.0f}".replace(",", "."))
    assert_same(read(tmp_path, text), mixed)


def test_several_series_in_one_column_are_chosen_by_where_or_by_name(tmp_path):
    text = lines("time,PTID,zone,load", TRUTH, lambda t, v: f"{t},1,East,{v}\n{t},2,Total,{2 * v}")
    with pytest.raises(InputError, match=r"several series.*'East', 'Total'.*`where: \{'zone'"):
        read(tmp_path, text, ["load"])
    assert_same(read(tmp_path, text, where={"Zone": "total"}), 2 * TRUTH)
    both = read(tmp_path, text, ["Total", "East"]).values
    np.testing.assert_array_equal(both, np.c_[2 * TRUTH, TRUTH])
    with pytest.raises(InputError, match=r"never 'Est'\. Did you mean 'East'"):
        read(tmp_path, text, where={"zone": "Est"})


def test_unfamiliar_headings_are_settled_by_time_columns(tmp_path):
    text = lines("päivä,tunti,kuorma", TRUTH, lambda t, v: f"{t:%F},{t.hour + 1},{v}")
    with pytest.raises(InputError, match="`time_columns"):
        read(tmp_path, text)
    assert_same(read(tmp_path, text, time_columns=["päivä", "tunti"]), TRUTH)


def test_stamps_overrides_what_the_file_suggests(tmp_path):
    earlier = TRUTH.set_axis(TRUTH.index - pd.Timedelta(hours=1))
    assert_same(read(tmp_path, plain(TRUTH), stamps="ending"), earlier)


@pytest.mark.parametrize("position", [0, 30, 71])
@pytest.mark.parametrize("cell", ["", "N/A", "about 12", "#DIV/0!", "inf", "1,5,", "1e999"])
def test_a_spoilt_value_is_never_skipped(tmp_path, position, cell):
    spoilt = TRUTH.astype(object)
    spoilt.iloc[position] = cell
    place = f"csv:{position + 2}: |{TRUTH.index[position]:%F %R}"
    with pytest.raises(InputError, match=place):
        read(tmp_path, plain(spoilt), ["load"])


@pytest.mark.parametrize("position", [0, 30, 71])
@pytest.mark.parametrize("time", ["2024-02-30,3", "2024-05-11,n/a", "2024-05-11,", "11 Mai,3"])
def test_a_spoilt_time_is_named_by_its_line(tmp_path, position, time):
    rows = lines("Date,Hour,load", TRUTH, lambda t, v: f"{t:%F},{t.hour + 1},{v}").split("\n")
    rows[position + 1] = f"{time},12000"
    with pytest.raises(InputError, match=f"csv:{position + 2}: "):
        read(tmp_path, "\n".join(rows))


@pytest.mark.parametrize("lacking", [1, 5])
@pytest.mark.parametrize("rest", [",NaN", ",NA", ",-", ",", ""])
def test_first_rows_without_values_or_headings_are_a_gap(tmp_path, rest, lacking):
    rows = [f"{t}{rest if n < lacking else f',{v}'}" for n, (t, v) in enumerate(TRUTH.items())]
    with pytest.raises(InputError, match="gap: the hour from 2024-05-11 00:00"):
        read(tmp_path, "\n".join(rows))
    nearest = TRUTH.where(np.arange(len(TRUTH)) >= lacking).bfill()
    assert_same(read(tmp_path, "\n".join(rows), fill_gap_hours=lacking), nearest)


def test_a_first_row_without_values_or_headings_still_shows_how_hours_are_numbered(tmp_path):
    rows = [f"{t:%Y,%m,%d},{t.hour}" + f",{v}" * 4 for t, v in TRUTH[:24].items()]
    rows[0] = "2024,05,11,0,,,,"
    times = [f"column {number}" for number in (1, 2, 3, 4)]
    series = read(tmp_path, "\n".join(rows), ["column 5"], time_columns=times, fill_gap_hours=1)
    assert_same(series, TRUTH[:24].where(np.arange(24) > 0).bfill())


def test_a_spoilt_first_value_without_headings_is_named_by_its_line(tmp_path):
    text = lines("2024-05-11 00:00,#VALUE!", TRUTH[1:], lambda t, v: f"{t},{v}")
    with pytest.raises(InputError, match="csv:1: '#VALUE!'"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "title", ["1 June 2024", "2024", "Exported,2024-06-01 09:30", "Hourly load", '"Load, in MW"']
)
def test_a_title_without_headings_is_left_out_on_record(tmp_path, title):
    series = read(tmp_path, lines(title, TRUTH, lambda t, v: f"{t},{v}"))
    assert_same(series, TRUTH)
    assert "above line 2 is left out" in series.notes[0]


def test_a_title_that_passes_for_headings_is_named_as_the_cause(tmp_path):
    with pytest.raises(InputError, match=r"csv:2: .* may be a title"):
        read(tmp_path, lines("Load report,final", TRUTH, lambda t, v: f"{t},{v},{v}"))


def test_faults_outside_the_window_do_no_harm(tmp_path):
    spoilt = pd.concat([TRUTH[:5], TRUTH[3:60], TRUTH[65:]]).astype(object)
    spoilt.iloc[1] = "#REF!"
    day = date(2024, 5, 12)
    assert_same(read(tmp_path, plain(spoilt), None, day, day), TRUTH[24:48])


def test_a_duplicate_is_named_by_its_hour_and_lines(tmp_path):
    with pytest.raises(InputError, match=r"csv:74: the hour from 2024-05-12 06:00 .*csv:32"):
        read(tmp_path, plain(pd.concat([TRUTH, TRUTH[30:31]])))


def test_gaps_are_filled_only_on_request_and_on_record(tmp_path):
    text = plain(TRUTH.drop(TRUTH.index[23:25]))
    day = date(2024, 5, 12)
    with pytest.raises(InputError, match=r"2024-05-12 00:00 .* missing.*`fill_gap_hours: 2`"):
        read(tmp_path, text, None, day, day, fill_gap_hours=1)
    series = read(tmp_path, text, None, day, day, fill_gap_hours=2)
    expected = TRUTH[24:48].copy()
    expected.iloc[0] = (TRUTH.iloc[22] + 2 * TRUTH.iloc[25]) / 3
    assert_same(series, expected)
    assert "filled, 1 h in all: '2024-05-12 00:00'" in " ".join(series.notes)


@pytest.mark.parametrize("position", [40, 41, 43])
def test_a_missing_quarter_is_a_gap(tmp_path, position):
    quarters = truth("2024-05-11", 1, step="15min")
    rest = quarters.drop(quarters.index[position])
    with pytest.raises(InputError, match=r"10:00 .* partly missing\. Choose"):
        read(tmp_path, plain(rest))
    assert_same(read(tmp_path, plain(rest), fill_gap_hours=1), rest)


@pytest.mark.parametrize("ending", [False, True])
@pytest.mark.parametrize("steps", [("h", "15min"), ("5min", "30min")])
def test_the_step_may_change_within_a_file(tmp_path, steps, ending):
    parts = truth("2024-05-11", 1, step=steps[0]), truth("2024-05-12", 1, step=steps[1])
    stamped = pd.concat([part.shift(int(ending), freq=part.index.freq) for part in parts])
    series = read(tmp_path, plain(stamped))
    assert_same(series, pd.concat(parts))
    assert "averaged to hours" in " ".join(series.notes)


def test_energy_is_added_up_even_if_few_steps_are_short(tmp_path):
    hours, quarters = truth("2024-04-01", 200), truth("2024-10-18", 1, step="15min")
    text = plain(pd.concat([hours, quarters / 4])).replace("load", "load (MWh)")
    assert_same(read(tmp_path, text), pd.concat([hours, quarters]))


def test_irregular_steps_are_weighted_by_their_length(tmp_path):
    series = truth("2024-05-11", 1, step="5min") * 0 + 100
    series[pd.Timestamp("2024-05-11 07:09")] = 700
    assert read(tmp_path, plain(series)).values["load"].iloc[7] == pytest.approx(110)


def test_the_next_midnight_alone_does_not_make_an_hour(tmp_path):
    quarters = truth("2024-05-11", 2, step="15min")
    assert_same(read(tmp_path, plain(quarters[:97])), quarters[:96])


@pytest.mark.parametrize(
    ("series", "days", "message"),
    [
        (TRUTH, (date(2023, 5, 11), None), "covers 2024-05-11 00:00 to 2024-05-13 23:59"),
        (TRUTH, (None, date(2024, 5, 14)), "covers"),
        (TRUTH, (date.max, date.max), "covers"),
        (TRUTH[2:], (date(2024, 5, 11), None), "2024-05-11 00:00 .* missing"),
        (TRUTH[::3], (None, None), "3 hours apart"),
        (TRUTH[::24], (None, None), "Daily values"),
    ],
)
def test_hours_that_the_file_lacks_are_not_invented(tmp_path, series, days, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, plain(series), None, *days)


@pytest.mark.parametrize(
    "zone", ["America/Denver", "Europe/Lisbon", "Australia/Sydney", "America/Santiago"]
)
def test_a_year_on_a_changing_clock_has_every_hour_once(tmp_path, zone):
    year = truth("2023-01-01", 365, zone)
    assert_same(read(tmp_path, plain(year[::-1])), year)


@pytest.mark.parametrize("zone", [None, "Europe/Zurich"])
@pytest.mark.parametrize(("day", "hours"), [(26, 24), (27, 25), (28, 24)])
def test_a_window_is_the_files_own_days(tmp_path, zone, day, hours):
    days = truth("2024-10-25", 5, "Europe/Zurich")
    window = [date(2024, 10, day)] * 2
    series = read(tmp_path, plain(days), None, *window, time_zone=zone)
    assert len(series.values) == hours
    assert_same(series, days.loc[f"2024-10-{day}"])


def test_a_gap_on_the_day_of_the_change_is_not_mistaken_for_it(tmp_path):
    standard = truth("2024-03-09", 3)
    with pytest.raises(InputError, match="2024-03-10 14:00"):
        read(tmp_path, plain(standard.drop(pd.Timestamp("2024-03-10 14:00"))))
    with pytest.raises(InputError, match=r"Set `file_time_zone` .* leave out `time_zone`"):
        read(tmp_path, plain(standard), time_zone="America/Toronto")


def test_a_lost_autumn_hour_is_a_gap(tmp_path):
    year = truth("2024-03-01", 260, "America/New_York")
    once = year[~year.index.tz_localize(None).duplicated()]
    with pytest.raises(InputError, match="gap: the hour from 2024-11-03"):
        read(tmp_path, plain(once))


def test_an_unknown_order_of_the_repeated_hour_is_admitted(tmp_path):
    shuffled = truth("2024-10-26", 3, "Europe/Paris").sample(frac=1, random_state=0)
    assert "nothing marks which" in " ".join(read(tmp_path, plain(shuffled)).notes)
    flagged = lines("time,load", shuffled, lambda t, v: f"{t:%F %R}{'*' * t.fold},{v}")
    assert_same(read(tmp_path, flagged), shuffled.sort_index())


@pytest.mark.parametrize(
    "zone", ["Australia/Sydney", "Europe/London", "America/Halifax", "America/Anchorage"]
)
def test_zone_names_give_their_own_offsets(tmp_path, zone):
    for first in ("2024-01-13", "2024-07-13"):
        day = truth(first, 1, zone)
        text = lines("time,load", day, lambda t, v: f"{t:%F %R %Z},{v}")
        assert_same(read(tmp_path, text, time_zone="UTC"), day.tz_convert("UTC"))


@pytest.mark.parametrize(
    ("heading", "zone", "spelling"),
    [
        ("time (UTC+1)", "Etc/GMT-1", "%F %R"),
        ("Date,Time GMT-05:00", "Etc/GMT+5", "%F,%R"),
        ("Date (UTC),Hour", "UTC", "%F,%H"),
        ("time (UTC+1/UTC+2)", "Europe/Paris", "%F %R"),
        ("time (CET)", "Europe/Paris", "%F %R"),
    ],
)
def test_a_single_offset_in_a_heading_is_converted_from(tmp_path, heading, zone, spelling):
    days = truth("2024-07-13", 2, "Europe/Paris")
    text = lines(f"{heading},load", days.tz_convert(zone), lambda t, v: f"{t:{spelling}},{v}")
    assert_same(read(tmp_path, text, time_zone="Europe/Paris"), days)


def test_an_ordinary_day_has_no_hour_25(tmp_path):
    text = lines("Date,Hour,load", TRUTH, lambda t, v: f"{t:%F},{t.hour + 1},{v}")
    with pytest.raises(InputError, match=r"csv:74: .* past the end of its day"):
        read(tmp_path, text + "2024-05-13,25,12000")


@pytest.mark.parametrize(
    ("heading", "hours"),
    [
        ("Hour Ending", 1),
        ("HourEnding", 1),
        ("INTERVALENDTIME", 1),
        ("datetime_ending_ept", 1),
        ("Datum bis", 1),
        ("Load by hour ending\ntime", 1),
        ("Hour Starting", 0),
        ("Calendar time", 0),
    ],
)
def test_the_heading_or_title_says_which_end_a_time_marks(tmp_path, heading, hours):
    part = TRUTH[5:40]
    text = plain(part.shift(hours, freq="h")).replace("time", heading)
    assert_same(read(tmp_path, text), part)


def test_two_columns_of_dates_are_not_chosen_between(tmp_path):
    text = lines("A,B,Hour,load", TRUTH, lambda t, v: f"{t:2023-%m-%d},{t:%F},{t.hour + 1},{v}")
    with pytest.raises(InputError, match="both 'A' and 'B' hold times"):
        read(tmp_path, text)
    assert_same(read(tmp_path, text, time_columns=["B", "Hour"]), TRUTH)


@pytest.mark.parametrize("odd", [0, -9999, 99_999])
def test_a_code_or_a_spike_in_a_steady_series_is_pointed_out(tmp_path, odd):
    notes = read(tmp_path, plain(TRUTH.mask(TRUTH.index == "2024-05-12 07:00", odd))).notes
    assert f"but {odd:,} at 2024-05-12 07:00" in notes[-1]
    assert "usually near" not in " ".join(read(tmp_path, plain(TRUTH)).notes)


def test_a_duration_takes_that_many_hours_through_a_change_of_the_clocks(tmp_path):
    days = truth("2024-10-25", 4, "Europe/Zurich")
    series = read(tmp_path, plain(days), None, date(2024, 10, 26), pd.Timedelta(hours=73))
    assert_same(series, days[24:])
