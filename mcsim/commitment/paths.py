"""One unit's cheapest path through the hours, by dynamic programming.

The program visits a unit only when it is free to switch. A start or a stop jumps over the minimum
time, so the work is linear in the hours.
"""

from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.system import System
from psnn.interface import inline, reduction, subroutine, unsigned


class Units(NamedTuple):
    """The terms of each scheduled unit.

    A unit enters a window in one of several *stances*: on and held so for 0 to ``up`` more hours,
    or else off and held for 0 to ``down``. Its own start at ``first`` among those of all units.
    """

    start_cost: Floats
    stop_cost: Floats
    up: Indices
    down: Indices
    must_run: Mask
    capacity: Floats
    first: Indices

    @classmethod
    def of(cls, system: System) -> Self:
        assert system.commitment
        start, stop, *times, must_run = np.array(list(system.commitment.terms.values()), float).T
        up, down = np.maximum(times, 1).astype(np.intp)
        first = np.r_[0, np.cumsum(up + down + 2)]
        return cls(start.copy(), stop.copy(), up, down, must_run > 0, system.scheduled_mw, first)

    def entry(self, running: Floats, held: Floats) -> Floats:
        """Return a cost for each stance: zero for those that a `State` allows, or else infinite."""
        cost, free = np.full(self.first[-1], np.inf), running < 0
        on = self.first[:-1] + np.where(free, 1, held).astype(np.intp)
        cost[on[running != 0]] = 0.0
        cost[(on + self.up + 1)[(running == 0) | (free & ~self.must_run)]] = 0.0
        return cost


class Path(NamedTuple):
    """Room for one unit. ``cost`` is given: what being on in each hour costs more than being off.

    ``on`` and ``off`` are the least costs from an hour onward, for a unit that is free to switch
    then. ``stays`` and ``waits`` are the shares that do not. A start runs ``until`` an hour.
    """

    cost: Floats
    on: Floats
    off: Floats
    rest: Floats
    stays: Floats
    waits: Floats
    freed_on: Floats
    freed_off: Floats
    until: Indices

    @classmethod
    def empty(cls, hours: int) -> Self:
        return cls._make(
            [*np.zeros((len(cls._fields) - 1, hours + 1)), np.zeros(hours + 1, np.intp)]
        )


@reduction
def softer(a: float, b: float, width: float) -> tuple[float, float]:
    """Return the lesser, with the corner rounded off over ``width``, and the share of ``a``."""
    share = min(max(0.5 + (b - a) * (0.5 / width), 0.0), 1.0)
    lesser = min(share, 1 - share)
    return min(a, b) - width * lesser * lesser, share


@inline
def _choose(a: float, b: float, width: float) -> tuple[float, float]:
    """Like `softer`, but quicker where the choice is nearly always clear."""
    if b - a >= width:
        return a, 1.0
    return (b, 0.0) if a - b >= width else softer(a, b, width)


@inline
def _look_back(units: Units, unit: int, available: Mask, path: Path, width: float) -> int:
    """Fill in the path from the last hour to the first. Return the first hour of outage."""
    hours, up, down = len(available), units.up[unit], units.down[unit]
    start, stop, must_run = units.start_cost[unit], units.stop_cost[unit], units.must_run[unit]
    cost, ons, offs, rests = path.cost, path.on, path.off, path.rest
    stays, waits, untils = path.stays, path.waits, path.until
    on = off = rest = 0.0
    outage = hours
    for hour in range(hours - 1, -1, -1):
        at, until = unsigned(hour), unsigned(min(hour + up, outage))
        rest += cost[at]
        if available[at]:
            running, started = cost[at] + on, start + rest - rests[until] + ons[until]
            if must_run:
                on, off, stays[at], waits[at] = running, started, 1.0, 0.0
            else:
                stopped = stop + offs[unsigned(min(hour + down, hours))]
                on, stays[at] = _choose(running, stopped, width)
                off, waits[at] = _choose(off, started, width)
        else:
            on, outage, stays[at], waits[at] = off, hour, 0.0, 1.0
        ons[at], offs[at], rests[at], untils[at] = on, off, rest, until
    return outage


@inline
def _entered(units: Units, unit: int, stance: int, outage: int, path: Path) -> tuple[float, int]:
    """Return the least cost from a stance, and the hour in which the unit is first free."""
    if stance > units.up[unit]:
        free = min(stance - units.up[unit] - 1, len(path.cost) - 1)
        return path.off[free], free
    free = min(stance, outage)
    return path.rest[0] - path.rest[free] + path.on[free], free


@subroutine
def best_path(
    units: Units, unit: int, available: Mask, entry: Floats, path: Path, out: Mask
) -> float:
    """Mark the hours on. Return their cost, with the switches and the stance's ``entry``."""
    outage, first = _look_back(units, unit, available, path, 0.0), units.first[unit]
    least, held, running = np.inf, 0, False
    for stance in range(units.first[unit + 1] - first):
        cost, free = _entered(units, unit, stance, outage, path)
        if entry[first + stance] + cost < least:
            least, held, running = entry[first + stance] + cost, free, stance <= units.up[unit]
    stays, waits = path.stays, path.waits
    for hour in range(len(out)):
        if hour >= held:
            if running and not stays[hour]:
                running, held = False, hour + units.down[unit] * available[hour]
            elif not (running or waits[hour]):
                running, held = True, path.until[hour]
        out[hour] = running
    return least


@subroutine
def mixed_path(
    units: Units, unit: int, available: Mask, entry: Floats, path: Path, width: float, out: Floats
) -> float:
    """Give the share that is on in each hour, when choices within ``width`` $ are both taken.

    Return a measure of how undecided the unit is: the sum of ``share * (1 - share)``.
    """
    outage, first = _look_back(units, unit, available, path, width), units.first[unit]
    stances, hours, least = units.first[unit + 1] - first, len(out), np.inf
    for stance in range(stances):
        least = min(least, entry[first + stance] + _entered(units, unit, stance, outage, path)[0])

    # Each share is entered where it is next free to switch. Those that are held on end there.
    on, off = path.freed_on, path.freed_off
    total = held = 0.0
    for stance in range(stances):
        cost, free = _entered(units, unit, stance, outage, path)
        share = max(1 - (entry[first + stance] + cost - least) / width, 0.0)
        total += share
        if stance > units.up[unit]:
            off[free] += share
        else:
            on[free] += share
            held += share
    running, waiting, down, scale = 0.0, 0.0, units.down[unit], 1 / total
    stays, waits, undecided = path.stays, path.waits, 0.0
    for hour in range(hours):
        running, waiting, held = running + on[hour], waiting + off[hour], held - on[hour]
        if running and stays[hour] < 1:
            stopping = running * (1 - stays[hour])
            off[unsigned(min(hour + (down if available[hour] else 1), hours))] += stopping
            running -= stopping
        if waiting and waits[hour] < 1:
            starting = waiting * (1 - waits[hour])
            on[unsigned(path.until[hour])] += starting
            waiting, held = waiting - starting, held + starting
        out[hour] = share = (running + held) * scale
        undecided += share * (1 - share)
    for hour in range(hours + 1):
        on[hour] = off[hour] = 0.0
    return undecided


@inline
def after_hour(
    units: Units, unit: int, running: float, held: float, on: bool, available: bool
) -> tuple[float, float]:
    """Return the hours for which a unit is held after one more hour, and the $ of any switch."""
    if running == on:
        return max(held - 1, 0.0), 0.0
    if running < 0 or not available:
        return 0.0, 0.0
    if on:
        return units.up[unit] - 1.0, units.start_cost[unit]
    return units.down[unit] - 1.0, units.stop_cost[unit]
