"""Optimise samples of a saved network with PyPSA and HiGHS on one thread.

    PYTHON scigrid_script.py NETWORK.nc SAMPLES.npz ANSWER.json

This imports nothing of mcsim's: benchmarks/storage/pypsa_script.py says how to get such a PYTHON.
Reading the network is not timed, and nor is a first hour, in which PyPSA loads what it needs.
"""

import json
import logging
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa


def optimise(n, snapshots):
    """Return the cost, the seconds of ``optimize``, and the seconds on HiGHS's own clock."""
    started = time.perf_counter()
    status, condition = n.optimize(
        snapshots,
        solver_options={"threads": 1, "output_flag": False},
        io_api="direct",  # Faster than the default, which goes through a file.
        include_objective_constant=False,
    )
    seconds = time.perf_counter() - started
    if status != "ok":
        sys.exit(f"PyPSA found no optimum: {condition}.")
    return float(n.objective), seconds, n.model.solver_model.getRunTime()


def main(network, samples, answer):
    logging.disable(logging.WARNING)
    n, data, found = pypsa.Network(network), np.load(samples, allow_pickle=False), []
    optimise(n, n.snapshots[:1])
    plants = data["plants"]
    for demand, available in zip(data["demand"], data["available"], strict=True):
        by_bus = pd.DataFrame(demand, n.snapshots, data["buses"])
        n.loads_t.p_set.loc[:, n.loads.index] = by_bus[n.loads.bus].to_numpy()  # One to a bus.
        n.generators_t.p_max_pu.loc[:, plants] = available / n.generators.p_nom[plants].to_numpy()
        found.append(optimise(n, n.snapshots))
    result = dict(zip(("cost", "optimize", "highs"), zip(*found, strict=True), strict=True))
    Path(answer).write_text(json.dumps(result | {"version": pypsa.__version__}), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
