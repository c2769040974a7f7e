"""Small grids and scenarios that need no files."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mcsim.grid.model import Absent, Branch, Bus, Cost, Generator, Grid
from mcsim.sampling.sampler import Sampler
from mcsim.scenario.loading import load_scenario

METHODS = "plain", "latin_hypercube", "sobol"
EXPONENTIAL = {"kind": "truncated_exponential", "scale_mw": 80}
WEIBULL = {"kind": "weibull", "scale_ms": 9}
BETA = {"kind": "beta", "alpha": 0.8, "beta": 2.5}

GRID = Grid(
    "four",
    4,
    buses=(
        Bus(10, 0, 0.0, zone="west"),
        Bus(20, 1, 100.0, zone="west"),
        Bus(30, 2, 50.0, zone="east"),
        Bus(40, 3, -10.0, zone="east"),
    ),
    generators=tuple(
        Generator(number, 10, 0.0, 80.0, Cost(linear=10.0 * number), name=name)
        for number, name in enumerate(["coal", "gas A", "Centrale é"], start=1)
    ),
    branches=tuple(Branch(node, node - 1, node, 0.001) for node in (1, 2, 3)),
)
WITHOUT_COAL = replace(
    GRID, generators=GRID.generators[1:], absent=(Absent("generator", 1, "coal"),)
)


def sampler(grid=GRID, hours=None, method="plain", **keys):
    if hours is not None:
        keys["demand"] = {"profile": [1.0] * hours} | keys.get("demand", {})
    settings = {"network": {"source": "case30"}, "sampling": {"method": method}}
    return Sampler(load_scenario(settings | keys), grid)


def farm(name, distribution=EXPONENTIAL, **keys):
    return {"name": name, "bus": 20, "capacity_mw": 150, "distribution": distribution} | keys


def store(name="lake", **keys):
    return {"name": name, "bus": 30, "power_mw": 50, "energy_mwh": 2000} | keys


def unit(generator, mttf=450, mttr=50):
    return {"generator": generator, "mttf_hours": mttf, "mttr_hours": mttr}


def drawn(source, samples, hours=slice(None)):
    """Return the inputs with the axes (input, hour, sample)."""
    block = source.draw(hours, slice(samples))
    return source.system.split(block.reshape(len(block), -1, samples))


def demand_mw(source, samples):
    """Return an array (bus, hour, sample)."""
    return np.tensordot(source.system.demand_basis.toarray(), drawn(source, samples).levels, 1)


def correlation(a, b):
    return np.corrcoef(np.ravel(a), np.ravel(b))[0, 1]


def write_series(path, start, **columns):
    table = pd.DataFrame(columns)
    table.index = pd.date_range(start, periods=len(table), freq="h", name="time")
    table.to_csv(path)
    return path


def everything(folder, method="plain", grid=GRID, **keys):
    """Return a sampler with every kind of uncertainty, over two weeks of two years."""
    noise = np.random.default_rng(0).uniform(20, 100, (3, 24 * 40)).round(1)
    file = write_series(folder / "past.csv", "2024-01-01", load=noise[0], w=noise[1], s=noise[2])
    settings = {
        "demand": {
            **{"file": file, "column": "load", "end": "2024-01-14", "growth": 0.02},
            **{"noise": 0.05, "common_noise": 0.03, "autocorrelation": 0.8},
        },
        "years": [2030, 2035],
        "history": {"demand": True},
        "renewables": [
            farm("a", autocorrelation=0.9),
            farm("b", WEIBULL, autocorrelation=0.85),
            farm("c", BETA),
            farm("d", {"kind": "history", "file": file, "column": "w"}),
            farm("e", {"kind": "profile", "file": file, "column": "s", "error": 0.1}),
        ],
        "correlations": [{"between": ["a", "b"], "value": 0.6}],
        "outages": {"rate": 0.1, "units": [unit(1, 900, 200), unit(2, 40, 8)]},
        "fuels": [{"name": "gas", "generators": [2], "noise": 0.2, "per": "day"}],
    }
    return sampler(grid, method=method, **(settings | keys))
