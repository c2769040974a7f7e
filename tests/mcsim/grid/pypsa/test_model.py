"""A network means what it does in PyPSA, or is refused by the name of the feature."""

import numpy as np
import pytest

from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.errors import InputError
from mcsim.grid.model import Cost
from tests.support.pypsa import NETWORKS, VALLEY_COST, operated, read, study_of, valley

COSTS = {12: 41965.896109, 4: 56699.249317}  # By PyPSA 1.4.0, without capital costs.


def test_cost_and_prices_are_those_of_pypsa():
    outcome = operated(study_of(NETWORKS / "valley"))
    assert outcome["cost"].sum() == pytest.approx(VALLEY_COST, rel=1e-9)
    prices = [[0, 0, 0], [0, 54, 35.409836], *[[20.5, 60, 46.401639]] * 3, [0, 0, 0]]
    np.testing.assert_allclose(outcome["price"].T, prices, atol=1e-6)


@pytest.mark.filterwarnings("ignore::mcsim.errors.InputWarning")
@pytest.mark.parametrize("seed", COSTS)
def test_random_networks_cost_what_pypsa_finds(seed):
    """One has quadratic costs. The other was saved once solved, and has cyclic stores."""
    cost = operated(study_of(NETWORKS / f"random_{seed}"))["cost"].sum()
    assert cost == pytest.approx(COSTS[seed], rel=1e-9)


def test_scigrid_without_its_stores_costs_what_pypsa_finds(shared_data):
    study = study_of(shared_data / "pypsa" / "scigrid-de.nc", "storage=null")
    outcome = Dispatcher(study.system).dispatch(study.sampler.draw(slice(0, 24), slice(0, 1)))
    assert outcome["cost"].sum() == pytest.approx(6_948_581.269, rel=1e-9)


def test_every_feature_that_is_not_modelled_is_named_at_once(tmp_path):
    series = ",{}\n" + "".join(f"{hour},{hour / 10}\n" for hour in range(6))
    folder = valley(
        tmp_path,
        generators={
            "p_nom_extendable": [True, False, False, False],
            "ramp_limit_up": [1.0, 0.5, None, None],
            "ramp_limit_start_up": [0.4, 1.0, 1.0, 1.0],
            "e_sum_max": [np.inf, 100, np.inf, np.inf],
            "maintainable": [True, False, False, False],
            "committable": [False, True, True, False],
            "p_nom_mod": [0, 50, 0, 0],
            "p_min_pu": [0, 0, 0, 0.1],
        },
        generators__marginal_cost=series.format("gas"),
        generators__p_set=series.format("coal"),
        generators__efficiency__pw="name,gas,gas\n",
        global_constraints="name,type\nco2,primary_energy\ncopper,tech_capacity_expansion_limit\n",
        lines__s_max_pu=series.format("b"),
        links="name,bus0,bus1,bus2,committable,delay,active\n"
        "chp,North,South,Köln,True,2,True\nunused,North,South,Köln,True,2,False\n",
        processes="name,bus0,bus1\nsteel,North,South\n",
        transformers="name,bus0,bus1,x,s_nom,phase_shift_max\nt,North,South,0.1,50,10\n",
        storage_units={"spill_cost": 1, "marginal_cost_storage": 1, "sign": 1e-3, "p_min_pu": 0.1},
        storage_units__state_of_charge_set=",lake\n0,\n1,\n2,\n3,5\n4,\n5,\n",
        stores="name,bus,marginal_cost,e_min_pu,standing_loss\ntank,North,1,0.1,0.01\n",
    )
    with pytest.raises(InputError, match="valley uses what mcsim does not model") as refusal:
        read(folder)
    assert [line.strip().split(". ")[0] for line in str(refusal.value).splitlines()[1:]] == [
        "Capacity expansion: the generators 'coal'",
        "Global constraints: 'co2'",
        "Processes: 'steel'",
        "Optimised phase shifts: the transformers 't'",
        "Time-varying marginal_cost: the generators 'gas'",
        "Time-varying s_max_pu: the lines 'b'",
        "Optimised maintenance: the generators 'coal'",
        "Time-varying p_set: the generators 'coal'",
        "Ramp limits (ramp_limit_up): the generators 'gas'",
        "Ramp limits (ramp_limit_start_up): the generators 'coal'",
        "Limits on energy (e_sum_min, e_sum_max): the generators 'gas'",
        "Commitment with p_nom_mod: the generators 'gas'",
        "Time-varying p_max_pu with p_min_pu: the generators 'wind 2'",
        "Time-varying p_max_pu with commitment: the generators 'wind 1'",
        "Multi-port links (bus2 and on): the links 'chp'",
        "Committable links: the links 'chp'",
        "Links with a delay: the links 'chp'",
        "Set points (state_of_charge_set): the storage units 'lake'",
        "marginal_cost_storage: the storage units 'lake'",
        "A sign other than 1: the storage units 'lake'",
        "spill_cost: the storage units 'lake'",
        "Forced charge or discharge: the storage units 'lake'",
        "A marginal_cost that charging earns: the stores 'tank'",
        "e_min_pu with a standing_loss: the stores 'tank'",
        "Piecewise efficiency of the generators",
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"snapshots": {"stores": 3}}, "weighting 3 .* time steps other than an hour"),
        ({"snapshots": {"snapshot": [f"2030-01-01 {3 * h}:00" for h in range(6)]}}, "step of 3 h"),
        ({"snapshots": {"snapshot": range(0, 12, 2)}}, "snapshot 2 after 0"),
        ({"snapshots": {"period": 2030}}, "has investment periods"),
        ({"network": {"pypsa_version": "0.4.0"}}, "is from PyPSA 0.4"),
        ({"lines": {"type": "Al/St"}}, "a type that is neither standard nor among its line_types"),
        ({"loads": {"bus": "West"}}, "a bus that is not among its buses: 'West'"),
        ({"loads": {"bus": "South", "p_set": -45}}, "at 'South' is negative in some hours"),
        ({"storage_units": {"state_of_charge_initial": 41}}, "initial outside their limits"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read(valley(tmp_path, **changes))


def test_pypsas_example_of_planning_is_refused_by_name(shared_data):
    with pytest.raises(InputError, match=r"(?s)Capacity expansion.*Global constraints"):
        read(shared_data / "pypsa" / "ac-dc-meshed.nc")


def test_only_committable_units_are_switched_and_pay_for_it(tmp_path):
    terms = {"start_up_cost": 300, "shut_down_cost": 50, "stand_by_cost": 40, "min_up_time": 3}
    terms |= {"committable": [False, True, False, False], "p_min_pu": [0.1, 0.2, 0, 0]}
    source = read(valley(tmp_path, generators=terms))
    coal, gas = source.grid.generators
    assert source.defaults.data["commitment"] == {}
    assert (coal.must_run, coal.cost, coal.start_cost, coal.min_mw) == (True, Cost(0, 20.5), 0, 12)
    assert (gas.must_run, gas.cost, gas.min_mw) == (False, Cost(40, 60), 30)
    assert (gas.start_cost, gas.stop_cost, gas.min_up_hours, gas.min_down_hours) == (300, 50, 3, 1)
    [warning] = source.grid.warnings
    assert "up_time_before and down_time_before bind the generators 'gas'" in warning


def test_a_store_between_two_plain_links_is_one_battery_and_a_cyclic_one_keeps_its_level(tmp_path):
    source = read(
        valley(
            tmp_path,
            buses="name,v_nom\nNorth,220\nSouth,220\nKöln,220\ncell,1\n",
            links="name,bus0,bus1,p_nom,efficiency,marginal_cost\n"
            "out,cell,North,50,0.8,4\nin,North,cell,30,0.9,0\n",
            stores="name,bus,e_nom,e_initial,e_cyclic\ngas,cell,200,50,True\n",
        )
    )
    lake, battery = source.defaults.data["storage"]
    assert (lake["initial"], lake["target"]) == (0.25, 0)
    assert battery == {
        **{"name": "Store gas", "bus": "North", "technology": None, "loss_per_hour": 0},
        **{"power_mw": 40, "charge_mw": 30, "energy_mwh": 200, "initial": 0.25, "target": None},
        **{"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "cost": 5},
    }
    assert (len(source.grid.buses), source.grid.dclines) == (3, ())
    assert "cyclic stores start at the file's initial level" in source.grid.warnings[0]


def test_what_would_mislead_is_warned_of(tmp_path):
    grid = read(
        valley(
            tmp_path,
            network={"pypsa_version": "2.1.0"},
            carriers="name,co2_emissions\nlignite,0.4\n",
            generators={"carrier": ["lignite", "load", "", ""], "efficiency": 0.32, "inertia": 4},
            lines={"s_nom": [40, None, 100], "capital_cost": 1},
            links="name,bus0,bus1,p_nom,p_min_pu,efficiency\nhvdc,North,South,50,-1,0.97\n",
            loads_old="name,bus\n",
        )
    ).grid
    assert [unit.t_per_mwh for unit in grid.generators] == [1.25, 0]
    causes = "'gas' stand for load shedding", "backwards: 'hvdc'", "no capacity: 'b'"
    causes += (
        "s_nom is blank for the lines 'b'",
        "not read: 'loads_old.csv'",
        "not read: 'generators.inertia'.",
    )
    assert [c for c, text in zip(causes, grid.warnings, strict=True) if c not in text] == []


def test_a_thermal_unit_that_is_made_a_renewable_is_warned_of_however_cheap(tmp_path):
    folder = valley(tmp_path, generators={"carrier": ["coal", "gas", "nuclear", "wind"]})
    [warning] = read(folder).grid.warnings
    assert "the generators 'wind 1' burn fuel, but their p_max_pu varies" in warning


def test_a_renewable_is_left_out_as_the_message_says(tmp_path):
    folder = valley(tmp_path)
    with pytest.raises(InputError, match=r"'wind 1' is a renewable. .* With 0 it takes no part"):
        study_of(folder, "network.generators.retire=[wind 1]")
    study = study_of(folder, "renewables=[{name: wind 1, capacity_mw: 0}]")
    assert [plant.capacity_mw for plant in study.scenario.renewables] == [0, 40]


def test_a_warning_ends_once_its_advice_is_followed(tmp_path):
    folder = valley(
        tmp_path,
        generators={"carrier": ["", "load shedding", "", ""]},
        lines={"s_nom": [40, 0, 100]},
        storage_units={"cyclic_state_of_charge": True},
    )
    assert len(read(folder).grid.warnings) == 3
    advice = "network.generators.retire=[gas]", "network.branches.remove=[b]"
    assert study_of(folder, *advice, "storage=[{name: '*', initial: 0.5}]").grid.warnings == ()
