"""Set a fortnight of RTS-GMLC beside the day-ahead run of PLEXOS that is published with it.

    python -m benchmarks.commitment.plexos [--data FOLDER]

The folder also needs the four files PLEXOS_DA_solution_*.csv of the run with line limits: its
commitment, cost, generation and price.
"""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from benchmarks.cells import table
from benchmarks.commitment.studies import (
    RESERVE_MW,
    Scheduled,
    add_data_option,
    data_file,
    rts_gmlc,
)
from benchmarks.storage.studies import DrawnStudy
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.system import System

FORTNIGHT = ["demand.start=2020-07-05", "demand.end=2020-07-18", "samples=1", "outages=null"]
FORTNIGHT += ["demand.common_noise=0", "demand.autocorrelation=0"]
NO_RESERVE = "commitment.reserve_mw=0"
MOST_DIFFERENCE = 0.03

# By the middle of a unit's name, as in 101_STEAM_3.
THERMAL = {"NUCLEAR": "Nuclear", "STEAM": "Steam", "CC": "Combined cycles", "CT": "Turbines"}
RENEWABLE = {"HYDRO": "Hydro", "WIND": "Wind", "PV": "Solar", "RTPV": "Solar"}


class Run(NamedTuple):
    """``cost`` is in $. The tables have a row for each hour, and a column for each unit or bus."""

    cost: float
    committed: pd.DataFrame
    generation: pd.DataFrame
    price: pd.DataFrame

    @classmethod
    def published(cls, folder: Path) -> Self:
        cost, *others = (
            pd.read_csv(data_file(folder, f"PLEXOS_DA_solution_{name}.csv")).drop(columns="time")
            for name in ("cost", "commitment", "generation", "price")
        )
        return cls(cost.to_numpy().sum(), *others)

    @classmethod
    def of(cls, system: System, outcome: Outcome) -> Self:
        units = [unit.name for unit in system.grid.generators]
        power = np.r_[outcome["dispatch"], outcome["available"] - outcome["curtailment"]]
        return cls(
            outcome["cost"].sum(),
            pd.DataFrame(outcome["committed"].T, columns=units),
            pd.DataFrame(power.T, columns=[*units, *system.renewables]),
            pd.DataFrame(outcome["price"].T, columns=[str(bus.id) for bus in system.grid.buses]),
        )

    def switching_cost(self, system: System) -> float:
        """What its starts and stops cost, on the terms of a system with a schedule."""
        change = self.committed[_names(system)].diff().to_numpy()
        start, stop, *_ = np.array(list(system.commitment.terms.values())).T
        return float(np.sum(start * (change > 0) + stop * (change < 0)))

    def unused_mw(self, system: System) -> pd.Series:
        """The capacity that its running units leave unused in each hour."""
        most = [system.grid.generators[unit].max_mw for unit in system.scheduled]
        return (self.committed[_names(system)] * most - self.generation[_names(system)]).sum(axis=1)


def _names(system: System) -> list[str]:
    return [system.grid.generators[unit].name for unit in system.scheduled]


def operated(study: DrawnStudy) -> Run:
    """Return the fortnight as a run of mcsim has it."""
    system = study.study.system
    if system.scheduled:
        return Run.of(system, Scheduled.of(study, study.study.subject.horizon).outcome)
    return Run.of(system, study.dispatcher.dispatch(study.inputs[..., 0]))


def redispatched(study: DrawnStudy, other: Run) -> Run:
    """Return mcsim's dispatch and prices under another run's schedule."""
    system, inputs = study.study.system, study.inputs[..., 0].copy()
    system.split(inputs).committed[:] = other.committed[_names(system)].T
    run = Run.of(system, study.dispatcher.dispatch(inputs))
    return run._replace(cost=run.cost + run.switching_cost(system))


def figures(run: Run, plexos: Run, system: System) -> dict[str, str]:
    """Return a column of the table. A run whose units are partly on has no starts to count."""
    energy = run.generation.sum().groupby(_technology).sum() / 1e3
    starts = (run.committed.diff() > 0).sum().groupby(_technology).sum()
    unused, spread = run.unused_mw(system), run.price.max(axis=1) - run.price.min(axis=1)
    of_schedule = {
        "Of which starts and stops, $": f"{run.switching_cost(system):,.0f}",
        **{f"Starts: {name.lower()}": f"{starts[name]}" for name in list(THERMAL.values())[1:]},
        f"Hours with under {RESERVE_MW} MW unused": f"{(unused < RESERVE_MW - 1e-3).sum()}",
    }
    is_whole = run.committed.isin([0, 1]).all(axis=None)
    error = (run.price - plexos.price).abs().to_numpy()
    return {
        "Cost, $": f"{run.cost:,.0f}",
        "Beside PLEXOS": f"{run.cost / plexos.cost - 1:+.2%}",
        **(of_schedule if is_whole else dict.fromkeys(of_schedule, "-")),
        **{f"{name}, GWh": f"{energy[name]:.1f}" for name in (THERMAL | RENEWABLE).values()},
        "Mean bus price, $/MWh": f"{run.price.mean(axis=None):.2f}",
        "Median": f"{run.price.median(axis=None):.2f}",
        "Highest": f"{run.price.max(axis=None):.2f}",
        "Mean distance from PLEXOS's": f"{error.mean():.2f}",
        "Within a cent of PLEXOS's": f"{(error < 0.01).mean():.0%}",
        "Hours with a mean price under $1": f"{(run.price.mean(axis=1) < 1).sum()}",
        "Hours with congestion": f"{(spread > 0.01).sum()}",
    }


def _technology(unit: str) -> str:
    return (THERMAL | RENEWABLE).get(unit.split("_")[1], "Other")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_data_option(parser)
    folder = parser.parse_args(arguments).data
    plexos, free = Run.published(folder), rts_gmlc(folder, [*FORTNIGHT, NO_RESERVE])
    envelope = rts_gmlc(folder, [*FORTNIGHT, NO_RESERVE, "commitment.method=envelope"])
    runs = {
        "PLEXOS": plexos,
        "mcsim": operated(rts_gmlc(folder, FORTNIGHT)),
        "Without reserve": operated(free),
        "PLEXOS's schedule": redispatched(free, plexos),
        "Envelope": operated(envelope),
    }
    columns = pd.DataFrame(
        {name: figures(run, plexos, free.study.system) for name, run in runs.items()}
    )
    print(table(("", *runs), columns.itertuples()))
    return 0 if abs(runs["mcsim"].cost / plexos.cost - 1) <= MOST_DIFFERENCE else 1


if __name__ == "__main__":
    sys.exit(main())
