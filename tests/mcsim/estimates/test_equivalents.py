"""The searches for ELCC, EFC and headroom, on trials that need no dispatch."""

import math

import numpy as np
import pytest

from benchmarks.credit import Coverage, Drawn, exact, scenario_in
from mcsim.estimates.equivalents import Equivalents
from mcsim.estimates.figures import Totals
from mcsim.study.study import Study

EUE, LOLE = Equivalents("eue_mwh", 1000), Equivalents("lole_hours", 1000)


def trials_of(deficit, **keys):
    """``deficit`` is the load less the capacity, by hour and sample."""

    def totals(mw):
        short = (deficit + mw).clip(0)
        columns = {
            "hours": np.full(short.shape[1], len(short)),
            "eue_mwh": short.sum(axis=0),
            "lole_hours": 1.0 * (short > 0).sum(axis=0),
            "lold_days": 1.0 * short.any(axis=0),
        }
        tried.add(mw)
        return Totals(columns.__getitem__, 1, None, **keys)

    totals.tried = tried = set()
    return totals


def deficits(samples, mean=-150, seed=0):
    return np.random.default_rng(seed).normal(mean, 100, (4, samples))


@pytest.fixture(scope="module")
def seeds(tmp_path_factory):
    drawn = Drawn.of(Study.of(scenario_in(tmp_path_factory.mktemp("units"))), slice(0, 120 * 150))
    return [Drawn(mw) for mw in np.split(drawn.mw, 120, axis=2)]


@pytest.mark.parametrize("question", [("new", "eue_mwh"), (40.0, "eue_mwh"), (1.0, "lole_hours")])
def test_the_intervals_cover_what_convolution_gives(seeds, question):
    answers = [drawn.answers(*question) for drawn in seeds]
    for key, true_mw in exact(*question).items():
        found = Coverage.of((each[key] for each in answers), true_mw)
        assert found.given == len(seeds)
        assert 0.89 <= found.covered < 1  # Three standard errors below 95%.
        assert found.stderr == pytest.approx(found.spread, rel=0.25)


def test_the_answer_and_its_error_are_those_of_the_delta_method():
    deficit = deficits(20_000)
    trials = trials_of(deficit)
    mw = EUE.headroom(trials, 30).mw
    assert len(trials.tried) <= 8
    at = trials(mw.mean)
    assert at.read("eue_mwh").mean() == pytest.approx(30, rel=1e-5)
    slope = at.read("lole_hours").mean()
    assert mw.stderr == pytest.approx(
        at.read("eue_mwh").std() / math.sqrt(20_000) / slope, rel=0.01
    )
    assert mw.high - mw.low == pytest.approx(2 * 1.96 * mw.stderr, rel=0.02)


@pytest.mark.parametrize("equivalents", [EUE, LOLE])
@pytest.mark.parametrize("gives", [0, 40])
def test_a_firm_resource_is_worth_what_it_gives_but_for_what_no_sample_showed(equivalents, gives):
    deficit = deficits(1000)
    having, lacking = trials_of(deficit - gives), trials_of(deficit)
    for found in equivalents.elcc(having, lacking(0), 40), equivalents.efc(lacking, having(0), 40):
        assert (found.mw.mean, found.mw.stderr) == (gives, 0)
        assert 0.3 < found.mw.high - found.mw.low < 8


def test_a_figure_that_jumps_past_its_target_gives_the_last_load_that_meets_it():
    deficit = np.array([[-300.0], [-220.0], [-120.0]]).repeat(5, axis=1)
    for target in 1, 1.5:
        mw = LOLE.headroom(trials_of(deficit), target).mw
        assert 219.99 < mw.mean <= 220 <= mw.high
    assert mw.high - mw.low < 0.02


def test_an_error_is_not_small_while_the_next_step_is_within_the_interval():
    deficit = np.full((1, 400), -100.0)
    deficit[0, :40], deficit[0, 40:120] = -20, -50  # The figure is 0.1, and then 0.3.
    mw = LOLE.headroom(trials_of(deficit), 0.127).mw
    assert mw.low <= 20 < 49 < mw.mean <= 50
    assert mw.stderr > 9


def test_too_few_shortfalls_are_said_with_a_number_of_samples_that_does():
    for ask in (
        lambda trials: EUE.elcc(trials, trials(10), 10),
        lambda trials: LOLE.headroom(trials, 0.01),
    ):
        found = ask(trials_of(deficits(400, mean=-280)))
        assert math.isnan(found.mw.mean)
        assert "too few shortfalls to tell" in found.doubt
        assert f"about {found.samples_needed:,} samples" in found.doubt
        assert found.samples_needed < 10_000
        assert ask(trials_of(deficits(found.samples_needed, mean=-280))).mw.high < math.inf
    none = trials_of(deficits(100, mean=-900))
    assert "none of 100 samples has any. It takes at least 1,100" in EUE.efc(none, none(0), 9).doubt


def test_a_target_that_no_firm_capacity_meets_is_said_to_be_so():
    near, far = trials_of(deficits(50)), trials_of(deficits(50, mean=0))
    found = EUE.headroom(lambda mw: far(0) if mw < 0 else near(mw + 200), 5)
    assert math.isnan(found.mw.mean)
    assert "MW of firm capacity, eue_mwh is" in found.doubt
    assert found.samples_needed is None


def test_a_figure_that_is_at_its_most_either_way_gives_no_credit():
    always = trials_of(deficits(50, mean=900))
    found = LOLE.elcc(always, always(40), 40)
    assert math.isnan(found.mw.mean)
    assert "Choose another figure" in found.doubt


def test_what_sets_weather_years_apart_is_no_error_of_sampling():
    deficit = deficits(2000) + np.resize([-100, 0, 50, 100], 2000)
    plain = EUE.headroom(trials_of(deficit), 80)
    dealt = EUE.headroom(trials_of(deficit, weather_years=4), 80)
    assert dealt.mw.stderr < 0.9 * plain.mw.stderr
    at = trials_of(deficit)(dealt.mw.mean)
    by_year = at.read("eue_mwh").reshape(-1, 4).mean(axis=0)
    expected = by_year.std(ddof=1) / 2 / at.read("lole_hours").mean()
    assert dealt.weather_stderr == pytest.approx(expected, rel=0.05)
