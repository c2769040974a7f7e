import numpy as np
import pytest

from benchmarks import speed, sweep
from benchmarks.peers.field import enter_peers
from benchmarks.peers.rundcopp import time_rundcopp
from benchmarks.studies import Study, case_names, other_studies, row_named, scenario

pytestmark = pytest.mark.usefixtures("brief_training")

QUICK_SUBSET = [
    "case3_lmbd",
    "case24_ieee_rts__api",
    "case60_c__api",
    "case89_pegase",
    "case197_snem",
    "case240_pserc__api",
    "case300_ieee__api",
    "case793_goc",
]


@pytest.mark.parametrize("case", QUICK_SUBSET)
def test_the_sweep_certifies_every_feasible_hour_without_the_solver(case):
    finding = sweep.examine(case, samples=4, checks=5)
    assert finding.faults == []
    assert finding.audit.solver == 0
    assert finding.audit.network + finding.audit.walk + finding.audit.unsolved == 96


def test_the_sweep_covers_each_case_and_its_api_variant():
    names = case_names(3200)
    assert {"case3_lmbd", "case3120sp_k", "case3120sp_k__api"} <= set(names)
    assert "case3375wp_k" not in names


def test_any_pglib_case_is_a_study_and_the_others_leave_out_the_table():
    assert row_named("case588_sdet-outages")[:2] == ("case588_sdet", 0.05)
    assert row_named("case588_sdet__api")[:2] == ("case588_sdet__api", 0.0)
    assert "case2853_sdet-outages" in other_studies()
    assert not any("case118" in name or "api" in name for name in other_studies())
    with pytest.raises(LookupError, match="no study case7"):
        row_named("case7")


@pytest.fixture(scope="module")
def study():
    return Study(scenario("case89_pegase", 0.05, samples=1))


def test_every_formulation_of_the_peers_finds_the_same_costs(study):
    peers = [peer for peer in enter_peers(study, budget=0.02) if peer.solver == "HiGHS"]
    assert {peer.form: peer.counts for peer in peers} == dict.fromkeys(
        ["angles", "all lines", "screened"], True
    )
    peers[0].costs[:] *= 1.00001
    peers[0].run(0.01)
    assert not peers[0].counts


def test_the_rundcopp_loop_solves_the_same_problem():
    study = Study(scenario("case89_pegase", samples=1))
    inputs = study.first(1)[:, :2, 0].copy()
    _, costs = time_rundcopp(study.sampler.system, inputs, budget=np.inf)
    np.testing.assert_allclose(costs, study.dispatcher.dispatch(inputs)["cost"], rtol=1e-5)


def test_the_speed_table_has_a_cell_under_each_heading():
    row = speed.TABLE["may11"]._replace(samples=5)
    result = speed.measure(row, repeats=1, budget=0.01, rundcopp=False)
    assert result.agrees
    assert len(speed.cells("may11", row, result)) == len(speed.HEADINGS)
