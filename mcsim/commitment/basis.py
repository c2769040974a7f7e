"""The basis of each hour in the search's simplex method, and the prices that it gives.

Few rows bind, so their small inverse is derived afresh at each step.
"""

from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.commitment.loops import combine
from mcsim.commitment.program import Program
from psnn.interface import inline, subroutine, uneven

LEAST_RATE = 1e-7  # A smaller entry of a direction is taken for zero.
_PERTURBATION = 1e-5  # $/MWh. It parts equal costs, so that the method cannot circle.


class Simplex(NamedTuple):
    """Each hour keeps its last basis: ``size`` rows that bind, and as many marginal blocks.

    A row's ``side`` is 1 at its lower limit and -1 at its upper one. The rest is room, in which a
    solution leaves the binding rows' ``price``, the prices ``at_site``, and each block's ``mw``.
    """

    cost: Floats
    width: Floats
    size: Indices
    row: Indices
    side: Floats
    marginal: Indices
    inverse: Floats
    price: Floats
    direction: Floats
    activity: Floats
    by_row: Floats
    at_site: Floats
    rate: Floats
    used: Floats
    mw: Floats
    most: Floats
    ratio: Floats
    live: Indices
    candidate: Indices

    @classmethod
    def of(cls, program: Program) -> Self:
        (rows, sites), (blocks, hours) = program.rows.matrix.shape, program.costs.cost.shape
        # Blocks without a width are not counted, so that they change nothing.
        nudge = (uneven(blocks + 1) - 1)[program.costs.width.any(axis=1).cumsum()]
        return cls(
            cost=np.add(program.costs.cost.T, _PERTURBATION * nudge, order="C"),
            width=program.costs.width.T.copy(),
            size=np.zeros(hours, np.intp),
            row=np.zeros((hours, rows + 1), np.intp),
            side=np.zeros((hours, rows + 1)),
            marginal=np.zeros((hours, rows + 1), np.intp),
            inverse=np.empty((rows, rows)),
            **{name: np.empty(rows + 1) for name in ("price", "direction", "activity", "by_row")},
            **{name: np.empty(sites) for name in ("at_site", "rate", "used")},
            **{name: np.empty(blocks) for name in ("mw", "most", "ratio")},
            live=np.empty(blocks, np.intp),
            candidate=np.empty(blocks, np.intp),
        )


@subroutine
def first_prices(program: Program, lp: Simplex, hour: int) -> int:
    """Take the hour's last basis, or at first that of the hour before. Return its size."""
    if hour and not lp.size[hour]:
        lp.size[hour] = lp.size[hour - 1]
        for k in range(lp.size[hour]):
            lp.row[hour, k], lp.side[hour, k] = lp.row[hour - 1, k], lp.side[hour - 1, k]
            lp.marginal[hour, k] = lp.marginal[hour - 1, k]
    for place in range(derive_prices(program, lp, hour)):
        wrong_way = lp.side[hour, place] * lp.price[place] < -LEAST_RATE
        if wrong_way and is_inequality(program, lp, hour, place):
            lp.size[hour] = 0  # The hour before had other costs.
            return derive_prices(program, lp, hour)
    return lp.size[hour]


@subroutine
def derive_prices(program: Program, lp: Simplex, hour: int) -> int:
    """Invert the basis in place, by Gauss and Jordan, or drop it if singular. Return its size."""
    size, row, marginal, inverse = lp.size[hour], lp.row[hour], lp.marginal[hour], lp.inverse
    for i in range(size):
        for j in range(size):
            inverse[i, j] = entry(program, row[i], marginal[j])
    for k in range(size):
        best = k
        for i in range(k, size):
            best = i if abs(inverse[i, k]) > abs(inverse[best, k]) else best
        if abs(inverse[best, k]) < LEAST_RATE**2:
            lp.size[hour] = size = 0
            break
        row[k], row[best] = row[best], row[k]
        lp.side[hour, k], lp.side[hour, best] = lp.side[hour, best], lp.side[hour, k]
        for j in range(size):
            inverse[k, j], inverse[best, j] = inverse[best, j], inverse[k, j]
        pivot, inverse[k, k] = 1 / inverse[k, k], 1.0
        for j in range(size):
            inverse[k, j] *= pivot
        for i in range(size):
            if i != k:
                factor, inverse[i, k] = inverse[i, k], 0.0
                for j in range(size):
                    inverse[i, j] -= factor * inverse[k, j]
    for i in range(size):
        lp.price[i] = 0.0
        for j in range(size):
            lp.price[i] += lp.cost[hour, marginal[j]] * inverse[j, i]
    spread(program, lp, row[:size], lp.price, lp.at_site)
    return size


@subroutine
def spread(program: Program, lp: Simplex, rows: Indices, values: Floats, by_site: Floats) -> None:
    """Turn a value for each of some rows into one for each site."""
    for place in range(len(rows)):
        lp.by_row[rows[place]] = values[place]
    combine(lp.by_row, program.rows.matrix, rows, by_site)


@inline
def limit(program: Program, lp: Simplex, hour: int, place: int) -> float:
    """Return the limit on which a binding row stands."""
    limits = program.rows.lower if lp.side[hour, place] > 0 else program.rows.upper
    return limits[lp.row[hour, place], hour]


@inline
def is_inequality(program: Program, lp: Simplex, hour: int, place: int) -> bool:
    row = lp.row[hour, place]
    return program.rows.lower[row, hour] < program.rows.upper[row, hour]


@inline
def entry(program: Program, row: int, block: int) -> float:
    return program.blocks.sign[block] * program.rows.matrix[row, program.blocks.site[block]]
