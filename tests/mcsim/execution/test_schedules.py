"""A schedule is a row of whole decisions, which no way of doing the work may change."""

import dask
import numpy as np
import pytest
import xarray as xr

import mcsim
from mcsim.analysis.replay import Replay
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.execution.size import Size
from mcsim.operation import operation_of
from mcsim.study.study import Study
from tests.support.scheduled import BATTERY, HOURS, assert_keeps_the_rules, scheduled_study
from tests.support.small import assert_same_results, simplify

NAMES = ["committed", "dispatch", "price", "cost"]
YEARS = "years=[2023, 2024]"


@pytest.fixture(scope="module")
def keys(tmp_path_factory, brief_training):
    with pytest.MonkeyPatch.context() as patch:
        simplify(patch)
        yield scheduled_study(tmp_path_factory.mktemp("scheduled"))


@pytest.fixture(scope="module")
def whole(keys, tmp_path_factory):
    """An undisturbed run by one worker."""
    return mcsim.run(keys, out=tmp_path_factory.mktemp("whole"), workers=1)


def assert_same_cases(cube, expected):
    """The schedule is the same, and the rest differs by rounding at most."""
    xr.testing.assert_allclose(cube[NAMES].compute(), expected[NAMES].compute(), 1e-9, 1e-6)


def test_a_stopped_run_goes_on_from_the_schedule_so_far(keys, whole, saves, tmp_path):
    saves.limit = 1
    with pytest.raises(KeyboardInterrupt):
        mcsim.run(keys, out=tmp_path, workers=1)
    mcsim.run(keys, out=tmp_path, workers=2, resume=True)
    assert saves.names == ["h0-6_s0-4", "h6-12_s0-4", "h12-15_s0-4"]
    assert_same_results(tmp_path, whole.folder)
    assert_keeps_the_rules(whole.cube)


def test_more_samples_in_later_rounds_and_years_leave_the_first_as_they_were(
    keys, whole, tmp_path, monkeypatch
):
    monkeypatch.setattr("mcsim.tally.layout.WIDEST_WITH_FORESIGHT", 3)
    more = [YEARS, "precision={figure: cost, relative_error: 1e-6, max_samples: 5}"]
    with pytest.warns(mcsim.InputWarning, match="did not reach"):
        cube = mcsim.run(keys, out=tmp_path, overrides=more, workers=2).cube.compute()
    assert cube.sizes["sample"] == 5
    assert_same_cases(cube.isel(time=slice(HOURS), sample=slice(4)), whole.cube)
    # The second year starts afresh, so it costs what its inputs do alone. The twins may swap.
    inputs = mcsim.sample(keys, overrides=[YEARS], samples=5).isel(time=slice(HOURS, None))
    np.testing.assert_allclose(mcsim.evaluate(keys, inputs).cost, cube.cost[HOURS:], rtol=1e-9)


@pytest.mark.parametrize("overrides", [[], BATTERY], ids=["alone", "with a store"])
def test_neither_threads_nor_groups_nor_the_model_change_a_schedule(keys, overrides, monkeypatch):
    def operated(dispatcher, threads):
        operation = operation_of(study.sampler.draw, dispatcher, study.subject.horizon)
        blocks = [window.kept for window in study.subject.horizon.windows]
        steps = operation.advance(blocks, slice(0, 4), operation.first_state(0, 4), threads)
        return np.hstack(
            [np.r_[o["committed"], o["cost"][None], o.switches.bound] for o, _ in steps]
        )

    study = Study.of(keys, overrides)
    plain = Dispatcher(study.system)
    together = operated(plain, 1)
    monkeypatch.setattr("mcsim.dispatch.rolling.GROUP_UNIT_HOURS", 1)
    apart = operated(plain, 1)
    np.testing.assert_array_equal(operated(plain, 3), apart)
    for other in (together, operated(study.dispatcher(), 1)):
        np.testing.assert_allclose(other, apart, rtol=1e-7, atol=1e-6)


def test_a_replay_gives_the_run_s_own_case(whole):
    for hour, sample in ((0, 0), (7, 3), (HOURS - 1, 2)):
        case = Replay.of(whole, hour, sample).variables()
        for name in NAMES:
            np.testing.assert_allclose(case[name], whole.cube[name][hour, sample], atol=1e-6)


def test_the_lazy_pair_gives_the_cube_of_a_run(keys, whole):
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("something was computed")):
        cube = mcsim.evaluate(keys, mcsim.sample(keys, overrides=[YEARS]), overrides=[YEARS])
    assert_same_cases(cube.isel(time=slice(HOURS)), whole.cube)


@pytest.mark.parametrize("lazy", [True, False])
def test_a_schedule_heeds_outages_that_only_the_user_s_cube_has(keys, whole, lazy):
    inputs = mcsim.sample(keys)
    lost = (inputs.generator == 1) & inputs.time.isin(inputs.time[4:8])
    inputs = inputs.assign(online=inputs.online & ~lost)
    cube = mcsim.evaluate(keys, inputs if lazy else inputs.compute()).compute()
    assert whole.cube.committed[4:8, :, 0].any()
    assert not cube.dispatch[4:8, :, 0].any()
    assert_keeps_the_rules(cube)


def test_hours_that_a_schedule_cannot_follow_are_refused(keys, monkeypatch):
    with pytest.raises(mcsim.InputError, match=r"A schedule carries .* must be consecutive"):
        mcsim.evaluate(keys, mcsim.sample(keys).isel(time=[0, 2]))
    monkeypatch.setattr("mcsim.api.lazy_state.MOST_UNIT_HOURS", 35)
    with pytest.raises(mcsim.InputError, match=r"a window of 9 .* within 8\."):
        mcsim.evaluate(keys, mcsim.sample(keys))


def test_a_long_study_is_cut_into_like_batches_for_the_workers_to_share(keys, monkeypatch):
    def widths(samples):
        return [b.stop - b.start for b in Study.of(keys, samples=samples).layout.batches]

    monkeypatch.setattr("mcsim.tally.layout.MOST_BLOCK_CASES", 2**17)
    assert widths(100) == [100]
    monkeypatch.setattr("mcsim.tally.layout.BATCH_UNIT_HOURS", 40 * 4 * HOURS)
    assert (widths(100), widths(41), widths(3)) == (4 * [25], [21, 20], [3])


def test_memory_is_counted_for_the_window_of_a_schedule(keys):
    def memory(hours):
        demand = {"profile": [0.5, 1] * 2000}
        study = Study.of(keys | {"demand": demand, "foresight": {"hours": hours}})
        return Size.of(study, study.layout).memory(1)

    assert memory(4000) > memory(24) + 8 * 3976 * keys["samples"] * 3 * 4
