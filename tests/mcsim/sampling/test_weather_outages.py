"""Outages whose chance follows the temperature."""

import numpy as np
import pandas as pd
import pytest

from mcsim.errors import InputError
from tests.support.samplers import METHODS, drawn, sampler, store, unit, write_series

CURVE = [[-15, 0.15], [10, 0.025], [35, 0.07]]
COLD_IS_OUT = [[0, 1], [1, 0]]


def weather(folder, degrees, generators=(1,), rates=CURVE, start="2024-01-01"):
    file = write_series(folder / "temperature.csv", start, C=degrees)
    return {"file": file, "column": "C", "generators": list(generators), "rates": rates}


def study(hours, weather, units=(), **keys):
    outages = {"weather": weather, "units": list(units)}
    return sampler(hours=hours, demand={"start": "2024-01-01"}, outages=outages, **keys)


def assert_shares(online, expected):
    error = np.sqrt(expected * (1 - expected) / online.shape[-1])
    assert (np.abs(1 - online.mean(axis=-1) - expected) <= 4 * error).all()


@pytest.mark.parametrize("method", METHODS)
def test_shares_follow_the_curve_however_fast_the_temperature_changes(tmp_path, method):
    degrees = [10, -15, 10, -30, -2.5, 35, 50, 22.5]
    expected = np.array([0.025, 0.15, 0.025, 0.15, 0.0875, 0.07, 0.07, 0.0475])
    group = weather(tmp_path, degrees, [1, 2, "lake"])
    source = study(8, group, [unit(1)], storage=[store()], method=method)
    inputs = drawn(source, 20_000)
    assert_shares(np.r_[inputs.online, inputs.storage_online], expected)
    assert np.r_[source.outage_rates, source.store_outage_rates] == pytest.approx(expected.mean())


def test_each_technology_follows_its_published_curve(tmp_path, shared_data):
    table = pd.read_csv(shared_data / "outage_forced_temperature_murphy2019.csv", skiprows=1)
    table = table.pivot_table("outage_frac", "deg_celsius", "prime_mover")
    table = table[["steam", "nuclear", "combined_cycle"]]
    groups = [
        weather(tmp_path, table.index, [number], table[kind].reset_index().to_numpy().tolist())
        for number, kind in enumerate(table, start=1)
    ]
    source = study(len(table), groups, [unit(1), unit(2), unit(3)])
    assert_shares(drawn(source, 20_000).online, table.to_numpy().T)


def test_at_a_steady_rate_it_is_the_chain_of_its_own_times(tmp_path):
    source = study(200, weather(tmp_path, [0] * 200, rates=[[0, 0.2], [1, 0.2]]), [unit(1, 40, 10)])
    [up] = drawn(source, 3000).online == 1
    assert (~up[1:])[up[:-1]].mean() == pytest.approx(1 / 40, rel=0.03)
    assert up[1:][~up[:-1]].mean() == pytest.approx(1 / 10, rel=0.03)
    assert up[2:][~up[1:-1] & up[:-2]].mean() == pytest.approx(1 / 10, rel=0.1)


def test_any_stretch_is_drawn_alone_and_other_units_keep_their_draws(tmp_path):
    units = [unit(1, 90, 20), unit(2, 900, 200), unit(3)]
    group = weather(tmp_path, 20 * np.sin(np.arange(150)))
    source = study(150, group, units)
    whole = drawn(source, 50).online
    np.testing.assert_array_equal(drawn(source, 20, slice(77, 81)).online, whole[:, 77:81, :20])
    np.testing.assert_array_equal(drawn(study(150, None, units), 50).online[1:], whole[1:])
    wider = study(150, group | {"generators": [2, 1]}, units)
    np.testing.assert_array_equal(drawn(wider, 50).online[::2], whole[::2])


@pytest.mark.parametrize("history", [{"whole_years": True}, {"block_days": 1, "season_days": 2}])
def test_the_cold_comes_with_its_own_demand(tmp_path, history):
    is_cold = np.random.default_rng(0).random(24 * 375) < 0.5
    file = write_series(tmp_path / "both.csv", "2022-01-01", load=1.0 + is_cold, C=1.0 - is_cold)
    source = sampler(
        demand={"file": file, "column": "load", "start": "2022-01-03", "end": "2022-01-06"},
        history={"demand": True} | history,
        outages={"weather": {"file": file, "column": "C", "generators": [1], "rates": COLD_IS_OUT}},
    )
    inputs = drawn(source, 6)
    np.testing.assert_array_equal(inputs.online[0] == 0, inputs.levels[0] == inputs.levels[0].max())
    assert (inputs.online[..., 0] != inputs.online[..., 1]).any()


def test_weather_years_may_come_from_the_temperatures_alone(tmp_path):
    group = weather(tmp_path, [0] * 8760 + [1] * 48, rates=COLD_IS_OUT, start="2021-01-01")
    source = study(24, group, history={"whole_years": True})
    assert source.weather_years == (2021, 2022)
    assert drawn(source, 3).online[0].mean(axis=0).tolist() == [0, 1, 0]


def test_other_degrees_than_those_of_the_rates_are_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="same degrees"):
        study(3, weather(tmp_path, [40, 60, 85]))


@pytest.mark.parametrize(
    ("degrees", "keys", "message"),
    [
        ([1, -9999, 2], {}, "-9999, which is no temperature"),
        ([1, 2], {}, "temperature.csv"),
        ([1, 2, 3], {"rates": [[-15, 15], [10, 2.5]]}, "weather.rates: .* no share from 0 to 1"),
        ([1, 2, 3], {"rates": [[10, 0.1], [-15, 0.2]]}, "rising order"),
        ([1, 2, 3], {"generators": [1, "coal"]}, r"weather.generators\[1\]: .* listed twice"),
    ],
)
def test_faults_are_named(tmp_path, degrees, keys, message):
    with pytest.raises(InputError, match=message):
        study(3, weather(tmp_path, degrees, **keys))
