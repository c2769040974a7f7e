import copy

import numpy as np
import pytest

import mcsim
from mcsim.analysis.synopsis import Synopsis
from mcsim.cli.summaries import show_results
from mcsim.report import checks, generation, tables
from mcsim.report.assumptions import assumptions
from tests.support.reports import TRIANGLE, Page
from tests.support.stored_energy import BATTERY, BATTERY_NAME, SHAPE, flat, study


def summary(results):
    return Page(results._repr_html_()).text


def terminal(results, capsys):
    show_results(results)
    return flat(capsys.readouterr().out)


def with_checks(results, **windows):
    results = copy.copy(results)
    results.run = copy.deepcopy(results.run)
    results.run["audit"]["worst_level_imbalance"] = 2e-12
    windows = {"checked": 4, "failed": 0, "undecided": 1, "worst": 3e-9} | windows
    found = {"passed": not windows["failed"], "failed": 0, "failures": [], "windows": windows}
    results.run["crosscheck"] |= found
    return results


def medians(ax):
    return np.array([line[0, 1] for line in ax.collections[-1].get_segments()])


def test_the_page_shows_the_stores_and_keeps_their_names_as_text(foreseen):
    page = Page.of(foreseen)
    assert {"level", "net_output"} <= set(page.figures)
    assert f"{BATTERY_NAME}: 20 MW and 50 MWh at bus 3, charging at up to 15 MW, 72%" in page.text
    assert "b" not in [tag for tag, _ in page.tags]
    assert "each hour is dispatched on its own" not in page.text
    assert "That includes the running cost of storage." in page.text
    assert "0.00000" not in page.text


def test_the_tables_give_yearly_means_and_only_inflow_has_a_share(foreseen):
    study, cube = Synopsis(foreseen), foreseen.cube.compute()
    table = tables.storage(study)
    cells = {row[0]: dict(zip(table.headings, row, strict=True)) for row in table.rows}
    assert cells["lake"]["Inflow (MWh)"] == "72"
    mean, error = map(float, cells["All 2 together"]["Discharged (MWh)"].split(" ± "))
    assert abs(mean - cube["discharge"].sum() / 10) < error / 3
    shares = {row[0]: row[3] for row in generation.producers(study).rows}
    lake = cube["discharge"].sel(storage="lake").sum()
    made = lake + cube["dispatch"].sum() + (cube["available"] - cube["curtailment"]).sum()
    assert (shares["lake"], shares[BATTERY_NAME]) == (f"{float(100 * lake / made):.2g}%", "")


def test_the_boxes_are_the_cubes(foreseen):
    cube = foreseen.cube.compute()
    plots = {foreseen.plot.level: cube["level"]}
    plots[foreseen.plot.net_output] = cube["discharge"] - cube["charge"]
    for plot, values in plots.items():
        panels = values.sum("storage"), values[..., 0], values[..., 1]
        for ax, panel in zip(plot().axes, panels, strict=True):
            expected = panel.groupby("time.hour").median(...)
            np.testing.assert_allclose(medians(ax), expected, atol=1e-4)
    assert [ax.get_title("left") for ax in foreseen.plot.level("lake").axes] == ["lake"]


def test_a_plot_of_stores_that_are_not_there_says_so(foreseen, certain):
    with pytest.raises(mcsim.InputError, match=r"no store 'lak'\. Did you mean 'lake'"):
        foreseen.plot.level(["lak"])
    with pytest.raises(mcsim.InputError, match="no stores"):
        certain.plot.net_output()


def test_the_mix_less_its_charging_is_the_demand_that_was_served(foreseen):
    ax, cube = foreseen.plot.mix().axes[0], foreseen.cube.compute()
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels[:2] == [f"{BATTERY_NAME}, discharging", "lake"]
    assert labels[-1] == f"{BATTERY_NAME}, charging"
    x, y = np.concatenate([layer.get_paths()[0].vertices for layer in ax.collections]).T
    first = y[x == -0.5]
    served = (cube["demand"] - cube["shed"]).sum("bus").isel(time=[0, 12]).mean()
    assert first.min() < -1
    assert first.max() + first.min() == pytest.approx(float(served))


def test_what_was_proved_depends_on_how_the_stores_are_run(foreseen, ruled):
    assert "least-cost within its window of foresight" in summary(with_checks(foreseen))
    text = summary(with_checks(ruled, checked=0, undecided=0))
    assert "least-cost for its hour, given the stores' rules" in text
    assert "without what a change in the stores' levels would do later" in text
    lines = " ".join(assumptions(Synopsis(ruled))["Storage"])
    assert "buying below $20.00/MWh, selling above $40.00/MWh" in lines
    assert "discharges only against a shortfall" in lines
    assert "One more MW saves ($)" not in tables.store_values(Synopsis(ruled)).headings


def test_the_checks_of_windows_and_levels_are_shown(foreseen, capsys):
    passed, failed = with_checks(foreseen), with_checks(foreseen, failed=2)
    assert "3 whole windows that it solved again" in checks.verdict(passed).text
    assert ("Largest difference in a window's cost", "3e-9") in checks.crosscheck_table(passed).rows
    assert checks.audit_table(passed).rows[-1][1] == "2e-12"
    assert "passed: 4 whole windows, 1 undecided, worst error 3e-09" in terminal(passed, capsys)
    assert checks.verdict(failed).text.endswith("disagreed on 2 windows.")
    assert "FAILED on 2 of 4 whole windows" in terminal(failed, capsys)


def test_a_missed_target_and_the_energy_left_in_store_are_stated(unreachable, capsys):
    text = summary(unreachable)
    assert "It ended the study below target, by 30 MWh" in text
    assert "or for a target that it cannot reach" in text
    assert "with 20.0 MWh more than it began with" in text
    assert "would lower it by about $900." in text  # At the dearest unit's 45 $/MWh.
    assert "at once" not in text
    text = terminal(unreachable, capsys)
    assert "ends 30 MWh below its target" in text
    assert "storage ends with 20 MWh more than it began, about $900" in text


def test_energy_that_a_store_took_past_its_target_is_not_valued(unreachable):
    results = with_checks(unreachable)
    results.run["scenario"]["storage"][0]["target"] = 0.1  # Of its gain of 20 MWh, 15 were free.
    assert Synopsis(results).stored_worth == pytest.approx(5 * 45)


def test_charging_while_discharging_is_counted_and_stated(tmp_path, capsys):
    """The first unit must give more than the demand, and losses are cheaper than spill."""
    grid = TRIANGLE.replace("100 1 200 0;\n    2", "100 1 200 100;\n    2")
    store = BATTERY | {"initial": 1, "loss_per_hour": 0}
    results = study(tmp_path, grid, demand={"profile": [0.3] * 3}, storage=[store])
    assert results.elements("storage")["simultaneous_hours"].item() == 3
    assert "Charging and discharging at once took up 3 h" in summary(results)
    assert "charges and discharges at once for 3 h" in terminal(results, capsys)
    assert "charges while discharging" in flat(repr(results.explain("01:00", 0)))


def test_many_stores_take_no_more_room(tmp_path):
    bids = {"charge_below": 20, "discharge_above": 25}
    stores = [
        {"name": f"S{n}", "bus": 3, "power_mw": 0.1, "energy_mwh": 1 + n, "bids": bids}
        for n in range(100)
    ]
    results = study(tmp_path, demand={"profile": SHAPE}, storage=stores, foresight={"hours": 0})
    titles = [ax.get_title("left") for ax in results.plot.level().axes]
    assert titles == ["All 100 stores together", "S95", "S96", "S97", "S98", "S99"]
    synopsis = Synopsis(results)
    assert len(tables.storage(synopsis).rows) == 11
    assert assumptions(synopsis)["Storage"][0] == "100 stores with 10 MW and 5,050 MWh in all."
    assert len(repr(results.explain("04:00", 0)).splitlines()) < 70
