"""Save small random networks with PyPSA, in both formats, and the cost that it finds for each.

    PYTHON random_script.py FOLDER COUNT

This imports nothing of mcsim's: benchmarks/storage/pypsa_script.py says how to get such a PYTHON.
Between them, the networks use each attribute that mcsim models. Every bus has a dear source and a
dear sink, so that each network has a dispatch. One seed in three has extendable elements and cyclic
stores, and is saved once solved. One in six has units to commit.
"""

import json
import logging
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

HOURS = 6


def network(seed):
    rng, n = np.random.default_rng(seed), pypsa.Network()
    is_planned, is_committed = seed % 3 == 1, seed % 6 == 2

    def number(low, high):
        return round(rng.uniform(low, high), 3)

    def series(low, high):
        return pd.Series(rng.uniform(low, high, HOURS).round(3), n.snapshots)

    def add(kind, name, certain, **possible):
        """Each of the ``possible`` attributes keeps its default half of the time."""
        size = {"Store": "e_nom", "Line": "s_nom", "Transformer": "s_nom"}.get(kind, "p_nom")
        if is_planned and size in certain and rng.random() < 0.4:
            plan = {"_extendable": True, "_min": certain[size] / 2, "_max": certain[size] * 2}
            certain |= {size + key: value for key, value in plan.items()}
            certain["capital_cost"] = number(1, 50)
        chosen = {key: value for key, value in possible.items() if rng.random() < 0.5}
        n.add(kind, name, **certain, **chosen)

    n.set_snapshots(
        pd.date_range("2030-06-01 09:00", periods=HOURS, freq="h") if seed % 5 else range(HOURS)
    )
    n.add("Carrier", ["gas", "wind"], co2_emissions=[0.2, 0.0])
    n.add("LineType", "own", x_per_length=0.33, r_per_length=0.05)
    high, low, direct = ["1", "2", "Köln"], ["4 a", "5, b"], ["dc1", "dc2", "dc3"]
    n.add(
        "Bus", high, v_nom=220, x=rng.uniform(6, 9, 3).round(2), y=rng.uniform(48, 52, 3).round(2)
    )
    n.add("Bus", low, v_nom=110, x=[7, 8], y=[50, 51])
    n.add("Bus", direct, v_nom=320, carrier="DC", x=[9, 10, 10], y=[50, 49, 51])
    n.add("Bus", ["cell", "tank"], carrier=["battery", "H2"], x=9, y=48)

    routes = [*zip(high, np.roll(high, 1), strict=True), low, high[:2]]
    for k, (start, end) in enumerate([*routes, *zip(direct, np.roll(direct, 1), strict=True)]):
        certain = {
            "bus0": start,
            "bus1": end,
            "s_nom": number(20, 90),
            "active": k != 4 or seed % 2 == 1,
        }
        if rng.random() < 0.5:
            certain |= {"type": rng.choice(n.line_types.index[-9:]), "length": number(20, 90)}
            certain["type"] = "own" if "HVDC" in certain["type"] else certain["type"]
        else:
            certain |= {"x": number(5, 30), "r": number(1, 5)}
        add("Line", str(k), certain, num_parallel=2, s_max_pu=0.7, v_ang_max=number(0.5, 3))
    for k, (start, end) in enumerate(zip(high, low, strict=False)):
        ends = {"bus0": start, "bus1": end}
        if rng.random() < 0.5:
            kind = rng.choice(["100 MVA 220/110 kV", "160 MVA 380/110 kV"])
            add("Transformer", str(k), ends | {"type": kind}, tap_position=3, num_parallel=2)
        else:
            certain = ends | {"x": number(0.05, 0.2), "s_nom": number(60, 150)}
            possible = {"tap_ratio": 1.05, "phase_shift": number(-1, 1), "g": 0.01, "b": -0.02}
            add("Transformer", str(k), certain, s_max_pu=0.9, num_parallel=2, **possible)

    def link(name, start, end, **possible):
        certain = {"bus0": start, "bus1": end, "p_nom": number(20, 60)}
        add("Link", name, certain, efficiency=number(0.6, 1), p_max_pu=0.9, **possible)

    link("in", "1", "dc1", p_min_pu=-1, marginal_cost=number(0, 3), ramp_limit_up=2)
    link("out", "dc2", "4 a", p_min_pu=0.1, marginal_cost_quadratic=0.0 if seed % 12 else 0.02)
    link("fixed", "dc3", "2", p_set=number(0, 8))
    link("idle", "1", "4 a", active=False)
    link("charge", "2", "cell")
    link("discharge", "cell", "2", marginal_cost=number(0, 3))
    link("electrolysis", "Köln", "tank", marginal_cost=number(0, 3))
    link("turbine", "tank", "5, b")

    for bus in high + low + direct:
        n.add(
            "Generator",
            f"{bus} dear",
            bus=bus,
            p_nom=np.inf if seed % 2 else 500,
            marginal_cost=300,
        )
        n.add("Generator", f"{bus} sink", bus=bus, p_nom=500, sign=-1, marginal_cost=100)
        add("Load", bus, {"bus": bus, "p_set": series(5, 60)}, sign=-0.5)
    add("Load", "steady", {"bus": "2", "p_set": number(0, 30)}, active=False)
    n.add("Load", "export", bus="tank", p_set=series(0, 2), sign=1)
    n.add("Generator", "vent", bus="tank", p_nom=10, p_min_pu=-1, p_max_pu=0, marginal_cost=-1)
    n.add("ShuntImpedance", "shunt", bus="1", g=1e-4)
    for k in range(5):
        certain = {"bus": rng.choice(high + low), "p_nom": number(30, 120), "carrier": "gas"}
        certain |= {"marginal_cost": number(10, 90), "efficiency": number(0.3, 0.6)}
        possible = {"p_min_pu": 0.3, "p_max_pu": series(0.9, 0.9), "stand_by_cost": number(0, 200)}
        if is_committed and k < 3:  # The state before the first hour costs PyPSA nothing either.
            certain |= {
                "committable": True,
                "up_time_before": 9,
                "p_min_pu": possible.pop("p_min_pu"),
            }
            possible |= {"start_up_cost": number(0, 500), "min_up_time": 3}
        elif k == 3:
            possible |= {"sign": 0.5, "marginal_cost_quadratic": 0.0 if seed % 12 else 0.05}
        elif k == 4:
            possible |= {"p_set": round(0.4 * certain["p_nom"], 3), "active": False}
        add("Generator", f"unit {k}", certain, **possible)
    for k in range(3):
        certain = {"bus": rng.choice(high + direct), "p_nom": number(30, 150), "carrier": "wind"}
        certain["p_max_pu"] = series(0, 1.1)
        add("Generator", f"wind {k}", certain, sign=0.8, marginal_cost=number(-5, 40))

    for name in "unit 0", "7":
        certain = {"bus": rng.choice(high + low), "p_nom": number(20, 40)}
        possible = {"max_hours": 3, "p_min_pu": rng.choice([0, -0.5]), "p_max_pu": 0.8}
        possible |= {f"efficiency_{way}": number(0.7, 1) for way in ("store", "dispatch")}
        possible |= {"inflow": series(0, 9) if name == "7" else 3.0, "marginal_cost": number(0, 9)}
        possible |= {"state_of_charge_initial": 8, "cyclic_state_of_charge": is_planned}
        add("StorageUnit", name, certain, standing_loss=0.02, **possible)
    for bus in "cell", "tank", "5, b":
        certain = {"bus": bus, "e_nom": number(60, 100), "e_initial": 20}
        floor = {"e_min_pu": 0.1} if rng.random() < 0.5 else {"standing_loss": 0.03}
        add("Store", f"{bus} store", certain, e_max_pu=0.9, e_cyclic=is_planned, **floor)
    return n, is_planned


def capital_cost(n):
    tables = n.generators, n.storage_units, n.stores, n.lines, n.transformers, n.links
    built = (table[table.capital_cost > 0] for table in tables)
    return sum(each.capital_cost @ each.filter(like="_nom_opt").sum(axis=1) for each in built)


def save(n, folder, name):
    n.export_to_netcdf(folder / f"{name}.nc")
    n.export_to_csv_folder(folder / name)


def main(folder, count):
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    folder, costs = Path(folder), {}
    for seed in range(int(count)):
        n, is_planned = network(seed)
        if not is_planned:
            save(n, folder, str(seed))
        options = {"threads": 1, "output_flag": False, "mip_rel_gap": 0, "time_limit": 3}
        _, condition = n.optimize(
            solver_options=options, io_api="direct", include_objective_constant=False
        )
        if condition != "optimal":  # HiGHS's quadratic solver stalls on some.
            continue
        costs[seed] = float(n.objective - capital_cost(n))
        if is_planned:
            save(n, folder, str(seed))
    (folder / "costs.json").write_text(json.dumps(costs), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
