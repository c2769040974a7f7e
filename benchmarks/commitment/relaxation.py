"""The linear relaxation of a window's schedule, as one program that HiGHS keeps for all samples.

Each unit has the tight form with three variables, for on, start and stop. Its output is a mix of
the corners of its cost curve, which is the convex hull in one row an hour. With a row for each
piece of the curve, or without the variable for on, HiGHS was slower.

Wherever the program differs from the schedule's own problem, it is the easier one. The first hour's
state is free. A minimum up time lapses around an outage, so that samples differ only in their
limits. A branch has a row, and a bus may shed or spill, only in the hours where mcsim's schedule of
some sample calls for it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from benchmarks.peers.forms import BASE_MW, Limits, Program
from mcsim.arrays import Floats, Mask
from mcsim.dispatch.commitment import Terms
from mcsim.dispatch.network import Network, selection
from mcsim.dispatch.system import System
from mcsim.grid.model import Generator


class Needed(NamedTuple):
    """By hour, the branches that have a row and the buses that may shed or spill."""

    branches: Mask
    shed: Mask
    spill: Mask


class _Part(NamedTuple):
    """Some variables, with rows of their own. Limits have a row for each sample.

    ``supply`` gives the power that they put in by hour and bus, and ``reserve`` what they hold.
    """

    cost: Floats
    supply: sparse.sparray
    reserve: sparse.sparray
    matrix: sparse.sparray
    limits: Limits


def relaxation(system: System, inputs: Floats, needed: Needed) -> Program:
    """Return the program for drawn inputs with the axes (input, hour, sample).

    The grid is one island without shunts, phase shifts, stores, fuels or quadratic costs, and only
    scheduled units give power.
    """
    grid, drawn, (_, hours, samples) = system.grid, system.split(inputs), inputs.shape
    demand = (system.demand_basis @ drawn.levels.reshape(len(drawn.levels), -1)) / BASE_MW
    demand = demand.reshape(-1, hours, samples).T
    units = zip(system.commitment.terms.items(), drawn.committed, strict=True)
    parts = [_unit(system, grid.generators[k], terms, online.T) for (k, terms), online in units]
    parts += _other_supplies(system, drawn.available.T / BASE_MW, demand, needed)

    factors, room = _network(system, needed.branches)
    withdrawn = demand.reshape(samples, -1) @ factors.T
    reserve = np.full((samples, hours), system.reserve_mw / BASE_MW)
    cost, supply, held, own, limits = zip(*parts, strict=True)
    matrix = [sparse.block_diag(own), factors @ sparse.hstack(supply), sparse.hstack(held)]
    matrix = sparse.vstack(matrix, "csr")
    matrix.eliminate_zeros()
    lower, upper, row_lower, row_upper = map(np.hstack, zip(*limits, strict=True))
    row_lower = np.c_[row_lower, withdrawn - room, reserve]
    row_upper = np.c_[row_upper, withdrawn + room, reserve + np.inf]
    cost, limits = np.concatenate(cost), Limits(lower, upper, row_lower, row_upper)
    return Program(np.zeros_like(cost), cost, matrix, limits, np.zeros(samples))


def _unit(system: System, unit: Generator, terms: Terms, online: Floats) -> _Part:
    """The variables are on, the share at each corner above the minimum, start and stop."""
    samples, hours = online.shape
    mw, cost = _corners(unit)
    each, changes = sparse.eye_array(hours), sparse.eye_array(hours - 1)
    later, outage = each.tocsr()[1:], 1 - online[:, 1:]

    def within(span: int) -> sparse.sparray:
        return sum(sparse.eye_array(hours - 1, k=-k) for k in range(min(span, hours - 1)))

    rows = [
        ([-each, sparse.hstack([each] * (len(mw) - 1)), None, None], -np.inf, 0 * online),
        ([sparse.eye_array(hours - 1, hours) - later, None, changes, -changes], 0, outage),
    ]
    if terms.min_up_hours > 1:
        up = within(terms.min_up_hours)
        rows.append(([-later, None, up, None], -np.inf, outage @ up.T))
    if terms.min_down_hours > 1:
        rows.append(([later, None, None, within(terms.min_down_hours)], -np.inf, 1 + 0 * outage))

    output = np.r_[mw[0], mw[1:] - mw[0]] / BASE_MW
    unused = np.r_[mw[-1] - mw[0], mw[0] - mw[1:]] / BASE_MW
    power, reserve = (
        sparse.hstack([sparse.kron([figure], each), sparse.csr_array((hours, 2 * hours - 2))])
        for figure in (output, unused)
    )
    running = np.r_[cost[0], cost[1:] - cost[0]].repeat(hours)
    switching = np.repeat([terms.start_cost, terms.stop_cost], hours - 1)
    rest = np.ones((samples, power.shape[1] - hours))
    limits = Limits(
        np.c_[terms.must_run * online, 0 * rest],
        np.c_[online, rest],
        np.hstack([np.full(upper.shape, lower) for _, lower, upper in rows]),
        np.hstack([upper for *_, upper in rows]),
    )
    supply = sparse.kron(each, _at(system, [unit.bus])) @ power
    matrix = sparse.block_array([blocks for blocks, *_ in rows])
    return _Part(np.r_[running, switching] / BASE_MW, supply, reserve, matrix, limits)


def _corners(unit: Generator) -> tuple[Floats, Floats]:
    """Return the MW and the $/h at the corners of a unit's cost curve."""
    curve = unit.cost
    inner = [at for at, _ in curve.kinks if unit.min_mw < at < unit.max_mw]
    mw = np.array([unit.min_mw, *inner, unit.max_mw])
    steeper = sum(rise * (mw - at).clip(0) for at, rise in curve.kinks)
    return mw, curve.constant + curve.linear * mw + steeper


def _other_supplies(
    system: System, available: Floats, demand: Floats, needed: Needed
) -> list[_Part]:
    """Return each bus's renewables, shedding and spill, the DC lines and the missing reserve."""
    samples, hours, buses = demand.shape
    each, at_buses = sparse.eye_array(hours), sparse.eye_array(hours * buses)

    def part(cost: float, supply: sparse.sparray, lower: ArrayLike, upper: ArrayLike) -> _Part:
        lower, upper, _ = np.broadcast_arrays(lower, upper, np.empty((samples, supply.shape[1])))
        kept = np.flatnonzero((upper > lower).any(axis=0))
        reserve, matrix = (sparse.csr_array((rows, len(kept))) for rows in (hours, 0))
        limits = Limits(lower[:, kept], upper[:, kept], *np.empty((2, samples, 0)))
        return _Part(np.full(len(kept), cost), supply.tocsc()[:, kept], reserve, matrix, limits)

    free = available @ _at(system, list(system.renewables.values())).toarray().T
    missing = part(
        system.commitment.reserve_penalty, sparse.csr_array((hours * buses, hours)), 0, 1e3
    )
    parts = [
        part(0.0, at_buses, 0, free.reshape(samples, -1)),
        part(system.lost_load, at_buses, 0, (needed.shed * demand).reshape(samples, -1)),
        part(system.spill, -at_buses, 0, np.where(needed.spill, np.inf, 0).ravel()),
        missing._replace(reserve=each),
    ]
    for line in system.grid.dclines:
        moved = sparse.kron(each, _at(system, [line.to_bus]) - _at(system, [line.from_bus]))
        parts.append(part(0.0, moved, line.min_mw / BASE_MW, line.max_mw / BASE_MW))
    return parts


def _network(system: System, branches: Mask) -> tuple[sparse.csr_array, Floats]:
    """Return what each hour's injections add to its balance and its flows, and their room."""
    network, nodes = Network(system.grid), [bus.node for bus in system.grid.buses]
    shares = network.flow_matrix @ network.states(np.eye(system.grid.node_count)[:, nodes])
    hour = np.r_[np.ones((1, len(nodes))), np.where(np.abs(shares) < 1e-9, 0, shares)]
    has_row = np.c_[np.ones(len(branches), bool), branches]
    factors = sparse.block_diag([hour[chosen] for chosen in has_row], "csr")
    room = np.r_[0, network.limit / BASE_MW]
    return sparse.csr_array(factors), room[np.nonzero(has_row)[1]]


def _at(system: System, buses: list[int]) -> sparse.sparray:
    return selection([system.grid.bus_position[bus] for bus in buses], len(system.grid.buses)).T
