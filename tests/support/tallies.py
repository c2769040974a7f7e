"""A small congested study, run through the statistics and kept whole to check them against."""

import json
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import sparse

from mcsim.api.results import open_results
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.rows import Product, Rows
from mcsim.dispatch.system import System
from mcsim.dispatch.variables import OUTPUTS, Status
from mcsim.grid.model import Branch, Bus, Cost, DCLine, Generator, Grid
from mcsim.grid.serial import grid_to_json
from mcsim.parallel.pool import Pool
from mcsim.results.checksums import sealed
from mcsim.results.folder import FORMAT_VERSION
from mcsim.results.summary import Summary
from mcsim.tally.layout import Layout
from mcsim.tally.packing import pack, part_path
from mcsim.tally.parts import Parts
from mcsim.tally.subject import Subject
from mcsim.tally.tally import Tally

WIND_MW = 150.0
RATES = np.array([0.9, 0.4, 0.6, 0.0])
GRID = Grid(
    name="triangle",
    node_count=3,
    buses=(Bus(1, 0, 10.0, slack=True), Bus(2, 1, 40.0), Bus(7, 2, 150.0, name="Città, nord")),
    generators=(
        Generator(1, 1, 20.0, 200.0, Cost(50.0, 10.0, 0.02), name="=1+1"),
        Generator(2, 2, 0.0, 45.0, Cost(0.0, 30.0, 0.05), name="[bold]<script>$x^$"),
        Generator(4, 7, 0.0, 50.0, Cost(0.0, 70.0, 0.1), name='the "peaker"'),
        Generator(5, 7, 0.0, 0.0, name="condenser"),
    ),
    branches=(
        Branch(1, 0, 1, 0.001, name="1-2"),
        Branch(2, 0, 2, 0.001, limit_mw=65.0, name="1-7"),
        Branch(3, 1, 2, 0.001, limit_mw=500.0, name="2-7"),
    ),
    dclines=(DCLine(1, 1, 7, -10.0, 10.0),),
)
# Two study years, which are not adjacent, each from an evening into the next day.
TIME = pd.date_range("2030-01-31 20:00", periods=7, freq="h").append(
    pd.date_range("2035-01-31 20:00", periods=7, freq="h")
)
HOURS = len(TIME)


def system_of(grid=GRID, **changes):
    basis = sparse.csr_array([[bus.demand_mw] for bus in grid.buses])
    return replace(System(grid, basis, {"@wind": 1}, (1, 2), lost_load=1000.0), **changes)


def draw(samples, seed=0):
    """Inputs by row, hour and sample. One hour of each year has no demand."""
    rng = np.random.default_rng(seed)
    shape = samples, HOURS
    load = rng.uniform(0.3, 0.95, (samples, 1)) + rng.uniform(0, 0.1, shape)
    load[:, [5, 12]] = 0
    rows = load, rng.uniform(0, WIND_MW, shape), *(rng.random((2, *shape)) > 0.2)
    return np.array(rows, dtype=float).transpose(0, 2, 1)


_dispatcher = lru_cache(maxsize=1)(Dispatcher)


class Slice:
    """Some cases of a stored outcome, as an outcome."""

    def __init__(self, system, cube, hours, samples):
        self._system, self._cube, self._cases = system, cube, (..., hours, samples)
        self.status, self.parts = self["status"], system.split(self["inputs"])
        self.cut, self.fixed_withdrawal = None, np.zeros(len(system.grid.buses))
        self.demand = [np.maximum(sign * self["demand"], 0).sum(axis=0) for sign in (1, -1)]

    def __getitem__(self, name):
        values = self._cube[name][self._cases]
        return values.reshape(*values.shape[:-2], values.shape[-2] * values.shape[-1])

    def rows(self, name):
        values = np.atleast_2d(self[name])
        kept = values.any(axis=1) | (name not in ("shed", "spill", "mu_branch"))
        return Rows.of(values[kept], np.flatnonzero(kept))

    def take(self, cases):
        return _dispatcher(self._system).dispatch(self["inputs"][:, cases])

    def cost_terms(self):
        return [Product.of(Rows.of(self["running_cost"]))]

    def total(self, name):
        return np.atleast_2d(self[name]).sum(axis=0)


def running_costs(outcome):
    """Each unit's $ in each case."""
    costs = np.zeros_like(outcome["dispatch"])
    for term in outcome.cost_terms():
        np.add.at(costs, term.rows.positions, term.formed().array())
    return costs


def dispatch(system, inputs):
    """Every variable by element, hour and sample."""
    outcome = Dispatcher(system).dispatch(np.ascontiguousarray(inputs.reshape(len(inputs), -1)))
    arrays = {name: outcome[name] for name in (*OUTPUTS, "demand", "available", "online")}
    arrays["running_cost"] = running_costs(outcome)
    cube = {name: v.reshape(*v.shape[:-1], *inputs.shape[1:]) for name, v in arrays.items()}
    return cube | {"inputs": inputs}


def with_unsolved(cube, unsolved):
    blanked = {name: np.where(unsolved, np.nan, cube[name]) for name in OUTPUTS}
    return cube | blanked | {"status": np.where(unsolved, Status.UNSOLVED, cube["status"])}


def first(cube, samples):
    return {name: values[..., :samples] for name, values in cube.items()}


def write_statistics(subject, layout, folder):
    summary, pool = Summary(Parts(subject, layout, folder / "parts"), folder), Pool(2)
    return summary.write(pool.do(summary.merges), pool.do)


@dataclass
class Study:
    system: System
    cube: dict
    replicates: int | None = None
    variables: tuple | None = None
    seed: int = 0

    @property
    def subject(self):
        return Subject(
            self.system, TIME, TIME.year, self.replicates, RATES, [WIND_MW], self.variables
        )

    def layout(self, width=None):
        """Parts that cut across days and years, in batches that cut across replicates."""
        samples = self.cube["status"].shape[1]
        return Layout((slice(0, 3), slice(3, 9), slice(9, HOURS)), samples, width or samples, 3)

    def tally(self, layout, folder):
        folder.mkdir(parents=True)
        subject = self.subject
        for part in layout.parts:
            tally = Tally(subject, part)
            for hours in part.blocks:
                tally.add(hours, Slice(self.system, self.cube, hours, part.samples))
            part_path(folder, part).write_bytes(pack(tally.arrays()))

    def results(self, folder, width=None):
        layout = self.layout(width)
        self.tally(layout, folder / "parts")
        run = write_statistics(self.subject, layout, folder) | {
            "format_version": FORMAT_VERSION,
            "scenario": {
                "name": "[red]plan",
                "seed": self.seed,
                "sampling": {"method": "plain"},
                "outages": {"rate": 0.2},
            },
            "inputs": {},
            "warnings": [],
            "unsolved": int(np.sum(self.cube["status"] == Status.UNSOLVED)),
            "audit": {"passed": True},
            "crosscheck": {"passed": True},
        }
        (folder / "grid.json").write_text(grid_to_json(self.system.grid), encoding="utf-8")
        (folder / "run.json").write_text(json.dumps(sealed(run), allow_nan=False), encoding="utf-8")
        return open_results(folder)
