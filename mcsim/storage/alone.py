"""One store scheduled by itself against given prices, in one pass forward and one back."""

import numpy as np

from mcsim.arrays import Floats
from psnn.interface import inline, subroutine


def room_for(hours: int) -> Floats:
    return np.empty((4, 6 * hours))


@subroutine
def best_values(
    ramps: Floats, drain: Floats, limits: Floats, first: float, values: Floats, room: Floats
) -> None:
    """Give the value of the store's energy in each hour, from a level of ``first`` MWh.

    ``limits`` holds its retention, its capacity and its last target. In each hour its level falls
    by ``drain``, and rises by as much of each of three ramps as is worth it.

    A ramp has the values at which it starts and ends, and its MWh. So the best level is a broken
    line over the value of its energy: ``lowest``, and a ``rise`` on the way to each ``corner``.
    Where a limit cuts the line off, earlier values stay at that corner.
    """
    corner, rise, floor, ceiling = room[0], room[1], room[2], room[3]
    retention, capacity, target = limits[0], limits[1], limits[2]
    lowest, count = first, 0
    for hour in range(len(values)):
        for k in range(count * (retention < 1)):
            corner[k], rise[k] = corner[k] / retention, rise[k] * retention
        lowest = retention * lowest - drain[hour]
        for k in range(len(ramps)):
            count = _add_ramp(corner, rise, count, ramps[k, :, hour])
        least = target if hour == len(values) - 1 else 0.0
        count, floor[hour] = _cut_below(corner, rise, count, least - lowest)
        lowest = max(lowest, least)
        count, ceiling[hour] = _cut_above(corner, rise, count, max(capacity - lowest, 0))
    value = 0.0
    for hour in range(len(values) - 1, -1, -1):
        values[hour] = value = min(max(retention * value, floor[hour]), ceiling[hour])


@inline
def _add_ramp(corner: Floats, rise: Floats, count: int, ramp: Floats) -> int:
    """Return the number of corners afterwards."""
    start, size = ramp[0], ramp[2]
    end = max(ramp[1], start + 1e-15 * abs(start))  # Rounding may have closed a steep ramp.
    if not (size > 0 and end > start):
        return count
    first, steepness = _add_corner(corner, rise, count, start), size / (end - start)
    for k in range(first, _add_corner(corner, rise, count + 1, end)):
        rise[k + 1] += steepness * (corner[k + 1] - corner[k])
    return count + 2


@inline
def _add_corner(corner: Floats, rise: Floats, count: int, at: float) -> int:
    """Leave the line as it is, and return the new corner's place."""
    k = count
    while k and corner[k - 1] > at:
        corner[k], rise[k], k = corner[k - 1], rise[k - 1], k - 1
    corner[k], rise[k] = at, 0.0
    if 0 < k < count:
        rise[k] = rise[k + 1] * (at - corner[k - 1]) / (corner[k + 1] - corner[k - 1])
        rise[k + 1] -= rise[k]
    return k


@inline
def _cut_below(corner: Floats, rise: Floats, count: int, amount: float) -> tuple[int, float]:
    """Take so much off the foot of the line. Return the number of corners left, and the first."""
    if amount <= 0 or count == 0:
        return count, -np.inf
    gone = 0
    while gone + 1 < count and rise[gone + 1] < amount:
        amount, gone = amount - rise[gone + 1], gone + 1
    if gone + 1 < count:
        corner[gone] += amount / rise[gone + 1] * (corner[gone + 1] - corner[gone])
        rise[gone + 1] -= amount
    rise[gone] = 0.0
    for k in range(gone, count):
        corner[k - gone], rise[k - gone] = corner[k], rise[k]
    return count - gone, corner[0]


@inline
def _cut_above(corner: Floats, rise: Floats, count: int, height: float) -> tuple[int, float]:
    """Cut the line off at this height. Return the number of corners left, and the one made."""
    for k in range(1, count):
        if rise[k] > height:
            corner[k] = corner[k - 1] + height / rise[k] * (corner[k] - corner[k - 1])
            rise[k] = height
            return k + 1, corner[k]
        height -= rise[k]
    return count, np.inf
