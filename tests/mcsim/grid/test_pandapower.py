"""Networks are judged by pandapower's own rundcopp, and by hand where it is known to be wrong."""

import copy
import json
import sys
from math import inf
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
import yaml

from mcsim.errors import InputError, InputWarning
from mcsim.grid.lookup import find_bus
from mcsim.grid.pandapower.library import quietly
from mcsim.grid.sources import load_grid, read_grid
from mcsim.scenario.loading import load_scenario
from tests.support.cases import solve

# Building and solving a network with pandapower raises pandas' warnings of future changes.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:pandapower")


def read(net, **keys):
    return load_grid(load_scenario({"network": {"source": net, **keys}}))


def line(net, start, end, km=20, ka=1.0, **more):
    more = {"max_loading_percent": 100} | more
    return pp.create_line_from_parameters(net, start, end, km, 0.05, 0.4, 10, ka, **more)


def trafo(net, hv, lv, **more):
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_pos": 3}
    more = taps | {"tap_changer_type": "Ratio", "tap_step_percent": 1.5} | more
    return pp.create_transformer_from_parameters(net, hv, lv, 60, 115, 21, 0.4, 12, 30, 0.1, **more)


def trafo3w(net, hv, mv, lv, **more):
    figures = 110, 21, 10, 63, 40, 25, 10, 11, 12, 0.3, 0.31, 0.32, 35, 0.8
    taps = {"tap_side": "mv", "tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_pos": -2}
    more = taps | {"tap_changer_type": "Ratio", "tap_step_percent": 1.2} | more
    return pp.create_transformer3w_from_parameters(net, hv, mv, lv, *figures, **more)


def unit(net, table, bus, low, high, price, square=0.0, **more):
    more = {"min_p_mw": low, "max_p_mw": high, "controllable": True, "p_mw": 1} | more
    extra = {"max_e_mwh": 10} if table == "storage" else {}
    index = getattr(pp, f"create_{table}")(net, bus, **more, **extra)
    pp.create_poly_cost(net, index, table, price, cp2_eur_per_mw2=square)
    return index


@pytest.fixture(scope="module")
def pair():
    net = pp.create_empty_network(sn_mva=37, add_stdtypes=False)
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=500)
    pp.create_poly_cost(net, 0, "ext_grid", 20)
    pp.create_load(net, 1, 50)
    line(net, 0, 1)
    return net


@pytest.fixture
def net(pair):
    """Power at 20 $/MWh on bus 0, and a line to 50 MW of load on bus 1."""
    return copy.deepcopy(pair)


@pytest.fixture(scope="module")
def everything(pair):
    net = copy.deepcopy(pair)
    for index, kv in {9: 110, 4: 110, 5: 110, 7: 110, 20: 20, 21: 20, 30: 10, 31: 10}.items():
        pp.create_bus(net, kv, index=index)
    dead = pp.create_bus(net, 110, in_service=False)

    line(net, 0, 9, 30, 0.12, parallel=2, df=0.9, max_loading_percent=80, index=8)
    line(net, 1, 4, 15, max_loading_percent=0, index=3)
    line(net, 5, 7, 12, max_loading_percent=float("nan"))
    line(net, 0, 4, in_service=False)
    line(net, 1, dead)
    line(net, 20, 21, 2)
    line(net, 30, 31, 1)
    pp.create_switch(net, 7, line(net, 0, 7), "l", closed=False)
    pp.create_switch(net, 4, 5, "b")
    pp.create_switch(net, 0, 5, "b", closed=False)
    pp.create_switch(net, 9, 1, "b", z_ohm=25)
    pp.create_impedance(net, 9, 7, 0.01, 0.05, 45)

    trafo(net, 9, 20, parallel=2, df=0.8, max_loading_percent=90)
    trafo(net, 4, 21, tap_side="lv", tap_step_degree=20, shift_degree=1.5)
    trafo(net, 1, 21, tap_changer_type="Ideal", tap_step_percent=0, tap_step_degree=0.5)
    pp.create_switch(net, 20, trafo(net, 0, 20), "t", closed=False)
    trafo3w(net, 7, 21, 30, max_loading_percent=70, shift_lv_degree=2)
    trafo3w(net, 9, 20, 31, tap_side="hv", tap_at_star_point=True, tap_step_degree=0)
    pp.create_switch(net, 1, trafo3w(net, 1, 20, 30), "t3", closed=False)
    trafo3w(net, 0, 20, 30, in_service=False)

    unit(net, "gen", 7, 5, 90, 24, 0.05, scaling=0.5)
    unit(net, "gen", 20, 0, 99, 31, controllable=False, p_mw=6, scaling=0.5)
    unit(net, "sgen", 31, 0, 40, 11, 0.1, scaling=0.5)
    unit(net, "load", 21, 2, 12, -45)
    unit(net, "storage", 5, -8, 8, -60)
    pp.create_gen(net, 9, 5, min_p_mw=0, max_p_mw=50, controllable=True, in_service=False)
    pp.create_sgen(net, 4, 8, scaling=0.5)
    pp.create_storage(net, 20, 3, 10, scaling=2)
    pp.create_load(net, 9, 60, scaling=1.2)
    pp.create_load(net, 5, 25)
    pp.create_load(net, 30, -2)
    pp.create_load(net, 4, 99, in_service=False)
    pp.create_load(net, dead, 99)
    pp.create_motor(net, 21, 4, 0.9, efficiency_percent=80, loading_percent=70, scaling=1.1)
    pp.create_ward(net, 7, 3, 1, 2, 1)
    pp.create_xward(net, 1, 1.5, 1, 0.5, 1, 1, 10, 1.0)
    pp.create_shunt(net, 20, 1, p_mw=0.4, vn_kv=22, step=3, max_step=4)
    pp.create_dcline(net, 0, 20, 1, 3, 0, 1, 1, max_p_mw=7)
    pp.create_poly_cost(net, 0, "dcline", 0.5)
    return net


def assert_same_as_rundcopp(net):
    grid = read(net)
    ours = solve(grid)
    with quietly():
        pp.rundcopp(net, PDIPM_COSTTOL=1e-10, PDIPM_COMPTOL=1e-10, PDIPM_GRADTOL=1e-9)

    def theirs(label):
        table, index = label.split(":")
        table, _, side = table.partition("_") if "3w" in table else (table, "", "hv")
        row = net[f"res_{table}"].loc[int(index)]
        column = next(name for name in ("p_mw", "p_from_mw", f"p_{side}_mw") if name in row)
        return row[column] * (-1 if table in ("load", "storage") or side != "hv" else 1)

    assert ours.cost == pytest.approx(net.res_cost, rel=1e-7)
    assert ours.price == pytest.approx(net.res_bus.lam_p[list(ours.price)].to_dict(), abs=1e-4)
    for result in (ours.dispatch, ours.dcline_flow, ours.flow):
        result.pop("switch:3", None)  # rundcopp reports no flow for a switch.
        assert result == pytest.approx({label: theirs(label) for label in result}, abs=1e-4)
    return grid, ours


def test_every_kind_of_element_is_dispatched_as_rundcopp_does(everything):
    grid, result = assert_same_as_rundcopp(copy.deepcopy(everything))
    assert max(result.price.values()) > min(result.price.values()) + 5
    assert grid.buses[find_bus(grid, 4)].node == grid.buses[find_bus(grid, 5)].node
    assert "no limit (line:3, line:9, trafo:1," in grid.notes[0]
    assert grid.node_count == len(grid.buses) - 1 + 3


def test_a_second_slack_in_an_island_is_free_as_in_rundcopp(net):
    pp.create_ext_grid(net, 1, min_p_mw=0, max_p_mw=30)
    pp.create_poly_cost(net, 1, "ext_grid", 15)
    assert_same_as_rundcopp(net)


def test_piecewise_costs_and_a_reversed_dc_line_are_as_in_rundcopp(net):
    pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=90, controllable=True)
    pp.create_pwl_cost(net, 0, "gen", [[10, 20, -3], [20, 30, 12]])
    pp.create_pwl_cost(net, 0, "gen", [[0, 1, 0], [1, 2, 0]], power_type="q")
    pp.create_load(net, 0, 70)
    pp.create_dcline(net, 0, 1, -1, 0, 0, 1, 1, max_p_mw=15)
    net.line.max_i_ka = 0.1
    grid, result = assert_same_as_rundcopp(net)
    assert result.dispatch["gen:0"] > 80  # The last slope runs on past its end.
    assert "only from bus 1 to bus 0" in grid.notes[0]


@pytest.mark.parametrize("degrees", [0, 10, 20])
def test_flows_follow_a_phase_shifter(net, degrees):
    pp.create_transformer_from_parameters(net, 1, 0, 100, 110, 110, 0, 10, 0, 0, degrees)
    net.line.max_i_ka = 9.0
    assert_same_as_rundcopp(net)


def test_characteristic_tables_give_each_element_its_own_step(net):
    pp.create_bus(net, 20)
    plain = copy.deepcopy(net)
    for step, vk in ((1, 11.0), (2, 13.0)):
        trafo(net, 1, 2, tap_pos=step, tap_dependency_table=True, id_characteristic_table=4)
        trafo(plain, 1, 2, tap_pos=step, tap_step_percent=2.5)
        plain.trafo.loc[step - 1, "vk_percent"] = vk
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"step": [1, 2], "voltage_ratio": [1.025, 1.05], "vk_percent": [11.0, 13.0]}
    ).assign(id_characteristic=4, angle_deg=0.0, vkr_percent=0.4)
    pp.create_shunt(net, 1, 1, step=2, max_step=2, step_dependency_table=True)
    net.shunt["id_characteristic_table"] = 0
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "p_mw": [0.5, 0.7]}
    )
    grid = read(net)
    assert [b.reactance for b in grid.branches] == pytest.approx(
        [b.reactance for b in read(plain).branches]
    )
    assert grid.buses[1].shunt_mw == 0.7


def test_a_loads_cost_is_not_negated(net):
    unit(net, "load", 1, 10, 10, 3, 1)
    net.poly_cost.loc[1, "cp0_eur"] = 7
    assert solve(read(net)).cost == pytest.approx(60 * 20 + 137)


def test_a_loads_piecewise_cost_is_of_what_it_consumes(net):
    index = pp.create_load(net, 1, 0, min_p_mw=0, max_p_mw=30, controllable=True)
    pp.create_pwl_cost(net, index, "load", [[0, 10, -50], [10, 30, -15]])
    result = solve(read(net))
    assert result.dispatch["load:1"] == pytest.approx(-10)
    assert result.cost == pytest.approx(60 * 20 - 500)


def test_an_idle_and_a_fixed_unit_are_not_dispatched_and_price_no_other(net):
    unit(net, "sgen", 1, 0, 99, 1, in_service=False)
    unit(net, "sgen", 1, 0, 99, 2, controllable=False, p_mw=8)
    unit(net, "sgen", 1, 0, 99, 30)
    result = solve(read(net, min_output="relax"))
    assert result.dispatch == pytest.approx({"ext_grid:0": 42, "sgen:1": 8, "sgen:2": 0})
    assert result.cost == pytest.approx(42 * 20)


def test_an_island_without_a_slack_keeps_its_load_and_its_price(net):
    island = pp.create_bus(net, 110)
    pp.create_load(net, island, 5)
    unit(net, "gen", island, 0, 9, 70)
    assert solve(read(net)).price == pytest.approx({0: 20, 1: 20, island: 70})


@pytest.mark.parametrize("direction", [1, -1])
def test_a_dc_line_loses_megawatts_whichever_way_it_runs(net, direction):
    net.line.in_service = False
    ends = (0, 1)[::direction]
    pp.create_dcline(net, *ends, direction, 4, 1.5, 1, 1, max_p_mw=80)
    assert solve(read(net)).dispatch["ext_grid:0"] == pytest.approx(50 * 1.04 + 1.5)
    net.dcline.max_p_mw = 40.0
    assert solve(read(net)).dispatch["ext_grid:0"] == pytest.approx(40)


def test_asymmetric_elements_count_with_all_their_phases(net):
    pp.create_asymmetric_load(net, 1, 1, 2, 3, scaling=2)
    pp.create_asymmetric_sgen(net, 1, 1, 1, 2)
    assert solve(read(net)).dispatch["ext_grid:0"] == pytest.approx(50 + 12 - 4)


def test_missing_limits_and_costs_are_warned_of_on_every_read(net):
    pp.create_gen(net, 1, 5)
    for _ in range(2):
        with pytest.warns(InputWarning, match="gen:0") as caught:
            grid = read(net)
        assert [str(warning.message).split(",")[0] for warning in caught] == [
            f"These units have no {what}" for what in ("min_p_mw", "max_p_mw", "cost")
        ]
    assert (grid.generators[1].min_mw, grid.generators[1].max_mw) == (-inf, inf)


def test_changes_continue_pandapowers_numbering(net):
    pp.create_sgen(net, 1, 4)
    unit(net, "gen", 1, 0, 9, 1, index=6, in_service=False)
    grid = read(
        net,
        generators={
            "add": [{"name": "New", "bus": 1, "max_mw": 5, "cost": {"linear": 1}}],
            "resize": [{"generator": "sgen:0", "max_mw": 6}],
        },
        branches={"add": [{"copy_of": "line:0"}]},
    )
    result = solve(grid)
    assert result.dispatch == pytest.approx({"ext_grid:0": 39, "sgen:0": 6, "gen:7": 5})
    assert result.flow == pytest.approx({"line:0": 19.5, "line:1": 19.5})
    assert not grid.generators[1].dispatchable


def test_a_fixed_unit_that_is_freed_without_a_cost_is_warned_of(net):
    unit(net, "sgen", 1, 0, 99, 70, controllable=False, p_mw=8)
    with pytest.warns(InputWarning, match="sgen:0 was fixed and has no cost"):
        read(net, generators={"resize": [{"generator": "sgen:0", "min_mw": 0, "max_mw": 20}]})


def test_the_changes_in_the_manual_can_be_made():
    manual = (Path(__file__).parents[3] / "docs" / "grids.md").read_text(encoding="utf-8")
    example = manual.split("```yaml")[1].split("```")[0]
    grid = load_grid(load_scenario(yaml.safe_load(example)))
    assert [line.name for line in grid.branches[-2:]] == ["5-7 (2)", "Northern link"]
    assert len(grid.notes) == 7


def test_a_number_is_an_id_even_where_buses_have_numbers_for_names():
    with pytest.raises(LookupError, match=r"case30 has no bus '30'\. Its buses are 0 to 29\.$"):
        find_bus(read_grid("case30"), "30")


def test_an_object_is_left_as_it_was_and_later_edits_do_not_reach_the_study(net):
    before = pp.to_json(net)
    scenario = load_scenario({"network": {"source": net}})
    assert pp.to_json(net) == before
    net.load.p_mw = 1.0
    again = load_scenario(scenario.model_dump(mode="json"))
    assert load_grid(again).buses[1].demand_mw == 50


@pytest.fixture(scope="module")
def saved(everything):
    return pp.to_json(everything)


@pytest.fixture
def edited(saved, tmp_path):
    """Read the saved network after ``edit`` has changed its dictionary of tables."""

    def read_edited(edit=lambda tables: None, encoding="utf-8"):
        document = json.loads(saved)
        edit(document["_object"])
        (tmp_path / "grid.json").write_text(json.dumps(document), encoding=encoding)
        return read_grid(tmp_path / "grid.json")

    return read_edited


def cell(table, column, value, row=0):
    def edit(tables):
        frame = json.loads(tables[table]["_object"])
        frame["data"][row][frame["columns"].index(column)] = value
        tables[table]["_object"] = json.dumps(frame)

    return edit


def new_table(name):
    frame = {"columns": ["in_service"], "index": [2], "data": [[True]]}
    table = {"_class": "DataFrame", "_object": json.dumps(frame), "dtype": {"in_service": "bool"}}
    return lambda tables: tables.update({name: table})


def test_a_file_constructs_none_of_the_classes_that_it_names(edited, tmp_path, monkeypatch):
    (tmp_path / "bystander.py").write_text("class Thing: ...")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "bystander", "_class": "Thing", "_object": "{}"}

    def plant(tables):
        tables["name"] = tables["extra"] = thing
        tables["bus"]["_module"] = "bystander"
        cell("line", "geo", thing)(tables)

    assert edited(plant, "utf-16") == edited()
    assert "bystander" not in sys.modules


def test_a_damaged_or_unwritable_cache_changes_nothing(edited, tmp_path, monkeypatch):
    monkeypatch.setenv("MCSIM_CACHE", str(tmp_path))
    expected = edited()
    (entry,) = (tmp_path / "grids").iterdir()
    intact = entry.read_bytes()
    entry.write_bytes(intact.replace(b'"demand_mw":25.0', b'"demand_mw":26.0'))
    assert entry.read_bytes() != intact
    assert edited() == expected
    monkeypatch.setenv("MCSIM_CACHE", str(entry))  # A file, where a folder is needed.
    assert edited() == expected


@pytest.mark.parametrize("empty", [False, "False", 0, "nan"])
def test_an_empty_tap_changer_type_that_pandas_has_cast_means_no_changer(edited, empty):
    without = edited(cell("trafo", "tap_changer_type", None))
    assert edited(cell("trafo", "tap_changer_type", empty)) == without != edited()


def test_taps_in_the_form_of_pandapower_2_mean_the_same(edited):
    def downgrade(tables):
        tables["version"] = "2.14.11"
        text = tables["trafo"]["_object"].replace("tap_changer_type", "tap_phase_shifter")
        tables["trafo"]["_object"] = text.replace('"Ratio"', "false").replace('"Ideal"', "true")

    assert edited(downgrade) == edited()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (new_table("tcsc"), "tcsc:2 is in service, and mcsim does not model it"),
        (new_table("vsc"), "vsc:2 .* DC grid"),
        (new_table("flywheel"), "flywheel:2 .* does not know"),
        (cell("load", "p_mw", None), "load:0 has nothing for p_mw"),
        (cell("load", "scaling", "1,2"), "load:0 has '1,2' for scaling"),
        (cell("load", "in_service", "False"), "load:0 has 'False' for in_service"),
        (cell("load", "bus", 77), "load:0 is at bus 77"),
        (cell("bus", "vn_kv", 0), "bus:0 has '0' for vn_kv"),
        (cell("gen", "min_p_mw", 91), "gen:0 has a minimum of 91"),
        (cell("line", "max_i_ka", -1), "line:0 has a negative rating"),
        (cell("switch", "bus", 1), "switch:0 is open, but no line"),
        (cell("trafo", "vkr_percent", 50, row=1), "trafo:1 cannot be modelled"),
        (cell("trafo", "tap_step_percent", 1, row=2), "trafo:2 cannot be modelled"),
        (cell("trafo", "tap_side", "HV"), "'HV' for tap_side. Give one of hv, lv, or leave it e"),
        (cell("poly_cost", "et", "gen"), "poly_cost:1 is a second cost for gen:0"),
        (cell("poly_cost", "cp2_eur_per_mw2", -1), "ext_grid:0 .* not convex"),
        (lambda tables: tables.update(version="1.6.1"), "from pandapower 1.6.1"),
        (lambda tables: tables.update(load=[]), "table 'load' is damaged"),
        (lambda tables: tables["load"].update(_object="/a/file.json"), "'load'.* not valid JSON"),
        (lambda tables: tables["load"].update(_object="[" * 10**5), "too deep"),
        (lambda tables: tables.pop("bus"), "not a pandapower network"),
    ],
)
def test_a_fault_is_refused_by_the_elements_name(edited, edit, message):
    with pytest.raises(InputError, match=f"grid.json.*{message}"):
        edited(edit)


def test_too_many_buses_are_refused(edited):
    frame = {"columns": [], "index": list(range(15_001)), "data": [[]] * 15_001}
    with pytest.raises(InputError, match="15,001 buses"):
        edited(lambda tables: tables["bus"].update(_object=json.dumps(frame)))
