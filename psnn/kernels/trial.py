"""One stored region, tried on 16 samples at once."""

from typing import NamedTuple, Self

from psnn.kernels.compiler import aligned_empty, aligned_zeros, inline, unsigned
from psnn.kernels.core import COST, LOWER, UPPER, Dense, Regions
from psnn.kernels.lanes import LANES, Lanes, if_less, load, minimum, spread, store
from psnn.kernels.tile import Unsigned
from psnn.problem import Floats

INSIDE = -1


class Trial(NamedTuple):
    """Tiles over the core's inputs, its data and its answer, and over a region's members."""

    inputs: Floats
    data: Floats
    answer: Floats
    right_side: Floats

    @classmethod
    def empty(cls, core: Dense) -> Self:
        """Allocate one."""
        data = aligned_empty(core.data.size, LANES)
        data[:] = core.data.reshape(-1, 1)
        answer, right_side = aligned_zeros(2, core.variables + core.rows, LANES)
        return cls(aligned_zeros(core.inputs, LANES), data, answer, right_side)


@inline
def try_region(core: Dense, regions: Regions, region: int, trial: Trial) -> Lanes:
    """Put a region's solution for ``trial.inputs`` in ``trial.answer``.

    Return INSIDE, or else the condition that is broken most: twice the constraint, plus one if it
    is the upper limit.
    """
    part, constraint, source, scale = core.terms
    for i in range(len(part)):
        datum = core.data[part[i], constraint[i]] + scale[i] * load(trial.inputs, source[i])
        store(trial.data, part[i] * len(core.curvature) + constraint[i], datum)

    members = regions.member[regions.member_start[region] : regions.member_start[region + 1]]
    marginal = 0
    for e in members:
        marginal += e < core.first_row
    _solve(core, regions, region, members, marginal, trial)
    return _worst_condition(core, regions, region, members[marginal:], trial)


@inline
def _datum(core: Dense, trial: Trial, part: int, e: int) -> Lanes:
    return load(trial.data, part * len(core.curvature) + e)


@inline
def _activity(core: Dense, answer: Floats, row: int) -> Lanes:
    # Two sums, so that neither waits for its last result. The padding is zero.
    even, odd, entries = spread(0.0), spread(0.0), core.matrix[row]
    for j in range(0, core.variables, 2):
        even += entries[unsigned(j)] * load(answer, j)
        odd += entries[unsigned(j + 1)] * load(answer, j + 1)
    return even + odd


@inline
def _pull(core: Dense, rows: Unsigned, trial: Trial, j: int) -> Lanes:
    """Return ``A'y - cost`` for one variable, given the binding rows."""
    total, entries = 0.0 - _datum(core, trial, COST, j), core.transpose[j]
    for e in rows:
        row = unsigned(e - core.first_row)
        total += entries[row] * load(trial.answer, core.variables + row)
    return total


@inline
def _solve(
    core: Dense, regions: Regions, region: int, members: Unsigned, marginal: int, trial: Trial
) -> None:
    sign, answer, right_side = regions.sign[region], trial.answer, trial.right_side
    for j in range(core.variables):
        if sign[j] == 0:
            store(answer, j, -core.softness[j] * _datum(core, trial, COST, j))
        else:
            store(answer, j, _datum(core, trial, LOWER if sign[j] > 0 else UPPER, j))
    for row in range(core.rows):
        known = regions.multiplier[region, core.first_row + row] if core.fixed_prices else 0.0
        store(answer, core.variables + row, known)

    # With fixed prices, all that is left is to find the marginal variables from the rows' limits.
    first, size = marginal if core.fixed_prices else 0, len(members)
    for slot in range(first, size):
        e = members[unsigned(slot)]
        if e >= core.first_row:
            limit = _datum(core, trial, LOWER if sign[e] > 0 else UPPER, e)
            store(right_side, slot - first, limit - _activity(core, answer, e - core.first_row))
        else:
            store(right_side, slot, _datum(core, trial, COST, e))

    for slot, e in enumerate(members[: size - first]):
        weights = regions.weight[regions.weight_start[region] + slot * size + first :]
        total = spread(0.0)
        for other in range(size - first):
            total += weights[other] * load(right_side, other)
        store(answer, e if e < core.first_row else e - core.first_row + core.variables, total)

    for j in core.soft_variables:
        if sign[j] == 0:
            store(answer, j, core.softness[j] * _pull(core, members[marginal:], trial, j))


@inline
def _worst_condition(
    core: Dense, regions: Regions, region: int, rows: Unsigned, trial: Trial
) -> Lanes:
    worst, which, margin = spread(0.0), spread(INSIDE), regions.margin[region]
    for i in range(core.variables + core.rows):
        is_row = i >= core.variables
        e = unsigned(i - core.variables + core.first_row if is_row else i)
        sign, own = regions.sign[region, e], load(trial.answer, i)
        lower, upper = _datum(core, trial, LOWER, e), _datum(core, trial, UPPER, e)
        if sign == 0:
            value = _activity(core, trial.answer, i - core.variables) if is_row else own
            below, above = value - lower - margin[2 * e], upper - value - margin[2 * e + 1]
            room, label = minimum(below, above), if_less(below, above, 2 * e, 2 * e + 1)
        else:
            if core.fixed_prices:
                if sign * regions.multiplier[region, e] >= margin[2 * e]:
                    continue
                own = spread(regions.multiplier[region, e])
            elif not is_row:
                own = core.curvature[e] * own - _pull(core, rows, trial, e)
            room, label = if_less(lower, upper, sign * own - margin[2 * e], 0.0), spread(2 * e)
        worst, which = minimum(room, worst), if_less(room, worst, label, which)
    return which
