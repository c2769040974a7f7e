"""Each slip gets one warning that names its key, and the same study without the slip gets none."""

import re
import shutil
from pathlib import Path

import pandapower as pp
import pandapower.networks
import pytest
import yaml

import mcsim
from mcsim.study.study import Study
from tests.support import weather
from tests.support.cases import branch, bus, dcline, gen, polynomial, solve, write_case
from tests.support.reviews import NEW, warnings_of
from tests.support.samplers import write_series

ROOT = Path(__file__).parents[3]

FILE = "demand={file: load.csv, column: mw}"
WIND = "renewables=[{name: w, bus: 2, capacity_mw: 90, distribution: {kind: weibull, scale_ms: 8}}]"
GAS = "fuels=[{name: gas, generators: [2], noise: 0.1}]"
EXPONENTIAL = "renewables[0].distribution={kind: truncated_exponential, scale_mw: 30}"
PROFILE = "renewables[0].distribution={kind: profile, file: load.csv, column: mw}"
UNITS = ", ".join(f"{{generator: {n}, mttf_hours: 900, mttr_hours: 20}}" for n in (1, 2))


@pytest.fixture
def review(tmp_path, monkeypatch):
    """The warnings of a study of 150.5 MW of load at bus 3, and two units of 200 MW."""
    monkeypatch.chdir(tmp_path)
    write_series(tmp_path / "load.csv", "2024-01-01", mw=[60, 80] * 12, other=[5, 4] * 12)

    def review(*overrides, **tables):
        return warnings_of({"network": {"source": write_case(tmp_path, **tables)}}, *overrides)

    return review


# The start of the warning, the study that gives it, and the change that the warning advises.
SLIPS = [
    (
        "demand.profile: Demand peaks at 22,575 MW, against 400 MW of units. A profile holds",
        ["demand.profile=[120, 150]"],
        "demand.profile=[0.8, 1]",
    ),
    (
        "network.generators.add[0].max_mw: 50,000 MW looks like kW",
        [NEW, "network.generators.add[0].max_mw=50000"],
        "network.generators.add[0].max_mw=50",
    ),
    (
        "renewables[0].distribution.scale_mw: 30,000 MW looks like kW",
        [WIND, EXPONENTIAL, "renewables[0].distribution.scale_mw=30000"],
        "renewables[0].distribution.scale_mw=30",
    ),
    (
        "network.generators.add[0]: 'New' never fails",
        [NEW, f"outages.units=[{UNITS}]"],
        f"outages.units=[{UNITS}, {{generator: New, mttf_hours: 900, mttr_hours: 0}}]",
    ),
    ("demand.scale: Demand peaks at 16,555", ["demand.scale=110"], "demand.scale=1.1"),
    ("demand.scale: Demand peaks at only 15.05", ["demand.scale=0.1"], "demand.scale=1.1"),
    (
        "demand.profile: Demand peaks at only",
        [f"demand.profile={[0.04] * 25}"],
        f"demand.profile={[1] * 25}",
    ),
    (
        "demand.zones[0].scale: Demand peaks",
        ["demand.zones=[{buses: [3], scale: 105}]"],
        "demand.zones[0].scale=1.05",
    ),
    (
        "demand.zones[0].profile: Demand peaks",
        ["demand.zones=[{buses: [3], profile: [90, 100]}]"],
        "demand.zones[0].profile=[0.9, 1]",
    ),
    (
        "demand.growth: 0.5 means 50%",
        ["years=[2030, 2040]", "demand.growth=0.5"],
        "demand.growth=0.005",
    ),
    ("demand.noise: 1 means 100%", ["demand.noise=1"], "demand.noise=0.01"),
    ("demand.common_noise: 0.5 means", ["demand.common_noise=0.5"], "demand.common_noise=0.005"),
    ("fuels[0].noise: 2 means 200%", [GAS, "fuels[0].noise=2"], "fuels[0].noise=0.02"),
    ("fuels[0].mean: This makes", [GAS, "fuels[0].mean=120"], "fuels[0].mean=1.2"),
    (
        "precision.relative_error: 0.5 means 50%",
        ["precision={figure: cost, relative_error: 0.5, max_samples: 999}"],
        "precision.relative_error=0.005",
    ),
    (
        "emissions[0].t_per_mwh: 950 t/MWh looks like kg",
        ["emissions=[{generators: [1], t_per_mwh: 950}]"],
        "emissions[0].t_per_mwh=0.95",
    ),
    (
        "network.generators.add[0]: 'New' has no emission rate",
        [NEW, "emissions=[{generators: [1], t_per_mwh: 1}, {generators: [2], t_per_mwh: 0}]"],
        "emissions[1].generators=[2, New]",
    ),
    (
        "renewables[0].capacity_mw: 90,000 MW looks like kW",
        [WIND, "renewables[0].capacity_mw=90000"],
        "renewables[0].capacity_mw=90",
    ),
    *(
        (
            f"renewables[0].distribution.scale_ms: {cause}",
            [WIND, f"renewables[0].distribution.scale_ms={scale}"],
            "renewables[0].distribution.scale_ms=8.33",
        )
        for scale, cause in ((30, "30 m/s looks like km/h"), (0.35, "At 0.35 m/s"))
    ),
    (
        "renewables[0].distribution.error: 1 means 100%",
        [
            WIND,
            PROFILE,
            "renewables[0].distribution.rated_mw=80",
            "renewables[0].distribution.error=1",
        ],
        "renewables[0].distribution.error=0.01",
    ),
    (
        "renewables[0].capacity_mw: This has almost no effect",
        [WIND, EXPONENTIAL, "renewables[0].capacity_mw=300"],
        "renewables[0].distribution.scale_mw=100",
    ),
    (
        "network.branches.add[0].reactance_pu: 12 looks like ohms",
        ["network.branches.add=[{from_bus: 1, to_bus: 3, reactance_pu: 12}]"],
        "network.branches.add[0].reactance_pu=0.12",
    ),
    (
        "demand.growth: This counts from the first study year, so 2035 has no growth. To grow the "
        "load from 2024, set demand.scale to 1.243.",
        [FILE, "demand.growth=0.02", "years=[2035, 2040]"],
        "demand.scale=1",
    ),
    (
        "network: These buses have demand but no path to any supply",
        ["network.branches.remove=[2, 3]"],
        "network.branches.remove=[2]",
    ),
]

# The key without effect, the study, and the change that gives the key one.
UNUSED = [
    ("demand.growth", [FILE, "demand.growth=0.02", "years=[2035]"], "years=[2024, 2035]"),
    ("demand.growth", ["demand.growth=0.02"], "years=[2030, 2035]"),
    (
        "demand.zones[0]",
        ["demand.zones=[{buses: [1], scale: 300}]"],
        "demand.zones=[{buses: [1, 3], scale: 2}]",
    ),
    (
        "demand.peak_of",
        ["demand.peak_of=file"],
        "demand={file: load.csv, column: mw, peak_of: file}",
    ),
    ("demand.time_zone", ["demand.time_zone=UTC"], "demand.time_zone=null"),
    ("demand.column", [FILE, "demand.zones=[{buses: [3], column: other}]"], "demand.column=null"),
    ("demand.file", [FILE, "demand.zones=[{buses: [3], profile: [1]}]"], "demand.zones=null"),
    (
        "demand.profile",
        ["demand={profile: [1], zones: [{buses: [3], profile: [0.9]}]}"],
        "demand.profile=null",
    ),
    ("history.block_days", [FILE, "history.block_days=1"], "history.demand=true"),
    ("outages.sheet", ["outages.sheet=Units"], "outages.sheet=null"),
    ("outages.rate", [f"outages={{rate: 0.05, units: [{UNITS}]}}"], NEW),
    ("fuels[0]", ["fuels=[{name: gas, generators: [2]}]"], "fuels[0].mean=1"),
    (
        "fuels[0].per",
        ["fuels=[{name: gas, generators: [2], mean: 2, per: day}]"],
        "fuels[0].noise=0.1",
    ),
    (
        "fuels[0]",
        [NEW, GAS, "fuels[0].generators=[New]", "network.generators.add[0].cost.linear=0"],
        "fuels[0].generators=[New, 2]",
    ),
    ("sampling.replicates", ["sampling.replicates=8"], "sampling.method=sobol"),
    (
        "network.generators.add[0].min_mw",
        [NEW, "network.min_output=relax"],
        "network.min_output=respect",
    ),
    (
        "network.branches.rerate[0].limit_mw",
        ["network.branches.rerate=[{branch: 1, limit_mw: 9}]", "network.line_limits=false"],
        "network.line_limits=true",
    ),
]
SLIPS += [(f"{key}: This has no effect, since", study, remedy) for key, study, remedy in UNUSED]


@pytest.mark.parametrize(("start", "study", "remedy"), SLIPS, ids=[s[0][:40] for s in SLIPS])
def test_a_slip_gives_one_warning_and_its_remedy_ends_it(review, start, study, remedy):
    (warning,) = review(*study)
    assert warning.removeprefix("--set: ").startswith(start)
    assert review(*study, remedy) == []


def test_a_correlation_that_later_ones_override_has_no_effect(review):
    beta = {"bus": 2, "capacity_mw": 9, "distribution": {"kind": "beta", "alpha": 2, "beta": 3}}
    plants = f"renewables={[{'name': name} | beta for name in 'abc']}"
    pair, every = {"between": ["b", "a"], "value": 0.7}, {"between": list("abc"), "value": 0.4}
    (warning,) = review(plants, f"correlations={[pair, every]}")
    assert "correlations[0]: This has no effect" in warning
    assert review(plants, f"correlations={[every, pair]}") == []


def test_the_advised_scale_grows_the_load_from_the_files_year(review):
    (warning,) = review(FILE, "demand.growth=0.02", "years=[2035]")
    scale = float(re.search(r"demand.scale to ([\d.]+)", warning)[1])
    assert scale == pytest.approx(1.02**11, rel=1e-3)


@pytest.mark.parametrize(
    "study",
    [
        ["demand.scale=5"],
        ["demand={profile: [0.1, 0.15]}"],
        ["demand={profile: [80, 100], scale: 0.01}"],
        ["demand={growth: 0.1, noise: 0.2}", "years=[2030, 2060]"],
        [WIND, "renewables[0].capacity_mw=0"],
        [WIND, "renewables[0].bus=3", "network.branches.remove=[2, 3]"],
        [GAS, "network.generators.retire=[2]", "emissions=[{generators: [2], t_per_mwh: 1.2}]"],
        ["network.generators.add=[{name: H2, bus: 3, min_mw: -9, max_mw: 0, cost: {linear: 90}}]"],
    ],
)
def test_a_deliberate_study_gives_no_warning(review, study):
    assert review(*study) == []


def test_factors_may_be_mw_where_the_loads_are_shares_but_loads_may_not_be_kw(review):
    def buses(load):
        return [bus(1, kind=3), bus(2), bus(3, load)]

    assert review("demand.profile=[250, 300]", bus=buses(1)) == []
    (warning,) = review(bus=buses(150_500))
    assert "loads and units are in MW" in warning
    (warning,) = review(bus=buses(0))
    assert "has no load" in warning


@pytest.mark.parametrize(
    ("fixed_mw", "low", "high", "value", "expected"),
    [
        (0, -100, 0, 5000, "no fixed demand, only dispatchable loads: unit 3, with 100 MW"),
        (50, -100, 0, 5000, "has dispatchable loads: unit 3, with 100 MW"),
        (50, -100, 0, 8, None),  # A pump.
        (50, -100, 100, 40, None),  # Pumped storage, or a tie to a neighbour.
    ],
)
def test_matpowers_dispatchable_loads_are_named(review, fixed_mw, low, high, value, expected):
    given = review(
        bus=[bus(1, kind=3), bus(2), bus(3, fixed_mw)],
        gen=[gen(1, 200), gen(2, 200), gen(3, high, low)],
        gencost=[polynomial(10, 0), polynomial(30, 0), polynomial(value, 0)],
    )
    assert [expected in warning for warning in given] == [True] * bool(expected)


def test_pandapowers_controllable_loads_are_named_but_not_its_exports_or_stores():
    net = pp.create_empty_network()
    pp.create_load(net, pp.create_bus(net, 110), 50)
    flexible = {"controllable": True, "min_p_mw": 0, "max_p_mw": 30}
    pp.create_gen(net, 0, 0, slack=True, **flexible)
    pp.create_ext_grid(net, 0, min_p_mw=-80, max_p_mw=0)
    pp.create_storage(net, 0, 0, 100, **flexible)
    for table, cost in (("gen", 10), ("ext_grid", 40), ("storage", -60)):
        pp.create_poly_cost(net, 0, table, cost)
    study = {"network": {"source": net}, "demand": {"profile": [1, 1]}}
    assert warnings_of(study) == []

    net.storage["min_p_mw"] = -30
    (warning,) = warnings_of(study)
    assert "without running empty: storage:0" in warning
    mended = "network.generators.resize=[{generator: 'storage:0', max_mw: 0}]"
    pp.create_poly_cost(net, pp.create_load(net, 0, 30, **flexible), "load", -5)
    (warning,) = warnings_of(study, mended)
    assert "dispatchable loads: unit load:1, with 30 MW" in warning


def test_a_two_way_dc_line_with_a_loss_gives_a_warning(review):
    lines = [branch(1, 2), branch(2, 3)]
    (warning,) = review(branch=lines, dcline=[dcline(1, 3, -50, 50, loss=0.02)])
    assert "turns into a gain" in warning
    one_way = [dcline(*ends, 0, 50, loss=0.02) for ends in ((1, 3), (3, 1))]
    assert review(branch=lines, dcline=one_way) == []


@pytest.mark.parametrize("case", ["case89pegase", "case145", "case1354pegase"])
def test_pandapowers_stand_in_for_no_rating_is_named(case):
    (warning,) = warnings_of({"network": {"source": case}})
    assert "rated 99.999 MVA" in warning
    assert warnings_of({"network": {"source": case, "line_limits": False}}) == []


def test_without_the_stand_in_case89pegase_costs_what_matpowers_file_does():
    net = pandapower.networks.case89pegase()
    net.trafo.loc[net.trafo.sn_mva.round(3) == 99.999, "max_loading_percent"] = 0
    answer = solve(Study.of({"network": {"source": net}}).grid)
    assert (answer.cost, answer.shed) == pytest.approx((5733.37, 0), abs=0.01)


def test_a_warning_reaches_check_run_and_run_json_without_its_folder(scenario, command):
    scenario.write_text(scenario.read_text().replace("noise: 0.05", "noise: 0.05, growth: 0.02"))
    printed = [command(verb, scenario).err for verb in ("check", "run")]
    (warning,) = mcsim.open_results("results/small").warnings
    assert warning.startswith("small.yaml:2: demand.growth: This has no effect")
    assert printed == [f"Warning: {warning}\n"] * 2


@pytest.mark.parametrize("path", sorted(ROOT.glob("scenarios/*.yaml")), ids=lambda path: path.stem)
def test_the_examples_give_no_warning(path, tmp_path, request):
    folder = shutil.copytree(path.parent, tmp_path / "scenarios")
    for name in yaml.safe_load(path.read_text("utf-8")).get("downloads", ()):
        shutil.copy(next(request.getfixturevalue("shared_data").rglob(name)), folder / "data")
    assert warnings_of(folder / path.name) == []


@pytest.mark.parametrize("page", ["scenarios.md", "uncertainty.md", "grids.md"])
def test_the_manuals_examples_give_no_warning(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    shape = [20 + hour % 24 * 10 for hour in range(8784)]
    headings = ["Ontario Demand", "Total", "North", "City", "K2WIND"]
    columns = dict.fromkeys(headings, shape) | {"ARMOW": [mw % 200 for mw in shape]}
    for name in ("PUB_Demand_2024", "zones", "wind"):
        write_series(tmp_path / f"data/{name}.csv", "2024-01-01", **columns)
    for name in ("forecast", "smelter"):
        write_series(tmp_path / f"data/{name}.csv", "2030-01-01", load=shape[:24])
    if page == "uncertainty.md":
        celsius = [mw / 5 - 15 for mw in shape]
        write_series(tmp_path / "data/temperature.csv", "2024-01-01", C=celsius)
        years = weather.record([2014, 2015, 2016])
        weather.write(tmp_path / "data/load_years.csv", years)
        weather.write(tmp_path / "data/wind_years.csv", years / 100)
    (tmp_path / "data/units.csv").write_text("generator,mttf_hours,mttr_hours\ngen:1,900,20\n")
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    for block in blocks:
        assert warnings_of({"network": {"source": "case30"}} | yaml.safe_load(block)) == [], block
