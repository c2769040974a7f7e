"""What a study's overview says of its contingencies, interfaces and outages of lines."""

from math import inf
from typing import TypedDict

import numpy as np

from mcsim.grid.bridges import bridges
from mcsim.grid.lookup import describe
from mcsim.grid.model import Grid
from mcsim.sampling.sampler import Sampler
from mcsim.sampling.security import listed_contingencies
from mcsim.scenario.schema import Scenario


class Security(TypedDict):
    """How many branches may be lost, and how many are monitored, in any year.

    ``left_out`` names those whose loss would split the grid, in all years or in some. With the
    source's ratings, ``unrated`` names those that have a limit and no short-term rating.
    """

    contingencies: int
    monitored: int
    left_out: list[str]
    unrated: list[str]


class Interface(TypedDict):
    """An interface. Each of ``branches`` says in which direction its flow counts."""

    name: str
    branches: list[str]
    min_mw: float | None
    max_mw: float | None


class LineOutages(TypedDict):
    """The lines that can fail, their mean share of hours out, and the share with any line out."""

    branches: int
    dclines: int
    mean_rate: float
    any_out: float


def security_of(scenario: Scenario, sampler: Sampler) -> Security:
    grid, security = sampler.system.grid, sampler.system.security
    listed = [grid.branches[k] for k in listed_contingencies(scenario, grid)]
    grids = [epoch.system.grid for epoch in sampler.epochs] or [grid]
    splitting = {own.branches[k].id for own in grids for k in bridges(own)}
    unrated = {
        b.id for own in grids for b in own.branches if b.emergency_mw is None and b.limit_mw < inf
    }
    return Security(
        contingencies=len(security.lost) if security else 0,
        monitored=sum(branch.rating_mw < inf for branch in grid.branches),
        left_out=[describe(branch) for branch in listed if branch.id in splitting],
        unrated=[describe(branch) for branch in grid.branches if branch.id in unrated],
    )


def interfaces_of(sampler: Sampler) -> list[Interface]:
    grid = sampler.system.grid
    return [
        Interface(
            name=own.name,
            branches=[_directed(grid, *term) for term in zip(own.branches, own.signs, strict=True)],
            min_mw=own.min_mw if own.min_mw > -inf else None,
            max_mw=own.max_mw if own.max_mw < inf else None,
        )
        for own in sampler.system.interfaces
    ]


def line_outages_of(sampler: Sampler) -> LineOutages:
    lines = sampler.line_outages
    rates = [rate for rate in lines.rates.values() if rate]
    return LineOutages(
        branches=len(lines.branches),
        dclines=len(rates) - len(lines.branches),
        mean_rate=float(np.mean(rates)),
        any_out=lines.chance_of_any,
    )


def _directed(grid: Grid, position: int, sign: float) -> str:
    branch = grid.branches[position]
    start, end = (
        next((f"bus {bus.id}" for bus in grid.buses if bus.node == node), "its star point")
        for node in (branch.from_node, branch.to_node)[:: int(sign)]
    )
    return f"{branch.id} from {start} to {end}"
