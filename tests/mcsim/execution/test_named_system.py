"""A system of tables from end to end. Its names reach every result, and stay text."""

import re
import shutil
from itertools import product
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml

import mcsim
from mcsim.analysis.synopsis import Synopsis
from mcsim.report.assumptions import assumptions
from tests.support.system_tables import study_of, write_folder

ROOT = Path(__file__).parents[3]
WEST, EAST = "=1+1", "<b>East</b>"
TABLES = {
    "buses": f"name,demand_mw\n{WEST},50\n{EAST},100\n",
    "generators": "name,bus,max_mw,cost,forced_outage_rate\n"
    f"007,{WEST},120,10,0.1\n@gas,{EAST},70,40,0.2\n",
    "links": f"from_bus,to_bus,limit_mw,loss,forced_outage_rate\n{EAST},{WEST},60,0.1,0.05\n",
}


def unserved_mw(west_mw, east_mw, link_mw):
    """The exporter serves itself first, since a part of what it sends is lost."""
    arriving = 0.9 * min(max(west_mw - 50, 0), link_mw)
    return max(50 - west_mw, 0) + max(100 - east_mw - arriving, 0)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("named")
    source = write_folder(folder / "system", TABLES)
    scenario = {"network": {"source": source}, "demand": {"profile": [1] * 4}, "samples": 500}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mcsim.report.page.write_report", lambda *_: None)
        results = mcsim.run(scenario, out=folder / "results", workers=1)
    shutil.rmtree(source)  # The results have their own copy of the grid.
    return results


def test_unserved_energy_is_that_of_an_enumeration(results):
    states = product([(120, 0.9), (0, 0.1)], [(70, 0.8), (0, 0.2)], [(60, 0.95), (0, 0.05)])
    exact = sum(p * q * r * unserved_mw(a, b, c) for (a, p), (b, q), (c, r) in states)
    cube = results.cube.compute()
    shed = cube["shed"].sum("bus").to_numpy()
    assert shed.mean() == pytest.approx(exact, abs=3 * shed.std() / np.sqrt(shed.size))
    west, east = (cube["online"].sel(generator=unit) for unit in ("007", "@gas"))
    link = cube["dcline_online"].isel(dcline=0)
    assert shed == pytest.approx(np.vectorize(unserved_mw)(120 * west, 70 * east, 60 * link))


def test_names_label_the_results_as_text(results):
    assert results.cube["bus"].to_numpy().tolist() == [WEST, EAST]
    assert results.elements("generator").index.tolist() == ["007", "@gas"]
    assert pd.read_csv(results.folder / "yearly_zone.csv")["zone"].tolist() == [f"'{WEST}", EAST]
    book = openpyxl.load_workbook(results.folder / "results.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {WEST, "007"} <= {cell.value for cell in cells if cell.data_type == "s"}
    assert not [cell for cell in cells if cell.data_type == "f"]


def test_the_report_knows_of_the_tables_outages_and_limits(results):
    assumed = assumptions(Synopsis(results))
    assert assumed["Outages"][0].endswith("repaired at random, at the rates in system.")
    assert assumed["Grid"][1].startswith("The DC lines keep their limits.")


def test_a_case_is_explained_without_the_tables(results):
    case = results.explain(results.cube["time"].to_numpy()[1], 0)
    assert case.time == results.time[1] == results.explain(results.cube["time"][1], 0).time
    assert case.buses.index.tolist() == [WEST, EAST]
    assert case.units["bus"].tolist() == [WEST, EAST]


def test_the_manuals_examples_give_no_warning(tmp_path, monkeypatch):
    page = (ROOT / "docs/tables.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "scenarios/data/three_zones", "data/three_zones")
    Path("units.csv").write_text(re.search(r"(?s)```csv\n(.*?)```", page)[1])
    scenarios = [yaml.safe_load(block) for block in re.findall(r"(?s)```yaml\n(.*?)```", page)]
    studies = [study_of(keys["network"]["source"], **keys) for keys in scenarios]
    assert [len(study.grid.generators) for study in studies] == [4, 14, 14]
    assert [(s.power_mw, s.energy_mwh) for s in studies[2].system.stores] == [(100, 800)]
