"""Whole studies under the envelope."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import mcsim
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.study.study import Study

PIECEWISE = """mpc.gencost = [
    1 0 0 3  0 900 120 2100 200 3700;
    1 0 0 3  0 300  40 1100 100 3200;
    1 0 0 3  0 100  20 1300  40 2700;
];
"""


def test_a_run_and_a_lazy_cube_follow_the_knees_as_a_fuel_moves_them(scenario):
    grid = scenario.parent / "triangle.m"
    grid.write_text(grid.read_text().partition("mpc.gencost")[0] + PIECEWISE)

    def keys(mean):
        fuel = f"{{name: gas, generators: [1, 2], noise: 0.5, per: hour, mean: {mean}}}"
        return ["commitment={method: envelope}", f"fuels=[{fuel}]", "samples=4"]

    results = mcsim.run(scenario, overrides=keys(1))
    assert results.run["crosscheck"]["undecided"] == 0
    assert ((results.cube.committed > 0) & (results.cube.committed < 1)).any()
    inputs = mcsim.sample(scenario, overrides=keys(2))
    inputs["fuel_factor"] = inputs.fuel_factor / 2
    cube, names = mcsim.evaluate(scenario, inputs, overrides=keys(2)), ["cost", "committed"]
    xr.testing.assert_allclose(cube[names].compute(), results.cube[names].compute(), atol=1e-7)


def test_the_july_fortnight_of_rts_gmlc_costs_its_reference_value(shared_data, tmp_path):
    (tmp_path / "data").symlink_to(shared_data / "rts-gmlc")
    source = shutil.copy(Path(__file__).parents[3] / "scenarios" / "rts_gmlc.yaml", tmp_path)
    fortnight = "demand.start=2020-07-05", "demand.end=2020-07-18"
    certain = "demand.common_noise=0", "demand.autocorrelation=0", "outages=null", "storage=null"
    envelope = "commitment.method=envelope", "commitment.reserve_mw=0", "commitment.file=null"
    study = Study.of(source, [*fortnight, *certain, *envelope], samples=1)
    outcome = Dispatcher(study.system).dispatch(study.sampler.draw(slice(None), slice(1)))
    assert outcome["cost"].sum() == pytest.approx(25.01e6, abs=0.005e6)
