"""A network's series are a study's defaults, and the scenario's keys work on top of them."""

import numpy as np
import pytest

from mcsim.errors import InputError
from tests.support.pypsa import NETWORKS, study_of, valley

VALLEY = NETWORKS / "valley"
TOWN = np.array([40, 50, 90, 120.5, 100, 30])
WIND = np.array([[72, 64, 20, 8, 0, 40], [40, 20, 10, 0, 4, 20]])


def drawn(study, samples=1):
    """Return demand and available power, by element, hour and sample."""
    block = study.sampler.draw(slice(0, None), slice(0, samples))
    parts, shape = study.system.split(block), (-1, len(study.sampler.time), samples)
    return (study.system.demand_basis @ parts.levels).reshape(shape), parts.available.reshape(shape)


def test_days_years_and_scales_apply_to_each_bus_s_own_series():
    zones = "zones: [{buses: [Köln], scale: 2}]"
    study = study_of(
        VALLEY,
        f"demand={{start: 2030-02-01, peak_mw: 291, growth: 0.1, {zones}}}",
        "years=[2030, 2031]",
        "renewables=[{name: wind 2, capacity_mw: 20}]",
    )
    demand, available = drawn(study)
    first = 2 * np.array([[0] * 3, TOWN[3:], [50] * 3])
    np.testing.assert_allclose(demand[..., 0], np.hstack([first, 1.1 * first]))
    np.testing.assert_allclose(available[..., 0], np.tile([WIND[1, 3:] / 2, WIND[0, 3:]], 2))
    assert str(study.sampler.time[3]) == "2031-02-01 00:00:00"


def test_a_pattern_gives_errors_to_many_plants():
    study = study_of(
        VALLEY,
        "renewables=[{name: 'wind *', distribution: {error: 0.1}}]",
        "correlations=[{between: ['*'], value: 0.8}]",
    )
    errors = drawn(study, 2000)[1][:, 2] / WIND[:, 2, None] - 1
    np.testing.assert_allclose(errors.std(axis=1), 0.1, rtol=0.05)
    assert np.corrcoef(errors)[0, 1] == pytest.approx(0.8, abs=0.03)


def test_days_of_demand_and_wind_are_resampled_together(tmp_path):
    def table(names, values):
        return f",{names}\n" + "".join(f"{h},{values(h // 24 + 1)}\n" for h in range(72))

    folder = valley(
        tmp_path,
        snapshots=table("objective", lambda _: 1),
        loads__p_set=table("town", lambda day: 30 * day),
        generators__p_max_pu=table("wind 1", lambda day: day / 4),
        storage_units__inflow=None,
    )
    study = study_of(
        folder,
        "history={demand: true, block_days: 1}",
        "renewables=[{name: '*', distribution: {kind: history}}]",
    )
    demand, available = drawn(study, 20)
    assert set(demand[1, 0].round(9)) == {30, 60, 90}
    np.testing.assert_allclose(available[0], demand[1] * 2 / 3)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("demand.end=2030-03-01", "run from 2030-01-31 to 2030-02-01, so it has none on 2030-03"),
        ("history={demand: true, whole_years: true}", "cannot be dealt out as weather years"),
        ("demand.zones=[{buses: [South], profile: [1]}]", "a zone can only have a scale"),
    ],
)
def test_what_cannot_work_with_them_is_refused(override, message):
    with pytest.raises(InputError, match=message):
        study_of(VALLEY, override)


def test_the_files_of_the_series_are_among_those_that_a_replay_needs():
    study = study_of(VALLEY)
    assert {VALLEY / "loads-p_set.csv", VALLEY / "loads.csv"} <= set(study.sampler.files)
