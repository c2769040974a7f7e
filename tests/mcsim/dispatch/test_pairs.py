"""The screen of all pairs, and what becomes of those that a model has no row for."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.infeasible import cause
from mcsim.dispatch.models import load_model, save_model
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.pairs import Pairs
from mcsim.dispatch.screen import Factors, screen
from mcsim.dispatch.security import Interface
from mcsim.errors import InputError
from tests.support.commitment import operate, scheduled
from tests.support.stress import assert_verified, secure, with_out
from tests.support.systems import grid_of, levels, line, system_of, trained, unit


@pytest.mark.parametrize("seed", range(4))
def test_the_bounds_hide_no_overload(seed):
    """A few flows are so large that even the least factor counts, and few ratings are passed."""
    rng = np.random.default_rng(seed)
    lost = np.flatnonzero(rng.random(120) < 0.8)
    table = rng.uniform(-1, 1, (120, len(lost))) ** 9
    flow = (rng.normal(size=(120, 1)) + rng.normal(0, 0.1, (120, 700))) * rng.pareto(1, (120, 1))
    after = flow[:, None] + table[..., None] * flow[lost]
    after[lost, np.arange(len(lost))] = 0.0
    rating = np.abs(after).max(axis=(1, 2)) * rng.choice([0.99, 1.001, 1.5, np.inf], 120)
    excess = np.array([after, -after]) - rating[:, None, None]

    broken, worst = screen(Factors.of(table, lost), flow, rating, Pairs.joined(), 1)
    assert 0 < broken.sum() < len(broken)
    np.testing.assert_array_equal(broken, (excess > 0).any(axis=(0, 1, 2)))
    named = (worst.sign < 0).astype(int), worst.monitored, lost.searchsorted(worst.lost)
    by_side = excess.max(axis=(2, 3))
    np.testing.assert_array_equal(np.sort(excess[named].max(axis=1)), np.sort(by_side[by_side > 0]))

    excess[named] = 0.0
    broken, _ = screen(Factors.of(table, lost), flow, rating, worst, 1)
    np.testing.assert_array_equal(broken, (excess > 0).any(axis=(0, 1, 2)))


@pytest.fixture(scope="module")
def corridor():
    """Cheap power crosses three like circuits of 50 MW, of which one is written the other way."""
    lines = [line(0, 1, 50), line(1, 0, 50), line(0, 1, 50)]
    return system_of(grid_of([0, 120], [unit(0, 500, 10), unit(1, 500, 30)], lines))


def test_identical_circuits_share_what_binds(corridor):
    outcome = Dispatcher(secure(corridor)).dispatch(levels(corridor, 1.0))
    binding, flow = outcome.binding, outcome["flow"][:, 0]
    assert len(set(zip(binding.monitored, binding.lost, strict=True))) == 6
    after = binding.sign * (flow[binding.monitored] + binding.factor * flow[binding.lost])
    np.testing.assert_allclose(after, 50)
    # A MW more on all three ratings lets 2 MW more across, at 20 $/MWh.
    np.testing.assert_allclose(outcome["mu_contingency"], 40 / 3)


@pytest.mark.parametrize(
    ("second", "lost", "saving"),
    [(50, (0, 1, 2), [10, 10, 0]), (60, (0, 1, 2), [20, 0, 0]), (50, (1,), [20, 0, 0])],
)
def test_the_only_two_ways_to_a_bus_share_what_binds_if_each_would_fill_for_the_other(
    second, lost, saving
):
    ring = [line(0, 1, 50), line(1, 2, second), line(0, 2, 500)]
    units = [unit(0, 500, 10), unit(1, 500, 30), unit(2, 10, 5)]
    system = secure(system_of(grid_of([0, 120, 0], units, ring)))
    system = replace(system, security=system.security._replace(lost=lost))
    outcome = Dispatcher(system).dispatch(levels(system, 1.0))
    assert_verified(system, outcome)
    np.testing.assert_allclose(outcome["mu_contingency"][:, 0], saving)


def test_a_tie_that_takes_up_all_of_a_loss_does_not_share_with_the_lost_branch():
    lines = [line(0, 1, 50, reactance=0.0), line(0, 1, 50), line(0, 1, 500)]
    system = secure(system_of(grid_of([0, 120], [unit(0, 500, 10), unit(1, 500, 30)], lines)))
    system = replace(system, security=system.security._replace(rating_mw=(40, 40, 500)))
    outcome = Dispatcher(system).dispatch(levels(system, 1.0))
    np.testing.assert_allclose(outcome["mu_contingency"][:, 0], [20, 0, 0])


def test_circuits_that_are_in_service_share_their_limits_multiplier(corridor):
    system = replace(corridor, unreliable_branches=(0, 1))
    outcome = Dispatcher(system).dispatch(with_out(system, [0]))
    np.testing.assert_allclose(outcome["mu_branch"][:, 0], [0, 20, 20])


def test_a_pair_without_a_row_keeps_its_case_when_blocks_are_cut_and_joined(corridor):
    system = secure(corridor)
    outcome = Dispatcher(system).dispatch(levels(system, 0.5, 1.0, 0.5, 0.5))
    mixed = Outcome.joined([outcome, outcome.take(np.array([1, 1]))], 2).take(slice(1, None))
    np.testing.assert_allclose(mixed["price"][1], [30, 30, 10, 10, 30])
    assert set(mixed.binding.case) == {0, 1, 4}


def test_a_model_keeps_its_pairs_and_serves_only_its_own_ratings(corridor, tmp_path):
    system, path = secure(corridor), tmp_path / "model.safetensors"
    save_model(model := trained(system), path)
    for again in load_model(path, system), pickle.loads(pickle.dumps(model)):
        outcome = again.dispatch(levels(system, 1.0))
        assert outcome.unwatched is None
        np.testing.assert_allclose(outcome["dispatch"][:, 0], [100, 20])
    with pytest.raises(InputError, match="another problem"):
        load_model(path, secure(corridor, 1.1))
    for pairs in [[0], [3], [1]], [[0], [1]]:
        with pytest.raises(ValueError, match=r"contingency|shape"):
            Dispatcher(system, {"pairs": np.array(pairs, np.int32)})


def test_a_schedule_starts_the_unit_that_only_a_weakened_grid_needs(corridor):
    units = corridor.grid.generators[0], replace(corridor.grid.generators[1], min_mw=10.0)
    system = replace(corridor, grid=replace(corridor.grid, generators=units))
    system = scheduled(secure(replace(system, unreliable_branches=(0,))))
    inputs = np.c_[with_out(system), with_out(system, [0])]
    system.split(inputs).levels[:] = 0.75
    outcome = operate(system, inputs[..., None])
    np.testing.assert_allclose(outcome["dispatch"], [[90, 50], [0, 40]], atol=1e-6)


def test_a_case_without_a_dispatch_names_the_loss_or_the_interface(corridor):
    lines = [line(0, 1, 30), line(0, 1, 100), line(0, 1, 100, shift=0.075)]
    shifted = secure(system_of(grid_of([0, 0], [unit(0, 50, 10)], lines)))
    assert "branch 1 after the loss of branch 2 by 7.5 MW" in cause(
        Formulation(shifted), np.ones(2)
    )
    forced = replace(corridor, interfaces=(Interface("East", (0,), (1,), 45.0),))
    assert "interface 'East' requires: 5 MW" in cause(Formulation(forced), np.ones(2))


def test_a_loss_that_leaves_the_flows_undetermined_is_refused():
    lines = [line(0, 1, 50), line(0, 1, 50, reactance=-1e-3), line(0, 1, 50, reactance=2e-3)]
    with pytest.raises(InputError, match="without branch 3 the flows are not determined"):
        Dispatcher(secure(system_of(grid_of([0, 10], [unit(0, 50, 10)], lines))))
