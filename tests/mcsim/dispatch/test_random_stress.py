"""Random grids with contingencies, interfaces and line outages, beside two other formulations."""

from dataclasses import replace

import numpy as np
import pytest

from mcsim.dispatch.variables import Status
from tests.support.stress import checked_outcome, draw
from tests.support.systems import random_inputs, total_cost, untrained

STEP_MW = 0.1


# benchmarks/security/random_grids.py runs every check under every stress, on many seeds.
@pytest.mark.parametrize(
    ("check", "stress", "seed"),
    [
        ("hours", "hard", 1),
        ("hours", "outages", 0),
        ("copies", "penalty with all", 0),
        ("envelope", "hard with all", 1),
        ("rules", "interfaces", 0),
        ("window", "penalty", 1),
        ("window", "outages", 0),
        ("schedule", "hard", 0),
        ("schedule", "outages", 1),
    ],
)
def test_costs_and_prices_are_those_of_a_solver(check, stress, seed):
    assert np.any(checked_outcome(check, stress, seed).status != Status.UNSOLVED)


def wider_interface(system, position, step):
    interfaces = [*system.interfaces]
    old = interfaces[position]
    interfaces[position] = old._replace(min_mw=old.min_mw - step, max_mw=old.max_mw + step)
    return replace(system, interfaces=tuple(interfaces))


def higher_rating(system, position, step):
    rating = [*system.security.rating_mw]
    rating[position] += step
    return replace(system, security=system.security._replace(rating_mw=tuple(rating)))


def test_a_limit_is_worth_what_widening_it_saves():
    """The optimal cost is convex in a limit, so its multiplier lies between the two slopes."""
    rng = np.random.default_rng(2)
    system = draw(rng, "hard with all", tied=False, forced=False)
    outcome = untrained(system).dispatch(random_inputs(system, rng, 3))
    for name, widened in ("mu_interface", wider_interface), ("mu_contingency", higher_rating):
        position = int(outcome[name].sum(axis=1).argmax())
        assert outcome[name][position].max() > 1
        for step in (STEP_MW, -STEP_MW):
            moved = widened(system, position, step)
            rise = total_cost(moved, untrained(moved).dispatch(outcome.inputs))
            rise = (rise - total_cost(system, outcome)) / STEP_MW
            assert np.all(rise >= -np.sign(step) * outcome[name][position] - 1e-4)
