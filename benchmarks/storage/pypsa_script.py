"""Optimise windows with PyPSA and HiGHS on one thread, as a user of PyPSA would.

    PYTHON pypsa_script.py PROBLEM.npz ANSWER.json

This imports nothing of mcsim's, since PyPSA needs an environment of its own. To make one:

    python -m venv ../pypsa-venv
    ../pypsa-venv/bin/pip install pypsa==1.4.0 highspy
    python -m benchmarks.storage case118 --pypsa ../pypsa-venv/bin/python

benchmarks/storage/pypsa_peer.py writes the arrays. Building the network is not timed, and nor is a
first short window, in which PyPSA loads what it needs.
"""

import json
import logging
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa


def names(kind, positions):
    return [f"{kind}{k}" for k in positions]


def network(data, sample, hours):
    n = pypsa.Network()
    n.set_snapshots(range(hours))
    demand, lower, upper = (data[key][sample, :hours] for key in ("demand", "lower", "upper"))
    n.add("Bus", names("bus", range(demand.shape[1])))
    n.add(
        "Line",
        names("line", range(len(data["reactance"]))),
        bus0=names("bus", data["from_bus"]),
        bus1=names("bus", data["to_bus"]),
        x=data["reactance"],
        s_nom=data["limit_mw"],
    )
    loaded = np.flatnonzero(demand.any(axis=0))
    loads = pd.DataFrame(demand[:, loaded], n.snapshots, names("load", loaded))
    n.add("Load", loads.columns, bus=names("bus", loaded), p_set=loads)

    size, units = data["size_mw"], names("unit", range(len(data["size_mw"])))
    n.add(
        "Generator",
        units,
        bus=names("bus", data["unit_bus"]),
        sign=data["sign"],
        p_nom=size,
        p_min_pu=pd.DataFrame(lower / size, n.snapshots, units) if lower.any() else 0.0,
        p_max_pu=pd.DataFrame(upper / size, n.snapshots, units),
        marginal_cost=data["cost"],
    )
    n.add(
        "StorageUnit",
        names("store", range(len(data["power_mw"]))),
        bus=names("bus", data["store_bus"]),
        p_nom=data["power_mw"],
        max_hours=data["energy_mwh"] / data["power_mw"],
        efficiency_store=data["charge_efficiency"],
        efficiency_dispatch=data["discharge_efficiency"],
        state_of_charge_initial=data["initial_mwh"],
    )
    return n


def optimise(n, data):
    """Return the cost, the seconds of ``optimize``, and the seconds on HiGHS's own clock."""

    def charge_for_missing_the_target(n, snapshots):
        model, stores = n.model, n.storage_units.index
        lack = model.add_variables(lower=0, coords=[stores], name="lack")
        last = model["StorageUnit-state_of_charge"].isel(snapshot=-1, drop=True)
        model.add_constraints(last + lack >= pd.Series(data["target_mwh"], stores), name="target")
        model.objective += (lack * pd.Series(data["penalty"], stores)).sum()

    started = time.perf_counter()
    status, condition = n.optimize(
        solver_name="highs",
        solver_options={"threads": 1, "output_flag": False},
        io_api="direct",  # Faster than the default, which goes through a file.
        extra_functionality=charge_for_missing_the_target,
        include_objective_constant=False,
    )
    seconds = time.perf_counter() - started
    if status != "ok":
        sys.exit(f"PyPSA found no optimum: {condition}.")
    return float(n.objective), seconds, n.model.solver_model.getRunTime()


def main(problem, answer):
    logging.disable(logging.WARNING)
    data = dict(np.load(problem, allow_pickle=False))
    samples, hours, _ = data["demand"].shape
    optimise(network(data, 0, 2), data)
    found = [optimise(network(data, sample, hours), data) for sample in range(samples)]
    result = dict(zip(("cost", "optimize", "highs"), zip(*found, strict=True), strict=True))
    Path(answer).write_text(json.dumps(result | {"version": pypsa.__version__}), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
