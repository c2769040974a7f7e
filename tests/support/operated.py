"""A small study with a battery and a lake, which fail now and then."""

import numpy as np
import pandas as pd

from tests.support.small import write_study

STUDY = """network: {source: triangle.m}
demand: {file: day.csv, column: load, noise: 0.05}
renewables:
  - {name: wind, bus: 2, capacity_mw: 80, distribution: {kind: weibull, scale_ms: 9}}
storage:
  - name: battery
    bus: 7
    power_mw: 20
    energy_mwh: 50
    charge_efficiency: 0.9
    discharge_efficiency: 0.95
    loss_per_hour: 0.01
    cost: 1
  - name: lake
    bus: 2
    power_mw: 15
    charge_mw: 0
    energy_mwh: 30
    initial: 0.8
    target: 0.3
    inflow: {kind: truncated_exponential, scale_mw: 6}
outages: {rate: 0.1}
foresight: {hours: 4, lookahead_hours: 2}
samples: 4
seed: 5
crosscheck: {solver: piqp, samples: 2, windows: 2}
output: {variables: [cost, dispatch, shed, charge, discharge, inflow, overflow, level]}
"""
HOURS = 10
_BIDDING_LAKE = ["storage[1].target=null", "storage[1].bids={discharge_above: 25}"]
MODES = {
    "foresight": [],
    "rules": ["foresight={hours: 0}", "crosscheck.windows=null", *_BIDDING_LAKE],
}


def write_storage_study(folder):
    """Write a study of `HOURS` hours, which are two windows and a half."""
    write_study(folder)
    time = pd.date_range("2023-05-11", periods=HOURS, freq="h")
    load = (800 + 200 * np.sin(np.arange(HOURS))).round()
    pd.DataFrame({"time": time, "load": load}).to_csv(folder / "day.csv", index=False)
    (folder / "stores.yaml").write_text(STUDY)
    return folder / "stores.yaml"


def assert_levels_follow(cube, years=1):
    """Hold a cube to the stores' equation, from `initial` in each of its equally long years."""
    charge, discharge, inflow, overflow, level = (
        cube[name].to_numpy().reshape(years, -1, *cube.level.shape[1:])
        for name in ("charge", "discharge", "inflow", "overflow", "level")
    )
    before = np.concatenate([np.ones_like(level[:, :1]) * [25, 24], level[:, :-1]], axis=1)
    added = charge * [0.9, 1] - discharge / [0.95, 1] + inflow - overflow
    np.testing.assert_allclose(level, before * [0.99, 1] + added, atol=1e-6, equal_nan=False)
    assert discharge.max() > 1
