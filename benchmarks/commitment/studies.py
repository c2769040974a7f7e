"""The shipped study of RTS-GMLC, on files that may lie anywhere, and its schedule."""

import argparse
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import yaml

from benchmarks.storage.studies import ROOT, DrawnStudy
from mcsim.arrays import Floats
from mcsim.dispatch.horizon import Horizon
from mcsim.dispatch.outcome import Outcome
from mcsim.operation import operation_of
from mcsim.scenario.loading import load_scenario
from mcsim.verification.curves import with_penalties

ADDRESS = "https://github.com/GridMod/RTS-GMLC"
RESERVE_MW = 310


def add_data_option(parser: argparse.ArgumentParser) -> None:
    text = "the folder with RTS-GMLC's files (by default ../shared/data/rts-gmlc)"
    default = ROOT.parent / "shared" / "data" / "rts-gmlc"
    parser.add_argument("--data", type=Path, default=default, metavar="FOLDER", help=text)


def data_file(folder: Path, name: str) -> Path:
    """Return one of RTS-GMLC's files, or stop if it is not there."""
    if not (file := folder / name).is_file():
        sys.exit(f"There is no file {file}. Download it from {ADDRESS}, or give --data.")
    return file.absolute()


def rts_gmlc(folder: Path, overrides: Sequence[str] = ()) -> DrawnStudy:
    """Return scenarios/rts_gmlc.yaml with `RESERVE_MW` and no battery, and then changed."""

    def moved(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: moved(each) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(moved, value))
        is_file = isinstance(value, str) and value.startswith("data/")
        return str(data_file(folder, value.removeprefix("data/"))) if is_file else value

    keys = moved(yaml.safe_load((ROOT / "scenarios" / "rts_gmlc.yaml").read_bytes()))
    changes = f"commitment.reserve_mw={RESERVE_MW}", "storage=null", *overrides
    return DrawnStudy(load_scenario(keys, changes))


@dataclass(frozen=True)
class Scheduled:
    """The outcome of all samples in all hours, and the seconds that each window took for one."""

    study: DrawnStudy
    horizon: Horizon
    outcome: Outcome
    seconds: Floats

    @classmethod
    def of(cls, study: DrawnStudy, horizon: Horizon) -> Self:
        def draw(hours: slice, samples: slice) -> Floats:
            return study.inputs[:, hours, samples].copy().reshape(len(study.inputs), -1)

        operation, samples = operation_of(draw, study.dispatcher, horizon), study.inputs.shape[2]
        outcomes, clock = [], [time.perf_counter()]
        blocks, first = (
            [window.kept for window in horizon.windows],
            operation.first_state(0, samples),
        )
        for outcome, _ in operation.advance(blocks, slice(0, samples), first):
            outcomes.append(outcome)
            clock.append(time.perf_counter())
        return cls(study, horizon, Outcome.joined(outcomes), np.diff(clock) / samples)

    def cases(self, hours: slice) -> Outcome:
        samples = self.study.inputs.shape[2]
        return self.outcome.take(slice(hours.start * samples, hours.stop * samples))

    def cost(self, hours: slice) -> Floats:
        """Each sample's cost in some hours, with the penalties."""
        return with_penalties(self.cases(hours)).reshape(hours.stop - hours.start, -1).sum(axis=0)

    def gap(self, year: slice) -> float:
        """The cost of all samples over their bound, less 1. Only a whole study year has one."""
        return float(self.cost(year).sum() / self.cases(year).switches.bound.sum() - 1)
