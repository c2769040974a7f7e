from collections import Counter
from dataclasses import replace
from math import isnan

import pytest

from mcsim.grid.model import Generator
from mcsim.grid.serial import grid_from_json, grid_to_json
from mcsim.grid.sources import read_grid
from mcsim.grid.technology import technology_of
from mcsim.scenario.storage import Store
from tests.support.cases import write_case


def test_a_later_field_changes_no_digest_until_it_is_set(tmp_path):
    grid = read_grid(write_case(tmp_path))
    assert repr(Generator(1, 2, 0.0, 5.0)) == (
        "Generator(id=1, bus=2, min_mw=0.0, max_mw=5.0, cost=Cost(constant=0.0, linear=0.0, "
        "quadratic=0.0, kinks=()), dispatchable=True, name='')"
    )
    assert '"dispatchable":true,"name":""}]' in grid_to_json(grid)
    unit = replace(grid.generators[0], start_cost=7.0)
    changed = replace(grid, generators=(unit,))
    assert repr(unit).endswith("name='', start_cost=7.0)")
    assert grid_from_json(grid_to_json(changed)) == changed

    store = {"name": "b", "bus": 1, "power_mw": 1, "energy_mwh": 1}
    assert "technology" not in Store(**store).model_dump()
    assert Store(**store, technology=" Battery").model_dump()["technology"] == "Battery"


def test_start_and_stop_costs_are_read_as_they_are(tmp_path):
    costs = [[2, 1500, 20, 2, 10, 0], [2, "NaN", -3, 2, 30, 0]]
    grid = grid_from_json(grid_to_json(read_grid(write_case(tmp_path, gencost=costs))))
    sound, faulty = grid.generators
    assert (sound.start_cost, sound.stop_cost, faulty.stop_cost) == (1500, 20, -3)
    assert isnan(faulty.start_cost)


@pytest.mark.parametrize(
    ("extra", "technologies"),
    [
        ("mpc.genfuel = {'ng'; 'dfo'};\nmpc.gentype = {'CT'; 'GT'};", "Gas combined cycle/Oil"),
        ("mpc.genfuel = {'unknown', 'peat'};", "/peat"),
        ("mpc.gentype = {'W2'; 'ST'};", "Wind/Steam"),
        ("mpc.genfuel = {'coal'};", "/"),
        ("mpc.gen_name = {'A'; 'B'};", "/"),
    ],
)
def test_a_case_names_its_technologies(tmp_path, extra, technologies):
    grid = read_grid(write_case(tmp_path, extra=extra))
    assert [unit.technology for unit in grid.generators] == technologies.split("/")


def test_pandapowers_types_are_technologies_unless_they_tell_of_wiring():
    kinds = {"WP": "Wind", "PV": "Solar", "CHP": "CHP", "gas": "Gas", "wye": "", "sync": ""}
    assert {kind: technology_of(kind=kind) for kind in kinds} == kinds


def test_rts_gmlc_has_its_start_costs_and_technologies(shared_data):
    units = read_grid(shared_data / "rts-gmlc" / "RTS_GMLC.m").generators
    assert (units[2].name, units[2].start_cost) == ("101_STEAM_3", 11172.01435)
    assert Counter(unit.technology for unit in units) == {
        "Gas turbine": 27,
        "Hydro": 20,
        "Oil": 19,
        "Coal": 16,
        "Gas combined cycle": 10,
        "Synchronous condenser": 3,
        "Nuclear": 1,
    }
