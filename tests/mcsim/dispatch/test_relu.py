import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.models import load_model, save_model
from mcsim.dispatch.relu import predictor
from mcsim.dispatch.variables import Status
from mcsim.errors import InputError
from mcsim.study.study import Study
from tests.support.systems import merit_order

SCENARIOS = Path(__file__).parents[3] / "scenarios"


def study_of(name, *overrides):
    return Study.of(SCENARIOS / f"{name}.yaml", ["model.architecture=relu", *overrides])


def dispatch(study, dispatcher, samples=500):
    return dispatcher.dispatch(study.sampler.draw(slice(0, 24), slice(0, samples)))


@pytest.fixture(scope="module")
def may11():
    study = study_of("may11")
    return study, study.dispatcher()


@pytest.mark.parametrize(
    "arguments", [["may11"], ["may11_growth"], ["may11", "demand.noise=0.05"]], ids=" ".join
)
def test_study_is_exact_and_the_network_answers_nearly_all(arguments):
    study = study_of(*arguments)
    outcome = dispatch(study, study.dispatcher())
    net_demand = (outcome["demand"] - outcome["shed"]).sum(axis=0) - outcome["available"][0]
    power, price = merit_order(study.grid.generators, net_demand)
    served = outcome["shed"].sum(axis=0) == 0
    assert_allclose(outcome["dispatch"], power, rtol=0, atol=1e-7)
    assert_allclose(outcome["price"][0, served], price[served], rtol=0, atol=1e-7)
    assert np.mean(outcome.status == Status.NETWORK) >= 0.97


def test_raw_network_is_right_except_where_wind_is_curtailed(may11):
    study, dispatcher = may11
    outcome = dispatch(study, dispatcher)
    _, y = predictor(dispatcher.formulation.problem, dispatcher.relu)(outcome.inputs.T)
    right = np.isclose(y[:, 0], outcome["price"][0], rtol=0, atol=1e-9)
    assert_array_equal(right, outcome["curtailment"][0] < 1e-9)
    assert right.mean() >= 0.97


def test_corrupted_weights_cost_time_and_not_correctness(may11):
    study, dispatcher = may11
    corrupted = dispatcher.relu | {"bias": dispatcher.relu["bias"] + np.arange(12)}
    outcome = dispatch(study, Dispatcher(study.system, relu=corrupted), samples=5)
    assert np.all(outcome.status != Status.NETWORK)
    assert_allclose(outcome["dispatch"], dispatch(study, dispatcher, 5)["dispatch"], atol=1e-7)


def test_model_gives_the_same_bits_from_a_file_and_on_a_worker(may11, tmp_path):
    study, dispatcher = may11
    expected = dispatch(study, dispatcher, 5)["price"]
    save_model(dispatcher, tmp_path / "model.safetensors")
    loaded = load_model(tmp_path / "model.safetensors", study.system)
    assert loaded.summary["architecture"] == "relu"
    for copy in loaded, pickle.loads(pickle.dumps(dispatcher)):
        assert_array_equal(dispatch(study, copy, 5)["price"], expected)


def test_a_file_of_misshapen_weights_is_refused_before_any_work(may11, tmp_path):
    study, dispatcher = may11
    misshapen = Dispatcher(study.system, dispatcher.engine.weights)
    misshapen.relu = dispatcher.relu | {"bias": dispatcher.relu["bias"][1:]}
    save_model(misshapen, tmp_path / "odd")
    with pytest.raises(InputError, match=r"odd: .* do not fit"):
        study.dispatcher(tmp_path / "odd")


def test_weights_of_the_wrong_shape_are_refused(may11):
    _, dispatcher = may11
    for name, tensor in dispatcher.relu.items():
        with pytest.raises(InputError, match="do not fit"):
            predictor(dispatcher.formulation.problem, dispatcher.relu | {name: tensor[1:]})


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["network.source=case5", "renewables=[]"], "no unit here has a quadratic cost"),
        (["demand.scale=0.25"], r"curtailment .* only \d+% of the cases"),
        (["outages.rate=0.3", "demand.scale=0.8"], r"right in only \d+%"),
        (["network.source=pglib_opf_case500_goc", "network.line_limits=true"], "limit is 1,000"),
    ],
)
def test_refusal_says_why_and_names_gated(overrides, cause, monkeypatch):
    monkeypatch.setattr("mcsim.dispatch.relu.MAX_EXAMPLES", 500)  # Each may cost a solver call.
    with pytest.raises(InputError, match=f"{cause}.*gated"):
        study_of("may11", *overrides).dispatcher()
