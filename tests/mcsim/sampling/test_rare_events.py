"""Importance sampling, against exact figures and against plain sampling."""

from dataclasses import replace

import numpy as np
import pytest

import mcsim
from benchmarks.adequacy.coverage import estimates
from benchmarks.adequacy.one_node import RTS79, OneNode
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.estimates.estimate import TAIL, cvar, mean
from mcsim.estimates.weights import WEIGHTED, over_years, weight_warnings
from mcsim.sampling.rare_events import PLAIN_SHARE
from mcsim.scenario.loading import load_scenario
from tests.support.samplers import GRID, sampler

RARE = {"scope": "adequacy", "sampling": {"rare_events": True}}
SIX = replace(GRID, generators=tuple(replace(GRID.generators[0], id=k, name="") for k in range(6)))
# Spells that are long, short, and too short to be remembered.
TIMES = [(400, 20), (300, 10), (100, 3), (60, 2), (30, 0.5), (500, 30)]
OUTAGES = {
    "units": [{"generator": k, "mttf_hours": f, "mttr_hours": r} for k, (f, r) in enumerate(TIMES)]
}
DAYS = [0.8, 1.0, 1.3, 1.9, 1.6, 1.1] * 8


def rare(scale=1.0, **keys):
    return sampler(
        SIX, demand={"profile": DAYS, "scale": scale}, **RARE | {"outages": OUTAGES} | keys
    )


@pytest.mark.parametrize(("scale", "method"), [(0.55, "plain"), (1.0, "sobol")])
def test_the_intervals_hold_the_exact_figures_as_often_as_they_claim(scale, method):
    drawn = rare(scale, sampling={"rare_events": True, "method": method})
    for name, found in estimates(drawn, 200, 256).items():
        exact, means = OneNode.of(drawn).exact()[name], np.array([each.mean for each in found])
        assert 0.91 <= np.mean([each.low <= exact <= each.high for each in found]) <= 0.99
        assert means.mean() == pytest.approx(exact, abs=3 * means.std() / np.sqrt(len(means)))
        assert means.std() < 0.1 * exact


def test_weighted_paths_fail_and_return_as_their_chains_do():
    drawn, samples = rare(), slice(0, 40_000)
    weights = drawn.weights(samples, drawn.years[0])
    online = drawn.draw_compact(slice(None), samples).online
    assert weights.max() <= 1 / PLAIN_SHARE
    for (mttf, mttr), up in zip(TIMES, online, strict=True):
        down = mttr / (mttf + mttr)
        failing = min(1 / mttf, down) * (1 - down)
        for seen, expected in (
            (1, 1),
            ((up == 0).mean(0), down),
            ((up[:-1] > up[1:]).mean(0), failing),
        ):
            found = mean(weights * seen).estimate(None)
            assert found.mean == pytest.approx(expected, abs=3.5 * found.stderr)


def test_a_case_is_the_same_in_any_block_and_each_year_has_weights_of_its_own():
    drawn = rare(years=[2030, 2031])
    whole = drawn.draw(slice(None), slice(0, 40)).reshape(-1, 96, 40)
    part = drawn.draw(slice(37, 61), slice(7, 19)).reshape(-1, 24, 12)
    np.testing.assert_array_equal(part, whole[:, 37:61, 7:19])
    first, second = (drawn.weights(slice(0, 40), year) for year in drawn.years)
    np.testing.assert_array_equal(drawn.weights(slice(7, 19), 2031), second[7:19])
    assert (first != second).any()
    plain = sampler(SIX, demand={"profile": DAYS}, outages=OUTAGES, years=[2030, 2031])
    assert drawn.signature == plain.signature
    assert drawn.identity != plain.identity


def test_a_partial_failure_keeps_its_kind_from_one_block_to_the_next():
    units = [unit | {"derated": {"to_mw": 40, "share": 0.5}} for unit in OUTAGES["units"][:2]]
    drawn = rare(outages={"units": units + OUTAGES["units"][2:]})
    whole = drawn.draw(slice(None), slice(0, 100))
    assert drawn.system.split(whole).derated.mean() > 0.05
    np.testing.assert_array_equal(drawn.draw(slice(20, 48), slice(0, 100)), whole[:, 2000:])


def test_the_figures_that_are_no_means_agree_with_plain_samples():
    plain = sampler(SIX, demand={"profile": DAYS, "scale": 1.3}, outages=OUTAGES)
    node, drawn = OneNode.of(plain), rare(1.3)
    values = node.totals(plain, slice(0, 30_000))["eue_mwh"]
    totals = node.totals(drawn, slice(0, 5_000))
    totals |= {
        "lold_days": totals["eue_mwh"],
        "weight": drawn.weights(slice(0, 5_000), drawn.years[0]),
    }
    assert np.mean(values > 0) > TAIL
    expected = {"shortfall_probability": mean(1.0 * (values > 0)), "eue_cvar_mwh": cvar(values)}
    for figure, statistic in WEIGHTED.items():
        ours = statistic(lambda name: over_years(lambda n: totals[n][:, None], name))
        ours, theirs = ours.estimate(None), expected[figure].estimate(None)
        assert ours.mean == pytest.approx(theirs.mean, abs=3 * np.hypot(ours.stderr, theirs.stderr))


def test_rts79_at_a_low_peak_gives_the_exact_figures(tmp_path, monkeypatch):
    monkeypatch.setattr("mcsim.study.study.cached_model", lambda system, *_: Dispatcher(system))
    monkeypatch.setattr("mcsim.report.page.plots", lambda: ())
    keys = ["scope=adequacy", "sampling.rare_events=true", "demand.peak_mw=2394"]
    results = mcsim.run(
        RTS79, out=tmp_path, samples=256, workers=1, overrides=[*keys, "crosscheck.samples=5"]
    )
    for name, exact in ("lole_hours", 0.2930), ("eue_mwh", 26.67):
        found = results.figures[name]
        assert found.mean == pytest.approx(exact, abs=3 * found.stderr)
        assert found.stderr < 0.05 * exact
    eue = results.figures["eue_mwh"].mean
    assert results.elements("bus")["eue_mwh"].sum() == pytest.approx(eue)
    assert results.run["rare_events"][0]["gain"] > 100
    assert not results.run["outcomes"]
    assert "weighted to make up for that" in (tmp_path / "report.html").read_text()


def test_weights_that_degenerate_or_do_harm_are_warned_of():
    def warned(effective, gain):
        entry = {"year": 2030, "effective_samples": effective, "gain": gain}
        return " ".join(weight_warnings({"rare_events": [entry]}))

    assert "only 4 of the samples" in warned(4.2, 3)
    assert "needs 4.0 times the samples" in warned(80, 0.25)
    assert not warned(80, 20) + warned(0, None)


def test_what_cannot_be_weighted_is_refused():
    with pytest.raises(mcsim.InputError, match="Set scope: adequacy"):
        load_scenario(RTS79, ["sampling.rare_events=true"])
    with pytest.raises(mcsim.InputError, match="no unit here fails"):
        sampler(**RARE)
    with pytest.raises(mcsim.InputError, match="no place for the samples' weights"):
        mcsim.sample(RTS79, overrides=["scope=adequacy", "sampling.rare_events=true"])
