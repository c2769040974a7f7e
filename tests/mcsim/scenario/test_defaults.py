"""The keys that a source brings lie under the scenario's own."""

import pytest

from mcsim.errors import InputError
from mcsim.scenario.document import Document
from mcsim.scenario.loading import load_scenario

STORE = {"bus": "North", "power_mw": 10, "energy_mwh": 40}
DEFAULTS = Document(
    {
        "storage": [{"name": "lake", **STORE}, {"name": "1.10", **STORE}],
        "demand": {"file": "/data/load.csv", "column": "MW", "noise": 0.1},
        "commitment": {},
    },
    {(): "system.xlsx", ("storage", 0): "storage.csv:2", ("storage", 1): "storage.csv:3"},
)


def load(*overrides, defaults=DEFAULTS):
    return load_scenario({"network": {"source": "system.xlsx"}}, overrides, lambda _: defaults)


def test_an_entry_of_the_same_name_changes_only_the_keys_that_it_gives():
    new = "{name: cell, bus: South, power_mw: 1, energy_mwh: 2}"
    scenario = load(f"storage=[{new}, {{name: 1.10, energy_mwh: 80}}]")
    sizes = [(store.name, store.power_mw, store.energy_mwh) for store in scenario.storage]
    assert sizes == [("cell", 1, 2), ("1.10", 10, 80), ("lake", 10, 40)]
    assert str(scenario.error(("storage", 2, "bus"), "No.")).startswith("storage.csv:2: ")
    assert str(scenario.error(("storage", 1, "bus"), "No.")).startswith("storage.csv:3: ")
    assert str(scenario.error(("storage", 1, "energy_mwh"), "No.")).startswith("--set: ")
    assert load().storage[1].energy_mwh == 40


@pytest.mark.parametrize("nothing", ["null", "[]"])
def test_null_or_an_empty_list_drops_a_default_for_good(nothing):
    scenario = load(f"storage={nothing}", "commitment=false")
    assert (scenario.storage, scenario.commitment) == ([], False)
    assert load_scenario(scenario, (), lambda _: DEFAULTS).storage == []


def test_a_section_keeps_its_defaults_unless_it_names_other_data():
    scaled, replaced = load("demand.scale=2").demand, load("demand.profile=[1, 2]").demand
    assert (scaled.column, scaled.noise, scaled.scale) == ("MW", 0.1, 2)
    assert (replaced.file, replaced.column, replaced.noise) == (None, None, 0)


@pytest.mark.parametrize("change", ["storage=[{name: Lake, cost: 1}]", "storage[0].cost=1"])
def test_a_change_that_names_no_default_is_told_their_names(change):
    with pytest.raises(InputError, match=r"give its name: 'lake', '1.10'. .*A new one needs power"):
        load(change)


def test_a_fault_in_a_default_is_placed_in_the_source():
    defaults = Document({"storage": [{"name": "lake", **STORE, "cost": -1}]}, DEFAULTS.places)
    with pytest.raises(InputError, match=r"^storage.csv:2: storage\[0\].cost: Give at least 0"):
        load(defaults=defaults)


def test_a_pattern_stands_for_each_default_that_it_matches():
    entries = "{name: '*', cost: 1, initial: 0}, {name: 'l*', cost: 2}, {name: 1.10, initial: 1}"
    scenario = load(f"storage=[{entries}]")
    terms = [(store.name, store.cost, store.initial) for store in scenario.storage]
    assert terms == [("1.10", 1, 1), ("lake", 2, 0)]
    assert str(scenario.error(("storage", 1, "cost"), "No.")).startswith("--set: ")
    assert str(scenario.error(("storage", 1, "bus"), "No.")).startswith("storage.csv:2: ")
    with pytest.raises(InputError, match=r"storage\[0\].name: 'sea\*' matches none of 'lake'"):
        load("storage=[{name: 'sea*', cost: 1}]")
