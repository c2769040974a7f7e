"""Files whose dates are in the title or over the columns, or whose hours head the columns."""

from datetime import date

import pandas as pd
import pytest

from mcsim.errors import InputError, InputWarning
from tests.support.series import assert_same, lines, read, truth, zipped

DAY, DAYS = truth("2023-06-13", 1), truth("2023-06-13", 3)


def report(title, series=DAY):
    return lines(f"{title}\nHour\tWIND\tSOLAR", series, lambda t, v: f"{t.hour + 1}\t{v}\t{t.hour}")


def by_day(series):
    return [part for _, part in series.groupby(series.index.date)]


def across(corner, spell="%m/%d/%Y", hour=lambda n: f"{n + 1:02}", series=DAYS):
    days = by_day(series)
    table = pd.DataFrame({day.index[0].strftime(spell): pd.Series(day.to_numpy()) for day in days})
    return table.rename(index=hour).to_csv(index_label=corner)


@pytest.mark.parametrize(
    "title",
    [
        "06/13/23\t\tOutput by the hour",
        "Output for Tuesday, June 13, 2023 (MW)",
        "Output\t13 June 2023",
        "Trade date:\t2023-06-13 00:00:00",
        "Day:13.06.2023.\nCreated on 14.06.2023",
        "2023-06-14 06:10\nFrom 2023-06-13 to 2023-06-13",
    ],
)
def test_a_title_dates_the_hours_below_it(tmp_path, title):
    found = read(tmp_path, report(title), ["WIND"])
    assert_same(found, DAY)
    assert any("from the title" in note for note in found.notes)


def test_each_file_of_an_archive_has_its_own_title(tmp_path):
    files = {f"{-n}.txt": report(f"{d.index[0]:%x}", d) for n, d in enumerate(by_day(DAYS))}
    assert_same(read(tmp_path, zipped(files), ["WIND"]), DAYS)
    with pytest.raises(InputError, match=r"more.txt\]: the other tables have a date"):
        read(tmp_path, zipped(files | {"more.txt": report("Output")}), ["WIND"])


@pytest.mark.parametrize(
    ("title", "message"),
    [
        ("Printed 2023-06-14", "holds dates"),
        ("Last updated: June 14, 2023", "holds dates"),
        ("2023-06-14 06:10", "holds dates"),
        ("Capacities 10 20 30", "holds dates"),
        ("2023-06-13 - 2023-06-14", "the title has several"),
        ("13.06.2023-14.06.2023", "the title has several"),
        ("06/07/2023", "Set `date_order`"),
    ],
)
def test_a_title_that_leaves_the_day_open_is_refused(tmp_path, title, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, report(title), ["WIND"])


def test_a_title_does_not_outrank_dates_that_were_not_understood(tmp_path):
    content = lines("2023-07-20\nDay,Hour,load", DAY, lambda t, v: f"164,{t.hour + 1},{v}")
    with pytest.raises(InputError, match="holds dates"):
        read(tmp_path, content, ["load"])


def test_hours_that_run_on_are_counted_from_the_start_and_are_no_half_hours(tmp_path):
    numbered = DAYS[:48].set_axis(range(1, 49))
    content = lines("From 2023-06-13\nHour,load", numbered, lambda n, v: f"{n},{v}")
    with pytest.raises(InputError, match=r"give demand\.start"):
        read(tmp_path, content)
    assert_same(read(tmp_path, content, start=date(2023, 6, 13)), DAYS[:48])
    with pytest.warns(InputWarning, match="from 2023-06-14 on, but the title has the date"):
        read(tmp_path, content, start=date(2023, 6, 14))
    halves = numbered.set_axis(pd.date_range("2023-06-13", periods=48, freq="30min"))
    assert_same(read(tmp_path, content.replace("Hour", "Period")), halves)


@pytest.mark.parametrize(
    "content",
    [
        across("Hour Ending"),
        across("").replace("\n", "\n,-,-,-\n", 1),
        across("Time", "%Y-%m-%d", lambda n: f"{n:02}:00"),
        across("Hour", "%d-%b-%y", lambda n: f"HE{n + 1}"),
        "Wind,made up\nZone,West\n\n" + across("HE"),
        ",Wind,,\n" + across("HE").replace("\n", "\n,MW,MW,MW\n", 1),
        DAYS.to_frame("West").T.to_csv(index_label="Zone"),
    ],
    ids=["numbers", "no corner", "times", "words", "titles", "units", "timestamps"],
)
def test_days_may_head_the_columns(tmp_path, content):
    assert_same(read(tmp_path, content), DAYS)


@pytest.mark.parametrize("first", ["2023-11-04", "2023-03-11"])
def test_a_column_for_each_day_has_room_for_a_change_of_the_clocks(tmp_path, first):
    local = truth(first, 3, "America/Chicago")
    assert_same(read(tmp_path, across("Hour", "%F", series=local)), local)


def test_a_stray_word_below_a_date_is_named(tmp_path):
    with pytest.raises(InputError, match=":2: 'off' under 'value'"):
        read(tmp_path, across("Hour").replace(str(DAYS.iloc[0]), "off"))


def test_a_range_of_dates_in_a_title_heads_no_columns(tmp_path):
    content = lines("Period,2023-06-13,2023-06-15", DAYS, lambda t, v: f"{t},{v},1")
    assert_same(read(tmp_path, content, ["column 2"]), DAYS)


@pytest.mark.parametrize(
    "heading",
    [
        lambda n: f"Hour {n + 1}",
        lambda n: f"HE {n + 1}",
        lambda n: f"Hour Ending {n + 1:02}:00",
        lambda n: f"HourEnding_{n + 1}",
        lambda n: f"Stunde {n + 1}",
        lambda n: f"Period {n + 1}",
        lambda n: f"{n:02}:00-{n + 1:02}:00",
        lambda n: f"{n % 12 or 12} {'AP'[n // 12]}M",
    ],
)
def test_hours_may_head_the_columns_in_any_usual_spelling(tmp_path, heading):
    text = ",".join(["Delivery Date", "Measurement", *map(heading, range(24))]) + "\n"
    for day in by_day(DAYS):
        for name, values in (("Forecast", 2 * day), ("Output", day)):
            text += f"{day.index[0]:%F},{name},{','.join(map(str, values))},\n"
    assert_same(read(tmp_path, text, where={"Measurement": "Output"}), DAYS)
