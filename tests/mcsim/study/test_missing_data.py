"""Grids made for power flow: what is said of them, and that the advice works."""

import json
import re
from functools import partial

import pytest

import mcsim
from mcsim.errors import InputError
from mcsim.grid.sources import load_with_grid
from tests.support import cases, raw
from tests.support.reviews import warnings_of


@pytest.fixture
def scenario(tmp_path):
    def scenario(table="", units=raw.TRIANGLE["gen"], **keys):
        (tmp_path / "case.raw").write_text(raw.raw_text(gen=units))
        (tmp_path / "units.csv").write_text(table)
        generators = {"file": tmp_path / "units.csv"} if table else {}
        return {"network": {"source": tmp_path / "case.raw", "generators": generators}, **keys}

    return scenario


def test_a_matpower_case_without_costs_falls_short_as_it_should(tmp_path):
    path = cases.write_case(tmp_path, gencost=None, gen=[cases.gen(2, 130.5)])
    (warning,) = warnings_of({"network": {"source": path}})
    assert "no cost, so they run for free: 1. The study is good for adequacy only" in warning
    assert cases.solve(load_with_grid({"network": {"source": path}})[1]).shed == pytest.approx(20)


def test_a_table_gives_the_costs(scenario):
    units = [*raw.TRIANGLE["gen"], raw.gen(2, high=0, id="SC")]
    (warning,) = warnings_of(scenario("name,cost\ngen:1:1,10\ngen:2:1,", units))
    assert "run for free: gen:2:1. " in warning
    assert not warnings_of(scenario("name,cost\ngen:1:1,10\ngen:2:1,0", units))
    grid = load_with_grid(scenario("name,cost\ngen:1:1,10\ngen:2:1,30", units))[1]
    assert cases.solve(grid).price == pytest.approx({1: 10, 2: 30, 3: 50})


def test_a_mistyped_machine_is_not_taken_for_a_new_unit(scenario):
    with pytest.raises(InputError, match=r"no generator 'gen:2:7'.*Did you mean 'gen:2:1'"):
        load_with_grid(scenario("name,bus,max_mw,cost\ngen:2:7,2,50,10"))


def test_stand_in_limits_and_firm_wind_are_warned_of_until_mended(scenario):
    units = [raw.gen(1, high=9999, low=-9999), raw.gen(2, wind=1)]
    limits, wind = warnings_of(scenario("name,cost\ngen:1:1,10\ngen:2:1,0", units))
    assert "can hide a shortfall: gen:1:1." in limits
    assert "in every hour: gen:2:1." in wind
    mended = scenario("name,cost,min_mw,max_mw\ngen:1:1,10,0,400", units)
    assert not warnings_of(mended, "network.generators.retire=[gen:2:1]")


def test_bids_against_no_real_price_are_warned_of_in_any_scope(scenario):
    store = {"name": "Cell", "bus": 3, "power_mw": 5, "energy_mwh": 10}
    keys = {"scope": "adequacy", "demand": {"profile": [0.5, 1]}, "foresight": {"hours": 0}}
    assert not warnings_of(scenario(storage=[store], **keys))
    store["bids"] = {"charge_below": 5, "discharge_above": 50}
    assert "Remove the bids" in warnings_of(scenario(storage=[store], **keys))[0]


@pytest.mark.usefixtures("brief_training", "undrawn")
def test_a_study_that_lacks_a_cost_shows_its_shortfall_and_no_money(scenario, tmp_path, command):
    # Line 1-3 takes 80 MW: 2/3 of the first unit's output, and 1/3 of the second's 40 MW.
    keys = scenario("name,cost\ngen:1:1,10", [raw.gen(1), raw.gen(2, high=40)], samples=2)
    (study := tmp_path / "study.yaml").write_text(json.dumps(keys, default=str))
    printed = [command("check", study).out, command("run", study, "--out", tmp_path / "out").out]
    results = mcsim.open_results(tmp_path / "out")
    assert results.figures["eue_mwh"].mean == pytest.approx(10)
    assert results.cube["flow"].sel(branch="line:1-3:1").values == pytest.approx(80)

    page = results._repr_html_()
    assert all("good for adequacy only" in text for text in [*printed, page])
    account = repr(results.explain(results.time[0], 0))
    assert "line:1-3:1" in account
    assert not any("$" in text for text in [*printed, account])
    headings = [path.read_text().partition("\n")[0] for path in results.folder.glob("*.csv")]
    names = [*results.figures, *results.cube, *results.variables, *headings]
    names += [*results.draws("system")]
    assert not [name for name in names if re.search("cost|price|value|rent|mu_", name)]
    assert results.hourly("system").loc[(slice(None), "cost"), "mean"].isna().all()
    raw_values = partial(results.totals, "payments"), partial(results.draws, "mu_max")
    summed = results.price_duration, results.plot.price, lambda: results.reinforcements
    for of_money in (*raw_values, *summed):
        with pytest.raises(InputError, match="no costs or prices"):
            of_money()
