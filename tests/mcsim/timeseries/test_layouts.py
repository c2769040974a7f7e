"""Synthetic files in the layouts of operators' exports, on ordinary and daylight-saving days."""

from datetime import timedelta

import pytest

from mcsim.errors import InputWarning
from tests.support.series import assert_same, lines, read, truth

HOUR = timedelta(hours=1)
CHANGES = {
    "America/New_York": ("2024-03-09", "2024-11-02"),
    "America/Chicago": ("2024-03-09", "2024-11-02"),
    "America/Los_Angeles": ("2024-03-09", "2024-11-02"),
    "Europe/Berlin": ("2024-03-30", "2024-10-26"),
    "Europe/London": ("2024-03-30", "2024-10-26"),
    "Europe/Helsinki": ("2024-03-30", "2024-10-26"),
    "Pacific/Auckland": ("2024-09-28", "2024-04-06"),
    "Australia/Adelaide": ("2024-10-05", "2024-04-06"),
    "Australia/Brisbane": ("2024-10-05", "2024-04-06"),
    "Asia/Kolkata": ("2024-03-09", "2024-11-02"),
}


def period(time, minutes):
    return (time - time.normalize()) // timedelta(minutes=minutes) + 1


def utc(time):
    return time.tz_convert("UTC")


def after(time, minutes):
    return time + timedelta(minutes=minutes)


def european(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


LAYOUTS = {
    "hour ending with a repeat flag (ERCOT)": (
        "America/Chicago", "h", "OperDay,HourEnding,load,DSTFlag",
        lambda t, v: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{v},{'NY'[t.fold]}",
    ),
    "stamps to 24:00 with a DST suffix (ERCOT archive)": (
        "America/Chicago", "h", "Hour Ending,load",
        lambda t, v: f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * t.fold},{v}",
    ),
    "a column of zones (NYISO)": (
        "America/New_York", "5min", '"Time Stamp","Time Zone","Name","PTID","Load"',
        lambda t, v: f'"{t:%m/%d/%Y %H:%M:%S}","{t:%Z}","WEST",61752,{v}',
    ),
    "tagged rows and hour 02X (ISO-NE)": (
        "America/New_York", "h",
        '"C","Hourly Load"\n"C","For 2024"\n"H","Date","Hour Ending","Load"\n"H","Date","HE","MWh"',
        lambda t, v: f'"D","{t:%m/%d/%Y}","{t.hour + 1:02}{"X" * t.fold}",{v}',
    ),
    "local and UTC ends (EIA-930)": (
        "America/Los_Angeles", "h",
        "Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,Load",
        lambda t, v: f"CISO,{t:%m/%d/%Y},{period(t, 60)},{t + HOUR:%m/%d/%Y %I:%M:%S %p},"
        f'{utc(t + HOUR):%m/%d/%Y %I:%M:%S %p},"{v:,}"',
    ),
    "local ends alone": (
        "America/New_York", "h", "interval_end,load", lambda t, v: f"{t + HOUR:%F %T},{v}",
    ),
    "last minutes": (
        "Europe/Berlin", "15min", "time,load", lambda t, v: f"{after(t, 14):%F %R},{v}",
    ),
    "last minutes as ends, in local time and UTC": (
        "America/New_York", "h", "Local end,UTC end,load",
        lambda t, v: f"{after(t, 59):%F %R},{utc(after(t, 59)):%F %R},{v}",
    ),
    "ends that only the span shows (AEMO)": (
        "Australia/Brisbane", "5min", "REGION,SETTLEMENTDATE,TOTALDEMAND,PERIODTYPE",
        lambda t, v: f"QLD1,{after(t, 5):%Y/%m/%d %H:%M:%S},{v},TRADE",
    ),
    "46 to 50 settlement periods (NESO)": (
        "Europe/London", "30min", "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND",
        lambda t, v: f"{t:%d-%b-%Y},{period(t, 30)},{v}".upper(),
    ),
    "trading periods in the south": (
        "Pacific/Auckland", "30min", "TradingDate,TradingPeriod,Megawatts",
        lambda t, v: f"{t:%F},{period(t, 30)},{v}",
    ),
    "23 to 25 counted hours (OMIE, GME)": (
        "Europe/Berlin", "h", "Data;Ora;Totale",
        lambda t, v: f"{t:%Y%m%d};{period(t, 60)};{european(v)}",
    ),
    "hour 25 filed in the night (CAISO)": (
        "America/Los_Angeles", "h", "OPR_DT,OPR_HR,OPR_INTERVAL,MW",
        lambda t, v: f"{t:%F},{25 if t.fold else t.hour + 1},0,{v}",
    ),
    "intervals within the hour (IESO five-minute)": (
        "Australia/Brisbane", "5min", "Delivery Date,Delivery Hour,Interval,MW",
        lambda t, v: f"{t:%F},{t.hour + 1},{t.minute // 5 + 1},{v}",
    ),
    "energy from and to (SMARD)": (
        "Europe/Berlin", "15min", "Datum von;Datum bis;Netzlast [MWh] Originalauflösungen",
        lambda t, v: f"{t:%d.%m.%Y %H:%M};{after(t, 15):%d.%m.%Y %H:%M};{european(v / 4)}",
    ),
    "month names and AM/PM (SMARD in English)": (
        "Europe/Berlin", "h", "Start date;End date;grid load [MWh]",
        lambda t, v: f"{t:%b %d, %Y %I:%M %p};{t + HOUR:%b %d, %Y %I:%M %p};{v:,}",
    ),
    "every other row blank (RTE)": (
        "Australia/Brisbane", "30min", "Périmètre\tNature\tDate\tHeures\tConsommation\t",
        lambda t, v: f"France\tDonnées définitives\t{t:%F}\t{t:%H:%M}\t{v}\t\n"
        f"France\tDonnées définitives\t{t:%F}\t{after(t, 15):%H:%M}\t\t",
    ),
    "intervals with zone names (ENTSO-E)": (
        "Europe/Berlin", "15min", '"MTU (CET/CEST)","Area","Actual Total Load (MW)"',
        lambda t, v: f'"{t:%d/%m/%Y %H:%M:%S} ({t:%Z}) - {after(t, 15):%d/%m/%Y %H:%M:%S (%Z)}",'
        f'"BZN|CH","{v}"',
    ),
    "ranges of hours (Nord Pool)": (
        "Europe/Helsinki", "h", ";Hours;FI",
        lambda t, v: f"{t:%d-%b-%y};{t.hour:02}\xa0-\xa0{(t.hour + 1) % 24:02};{european(v)}",
    ),
    "hours 2A and 2B": (
        "Europe/Berlin", "15min", "Datum;von;bis;MW",
        lambda t, v: f"{t:%d.%m.%Y};{t.hour}{'B' * t.fold}:{t:%M};{after(t, 15):%H:%M};{v}",
    ),
    "ISO 8601 with half-hour offsets": (
        "Australia/Adelaide", "30min", "time,load", lambda t, v: f"{t.isoformat()},{v}",
    ),
    "time of publication beside the start (Elexon)": (
        "Europe/London", "30min", "PublishTime,StartTime,Demand",
        lambda t, v: f"{after(t, 35).isoformat()},{t.isoformat()},{v}",
    ),
    "96 blocks": (
        "Asia/Kolkata", "15min", "Date,Block,Demand",
        lambda t, v: f"{t:%d %B %Y},{period(t, 15)},{v}",
    ),
    "parts and minutes below metadata (NSRDB)": (
        "Asia/Kolkata", "30min",
        "Source,Location ID,City,State,Country,Latitude,Longitude\nNSRDB,1,-,-,-,20.1,77.2\n"
        "Year,Month,Day,Hour,Minute,GHI",
        lambda t, v: f"{t.year},{t.month},{t.day},{t.hour},{t.minute},{v}",
    ),
    "ten past the hour (PVGIS)": (
        "Asia/Kolkata", "h", "Latitude (decimal degrees):\t45.000\nSlope: 35 deg.\n\ntime,P",
        lambda t, v: f"{t:%Y%m%d:%H}10,{v}",
    ),
}  # fmt: skip


@pytest.mark.parametrize("season", ["winter", "spring", "autumn"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_hour_of_an_export_appears_once_and_in_order(tmp_path, layout, season):
    zone, step, heading, row = LAYOUTS[layout]
    first = {"winter": "2024-01-13", "spring": CHANGES[zone][0], "autumn": CHANGES[zone][1]}[season]
    expected = truth(first, 3, zone, step)
    month_first = "America" in zone and season != "winter"
    keys = {"date_order": "month_first"} if month_first else {}
    assert_same(read(tmp_path, lines(heading, expected, row), **keys), expected)


@pytest.mark.parametrize("first", ["2024-01-13", "2024-11-02"])
def test_a_column_for_each_hour(tmp_path, first):
    expected = truth(first, 3, "America/New_York")
    rows = [f"Date,Area,{','.join(f'HE{hour}' for hour in range(1, 26))}"]
    for day, values in expected.groupby(expected.index.date):
        rows.append(f"{day},North,{','.join(map(str, values))}{',' * (25 - len(values))}")
    assert_same(read(tmp_path, "\n".join(rows)), expected)


def test_shuffled_utc_rows_are_converted_to_the_zone(tmp_path):
    expected = truth("2024-11-02", 3, "America/Los_Angeles")
    text = lines(
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,TAC_AREA_NAME,MW",
        expected.sample(frac=1, random_state=1),
        lambda t, v: f"{utc(t):%FT%T}-00:00,{utc(t + HOUR):%FT%T}-00:00,{t:%F},{t.hour + 1},A,{v}",
    )
    assert_same(read(tmp_path, text, time_zone="America/Los_Angeles"), expected)
    with pytest.warns(InputWarning, match="read in UTC, but 'OPR_DT', 'OPR_HR'"):
        in_utc = read(tmp_path, text)
    assert_same(in_utc, expected.tz_convert("UTC"))
    assert "in UTC; `time_zone`" in " ".join(in_utc.notes)


@pytest.mark.parametrize(
    ("step", "columns", "filler"),
    [("30min", 48, ""), ("30min", 50, ""), ("30min", 50, "0"), ("15min", 100, "0,0")],
)
def test_a_zero_is_a_value_unless_it_fills_a_spare_column(tmp_path, step, columns, filler):
    expected = truth("2024-10-26", 3, None if columns == 48 else "Europe/London", step)
    expected[expected.groupby(expected.index.date).cumcount().isin([24, columns - 2])] = 0
    rows = [";".join(["Date", *map(str, range(1, columns + 1))])]
    for day, values in expected.groupby(expected.index.date):
        rows.append(
            ";".join([str(day), *map(european, values), *[filler] * (columns - len(values))])
        )
    assert_same(read(tmp_path, "\n".join(rows)), expected)


def test_a_zero_in_the_extra_hour_counts_where_other_days_leave_it_empty(tmp_path):
    expected = truth("2024-11-02", 3, "America/New_York")
    expected.iloc[48] = 0
    rows = [f"Date,{','.join(f'HE{hour}' for hour in range(1, 26))}"]
    for day, values in expected.groupby(expected.index.date):
        rows.append(f"{day},{','.join(map(str, values))}{',' * (25 - len(values))}")
    assert_same(read(tmp_path, "\n".join(rows), time_zone="America/New_York"), expected)
