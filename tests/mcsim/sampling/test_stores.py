"""The draws of stores: their inflows and their outages."""

import numpy as np
import pytest
from scipy import stats

from mcsim import InputError, InputWarning
from tests.support.samplers import (
    BETA,
    EXPONENTIAL,
    METHODS,
    WEIBULL,
    correlation,
    drawn,
    everything,
    farm,
    sampler,
    store,
    unit,
    write_series,
)

DAY = {"start": "2024-01-01", "profile": [1.0] * 24}


def test_steady_and_varying_inflows_keep_their_rows_and_their_means():
    stores = [
        store("a", inflow=7),
        store("b", inflow=BETA),
        store("c"),
        store("d", inflow=EXPONENTIAL),
        store("e", inflow=BETA, inflow_scale_mw=200),
        store("f", inflow=WEIBULL),
    ]
    source = sampler(hours=10, storage=stores, renewables=[farm("wind", WEIBULL)])
    inputs, share = drawn(source, 2000), 0.8 / 3.3
    means = [7, 50 * share, 0, 80, 200 * share, source.expected().available_mw[0] / 3]
    assert source.expected().inflow_mw == pytest.approx(means, rel=1e-3)
    for mw, mean in zip(inputs.inflow, means, strict=True):
        assert mw.mean() == pytest.approx(mean, abs=4 * stats.sem(mw.ravel()))
    assert stats.kstest(inputs.inflow[3].ravel(), stats.expon(scale=80).cdf).pvalue > 1e-3
    assert not inputs.offers.any()
    assert any("'b', 'f' is in proportion to power_mw" in note for note in source.notes)


@pytest.mark.parametrize("kind", ["profile", "history"])
@pytest.mark.parametrize(
    ("heading", "flood", "file_keys", "keys"),
    [
        ("river", 400, {}, {}),
        ("river (MW)", 400, {}, {"power_mw": 1}),
        ("river (kW)", 400_000, {}, {}),
        ("river (GWh)", 0.4, {}, {}),
        ("river (%)", 800, {}, {}),
        ("river (p.u.)", 8, {}, {}),
        ("river (p.u.)", 0.8, {}, {"inflow_scale_mw": 500}),
        ("river", 24, {"rated_mw": 3}, {}),
        ("river (m3/s)", 200, {"rated_mw": 1}, {"inflow_scale_mw": 2}),
    ],
)
def test_a_file_becomes_mw_and_a_flood_is_not_cut_off(
    tmp_path, kind, heading, flood, file_keys, keys
):
    shape = np.linspace(0, 1, 24)
    file = write_series(tmp_path / "river.csv", "2024-01-01", **{heading: flood * shape})
    inflow = {"kind": kind, "file": file, **file_keys}
    source = sampler(demand=DAY, storage=[store(inflow=inflow, **keys)])
    assert drawn(source, 2).inflow[0, :, 1] == pytest.approx(400 * shape)
    assert source.expected().inflow_mw == pytest.approx([200])
    assert source.files == (file,)


def test_a_forecast_error_is_not_cut_off_either(tmp_path):
    file = write_series(tmp_path / "river.csv", "2024-01-01", mw=[400] * 24)
    source = sampler(storage=[store(inflow={"kind": "profile", "file": file, "error": 0.1})])
    assert stats.kstest(drawn(source, 2000).inflow.ravel(), stats.norm(400, 40).cdf).pvalue > 1e-3
    assert source.expected().inflow_mw == pytest.approx([400])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ({"river": [0.2, 0.9]}, "never exceeds 1.*stands for 50 MW"),
        ({"river": [20, -999]}, "falls to -999"),
        ({"river (m/s)": [2, 9]}, "is in m/s"),
        ({"river (m³/s)": [20, 90]}, "is in m3/s"),
    ],
)
def test_a_file_that_is_not_plainly_mw_is_refused(tmp_path, column, message):
    file = write_series(tmp_path / "river.csv", "2024-01-01", **column)
    with pytest.raises(InputError, match=rf"storage\[0\].inflow: .*{message}"):
        sampler(hours=2, storage=[store(inflow={"kind": "profile", "file": file})])


def test_an_inflow_takes_the_same_days_of_history_as_a_renewable(tmp_path):
    mw = np.random.default_rng(0).uniform(20, 150, 240).round(1)
    file = write_series(tmp_path / "past.csv", "2024-01-01", wind=mw, river=2 * mw)
    wind, river = ({"kind": "history", "file": file, "column": c} for c in ("wind", "river"))
    source = sampler(demand=DAY, renewables=[farm("a", wind)], storage=[store(inflow=river)])
    inputs = drawn(source, 20)
    assert inputs.inflow == pytest.approx(2 * inputs.available)
    assert len(np.unique(inputs.inflow[0, 0])) > 3


@pytest.mark.parametrize("method", METHODS)
def test_inflows_have_the_correlations_that_are_stated(method):
    source = sampler(
        hours=30,
        method=method,
        renewables=[farm("wind", WEIBULL, autocorrelation=0.8)],
        storage=[
            store("steady", inflow=3),
            store("a", inflow=EXPONENTIAL, inflow_autocorrelation=0.8),
            store("b", inflow=BETA, inflow_autocorrelation=0.7),
        ],
        correlations=[
            {"between": ["wind", "a", "b"], "value": 0.3},
            {"between": ["a", "b"], "value": 0.6},
        ],
    )
    inputs = drawn(source, 2048)
    (wind,), (_, a, b) = inputs.available, inputs.inflow
    pairs = (wind, a), (wind, b), (a, b), (a[1:], a[:-1]), (b[1:], b[:-1])
    found = [correlation(*pair) for pair in pairs]
    assert found == pytest.approx([0.3, 0.3, 0.6, 0.8, 0.7], abs=0.025)


@pytest.mark.parametrize("method", ["latin_hypercube", "sobol"])
def test_the_designs_spread_an_inflow_evenly(method):
    source = sampler(method=method, storage=[store(inflow=EXPONENTIAL)])
    u = stats.expon(scale=80).cdf(drawn(source, 16 * 32).inflow.ravel()[::16])
    assert sorted((32 * u).astype(int)) == list(range(32))


def test_a_store_fails_by_name_by_file_or_under_the_rate(tmp_path):
    (file := tmp_path / "units.csv").write_text("name,MTTF,MTTR\nb,80,20\na,1,1\ncoal,90,10\n")
    outages = {"rate": 0.05, "file": file, "units": [unit("a", 90, 10), unit("firm", 1, 0)]}
    source = sampler(hours=50, storage=[*map(store, ["a", "b", "firm", "c"])], outages=outages)
    out = 1 - drawn(source, 4000).storage_online
    assert source.store_outage_rates == pytest.approx([0.1, 0.2, 0, 0.05])
    assert out.mean(axis=(1, 2)) == pytest.approx(source.store_outage_rates, abs=0.015)
    lasting = [correlation(out[k, 1:], out[k, :-1]) for k in (0, 1, 3)]
    assert lasting == pytest.approx([1 - 1 / 90 - 1 / 10, 1 - 1 / 80 - 1 / 20, 0], abs=0.015)
    assert abs(correlation(out[0], out[1])) < 0.03
    assert source.outage_rates == pytest.approx([0.1, 0.05, 0.05])
    assert "These units and stores never fail: 'firm'." in source.notes


def test_a_store_that_never_fails_beside_units_that_do_is_pointed_out():
    with pytest.warns(InputWarning, match=r"storage\[0\]: 'lake' never fails"):
        sampler(storage=[store()], outages={"units": [unit(1)]})


@pytest.mark.parametrize("method", ["plain", "sobol"])
def test_adding_stores_leaves_every_other_draw_as_it_was(tmp_path, method):
    plain = everything(tmp_path, method)
    past = {"kind": "history", "file": tmp_path / "past.csv", "column": "w"}
    stores = [store("x", inflow=BETA, inflow_autocorrelation=0.85), store("y", inflow=past)]
    keys = {
        "correlations": [
            {"between": ["x", "a", "b"], "value": 0.3},
            {"between": ["a", "b"], "value": 0.6},
        ],
        "outages": {"rate": 0.1, "units": [unit("x", 99, 9), unit(1, 900, 200), unit(2, 40, 8)]},
    }
    two = drawn(everything(tmp_path, method, storage=stores, **keys), 32)
    more = [*stores, store("z", inflow=EXPONENTIAL, inflow_autocorrelation=0.99)]
    three = drawn(everything(tmp_path, method, storage=more, **keys), 32)
    for before, after in (*zip(drawn(plain, 32), two, strict=True), *zip(two, three, strict=True)):
        np.testing.assert_array_equal(before, after[: len(before)])


def test_a_stores_draws_do_not_depend_on_how_the_study_is_cut():
    lake = store(inflow=BETA, inflow_autocorrelation=0.9)
    source = sampler(hours=40, storage=[lake], outages={"units": [unit("lake", 20, 5)]})
    whole = source.draw(slice(None), slice(9)).reshape(-1, 40, 9)
    part = source.draw(slice(17, 30), slice(4, 7)).reshape(-1, 13, 3)
    np.testing.assert_array_equal(part, whole[:, 17:30, 4:7])


def test_foresight_does_not_enter_the_identity_of_a_study_without_stores():
    assert sampler().identity == sampler(foresight={"hours": 5}).identity
    assert len({sampler(storage=[store()], foresight={"hours": h}).identity for h in (0, 5)}) == 2
