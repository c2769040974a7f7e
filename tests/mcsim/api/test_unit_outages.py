"""Partial outages, maintenance and weather in a whole run."""

import numpy as np
import pytest

import mcsim
from tests.support.samplers import write_series
from tests.support.small import GRID

LEFT = {"mttf_hours": 30, "mttr_hours": 10, "derated": {"to_mw": 50, "share": 0.7}}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    folder = tmp_path_factory.mktemp("units")
    (folder / "triangle.m").write_text(GRID)
    cold = write_series(folder / "cold.csv", "2024-01-01", C=np.linspace(-20, 10, 48))
    return {
        "network": {"source": str(folder / "triangle.m")},
        "demand": {"profile": [0.8, 0.9] * 24, "start": "2024-01-01"},
        "outages": {
            "units": [{"generator": 1, **LEFT}, {"generator": 2, **LEFT}],
            "maintenance": [{"generator": 3, "start": "2024-01-02", "end": "2024-01-02"}],
            "weather": {"file": str(cold), "generators": [2], "rates": [[-15, 0.3], [10, 0.1]]},
        },
        "samples": 8,
        "crosscheck": {"samples": 10},
    }


def run(scenario, out, **keys):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mcsim.report.page.write_report", lambda *_: None)
        return mcsim.run(scenario | keys, out=out, workers=1)


@pytest.fixture(scope="module")
def results(scenario, tmp_path_factory):
    return run(scenario, tmp_path_factory.mktemp("out") / "results")


def assert_keeps_its_limits(results):
    cube = results.cube.sel(generator=1).compute()
    assert results.run["audit"]["passed"]
    assert results.run["crosscheck"]["passed"]
    assert cube["dispatch"].where(cube["derated"] == 1).max() == pytest.approx(50)
    assert cube["dispatch"].max() > 50


def test_a_run_keeps_the_limits_that_are_left(results):
    assert_keeps_its_limits(results)


def test_so_does_a_plan_under_a_schedule_with_reserve(scenario, tmp_path):
    network = scenario["network"] | {
        "generators": {"retire": [{"generator": 2, "from_year": 2031}]}
    }
    keys = {"network": network, "years": [2030, 2031], "commitment": {"reserve_mw": 20}}
    planned = run(scenario, tmp_path / "plan", samples=3, **keys)
    assert_keeps_its_limits(planned)
    assert not planned.cube["derated"].sel(generator=2, time="2031").any()


def test_explain_tells_the_kinds_of_outage_apart(results):
    derated = results.cube["derated"].sel(generator=1, time="2024-01-02").to_series()
    case = results.explain(*derated.idxmax())
    assert case.units.loc[1, ["max_mw", "lost_mw", "state"]].tolist() == [50, 150, "at maximum"]
    assert case.units["maintenance"].tolist() == [False, False, True]
    assert "On maintenance, 40.00 MW" in repr(case)


def test_adequacy_alone_finds_the_same_shortfalls(scenario, tmp_path):
    scenario = scenario | {"network": scenario["network"] | {"line_limits": False}}
    results = run(scenario, tmp_path / "full")
    alone = run(scenario, tmp_path / "alone", scope="adequacy")
    assert results.totals("eue_mwh").sum() > 0
    np.testing.assert_allclose(alone.totals("eue_mwh"), results.totals("eue_mwh"))


def test_a_lazy_cube_may_derate_only_the_units_that_can_be(scenario):
    inputs = mcsim.sample(scenario).isel(time=[0], sample=[0]).compute()
    inputs["online"][:], inputs["derated"][:] = [True, False, True], [1, 1, 0]
    dispatch = mcsim.evaluate(scenario, inputs)["dispatch"]
    np.testing.assert_allclose(dispatch.squeeze(), [50, 0, 40], atol=1e-6)
    inputs["derated"][:] = 1
    with pytest.raises(mcsim.InputError, match=r"generator 3.* has no partial outages"):
        mcsim.evaluate(scenario, inputs).compute()
