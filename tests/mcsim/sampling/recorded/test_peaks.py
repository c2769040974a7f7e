import numpy as np
import pytest

from mcsim.errors import InputError
from tests.support.samplers import demand_mw, sampler, write_series

WEST, EAST = np.random.default_rng(0).uniform(200, 400, (2, 48)).round(1)
ZONES = [{"zone": "west", "column": "west"}, {"zone": "east", "column": "east", "scale": 2}]


@pytest.fixture
def file(tmp_path):
    return write_series(tmp_path / "load.csv", "2024-01-01", west=WEST, east=EAST)


def by_bus(**demand):
    return demand_mw(sampler(demand=demand), 1)[:, :, 0]


@pytest.mark.parametrize(("heading", "in_one_mw"), [("load", 1), ("load (kW)", 1e3), ("GW", 1e-3)])
def test_the_files_own_mw_are_shared_as_the_grids_loads_are(tmp_path, heading, in_one_mw):
    file = write_series(tmp_path / "load.csv", "2024-01-01", **{heading: WEST * in_one_mw})
    expected = np.outer([0, 100, 50, -10], WEST[24:]) / 150
    np.testing.assert_allclose(by_bus(file=file, peak_mw="file", start="2024-01-02"), expected)


def test_each_zone_gets_its_own_column_and_scales_and_growth_come_on_top(file):
    demand = {"file": file, "peak_mw": "file", "zones": ZONES, "scale": 1.5, "growth": 0.1}
    found = demand_mw(sampler(demand=demand, years=[2030, 2032]), 1)[1:3, :, 0]
    first = 1.5 * np.array([WEST, 2 * EAST])
    np.testing.assert_allclose(found, np.hstack([first, 1.21 * first]))


@pytest.mark.parametrize(("peak_of", "hours"), [("window", slice(24)), ("file", slice(48))])
def test_a_number_is_the_peak_of_the_zones_together(file, peak_of, hours):
    demand = {"file": file, "peak_mw": 900, "peak_of": peak_of, "end": "2024-01-01", "zones": ZONES}
    loads = np.array([100 * WEST / WEST[hours].max(), 50 * EAST / EAST[hours].max()])
    expected = loads[:, :24] * 900 / loads[:, hours].sum(axis=0).max() * [[1], [2]]
    np.testing.assert_allclose(by_bus(**demand)[1:3], expected)


def test_a_profile_is_scaled_to_a_peak_too():
    np.testing.assert_allclose(by_bus(profile=[20, 40], peak_mw=300)[1], [100, 200])
    np.testing.assert_allclose(by_bus(peak_mw=300)[1], [200])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"peak_mw": "files"}, "Give the peak in MW"),
        ({"peak_mw": 0}, "Give the peak in MW"),
        ({"peak_mw": "file", "file": None, "column": None}, "there is none"),
        ({"peak_mw": "file", "zones": [{"buses": [10], "column": "east"}]}, "these have none"),
        ({"peak_mw": "file", "column": "share"}, "The file is in %"),
    ],
)
def test_a_peak_that_cannot_be_had_is_refused(tmp_path, keys, message):
    columns = {"west": WEST, "east": EAST, "share (%)": WEST / 4}
    file = write_series(tmp_path / "load.csv", "2024-01-01", **columns)
    with pytest.raises(InputError, match=message):
        by_bus(**{"file": file, "column": "west"} | keys)
