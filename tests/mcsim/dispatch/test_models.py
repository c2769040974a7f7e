from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
from numpy.testing import assert_allclose
from scipy import sparse

from mcsim.dispatch.models import cached_model, load_model, save_model, train_model
from mcsim.dispatch.system import System
from mcsim.errors import InputError, InputWarning
from mcsim.grid.model import Branch, Bus, Cost, Generator, Grid
from psnn import Status
from tests.support.commitment import scheduled

# Written by the first release. It must open in every later one.
VERSION_1 = Path(__file__).parents[2] / "stored" / "model-1.safetensors"

GRID = Grid(
    "pair",
    2,
    buses=(Bus(1, 0, slack=True), Bus(2, 1, demand_mw=100)),
    generators=(Generator(1, 1, 0, 200, Cost(linear=10)), Generator(2, 2, 0, 50, Cost(linear=30))),
    branches=(Branch(1, 0, 1, 0.001, limit_mw=60),),
)
SYSTEM = System(GRID, sparse.csr_array([[0.0], [100.0]]))


def draw(count):
    return np.linspace(0.1, 1.3, count)[None]


def assert_right(dispatcher):
    outcome = dispatcher.dispatch(np.tile([[0.5, 0.8, 1.2]], 4))
    assert_allclose(outcome["dispatch"][:, :3], [[50, 60, 60], [0, 20, 50]], atol=1e-9)
    assert_allclose(outcome["price"][:, :3], [[10, 10, 10], [10, 30, 10_000]], atol=1e-9)
    return outcome


@pytest.fixture
def path(tmp_path):
    save_model(train_model(SYSTEM, lambda _: draw(100)), tmp_path / "pair.safetensors")
    return tmp_path / "pair.safetensors"


def rewrite(path, change):
    with safetensors.safe_open(path, "np") as file:
        metadata = file.metadata()
    tensors = {name: array.copy() for name, array in safetensors.numpy.load_file(path).items()}
    change(tensors, metadata)
    safetensors.numpy.save_file(tensors, path, metadata)


def test_islands_that_nothing_serves_are_priced_at_lost_load_by_the_network():
    buses = (*GRID.buses, Bus(3, 2), Bus(4, 3, demand_mw=5))
    grid = replace(GRID, node_count=4, buses=buses)
    system = System(grid, sparse.csr_array([[0.0], [100.0], [0.0], [5.0]]))
    outcome = train_model(system, lambda _: draw(100)).dispatch(draw(50))
    assert_allclose(outcome["price"][2:], 10_000)
    assert_allclose(outcome["shed"][2:], [[0], [5]] * draw(50), atol=1e-12)
    assert np.mean(outcome.status == Status.NETWORK) > 0.9


def test_stored_models_answer_from_their_network(path):
    for stored in path, VERSION_1:
        assert (assert_right(load_model(stored, SYSTEM)).status == Status.NETWORK).all()


@pytest.mark.parametrize(
    ("system", "difference"),
    [
        (replace(SYSTEM, lost_load=500), "penalties 10000 and 1000, and this scenario has 500"),
        (replace(SYSTEM, renewables={"wind": 2}), "renewables' buses"),
        (replace(SYSTEM, demand_basis=2 * SYSTEM.demand_basis), "loads, limits, costs"),
        (scheduled(SYSTEM), "commitment none, and this scenario has schedule"),
    ],
)
def test_a_model_for_another_problem_is_refused_by_name(path, system, difference):
    with pytest.raises(InputError, match=f"pair.safetensors: .* another problem: .*{difference}"):
        load_model(path, system)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda _, metadata: metadata.update(format_version="2"), "version 2.*Upgrade"),
        (lambda _, metadata: metadata.pop("format"), "not an mcsim model"),
        (lambda tensors, _: tensors.pop("gated.signs"), "damaged.*signs"),
        (lambda tensors, _: tensors["gated.neighbour"].fill(999), "damaged.*out of range"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(path, change, message):
    rewrite(path, change)
    with pytest.raises(InputError, match=message):
        load_model(path, SYSTEM)


def test_changed_weights_are_warned_of_and_change_no_answer(path):
    rewrite(path, lambda tensors, _: tensors["gated.inverses"].fill(0.5))
    with pytest.warns(InputWarning, match="weights have changed"):
        assert_right(load_model(path, SYSTEM))


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data[:-1] + b"\x07"])
def test_a_damaged_cache_is_rebuilt(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("MCSIM_CACHE", str(tmp_path))

    def was_cached():
        drawn = []
        assert_right(cached_model(SYSTEM, lambda n: drawn.append(n) or draw(100), "gated", "x"))
        return not drawn

    assert [was_cached(), was_cached()] == [False, True]
    (path,) = tmp_path.glob("models/*")
    path.write_bytes(damage(path.read_bytes()))
    assert [was_cached(), was_cached()] == [False, True]
