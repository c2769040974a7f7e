import json
from datetime import date
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from mcsim.errors import InputError
from mcsim.scenario.document import parse_yaml
from mcsim.scenario.json_schema import json_schema
from mcsim.scenario.loading import load_scenario

ROOT = Path(__file__).parents[3]
SCENARIO = """\
network:
  source: case30
demand:
  file: data/load.csv
  start: 2024-05-11
renewables:
  - name: Côte
    bus: 6
    capacity_mw: 150
    distribution:
      kind: truncated_exponential
      scale_mw: 80
samples: 500
"""


@pytest.fixture
def load(tmp_path):
    def load(content=SCENARIO, *overrides):
        path = tmp_path / "study.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scenario(path, overrides)

    return load


@pytest.mark.parametrize(
    "content",
    [
        SCENARIO.encode("utf-8-sig"),
        SCENARIO.replace("\n", "\r\n").encode("utf-16"),
        SCENARIO.encode("cp1252"),
        SCENARIO.replace("ô", "o\u0302"),
        SCENARIO.replace("  ", "\xa0\xa0"),
        f"---\n{SCENARIO}---\n",
        SCENARIO.replace("500", "5e2").replace("150", "1.5E+2").replace("bus: 6", "bus: 06"),
        SCENARIO.replace("2024-05-11", '"2024-05-11"'),
        SCENARIO.replace("2024-05-11", "2024/5/11"),
        SCENARIO.replace("2024-05-11", "20240511"),
        SCENARIO.replace("2024-05-11", "11 May 2024"),
        SCENARIO.replace("data/", "data\\"),
        SCENARIO.replace("case30", "case30\n  generators:\n    # add: []"),
    ],
)
def test_resavings_and_spellings_give_the_same_scenario(load, content):
    assert load(content).model_dump() == load().model_dump()


def test_defaults_and_paths_come_from_the_file(load, tmp_path):
    scenario = load(SCENARIO.replace("case30", "Grid.M"))
    assert (scenario.name, scenario.demand.start) == ("study", date(2024, 5, 11))
    assert scenario.demand.file == tmp_path / "data" / "load.csv"
    assert scenario.network.source == str(tmp_path / "Grid.M")
    assert load().network.source == "case30"


@pytest.mark.parametrize("name", ["NO", "true", "1e4", "007", "1.10", "2024-05-11", "1:30", "=1+1"])
def test_names_keep_their_spelling(load, name):
    assert load(SCENARIO.replace("Côte", name)).renewables[0].name == name


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("samples", "sampels", "13: sampels: There is no such key. Did you mean 'samples'?"),
        ("capacity_mw", "capacity", "9: renewables[0].capacity: There is no such key. Did you "
         "mean 'capacity_mw'?"),
        ("scale_mw", "scale_MW", "12: renewables[0].distribution.scale_MW: There is no such key. "
         "Did you mean 'scale_mw'?"),
        ("samples: 500", "line_limits: no", "13: line_limits: There is no such key. It belongs "
         "in network"),
        ("    capacity_mw: 150\n", "", "7: renewables[0].capacity_mw: This key is required."),
        ("_exponential", "_exp", "11: renewables[0].distribution.kind: Give one of"),
        ("80", "-1", "12: renewables[0].distribution.scale_mw: Give more than 0, not -1."),
        ("150", "150 MW", "9: renewables[0].capacity_mw: Give a number, not '150 MW'."),
        ("150", "1e999", "9: renewables[0].capacity_mw: Give a finite number"),
        ("500", "true", "13: samples: Give a whole number, not true."),
        ("500", "2.5", "13: samples: Give a whole number, not 2.5."),
        ("500", "", "13: samples: There is no value."),
        ("2024-05-11", "05/11/2024", "5: demand.start: Give a date as YYYY-MM-DD"),
        ("2024-05-11", "2024-02-30", "5: demand.start: Give a date"),
        ("2024-05-11", "0", "5: demand.start: Give a date"),
        ("data/", "https://example.org/", "4: demand.file: Give the path of a file on this"),
        ("500", "500\nsamples: 5", "14: samples: This key is given twice, first on line 13."),
        ("file: data/load.csv", "profile: [0,8, 0,9]", "4: demand.profile: These look like"),
        ("  source", "\tsource", "2: This is not valid YAML"),
        ("case30", "[case30", "2: This is not valid YAML"),
        ("case30", "case\x0730", "2: There is a control character"),
        ("case30", "!!python/name:os.getcwd", "2: The tag"),
        ("case30", "&a [*a]", "2: No finished anchor"),
        ("500", "500\n---\nseed: 1", "15: A second document"),
    ],
)  # fmt: skip
def test_a_fault_is_one_line_with_its_place_and_cause(load, tmp_path, old, new, message):
    with pytest.raises(InputError) as caught:
        load(SCENARIO.replace(old, new))
    assert str(caught.value).startswith(f"{tmp_path / 'study.yaml'}:{message}")
    assert "\n" not in str(caught.value)


def test_all_faults_are_reported_together(load):
    with pytest.raises(InputError, match=r"(?s):8: renewables\[0\].bus.*\n.*:13: samples"):
        load(SCENARIO.replace("500", "0").replace("bus: 6", "bus: [6]"))


def aliases(levels, base):
    rows = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, levels)]
    return "\n".join([f"a0: &a0 {base}", *rows])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("#" * (2**20 + 1), "larger than 1 MB"),
        ("a: " + "[" * 100_000, "nested deeper than the limit of 20"),
        (aliases(12, "x"), "With aliases expanded"),
        (aliases(4, "x" * 100_000), "With aliases expanded"),
        ("a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(30)), "nested"),
        ("", "not a scenario"),
        ("Date,Hour\n2024-05-11,1", "not a scenario"),
    ],
    ids=["size", "nesting", "aliases", "long aliases", "nested aliases", "empty", "table"],
)
def test_limits_are_enforced(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_merged_entries_are_independent_copies(load):
    text = SCENARIO.replace("- name", "- &farm\n    name").replace(
        "samples", "  - {<<: *farm, name: other}\nsamples"
    )
    first, second = load(text, "renewables[0].distribution.scale_mw=5").renewables
    assert (first.distribution.scale_mw, second.distribution.scale_mw) == (5, 80)
    assert (second.name, second.bus) == ("other", 6)


def test_overrides_set_add_and_clear(load):
    scenario = load(
        SCENARIO,
        "samples=1e4",
        "name=a=b",
        "renewables.0.bus=7",
        "outages.units[0]={generator: 'gen:3', mttf_hours: 450, mttr_hours: 50}",
        "demand.start=null",
    )
    assert (scenario.samples, scenario.name, scenario.renewables[0].bus) == (10_000, "a=b", 7)
    assert (scenario.outages.units[0].generator, scenario.demand.start) == ("gen:3", None)


def test_null_gives_a_name_a_section_or_a_list_its_default(load):
    cleared = load(f"name: other\n{SCENARIO}", "name=null", "demand=null", "renewables=null")
    assert cleared.model_dump() == load("network: {source: case30}").model_dump()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("samples", "write KEY=VALUE"),
        ("demand..scale=1", "write KEY=VALUE"),
        ("samples=0", "samples: Give at least 1"),
        ("demand.scael=2", "Did you mean 'scale'"),
        ("outage.rate=0.1", "Did you mean 'outages'"),
        ("renewables[3].bus=1", "a list of 1"),
        ("samples.count=1", "has no keys"),
        ("years=[2030", "not valid YAML"),
        ("demand={start: 2024-05-11, end: 2024-05-10}", "end .* is before start"),
        ("demand={start: 3024-05-11}", "a year from 1900 to 2200"),
    ],
)
def test_a_fault_in_an_override_is_not_blamed_on_the_file(load, override, message):
    with pytest.raises(InputError, match=f"^--set.*{message}"):
        load(SCENARIO, override)


def test_an_overriding_path_may_be_relative_to_the_current_folder(load, tmp_path, monkeypatch):
    (here := tmp_path / "here").mkdir()
    (here / "mine.csv").touch()
    monkeypatch.chdir(here)
    assert load(SCENARIO, "demand.file=mine.csv").demand.file == here / "mine.csv"
    (tmp_path / "mine.csv").touch()
    with pytest.raises(InputError, match="Give the whole path"):
        load(SCENARIO, "demand.file=mine.csv")


@pytest.mark.parametrize(
    ("override", "advice"),
    [
        ("outages.rate=5", "0.05 for 5%"),
        ("outages.rate=2.5 %", "0.025 for 2.5%"),
        ("outages.rate=250", "0.05 for 5%"),
        ("demand.growth=1", "0.01 for 1%"),
        ("demand.growth=-2", "-0.02 for -2%"),
        ("demand.noise=3", "0.03 for 3%"),
        ("demand.common_noise=3", "0.03 for 3%"),
        ("demand.autocorrelation=95", "0.95 for 95%"),
        ("demand.scale=110%", "1.1 for 110%"),
        ("renewables[0].autocorrelation=90", "0.9 for 90%"),
        ("renewables[0].distribution={kind: profile, file: w.csv, error: 10}", "0.1 for 10%"),
        (
            "renewables[0].distribution={kind: weibull, scale_ms: 8, curve: [[3, 0], [9, 80]]}",
            "0.8 for 80%",
        ),
        ("correlations=[{between: [a, b], value: -60}]", "-0.6 for -60%"),
        ("fuels=[{name: gas, generators: [1], noise: 25}]", "0.25 for 25%"),
        ("precision={figure: cost, relative_error: 5, max_samples: 9999}", "0.05 for 5%"),
    ],
)
def test_a_share_given_in_percent_is_shown_as_a_fraction(load, override, advice):
    with pytest.raises(InputError) as caught:
        load(SCENARIO, override)
    assert str(caught.value).endswith(f"Shares are fractions: write {advice}.")


@pytest.mark.parametrize(
    "override", ["samples=0", "outages.rate=-1", "demand.scale=2000", "demand.autocorrelation=1"]
)
def test_other_values_out_of_range_are_not_taken_for_percent(load, override):
    with pytest.raises(InputError, match=r"Give at (most|least) [\d,.]+, not -?\d+\.$"):
        load(SCENARIO, override)


def test_later_errors_know_the_line(load):
    for scenario in (load(), load_scenario(load(), ["seed=3"])):
        error = scenario.error(("renewables", 0, "bus"), "No such bus.")
        assert str(error).endswith("study.yaml:8: renewables[0].bus: No such bus.")


def test_a_mapping_is_read_but_not_changed():
    given = {"network": {"source": "case30"}, "demand": {"profile": np.array([0.5, 1.0])}}
    assert list(load_scenario(given, ["demand.scale=2"]).demand.profile) == [0.5, 1.0]
    assert list(given["demand"]) == ["profile"]


def test_the_published_schema_is_current():
    published = (ROOT / "docs" / "scenario.schema.json").read_text()
    remedy = "python -m mcsim.scenario.json_schema > docs/scenario.schema.json"
    assert json.loads(published) == json.loads(json_schema()), remedy


def test_the_schema_accepts_the_examples_and_flags_a_misspelling():
    validator = jsonschema.Draft202012Validator(json.loads(json_schema()))
    examples = sorted((ROOT / "scenarios").glob("*.yaml"))
    assert examples
    for path in examples:
        validator.validate(parse_yaml(path.read_text("utf-8"), path.name).data)
    assert not validator.is_valid(parse_yaml(SCENARIO.replace("bus", "bsu"), "").data)
