import re
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr

import mcsim


def refuse(*arguments, **options):
    raise AssertionError("something was computed")


def test_sample_and_evaluate_compute_nothing(scenario):
    with dask.config.set(scheduler=refuse):
        inputs = mcsim.sample(scenario, samples=1000)
        cubes = [mcsim.evaluate(scenario, cube) for cube in (inputs, inputs.isel(sample=[3]) * 1)]
    assert all(dask.is_dask_collection(cube[name]) for cube in cubes for name in cube)


def test_the_lazy_pair_gives_the_cube_of_a_run(scenario, reference):
    cube = mcsim.evaluate(scenario, mcsim.sample(scenario))[list(reference.cube)].compute()
    xr.testing.assert_allclose(cube, reference.cube.compute(), atol=1e-9)
    assert cube.price.attrs == reference.cube.price.attrs


def test_a_users_own_cube_is_dispatched_under_its_own_labels(scenario):
    # The buses are in another order than the grid's, and the axes than the cube's.
    demand = xr.DataArray(
        [[[30.0], [0.0]], [[0.0], [0.0]], [[20.0], [100.0]]],
        {"bus": [7, 1, 2], "sample": [10, 20], "time": [np.datetime64("2030-01-01", "ns")]},
        ("bus", "sample", "time"),
    )
    keys = {"network": {"source": "triangle.m"}}
    cube = mcsim.evaluate(keys, xr.Dataset({"demand": demand})).squeeze("time").compute()
    # Nothing is congested, so the cheapest unit serves it all, at 10 + 2 * 0.01 p.
    np.testing.assert_allclose(cube.dispatch, [[50, 0, 0], [100, 0, 0]], atol=1e-8)
    np.testing.assert_allclose(cube.price.sel(bus=7, sample=[10, 20]), [11, 12])
    assert cube.demand.sel(bus=7, sample=10) == 30


def test_a_changed_cube_equals_the_changed_scenario(scenario):
    inputs = mcsim.sample(scenario)
    by_cube = mcsim.evaluate(scenario, inputs.assign(demand=inputs.demand * 1.1))
    higher = ["demand.scale=1.1"]
    by_key = mcsim.evaluate(scenario, mcsim.sample(scenario, overrides=higher), overrides=higher)
    xr.testing.assert_allclose(by_cube.cost, by_key.cost)
    xr.testing.assert_allclose(by_cube.dispatch, by_key.dispatch, atol=1e-7)


def test_stored_inputs_can_be_evaluated_again(scenario, reference):
    again = mcsim.evaluate(scenario, reference.cube.isel(time=[3], sample=slice(4, 9)))
    xr.testing.assert_allclose(again.cost, reference.cube.cost.isel(time=[3], sample=slice(4, 9)))


def test_a_cube_for_another_grid_is_refused(scenario):
    inputs = mcsim.sample(scenario).assign_coords(bus=[1, 2, 3])
    with pytest.raises(mcsim.InputError, match="bus"):
        mcsim.evaluate(scenario, inputs)


def test_the_manuals_examples_run(scenario, command, monkeypatch, brief_crosscheck):
    monkeypatch.setattr("mcsim.tally.layout.MOST_BLOCK_CASES", 4096)
    command("init")
    manual = (Path(__file__).parents[3] / "docs/python.md").read_text(encoding="utf-8")
    names = {}
    for example in re.findall(r"```python\n(.*?)```", manual, re.DOTALL):
        exec(example, names)
    # Cost is convex in demand, so 10 MW more costs at least 10 times the price.
    assert names["extra_cost"] >= 10 * names["mean_price"].sel(bus=20).mean() > 0
