import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.studies import Study, scenario
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.variables import Status
from mcsim.errors import InputError
from mcsim.parallel.pool import Pool
from mcsim.scenario.schema import Crosscheck
from mcsim.verification.audit import Audit
from mcsim.verification.crosscheck import crosscheck, require_solver
from mcsim.verification.evidence import Evidence, checked, random_cases
from tests.support.systems import merit_order

HOURS, SAMPLES = slice(0, 24), slice(0, 500)


@pytest.fixture(scope="module")
def study():
    return Study(scenario("may11"))


@pytest.fixture(scope="module")
def inputs(study):
    return study.sampler.draw(HOURS, SAMPLES)


def assert_merit_order(system, outcome):
    inputs = system.split(outcome.inputs)
    net = (system.demand_basis @ inputs.levels).sum(axis=0) - inputs.available.sum(axis=0)
    dispatch, price = merit_order(system.grid.generators, net)
    curtailment = np.maximum(-net, 0)
    assert_allclose(outcome["dispatch"], dispatch, rtol=0, atol=1e-7)
    assert_allclose(outcome["price"], np.tile(price, (30, 1)), rtol=0, atol=1e-7)
    assert_allclose(outcome["curtailment"][0], curtailment, rtol=0, atol=1e-7)


def check(system, outcome, solver="auto", count=30, **sharing):
    evidence = Evidence.of(outcome, HOURS, SAMPLES, random_cases(11, 24, 500, count))
    return crosscheck(system, evidence, Crosscheck(solver=solver), **sharing)


def test_every_answer_is_the_merit_order_and_nearly_all_come_from_the_network(study, inputs):
    outcome = study.dispatcher.dispatch(inputs)
    assert_merit_order(study.sampler.system, outcome)
    assert len(outcome.status) == 12_000
    assert np.mean(outcome.status == Status.NETWORK) >= 0.99
    assert np.count_nonzero(outcome["curtailment"] > 1e-3) > 100


def test_an_untrained_model_gives_the_merit_order_too(study, inputs):
    system = study.sampler.system
    assert_merit_order(system, Dispatcher(system).dispatch(inputs))


@pytest.mark.parametrize("damage", ["scaled", "shuffled", "nan"])
def test_corrupted_weights_cost_time_but_not_correctness(study, inputs, damage):
    rng = np.random.default_rng(0)

    def corrupt(array):
        if array.dtype.kind != "f":
            return array
        if damage == "shuffled":
            return rng.permutation(array.ravel()).reshape(array.shape)
        return array * (rng.uniform(0.5, 1.5, array.shape) if damage == "scaled" else np.nan)

    weights = {name: corrupt(array) for name, array in study.dispatcher.engine.weights.items()}
    outcome = Dispatcher(study.sampler.system, weights).dispatch(inputs)
    assert_merit_order(study.sampler.system, outcome)
    assert np.mean(outcome.status == Status.NETWORK) < 0.99


def test_the_crosscheck_passes_with_gurobi(study, inputs):
    pytest.importorskip("gurobipy")
    result = check(study.sampler.system, study.dispatcher.dispatch(inputs), "gurobi")
    assert (result["passed"], result["solver"], result["undecided"]) == (True, "gurobi", 0)
    assert result["chosen"]["random"] == 30


def test_the_crosscheck_passes_without_gurobi(study, inputs, monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    result = check(study.sampler.system, study.dispatcher.dispatch(inputs))
    assert (result["passed"], result["solver"], result["undecided"]) == (True, "piqp", 0)
    with pytest.raises(InputError, match=r"crosscheck\.solver: Gurobi is not installed"):
        require_solver(study.sampler.system, Crosscheck(solver="gurobi"))


@pytest.mark.parametrize("error", [0.01, np.nan])
def test_a_corrupted_answer_fails_the_audit_and_the_crosscheck(study, inputs, error):
    system, outcome = study.sampler.system, study.dispatcher.dispatch(inputs)
    assert Audit.of(system, outcome).passed
    hour, sample = random_cases(11, 24, 500, 30)[:, 0]
    outcome["dispatch"][0, hour * 500 + sample] += error

    audit, result = Audit.of(system, outcome), check(system, outcome)
    assert (audit.passed, audit.failed) == (False, 1)
    assert not result["passed"]
    assert [(f["hour"], f["sample"]) for f in result["failures"]] == [(hour, sample)]


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("solver", ["auto", "highs", "piqp"])
def test_cores_that_share_the_crosscheck_find_what_one_does(study, inputs, monkeypatch, solver):
    system, outcome = study.sampler.system, study.dispatcher.dispatch(inputs)
    wrong = sorted(map(tuple, random_cases(11, 24, 500, 150).T))[::37]
    for hour, sample in wrong:
        outcome["dispatch"][0, hour * 500 + sample] += 0.01

    alone = check(system, outcome, solver, 150)
    assert [(f["hour"], f["sample"]) for f in alone["failures"]] == wrong
    for forked in False, sys.platform == "linux":
        monkeypatch.setattr("mcsim.parallel.forks.allowed", forked)
        counts = []
        assert check(system, outcome, solver, 150, pool=Pool(3), advance=counts.append) == alone
        assert len(counts) == 3
        assert sum(counts) == alone["cases"]


@pytest.mark.parametrize("residual", [2e-7, np.nan])
def test_an_answer_without_a_certificate_fails_the_audit(study, inputs, residual):
    outcome = study.dispatcher.dispatch(inputs)
    outcome.residual[7] = residual
    summary = (Audit() + Audit.of(study.sampler.system, outcome)).summary()
    assert (summary["passed"], summary["failed"], summary["checked"]) == (False, 1, 12_000)


def test_evidence_is_the_same_however_the_blocks_are_cut_and_added(study):
    chosen = random_cases(11, 24, 500, 30)

    def evidence(hours, samples):
        outcome = study.dispatcher.dispatch(study.sampler.draw(hours, samples))
        outcome.residual[:] = 1e-12 * outcome.inputs[-1]  # Real ones are rounding, which varies.
        return Evidence.of(outcome, hours, samples, chosen)

    whole = evidence(HOURS, SAMPLES)
    cuts = [(slice(h, h + 8), slice(s, s + 250)) for h in (16, 0, 8) for s in (250, 0)]
    pieces = sum((evidence(*cut) for cut in cuts), Evidence())
    for name in (
        "hour",
        "sample",
        "inputs",
        *checked(study.sampler.system),
    ):
        assert_allclose(pieces.arrays[name], whole.arrays[name], atol=1e-9)
    assert pieces.reasons == {
        "random": 30,
        "residual": 5,
        "scarcity": 0,
        "surplus": 0,
        "unsolved": 0,
    }
