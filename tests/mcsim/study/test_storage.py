"""What a planner is told of stores before the run: refusals, warnings and the overview."""

import json
import re
import warnings

import pandapower as pp
import pytest
import yaml

import mcsim
from mcsim.cli.preview import overview_rows
from mcsim.errors import recorded_warnings
from mcsim.study.study import Study
from tests.support.cases import case_text, write_case
from tests.support.samplers import write_series

S = "storage[0]."
NO_FORESIGHT, BIDS = "foresight.hours=0", S + "bids={charge_below: 12, discharge_above: 25}"
LAKE = "storage=[{name: b, bus: 3, power_mw: 50, charge_mw: 0, energy_mwh: 5000, inflow: 20}]"
YEAR = f"demand.profile={[1] * 2200}"
BETA = S + "inflow={kind: beta, alpha: 2, beta: 3}"
RIVER = S + "inflow={kind: profile, file: river.csv}"
OTHERS = (
    "{generator: 1, mttf_hours: 90, mttr_hours: 9}, {generator: 2, mttf_hours: 9, mttr_hours: 0}"
)


def reviewed(scenario, *overrides):
    with recorded_warnings() as given, warnings.catch_warnings():
        warnings.simplefilter("ignore", mcsim.InputWarning)
        return Study.of(scenario, overrides), given


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Two days of 150.5 MW of load, two units of 200 MW, and a battery of 50 MW and 200 MWh."""
    monkeypatch.chdir(tmp_path)
    write_series(tmp_path / "river.csv", "2024-01-01", mw=[40] * 24 + [0] * 24)
    scenario = {
        "network": {"source": write_case(tmp_path)},
        "demand": {"start": "2024-01-01", "profile": [1] * 48},
        "storage": [{"name": "b", "bus": 3, "power_mw": 50, "energy_mwh": 200}],
    }
    return lambda *overrides: reviewed(scenario, *overrides)


WIND = "renewables=[{name: b, bus: 2, capacity_mw: 9, distribution: {kind: weibull, scale_ms: 8}}]"
MANY = [{"name": f"s{k}", "bus": 3, "power_mw": 1, "energy_mwh": 4} for k in range(10)]
REFUSED = [
    ([S + "charge_efficiency=92"], "charge_efficiency: .* write 0.92 for 92%"),
    ([S + "loss_per_hour=5"], "loss_per_hour: .* write 0.05 for 5%"),
    ([S + "target=50"], "target: .* write 0.5 for 50%"),
    ([f"{S}target={[0.5] * 11}"], "target has 11 shares. Give one, or twelve"),
    ([f"{S}target={[0.5] * 12}", "demand.start=null"], "target: .* Give demand.start"),
    ([S + "bus=9"], "bus: case has no bus 9. Its buses are 1 to 3"),
    ([WIND], "name: A renewable is called 'b' too"),
    ([S + "name=1"], "name: Generator 1 is called '1' too"),
    ([S + "name=7"], "name: A name that is a number"),
    (["storage[1]={name: b, bus: 1, power_mw: 1, energy_mwh: 1}"], "Two entries are named 'b'"),
    ([S + "efficiency=0.9"], "efficiency: There is no such key. Give charge_efficiency and"),
    ([S + "round_trip=0.9"], "round_trip: .* Their product is the round trip"),
    ([S + "capacity_mw=9"], "capacity_mw: .* Give power_mw for the most"),
    ([S + "energy_kwh=9"], "energy_kwh: .* energy in MWh"),
    ([S + "duration_hours=4"], "duration_hours: .* power_mw times the hours"),
    ([S + "charge_eff=0.9"], "Did you mean 'charge_efficiency'"),
    ([S + "inflow=5000"], "inflow: A mean of 5,000 MW is more in one hour than the store holds"),
    ([BETA, S + "inflow_scale_mw=5000"], "inflow: A mean of 2,000 MW"),
    ([S + "inflow=river.csv"], "inflow: .* such as {kind: profile, file: river.csv}"),
    ([BETA, S + "inflow.autocorrelation=0.9"], "beside inflow, as inflow_autocorrelation"),
    ([RIVER, S + "inflow_autocorrelation=0.9"], "inflow_autocorrelation needs an inflow with"),
    (["correlations=[{between: [b, c], value: 0.5}]"], "no store with a varying inflow"),
    ([BIDS], "bids: .* set foresight.hours to 0"),
    ([NO_FORESIGHT, S + "bids={charge_below: 9, discharge_above: 5}"], "Swap them"),
    ([NO_FORESIGHT, S + "bids={discharge_above: 5}"], "Give bids.charge_below"),
    ([NO_FORESIGHT, S + "bids={charge_below: 1e4, discharge_above: 2e4}"], "would be shed"),
    (["foresight=0"], "foresight: {hours: 0}"),
    (["foresight=24"], "foresight: {hours: 24}"),
    (["foresight=false"], "foresight: {hours: 0}"),
    (["foresight.hours=1000000"], "foresight.hours: Give at most 8,784"),
    ([YEAR, f"storage={MANY}", "foresight.hours=8760"], "within 2,000 together"),
    (["outages.units=[{generator: c, mttf_hours: 9, mttr_hours: 1}]"], "The stores are b"),
    (["model.architecture=relu"], "relu cannot be used with storage"),
]


@pytest.mark.parametrize(("overrides", "message"), REFUSED, ids=[m[:30] for _, m in REFUSED])
def test_bad_input_is_refused_with_its_remedy(study, overrides, message):
    with pytest.raises(mcsim.InputError, match=message):
        study(*overrides)


# The start of the warning, the study that gives it, and the change that the warning advises.
SLIPS = [
    (
        S + "energy_mwh: 50 MWh is less",
        [S + "power_mw=200", S + "energy_mwh=50"],
        S + "power_mw=50",
    ),
    (S + "energy_mwh: 200,000 MWh looks like kWh", [S + "energy_mwh=2e5"], S + "energy_mwh=200"),
    (S + "energy_mwh: 5,000,000 MWh looks", [LAKE, S + "energy_mwh=5e6"], S + "energy_mwh=5000"),
    (S + "power_mw: 50,000 MW looks", [S + "power_mw=5e4", S + "energy_mwh=2e5"], LAKE),
    (S + "charge_efficiency: This", [S + "charge_efficiency=0.08"], S + "charge_efficiency=0.92"),
    (S + "loss_per_hour: 0.5 means", [S + "loss_per_hour=0.5"], S + "loss_per_hour=0.005"),
    (S + "inflow.error: 1 means", [RIVER, S + "inflow.error=1"], S + "inflow.error=0.01"),
    (S + "charge_mw: The store can neither", [S + "charge_mw=0"], S + "inflow=5"),
    (S + "inflow: At least 65% of this must overflow", [S + "inflow=150"], S + "power_mw=100"),
    ("storage[0]: With neither foresight", [LAKE, NO_FORESIGHT], S + "bids.discharge_above=20"),
    (
        S + "bids.discharge_above: Demand is shed",
        [NO_FORESIGHT, BIDS, S + "bids.discharge_above=1e4"],
        S + "bids.discharge_above=9000",
    ),
    (
        S + "target: The store aims for 200 MWh after hour 48 of the study year, but can hold at "
        "most 148 MWh",
        [S + "charge_mw=1", S + "target=1"],
        S + "target=0.74",
    ),
    (S + "target: The store aims", [S + "charge_mw=1", S + "loss_per_hour=0.05"], S + "target=0"),
    (S + "target: The store aims", [LAKE, RIVER, S + "target=0.8"], S + "target=0.69"),
    (
        S + "target: The store lasts 1,000 hours, but sees only 192",
        [LAKE, YEAR, S + "energy_mwh=5e4"],
        f"{S}target={[0.5] * 12}",
    ),
]
UNUSED = [
    ("foresight", ["storage=null", "foresight.hours=24"], LAKE),
    ("crosscheck.windows", ["storage=null", "crosscheck.windows=3"], LAKE),
    ("crosscheck.windows", [NO_FORESIGHT, "crosscheck.windows=3"], "foresight.hours=24"),
    (
        "foresight.lookahead_hours",
        ["foresight={hours: 0, lookahead_hours: 6}"],
        "foresight.hours=9",
    ),
    (S + "target", [NO_FORESIGHT, S + "target=0.8"], "foresight=null"),
    (S + "inflow_scale_mw", [LAKE, S + "inflow_scale_mw=30"], BETA),
    (S + "inflow_scale_mw", [RIVER, S + "inflow_scale_mw=30"], S + "inflow.rated_mw=40"),
    (
        S + "inflow_scale_mw",
        [S + "inflow={kind: truncated_exponential, scale_mw: 9}", S + "inflow_scale_mw=30"],
        S + "inflow_scale_mw=null",
    ),
    (S + "charge_efficiency", [LAKE, S + "charge_efficiency=0.9"], S + "charge_mw=9"),
    (S + "bids.charge_below", [LAKE, NO_FORESIGHT, BIDS], S + "bids.charge_below=null"),
]
SLIPS += [(f"{key}: This has no effect, since", study, remedy) for key, study, remedy in UNUSED]


@pytest.mark.parametrize(("start", "slip", "remedy"), SLIPS, ids=[s[0][:40] for s in SLIPS])
def test_a_slip_gives_one_warning_and_its_remedy_ends_it(study, start, slip, remedy):
    (warning,) = study(*slip)[1]
    assert warning.removeprefix("--set: ").startswith(start)
    assert study(*slip, remedy)[1] == []


SOUND = {
    "battery for a year": [YEAR, S + "loss_per_hour=0.001"],
    "reserve": [NO_FORESIGHT, "foresight.lookahead_hours=0"],
    "no power": [LAKE, S + "power_mw=0"],
    "no energy": [S + "energy_mwh=0"],
    "run of river": [LAKE, S + "energy_mwh=10", S + "inflow=45"],
    "hydrogen": [S + "energy_mwh=1e5", S + "charge_efficiency=0.7", S + "discharge_efficiency=0.5"],
    "room for a flood": [LAKE, S + "inflow=150", S + "initial=0"],
    "early water": [LAKE, RIVER, "foresight={hours: 12, lookahead_hours: 0}", S + "target=0.59"],
    "a year's window": [LAKE, YEAR, S + "energy_mwh=5e4", "foresight.hours=2200"],
    "history of inflow": [RIVER, S + "inflow.kind=history", "history.block_days=1"],
    "a rate for stores": [f"outages={{rate: 0.02, units: [{OTHERS}]}}"],
    "mostly hydro": [LAKE, S + "power_mw=1500", "demand.scale=10"],
    "hydro island": [LAKE, "network.branches.remove=[2, 3]"],
    "removed": ["storage=null"],
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_study_gives_no_warning(study, name):
    assert study(*SOUND[name])[1] == []


def rows_of(study):
    record = {"scenario": study.scenario.model_dump(mode="json"), **study.record}
    return [
        f"{topic} {line}".strip() for topic, line in overview_rows(json.loads(json.dumps(record)))
    ]


def test_the_overview_gives_each_store_and_how_they_are_operated(study):
    lake = "{name: lake, bus: 1, power_mw: 30, charge_mw: 0, energy_mwh: 3000, inflow: 12.5}"
    lossy = S + "charge_efficiency=0.9", S + "discharge_efficiency=0.8"
    both = *lossy, f"storage[1]={lake}", "outages.rate=0.02"
    assert rows_of(study(*both)[0])[1:6] == [
        "Capacity 400 MW in units: a reserve margin of 166% over the peak, not counting storage or "
        "outages.",
        "Storage 80 MW and 3,200 MWh (40 h) in 2 stores.",
        "50 MW and 200 MWh (4 h) in 'b', with a round trip of 72% and an outage rate of 2%.",
        "30 MW and 3,000 MWh (100 h) in 'lake', with no charging, a mean inflow of 12.5 MW and an "
        "outage rate of 2%.",
        "Optimised with perfect foresight over windows of up to 168 h, and 24 h beyond each.",
    ]
    assert rows_of(study(NO_FORESIGHT)[0])[-1] == "Without foresight: kept for shortfalls."
    assert rows_of(study(NO_FORESIGHT, BIDS)[0])[-1] == "Without foresight: run on bids."
    assert "1 run on bids, and 1 kept" in rows_of(study(*both, NO_FORESIGHT, BIDS)[0])[-2]


def test_a_study_without_stores_says_nothing_of_them(study):
    plain, _ = study("storage=null")
    assert "storage" not in plain.overview
    assert not re.search("stor", " ".join(rows_of(plain)), re.IGNORECASE)


def test_the_advice_on_matpowers_storage_can_be_followed(tmp_path):
    source = write_case(tmp_path, case_text("mpc.storage = [3 0 0 20 100 50 70];"))
    with pytest.raises(mcsim.InputError, match="Remove it from this file") as refusal:
        Study.of({"network": {"source": source}})
    entry = yaml.safe_load(re.search("{.*}", str(refusal.value))[0])
    mended, given = reviewed({"network": {"source": write_case(tmp_path)}, "storage": [entry]})
    assert (len(mended.system.stores), given) == (1, [])


def test_the_advice_on_pandapowers_storage_can_be_followed():
    net = pp.create_empty_network()
    first, second = pp.create_bus(net, 110), pp.create_bus(net, 110, index=7)
    pp.create_impedance(net, first, second, 0, 0.1, 100)
    pp.create_load(net, second, 50)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=99), "ext_grid", 40)
    limits = {"controllable": True, "min_p_mw": -30, "max_p_mw": 20}
    pp.create_storage(net, second, 0, 100, soc_percent=40, min_e_mwh=20, **limits)
    pp.create_poly_cost(net, 0, "storage", -60)
    pp.create_storage(net, first, -4, 16)
    pp.create_storage(net, first, 0, 16)
    pp.create_storage(net, first, 1, 16, in_service=False)
    scenario = {"network": {"source": net}, "demand": {"profile": [1, 1]}}
    before, (warning,) = reviewed(scenario)
    assert "without running empty: storage:0, storage:1" in warning

    *notes, unsized = (note for note in before.notes if "no state of charge" in note)
    assert "does not give its power_mw or efficiencies" in unsized
    retire = [yaml.safe_load(re.search(r"list (\S+) under", note)[1]) for note in notes]
    entries = [yaml.safe_load(re.search("{.*}", note)[0]) for note in notes]
    after, given = reviewed(scenario | {"storage": entries}, f"network.generators.retire={retire}")
    assert given == []
    assert [note for note in after.notes if "no state of charge" in note] == [unsized]
    figures = [
        (s.bus, s.power_mw, s.charge_mw, s.energy_mwh, s.initial) for s in after.system.stores
    ]
    assert figures == [(7, 30, 20, 80, 0.25), (0, 4, 4, 16, 0.5)]
