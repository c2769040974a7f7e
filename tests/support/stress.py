"""Random grids with contingencies, interfaces and line outages, and the means to judge them."""

from dataclasses import replace
from math import inf

import numpy as np

from mcsim.dispatch.security import Interface, Security
from mcsim.dispatch.variables import Status
from mcsim.grid.bridges import bridges
from mcsim.grid.model import DCLine
from mcsim.scenario.storage import Foresight
from mcsim.storage.rules import follow_rules
from mcsim.verification.audit import Audit
from mcsim.verification.levels import initial_levels
from tests.support.commitment import (
    enveloped,
    random_commitment,
    schedule_bound,
    schedule_cost,
    schedule_faults,
    schedule_of,
)
from tests.support.optimum import optimum
from tests.support.storage import operate, window_costs
from tests.support.systems import (
    assert_optimal,
    levels,
    line,
    random_inputs,
    random_stores,
    random_system,
    total_cost,
    trained,
    unit,
    untrained,
)

STRESSES = {
    "hard": {"hard"},
    "penalty": {"penalty"},
    "interfaces": {"interfaces"},
    "outages": {"outages"},
    "hard with all": {"hard", "interfaces", "outages"},
    "penalty with all": {"penalty", "interfaces", "outages"},
}


def secure(system, factor=1.0, penalty=None):
    """The system with every contingency, at ``factor`` times each limit. It may be by branch."""
    branches = system.grid.branches
    lost = np.setdiff1d(np.arange(len(branches)), bridges(system.grid))
    rating = factor * np.array([branch.limit_mw for branch in branches])
    return replace(system, security=Security(tuple(lost.tolist()), tuple(rating), penalty))


def with_out(system, branches=(), dclines=()):
    """One case in which every input is 1, but for these unreliable lines."""
    inputs = levels(system, 1.0)
    parts = system.split(inputs)
    parts.branch_online[list(branches)] = parts.dcline_online[list(dclines)] = 0.0
    system.derive(inputs)
    return inputs


def stressed(system, rng, stress, *, tied=False, forced=True):
    """The system on a more meshed grid, under one of `STRESSES`.

    Only with ``forced`` does it gain shunts, fixed losses and a unit without a limit.
    """

    def figure(low, high):
        return float(rng.choice([low, (low + high) / 2, high]) if tied else rng.uniform(low, high))

    def some(count, chance):
        return tuple(np.flatnonzero(rng.random(count) < chance).tolist())

    kinds = STRESSES[stress]
    system = replace(system, grid=_meshed(system.grid, rng, figure, forced=forced))
    count = len(system.grid.branches)
    if "outages" in kinds:
        system = replace(
            system,
            unreliable_branches=some(count, rng.choice([0.4, 1])) or (0,),
            unreliable_dclines=some(len(system.grid.dclines), 0.8),
        )
    for k in range(rng.integers(1, 3) if "interfaces" in kinds else 0):
        members = some(count, 0.3) or (0,)
        signs = tuple(rng.choice([-1, 1], len(members)).tolist())
        least, most = (float(rng.choice([figure(0, 60), inf], p=[0.8, 0.2])) for _ in "lm")
        new = Interface(f"path{k}", members, signs, -least, most)
        system = replace(system, interfaces=(*system.interfaces, new))
    if kinds & {"hard", "penalty"}:
        penalty = float(rng.choice([figure(2, 30), 2000])) if "penalty" in kinds else None
        system = secure(system, rng.choice([0.9, 1, 1, 1.3], rng.choice([1, 1, count])), penalty)
        if rng.random() < 0.2:
            listed = system.security._replace(lost=system.security.lost[::2])
            system = replace(system, security=listed)
    return system


def _meshed(grid, rng, figure, *, forced):
    """Add loops, a parallel circuit, and perhaps a tie without reactance and a DC line."""

    def ends():
        return rng.choice(len(grid.buses), 2, replace=False).tolist()

    def numbered(elements):
        return tuple(replace(element, id=k) for k, element in enumerate(elements, 1))

    lines, links, units = [*grid.branches], [*grid.dclines], [*grid.generators]
    for _ in range(rng.integers(1, 4)):
        lines.append(line(*ends(), figure(20, 80), reactance=figure(5e-4, 15e-4)))
    lines.append(lines[rng.integers(len(lines))])
    if rng.random() < 0.3:
        lines.append(line(*ends(), figure(20, 80), reactance=0.0))
    if rng.random() < 0.1:
        lines = [replace(each, limit_mw=inf) for each in lines]
    if rng.random() < 0.3:
        links.append(DCLine(0, *ends(), 0, 40, forced * figure(0, 2), 0.02, units[0].cost))
    buses = grid.buses
    if forced and rng.random() < 0.3:
        buses = tuple(replace(bus, shunt_mw=figure(-1, 3) * (rng.random() < 0.4)) for bus in buses)
    if forced and rng.random() < 0.2:
        units.append(unit(ends()[0], inf, figure(20, 90)))
    elements = {"branches": lines, "dclines": links, "generators": units}
    return replace(grid, buses=buses, **{kind: numbered(each) for kind, each in elements.items()})


def draw(rng, stress, *, tied, forced=True):
    return stressed(random_system(rng, tied=tied), rng, stress, tied=tied, forced=forced)


def assert_verified(system, outcome, before=None):
    audit = Audit.of(system, outcome, before)
    assert audit.passed, audit
    assert_optimal(system, outcome)


def _blackouts(outcome):
    return np.zeros(len(outcome.status), bool) if outcome.cut is None else outcome.cut.any(axis=0)


def check_hours(rng, stress, *, tied, cases=8):
    """Dispatch with and without a model, and have the cross-check judge each cost and price."""
    system = draw(rng, stress, tied=tied)
    inputs = random_inputs(system, rng, cases, tied=tied)
    first, second = (model(system).dispatch(inputs) for model in (untrained, trained))
    assert_verified(system, first)
    assert_verified(system, second)
    return first


def check_copies(rng, stress, *, tied, cases=4):
    """Compare with a program that has a copy of the network for every loss."""
    system = draw(rng, stress, tied=tied, forced=False)
    inputs = random_inputs(system, rng, cases, tied=tied)
    outcome = untrained(system).dispatch(inputs)
    solved = outcome.status != Status.UNSOLVED
    costs = np.where(solved, total_cost(system, outcome), inf)
    for case in np.flatnonzero(~_blackouts(outcome)):
        best = optimum(system, inputs[:, [case]]).upper
        np.testing.assert_allclose(costs[case], best, rtol=1e-6, atol=1e-4)
    return outcome


def check_envelope(rng, stress, *, tied, cases=6):
    system = enveloped(draw(rng, stress, tied=tied, forced=False))
    model = trained if rng.random() < 0.5 else untrained
    outcome = model(system).dispatch(random_inputs(system, rng, cases, tied=tied))
    assert_verified(system, outcome)
    return outcome


def check_rules(rng, stress, *, tied, hours=6):
    """Operate stores without foresight."""
    system = random_stores(draw(rng, stress, tied=tied), rng, tied=tied)
    system = replace(system, foresight=Foresight(hours=0))
    model, level = trained if rng.random() < 0.5 else untrained, initial_levels(system)
    outcome = follow_rules(model(system), random_inputs(system, rng, hours, tied=tied), level)
    assert_verified(system, outcome, level)
    return outcome


def check_window(rng, stress, *, tied, hours=6):
    """Operate stores with foresight. Several cuts can be the least, so blackouts cost anything."""
    system = random_stores(draw(rng, stress, tied=tied, forced=tied), rng, tied=tied)
    inputs = random_inputs(system, rng, hours, tied=tied)[..., None]
    outcome = operate(system, inputs, (trained if rng.random() < 0.5 else untrained)(system))
    assert Audit.of(system, outcome, initial_levels(system)).passed
    if not _blackouts(outcome).any():
        ours, solvers = window_costs(system, inputs, outcome)
        np.testing.assert_allclose(np.nan_to_num(ours, nan=inf), solvers, rtol=1e-6, atol=1e-4)
    if np.all(outcome.status != Status.UNSOLVED):
        assert_optimal(system, outcome)
    return outcome


def check_schedule(rng, stress, *, tied, hours=5):
    """The mixed-integer optimum lies between the bound and the schedule, whose dispatch is best."""
    stores = bool(rng.random() < 0.5)
    plain, drawn = random_commitment(rng, stores=stores, tied=tied, hours=hours, window=hours)
    system = stressed(plain, rng, stress, tied=tied, forced=False)
    inputs = random_inputs(system, rng, hours, tied=tied)[..., None]
    for name in ("levels", "online"):
        getattr(system.split(inputs), name)[:] = getattr(plain.split(drawn), name)
    system.derive(inputs[..., 0])
    outcome = operate(system, inputs, (trained if rng.random() < 0.5 else untrained)(system))
    assert schedule_faults(system, inputs, outcome) == []
    assert_verified(system, outcome)
    (cost,), (bound,) = schedule_cost(system, inputs, outcome), schedule_bound(inputs, outcome)
    given = optimum(system, inputs[..., 0], committed=schedule_of(system, inputs, outcome)[..., 0])
    np.testing.assert_allclose(cost, given.upper, rtol=1e-6, atol=1e-4)
    best = optimum(system, inputs[..., 0]).upper
    assert bound <= best + 1e-6 * max(abs(best), 1e3)
    return outcome


CHECKS = {
    "hours": check_hours,
    "copies": check_copies,
    "envelope": check_envelope,
    "rules": check_rules,
    "window": check_window,
    "schedule": check_schedule,
}


def checked_outcome(check, stress, seed):
    """Run one of the `CHECKS` under one of the `STRESSES`. An odd seed gives a degenerate grid."""
    rng = np.random.default_rng([seed, [*CHECKS].index(check), [*STRESSES].index(stress)])
    return CHECKS[check](rng, stress, tied=bool(seed % 2))
