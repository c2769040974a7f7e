from math import inf

import pytest

from mcsim.errors import InputError
from mcsim.study.review.wording import overview_lines
from mcsim.study.study import Study
from tests.support.cases import branch
from tests.support.lines import CIRCUITS, corridor, failing
from tests.support.reviews import warnings_of

BOTH = "{name: Cut, branches: [north, {branch: south, reversed: true}]"


@pytest.fixture
def scenario(tmp_path):
    return corridor(tmp_path)


def described(study):
    return overview_lines({"scenario": study.scenario.model_dump(mode="json"), **study.record})


def test_a_loss_that_splits_the_grid_is_left_out_and_named(scenario):
    study = Study.of(scenario, "security={emergency_rating: 1.2, penalty: 500}")
    assert study.system.security == ((0, 1), (120, 96, 60), 500)
    assert described(study)["Security"] == [
        "2 contingencies. After any one loss, each branch may carry 1.2 times its limit.",
        "Each MW past that costs 500 $/h, for each loss that would cause it.",
        "Left out where its loss would split the grid: branch 3 (spur).",
    ]


def test_check_gives_the_direction_of_each_branch_of_an_interface(scenario):
    study = Study.of(scenario, f"interfaces=[{BOTH}, max_mw: 120}}]")
    assert study.system.interfaces == (("Cut", (0, 1), (1, -1), -inf, 120),)
    assert described(study)["Interfaces"] == [
        "'Cut': at most 120 MW, over branch 1 from bus 1 to bus 2, 2 from bus 1 to bus 2."
    ]


def test_each_year_of_a_plan_has_its_own_contingencies_ratings_and_members(scenario):
    scenario["network"]["branches"] = {
        "remove": [{"branch": "north", "from_year": 2035}],
        "rerate": [{"branch": "south", "limit_mw": 160, "from_year": 2035}],
        "add": [{"name": "loop", "copy_of": "spur", "from_year": 2035}],
    }
    outages = {"branches": [failing("north"), failing("loop")]}
    keys = {"years": [2030, 2035], "security": {"emergency_rating": 1.5}, "outages": outages}
    study = Study.of(scenario | keys, f"interfaces=[{BOTH}}}]")
    before, after = (epoch.system for epoch in study.sampler.epochs)
    assert before.security[:2] == ((0, 1), (150, 120, 75))
    assert after.security[:2] == ((1, 2), (240, 75, 75))
    assert after.interfaces[0][1:3] == ((0,), (-1,))
    assert (before.unreliable_branches, after.unreliable_branches) == ((0,), (2,))
    drawn = study.system.split(study.sampler.draw(slice(None), slice(200)))
    assert drawn.branch_online.reshape(2, 2, -1).all(axis=2).tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("security.contingencies=[nroth]", r"contingencies\[0\]: .* Did you mean 'north'"),
        ("security.contingencies=[1, north]", r"contingencies\[1\]: .* is listed twice"),
        ("security.contingencies=[[1, 2]]", "the loss of one branch"),
        ("security.contingencies=none", "Give the word `all`"),
        ("security.emergency_rating=130", "such as 1.3 for 130%"),
        ("security.emergency_rating=true", "emergency_rating: Give a"),
        ("security=true", "Give keys, such as security"),
        ("interfaces=[{name: A, branches: [9]}]", r"interfaces\[0\].branches\[0\]: case has no"),
        ("interfaces=[{name: A, branches: [1], limit_mw: 5}]", "Give max_mw"),
        ("interfaces=[{name: A, branches: [1], min_mw: 5, max_mw: 4}]", "is above max_mw"),
        ("interfaces=[{name: A, branches: [3]}, {name: A, branches: [3]}]", "Two entries"),
        ("outages.branches=[{dcline: 1, mttf_hours: 9, mttr_hours: 1}]", "no DC lines in service"),
        ("outages.branches=[{mttf_hours: 9, mttr_hours: 1}]", "Give either branch or dcline"),
        ("outages.branches=[{branch: 1, rate: 0.01}]", "outages.rate is not for lines"),
        ("outages.maintenance=[{branch: 1}]", "Only units and stores have maintenance"),
    ],
)
def test_a_slip_is_refused_at_its_key(scenario, setting, message):
    with pytest.raises(InputError, match=message):
        Study.of(scenario, setting)


def test_a_route_that_is_written_backwards_is_told_its_name(tmp_path):
    scenario = corridor(tmp_path)
    scenario["network"]["branches"] = {"add": [{"name": "2-3", "copy_of": "spur"}]}
    with pytest.raises(InputError, match=r"Did you mean '2-3'\? Its flow counts the other way"):
        Study.of(scenario, "interfaces=[{name: A, branches: [3-2]}]")


def test_lists_too_large_for_memory_are_refused(scenario, monkeypatch):
    monkeypatch.setattr("mcsim.sampling.security.MOST_PAIRS", 5)
    monkeypatch.setattr("mcsim.sampling.line_outages.MOST_UNRELIABLE_BRANCHES", 1)
    with pytest.raises(InputError, match=r"make 6 pairs, and the limit is 5\. List at most 1 "):
        Study.of(scenario, "security={}")
    with pytest.raises(InputError, match="2 branches can fail, and the limit is 1"):
        Study.of(scenario | {"outages": {"branches": [failing(1), failing(2)]}})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["security={}", "network.line_limits=false"], "no effect, since network.line_limits"),
        (["security.contingencies=[spur]"], "no effect, since no branch"),
        (["security.contingencies=[1, spur]"], "would split the grid: 3 (spur)"),
        (["security.emergency_rating=source"], "normal limits also hold after a loss: 3 (spur)"),
        (["security.emergency_rating=0.3"], "For 30% more, give 1.3"),
        (["security.penalty=20000"], "no less than penalties.lost_load"),
        (["interfaces=[{name: A, branches: [1]}]"], "are not counted: 2 (south)"),
        (["interfaces=[{name: A, branches: [1, 2]}]"], "their flows cancel"),
        ([f"interfaces=[{BOTH}, min_mw: 90, max_mw: 90}}]"], "write -90"),
        (["outages.branches=[{branch: 1, mttf_hours: 10, mttr_hours: 90}]"], "out 90% of the"),
    ],
)
def test_what_is_unlikely_to_be_meant_has_one_warning(scenario, settings, message):
    [warning] = warnings_of(scenario, *settings)
    assert message in warning


def test_an_interface_that_loses_its_branches_must_allow_no_flow(tmp_path):
    scenario = corridor(tmp_path, branch=[*CIRCUITS, branch(2, 3), branch(1, 3, status=0)])
    [warning] = warnings_of(scenario, "interfaces=[{name: A, branches: [4], max_mw: 5}]")
    assert "None of its branches is in service" in warning
    with pytest.raises(InputError, match="which its limits rule out"):
        Study.of(scenario, "interfaces=[{name: A, branches: [4], min_mw: 5}]")
