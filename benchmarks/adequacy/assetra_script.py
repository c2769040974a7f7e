"""Time assetra's years of a system on one node, as a user of assetra would run them.

    PYTHON assetra_script.py PROBLEM.npz YEARS [YEARS ...]

This imports nothing of mcsim's, since assetra needs an environment of its own. To make one:

    python -m venv ../assetra-venv
    ../assetra-venv/bin/pip install assetra==2026.8.12
    python -m benchmarks.adequacy --assetra ../assetra-venv/bin/python

It prints the CPU seconds of each simulation with its LOLE and unserved energy, and not those of
building the system. assetra draws each hour by itself, so its outages have no duration.
"""

import json
import sys
import time
from importlib.metadata import version

import numpy as np
import xarray as xr
from assetra.metrics import ExpectedUnservedEnergy, LossOfLoadHours
from assetra.simulation import ProbabilisticSimulation
from assetra.system import EnergySystemBuilder
from assetra.units import DemandUnit, StochasticUnit


def main(problem, *years):
    data = np.load(problem)
    hours = xr.date_range("2001-01-01", periods=len(data["load"]), freq="h")

    def hourly(values):
        return xr.DataArray(np.zeros(len(hours)) + values, {"time": hours})

    builder = EnergySystemBuilder()
    builder.add_unit(DemandUnit(0, hourly(data["load"])))
    for number, (mw, down) in enumerate(zip(data["mw"], data["down"], strict=True), 1):
        builder.add_unit(StochasticUnit(number, float(mw), hourly(mw), hourly(down)))
    system, runs = builder.build(), []
    for count in map(int, years):
        started = time.process_time()
        simulation = ProbabilisticSimulation(hours[0], hours[-1], count)
        simulation.assign_energy_system(system)
        simulation.run()
        figures = [
            kind(simulation).evaluate() for kind in (LossOfLoadHours, ExpectedUnservedEnergy)
        ]
        runs.append([time.process_time() - started, *figures])
    print(json.dumps({"version": version("assetra"), "runs": runs}))


if __name__ == "__main__":
    main(*sys.argv[1:])
