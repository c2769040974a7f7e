"""The streamed hourly tables against numpy on the whole cube."""

import csv
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mcsim.dispatch.variables import VARIABLES
from mcsim.estimates.csv_files import guard
from mcsim.study.study import variables_of
from mcsim.tally.hourly import QUANTILES
from tests.support.tallies import HOURS, TIME, first, with_unsolved


def by_row(values):
    """From element, hour and sample to the table's rows by sample."""
    return np.moveaxis(values.reshape(-1, *values.shape[-2:]), 0, 1).reshape(-1, values.shape[-1])


def assert_describes(table, values, quantile_samples):
    rows = pd.DataFrame(by_row(values).astype(float))
    expected = rows.T.agg(["mean", "sem", "std", "min", "max"]).T
    assert_allclose(table[["mean", "stderr", "std", "min", "max"]], expected, atol=2e-9)
    quantiles = rows.iloc[:, :quantile_samples].quantile(list(QUANTILES.values()), axis=1).T
    assert_allclose(table[list(QUANTILES)], quantiles, atol=2e-9)


@pytest.mark.parametrize("width", [120, 50])
def test_every_variable_is_described_as_on_the_whole_cube(study, tmp_path, width):
    had = [name for name in variables_of(study.system) if VARIABLES[name].dimension != "fuel"]
    results = replace(study, variables=tuple(had)).results(tmp_path, width)
    assert set(results.variables) == {*had, "system"} - {"status"}
    for name in set(results.variables) - {"system"}:
        assert_describes(results.hourly(name), study.cube[name], width)


def test_approximate_quantiles_state_their_error(study, results, tmp_path):
    assert "first 50 samples" in results.notes[0]
    assert results.run["statistics"]["quantile_rank_error"] == pytest.approx(1.358 / 50**0.5, 1e-3)
    exact = study.results(tmp_path)
    assert (exact.notes, exact.run["statistics"]["quantile_rank_error"]) == ([], 0)


def test_an_hour_without_demand_has_no_nan(results):
    assert results.hourly("system").loc[(TIME[5], "demand"), "max"] == 0
    for name in results.variables:
        assert results.hourly(name).notna().all(axis=None)


def test_unsolved_cases_stay_out_of_the_hourly_tables(study, tmp_path):
    unsolved = np.random.default_rng(1).random((HOURS, 120)) < 0.2
    unsolved[2] = unsolved[4, 50:100] = unsolved[8, :50] = unsolved[10, 1:] = True
    unsolved[10, 0] = False
    cube = with_unsolved(study.cube, unsolved)
    results = replace(study, cube=cube).results(tmp_path, width=50)
    for name in "dispatch", "price", "mu_branch", "cost":
        assert_describes(results.hourly(name), cube[name], 50)
    assert f"{unsolved.sum():,} of 1,680 cases were not solved" in results.notes[1]
    assert "1 of 14 hours" in results.notes[2]


def test_errors_come_from_replicate_means_where_there_are_replicates(study, tmp_path):
    results = replace(study, replicates=8).results(tmp_path, width=50)
    replicate_means = by_row(study.cube["price"]).reshape(-1, 15, 8).mean(axis=1)
    expected = replicate_means.std(axis=1, ddof=1) / np.sqrt(8)
    assert_allclose(results.hourly("price")["stderr"], expected, atol=2e-9)
    totals = study.cube["cost"].sum(axis=0).reshape(15, 8).mean(axis=0)
    assert results.figures["cost"].stderr == pytest.approx(totals.std(ddof=1) / np.sqrt(8))
    energy = study.cube["dispatch"].sum(axis=1).reshape(-1, 15, 8).mean(axis=1)
    stderr = results.elements("generator")["energy_mwh_stderr"]
    assert_allclose(stderr, energy.std(axis=1, ddof=1) / np.sqrt(8), atol=1e-9)


def test_a_small_spread_about_a_large_mean_is_not_lost(study, tmp_path):
    cost = 1e12 + np.random.default_rng(2).normal(size=(HOURS, 120))
    results = replace(study, cube=study.cube | {"cost": cost}).results(tmp_path, width=7)
    assert_allclose(results.hourly("cost")["std"], (cost - 1e12).std(axis=1, ddof=1), rtol=1e-3)


def test_one_sample_has_values_but_no_errors(study, tmp_path):
    results = replace(study, cube=first(study.cube, 1)).results(tmp_path)
    table = results.hourly("cost")
    assert_allclose(table["p50"], study.cube["cost"][:, 0], atol=1e-9)
    assert table[["stderr", "std"]].isna().all(axis=None)
    assert results.run["figures"]["cost"]["stderr"] is None
    assert "too few samples" in str(results.figures["cost"])


def test_names_stay_text_in_every_file(results):
    cells = set()
    for path in results.folder.glob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            cells.update(*csv.reader(file))
    assert {"'=1+1", "'@wind", 'the "peaker"', "Città, nord"} <= cells
    assert not any(cell.startswith(("=", "@", "+")) for cell in cells)
    assert results.hourly("curtailment").index[0] == (TIME[0], "@wind")


@pytest.mark.parametrize("name", ["=A1", " =A1", "+1", "-x", "@x", "\t=1", "\r=1", "'x"])
def test_text_that_a_spreadsheet_would_run_is_guarded(name):
    assert guard(name) == f"'{name}"


@pytest.mark.parametrize("name", ["NA", "007", "two\nlines"])
def test_a_renewable_keeps_a_name_that_looks_like_something_else(study, tmp_path, name):
    system = replace(study.system, renewables={name: 1})
    results = replace(study, system=system).results(tmp_path)
    assert results.hourly("curtailment").index.unique("renewable").tolist() == [name]
