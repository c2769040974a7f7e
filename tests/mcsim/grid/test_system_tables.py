"""A system as tables: what is read, what it means in the dispatch, and what is refused."""

import re
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np
import pytest

from mcsim.errors import InputError, InputWarning
from mcsim.grid.model import Branch, Bus, Cost, Generator
from mcsim.grid.serial import grid_from_json, grid_to_json
from mcsim.grid.sources import load_with_grid, read_grid
from tests.support.corruption import assert_read_or_refused
from tests.support.system_tables import TABLES, dispatched, study_of, write_folder, write_workbook

UNITS = "name,max_mw,cost\nCoal,100,20\nGas,50,60\n"
PAIR = {
    "buses": "name,demand_mw\nA,100\nB,100\n",
    "generators": "name,zone,max_mw,cost\nCheap,A,500,10\nDear,B,500,50\n",
}


@pytest.fixture
def study(tmp_path):
    def of(tables=TABLES, **keys):
        return study_of(write_folder(tmp_path / "system", tables), **keys)

    return of


def content(source, **network):
    scenario, grid = load_with_grid({"network": {"source": source} | network})
    return replace(grid, name="", notes=()), scenario.storage


def test_every_column_reaches_the_study(study):
    system = study()
    grid, (store,) = system.grid, system.scenario.storage
    assert grid.buses[2] == Bus("NA", 2, 30.5, name="NA", zone="Plain", xy=(2, 1))
    gas = Generator("Centrale é", "City", 0, 100, Cost(linear=50.25), name="Centrale é")
    assert grid.generators[1] == replace(gas, technology="Gas", outage_hours=(90, 10))
    assert grid.branches == (
        Branch("North-City", 0, 1, 0.001, 0, 60, "North-City", outage_hours=(900, 10)),
        Branch("North-City (2)", 0, 1, 0.002, 0, inf, "North-City (2)"),
    )
    assert (store.bus, store.energy_mwh, store.charge_efficiency) == ("City", 40, 0.9)
    assert system.sampler.outage_rates == pytest.approx([0.02, 0.1])
    assert system.sampler.store_outage_rates == pytest.approx([0.1])
    assert grid_from_json(grid_to_json(grid)) == grid


def test_the_usual_savings_give_the_same_system(tmp_path):
    def european(text):
        return re.sub(r"(?<=;)(\d+)\.", r"\1,", text.replace(",", ";")).replace("\n", "\r\n")

    dashed = TABLES | {"buses": TABLES["buses"].replace("y\n", "y\n,-,,-,-\n") + "Total,200.5,,,\n"}
    titled = {name.title(): f"Our {name}\n\n{text}\n" for name, text in TABLES.items()}
    sources = [
        write_workbook(tmp_path / "system.xlsx", hidden=["storage"]),
        write_folder(tmp_path / "marked", encoding="utf-8-sig"),
        write_folder(tmp_path / "european", {k: european(v) for k, v in TABLES.items()}, "cp1252"),
        write_folder(tmp_path / "dashed", dashed),
        write_folder(tmp_path / "titled", titled, "utf-16"),
    ]
    plain = content(write_folder(tmp_path / "plain"))
    assert [content(source) for source in sources] == [plain] * len(sources)


def test_an_ambiguous_number_is_settled_as_the_message_says(tmp_path):
    tables = {"buses": "name;demand_mw\nA;1,250\n", "generators": "name;max_mw;cost\nG;9;1\n"}
    folder = write_folder(tmp_path, tables)
    with pytest.raises(InputError, match=r'buses.csv:2: .*`decimal: ","` for the first'):
        content(folder)
    assert content(folder, decimal=",")[0].buses[0].demand_mw == 1.25


@pytest.mark.parametrize(("names", "ids"), [("1,2", [1, 2]), ("007,1.10", ["007", "1.10"])])
def test_buses_whose_names_look_like_numbers_are_found_as_numbers(study, names, ids):
    a, b = names.split(",")
    units = f"name,bus,max_mw,cost\n1,{float(a)},9,1\n2,{float(b)},9,1\n"
    added = {"name": "New", "bus": int(a), "max_mw": 1, "cost": {"linear": 1}}
    system = study(
        {"buses": f"name,demand_mw\n{a},5\n{b},5\n", "generators": units},
        network={"generators": {"add": [added], "retire": [1]}},
        loads=[{"name": "Mill", "bus": int(a), "mw": 1}],
    )
    assert [(u.id, u.bus) for u in system.grid.generators] == [("2", ids[1]), ("New", ids[0])]
    assert system.scenario.loads[0].bus == ids[0]


def test_units_alone_are_one_node_whose_load_is_the_peak(tmp_path):
    source = write_workbook(tmp_path / "units.xlsx", {"Sheet1": UNITS})
    with pytest.raises(InputError, match=r"demand\.peak_mw: units has no table of buses"):
        study_of(source)
    demand, mill = {"profile": [0.5, 1], "peak_mw": 150}, {"name": "Mill", "mw": 10}
    outcome = dispatched(study_of(source, demand=demand, loads=[mill]))
    assert outcome["dispatch"] == pytest.approx(np.array([[85, 100], [0, 50]]))
    assert outcome["shed"][0] == pytest.approx([0, 10])


def test_only_a_lone_bus_may_go_unnamed(study):
    wind = {"name": "w", "capacity_mw": 5, "distribution": {"kind": "weibull", "scale_ms": 9}}
    alone = study({"generators": UNITS}, demand={"peak_mw": 90}, renewables=[wind])
    assert alone.system.renewables == {"w": 1}
    with pytest.raises(InputError, match=r"renewables\[0\]\.bus: This key is required"):
        study(PAIR, renewables=[wind])


@pytest.mark.parametrize(("link", "sent"), [("A,B,40,15", [40, 0]), ("B,A,40,15", [0, 15])])
def test_a_link_loses_its_share_in_either_direction(study, link, sent):
    links = f"from_bus,to_bus,limit_mw,reverse_limit_mw,loss (%)\n{link},10\n"
    outcome = dispatched(study(PAIR | {"links": links}))
    assert outcome["dcline_flow"][:, 0] == pytest.approx(sent)
    assert outcome["dispatch"][:, 0] == pytest.approx([100 + sum(sent), 100 - 0.9 * sum(sent)])


def test_a_link_without_a_loss_is_one_line(study):
    outcome = dispatched(study(PAIR | {"links": "from,to,limit,reverse limit\nB,A,40,15\n"}))
    assert outcome["dcline_flow"][:, 0] == pytest.approx([-15])


def test_both_ways_of_a_link_fail_together(study):
    own = {"branches": [{"dcline": "Cable", "mttf_hours": 90, "mttr_hours": 10}]}
    for keys, share in ({}, 0.2), ({"outages": own}, 0.1):
        system = study(**keys)
        there, back = system.system.split(system.sampler.draw(slice(1), slice(2000))).dcline_online
        np.testing.assert_array_equal(there, back)
        assert 1 - there.mean() == pytest.approx(share, abs=0.03)


def test_rows_hold_in_their_years(study):
    tables = {
        "buses": PAIR["buses"],
        "generators": "name,bus,max_mw,cost,until_year\nG,A,500,10,\nH,B,500,50,\nI,B,5,1,2030\n",
        "branches": "from_bus,to_bus,reactance_pu,limit_mw,from_year\nA,B,0.1,30,2031\n",
        "links": "from_bus,to_bus,limit_mw,loss,FOR,from_year\nA,B,20,0.1,0.2,2032\n",
        "storage": "name,bus,power_mw,energy_mwh,from_year\nCell,A,1,1,2032\n",
    }
    sampler = study(tables, years=[2030, 2031, 2032]).sampler
    online = sampler.system.split(sampler.draw(slice(None), slice(50))).dcline_online
    assert online.reshape(2, 3, 50).all(axis=(0, 2)).tolist() == [True, True, False]
    systems = [epoch.system for epoch in sampler.epochs]
    counts = [(len(s.grid.generators), len(s.grid.branches), len(s.stores)) for s in systems]
    assert counts == [(3, 0, 0), (2, 1, 0), (2, 1, 1)]
    assert [[line.max_mw for line in s.grid.dclines] for s in systems] == [[0, 0], [0, 0], [20, 20]]


def test_the_scenario_has_the_last_word(study, tmp_path):
    (tmp_path / "rates.csv").write_text("name,FOR\nCell,0.25\nFalls,0.05\n")
    changed = study(outages={"file": tmp_path / "rates.csv"}).sampler
    assert [*changed.outage_rates, *changed.store_outage_rates] == pytest.approx([0.05, 0.1, 0.25])
    assert study(storage=None).system.stores == ()
    firm = study(outages=None)
    assert firm.system.unreliable + firm.system.unreliable_branches == ()
    assert firm.system.unreliable_dclines == ()
    assert not firm.sampler.store_outage_rates.any()


def test_terms_of_commitment_count_only_under_commitment(study):
    units = "name,bus,min_mw,max_mw,cost,start_cost,min_up_hours\nG,A,10,500,10,300,4\n"
    tables = {"buses": "name,demand_mw\nA,100\n", "generators": units}
    (terms,) = study(tables, commitment={}).system.commitment.terms.values()
    assert (terms.start_cost, terms.min_up_hours) == (300, 4)
    with pytest.warns(InputWarning, match="gives terms of commitment, which have no effect"):
        study(tables)


def test_a_sheet_that_the_scenario_reads_is_not_warned_of(tmp_path):
    load = "time,MW\n2024-05-11 00:00,80\n2024-05-11 01:00,120\n"
    book = write_workbook(tmp_path / "s.xlsx", {"generators": UNITS, "load": load, "Notes": "Hi"})
    system = study_of(book, demand={"file": book, "sheet": "load", "peak_mw": "file"})
    assert dispatched(system)["demand"][0] == pytest.approx([80, 120])
    assert "s: These are not read: 'Notes'." in system.notes
    with pytest.warns(InputWarning, match="'load' is not read"):
        study_of(book, demand={"peak_mw": 100})


def test_an_underscore_sets_a_table_or_a_column_aside(study):
    notes = study(edited("links", "loss", "_loss") | {"_lines": TABLES["branches"]}).notes
    assert "links.csv: These columns are not read: '_loss'." in notes


@pytest.mark.parametrize(
    ("name", "advice"),
    [("Cable", "'Cable' is a DC line or link"), ("City-North", r"Did you mean 'North-City'\?")],
)
def test_what_is_no_branch_is_told_what_it_may_be(study, name, advice):
    with pytest.raises(InputError, match=advice):
        study(network={"branches": {"remove": [name]}})


def edited(table, old, new):
    assert old in TABLES[table]
    return TABLES | {table: TABLES[table].replace(old, new)}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (edited("generators", "technology", "Status"), "'Status' is not read. Every row is in"),
        ({"buses": PAIR["buses"], "generators": "name,bus,max_mw\nG,A,99\nH,B,99\n"}, "adequacy"),
        (edited("generators", "Hydro", "Wind"), "can give their max_mw in every hour"),
        (edited("branches", "limit_mw", "limit (MVA)"), "If it is meant as limit_mw"),
        (edited("branches", "limit_mw", "rateA"), "If it is meant as limit_mw"),
        (edited("branches", "limit_mw", "Cont Rating"), "If it is meant as limit_mw"),
        (edited("links", "reverse_limit_mw", "limit_back"), "meant as reverse_limit_mw"),
        (edited("generators", "1.10,NA,20", "Subtotal A,NA,300"), "Line 4 .* like the total"),
        (edited("links", "loss", "efficiency"), "'efficiency' is not read"),
        (edited("storage", "charge_efficiency", "Round trip"), "Their product is the round trip"),
        (edited("buses", "x,y", "x,mttf_hours"), "for all but buses"),
        (edited("branches", "0.2,,,", ""), "Line 3 of the branches, 'North, City', is taken for a"),
        (TABLES | {"new plants": UNITS}, "'new plants.csv' is not read"),
        (PAIR | {"links": "from,to,limit\nA,B,5\nB,A,9\n"}, "each carry their limit_mw both ways"),
    ],
)
def test_what_seems_to_matter_is_not_dropped_silently(study, tables, message):
    with pytest.warns(InputWarning, match=message):
        study(tables)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (edited("generators", "é,City", "é,city"), "generators.csv:3: .*Did you mean 'City'"),
        (edited("generators", "1.10", "FALLS"), "csv:4: the generator on line 2 is named 'Falls'"),
        (edited("generators", "max_mw", "max_kw"), "needs a column headed max_mw. Did you mean"),
        (edited("generators", "200,10", "200,"), "csv:2: Generator 'Falls' has no cost"),
        (edited("buses", "x,y\n", "x,y\n,GW,,,\n"), "'demand_mw' is in GW. Give it in MW"),
        (edited("generators", "hours\n", "hours\n,,MW,$/kWh,,,h\n"), r"'cost' is in '\$/kWh'"),
        (edited("buses", "150", "n/a"), "buses.csv:3: Bus 'City' has 'n/a' under 'demand_mw'"),
        (edited("storage", "0.9", "#N/A"), "storage.csv:2: This store has '#N/A'"),
        (
            PAIR | {"links": "name,from,to,limit\n,A,B,\n,A,B,5\n"},
            "the first row, with 'A', has no",
        ),
        (TABLES | {"links": ""}, "links.csv: no rows of data were found"),
        (TABLES | {"links": "North,NA,10"}, "links.csv"),
        (edited("branches", "0.1,60", "0.1,0"), "branches.csv:2: .* empty for no limit"),
        (edited("links", "NA,North", "NA,NA"), "links.csv:2: .* both ends at the same bus"),
        (edited("links", "0.04", "4"), "under 'loss'. Give a share"),
        (edited("storage", "0.9", "90"), r"storage.csv:2: .*charge_efficiency: .* 0\.9 for 90%"),
        (PAIR | {"Lines": TABLES["branches"]}, "'Lines.csv' would not be read. .* branches.csv"),
        ({"generators": UNITS, "links": TABLES["links"]}, "without a table of buses"),
        ({"buses": TABLES["buses"]}, "needs a file generators.csv"),
        (PAIR | {"buses": "name,demand_mw\n" + "A,1\n" * 20_000}, "limit is 15,000"),
    ],
)
@pytest.mark.filterwarnings("ignore::mcsim.errors.InputWarning")
def test_a_fault_is_refused_with_its_place(study, tables, message):
    with pytest.raises(InputError, match=message):
        study(tables)


def test_a_file_past_the_limit_is_not_opened(tmp_path):
    with (write_folder(tmp_path) / "links.csv").open("wb") as file:
        file.truncate(17 * 2**20)
    with pytest.raises(InputError, match=r"links\.csv: the file is larger than 16 MB"):
        read_grid(tmp_path)


@pytest.mark.parametrize("name", [*(f"{table}.csv" for table in TABLES), "system.xlsx"])
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    is_book = name.endswith("xlsx")
    source = write_workbook(tmp_path / name) if is_book else write_folder(tmp_path)
    assert_read_or_refused(partial(content, source), tmp_path / name, count=10 if is_book else 20)
