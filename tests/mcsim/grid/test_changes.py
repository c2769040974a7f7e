from math import inf

import pytest

from mcsim.errors import InputError, InputWarning
from mcsim.grid.lookup import OutOfServiceError, find_branch, find_bus, find_generator
from mcsim.grid.serial import grid_to_json
from mcsim.grid.sources import load_grid
from mcsim.scenario.loading import load_scenario
from tests.support.cases import TRIANGLE, branch, gen, polynomial, solve, write_case

PEAKER = {"name": "Peaker", "bus": 3, "max_mw": 40, "cost": {"linear": 20}}


@pytest.fixture
def load(tmp_path):
    source = write_case(
        tmp_path,
        gen=[gen(1, 200, 20), gen(2, 200, -5), gen(2, 50, status=0)],
        gencost=[*TRIANGLE["gencost"], polynomial(1, 0)],
        branch=[*TRIANGLE["branch"], branch(1, 3, status=0)],
        extra="mpc.gen_name = {'Weir'; 'Kiln'; 'Ruin'};",
    )
    return lambda **keys: load_grid(load_scenario({"network": {"source": source, **keys}}))


def test_an_added_unit_is_dispatched_under_an_id_that_was_never_used(load):
    grid = load(generators={"add": [PEAKER], "retire": ["Kiln"]})
    assert solve(grid).dispatch == pytest.approx({1: 120, 4: 30.5})
    assert grid.notes == (
        "The scenario retires generator 2 (Kiln).",
        "The scenario adds generator 4 (Peaker): 40 MW at bus 3.",
    )


def test_resizing_changes_only_the_limit_that_is_given(load):
    unit = load(generators={"resize": [{"generator": 1, "max_mw": 70}]}).generators[0]
    assert (unit.min_mw, unit.max_mw) == (20, 70)


def test_a_second_circuit_and_an_equal_new_route_carry_the_same(load):
    route = {"from_bus": 1, "to_bus": 3, "reactance_pu": 0.1, "limit_mw": 80}
    doubled = load(branches={"add": [{"copy_of": "1-3"}]})
    assert doubled == load(branches={"add": [route]})
    assert doubled.branches[-1].name == "1-3 (3)"
    # Each circuit takes 2/5 of bus 3's load, and 1/5 of the 5 MW that unit 2 absorbs.
    assert solve(doubled).flow == pytest.approx({1: 33.1, 2: 61.2, 3: 28.1, 5: 61.2})


def test_rerating_moves_the_congestion(load):
    def cheap_output(limit):
        return solve(load(branches={"rerate": [{"branch": 2, "limit_mw": limit}]})).dispatch[1]

    assert cheap_output(81) == pytest.approx(89.5 + 3)
    assert cheap_output(None) == pytest.approx(150.5 + 5)


def test_a_load_that_removals_cut_off_is_shed(load):
    grid = load(branches={"remove": [2, "2-3"]})
    assert solve(grid).shed == pytest.approx(150.5)


def test_lifted_limits_reach_added_elements_too(load):
    grid = load(
        line_limits=False,
        min_output="relax",
        generators={"add": [PEAKER | {"min_mw": 10}]},
        branches={"add": [{"copy_of": 2}]},
    )
    assert [line.limit_mw for line in grid.branches] == [inf] * 4
    assert [unit.min_mw for unit in grid.generators] == [0, -5, 0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"generators": {"retire": [9]}}, r"retire\[0\]: case has no generator 9.* are 1 to 2\."),
        ({"generators": {"retire": ["kilm"]}}, r"Did you mean 'Kiln'"),
        ({"generators": {"retire": [3]}}, r"Generator 3 \(Ruin\) of case is out of service"),
        ({"generators": {"retire": [2, "Kiln"]}}, r"retire\[1\]: retire\[0\] already changes"),
        ({"generators": {"add": [PEAKER | {"bus": 4}]}}, r"add\[0\].bus: case has no bus 4"),
        ({"generators": {"add": [PEAKER, PEAKER]}}, r"add\[1\].name: 'Peaker' already stands"),
        ({"generators": {"add": [PEAKER | {"name": "7"}]}}, r"add\[0\].name: .* a number"),
        ({"generators": {"add": [PEAKER | {"min_mw": 41}]}}, r"above max_mw"),
        ({"generators": {"resize": [{"generator": 1, "max_mw": 5}]}}, r"minimum of 20 MW"),
        ({"generators": {"resize": [{"generator": 1}]}}, r"max_mw, min_mw or both"),
        ({"branches": {"add": [{"from_bus": 1, "to_bus": 2}]}}, r"reactance_pu, or else copy_of"),
        ({"branches": {"add": [{"from_bus": 1, "copy_of": 2}]}}, r"Leave out from_bus"),
        ({"branches": {"add": [{"from_bus": 1, "to_bus": 1, "reactance_pu": 1}]}}, r"same bus"),
        ({"branches": {"rerate": [{"branch": 1, "limit_mw": 0}]}}, r"rerate\[0\].limit_mw"),
    ],
)
def test_a_change_that_cannot_be_made_is_named_by_its_key(load, keys, message):
    with pytest.raises(InputError, match=message):
        load(**keys)


def test_elements_are_found_by_id_or_name(load):
    grid = load(generators={"retire": [1]})
    assert (
        find_generator(grid, 2) == find_generator(grid, " 2") == find_generator(grid, "Kiln") == 0
    )
    assert (find_branch(grid, "2-3"), find_bus(grid, 2)) == (2, 1)
    with pytest.raises(OutOfServiceError):
        find_generator(grid, "Weir")


def test_a_shared_name_is_not_guessed(tmp_path):
    source = write_case(tmp_path, extra="mpc.gen_name = {'G'; 'G'};")
    with pytest.raises(LookupError, match="Use one of their ids: 1, 2"):
        find_generator(load_grid(load_scenario({"network": {"source": source}})), "G")


def test_a_unit_dearer_than_lost_load_gives_a_warning(tmp_path):
    network = {"source": write_case(tmp_path)}
    with pytest.warns(InputWarning, match=r"more than penalties.lost_load \(20 .*: 2\. Raise"):
        load_grid(load_scenario({"network": network, "penalties": {"lost_load": 20}}))


def test_relaxed_units_are_said_to_pay_their_cost_at_zero_output(tmp_path):
    source = write_case(tmp_path, gencost=[polynomial(10, 700), polynomial(30, 500)])
    grid = load_grid(load_scenario({"network": {"source": source, "min_output": "relax"}}))
    assert "includes 1,200 $/h" in grid.notes[-1]


def test_a_short_term_rating_follows_the_limit_and_is_no_part_of_other_studies(tmp_path):
    rows = [branch(1, 2, limit=50), *(branch(n, 3, limit=80, short_term=100) for n in (1, 2))]
    source = write_case(tmp_path, branch=rows)

    def ratings(rating="source", **keys):
        scenario = {"network": {"source": source, **keys}, "security": {"emergency_rating": rating}}
        return [line.emergency_mw for line in load_grid(load_scenario(scenario)).branches]

    assert ratings() == [None, 100, 100]
    assert ratings(1.5) == [75, 120, 120]
    assert ratings(line_limits=False) == ratings(1.5, line_limits=False) == [None] * 3
    rerate = [{"branch": 2, "limit_mw": 40}, {"branch": 3, "limit_mw": None}]
    add = [{"copy_of": 2}, {"copy_of": 2, "limit_mw": 160}]
    assert ratings(branches={"rerate": rerate, "add": add}) == [None, 50, None, 100, 200]
    studied = load_grid(load_scenario({"network": {"source": source}}))
    assert "emergency" not in repr(studied) + grid_to_json(studied)
