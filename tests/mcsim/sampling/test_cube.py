import dask
import numpy as np
import pytest
import xarray as xr

from mcsim import InputError
from mcsim.dispatch.cases import input_variable
from mcsim.sampling.cube import cube_inputs, input_cube
from tests.support.samplers import farm, sampler, unit

CHUNKS = 3, 4
KEYS = {
    "hours": 7,
    "demand": {"common_noise": 0.1},
    "renewables": [farm("a"), farm("b")],
    "outages": {"units": [unit(2, 7, 3)]},
    "fuels": [{"name": "gas", "generators": [2], "noise": 0.2}],
}


@pytest.fixture(scope="module")
def source():
    return sampler(**KEYS)


@pytest.fixture
def cube(source):
    return input_cube(source, 10, CHUNKS)


def refuse_to_compute(*_, **__):
    raise AssertionError("something was computed")


def assert_stands_for(system, inputs, cube):
    block = inputs.compute().reshape(len(inputs), -1)
    assert (system.split(block).levels >= 0).all()
    for name, variable in cube.items():
        expected = variable.transpose(..., "time", "sample").to_numpy()
        np.testing.assert_array_equal(input_variable(system, block, name).ravel(), expected.ravel())


def test_neither_direction_computes_anything(source):
    with dask.config.set(scheduler=refuse_to_compute):
        cube = input_cube(source, 10**6, (3, 10**5))
        _, inputs = cube_inputs(source, cube.assign(demand=cube["demand"] + 1), (3, 10**5))
    assert inputs.shape[1:] == (7, 10**6)


def test_the_cube_is_labelled_and_holds_the_samplers_draws(source, cube):
    assert cube["demand"].dims == ("time", "sample", "bus")
    assert cube["demand"].attrs["units"] == "MW"
    assert cube["bus"].values.tolist() == [10, 20, 30, 40]
    assert cube["generator_name"].sel(generator=1) == "coal"
    system, inputs = cube_inputs(source, cube, (5, 5))
    assert system is source.system
    np.testing.assert_array_equal(inputs.compute().reshape(5, -1), source.draw(slice(7), slice(10)))
    assert_stands_for(system, inputs, cube)


def test_changing_only_the_wind_keeps_the_studys_system(source, cube):
    changed = cube.assign(available=cube["available"] / 2)
    system, inputs = cube_inputs(source, changed, CHUNKS)
    assert system is source.system
    assert_stands_for(system, inputs, changed)


@pytest.mark.parametrize(
    "change",
    [
        lambda cube: cube.compute(),
        lambda cube: cube.isel(time=[5, 1], sample=slice(2, 5)),
        lambda cube: cube.isel(sample=slice(None, None, -1)),
        lambda cube: cube.assign(demand=cube["demand"] - 50),
        lambda cube: cube.assign(demand=cube["demand"] - 50).compute(),
        lambda cube: cube.assign(demand=cube["demand"] * 0).compute(),
        lambda cube: cube.assign(online=~cube["online"]),
        lambda cube: cube.assign(online=~cube["online"]).compute(),
        lambda cube: input_cube(sampler(**KEYS, seed=9), 10, CHUNKS),
    ],
)
def test_a_changed_cube_is_taken_as_it_stands(source, cube, change):
    changed = change(cube)
    assert_stands_for(*cube_inputs(source, changed, CHUNKS), changed)


def test_labels_count_and_order_does_not(source, cube):
    shuffled = cube.isel(bus=[3, 0, 2, 1], renewable=[1, 0]).transpose("sample", ..., "time")
    assert_stands_for(*cube_inputs(source, shuffled, CHUNKS), cube)
    relabelled = cube.assign_coords(renewable=["b", "a"])
    assert_stands_for(*cube_inputs(source, relabelled, CHUNKS), relabelled.sortby("renewable"))


def test_a_variable_may_leave_out_time_or_sample(source, cube):
    changed = cube.assign(demand=xr.DataArray([1, 2, 3, 4], dims="bus"))
    spread = changed.assign(demand=changed["demand"].expand_dims(time=7, sample=10))
    assert_stands_for(*cube_inputs(source, changed, CHUNKS), spread)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda cube: cube["demand"], "must be an xarray.Dataset"),
        (lambda cube: cube.isel(sample=0), "nothing along 'sample'"),
        (lambda cube: cube.rename(available="availble"), "'available', .* Did you mean 'availble'"),
        (lambda cube: cube.isel(bus=[0, 1, 2]), "It lacks '40'"),
        (lambda cube: cube.assign_coords(bus=[0, 1, 2, 3]), "scenario has no '0'"),
        (lambda cube: cube.rename(bus="node"), "It needs 'bus'"),
        (lambda cube: cube.assign(demand=cube["demand"].assign_attrs(units="kW")), "'kW'"),
        (lambda cube: cube.assign(demand=cube["demand"] * np.nan), "must be finite"),
        (lambda cube: cube.assign(available=-cube["available"]).compute(), "not negative"),
        (lambda cube: cube.assign(online=cube["online"] / 2), "0 or 1"),
    ],
)
def test_a_cube_that_does_not_fit_is_refused(source, cube, change, message):
    with pytest.raises(InputError, match=message):
        cube_inputs(source, change(cube), CHUNKS)[1].compute()
