"""Answers that ignore a contingency, an interface or a line outage are caught."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcsim.dispatch.security import Interface
from mcsim.grid.model import DCLine
from mcsim.verification.audit import Audit
from mcsim.verification.checker import Checker
from mcsim.verification.crosscheck import together
from mcsim.verification.evidence import Evidence, random_cases
from mcsim.verification.topology import topology
from mcsim.verification.windows import optimal_cost
from tests.support.stress import secure, with_out
from tests.support.systems import grid_of, line, store, stored_case, system_of, unit, untrained

# Three circuits of 80 MW and a DC line of 10 bring cheap power to a load of 300 MW.
GRID = grid_of(
    [0, 300],
    [unit(0, 900, 10), unit(1, 900, 50)],
    [line(0, 1, 80)] * 3,
    [DCLine(0, 0, 1, 0, 10)],
)
PLAIN = system_of(GRID, unreliable_branches=(0, 1, 2), unreliable_dclines=(0,))
HARD, PAID = secure(PLAIN), secure(PLAIN, penalty=2)
PATH = replace(PLAIN, interfaces=(Interface("path", (0, 1), (-1.0, -1.0), min_mw=-100),))


@cache
def solved(system, out, links_out):
    return untrained(system).dispatch(with_out(system, out, links_out))


def answer(system, out=(), links_out=(), **changes):
    outcome = solved(system, tuple(out), tuple(links_out)).take(np.arange(1))
    for name, value in changes.items():
        outcome[name][..., 0] = value
    return outcome


def broken(system, outcome):
    audit = Audit.from_array(Audit.of(system, outcome).to_array()) + Audit()
    rules = {rule for rule, n in audit.summary()["broken_network_rules"].items() if n}
    assert audit.passed == (not rules)
    return rules


def fault(system, outcome):
    return Checker(system, "free").judge(stored_case(outcome, 0)).fault


def test_a_detour_is_a_power_flow_without_the_lost_branch():
    ring = [line(0, 1), line(1, 2, reactance=0.0), line(0, 2), line(0, 2, reactance=2e-3)]
    system = system_of(grid_of([0] * 4, [], [*ring, line(2, 3)]))
    system = replace(system, security=secure(system).security._replace(lost=(0, 1, 2, 4)))
    grid = topology(system)
    assert grid.losses.tolist() == [0, 1, 2]
    thirds = [[-3, -3, 2, 1, 0], [-3, -3, 2, 1, 0], [2, 2, -3, 1, 0]]
    assert_allclose(3 * grid.detours, thirds, atol=1e-12)


@pytest.mark.parametrize(
    ("system", "lax", "rules"),
    [
        (HARD, secure(PLAIN, 1.01), {"security", "binding"}),
        (HARD, secure(PLAIN, 9.0), {"security"}),
        (PAID, secure(PLAIN, 1.01, penalty=2), {"security", "binding"}),
        (
            PATH,
            replace(PATH, interfaces=(PATH.interfaces[0]._replace(min_mw=-101),)),
            {"interfaces"},
        ),
    ],
)
def test_the_optimum_under_a_looser_limit_fails_both_checks(system, lax, rules):
    assert (broken(system, answer(system)), fault(system, answer(system))) == (set(), "")
    assert broken(system, answer(lax)) == rules
    assert "break a limit" in fault(system, answer(lax))


def test_a_flow_that_is_no_number_is_not_secure():
    assert broken(HARD, answer(secure(PLAIN, 9.0), flow=np.nan)) == {"security"}


def test_a_dispatch_that_is_safer_than_need_be_fails_the_cross_check():
    assert "The cost differs" in fault(HARD, answer(secure(PLAIN, 0.99)))


def test_a_dispatch_that_is_secure_only_on_the_intact_grid_fails_the_cross_check():
    assert fault(HARD, answer(HARD, [0])) == ""
    assert "break a limit" in fault(HARD, answer(secure(PLAIN, 2.0), [0]))


@pytest.mark.parametrize(
    ("system", "out", "changes", "rules"),
    [
        (PLAIN, ([0], []), {"flow": [2, 79, 79]}, {"line_outage"}),
        (PLAIN, ([], [0]), {"dcline_flow": 1, "dispatch": [241, 59]}, {"line_outage"}),
        (PLAIN, ([0, 1, 2], [0]), {"dispatch": [1, 299]}, {"islands"}),
        (PATH, ([], []), {"interface_flow": -99}, {"interfaces"}),
        (PAID, ([], []), {"overload": 239}, {"security", "binding"}),
        (PAID, ([0], []), {"overload": 159}, {"binding"}),
    ],
)
def test_a_wrong_output_fails_both_checks(system, out, changes, rules):
    assert fault(system, answer(system, *out)) == ""
    outcome = answer(system, *out, **changes)
    assert broken(system, outcome) == rules
    assert "break a limit" in fault(system, outcome)


@pytest.mark.parametrize(("system", "mu"), [(HARD, -1), (PAID, 1), (PAID, 3)])
def test_a_pair_at_an_impossible_price_fails_the_audit(system, mu):
    outcome = answer(system)
    outcome.binding.mu[0] = mu
    assert broken(system, outcome) == {"binding"}


@pytest.mark.parametrize(
    ("system", "out", "price"),
    [
        (HARD, [], [10, 10]),
        (PAID, [], [10, 10]),
        (PATH, [], [50, 50]),
        (PLAIN, [0, 1, 2], [50, 50]),
    ],
)
def test_a_price_that_ignores_the_stress_fails_the_cross_check(system, out, price):
    assert "The prices differ" in fault(system, answer(system, out, price=price))


def test_a_window_is_secured_on_the_grid_of_each_hour():
    # At half the load, the first hour has 20 MW to spare for the store. The second lacks 60 MW.
    system = replace(HARD, stores=(store(1, 50, 50),))
    inputs = np.c_[with_out(system), with_out(system, [0])]
    system.split(inputs).levels[:], system.split(inputs).inflow[:] = 0.5, 0.0
    cost = optimal_cost(system, inputs, np.zeros(1), np.zeros(1))
    assert cost == pytest.approx(10 * (170 + 90) + 50 * 40)


def test_the_cases_with_most_lines_out_are_kept_even_if_one_grid_of_a_plan_has_none():
    inputs = np.hstack([with_out(HARD, out) for out in [[0]] * 8 + [[0, 1]]])
    outcome = untrained(HARD).dispatch(inputs)
    evidence = Evidence.of(outcome, slice(0, 1), slice(0, 9), random_cases(0, 1, 9, 0))
    assert 8 in evidence.arrays["sample"]
    assert together(Evidence().reasons, evidence.reasons)["outages"] == 5
