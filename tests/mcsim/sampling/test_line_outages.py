import numpy as np
import pandas as pd
import pytest

from mcsim.errors import InputError, InputWarning
from mcsim.study.study import Study
from tests.support.cases import branch, dcline
from tests.support.lines import CIRCUITS, corridor, failing
from tests.support.samplers import drawn, farm, sampler, store
from tests.support.system_tables import study_of, write_folder

TWINS = [CIRCUITS[0], branch(2, 1, 0.1, 100), branch(2, 3)]
PLAIN = "from_bus,to_bus,mttf_hours,mttr_hours"


def rates_from(folder, text, network=None, **tables):
    """Return the share of hours out, by the kind and the id of each line that a table lists."""
    (folder / "lines.csv").write_text(text.replace(" / ", "\n"))
    scenario = corridor(folder, **tables) | {"outages": {"branch_file": folder / "lines.csv"}}
    scenario["network"] |= network or {}
    study = Study.of(scenario)
    rates = study.sampler.line_outages.rates
    return {(line.kind, line.of(study.grid).id): rate for line, rate in rates.items()}


def test_adding_a_branch_outage_leaves_every_other_draw_as_it_was():
    def inputs(*branches):
        outages = {"rate": 0.1, "branches": [failing(label) for label in branches]}
        keys = {"demand": {"noise": 0.05}, "renewables": [farm("wind")], "storage": [store()]}
        return drawn(sampler(hours=400, outages=outages, **keys), 32)

    without, one, two = inputs(), inputs(3), inputs(1, 3)
    for name in set(without._fields) - {"branch_online"}:
        np.testing.assert_array_equal(getattr(two, name), getattr(without, name))
    np.testing.assert_array_equal(two.branch_online[1], one.branch_online[0])
    # Unit 1 and branch 1 have the same id and the same share out, but not the same stream.
    assert abs(np.corrcoef(two.branch_online[0].ravel(), two.online[0].ravel())[0, 1]) < 0.05


def test_a_branch_is_out_for_its_share_of_hours_in_spells_of_its_repair_time():
    source = sampler(hours=500, outages={"branches": [failing(2, 190, 10)]})
    [out] = drawn(source, 400).branch_online == 0
    assert out.mean() == pytest.approx(0.05, abs=3 * out.mean(axis=0).std() / 20)
    repaired = (out[:-1] & ~out[1:]).sum() / out[:-1].sum()
    assert repaired == pytest.approx(0.1, abs=3 * np.sqrt(0.09 / out.sum()))


def test_rts_gmlcs_table_reads_as_it_is(shared_data):
    folder = shared_data / "rts-gmlc"
    scenario = {
        "network": {"source": folder / "RTS_GMLC.m"},
        "outages": {"branch_file": folder / "branch.csv"},
        "commitment": False,
    }
    study, table = Study.of(scenario), pd.read_csv(folder / "branch.csv")
    hours_out = table["Perm OutRate"] * table["Duration"]  # Its rows are in the case's order.
    assert study.system.unreliable_branches == tuple(range(120))
    rates = list(study.sampler.line_outages.rates.values())
    assert rates == pytest.approx(list(hours_out / (8760 + hours_out)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("branch,MTTF,MTTR / south,90,10 / 3,0,0", {2: 0.1, 3: 0}),
        ("name,outages_per_year,duration (days) / spur,1,36.5", {3: 1 / 11}),
        ("From Bus,To Bus,Perm Out Rate,Duration / -,-,-,- / 2,3,1,876", {3: 1 / 11}),
        (f"{PLAIN} / 3,2,80,20 / 1,2,90,10 / 1,2,90,10", {1: 0.1, 2: 0.1, 3: 0.2}),
        (f"uid,{PLAIN} / south,1,2,80,20 / north,1,2,90,10", {1: 0.1, 2: 0.2}),
        (f"branch,{PLAIN} / ,1,2,80,20 / 1,1,2,90,10", {1: 0.1, 2: 0.2}),
    ],
)
def test_a_table_names_branches_by_id_name_or_ends(tmp_path, text, expected):
    found = rates_from(tmp_path, text)
    assert found == pytest.approx({("branch", id): rate for id, rate in expected.items()})


def test_a_table_names_a_dc_line_in_a_column_of_its_own(tmp_path):
    text = "branch,dcline,mttf,mttr / 1,,90,10 / ,1,95,5"
    found = rates_from(tmp_path, text, dcline=[dcline(1, 3, 0, 20)])
    assert found == pytest.approx({("branch", 1): 0.1, ("dcline", 1): 0.05})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            f"{PLAIN} / 1,2,90,10 / 2,1,80,20",
            r"lines.csv:3: the rows for 1-2 differ.*headed branch",
        ),
        (f"{PLAIN} / 1,3,90,10", "lines.csv:2: case has no further branch between the buses 1-3"),
        (f"{PLAIN} / 2,3,90,10 / 3,2,90,10", r"lines.csv:3: .* other than 3 \(spur\)"),
        (f"{PLAIN} / 1,9,90,10", "lines.csv:2: case has no bus '9'"),
        (f"branch,{PLAIN} / 3,1,2,90,10", r"Branch 3 \(spur\) does not join the buses 1-2"),
        ("branch,mttf,mttr / 1,90,10 / north,90,10", "lines.csv:3: .* is listed twice"),
        ("branch,mttf,mttr / 1,90,10 / ,90,10", "lines.csv:3: This row names no line"),
        ("branch,outages_per_year,duration / 1,-1,10", "has '-1' under 'outages_per_year'"),
        ("bus,mttf,mttr / 1,90,10", "needs a column of the branches' ids or names"),
        ("branch,length / 1,90", "Or give outages_per_year"),
    ],
)
def test_a_row_that_could_mean_another_branch_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"outages.branch_file: .*{message}"):
        rates_from(tmp_path, text)


def test_a_plan_can_remove_or_double_a_circuit_without_editing_the_table(tmp_path):
    text = f"{PLAIN} / 1,2,90,10 / 1,2,90,10"
    removed = rates_from(tmp_path, text, {"branches": {"remove": [1]}}, branch=TWINS)
    assert list(removed) == [("branch", 2)]
    with pytest.warns(InputWarning) as given:
        doubled = rates_from(tmp_path, text, {"branches": {"add": [{"copy_of": 1}]}}, branch=TWINS)
    assert list(doubled) == [("branch", 1), ("branch", 2)]
    assert "Branch 4 (1-2 (2)) never fails" in str(given[-1].message)


def test_an_entry_overrides_the_table(tmp_path):
    (tmp_path / "lines.csv").write_text("branch;mttf;mttr\n1;90;10\n2;90,5;9,5\n")
    table = {"file": tmp_path / "lines.csv", "decimal": ","}
    outages = {"branch_file": table, "branches": [failing("north", mttr=0)]}
    study = Study.of(corridor(tmp_path) | {"outages": outages})
    assert study.system.unreliable_branches == (1,)
    assert study.overview["line_outages"]["any_out"] == pytest.approx(0.095)
    assert table["file"] in study.files


def test_a_link_that_is_two_one_way_lines_counts_once(tmp_path):
    found = study_of(write_folder(tmp_path / "system")).overview["line_outages"]
    assert (found["branches"], found["dclines"]) == (1, 1)
    assert found["mean_rate"] == pytest.approx((10 / 910 + 0.2) / 2)
