"""What the screen proves, against the dispatch itself."""

from dataclasses import replace

import numpy as np
import pytest

from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.security import Interface, Security
from mcsim.dispatch.variables import Status
from mcsim.grid.bridges import bridges
from mcsim.grid.model import DCLine
from mcsim.screening.screen import Screen
from tests.support.systems import (
    grid_of,
    levels,
    line,
    random_inputs,
    random_system,
    system_of,
    unit,
)


def unproved(system, inputs):
    return Screen(Formulation(system)).unproved(system.split(inputs))


def shed(system, inputs):
    return Dispatcher(system).dispatch(inputs).total("shed")


def test_one_node_is_proved_up_to_its_capacity():
    system = system_of(grid_of([100], [unit(0, 60, 10, least=50), unit(0, 40, 9_999)]))
    assert unproved(system, levels(system, 0.1, 0.999, 1.001)).tolist() == [False, False, True]


def test_a_unit_that_costs_more_than_lost_load_is_no_capacity():
    units = [unit(0, 60, 10), unit(0, 80, 10_001), unit(0, 100, 10, quadratic=500)]
    system = system_of(grid_of([100], units))
    inputs = levels(system, 0.5, 1.0)
    assert shed(system, inputs) == pytest.approx([0, 30.01])
    assert unproved(system, inputs).tolist() == [False, True]


def test_a_fuel_price_may_lift_a_unit_past_lost_load():
    system = system_of(grid_of([50], [unit(0, 60, 6_000)]), fuels={"oil": (0,)})
    for factor, short in (1.0, False), (2.0, True):
        inputs = np.array([[1.0], [factor]])
        assert (shed(system, inputs) > 0) == unproved(system, inputs) == short


def test_demand_that_could_be_served_is_not_proved_if_shedding_it_is_cheaper():
    # A MW at bus 2 takes two more at bus 1 and one less at bus 0, for $110.
    lines = [line(0, 1), line(0, 2, 50), line(1, 2)]
    system = system_of(grid_of([0, 0, 100], [unit(0, 200, 10), unit(1, 220, 60)], lines))
    inputs = levels(system, 1.0)
    assert shed(system, inputs) == 0
    assert not unproved(system, inputs * 0.9)
    cheap = replace(system, lost_load=100.0)
    assert shed(cheap, inputs * 0.9) == pytest.approx(15)
    assert unproved(cheap, inputs * 0.9)


def as_zones(grid):
    """The grid with links in the place of all branches but the first."""
    ends = ((b.id, b.from_node, b.to_node, min(b.limit_mw, 90)) for b in grid.branches[1:])
    links = tuple(DCLine(id, start, end, -mw, mw) for id, start, end, mw in ends)
    return replace(grid, branches=grid.branches[:1], dclines=links)


def under_stress(system, rng):
    branches = np.arange(len(system.grid.branches))
    lost = tuple(sorted(set(branches.tolist()) - set(bridges(system.grid))))
    ratings = tuple(1.5 * branch.limit_mw for branch in system.grid.branches)
    ways = [
        {"unreliable_branches": tuple(branches[:2].tolist())},
        {"interfaces": (Interface("cut", (0,), (-1.0,), -25, 15),) if len(branches) else ()},
        {"security": Security(lost, ratings) if lost else None},
        {"grid": as_zones(system.grid)},
        {},
    ]
    return replace(system, **ways[rng.integers(5)], lost_load=float(rng.choice([70, 1e3, 1e4])))


def test_no_case_of_a_random_grid_that_is_proved_sheds_or_lacks_a_dispatch():
    proved = short = 0
    for seed in range(24):
        rng = np.random.default_rng(seed)
        system = under_stress(random_system(rng, tied=seed % 3 == 0), rng)
        inputs = random_inputs(system, rng, 150, tied=seed % 3 == 0)
        if not (clear := ~unproved(system, inputs)).any():
            continue
        outcome = Dispatcher(system).dispatch(inputs[:, clear])
        assert (outcome.status != Status.UNSOLVED).all(), seed
        assert outcome.total("shed").max() < 1e-7, seed
        proved, short = proved + clear.sum(), short + (~clear).sum()
    assert min(proved, short) > 200


@pytest.mark.parametrize("loss", [0.0, 0.1])
def test_a_zone_that_lives_on_imports_is_proved_up_to_what_its_link_delivers(loss):
    links = [DCLine(0, 0, 1, 0 if loss else -50, 50, loss_fraction=loss)]
    links += [DCLine(0, 1, 0, 0, 50, loss_fraction=loss, reverse_of=1)] * bool(loss)
    system = system_of(grid_of([0, 50], [unit(0, 200, 10)], dclines=links))
    inputs = levels(system, *np.linspace(0.5, 1.1, 31))
    proved, short = ~unproved(system, inputs), shed(system, inputs) > 1e-9
    assert not (proved & short).any()
    assert 0 < np.count_nonzero(~proved & ~short) <= 2


def test_a_proof_under_security_stops_just_short_of_the_emergency_rating():
    grid = grid_of([0, 100], [unit(0, 200, 10)], [line(0, 1, 70), line(0, 1, 70)])
    system = system_of(grid, security=Security((0, 1), (90, 90)))
    inputs = levels(system, 0.89, 0.901)
    assert shed(system, inputs) == pytest.approx([0, 0.1])
    assert unproved(system, inputs).tolist() == [False, True]


def test_bytes_by_hour_and_sample_give_the_same_proofs():
    lines = [line(0, 1, 60), line(0, 2, 70), line(1, 2, 60)]
    units = [unit(bus % 3, 40, 10 + bus) for bus in range(6)]
    system = system_of(grid_of([20, 40, 70], units, lines), unreliable=tuple(range(6)))
    inputs = random_inputs(system, np.random.default_rng(0), 50 * 37)
    parts = system.split(inputs.reshape(-1, 50, 37))
    compact = Screen(Formulation(system)).unproved(parts._replace(online=parts.online.astype("u1")))
    assert 0.1 < compact.mean() < 0.9
    np.testing.assert_array_equal(compact, unproved(system, inputs))
