"""Units and stores that are out by plan."""

import numpy as np
import pytest

from mcsim.errors import InputError
from tests.support.samplers import WITHOUT_COAL, drawn, sampler, store, unit

APRIL = {"start": "2024-04-01"}


def planned(generator, start="2024-04-02", end="2024-04-03"):
    return {"generator": generator, "start": start, "end": end}


def test_both_days_are_out_in_every_sample_and_no_draw_changes():
    keys = {"hours": 120, "demand": APRIL, "storage": [store()]}
    failures = {"units": [unit(1, 20, 5), unit(2, 20, 5), unit("lake", 20, 5)]}
    entries = [planned(2), planned(3), planned("lake"), planned(2, "2024-04-05", "2024-06-01")]
    before = drawn(sampler(outages=failures, **keys), 40)
    after = drawn(sampler(outages=failures | {"maintenance": entries}, **keys), 40)
    expected = np.r_[before.online, np.ones((1, 120, 40)), before.storage_online]
    expected[1:, 24:72] = expected[1, 96:] = 0
    np.testing.assert_array_equal(np.r_[after.online, after.storage_online], expected)


@pytest.mark.parametrize(("year", "out"), [(2024, [1, 1]), (2035, [0, 1])])
def test_dates_of_the_demand_repeat_and_those_of_a_study_year_do_not(year, out):
    entries = [planned(1, f"{year}-04-02", f"{year}-04-02")]
    source = sampler(hours=48, demand=APRIL, years=[2030, 2035], outages={"maintenance": entries})
    by_day = 1 - drawn(source, 1).online.reshape(2, 2, 24).mean(axis=2)
    assert by_day.tolist() == [[0, each] for each in out]


def test_days_outside_the_study_are_warned_of():
    with pytest.warns(UserWarning, match=r"maintenance\[0\]: This has no effect.*2024-04-01"):
        source = sampler(hours=24, demand=APRIL, outages={"maintenance": [planned(1)]})
    assert source.system.unreliable == ()


def test_a_retired_unit_is_passed_over():
    source = sampler(WITHOUT_COAL, 48, demand=APRIL, outages={"maintenance": [planned(1)]})
    assert source.system.unreliable == ()


@pytest.mark.parametrize(
    ("demand", "entry", "message"),
    [
        ({}, planned(1), "Give demand.start"),
        (APRIL, planned(9), r"maintenance\[0\].generator"),
        (APRIL, planned(1, end="2024-04-01"), "is before start"),
    ],
)
def test_faults_are_named(demand, entry, message):
    with pytest.raises(InputError, match=message):
        sampler(hours=48, demand=demand, outages={"maintenance": [entry]})
