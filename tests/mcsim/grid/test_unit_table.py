"""network.generators.file, on a triangle whose units A and B have 200 MW at 10 and 30 $/MWh."""

import numpy as np
import openpyxl
import pytest

import mcsim
from mcsim import InputError
from mcsim.analysis.replay import Replay
from mcsim.dispatch.commitment import Terms
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.grid.costs import cost_at
from mcsim.grid.model import Cost, Generator
from mcsim.grid.sources import load_grid, read_grid
from mcsim.scenario.loading import load_scenario
from mcsim.study.study import Study
from tests.support.cases import gen, polynomial, solve, write_case
from tests.support.reviews import NEW, warnings_of

FULL = "name,bus,max_mw,cost"


@pytest.fixture
def scenario(tmp_path):
    def scenario(text, **keys):
        source = write_case(
            tmp_path,
            extra="mpc.gen_name = {'A'; 'B'; 'Idle'};",
            gen=[gen(1, 200), gen(2, 200), gen(2, 50, status=0)],
            gencost=[polynomial(10, 0), polynomial(30, 7), polynomial(1, 0)],
        )
        (file := tmp_path / "units.csv").write_text(text, encoding="utf-8")
        return {"network": {"source": source, "generators": {"file": file}}, **keys}

    return scenario


@pytest.fixture
def grid(scenario):
    return lambda text, *overrides: load_grid(load_scenario(scenario(text), overrides))


def test_a_table_changes_what_it_fills_in_and_adds_what_the_grid_lacks(grid):
    result = grid(
        f"{FULL},min_mw,no_load_cost,technology,t_per_mwh,owner\n"
        "A,1,100,,,,Coal,0.9,x\n2,,,25,,,,,x\nIdle,2,50,1,,,,,x\nC,3,60,20,5,100,Gas,0.4,x\n"
    )
    assert result.generators == (
        Generator(1, 1, 0, 100, Cost(linear=10), name="A", technology="Coal", t_per_mwh=0.9),
        Generator(2, 2, 0, 200, Cost(linear=25), name="B"),
        Generator(4, 3, 5, 60, Cost(100, 20), name="C", technology="Gas", t_per_mwh=0.4),
    )
    assert solve(result).cost == pytest.approx(100 * 10 + 50.5 * 20 + 100)
    assert result.changes == (
        "units.csv describes 2 of the grid's units.",
        "units.csv adds 1 unit with 60 MW: 4 (C).",
    )
    assert "units.csv: These columns are not read: 'owner'." in result.notes


@pytest.mark.parametrize(
    "text",
    [
        "Unit;Bus ID;Capacity (MW);Pmin;Marginal cost (€/MWh);Fuel;CO2 (t/MWh)\n"
        "C;3;60,5;5;20,00 €;Gas;0,4",
        "name,bus,p_nom,Min MW,marginal_cost,carrier,Emissions tCO2/MWh\nC,3.0,60.5,5,20,Gas,0.4",
        "Our fleet\n\nName,Bus,Max [MW],Minimum output,Cost USD per MWh,Type,Technology,t/MWh\n"
        "C,3,60.5,5,20,GT,Gas,0.4\nTotal,,60.5,,,,,",
    ],
)
def test_a_table_is_read_under_its_usual_headings(grid, text):
    assert grid(text).generators[2:] == (
        Generator(4, 3, 5, 60.5, Cost(linear=20), name="C", technology="Gas", t_per_mwh=0.4),
    )


def test_a_workbook_gives_what_its_csv_does(grid, tmp_path):
    book = openpyxl.Workbook()
    for row in (FULL.split(","), [1, 1, None, 12], ["C", 3, 60, 20]):
        book.active.append(row)
    book.save(file := tmp_path / "units.xlsx")
    text = f"{FULL}\n1,1,,12\nC,3,60,20"
    assert grid(text, f"network.generators.file={file}").generators == grid(text).generators


def test_the_scenarios_own_changes_come_after_the_table(grid):
    changes = (
        "network.generators.retire=[C]",
        "network.generators.resize=[{generator: D, max_mw: 9}]",
    )
    units = grid(f"{FULL}\nC,3,60,20\nD,3,70,20", NEW, *changes).generators
    assert [(u.id, u.name, u.max_mw) for u in units[2:]] == [(5, "D", 9), (6, "New", 50)]


def test_a_unit_is_in_service_in_its_years(grid):
    text = f"{FULL},from_year,until_year\nA,,,,,2029\nC,3,60,20,2030,2034"
    plan = grid(text, "years=[2029, 2035]", "network.generators.resize=[{generator: C, max_mw: 9}]")
    names = {y: [u.name for u in plan.in_year(y).generators] for y in (2029, 2030, 2034, 2035)}
    assert names == {2029: ["A", "B"], 2030: ["B", "C"], 2034: ["B", "C"], 2035: ["B"]}


EVERYTHING = (
    "name,t_per_mwh,MTTF,MTTR,start_cost,min_up_hours,must_run,min_mw\n"
    "A,0.9,90,10,500,2.5,,10\nB,0.4,80,20,,,yes,"
)


def test_its_outages_emissions_and_terms_count_unless_their_own_sections_differ(scenario):
    sampler = Study.of(scenario(EVERYTHING, commitment={})).sampler
    assert (list(sampler.outage_rates), list(sampler.emission_rates)) == ([0.1, 0.2], [0.9, 0.4])
    assert sampler.system.commitment.terms == {0: Terms(500, 0, 3), 1: Terms(must_run=True)}
    sections = {
        "commitment": {"units": [{"generator": "A", "start_cost": 1}]},
        "outages": {"units": [{"generator": "B", "mttf_hours": 95, "mttr_hours": 5}]},
        "emissions": [{"generators": ["A"], "t_per_mwh": 0}],
    }
    sampler = Study.of(scenario(EVERYTHING, **sections)).sampler
    assert (list(sampler.outage_rates), list(sampler.emission_rates)) == ([0.1, 0.05], [0, 0.4])
    assert sampler.system.commitment.terms[0] == Terms(1, 0, 3)


def test_a_run_counts_the_tables_emissions_and_is_explained_without_it(
    scenario, tmp_path, undrawn, monkeypatch
):
    monkeypatch.setattr(Study, "dispatcher", lambda study, *_: Dispatcher(study.system))
    given = scenario(EVERYTHING, demand={"profile": [0.5, 1]}, samples=8, crosscheck={"samples": 2})
    results = mcsim.run(given, out=tmp_path / "out", workers=1)
    assert str(tmp_path / "units.csv") in results.run["inputs"]
    dispatch = results.cube["dispatch"].transpose("generator", "time", "sample").to_numpy()
    tonnes = np.tensordot([0.9, 0.4], dispatch, 1).sum(axis=0).mean()
    assert results.run["figures"]["emissions_t"]["mean"] == pytest.approx(tonnes, rel=1e-5)
    (tmp_path / "units.csv").unlink()
    replayed = Replay.of(results, 1, 3).variables()["dispatch"]
    assert replayed == pytest.approx(dispatch[:, 1, 3], rel=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{FULL}\nC,3,,", r":2: .*no generator 'C'.* To add it, give its max_mw and cost\."),
        (f"{FULL}\nidle,3,9,9", "Did you mean 'Idle'"),
        (f"{FULL}\n7,3,9,9", "no generator '7'"),
        (f"{FULL}\nA,1,9,9\n,3,9,9", ":3: .*no generator ''"),
        (f"{FULL}\nC,3,9,9\nC,3,9,9", ":3: .*'C' is listed twice"),
        (f"{FULL}\nA,1,9,9\n1,1,9,9", r":3: Generator 1 \(A\) is listed twice"),
        (f"{FULL}\nC,8,9,9", "'C', under 'bus': case has no bus '8'"),
        (f"{FULL}\nA,2,9,9", r"1 \(A\) is at bus 1 of case, and at bus 2 here"),
        (f"{FULL}\nA,1,9,9\nC,3,9,dear", "'C' has 'dear' under 'cost'"),
        ("name,min_mw\nA,201", "minimum of 201 MW, above its maximum"),
        ("name,t_per_mwh\nA,-1", "has '-1' under 't_per_mwh'"),
        ("name,from_year,until_year\nA,2030,2029", "'2029' under 'until_year'.* from 2030 to"),
        ("name,from_year\nA,30", "has '30' under 'from_year'"),
        ("name,mttf,mttr\nA,90,", "has nothing under 'mttr'"),
        ("name,mttf\nA,90", "needs one column of MTTR"),
        ("name,owner\nA,1", "has no column that mcsim can use"),
    ],
)
def test_a_faulty_table_is_refused_by_row_unit_and_column(grid, text, message):
    with pytest.raises(InputError, match=rf"network\.generators\.file: .*units\.csv.*{message}"):
        grid(text)


def test_a_faulty_term_stops_only_a_study_with_commitment(grid):
    text = "name,cost,start_cost\nA,9,-1"
    assert grid(text).generators[0].start_cost == 0
    with pytest.raises(InputError, match="'-1' under 'start_cost'"):
        grid(text, "commitment={}")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("name,cost,Capacity (kW)\nA,9,5000", "'Capacity (kW)' is not read. If it is meant as max"),
        ("name,cost,tecnology\nA,9,Coal", "meant as technology"),
        ("name,t_per_mwh\nA,950", "950 t/MWh looks like kg"),
        (f"{FULL},technology\nC,3,9,0,Onshore wind", "max_mw in every hour"),
        (
            f"{FULL},mttf,mttr\nA,,,,90,9\nC,3,9,9,,\nD,3,9,9,,",
            "'C', like 1 more of its units, never",
        ),
        (f"{FULL},t_per_mwh\nA,,,,1\nC,3,9,9,", "file: 'C' has no emission rate"),
        ("name,from_year\nA,2050", "in service in no study year"),
    ],
)
def test_a_doubtful_table_gives_one_warning(scenario, text, warning):
    (given,) = warnings_of(scenario(text, years=[2030]))
    assert warning in given


def test_a_whole_fleet_under_other_names_gives_a_warning(scenario):
    study = scenario(FULL + "".join(f"\nUnit {n},1,40,3" for n in range(6)))
    study["network"]["source"] = "case30"
    (warning,) = warnings_of(study)
    assert "names none of the grid's 6 units" in warning
    assert warnings_of(study, "network.generators.retire=['gen:0']") == []


def test_a_row_for_one_of_the_scenarios_renewables_adds_no_unit(grid):
    farm = "{name: Farm, bus: 3, capacity_mw: 9, distribution: {kind: weibull, scale_ms: 8}}"
    result = grid(f"{FULL}\nFarm,3,9,0", f"renewables=[{farm}]")
    assert len(result.generators) == 2
    assert result.notes[-1].endswith("renewables or stores: 'Farm'.")


def test_rts_gmlcs_table_gives_the_costs_of_its_published_case(shared_data):
    folder = shared_data / "rts-gmlc"
    network = {"source": folder / "RTS_GMLC.m", "generators": {"file": folder / "gen.csv"}}
    units = load_grid(load_scenario({"network": network, "commitment": {}})).generators
    for unit, published in zip(units, read_grid(folder / "RTS_GMLC.m").generators, strict=True):
        assert (unit.min_mw, unit.max_mw) == (published.min_mw, published.max_mw)
        for mw in np.linspace(unit.min_mw, unit.max_mw, 7):
            assert cost_at(unit.cost, mw) == pytest.approx(cost_at(published.cost, mw), rel=1e-5)
    coal = units[2]  # 1,596.51 $/h at 76 MW, from fuel at 2.11399 $ and 210 lb for each MMBTU.
    assert coal.t_per_mwh == pytest.approx(1596.51 / 2.11399 * 210 / 2204.62 / 76, rel=1e-5)
    assert (coal.technology, coal.outage_hours, coal.min_up_hours) == ("Coal", (1960, 40), 8)
