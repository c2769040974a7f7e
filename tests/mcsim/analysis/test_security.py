"""Runs under security, interfaces and outages of lines, against hand figures and their cubes."""

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.analysis.synopsis import Synopsis
from mcsim.cli.summaries import show_results
from mcsim.report import security
from mcsim.report.assumptions import left_out
from mcsim.report.page import notebook_summary
from tests.support import small
from tests.support.cases import dcline
from tests.support.lines import NORTH, SOUTH, SPUR, corridor, failing

CUT = {"name": "Cut", "branches": ["north", {"branch": "south", "reversed": True}]}
HOUR = "00:00"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    def run(keys, network=None, **tables):
        folder = tmp_path_factory.mktemp("lines")
        scenario = (
            corridor(folder, **tables)
            | {"crosscheck": {"samples": 5}, "output": {"cube": False}}
            | keys
        )
        scenario["network"] |= network or {}
        with pytest.MonkeyPatch.context() as patch:
            small.simplify(patch)
            patch.setattr("mcsim.tally.layout.MOST_BLOCK_CASES", 48)
            patch.setattr("mcsim.dispatch.models._training_cases", lambda _: 64)
            return mcsim.run(scenario, out=folder / "out", workers=1)

    return run


@pytest.fixture(scope="module")
def hard(run):
    """Only 88 MW may cross, since south would carry all of it after the loss of north."""
    return run({"security": {"emergency_rating": 1.1}})


@pytest.fixture(scope="module")
def soft(run):
    """Each MW across saves $40. Past 80 MW it pays one penalty, and past 100 MW two."""
    return run({"security": {"penalty": 25}})


@pytest.fixture(scope="module")
def plan(run):
    keys = {
        "years": [2030, 2035, 2040],
        "demand": {"profile": [0.4, 0.7, 1.0], "noise": 0.2},
        "security": {"penalty": 15},
        "interfaces": [CUT | {"max_mw": 125}],
        "outages": {"branches": [*map(failing, [1, 2, 3, "new"]), failing(1, kind="dcline")]},
        "samples": 24,
        "output": {"cube": True},
    }
    branches = {
        "add": [
            {"name": "new", "from_bus": 1, "to_bus": 3, "reactance_pu": 0.4, "from_year": 2035}
        ],
        "remove": [{"branch": "north", "from_year": 2040}],
    }
    return run(keys, {"branches": branches}, dcline=[dcline(1, 2, 0, 5)])


@pytest.fixture(scope="module")
def cube(plan):
    return plan.cube.compute()


def test_the_tables_name_the_pair_that_binds_and_what_it_costs(hard):
    assert hard.figures["cost"].mean == pytest.approx(88 * 10 + 72 * 50)
    [row] = pd.read_csv(hard.folder / "yearly_contingency.csv").to_dict("records")
    assert [row[key] for key in ("branch", "name", "lost", "lost_name")] == [2, "south", 1, "north"]
    figures = [row[key] for key in ("emergency_mw", "hours", "value", "rent")]
    assert figures == pytest.approx([88, 1, 40, 88 * 40])
    assert hard.run["contingencies"]["highest_rent"][0]["lost"] == NORTH
    assert "overload_mwh" not in {*row, *hard.figures, *hard.elements("branch")}


def test_a_branchs_value_counts_that_its_emergency_rating_rises_with_its_limit(hard):
    best = hard.reinforcements.iloc[0]
    assert (best["id"], best["congestion_hours"]) == (SOUTH, 1)
    assert best["value"] == pytest.approx(1.1 * 40)


def test_an_overload_is_paid_for_outside_the_cost(soft):
    figures = [soft.figures[name].mean for name in ("cost", "total_cost", "overload_mwh")]
    assert figures == pytest.approx([4000, 4000 + 20 * 25, 20])
    pairs = soft.contingencies()
    assert pairs.index.tolist() == [(SOUTH, NORTH), (NORTH, SOUTH)]
    np.testing.assert_allclose(pairs[["value", "overload_mwh"]], [[25, 20], [15, 0]], atol=1e-6)


def test_the_report_and_a_comparison_say_so(hard, soft):
    study = Synopsis(soft)
    text = security.security(study)
    assert "Branch 2 (south) binds for the loss of Branch 1 (north), in 100% of the hours" in text
    assert "the excess is 20" in text
    assert security.contingency_table(study).rows[1][:3] == [
        "Branch 1 (north)",
        "Branch 2 (south)",
        "100",
    ]
    assert any("Security against losing a unit" in line for line in left_out(study))
    notes = " ".join(mcsim.compare(hard, soft).notes)
    assert "by other ratings or penalties" in notes
    assert "B accepts overloads" in notes


def test_explain_gives_the_flow_after_each_loss_that_binds(soft):
    case = soft.explain(HOUR, 0)
    assert case.contingencies["lost"].to_dict() == {SOUTH: NORTH, NORTH: SOUTH}
    assert case.contingencies["flow_after"].tolist() == pytest.approx([-100, 100])
    assert "exceeded by 20.00 MW" in repr(case)
    assert "No line limit binds" not in repr(case)


def test_rents_add_up_to_what_demand_pays_beyond_what_supply_earns(plan, cube):
    paid = (cube.price * (cube.demand - cube.shed)).sum("bus")
    earned = (cube.price.isel(bus=[0, 1]).to_numpy() * cube.dispatch).sum("generator")
    rents = {kind: plan.elements(kind)["rent"].sum() for kind in ("branch", "dcline", "interface")}
    assert min(rents.values()) > 0
    surplus = float((paid - earned).sum("time").mean())
    assert plan.figures["congestion_rent"].mean == pytest.approx(surplus)
    assert sum(rents.values()) == pytest.approx(surplus)


@pytest.mark.parametrize("year", [2030, 2035, 2040])
def test_each_years_tables_are_those_of_its_cases(plan, cube, year):
    cube = cube.sel(time=str(year))
    branches, pairs = plan.elements("branch", year), plan.contingencies(year)
    expected = {
        ("branch", "outage_hours"): ~cube.branch_online,
        ("dcline", "outage_hours"): ~cube.dcline_online,
        ("branch", "contingency_hours"): cube.mu_contingency > 1e-6,
        ("branch", "congestion_hours"): cube.mu_contingency + cube.mu_branch > 1e-6,
        ("interface", "value"): cube.mu_interface,
        ("interface", "mean_flow_mw"): (cube.flow.sel(branch=1) - cube.flow.sel(branch=2)) / 3,
    }
    for (kind, column), cases in expected.items():
        np.testing.assert_allclose(
            plan.elements(kind, year)[column], cases.sum("time").mean("sample")
        )
    by_branch = pairs.groupby("branch").sum(numeric_only=True).reindex(branches.index, fill_value=0)
    np.testing.assert_allclose(by_branch["value"], cube.mu_contingency.sum("time").mean("sample"))
    np.testing.assert_allclose(by_branch["overload_mwh"], branches["overload_mwh"], atol=1e-9)
    assert len(pairs)
    assert branches.loc[pairs.index.unique("lost"), "exists"].all()


def test_explain_names_the_branches_that_are_out_and_the_island(plan, cube):
    hours = cube.sel(time="2030")
    hour, sample = np.argwhere(~hours.branch_online.sel(branch=SPUR).to_numpy())[0]
    case = plan.explain(plan.time[hour], sample)
    assert not case.branches.at[SPUR, "online"]
    assert case.buses.loc[3, ["price", "reference"]].tolist() == pytest.approx([10_000, 3])
    assert "Outages cut off bus 3." in repr(case)
    assert "Branches on outage" in repr(case)


def test_explain_finds_the_overloads_of_an_hours_own_grid(plan, cube):
    weakened = ~cube.branch_online.all("branch") & (cube.overload > 1)
    hour, sample = np.argwhere(weakened.to_numpy())[0]
    pairs = plan.explain(plan.time[hour], sample).contingencies
    excess = (pairs["flow_after"].abs() - pairs["emergency_mw"]).sum()
    assert excess == pytest.approx(cube.overload[hour, sample].item())


def test_an_unsolved_case_counts_in_the_pairs_as_in_every_total(run):
    keys = {
        "demand": {"scale": 0.5, "noise": 0.2},
        "security": {},
        "interfaces": [CUT | {"min_mw": 79}],
    }
    with pytest.warns(mcsim.InputWarning, match="could not be dispatched"):
        results = run(keys | {"samples": 16})
    pair, branch = results.contingencies().loc[SOUTH, NORTH], results.elements("branch").loc[SOUTH]
    columns = ["value", "rent", "rent_stderr"]
    assert pair[columns].tolist() == pytest.approx(branch[columns].tolist())
    assert pair["rent"] > 0


def test_security_without_line_limits_leaves_no_trace_but_a_warning(run, capsys):
    with pytest.warns(mcsim.InputWarning, match="This has no effect"):
        results = run({"security": {"penalty": 25}}, {"line_limits": False})
    show_results(results)
    assert "binds for the loss" not in capsys.readouterr().out + notebook_summary(results)
    assert "overload_mwh" not in results.figures


def test_a_lazy_cube_can_take_out_a_branch_that_never_fails(tmp_path, brief_training):
    scenario = corridor(tmp_path) | {"security": {}, "interfaces": [CUT]}
    inputs = mcsim.sample(scenario).compute()
    inputs["branch_online"] = ("sample", "branch"), [[True] * 3, [True, False, True]]
    outputs = mcsim.evaluate(scenario, inputs)
    # With south out, the loss of north would split the grid, so only its own limit holds.
    np.testing.assert_allclose(outputs.interface_flow.sel(interface="Cut"), [[80, 100]])
