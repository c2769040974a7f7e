"""A small study with a schedule, in which units start, stop and fail, and reserve runs short."""

import numpy as np

from tests.support.reports import daily_shape, run, wind

# Each unit's minimum and maximum, the terms of its cost a p^2 + b p + c, and its start and stop.
UNITS = {
    "base": (40, 100, 0.02, 10, 100, 900, 0),
    "mid": (20, 60, 0, 30, 200, 400, 50),
    "peak": (10, 40, 0, 70, 50, 100, 10),
    "spare": (10, 30, 0, 120, 80, 60, 0),
}
LEAST, MOST, QUADRATIC, LINEAR, CONSTANT, START, STOP = np.array(list(UNITS.values()), float).T
BUSES = [1, 2, 3, 3]
RESERVE_MW = 20

GRID = f"""
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3   0 0 0 0 1 1 0 230 1 1.1 0.9;
    2 2  30 0 0 0 1 1 0 230 1 1.1 0.9;
    3 1 130 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
{"".join(map("{} 0 0 0 0 1 100 1 {} {};".format, BUSES, MOST, LEAST))}
];
mpc.gen_name = {{{"; ".join(map(repr, UNITS))}}};
mpc.branch = [
    1 2 0 0.1 0  0 0 0 0 0 1 -360 360;
    2 3 0 0.1 0  0 0 0 0 0 1 -360 360;
    1 3 0 0.1 0 70 0 0 0 0 1 -360 360;
];
mpc.gencost = [{"".join(f"2 0 0 3 {u[2]} {u[3]} {u[4]};" for u in UNITS.values())}];
"""


def run_committed(folder, method="schedule", days=2, **keys):
    units = [
        {"generator": name, "start_cost": u[5], "stop_cost": u[6], "min_up_hours": 3}
        for name, u in UNITS.items()
    ]
    units[2]["min_down_hours"] = 4
    reserve = RESERVE_MW * (method == "schedule")
    failing = [{"generator": name, "mttf_hours": 60, "mttr_hours": 6} for name in ("base", "mid")]
    scenario = {
        "demand": {"profile": daily_shape(days), "noise": 0.03},
        "renewables": [wind()],
        "outages": {"units": failing},
        "commitment": {"method": method, "units": units, "reserve_mw": reserve},
        "samples": 6,
    }
    return run(folder, GRID, **scenario | keys)
