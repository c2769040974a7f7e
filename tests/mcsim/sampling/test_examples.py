import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

from benchmarks.sampling import adequacy_study
from mcsim import InputError
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.grid.sources import load_grid
from mcsim.sampling.sampler import Sampler
from mcsim.scenario.loading import load_scenario
from tests.support.samplers import demand_mw, drawn

ROOT = Path(__file__).parents[3]
EXAMPLES = sorted(path.stem for path in (ROOT / "scenarios").glob("*.yaml"))


def example(name, *overrides, folder=ROOT / "scenarios"):
    scenario = load_scenario(folder / f"{name}.yaml", overrides)
    return Sampler(scenario, load_grid(scenario))


def dispatched(source, hours, samples):
    return Dispatcher(source.system).dispatch(source.draw(hours, slice(samples)))


@pytest.fixture(scope="module")
def with_downloads(shared_data, tmp_path_factory):
    folder = shutil.copytree(ROOT / "scenarios", tmp_path_factory.mktemp("examples") / "all")
    for file in (*(shared_data / "rts-gmlc").iterdir(), shared_data / "ieso/PUB_Demand_2024.csv"):
        shutil.copyfile(file, folder / "data" / file.name)
    return folder


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_survives_being_stored(name):
    stored = load_scenario(ROOT / "scenarios" / f"{name}.yaml").model_dump(mode="json")
    assert load_scenario(stored).model_dump(mode="json") == stored


def test_may11_has_two_inputs_and_the_same_draws_from_the_real_report(shared_data):
    shipped = example("may11")
    real = example("may11", f"demand.file={shared_data / 'ieso/PUB_Demand_2024.csv'}")
    assert shipped.system.input_sizes[:4] == (1, 1, 0, 0)
    assert real.time.equals(shipped.time)
    everything = slice(None), slice(None)
    np.testing.assert_array_equal(real.draw(*everything), shipped.draw(*everything))


def test_growth_makes_limits_bind_in_the_evening_and_not_at_night():
    source = example("may11_growth")
    assert (dispatched(source, slice(17, 18), 100)["mu_max"] > 1e-6).any(axis=0).mean() > 0.2
    assert dispatched(source, slice(2, 3), 100)["mu_max"].max() < 1e-6


@pytest.mark.parametrize(("name", "buses"), [("congested118", 118), ("polish3120", 3120)])
def test_the_congested_examples_are_congested_and_serve_their_load(name, buses):
    outcome = dispatched(example(name), slice(16, 17), 3)
    assert len(outcome["price"]) == buses
    assert (np.ptp(outcome["price"], axis=0) > 1).all()
    assert outcome["shed"].max() < 1e-6


def test_the_shipped_rts79_tables_give_the_published_exact_answer():
    study = adequacy_study("year", "2001-01-01", "2001-12-30")
    load = demand_mw(example("rts79"), 1).sum(axis=0).round(6).ravel()
    highest_short = np.ceil(load).astype(int) - 1
    chance = np.cumsum(study.chance)[highest_short]
    served = np.cumsum(study.chance * np.arange(len(study.chance)))[highest_short]
    assert chance.sum() == pytest.approx(9.39418, abs=1e-5)
    assert (load * chance - served).sum() == pytest.approx(1176.3, abs=0.05)


def test_drawn_rts79_years_give_it_within_three_standard_errors():
    source = example("rts79")
    sizes = np.array([source.system.grid.generators[u].max_mw for u in source.system.unreliable])
    hours, energy = np.zeros((2, 1000))
    for first in range(0, 8736, 168):
        inputs = drawn(source, 1000, slice(first, first + 168))
        short = (2850 * inputs.levels[0] - np.tensordot(sizes, inputs.online, 1)).clip(0)
        hours += (short > 1e-6).sum(axis=0)
        energy += short.sum(axis=0)
    assert hours.mean() == pytest.approx(9.39418, abs=3 * stats.sem(hours))
    assert energy.mean() == pytest.approx(1176.3, abs=3 * stats.sem(energy))


@pytest.mark.parametrize(("name", "count"), [("ontario2024", 1), ("rts_gmlc", 7)])
def test_every_missing_download_is_named_with_its_address(name, count, tmp_path):
    shutil.copy(ROOT / "scenarios" / f"{name}.yaml", tmp_path)
    with pytest.raises(InputError, match="does not come with") as caught:
        example(name, folder=tmp_path)
    assert str(caught.value).count("from https://") == count


def test_the_ontario_year_runs_on_the_public_file(with_downloads):
    source = example("ontario2024", folder=with_downloads)
    assert len(source.time) == 8784
    assert np.isfinite(dispatched(source, slice(4096, 4098), 3)["cost"]).all()


def test_the_rts_gmlc_days_have_the_files_load_and_renewables(with_downloads):
    source = example("rts_gmlc", "demand.end=2020-01-02", folder=with_downloads)
    recorded = pd.concat(
        pd.read_csv(with_downloads / f"data/DAY_AHEAD_{kind}.csv", nrows=48).iloc[:, 4:].T
        for kind in ("wind", "pv", "rtpv", "hydro")
    )
    expected = recorded.loc[list(source.system.renewables)]
    assert len(expected) == len(recorded)
    np.testing.assert_array_equal(drawn(source, 1).available[..., 0], expected)
    load = pd.read_csv(with_downloads / "data/DAY_AHEAD_regional_Load.csv", nrows=48).iloc[:, 4:]
    np.testing.assert_allclose(2850 * drawn(source, 4000).levels.mean(axis=-1), load.T, rtol=2e-3)
    assert np.isfinite(dispatched(source, slice(12, 14), 3)["cost"]).all()


@pytest.mark.parametrize("page", ["scenarios.md", "uncertainty.md"])
def test_the_yaml_in_the_manual_is_valid(page):
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    for block in blocks:
        load_scenario({"network": {"source": "case30"}} | yaml.safe_load(block))
