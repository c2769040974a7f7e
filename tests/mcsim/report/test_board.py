"""What the report opens with, and its panels on the years, technologies and the worst week."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PolyCollection
from numpy.testing import assert_allclose

import mcsim
from mcsim.analysis.synopsis import Synopsis
from mcsim.cli.summaries import show_results
from mcsim.estimates.estimate import Estimate
from mcsim.estimates.period import Period
from mcsim.report import technologies
from mcsim.report.generation import by_technology
from mcsim.report.headlines import headlines
from mcsim.report.outlook import outlook
from mcsim.report.standard import judgements
from mcsim.report.zones import zones
from mcsim.scenario.loading import load_scenario
from tests.support.reports import TRIANGLE, Page, daily_shape, run, wind

SPIKE = 24 * 9 + 18


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    """Two fortnights of coal, gas and wind. Only the tenth evening of the second falls short."""
    profile = daily_shape(14)
    profile[SPIKE] = 2.6
    grid = (
        TRIANGLE.replace("2 2   0 0 0 0 1", "2 2  10 0 0 0 2")
        + "mpc.genfuel = {'coal'; 'ng'; 'oil'};"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mcsim.report.page.write_report", lambda *_: None)
        patch.setattr("mcsim.tally.layout.SPAN_ROWS", 2_000)  # The week then spans several parts.
        return run(
            tmp_path_factory.mktemp("plan"),
            grid,
            demand={
                "profile": profile,
                "start": "2030-03-01",
                "noise": 0.05,
                "scale": 0.5,
                "growth": 0.1,
            },
            years=[2030, 2035],
            network={"generators": {"retire": [{"generator": 3, "from_year": 2035}]}},
            renewables=[wind("North wind")],
            loads=[{"name": "Smelter", "bus": 3, "mw": 5, "curtail_above": 500}],
            emissions=[{"generators": [1, 2, 3], "t_per_mwh": 0.5}],
            carbon_price=10,
            standard={"lole_hours": 0.5},
            output={"cube": False},
            samples=20,
        )


def test_the_opening_gives_the_peak_the_margin_and_the_year_that_fails(plan):
    cards = {card.title: card.value for card in headlines(Synopsis(plan))}
    peak = 160 * 2.6 * 0.5 * 1.1**5 + 5
    assert cards["Peak demand in 2035"] == f"{peak:.0f} MW"
    assert cards["Reserve margin in 2035"] == f"{100 * (400 / peak - 1):.1f}%"
    assert cards["Time short of supply (LOLE) in 336 hours of 2035"] == "1 h"


def test_carbon_and_curtailed_demand_are_told(plan, capsys):
    show_results(plan)
    terminal, page = " ".join(capsys.readouterr().out.split()), Page(plan._repr_html_()).text
    share = 10 * plan.figures["emissions_t"].mean / plan.figures["cost"].mean
    assert all(f"makes {100 * share:.0f}% of it" in text for text in (terminal, page))
    assert "Curtailed demand" in terminal
    assert "Loads that give way at a price went without" in page


def test_a_bad_year_is_the_nineteenth_of_twenty_in_the_hardest_year(plan):
    table = outlook(Synopsis(plan))
    row = next(row for row in table.rows if row[0] == "Energy not served")
    eue = np.sort(plan.totals("eue_mwh", 2035))
    shown = [float(cell.removesuffix(" MWh")) for cell in row[1:]]
    assert shown == pytest.approx([eue.mean(), eue[-2], eue[-1]], abs=0.2 * eue.std())


def test_a_part_of_a_year_can_miss_the_standard_but_not_meet_it(plan, capsys):
    show_results(plan)
    for text in " ".join(capsys.readouterr().out.split()), Page(plan._repr_html_()).text:
        assert "The standard of 0.5 h short of supply a year is missed in 2035." in text
        assert "It is not judged in 2030, since the study covers only part of the year." in text


@pytest.mark.parametrize(
    ("estimate", "short", "samples", "standing"),
    [
        ((1.0, 0.2, 0.6, 1.4), 30, 100, "met in every study year."),
        ((2.0, 0.3, 1.4, 2.6), 30, 100, "not settled"),
        ((2.6, 0.3, 2.0, 3.2), 30, 100, "not settled"),
        ((3.0, 0.2, 2.6, 3.4), 30, 100, "missed in every study year."),
        ((1.0, np.nan, np.nan, np.nan), 1, 1, "not settled"),
        ((0.1, 0.1, 0.0, 0.5), 1, 100, "probably met"),
        ((0.0, 0.0, 0.0, 260.0, 260.0), 0, 100, "probably met"),
        ((0.0, 0.0, 0.0, 1200.0, 1200.0), 0, 20, "not settled"),
    ],
)
def test_a_standard_is_judged_by_the_interval(plan, estimate, short, samples, standing):
    changes = {
        "scenario": plan.run["scenario"] | {"standard": {"lole_hours": 2.4}},
        "statistics": plan.run["statistics"] | {"samples": samples},
    }
    figures = {
        "lole_hours": Estimate(*estimate),
        "shortfall_probability": Estimate(short / samples, 0, 0, 1),
    }
    study = Synopsis(mcsim.Results(plan.folder, plan.run | changes))
    study.period, study.in_year = Period({2030: 8760, 2035: 8760}), lambda _, name: figures[name]
    (judgement,) = judgements(study)
    assert f"a year is {standing}" in judgement.title


def test_a_standard_needs_a_limit():
    with pytest.raises(mcsim.InputError, match="Give a limit"):
        load_scenario({"network": {"source": "case9"}, "standard": {}})


def test_the_worst_week_is_centred_on_the_shortfall_and_its_layers_meet_demand(plan):
    hours = plan._archive["week/hours"]
    assert hours.tolist() == list(range(24 * (14 + 6), 24 * (14 + 13)))
    above, below = plan.plot.week().axes
    system = plan.hourly("system")["mean"].unstack().iloc[hours]
    top = [c for c in above.collections if isinstance(c, PolyCollection)][-1].get_paths()[0]
    x, y = top.vertices.T
    at_edges = pd.Series(y).groupby(x).max().to_numpy()
    demand = system["demand"].to_numpy()
    assert_allclose(at_edges[1:-1], np.maximum(demand[1:], demand[:-1]))
    assert_allclose([bar.get_height() for bar in below.patches], 100 * system["shortfall"])


def test_the_mix_is_by_technology_and_its_years_are_the_tables(plan):
    by_hour, by_year = plan.plot.mix().axes
    names = [text.get_text() for text in by_hour.get_legend().get_texts()]
    assert names == ["Wind", "Oil", "Gas", "Coal"]
    coal = [plan.elements("generator", year).at[1, "energy_mwh"] for year in plan.years]
    assert by_year.get_ylabel() == "Energy (GWh)"
    assert_allclose([bar.get_height() for bar in by_year.containers[0]], np.divide(coal, 1e3))


def test_the_tables_give_each_end_of_the_plan_and_each_zone(plan):
    study = Synopsis(plan)
    rows = {row[0]: row for row in by_technology(study).rows}
    assert (rows["Oil"][1], rows["Oil"][4]) == ("10", "0")
    for at, year in (2, 2030), (5, 2035):
        coal = plan.elements("generator", year).at[1, "energy_mwh"]
        assert float(rows["Coal"][at].split()[0]) == pytest.approx(coal / 1e3, rel=0.01)
    table, expected = zones(study), plan.elements("zone", 2035)
    assert table.title.endswith("of 2035")
    for name, *cells in table.rows:
        price = cells[table.headings.index("Price ($/MWh)") - 1].split()[0]
        assert float(price) == pytest.approx(expected.at[name, "price"], rel=0.02)
    assert len(table.rows) == 2


def test_a_family_of_technologies_has_shades_of_one_colour():
    colours = technologies.colours(["solar PV", "Gas turbine", "Fusion", "CCGT", "Hard coal"])
    assert list(colours) == ["Hard coal", "CCGT", "Gas turbine", "Fusion", "solar PV"]
    assert len(set(colours.values())) == 5
    assert colours["CCGT"] == technologies.colours(["Gas"])["Gas"]


def test_the_trend_and_the_buses_that_shed_are_the_yearly_figures(plan):
    lole = plan.plot.trend().axes[1].lines[0]
    expected = plan.yearly.query("figure == 'lole_hours'")
    assert_allclose(lole.get_xydata(), expected[["year", "mean"]])
    (ax,) = plan.plot.shed().axes
    widths = [bar.get_width() for bar in ax.patches]
    assert sum(widths) == pytest.approx(plan.run["per_year"]["eue_mwh"]["mean"])
    assert ax.get_yticklabels()[0].get_text() == "Bus 3"
