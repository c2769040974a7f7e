import pytest

from benchmarks.security import speed, sweep
from benchmarks.security.studies import contingency_study
from benchmarks.studies import Study

pytestmark = pytest.mark.usefixtures("brief_training")


def test_a_peer_with_only_the_binding_pairs_finds_the_same_costs_in_both_forms():
    result = speed.measure(Study(contingency_study("case5_pjm", 1)), repeats=1, budget=0.01)
    assert result.pairs > 0
    assert result.agrees
    assert {peer.form for peer in result.peers if peer.counts} == {"angles", "reduced"}


def test_the_sweep_solves_hours_and_a_window_again():
    finding = sweep.examine(sweep.scenario("case5_pjm", "outages", "stores", samples=1, checks=2))
    assert finding.faults == []
    assert (finding.verdict["chosen"]["outages"], finding.verdict["windows"]["checked"]) == (5, 1)
