"""Studies with added loads and a carbon price."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mcsim
from mcsim import InputError
from mcsim.study.review.wording import overview_lines
from mcsim.study.study import Study
from tests.support.reviews import warnings_of
from tests.support.small import simplify, write_study

YEARS = "years=[2030, 2032, 2040]"
RATES = "emissions=[{generators: [1], t_per_mwh: 1}, {generators: [2, 3], t_per_mwh: 0.4}]"
CENTRE = "{name: Centre, bus: 7, mw: 30, from_year: 2032, curtail_above: 70}"
PLAN = [
    *(YEARS, RATES, "samples=4", "carbon_price={2030: 10, 2040: 60}"),
    f"loads=[{CENTRE}, {{name: Works, bus: 1, mw: 8, profile: [1, 0, 0.5, 1], until_year: 2032}}]",
]


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planned")
    with pytest.MonkeyPatch.context() as patch:
        simplify(patch)
        return mcsim.run(write_study(folder), out=folder / "results", overrides=PLAN, workers=1)


def load(keys):
    return f"loads=[{{name: New, bus: 2, {keys}}}]"


def added_mw(scenario, *overrides):
    return Study.of(scenario, overrides).sampler.loads.mw[0]


def test_loads_and_carbon_leave_every_other_draw_as_it_was(scenario):
    common = [
        YEARS,
        "samples=4",
        "sampling.method=sobol",
        "demand={profile: [1, 1, 1, 1], growth: 0.02, file: null, column: null}",
    ]
    before, after = (mcsim.sample(scenario, overrides=[*more, *common]) for more in ([], PLAN))
    xr.testing.assert_equal(before[["available", "online"]], after[["available", "online"]])
    added = (after.demand - before.demand).isel(sample=3)
    assert_allclose(added.sel(bus=7), [0] * 4 + [30] * 8, atol=1e-12)
    assert_array_equal(added.sel(bus=1), [8, 0, 4, 8] * 2 + [0] * 4)
    assert_array_equal(added.sel(bus=2), 0)
    assert_allclose(after.carbon_price.isel(sample=0), np.repeat([10, 20, 60], 4))


def test_the_figures_are_those_of_the_cube(planned):
    cube, figures = planned.cube.compute(), planned.figures

    def mean(values):
        return float(values.sum() / cube.sizes["sample"])

    carbon = mean(cube.carbon_price * (cube.dispatch * [1, 0.4, 0.4]).sum("generator"))
    fuel = mean(cube.dispatch * [10, 25, 60] + cube.dispatch**2 * [0.01, 0.02, 0.05])
    curtailed, shed = mean(cube.curtailed_demand), mean(cube.shed)
    expected = {
        "carbon_cost": carbon,
        "cost": fuel + carbon,
        "carbon_share": carbon / (fuel + carbon),
        "demand_mwh": mean(cube.demand),
        "price": mean(cube.demand * cube.price) / mean(cube.demand),
        "curtailed_demand_mwh": curtailed,
        "eue_mwh": shed,
        "lole_hours": mean(cube.shed.sum("bus") > 1e-4),
        "total_cost": fuel + carbon + 70 * curtailed + 10_000 * shed,
    }
    assert {name: figures[name].mean for name in expected} == pytest.approx(expected)
    assert ((cube.curtailed_demand.sel(bus=7) > 1) & (cube.shed.sum("bus") == 0)).any()
    by_bus = pd.read_csv(planned.folder / "yearly_bus.csv").groupby("bus").curtailed_demand_mwh
    assert by_bus.sum().to_dict() == pytest.approx({1: 0, 2: 0, 7: curtailed})


def test_a_study_without_them_has_none_of_their_keys_or_outputs(reference):
    assert not {"loads", "carbon_price"} & {*reference.run["scenario"], *reference.run["overview"]}
    assert not {"carbon_price", "curtailed_demand"} & set(reference.cube)
    assert not {"carbon_cost", "carbon_share", "curtailed_demand_mwh"} & set(reference.figures)


def test_a_comparison_with_a_study_without_them_counts_them_from_zero(planned, reference):
    table = mcsim.compare(reference, planned).table.loc[["carbon_cost", "curtailed_demand_mwh"]]
    assert_array_equal(table["a"], 0)
    assert_allclose(table["difference"], [planned.figures[name].mean for name in table.index])


def test_one_model_serves_every_year_and_the_overview_counts_the_loads(scenario, planned):
    assert not Study.of(scenario, PLAN).sampler.epochs
    years = planned.run["overview"]["years"]
    assert [year["peak_mw"] for year in years] == pytest.approx([208, 238, 230])
    assert [year["energy_mwh"] for year in years] == pytest.approx([660, 780, 760])
    lines = overview_lines(planned.run)
    assert "'Centre': 30 MW at bus 7 from 2032, curtailed above 70 $/MWh." in lines["Demand"][-2]
    assert lines["Carbon"][0].startswith("10 $/t in 2030, 20 $/t in 2032, 60 $/t in 2040")


def test_explain_names_the_carbon_price_and_the_curtailment(planned):
    curtailed = planned.cube.curtailed_demand.sum("bus").sel(time="2040").compute()
    worst = curtailed[curtailed.argmax(...)]
    text = repr(planned.explain(str(worst.time.dt.strftime("%F %R").item()), int(worst.sample)))
    assert "Carbon costs 60" in text
    assert "Demand curtailed, 30" in text


def test_a_changed_cube_keeps_its_curtailable_loads_and_takes_its_own_carbon_price(
    scenario, planned
):
    other = [*PLAN, "carbon_price=5"]
    inputs = mcsim.sample(scenario, overrides=other).isel(time=slice(2, None)).compute()
    inputs["carbon_price"] = planned.cube.carbon_price.isel(sample=0, drop=True)
    names = ["cost", "curtailed_demand", "shed", "price"]
    cube = mcsim.evaluate(scenario, inputs, overrides=other)[names].compute()
    xr.testing.assert_allclose(cube, planned.cube[names].sel(time=cube.time).compute(), atol=1e-6)
    with pytest.raises(InputError, match="curtail_above, so the cube's time must hold hours"):
        mcsim.evaluate(scenario, inputs.assign_coords(time=range(10)), overrides=other)


def test_a_load_follows_a_column_or_the_hours_of_a_day(scenario):
    time = pd.date_range("2024-05-11", periods=28, freq="h")
    pd.DataFrame({"time": time, "Site (kW)": 1000 * np.arange(1, 29)}).to_csv(
        "site.csv", index=False
    )
    assert_allclose(added_mw(scenario, load("mw: 10, column: load")), [6, 7, 9, 10])
    assert_allclose(added_mw(scenario, load("mw: 8, file: site.csv")), [2, 4, 6, 8])
    later = load("mw: file, file: site.csv, start: 2024-05-12")
    assert_allclose(added_mw(scenario, later), [25, 26, 27, 28])
    daily = load(f"mw: 2, profile: {[hour / 10 for hour in range(24)]}")
    days = "demand.file=site.csv", "demand.column=null"
    assert_allclose(added_mw(scenario, daily, *days), np.arange(28) % 24 / 5)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["loads=[{name: New, bus: 3, mw: 1}]"], r"loads\[0\].bus: .* no bus 3"),
        ([load("mw: -1")], r"loads\[0\].mw"),
        ([load("mw: file")], "Give file or column too"),
        ([load("mw: 1, profile: [1, 2]")], "2 factors, but the study has 4 hours"),
        ([load("mw: 1, profile: [1e300]")], "takes the load above"),
        ([load("mw: 1, profile: [1], column: load")], "either profile, or file"),
        ([load("mw: 1, column: lod")], r"loads\[0\]: .*'lod'"),
        ([load("mw: 1, column: load"), "demand=null"], "no file with this column"),
        ([load("mw: 1, start: 2030-01-01")], "give from_year instead"),
        ([load("mw: 1, from_year: 2030")], "the scenario lists none"),
        ([load("mw: 1, to_year: 2030")], "Give from_year or until_year"),
        ([load("mw: 1, from_year: 30")], "at least 1900, not 30"),
        (["standard=2.4"], "The keys here are 'lole_hours'"),
        ([load("mw: 1, curtail_above: 10000")], "firm demand would be shed"),
        ([f"loads=[{CENTRE}, {CENTRE}]"], "Two entries are named 'Centre'"),
        (["carbon_price=50"], "carbon_price: No unit has an emission rate"),
        ([RATES, "carbon_price=-5"], "carbon_price"),
        ([RATES, "carbon_price={}"], "carbon_price"),
        ([RATES, "carbon_price={30: 5}"], "carbon_price"),
    ],
)
def test_a_faulty_entry_is_refused_by_its_key(scenario, overrides, message):
    with pytest.raises(InputError, match=message):
        Study.of(scenario, overrides)


@pytest.mark.parametrize(
    ("words", "slip", "mended"),
    [
        ("MW, not kW", [load("mw: 30000")], load("mw: 30")),
        ("set mw to 1", [load("mw: 2, profile: [80]")], "loads[0].mw=1"),
        ("the load has no file", [load("mw: 2, sheet: A")], "loads[0].sheet=null"),
        ("no study year lies there", [YEARS, load("mw: 2, from_year: 2041")], "years=[2030, 2041]"),
        (
            "write from_year: 2031 instead",
            [YEARS, "network.generators.retire=[{generator: 2, until_year: 2030}]"],
            "network.generators.retire[0].from_year=2030",
        ),
        ("used in 2030 too", [YEARS, RATES, "carbon_price={2032: 9}"], "carbon_price={2031: 0}"),
        ("pay nothing", [RATES, "emissions[1].generators=[2]", "carbon_price=9"], RATES),
    ],
)
def test_a_slip_gives_one_warning_and_its_remedy_none(scenario, words, slip, mended):
    [warning] = warnings_of(scenario, *slip)
    assert words in warning
    assert not warnings_of(scenario, *slip, mended)
