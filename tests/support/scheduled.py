"""A small study whose schedule crosses windows, and two of whose units are alike, so they tie."""

import numpy as np
import pandas as pd

from mcsim.dispatch.commitment import Terms
from tests.support.commitment import unit_faults

GRID = """function mpc = twins
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3   0 0 0 0 1 1 0 230 1 1.1 0.9;
    2 1  60 0 0 0 1 1 0 230 1 1.1 0.9;
    7 1 140 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 0 0 1 100 1 120 50;
    2 0 0 0 0 1 100 1  60 20;
    2 0 0 0 0 1 100 1  60 20;
    7 0 0 0 0 1 100 1  80 10;
];
mpc.branch = [
    1 2 0 0.1 0 200 0 0 0 0 1 -360 360;
    1 7 0 0.1 0  70 0 0 0 0 1 -360 360;
    2 7 0 0.1 0 200 0 0 0 0 1 -360 360;
];
mpc.gencost = [
    2 0 0 3 0.01 10 200;
    2 0 0 3 0    25 300;
    2 0 0 3 0    25 300;
    2 0 0 3 0    60 100;
];
"""
HOURS = 15
TERMS = [Terms(900, 0, 8, 4), Terms(300, 50, 4, 3), Terms(300, 50, 4, 3), Terms(40)]
BATTERY = [
    "storage=[{name: battery, bus: 7, power_mw: 20, energy_mwh: 50, charge_efficiency: 0.9}]",
    "outages.rate=0.05",
]


def scheduled_study(folder):
    """Write the files of a study of two windows and a half, and return its scenario."""
    time = pd.date_range("2023-05-11", periods=HOURS, freq="h")
    load = (700 + 300 * np.sin(np.arange(HOURS) / 1.6)).round()
    pd.DataFrame({"time": time, "load": load}).to_csv(folder / "waves.csv", index=False)
    (folder / "twins.m").write_text(GRID)
    wind = {"kind": "weibull", "scale_ms": 9}
    units = [{"generator": k, **terms._asdict()} for k, terms in enumerate(TERMS, 1)]
    return {
        "network": {"source": str(folder / "twins.m")},
        "demand": {"file": str(folder / "waves.csv"), "noise": 0.05},
        "renewables": [{"name": "wind", "bus": 2, "capacity_mw": 40, "distribution": wind}],
        "outages": {"units": [{"generator": 2, "mttf_hours": 12, "mttr_hours": 3}]},
        "commitment": {"units": units, "reserve_mw": 15},
        "foresight": {"hours": 6, "lookahead_hours": 3},
        "samples": 4,
        "seed": 5,
        "crosscheck": {"solver": "piqp", "samples": 2},
        "output": {"variables": ["cost", "committed", "online", "dispatch", "price"]},
    }


def assert_keeps_the_rules(cube):
    """Hold one study year of a cube to the units' terms. Some unit must start in it."""
    online, on = (cube[name].transpose().to_numpy() for name in ("online", "committed"))
    for terms, *samples in zip(TERMS, online, on, strict=True):
        assert not any(unit_faults(terms, *hours) for hours in zip(*samples, strict=True))
    assert (np.diff(on) > 0).any()
