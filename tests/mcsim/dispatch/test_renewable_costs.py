"""A renewable with a cost stands in the merit order as a unit does."""

import pytest

import mcsim
from mcsim.errors import InputError
from tests.support.pypsa import operated, study_of
from tests.support.small import simplify


@pytest.fixture
def node(tmp_path):
    """Wind of 60 and then 30 MW at 5 $/MWh and gas at 50 serve 40 and then 70 MW."""
    files = {
        "snapshots": "name\n0\n1",
        "buses": "name\nA",
        "loads": "name,bus\ntown,A",
        "loads-p_set": ",town\n0,40\n1,70",
        "generators": "name,bus,p_nom,marginal_cost,p_min_pu\nwind,A,60,5,0\ngas,A,100,50,0.1",
        "generators-p_max_pu": ",wind\n0,1\n1,0.5",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return tmp_path


@pytest.mark.usefixtures("brief_training")
def test_its_cost_is_in_the_total_its_margin_and_the_checks(node, monkeypatch):
    simplify(monkeypatch)
    scenario = {"network": {"source": node}, "commitment": {}, "crosscheck": {"solver": "highs"}}
    scenario["output"] = {"cube": False}
    results = mcsim.run(scenario, out=node / "results", samples=1, workers=1)
    assert results.run["figures"]["cost"]["mean"] == pytest.approx(5 * (40 + 30) + 50 * 40)
    assert (results.run["audit"]["passed"], results.run["crosscheck"]["passed"]) == (True, True)
    wind = results.elements("renewable").loc["wind"]
    assert wind[["revenue", "margin"]].tolist() == pytest.approx([5 * 40 + 50 * 30, 45 * 30])
    assert wind["value"] == pytest.approx(45 * 0.5)
    replayed = results.explain("2001-01-01 00:00", 0).renewables
    assert replayed["curtailment"].tolist() == pytest.approx([20])


@pytest.mark.filterwarnings("ignore::mcsim.errors.InputWarning")
def test_a_store_kept_for_shortfalls_charges_from_it_however_dear(node):
    store = "{name: cell, bus: A, power_mw: 20, energy_mwh: 20, initial: 0}"
    keys = "renewables=[{name: wind, cost: 90}]", "foresight.hours=0", f"storage=[{store}]"
    study = study_of(node, *keys, "network.generators.resize=[{generator: gas, max_mw: 40}]")
    outcome = operated(study)
    assert outcome["charge"][0] == pytest.approx([20, 0])
    assert outcome["cost"] == pytest.approx([50 * 40 + 90 * 20, 50 * 40 + 90 * 30])
    with pytest.raises(InputError, match=r"renewables\[0\].cost: Demand would be shed"):
        study_of(node, "renewables=[{name: wind, cost: 10000}]")
