"""case73_ieee_rts has three identical areas of identical units, so nearly every hour has ties."""

import numpy as np
import pytest

import mcsim
from benchmarks.studies import Study, scenario
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.models import train_model
from mcsim.scenario.loading import load_scenario

pytestmark = pytest.mark.usefixtures("brief_training")

NAMES = ("dispatch", "curtailment", "shed")


def stressed(samples):
    """The benchmark study under a demand so wide that some hours shed, while others curtail."""
    keys = scenario("case73_ieee_rts", 0.05, samples).model_dump(mode="json")
    demand = {"profile": np.linspace(0.3, 1.3, 24).tolist(), "noise": 0.05}
    return load_scenario(
        keys | {"demand": demand, "commitment": False, "crosscheck": {"samples": 5}}
    )


def assert_same(first, second):
    for name in NAMES:
        np.testing.assert_allclose(first[name], second[name], rtol=0, atol=1e-6, err_msg=name)


@pytest.fixture(scope="module")
def study():
    return Study(stressed(40))


@pytest.fixture(scope="module")
def outcome(study):
    outcome = study.dispatcher.dispatch(study.sampler.draw(slice(0, 24), slice(0, 40)))
    assert outcome["shed"].any()
    assert outcome["curtailment"].any()
    return outcome


def test_ties_fall_the_same_way_whatever_the_model_has_seen(study, outcome):
    system = study.sampler.system
    other = train_model(system, lambda count: outcome.inputs[:, :50].copy(), "gated")
    for dispatcher in (Dispatcher(system), other):
        assert_same(dispatcher.dispatch(outcome.inputs), outcome)


def test_ties_fall_the_same_way_whatever_the_blocks_and_their_order(study, outcome):
    order = np.random.default_rng(0).permutation(len(outcome.status))
    for cases in np.split(order, [1, 8, 300]):
        block = study.dispatcher.dispatch(np.ascontiguousarray(outcome.inputs[:, cases]))
        assert_same(block, {name: outcome[name][:, cases] for name in NAMES})


def test_a_run_is_the_same_whatever_the_workers_the_sample_count_and_the_cache(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("MCSIM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("mcsim.report.page.write_report", lambda *_: None)
    cold = mcsim.run(stressed(4), out=tmp_path / "cold", workers=1).cube
    warm = mcsim.run(stressed(9), out=tmp_path / "warm", workers=2).cube
    assert_same(cold, warm.isel(sample=slice(4)))
