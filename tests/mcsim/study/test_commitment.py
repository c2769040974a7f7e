"""The review and the overview of commitment, on 150.5 MW of load and two units of 200 MW."""

import re

import pytest

from mcsim import InputError
from mcsim.study.review.wording import overview_lines
from mcsim.study.study import Study
from tests.support.cases import gen, polynomial, write_case
from tests.support.reviews import NEW, warnings_of

ON = "commitment={}"
SLOW = "commitment.units=[{generator: 2, min_up_hours: 4}]"


@pytest.fixture
def scenario(tmp_path):
    """Unit 2 is not needed. Its 30 MW and its no-load cost add 900 $/h to unit 1's 1,505."""
    tables = {
        "gen": [gen(1, 200), gen(2, 200, 30)],
        "gencost": [polynomial(10, 0), polynomial(30, 300)],
    }
    return {"network": {"source": write_case(tmp_path, **tables)}, "demand": {"profile": [1, 1]}}


SLIPS = [
    ("network: Every unit runs .* roughly 60% more", [], ON),
    ("network: Every unit runs", ["commitment=null"], "commitment=false"),
    ("network: Every unit runs", [], "demand.scale=2"),
    ("network.min_output: relax", [ON, "network.min_output=relax"], "network.min_output=respect"),
    ("commitment: This has no effect", [ON, "network.generators.retire=[2]"], NEW),
    (
        "commitment.reserve_mw: 380 MW is more than the 370",
        ["commitment.reserve_mw=380"],
        "commitment.reserve_mw=370",
    ),
    ("commitment.reserve_mw: .* write 15 for 10%", ["commitment.reserve_mw=0.1"], ON),
    ("penalties.reserve: This has no", [ON, "penalties.reserve=90"], "commitment.reserve_mw=9"),
    ("commitment.sheet: This has no", ["commitment.sheet=Units"], ON),
    ("foresight: This has no", ["commitment.method=envelope", "foresight.hours=24"], ON),
    ("crosscheck.windows: This has no", ["commitment=false", "crosscheck.windows=2"], SLOW),
    (
        r"commitment.units\[0\].min_up_hours: This has no effect, since envelope",
        [SLOW, "commitment.method=envelope"],
        "commitment.method=schedule",
    ),
    (
        r"network.generators.add\[0\]: 'New' starts and stops at will",
        [NEW, SLOW],
        "commitment.units[1]={generator: New, start_cost: 0}",
    ),
]


@pytest.mark.parametrize(("start", "study", "remedy"), SLIPS, ids=[s[0][:30] for s in SLIPS])
def test_a_slip_gives_one_warning_and_its_remedy_ends_it(scenario, start, study, remedy):
    (warning,) = warnings_of(scenario, *study)
    assert re.match(start, warning.removeprefix("--set: "))
    assert warnings_of(scenario, *study, remedy) == []


@pytest.mark.parametrize("given", ["true", "schedule"])
def test_commitment_as_one_word_is_told_its_keys(scenario, given):
    with pytest.raises(InputError, match=r"^--set: commitment: Give keys.*commitment: {}\.$"):
        Study.of(scenario, [f"commitment={given}"])


def test_commitment_left_empty_is_not_silently_none(scenario, tmp_path):
    file = tmp_path / "empty.yaml"
    file.write_text(f"network: {{source: '{scenario['network']['source']}'}}\ncommitment:\n")
    (warning,) = warnings_of(file)
    assert warning.startswith("empty.yaml:2: commitment: This is empty, so every unit stays on.")
    for remedy in ON, "commitment=null", "commitment=false", "commitment.reserve_mw=9":
        assert warnings_of(file, remedy) == []


def test_the_overview_describes_the_commitment(scenario):
    def lines(*overrides):
        study = Study.of(scenario, overrides)
        record = {"scenario": study.scenario.model_dump(mode="json"), **study.record}
        return overview_lines(record)["Commitment"]

    assert lines("commitment=false") == []
    assert lines("commitment.method=envelope") == [
        "400 MW in 2 units may be partly on, hour by hour."
    ]
    assert lines(
        SLOW, "commitment.units[1]={generator: 1, must_run: true}", "commitment.reserve_mw=20"
    ) == [
        "400 MW in 2 units, switched on and off with perfect foresight over windows of up to "
        "168 h, and 24 h beyond each.",
        "Start or stop costs on no unit, and minimum times on 1.",
        "1 unit must run.",
        "Running units hold 20 MW in reserve. What is missing costs 2,000 $/MWh.",
    ]
