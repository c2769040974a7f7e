import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mcsim
from mcsim.dispatch.rolling import Rolling
from mcsim.sampling.sampler import Sampler
from tests.support.operated import HOURS, assert_levels_follow

YEARS = ["years=[2023, 2024]"]


def refuse(*arguments, **options):
    raise AssertionError("something was computed")


def test_the_lazy_pair_gives_the_cube_of_a_run_and_starts_each_year_afresh(with_stores, operated):
    overrides, results = [*operated[0], *YEARS], operated[1]
    with dask.config.set(scheduler=refuse):
        inputs = mcsim.sample(with_stores, overrides=overrides)
        cube = mcsim.evaluate(with_stores, inputs, overrides=overrides)
    names = list(results.cube.drop_vars("status"))
    cube = cube[names].compute()
    assert_levels_follow(cube, years=2)
    first = cube.isel(time=slice(HOURS))
    xr.testing.assert_allclose(first, results.cube[names].compute(), atol=1e-6)


def test_some_samples_in_other_chunks_cost_what_they_did_in_the_run(
    with_stores, operated, monkeypatch
):
    monkeypatch.setattr("mcsim.tally.layout.WIDEST_WITH_FORESIGHT", 1)
    monkeypatch.setattr("mcsim.tally.layout.MOST_BLOCK_CASES", 2)
    overrides, results = operated
    stored = results.cube.isel(sample=[2, 0])
    inputs = mcsim.sample(with_stores, overrides=overrides).isel(sample=[2, 0])
    with dask.config.set(scheduler=refuse):
        again = mcsim.evaluate(with_stores, inputs, overrides=overrides)
    again = again[list(stored)].compute()
    assert_levels_follow(again)
    np.testing.assert_allclose(again.cost.sum("time"), stored.cost.sum("time"), rtol=1e-8)


def test_a_changed_span_of_hours_is_a_study_of_its_own(with_stores):
    inputs = mcsim.sample(with_stores, samples=1).isel(time=slice(3, 9)).compute()
    online = xr.DataArray([False, True], {"storage": ["battery", "lake"]})
    inputs = inputs.assign(inflow=inputs.inflow * 0 + [0, 40], storage_online=online)
    cube = mcsim.evaluate(with_stores, inputs).compute()
    assert_levels_follow(cube)
    np.testing.assert_allclose(cube.level[:, 0, 0], 25 * 0.99 ** np.arange(1, 7))
    np.testing.assert_allclose(cube.discharge[..., 1], 15)


def test_a_cube_needs_only_the_variables_that_its_stores_use(with_stores):
    battery = {"name": "battery", "bus": 1, "power_mw": 50, "energy_mwh": 100}
    keys = {"network": {"source": "triangle.m"}, "storage": [battery]}
    labels = {"time": pd.date_range("2030", periods=2, freq="h"), "sample": [0], "bus": [1, 2, 7]}
    own = xr.Dataset({"demand": xr.DataArray([[[20.0, 0, 0]], [[80.0, 0, 0]]], labels)})
    # The cost is quadratic, so the battery evens out the unit's output.
    np.testing.assert_allclose(mcsim.evaluate(keys, own).dispatch[:, 0, 0], 50, atol=1e-6)
    with pytest.raises(mcsim.InputError, match="'inflow', which the cube lacks"):
        mcsim.evaluate(with_stores, mcsim.sample(with_stores).drop_vars("inflow"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda cube: cube.isel(time=[0, 2]), "from 2023-05-11 00:00 to 2023-05-11 02:00"),
        (lambda cube: cube.isel(time=[HOURS, 0]), "must be consecutive"),
        (lambda cube: cube.drop_vars("time"), "time must hold dates"),
    ],
)
def test_hours_that_stores_cannot_follow_are_refused(with_stores, change, message):
    inputs = change(mcsim.sample(with_stores, overrides=YEARS))
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.evaluate(with_stores, inputs, overrides=YEARS)


def test_no_hour_is_drawn_before_a_window_sees_it(with_stores, monkeypatch):
    def drawing(self, hours, samples):
        events.append(hours.start)
        return draw(self, hours, samples)

    def advancing(self, *arguments):
        yield from advance(self, *arguments)
        events.append("done")

    inputs = mcsim.sample(with_stores)
    level = mcsim.evaluate(with_stores, inputs.assign(inflow=inputs.inflow + 1)).level
    draw, advance, events = Sampler.draw, Rolling.advance, []
    monkeypatch.setattr(Sampler, "draw", drawing)
    monkeypatch.setattr(Rolling, "advance", advancing)
    level.isel(time=7).compute(num_workers=4)
    assert (sorted(events[:2]), events[2:]) == ([0, 4], ["done", 8, "done"])
