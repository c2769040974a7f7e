"""The storage studies: any PGLib case through a summer week, with wind, sun, outages and stores."""

import argparse
import sys
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks import studies as hourly
from mcsim.arrays import Floats
from mcsim.cache import cache_folder, write_atomically
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.models import train_model
from mcsim.dispatch.outcome import Outcome
from mcsim.grid.sources import load_grid, read_grid
from mcsim.operation import Operation, operation_of
from mcsim.sampling.sampler import Sampler
from mcsim.scenario.loading import load_scenario
from mcsim.scenario.schema import Scenario
from mcsim.study.study import Study

ROOT = Path(__file__).parents[2]
IESO_FILE = ROOT.parent / "shared" / "data" / "ieso" / "PUB_Demand_2024.csv"
IESO_ADDRESS = "https://reports-public.ieso.ca/public/Demand/PUB_Demand_2024.csv"

SUN_SHARE, STORE_SHARE = 0.12, 0.1  # Of the grid's load: each solar plant, and all the stores.
STORE_HOURS, EFFICIENCY = 4, 0.92


class Load(NamedTuple):
    """The column of a file that gives the shape of demand, and the study's first day in it."""

    file: Path
    column: str
    start: date


ONTARIO = Load(IESO_FILE, "Ontario Demand", date(2024, 7, 15))
RTS79 = Load(ROOT / "scenarios" / "data" / "rts79_load.csv", "Load MW", date(2001, 7, 16))


class Row(NamedTuple):
    """A row of the speed table."""

    case: str
    stores: int
    samples: int


TABLE = {
    "case73": Row("case73_ieee_rts", 10, 16),
    "case118": Row("case118_ieee", 10, 16),
    "case300": Row("case300_ieee", 20, 16),
    "case1354": Row("case1354_pegase", 30, 4),
}


def scenario(case: str, stores: int, samples: int, load: Load = ONTARIO, days: int = 7) -> Scenario:
    """Return a study of a PGLib case in windows of a week. One of a week or less is one window.

    Demand has 5% noise. Each of the five largest loads has the hourly benchmark's wind farm, with
    an autocorrelation of 0.9, and a solar plant. Units have no minimum output, fail every 950 hours
    and take 50 to repair. The stores are all alike, stand at the largest loads and never fail.
    """
    day = hourly.scenario(case)
    grid = read_grid(day.network.source)
    buses = sorted(grid.buses, key=lambda bus: -bus.demand_mw)
    total = sum(bus.demand_mw for bus in buses)
    wind = [farm.model_dump(mode="json") | {"autocorrelation": 0.9} for farm in day.renewables]
    sky = {"kind": "profile", "file": _clear_sky(load.start.year), "rated_mw": 1, "error": 0.3}
    sun = {"capacity_mw": SUN_SHARE * total, "distribution": sky, "autocorrelation": 0.9}
    power = STORE_SHARE * total / stores
    store: dict[str, Any] = {"power_mw": power, "energy_mwh": STORE_HOURS * power}
    store |= {"charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
    storage = [
        store | {"name": f"store{k}", "bus": buses[k % len(buses)].id} for k in range(stores)
    ]
    repair_hours = {unit.id: 50 for unit in grid.generators if unit.max_mw}
    repair_hours |= {each["name"]: 0 for each in storage}
    units = [{"generator": k, "mttf_hours": 950, "mttr_hours": h} for k, h in repair_hours.items()]
    return load_scenario(
        {
            "name": case,
            "network": {"source": day.network.source, "min_output": "relax"},
            "demand": load._asdict() | {"end": load.start + timedelta(days - 1), "noise": 0.05},
            "renewables": wind + [sun | {"name": f"sun{b.id}", "bus": b.id} for b in buses[:5]],
            "outages": {"units": units},
            "storage": storage,
            "samples": samples,
            "seed": day.seed,
        }
    )


def _clear_sky(year: int) -> Path:
    """Write a year of days whose sun is half a sine wave from 6:00 to 20:00, into the cache."""
    time = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq="h", name="time")
    height = np.sin(np.pi * np.clip((time.hour + 0.5 - 6) / 14, 0, 1))
    text = pd.Series(height, time, name="sun").to_csv(float_format="%.4f")
    write_atomically(path := cache_folder() / "benchmarks" / f"sun{year}.csv", text.encode())
    return path


def add_demand_option(parser: argparse.ArgumentParser) -> None:
    text = "IESO's PUB_Demand_2024.csv (by default in ../shared/data/ieso)"
    parser.add_argument("--demand", type=Path, default=IESO_FILE, metavar="FILE", help=text)


def ontario(file: Path) -> Load:
    """Return Ontario's load from this file, or stop if there is none."""
    if not file.is_file():
        sys.exit(f"There is no file {file}. Download {IESO_ADDRESS}, and give it as --demand.")
    return ONTARIO._replace(file=file.absolute())


@dataclass
class DrawnStudy:
    """A scenario with all its samples drawn and its model trained, as a run would have them."""

    scenario: Scenario

    @cached_property
    def study(self) -> Study:
        grid = load_grid(self.scenario)
        return Study(self.scenario, grid, Sampler(self.scenario, grid))

    @cached_property
    def dispatcher(self) -> Dispatcher:
        """The model. It is trained on a stream of its own, so it has seen none of the samples."""
        return train_model(self.study.system, self.study.training_inputs, "gated")

    @cached_property
    def inputs(self) -> Floats:
        """All the draws, as an array of (inputs, hours, samples)."""
        hours, samples = len(self.study.sampler.time), self.scenario.samples
        drawn = self.study.sampler.draw(slice(0, hours), slice(0, samples))
        return drawn.reshape(-1, hours, samples)

    @cached_property
    def operation(self) -> Operation:
        inputs = self.inputs

        def draw(hours: slice, samples: slice) -> Floats:
            return inputs[:, hours, samples].reshape(len(inputs), -1)

        return operation_of(draw, self.dispatcher, self.study.subject.horizon)

    def operate(self) -> list[Outcome]:
        """Return the outcome of the kept hours of each window, for all samples."""
        samples, windows = self.scenario.samples, self.study.subject.horizon.windows
        first = self.operation.first_state(0, samples)
        steps = self.operation.advance([w.kept for w in windows], slice(0, samples), first)
        return [outcome for outcome, _ in steps]
