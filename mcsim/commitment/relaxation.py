"""Prices at which the best answers of units, blocks and stores nearly meet every row.

This maximises the Lagrangian dual. Each corner of it is rounded off, less and less as the rounds go
on. Each price then moves by a step of its own, which grows while its row errs on the same side and
shrinks when that changes (Riedmiller and Braun's Rprop).
"""

from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats, Mask
from mcsim.commitment.paths import Path, mixed_path, softer
from mcsim.commitment.program import Program, is_of_a_store
from mcsim.storage.alone import best_values, room_for
from psnn.interface import by_reference, inline, kernel, reduction, subroutine

_GROW, _SHRINK = 1.2, 0.6
# A unit's choices are mixed over the smoothing in $/MWh, times its capacity for so many hours.
_MIXED_HOURS = 8.0
# No row's price goes further. Only an hour that has no dispatch would take it there.
_HIGHEST_PRICE = 1e9
# A unit that is wholly on or off in every hour chooses again only once in so many rounds.
_DECIDED_ROUNDS, _NEARLY_ZERO = 4, 1e-9


class Stores(NamedTuple):
    """``limits`` has each store's retention, capacity and target. ``inflow`` is by hour."""

    inward: Floats
    outward: Floats
    limits: Floats
    first: Floats
    inflow: Floats


class Relaxed(NamedTuple):
    """Each is by hour. The first three are by row, and hold all that a next round needs.

    ``on`` is the share of each unit, ``used`` the MW at each site. Each store has the
    ``value`` of its energy, and the MW that it has ``given``.
    """

    price: Floats
    step: Floats
    error: Floats
    on: Floats
    used: Floats
    value: Floats
    given: Floats

    @classmethod
    def of(cls, program: Program) -> Self:
        (rows, sites), (units, hours) = program.rows.matrix.shape, program.available.shape
        stores = len(program.blocks.charge)
        sizes = rows, rows, rows, units, sites, stores, stores
        return cls._make(np.zeros((size, hours)) for size in sizes)


class _Work(NamedTuple):
    """Prices are worked out only ``at_site``s that something needs. Those are marked ``priced``.

    No site's price is further from zero than its ``reach``, and no block costs under ``cheapest``.
    """

    at_site: Floats
    priced: Mask
    reach: Floats
    cheapest: Floats
    undecided: Mask
    activity: Floats
    share: Floats
    path: Path
    ramps: Floats
    room: Floats


def relax(
    program: Program, stores: Stores, entry: Floats, smoothing: Floats, relaxed: Relaxed
) -> None:
    """Take a round at each ``smoothing`` in $/MWh. ``entry`` is the cost of each unit's stances."""
    (sites, hours), most = relaxed.used.shape, np.diff(program.blocks.first).max()
    work = _Work(
        at_site=np.empty((sites, hours)),
        priced=np.empty(sites, bool),
        reach=np.empty(sites),
        cheapest=program.costs.cost.min(axis=1),
        undecided=np.ones(len(relaxed.on), bool),
        activity=np.empty(hours),
        share=np.empty((most, hours)),
        path=Path.empty(hours),
        ramps=np.zeros((3, 3, hours)),
        room=room_for(hours),
    )
    _relax(program, stores, entry, smoothing, relaxed, work)
    relaxed.used[~work.priced] = 0.0


@kernel
def _relax(
    program: Program, stores: Stores, entry: Floats, smoothing: Floats, out: Relaxed, work: _Work
) -> None:
    program, stores = by_reference(program), by_reference(stores)
    out, work = by_reference(out), by_reference(work)
    for number in range(len(smoothing)):
        if number:
            _move_prices(program, out, work)
        _forget_sites(program, out, work)
        for unit in range(len(out.on)):
            chooses = work.undecided[unit] or (unit + number) % _DECIDED_ROUNDS == 0
            if chooses or _largest(out.on[unit]) > _NEARLY_ZERO:
                _answer_unit(program, unit, chooses, entry, smoothing[number], out, work)
        _answer_others(program, smoothing[number], out, work)
        for store in range(len(out.value)):
            _answer_store(program, stores, store, smoothing[number], out, work)


@subroutine
def _forget_sites(program: Program, out: Relaxed, work: _Work) -> None:
    for site in range(len(work.priced)):
        work.priced[site], work.reach[site] = False, 0.0
    for row in range(len(out.price)):
        highest, entries = _largest(out.price[row]), program.rows.matrix[row]
        for site in range(len(entries)):
            work.reach[site] += highest * abs(entries[site])


@subroutine
def _priced(program: Program, site: int, out: Relaxed, work: _Work) -> int:
    """Return a site, once it has its prices."""
    prices, used, matrix = work.at_site[site], out.used[site], program.rows.matrix
    if not work.priced[site]:
        work.priced[site] = True
        for hour in range(len(prices)):
            prices[hour] = used[hour] = 0.0
        for row in range(len(matrix)):
            if matrix[row, site]:
                _add(prices, matrix[row, site], out.price[row])
    return site


@inline
def _may_run(program: Program, block: int, smoothing: float, work: _Work) -> bool:
    return work.cheapest[block] < work.reach[program.blocks.site[block]] + smoothing


@subroutine
def _answer_unit(
    program: Program,
    unit: int,
    chooses: bool,
    entry: Floats,
    smoothing: float,
    out: Relaxed,
    work: _Work,
) -> None:
    blocks, costs, on, total = program.blocks, program.costs, out.on[unit], work.path.cost
    first, last, base = blocks.first[unit], blocks.first[unit + 1], blocks.base[unit]
    no_load, earned = costs.no_load[unit], work.at_site[_priced(program, base, out, work)]
    for hour in range(len(on)):
        total[hour] = no_load[hour] - earned[hour]
    for block in range(first, last):
        if _may_run(program, block, smoothing, work):
            cost, width, share = costs.cost[block], costs.width[block, 0], work.share[block - first]
            price = work.at_site[_priced(program, blocks.site[block], out, work)]
            sign = blocks.sign[block]
            for hour in range(len(on)):
                least, share[hour] = softer(cost[hour] - sign * price[hour], 0.0, smoothing)
                total[hour] += width * least

    if chooses:
        units, available = program.units, program.available[unit]
        mixing = _MIXED_HOURS * smoothing * units.capacity[unit]
        doubt = mixed_path(units, unit, available, entry, work.path, mixing, on)
        work.undecided[unit] = doubt > _NEARLY_ZERO
    _add(out.used[base], 1.0, on)
    for block in range(first, last):
        if _may_run(program, block, smoothing, work):
            used, share = out.used[blocks.site[block]], work.share[block - first]
            width = blocks.sign[block] * costs.width[block, 0]
            for hour in range(len(on)):
                used[hour] += width * share[hour] * on[hour]


@subroutine
def _answer_others(program: Program, smoothing: float, out: Relaxed, work: _Work) -> None:
    blocks, costs = program.blocks, program.costs
    for block in range(blocks.first[-1], len(blocks.site)):
        if _may_run(program, block, smoothing, work) and not is_of_a_store(blocks, block):
            cost, width, sign = costs.cost[block], costs.width[block], blocks.sign[block]
            price = work.at_site[_priced(program, blocks.site[block], out, work)]
            used = out.used[blocks.site[block]]
            for hour in range(len(used)):
                share = softer(cost[hour] - sign * price[hour], 0.0, smoothing)[1]
                used[hour] += sign * width[hour] * share


@subroutine
def _answer_store(
    program: Program, stores: Stores, store: int, smoothing: float, out: Relaxed, work: _Work
) -> None:
    taking, giving = program.blocks.charge[store], program.blocks.discharge[store]
    site, inward, outward = program.blocks.site[giving], stores.inward[store], stores.outward[store]
    most_in, most_out = program.costs.width[taking], program.costs.width[giving]
    price, cost = work.at_site[_priced(program, site, out, work)], program.costs.cost[giving]
    ramps, drain, value = work.ramps, work.activity, out.value[store]
    for hour in range(len(value)):
        drain[hour] = most_out[hour] / outward
        for end in range(2):
            near = price[hour] + (2 * end - 1) * smoothing
            ramps[0, end, hour], ramps[1, end, hour] = near / inward, (near - cost[hour]) * outward
        ramps[0, 2, hour], ramps[1, 2, hour] = most_in[hour] * inward, drain[hour]
        ramps[2, 0, hour], ramps[2, 2, hour] = -smoothing, stores.inflow[store, hour]
    best_values(ramps, drain, stores.limits[store], stores.first[store], value, work.room)
    for hour in range(len(value)):
        charging = softer(price[hour], value[hour] * inward, smoothing)[1]
        discharging = softer(cost[hour] + value[hour] / outward, price[hour], smoothing)[1]
        out.given[store, hour] = most_out[hour] * discharging - most_in[hour] * charging
        out.used[site, hour] += out.given[store, hour]


@subroutine
def _move_prices(program: Program, out: Relaxed, work: _Work) -> None:
    rows, activity = program.rows, work.activity
    for row in range(len(rows.matrix)):
        for hour in range(len(activity)):
            activity[hour] = 0.0
        for site in range(rows.matrix.shape[1]):
            if work.priced[site] and rows.matrix[row, site]:
                _add(activity, rows.matrix[row, site], out.used[site])
        for hour in range(len(activity)):
            lower, upper, price = rows.lower[row, hour], rows.upper[row, hour], out.price[row, hour]
            nearest = min(max(activity[hour], lower), upper)
            aim = lower if price > 0 else upper if price < 0 else nearest
            error, step = aim - activity[hour], out.step[row, hour]
            if error * out.error[row, hour] < 0:
                error, step = 0.0, step * _SHRINK
            elif error * out.error[row, hour] > 0:
                step *= _GROW
            moved = price + step * np.sign(error)
            if abs(moved) > _HIGHEST_PRICE:
                continue
            # A limit's price stops at zero before it can be that of the opposite limit.
            out.price[row, hour] = 0.0 if lower < upper and moved * price < 0 else moved
            out.error[row, hour], out.step[row, hour] = error, step


@reduction
def _largest(values: Floats) -> float:
    largest = 0.0
    for hour in range(len(values)):
        largest = max(largest, abs(values[hour]))
    return largest


@reduction
def _add(total: Floats, factor: float, values: Floats) -> None:
    for hour in range(len(total)):
        total[hour] += factor * values[hour]
