"""A store's part in the lower bound: the least cost of reaching each level at the bound's prices.

That cost is a convex *curve* over the level. Row 0 has the lowest level that can be reached, and
each further row the MWh and the $ of one straight piece, the cheapest first. A curve that grows too
long loses a piece in such a way that it only falls, so the bound stays true.
"""

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.fleet import Fleet
from psnn.interface import inline, kernel

_KEPT, _NEW = 32, 3  # Pieces that are kept, and that an hour adds.
_ROWS = 1 + _KEPT + _NEW
_MWH, _COST = 0, 1
_LEAST_MWH = 1e-12


def first_curves(fleet: Fleet) -> Floats:
    curves = np.zeros((len(fleet.initial_mwh), _ROWS, 2))
    curves[:, 0, _MWH] = fleet.initial_mwh[:, 0]
    return curves


def curves_of(memory: Floats) -> Floats:
    return memory.reshape(-1, _ROWS, 2)


def add_trade(fleet: Fleet, store: int, hourly: Floats, curve: Floats, terms: Floats) -> None:
    """Take a curve through some hours, and add to their terms what its lowest level costs.

    ``hourly`` has the price, the most charge, the most discharge and the inflow.
    """
    _trade(Fleet(*(field[store, 0] for field in fleet)), hourly, curve, terms)


def closing_cost(curve: Floats, target: float, charge: float) -> float:
    """Return the least of a curve, when each MWh below ``target`` costs ``charge`` more."""
    level, cost = curve[:, _MWH].cumsum(), np.r_[0, curve[1:, _COST].cumsum()]
    ends = np.r_[level, np.clip(target, level[0], level[-1])]
    costs = np.r_[cost, np.interp(ends[-1], level, cost)]
    return float(np.min(costs + charge * np.maximum(target - ends, 0)))


@kernel
def _trade(store: Fleet, hourly: Floats, curve: Floats, terms: Floats) -> None:
    pieces = curve[1:]
    for hour in range(len(terms)):
        price, most_in, most_out = hourly[0, hour], hourly[1, hour], hourly[2, hour]
        earned, drain = (price - store.cost) * most_out, most_out / store.discharge_efficiency
        lowest, count = store.retention * curve[0, _MWH] - drain, 0
        terms[hour] -= earned
        for k in range(_KEPT):
            mwh, cost = store.retention * pieces[k, _MWH], pieces[k, _COST]
            if mwh > _LEAST_MWH:
                pieces[count, _MWH], pieces[count, _COST], count = mwh, cost, count + 1
            else:
                terms[hour] += min(cost, 0.0)
        count = _insert(pieces, count, drain, earned)
        count = _insert(pieces, count, most_in * store.charge_efficiency, price * most_in)
        count = _insert(pieces, count, hourly[3, hour], 0.0)
        curve[0, _MWH], kept = max(lowest, 0.0), 0
        for k in range(count):
            mwh, slope = pieces[k, _MWH], _slope(pieces, k)
            terms[hour] += slope * min(max(-lowest, 0.0), mwh)
            inside = min(lowest + mwh, store.energy_mwh) - max(lowest, 0.0)
            lowest += mwh
            if inside > 0:
                pieces[kept, _MWH], pieces[kept, _COST], kept = inside, slope * inside, kept + 1
        for count in range(kept, _KEPT, -1):
            _drop_least(pieces, count)
        for k in range(min(kept, _KEPT), len(pieces)):
            pieces[k, _MWH] = pieces[k, _COST] = 0.0


@inline
def _slope(pieces: Floats, k: int) -> float:
    return pieces[k, _COST] / pieces[k, _MWH]


@inline
def _insert(pieces: Floats, count: int, mwh: float, cost: float) -> int:
    if not mwh > 0:
        return count
    k = count
    while k and _slope(pieces, k - 1) > cost / mwh:
        pieces[k, _MWH], pieces[k, _COST], k = pieces[k - 1, _MWH], pieces[k - 1, _COST], k - 1
    pieces[k, _MWH], pieces[k, _COST] = mwh, cost
    return count + 1


@inline
def _drop_least(pieces: Floats, count: int) -> None:
    """Extend the two neighbours of a piece until they meet, where that moves the curve least.

    That is measured across a steep curve, since losses leave many pieces too steep to matter.
    """
    gone, least, share = 1, np.inf, 0.0
    for k in range(1, count - 1):
        below, own, above = _slope(pieces, k - 1), _slope(pieces, k), _slope(pieces, k + 1)
        part = min(max((above - own) / (above - below), 0.0), 1.0) if above > below else 1.0
        moved = part * pieces[k, _MWH] * (own - below) / (1 + abs(own))
        if moved < least:
            gone, least, share = k, moved, part
    for k, part in ((gone - 1, share), (gone + 1, 1 - share)):
        pieces[k, _COST] += _slope(pieces, k) * part * pieces[gone, _MWH]
        pieces[k, _MWH] += part * pieces[gone, _MWH]
    for k in range(gone, count - 1):
        pieces[k, _MWH], pieces[k, _COST] = pieces[k + 1, _MWH], pieces[k + 1, _COST]
