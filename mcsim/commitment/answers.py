"""What each unit, block and store would do by itself at given prices.

Whatever is within the *smoothing* of breaking even, in $/MWh, does so in part.
"""

from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats, Indices, Mask
from mcsim.commitment.loops import combine, largest
from mcsim.commitment.paths import Path, mixed_path, softer
from mcsim.commitment.program import Program, is_of_a_store
from mcsim.storage.alone import best_values, room_for
from psnn.interface import inline, reduction, subroutine

# A unit's choices are mixed over the smoothing in $/MWh, times its capacity for so many hours.
_MIXED_HOURS = 8.0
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

    ``on`` is the share of each unit, ``used`` the MW at each site. ``value`` is that of each
    store's energy.
    """

    price: Floats
    step: Floats
    error: Floats
    on: Floats
    used: Floats
    value: Floats

    @classmethod
    def of(cls, program: Program) -> Self:
        (rows, sites), (units, hours) = program.rows.matrix.shape, program.available.shape
        sizes = rows, rows, rows, units, sites, len(program.blocks.charge)
        return cls._make(np.zeros((size, hours)) for size in sizes)


class Work(NamedTuple):
    """Prices are worked out only ``at_site``s that something needs. Those are marked ``priced``.

    No site's price is further from zero than its ``reach``, and no block costs under ``cheapest``.
    ``rows`` lists those that have a price.
    """

    at_site: Floats
    priced: Mask
    reach: Floats
    cheapest: Floats
    rows: Indices
    row_count: Indices
    sites: Indices
    undecided: Mask
    activity: Floats
    path: Path
    ramps: Floats
    room: Floats

    @classmethod
    def of(cls, program: Program) -> Self:
        (rows, sites), (units, hours) = program.rows.matrix.shape, program.available.shape
        return cls(
            at_site=np.empty((sites, hours)),
            priced=np.empty(sites, bool),
            reach=np.empty(sites),
            cheapest=program.costs.cost.min(axis=1),
            rows=np.empty(rows, np.intp),
            row_count=np.zeros(1, np.intp),
            sites=np.empty(sites, np.intp),
            undecided=np.ones(units, bool),
            activity=np.empty(hours),
            path=Path.empty(hours),
            ramps=np.zeros((3, 3, hours)),
            room=room_for(hours),
        )


@subroutine
def answer(
    program: Program,
    stores: Stores,
    entry: Floats,
    smoothing: float,
    number: int,
    out: Relaxed,
    work: Work,
) -> None:
    """Have everything answer the prices of round ``number``."""
    _forget_sites(program, out, work)
    for unit in range(len(out.on)):
        chooses = work.undecided[unit] or (unit + number) % _DECIDED_ROUNDS == 0
        if chooses or largest(out.on[unit]) > _NEARLY_ZERO:
            _answer_unit(program, unit, chooses, entry, smoothing, out, work)
    _answer_others(program, smoothing, out, work)
    for store in range(len(out.value)):
        _answer_store(program, stores, store, smoothing, out, work)


@subroutine
def _forget_sites(program: Program, out: Relaxed, work: Work) -> None:
    count = 0
    for site in range(len(work.priced)):
        work.priced[site], work.reach[site] = False, 0.0
    for row in range(len(out.price)):
        highest, entries, reach = largest(out.price[row]), program.rows.matrix[row], work.reach
        work.rows[count], count = row, count + (highest > 0)
        for site in range(len(entries)):
            reach[site] += highest * abs(entries[site])
    work.row_count[0] = count


@subroutine
def _priced(program: Program, site: int, out: Relaxed, work: Work) -> int:
    """Return a site, once it has its prices."""
    if not work.priced[site]:
        work.priced[site], used, rows = True, out.used[site], work.rows[: work.row_count[0]]
        combine(program.rows.matrix[:, site], out.price, rows, work.at_site[site])
        for hour in range(len(used)):
            used[hour] = 0.0
    return site


@inline
def _may_run(program: Program, block: int, smoothing: float, work: Work) -> bool:
    return work.cheapest[block] < work.reach[program.blocks.site[block]] + smoothing


@subroutine
def _answer_unit(
    program: Program,
    unit: int,
    chooses: bool,
    entry: Floats,
    smoothing: float,
    out: Relaxed,
    work: Work,
) -> None:
    blocks, costs, on, total = program.blocks, program.costs, out.on[unit], work.path.cost
    first, last, base = blocks.first[unit], blocks.first[unit + 1], blocks.base[unit]
    no_load, earned = costs.no_load[unit], work.at_site[_priced(program, base, out, work)]
    change, derated = blocks.derated[unit], costs.derated[unit]
    if change >= 0:
        _priced(program, change, out, work)
    if chooses:
        for hour in range(len(on)):
            total[hour] = no_load[hour] - earned[hour]
        for hour in range(len(on) * (change >= 0)):
            total[hour] -= derated[hour] * work.at_site[change, hour]
        for block in range(first, last):
            if _may_run(program, block, smoothing, work):
                price = work.at_site[_priced(program, blocks.site[block], out, work)]
                cost, width = costs.cost[block], costs.width[block]
                _add_loss(cost, width, blocks.sign[block], price, smoothing, total)
        units, available = program.units, program.available[unit]
        mixing = _MIXED_HOURS * smoothing * units.capacity[unit]
        doubt = mixed_path(units, unit, available, entry, work.path, mixing, on)
        work.undecided[unit] = doubt > _NEARLY_ZERO
    used = out.used[base]
    for hour in range(len(on)):
        used[hour] += on[hour]
    for hour in range(len(on) * (change >= 0)):
        out.used[change, hour] += derated[hour] * on[hour]
    for block in range(first, last * (largest(on) > _NEARLY_ZERO)):
        if change < 0:  # The block's width is then the same in every hour.
            _answer_block(program, block, costs.width[block, 0], on, smoothing, out, work)
            continue
        for hour in range(len(on)):
            work.activity[hour] = costs.width[block, hour] * on[hour]
        _answer_block(program, block, 1.0, work.activity, smoothing, out, work)


@subroutine
def _answer_others(program: Program, smoothing: float, out: Relaxed, work: Work) -> None:
    for block in range(program.blocks.first[-1], len(program.blocks.site)):
        if not is_of_a_store(program.blocks, block):
            _answer_block(program, block, 1.0, program.costs.width[block], smoothing, out, work)


@subroutine
def _answer_block(
    program: Program,
    block: int,
    factor: float,
    width: Floats,
    smoothing: float,
    out: Relaxed,
    work: Work,
) -> None:
    if _may_run(program, block, smoothing, work):
        site, sign = (
            _priced(program, program.blocks.site[block], out, work),
            program.blocks.sign[block],
        )
        cost, price = program.costs.cost[block], work.at_site[site]
        _add_output(cost, factor, width, sign, price, smoothing, out.used[site])


@reduction
def _add_loss(
    cost: Floats, width: Floats, sign: float, price: Floats, smoothing: float, total: Floats
) -> None:
    for hour in range(len(cost)):
        total[hour] += width[hour] * softer(cost[hour] - sign * price[hour], 0.0, smoothing)[0]


@reduction
def _add_output(
    cost: Floats,
    factor: float,
    width: Floats,
    sign: float,
    price: Floats,
    smoothing: float,
    used: Floats,
) -> None:
    for hour in range(len(cost)):
        share = softer(cost[hour] - sign * price[hour], 0.0, smoothing)[1]
        used[hour] += sign * factor * width[hour] * share


@subroutine
def _answer_store(
    program: Program, stores: Stores, store: int, smoothing: float, out: Relaxed, work: Work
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
        out.used[site, hour] += most_out[hour] * discharging - most_in[hour] * charging
