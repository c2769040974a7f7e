"""Which failures are partial."""

import numpy as np
import pytest

from mcsim.errors import InputError
from tests.support.samplers import drawn, sampler, store, unit, write_series


def partly(generator, mttf=40, mttr=20, to_mw=30, share=0.3):
    return unit(generator, mttf, mttr) | {"derated": {"to_mw": to_mw, "share": share}}


def study(units, hours=300, **keys):
    outages = {"units": units} | keys.pop("outages", {})
    return sampler(hours=hours, demand={"start": "2024-01-01"}, outages=outages, **keys)


@pytest.mark.parametrize("method", ["plain", "sobol"])
def test_the_same_failures_are_partial_from_start_to_end_by_their_share(method):
    whole = drawn(study([unit(1), unit(2, 60, 20)], method=method), 2000)
    inputs = drawn(study([unit(1), partly(2, 60, 20)], method=method), 2000)
    np.testing.assert_array_equal(inputs.online[0], whole.online[0])
    np.testing.assert_array_equal(inputs.online[1] - inputs.derated[0], whole.online[1])
    failed, partial = whole.online[1] == 0, inputs.derated[0]
    assert not np.diff(partial, axis=0)[failed[1:] & failed[:-1]].any()
    assert partial[1:][failed[1:] & ~failed[:-1]].mean() == pytest.approx(0.3, abs=0.02)
    assert partial[0].mean() == pytest.approx(0.3 * 0.25, abs=0.02)


@pytest.mark.parametrize("by_weather", [False, True])
def test_any_stretch_is_drawn_alone(tmp_path, by_weather):
    file = write_series(tmp_path / "t.csv", "2024-01-01", C=np.sin(np.arange(300) / 30))
    weather = {"file": file, "generators": [1], "rates": [[-1, 0.9], [1, 0.2]]}
    source = study(
        [partly(1, 60, 20), partly(3, 900, 300)], outages={"weather": weather} if by_weather else {}
    )
    whole = drawn(source, 200)
    assert 0.02 < whole.derated.mean() < 0.2
    for hours in slice(1, 2), slice(130, 137), slice(299, 300):
        np.testing.assert_array_equal(
            drawn(source, 150, hours).derated, whole.derated[:, hours, :150]
        )


def test_maintenance_takes_all_of_a_derated_unit_and_leaves_its_failures_as_they_were():
    planned = {"maintenance": [{"generator": 1, "start": "2024-01-02", "end": "2024-01-02"}]}
    before, after = (drawn(study([partly(1, 60)], 72, outages=keys), 100) for keys in ({}, planned))
    for name in ("online", "derated"):
        getattr(before, name)[:, 24:48] = 0
        np.testing.assert_array_equal(getattr(after, name), getattr(before, name))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (partly(1, 90, to_mw=80), r"derated.to_mw: .* at most 80 MW"),
        (partly(1, 90, share=50), "write 0.5 for 50%"),
        (partly("lake", 90), r"units\[0\].derated: Store lake cannot fail in part"),
    ],
)
def test_faults_are_named(entry, message):
    with pytest.raises(InputError, match=message):
        study([entry], storage=[store()], outages={"rate": 0.1})
