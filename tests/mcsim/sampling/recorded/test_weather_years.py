import numpy as np
import pandas as pd
import pytest

from mcsim.errors import InputError, InputWarning
from tests.support.samplers import demand_mw, drawn, farm, sampler, store
from tests.support.weather import LAYOUTS, NUMBERED, record, write

YEARS = [1983, 1984, 1985]
LOAD, WIND = record(YEARS, days=3), record(YEARS, days=3, seed=1)


def history(file, **keys):
    return {"kind": "history", "file": file, "rated_mw": 150} | keys


def study(load, *winds, demand=None, past=None, **keys):
    return sampler(
        demand={"file": load, "peak_mw": "file"} | (demand or {}),
        history={"whole_years": True, "demand": True} | (past or {}),
        renewables=[farm(f"wind {n}", history(file)) for n, file in enumerate(winds)],
        **keys,
    )


def gross(source, samples):
    return demand_mw(source, samples).clip(0).sum(axis=0)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_each_sample_one_year_of_every_series(tmp_path, layout):
    river = record(YEARS, days=3, seed=2)
    load, wind, inflow = (
        write(tmp_path / f"{name}.csv", table, layout)
        for name, table in (("load", LOAD), ("wind", WIND), ("river", river))
    )
    lake = store(inflow={"kind": "history", "file": inflow})
    source = study(load, wind, years=[2030], storage=[lake])
    assert source.weather_years == tuple([1, 2, 3] if layout in NUMBERED else YEARS)
    assert source.time.equals(LOAD.index)
    dealt, inputs = [*YEARS, *YEARS, 1983], drawn(source, 7)
    np.testing.assert_allclose(gross(source, 7), LOAD[dealt], rtol=1e-12)
    np.testing.assert_allclose(inputs.available[0], WIND[dealt], rtol=1e-12)
    np.testing.assert_allclose(inputs.inflow[0], river[dealt], rtol=1e-12)
    expected = source.expected()
    assert expected.energy_mwh[2030] == pytest.approx(LOAD.sum().mean())
    assert expected.available_mw[0] == pytest.approx(WIND.mean().mean())
    assert len(source.files) == (9 if layout in ("files", "aemo") else 3)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """Three years of 8,760 hours, as Antares has them and as one series without 29 February."""
    folder, table = tmp_path_factory.mktemp("years"), record(YEARS)
    layouts = ("antares", "long", "entsoe")
    return table, {name: write(folder / f"{name}.csv", table, name) for name in layouts}


def test_by_default_the_study_is_one_year_and_numbered_years_take_the_others_names(whole):
    table, files = whole
    source = study(files["long"], files["antares"])
    assert (source.weather_years, len(source.time)) == (tuple(YEARS), 8760)
    np.testing.assert_allclose(gross(source, 3), table)
    np.testing.assert_allclose(drawn(source, 3).available[0], table)


@pytest.mark.parametrize("layout", ["long", "entsoe"])
def test_a_winter_runs_on_into_the_next_year_and_the_last_is_named(whole, layout):
    table, files = whole
    with pytest.warns(
        InputWarning, match="does not cover the study's days in the weather year 1985"
    ):
        source = study(files[layout], demand={"start": "2030-12-31", "end": "2031-01-01"})
    assert source.weather_years == (1983, 1984)
    np.testing.assert_allclose(gross(source, 2), np.r_[table.iloc[-24:, :2], table.iloc[:24, 1:]])


def test_a_numbered_year_runs_on_into_its_own_beginning(whole):
    table, files = whole
    with pytest.warns(InputWarning, match="goes on with its own beginning"):
        source = study(files["antares"], demand={"start": "2030-12-31", "end": "2031-01-01"})
    np.testing.assert_allclose(gross(source, 3), np.r_[table.iloc[-24:], table.iloc[:24]])


@pytest.mark.parametrize("layout", ["long", "blank cells"])
def test_only_a_leap_year_of_the_study_takes_29_february(tmp_path, layout):
    hours = pd.date_range("1984-02-28", periods=72, freq="h")
    table = pd.DataFrame({1983: np.arange(72.0) + 100, 1984: np.arange(72.0) + 200}, hours)
    table.loc["1984-02-29", 1983] = np.nan
    if layout == "long":
        common = table[1983].dropna()
        rows = pd.concat([common.set_axis(common.index - pd.DateOffset(years=1)), table[1984]])
    else:
        rows = table.set_axis(hours.strftime("%d.%m. %H:%M"))
    rows.rename_axis("time").to_csv(tmp_path / "load.csv")
    source = study(tmp_path / "load.csv", years=[2031, 2032])
    leap = table.fillna(table.shift(24))
    np.testing.assert_allclose(gross(source, 2), np.r_[table.dropna(), leap])


def test_a_forecast_for_each_weather_year_gives_the_studys_own_dates(tmp_path):
    table = record([2011, 2012], "07-01", days=370)
    source = study(
        write(tmp_path / "nsw.csv", table, "aemo"),
        demand={"start": "2031-07-02", "end": "2031-07-03"},
    )
    np.testing.assert_allclose(gross(source, 2), table["2031-07-02":"2031-07-03"])


@pytest.mark.parametrize("layout", ["long", "columns", "files", "named year"])
def test_a_year_that_one_series_lacks_is_named(tmp_path, layout):
    load, wind = (
        write(tmp_path / "load.csv", LOAD),
        write(tmp_path / "w.csv", WIND[[1983, 1985]], layout),
    )
    with pytest.warns(
        InputWarning, match=r"renewables\[0\].* the weather year 1984, so .* 1983, 1985"
    ):
        source = study(load, wind)
    np.testing.assert_allclose(gross(source, 3), LOAD[[1983, 1985, 1983]])
    np.testing.assert_allclose(drawn(source, 3).available[0], WIND[[1983, 1985, 1983]])
    assert study(load, wind, past={"years": [1985, 1983]}).weather_years == (1983, 1985)
    assert study(load, wind, past={"start": "1985-01-01"}).weather_years == (1985,)
    with pytest.raises(InputError, match="the weather year 1984"):
        study(load, wind, past={"years": [1984, 1985]})


@pytest.mark.parametrize(
    "resaved",
    [
        lambda text: text.replace("1983\t1984\t1985", "1.983E+03\t1.984E+03\t1.985E+03"),
        lambda text: text.replace("1983\t1984\t1985", "1,983\t1,984\t1,985"),
        lambda text: text.replace("1983\t1984\t1985", "A title\t\t"),
        lambda text: text.partition("\n")[2].replace("\n", "\t\n"),
    ],
)
def test_undated_columns_are_the_same_years_when_saved_again(tmp_path, resaved):
    (tmp_path / "load.txt").write_text(resaved(LOAD.to_csv(sep="\t", index=False)))
    np.testing.assert_allclose(gross(study(tmp_path / "load.txt"), 3), LOAD)


def test_a_column_whose_heading_is_no_year_is_named(tmp_path):
    table = LOAD.set_axis([1983, 1984, "l985"], axis=1).assign(Mean=80.0)
    with pytest.warns(InputWarning, match="left out: 'l985'[.]"):
        assert study(write(tmp_path / "load.csv", table)).weather_years == (1983, 1984)


def test_an_empty_year_is_named_and_a_gap_is_refused(tmp_path):
    table = LOAD.copy()
    table[1985] = np.nan
    with pytest.warns(InputWarning, match="the weather year 1985"):
        study(write(tmp_path / "load.csv", table))
    table = LOAD.copy()
    table.iloc[30, 1] = np.nan
    file = write(tmp_path / "load.csv", table)
    with pytest.raises(InputError, match="gap at 2 January 06:00 of the weather year 1984"):
        study(file)
    assert study(file, past={"years": [1983, 1985]}).weather_years == (1983, 1985)
    filled = study(file, demand={"fill_gap_hours": 1})
    np.testing.assert_allclose(gross(filled, 3), table.interpolate())


@pytest.mark.parametrize(
    ("wind", "keys", "message"),
    [
        (WIND[[1983, 1984]], {}, "only numbered, 1, 2, so they cannot be matched with the 3"),
        (WIND, {"demand": {"start": "2030-01-01", "end": "2032-01-01"}}, "span at most a year"),
        (WIND, {"demand": {"start": "2030-06-01", "end": "2030-06-02"}}, "no weather year has all"),
        (WIND, {"past": {"start": "2001-01-01"}}, "hold the weather years 1983 to 1985"),
        (WIND, {"past": {"years": [1983, 1983]}}, "the same year twice"),
        (WIND, {"past": {"years": [1983], "whole_years": False}}, "Set whole_years to true"),
    ],
)
def test_years_that_cannot_be_dealt_are_refused(tmp_path, wind, keys, message):
    files = write(tmp_path / "load.csv", LOAD), write(tmp_path / "w.csv", wind, "entsoe numbered")
    with pytest.raises(InputError, match=message):
        study(*files, **keys)


@pytest.mark.parametrize("layout", ["headings", "groups", "rows", "sheets"])
def test_a_name_finds_one_of_several_series_that_have_a_column_for_each_year(tmp_path, layout):
    file, both = tmp_path / "zones.xlsx", {"west": LOAD, "east": WIND}
    with pd.ExcelWriter(file) as book:
        if layout == "sheets":
            for zone, table in both.items():
                table.rename_axis("time").to_excel(book, sheet_name=zone)
        elif layout == "rows":
            pd.concat(both, names=["zone", "time"]).reset_index().to_excel(book, index=False)
        else:
            table = pd.concat(both, axis=1)
            if layout == "headings":
                table.columns = [f"{zone}_{year}" for zone, year in table.columns]
            table.to_excel(book)
    zones = [{"zone": zone, "column": zone} for zone in both]
    by_bus = demand_mw(study(file, demand={"zones": zones}), 3)
    np.testing.assert_allclose(by_bus[1:3], [LOAD, WIND])


def test_demand_may_stay_as_it_is_while_the_wind_has_weather_years(tmp_path):
    wind = farm("wind", history(write(tmp_path / "wind.csv", WIND, "entsoe")))
    keys = {"demand": {"start": "2035-01-02"}, "history": {"whole_years": True}}
    source = sampler(hours=24, renewables=[wind], **keys)
    np.testing.assert_allclose(drawn(source, 3).available[0], WIND[24:48])


def test_a_peak_is_that_of_the_worst_year_whichever_years_are_chosen(tmp_path):
    file, keys = write(tmp_path / "load.csv", LOAD), {"peak_mw": 500, "end": "2030-01-01"}
    chosen = study(file, demand=keys, past={"years": [1984]})
    np.testing.assert_allclose(gross(chosen, 1), LOAD[[1984]][:24] * 500 / LOAD[:24].max().max())
    of_file = study(file, demand=keys | {"peak_of": "file"})
    np.testing.assert_allclose(gross(of_file, 3), LOAD[:24] * 500 / LOAD.max().max())
