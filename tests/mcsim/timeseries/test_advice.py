"""What a message advises, pasted into the scenario, gives the right series."""

import re
from datetime import date

import pytest
import yaml

from mcsim.errors import InputError, InputWarning
from tests.support.series import assert_same, lines, plain, read, truth

START = date(2023, 1, 16)
TRUTH = truth(START, 2)


def refusal(*arguments, **keys):
    with pytest.raises(InputError) as caught:
        read(*arguments, **keys)
    return str(caught.value)


def pasted(message, key):
    return yaml.safe_load(re.search(f"`({key}: .*?)`", message)[1].replace("...", "t"))


def test_utc_beside_a_local_date_and_hour_asks_for_the_zone(tmp_path):
    local = truth(START, 2, "America/Los_Angeles")
    content = lines(
        "INTERVALSTARTTIME_GMT,OPR_DT,OPR_HR,MW",
        local,
        lambda t, v: f"{t.tz_convert('UTC'):%FT%T}-00:00,{t:%F},{t.hour + 1},{v}",
    )
    days = START, date(2023, 1, 17)
    with pytest.warns(InputWarning, match="'OPR_DT', 'OPR_HR' are 8 h behind") as caught:
        assert re.search("read in UTC.*set `time_zone`", refusal(tmp_path, content, ["MW"], *days))
    assert_same(read(tmp_path, content, ["MW"], *days, time_zone="America/Los_Angeles"), local)
    stay = pasted(str(caught[0].message), "time_zone")
    assert_same(read(tmp_path, content, ["MW"], **stay), local.tz_convert("UTC"))


def test_a_date_and_hour_that_are_in_utc_too_raise_no_doubt(tmp_path):
    content = lines("UTC,Date,Hour,MW", TRUTH, lambda t, v: f"{t},{t:%F},{t.hour + 1},{v}")
    assert_same(read(tmp_path, content), TRUTH)


@pytest.mark.parametrize("spell", ["Date,t,load:%F,%H", "Year,Month,Day,t,load:%Y,%m,%d,%H"])
def test_the_columns_to_name_are_spelled_out(tmp_path, spell):
    heading, row = spell.split(":")
    content = lines(heading, TRUTH, lambda t, v: f"{t.strftime(row)},{v}")
    assert_same(
        read(tmp_path, content, **pasted(refusal(tmp_path, content), "time_columns")), TRUTH
    )


def test_hours_beside_days_across_are_named_alone(tmp_path):
    rows = (f"{n + 1},{TRUTH.iloc[n]},{TRUTH.iloc[n + 24]}\n" for n in range(24))
    content = "t,2023-01-16,2023-01-17\n" + "".join(rows)
    assert "name it alone in `time_columns`" in refusal(tmp_path, content)
    assert_same(read(tmp_path, content, time_columns="t"), TRUTH)


@pytest.mark.parametrize("zones", [("West: 1", "East"), ("7.0", "8.0"), ("no", "it's")])
def test_the_advised_choice_of_rows_finds_them(tmp_path, zones):
    content = lines("time,zone,load", TRUTH, lambda t, v: f"{t},{zones[0]},{v}\n{t},{zones[1]},1")
    where = pasted(refusal(tmp_path, content, ["load"]), "where")
    assert_same(read(tmp_path, content, ["load"], **where), TRUTH)


def test_a_start_is_advised_only_if_it_would_place_the_rows(tmp_path):
    message = refusal(tmp_path, lines("Hour,load", TRUTH, lambda t, v: f"{t.hour + 1},{v}"))
    assert "demand.start" not in message
    assert "Add a column of dates" in message
    content = lines("load", TRUTH, lambda t, v: str(v))
    message = refusal(tmp_path, content, time_columns="load")
    assert "leave out `time_columns` and give demand.start" in message
    assert_same(read(tmp_path, content, start=START), TRUTH)


@pytest.mark.parametrize(
    "write", [plain, lambda series: lines("load", series, lambda t, v: str(v))]
)
def test_mending_a_spike_moves_no_other_hour(tmp_path, write):
    spiked = TRUTH.mask(TRUTH.index == TRUTH.index[9], -9999)
    assert "write N/A in the cell" in read(tmp_path, write(spiked), start=START).notes[-1]
    mended = read(tmp_path, write(spiked).replace("-9999.0", "N/A"), start=START, fill_gap_hours=1)
    assert_same(mended, spiked.mask(spiked < 0).interpolate())


def test_an_empty_line_among_undated_hours_is_pointed_out(tmp_path):
    values = list(map(str, TRUTH))
    with pytest.warns(InputWarning, match="Line 10 has no value"):
        read(tmp_path, "\n".join([*values[:9], "", *values[10:]]), start=START)
    assert_same(read(tmp_path, "\n".join([*values[:24], "", *values[24:]]), start=START), TRUTH)


def test_a_lost_month_is_not_blamed_on_the_day(tmp_path):
    content = lines("Month,Day,Hour,load", TRUTH, lambda t, v: f"1,{t.day},{t.hour},{v}")
    message = refusal(tmp_path, content.replace("\n1,16,3,", "\n?,16,3,"), start=START)
    assert ":5: '? 16' under 'Month', 'Day' is not a month and a day" in message
