"""With stores a batch's parts are done in order. However that goes, the results are the same."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mcsim
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.execution.job import PartFiles
from mcsim.execution.size import Size
from mcsim.operation import operation_of
from mcsim.study.study import Study
from tests.support.operated import HOURS, assert_levels_follow
from tests.support.small import assert_same_results

# Years of 1,440, 1,416 and 1,416 hours.
LEAP_YEARS = {
    "network": {"source": "triangle.m"},
    "demand": {"file": "winter.csv"},
    "years": [2024, 2025, 2026],
    "storage": [{"name": "battery", "bus": 7, "power_mw": 20, "energy_mwh": 50}],
}


def test_the_stored_levels_follow_from_one_part_to_the_next(operated):
    overrides, results = operated
    assert_levels_follow(results.cube)
    assert results.run["audit"]["worst_level_imbalance"] < 1e-9
    assert ("windows" in results.run["crosscheck"]) == (not overrides)


def test_a_study_without_stores_records_nothing_of_them(reference):
    assert "worst_level_imbalance" not in reference.run["audit"]
    assert "windows" not in reference.run["crosscheck"]


def test_a_resumed_run_does_again_all_that_follows_a_damaged_part(with_stores, operated, saves):
    overrides, whole = operated
    saves.limit = 2
    with pytest.raises(KeyboardInterrupt):
        mcsim.run(with_stores, out="out", overrides=overrides, workers=1)
    # This attempt goes on from the second part's levels, and is stopped with all three done.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(PartFiles, "findings", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            mcsim.run(with_stores, out="out", overrides=overrides, workers=1, resume=True)
    first, middle, last = saves.names
    (path,) = Path("out").glob(f".mcsim/run-*/parts/{middle}.*")
    path.write_bytes(path.read_bytes()[:-1])
    mcsim.run(with_stores, out="out", overrides=overrides, workers=2, resume=True)
    assert saves.names == [first, middle, last, middle, last]
    assert_same_results("out", whole.folder)


def test_more_samples_in_later_rounds_and_years_leave_the_first_as_they_were(
    with_stores, operated, monkeypatch
):
    # The first round ends in a batch of one, which the second widens.
    monkeypatch.setattr("mcsim.tally.layout.WIDEST_WITH_FORESIGHT", 3)
    monkeypatch.setattr("mcsim.tally.layout.WIDEST_WITH_RULES", 3)
    overrides, few = operated
    more = ["years=[2023, 2024]", "precision={figure: cost, relative_error: 1e-6, max_samples: 5}"]
    with pytest.warns(mcsim.InputWarning, match="did not reach"):
        cube = mcsim.run(with_stores, overrides=[*overrides, *more], workers=2).cube.compute()
    assert cube.sizes["sample"] == 5
    assert_levels_follow(cube, years=2)
    first = cube.isel(time=slice(HOURS), sample=slice(4))
    xr.testing.assert_allclose(*(c.drop_vars("status") for c in (first, few.cube)), atol=1e-6)


def test_threads_change_no_bit_and_a_stop_is_heeded_within_a_window(with_stores, monkeypatch):
    monkeypatch.setattr("mcsim.dispatch.rolling.GROUP_SAMPLES", 1)
    study, allowed = Study.of(with_stores), iter(range(7))

    def draw(hours, samples):
        if next(allowed, None) is None:
            raise InterruptedError
        return study.sampler.draw(hours, samples)

    def levels(threads):
        blocks = operation.advance([slice(0, 4)], slice(0, 3), operation.first_state(0, 3), threads)
        return next(blocks)[0]["level"]

    operation = operation_of(draw, Dispatcher(study.system), study.subject.horizon)
    np.testing.assert_array_equal(levels(1), levels(2))
    with pytest.raises(InterruptedError):
        levels(1)


@pytest.fixture
def winters(scenario, monkeypatch):
    monkeypatch.setattr("mcsim.tally.layout.MOST_BLOCK_CASES", 2**17)
    time = np.arange("2023-01-01T00", "2023-03-01T00", dtype="datetime64[h]")
    rows = (f"{hour}:00,{900 + k % 24}" for k, hour in enumerate(time))
    Path("winter.csv").write_text("\n".join(["time,load", *rows]))
    return lambda hours, samples=300: Study.of(
        LEAP_YEARS | {"foresight": {"hours": hours}, "samples": samples}
    )


@pytest.mark.parametrize("window", [0, 1, 7, 100, 168, 2000])
def test_no_block_or_part_divides_what_must_be_whole(winters, window):
    study = winters(window)
    layout, years = study.layout, [0, 1440, 2856, 4272]
    starts = {*years}
    if window:
        starts |= {at for k in range(3) for at in range(years[k], years[k + 1], window)}
    parts = [layout.part(span, layout.batches[0]) for span in layout.hour_spans]
    blocks = [hours for part in parts for hours in part.blocks]
    # The blocks are the cube's regular chunks.
    assert [hours.start for hours in blocks] == list(range(0, 4272, layout.block_hours))
    assert starts <= {0, *(hours.stop for hours in blocks)}
    ends = {0, *(span.stop for span in layout.hour_spans)}
    assert {*years} <= ends
    assert not window or ends <= starts


def test_memory_is_counted_for_each_window_that_is_under_way(winters):
    study, short = winters(1000, samples=10), winters(24, samples=10)
    size = Size.of(study, study.layout)
    assert size.memory(1) > Size.of(short, short.layout).memory(1) + 30e6
    # There is one batch in each of three years, so a fourth worker holds no window of its own.
    third, fourth = np.diff([size.memory(workers) for workers in (2, 3, 4)])
    assert third - fourth > 8 * 1000 * 10 * sum(study.system.input_sizes)
