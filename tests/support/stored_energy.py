"""Small studies with stores, on the triangle whose units cost 10, 30 and 45 $/MWh."""

import numpy as np
import pytest

from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.study.study import Study
from tests.support.reports import TRIANGLE, run, wind

BATTERY_NAME = "=<b>[red]$x^$"
BATTERY = {
    "name": BATTERY_NAME,
    "bus": 3,
    "power_mw": 20,
    "charge_mw": 15,
    "energy_mwh": 50,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.8,
    "loss_per_hour": 0.01,
    "cost": 2,
    "initial": 0.4,
    "target": 0.2,
}
# More flows in than it can give, so it overflows.
LAKE = {"name": "lake", "bus": 2, "power_mw": 4, "charge_mw": 0, "energy_mwh": 12, "inflow": 6}
SHAPE = [0.5, 0.6, 0.55, 0.95, 1.05, 0.9]


def study(folder, grid=TRIANGLE, drawn=False, **keys):
    """Run a study without training a model. Its report is drawn only if asked for."""
    folder.mkdir(exist_ok=True)
    keys = {"samples": 1, "crosscheck": {"samples": 0}, **keys}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Study, "dispatcher", lambda study, *_: Dispatcher(study.system))
        if not drawn:
            patch.setattr("mcsim.report.page.write_report", lambda *_: None)
        return run(folder, grid, **keys)


def uncertain(folder, **keys):
    """Two study years of 12 hours, with wind and outages."""
    usual = {
        "demand": {"profile": SHAPE * 2, "start": "2030-06-01", "noise": 0.05},
        "years": [2030, 2031],
        "renewables": [wind()],
        "outages": {"rate": 0.1},
        "samples": 5,
    }
    return study(folder, **usual | keys)


def by_year(values):
    """A variable of the cube, with the axes (year, hour, sample, element)."""
    return np.reshape(values.to_numpy(), (2, 12, *values.shape[1:]))


def flat(text):
    return " ".join(str(text).split())
