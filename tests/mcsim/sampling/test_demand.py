import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mcsim import InputError
from tests.support.samplers import demand_mw, drawn, sampler, write_series

LOADS = np.array([0, 100, 50, -10])


def test_without_a_demand_section_there_is_one_hour_at_the_grids_load():
    np.testing.assert_array_equal(demand_mw(sampler(), 1).ravel(), LOADS)


def test_a_file_is_divided_by_the_windows_peak_and_a_profile_is_not(tmp_path):
    file = write_series(tmp_path / "d.csv", "2024-01-01", mw=[900] * 24 + [200, 400] * 12)
    from_file = sampler(demand={"file": file, "start": "2024-01-02", "scale": 2})
    assert from_file.time[0] == pd.Timestamp("2024-01-02")
    assert from_file.system.input_sizes[:4] == (1, 0, 0, 0)
    np.testing.assert_array_equal(demand_mw(from_file, 1)[1, :2, 0], [100, 200])
    of_file = sampler(demand={"file": file, "start": "2024-01-02", "peak_of": "file"})
    np.testing.assert_array_equal(drawn(of_file, 1).levels[0, :2, 0], [200 / 900, 400 / 900])
    listed = sampler(demand={"profile": [0.25, 0.5]})
    np.testing.assert_array_equal(demand_mw(listed, 1)[1, :, 0], [25, 50])


def test_zones_follow_their_own_columns(tmp_path):
    file = write_series(tmp_path / "d.csv", "2024-01-01", w=[1, 2] * 12, e=[40, 10] * 12)
    zones = [{"zone": "west", "column": "w"}, {"buses": [30, 40], "column": "e", "scale": 2}]
    source = sampler(demand={"file": file, "zones": zones})
    assert source.system.input_sizes[0] == 2
    expected = [[0, 0], [50, 100], [100, 25], [-20, -5]]
    np.testing.assert_array_equal(demand_mw(source, 1)[:, :2, 0], expected)


def test_a_zone_that_is_only_scaled_needs_no_level_of_its_own():
    source = sampler(hours=2, demand={"zones": [{"zone": "east", "scale": 3}], "common_noise": 0.1})
    assert source.system.input_sizes[0] == 1
    mw = demand_mw(source, 5)
    np.testing.assert_allclose(mw[2], 1.5 * mw[1])


def test_own_and_common_errors_have_their_sizes_and_correlation():
    source = sampler(hours=10, demand={"noise": 0.04, "common_noise": 0.03})
    factor = demand_mw(source, 10_000)[1:].reshape(3, -1) / LOADS[1:, None]
    np.testing.assert_allclose(factor.mean(axis=1), 1, atol=5e-4)
    np.testing.assert_allclose(np.cov(factor), 0.03**2 + 0.04**2 * np.eye(3), atol=4e-5)


def test_noise_is_normal():
    levels = drawn(sampler(demand={"noise": 0.05}), 20_000).levels
    assert stats.kstest(levels.ravel(), stats.norm(1, 0.05).cdf).pvalue > 0.01


def test_huge_noise_never_turns_a_load_around():
    source = sampler(demand={"noise": 1, "common_noise": 1})
    assert drawn(source, 1000).levels.min() == 0


def test_years_repeat_the_dates_with_growth_and_their_own_leap_days():
    profile = np.repeat([1.0, 2.0], 24).tolist()
    keys = {"profile": profile, "start": "2023-02-28", "growth": 0.1}
    source = sampler(demand=keys, years=[2030, 2032])
    days = source.time[::24].strftime("%Y-%m-%d").tolist()
    assert days == ["2030-02-28", "2030-03-01", "2032-02-28", "2032-02-29", "2032-03-01"]
    assert source.year[::24].tolist() == [2030, 2030, 2032, 2032, 2032]
    np.testing.assert_allclose(drawn(source, 1).levels[0, ::24, 0], [1, 2, 1.21, 1.21, 2.42])


def test_a_leap_year_repeats_in_the_years_after_it():
    source = sampler(hours=8784, demand={"start": "2024-01-01"}, years=[2024, 2025, 2026])
    assert source.time.equals(pd.date_range("2024", "2026-12-31 23:00", freq="h"))


def test_a_long_window_is_cut_into_years_at_its_anniversaries():
    source = sampler(hours=8760 + 48, demand={"start": "2021-11-01"})
    assert np.unique(source.year, return_counts=True)[1].tolist() == [8760, 48]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"demand": {"zones": [{"zone": "north"}]}}, "no zone 'north'. Its zones are 'east'"),
        ({"demand": {"zones": [{"buses": [7]}]}}, r"zones\[0\]\.buses: four has no bus 7"),
        ({"demand": {"zones": [{"zone": "east"}, {"buses": [30]}]}}, r"Bus 30 is in .*\[0\] too"),
        (
            {"hours": 3, "demand": {"zones": [{"zone": "east", "profile": [1, 1]}]}},
            "2 factors, but the study has 3 hours",
        ),
        ({"hours": 3, "history": {"demand": True}}, "Only demand from a file"),
        ({"hours": 9000, "years": [2030]}, "more than a year"),
        ({"hours": 24, "demand": {"start": "2024-02-29"}, "years": [2025]}, "29 February"),
        ({"years": [2031, 2030]}, "rising order"),
        ({"demand": {"autocorrelation": 0.5}}, "Give common_noise"),
        ({"demand": {"noise": 5}}, r"demand\.noise"),
    ],
)
def test_demand_that_makes_no_sense_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        sampler(**keys)


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        ([0, 0], {}, "0 in every hour"),
        ([5, -1], {}, "negative at 2024-01-01 01:00"),
        ([5, 5], {"zones": [{"zone": "west", "column": "mw"}]}, "in no zone: '30', '40'"),
    ],
)
def test_a_file_that_gives_no_shape_is_refused(tmp_path, values, keys, message):
    file = write_series(tmp_path / "d.csv", "2024-01-01", mw=values * 12)
    with pytest.raises(InputError, match=message):
        sampler(demand={"file": file} | keys)
