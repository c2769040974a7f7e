"""Which of a unit's failures are partial.

A failure is partial or whole from its first hour to its last, by a number that belongs to that
first hour. So a unit fails at the same times with and without partial outages.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Indices, Mask
from mcsim.grid.unit_tables.rows import Roster
from mcsim.sampling.random.streams import Samples, Streams, uniform
from mcsim.scenario.schema import Scenario
from mcsim.scenario.unit_outages import Derating


class Failures(NamedTuple):
    """Those of one unit. ``fill`` draws whether it is up, and they last about ``hours``."""

    fill: Callable[[Floats, range, Samples], None]
    hours: float
    stream: Streams
    partial_share: float

    def partial(self, up: Floats, hours: range, samples: Samples) -> Mask:
        """Mark the hours of partial failures, given whether the unit is ``up`` (hour, sample)."""
        partial = up == 0
        if not len(failed := np.flatnonzero(partial.any(axis=0))):
            return partial
        down, samples = partial[:, failed], _some(samples, failed)
        began = down.copy()
        began[1:] &= ~down[:-1]
        sample, hour = np.nonzero(began.T)
        first = hours.start + hour
        first[hour == 0] = self._first_hours(hours.start, _some(samples, sample[hour == 0]))
        positions, which = np.unique(first, return_inverse=True)
        is_partial = uniform(self.stream, positions, samples)[0, which, sample] < self.partial_share
        failure = began.T.cumsum().reshape(began.T.shape).T - 1
        partial[:, failed] = down & is_partial[failure]
        return partial

    def _first_hours(self, hour: int, samples: Samples) -> Indices:
        """Look back for the start of failures that last into an hour, ever further."""
        first, unknown = np.zeros(samples.size, np.intp), np.arange(samples.size)
        length = 2 ** int(min(self.hours, hour) + 1).bit_length()
        while hour and len(unknown):
            earlier = range(max(hour - length, 0), hour)
            up = np.empty((1, len(earlier), len(unknown)))
            self.fill(up, earlier, _some(samples, unknown))
            was_up = up[0, ::-1] != 0
            found = was_up.any(axis=0)
            first[unknown[found]] = hour - was_up.argmax(axis=0)[found]
            hour, length, unknown = earlier.start, 2 * length, unknown[~found]
        return first


def checked_deratings(scenario: Scenario, roster: Roster) -> dict[int, Derating]:
    """Return the partial outages by the position of the unit, in order."""
    entries, units = scenario.outages.units, roster.grid.generators
    listed = roster.in_list(scenario, ("outages", "units"), (entry.generator for entry in entries))
    deratings = {}
    for unit, index in sorted(listed.items()):
        key = "outages", "units", index, "derated"
        if not (derating := entries[index].derated):
            continue
        if unit >= len(units):
            raise scenario.error(
                key,
                f"{roster.called(unit)} cannot fail in part. Describe it as several smaller "
                "stores, which fail one by one.",
            )
        if (most := units[unit].max_mw) == inf:
            raise scenario.error(
                key,
                f"{roster.called(unit)} has no maximum to lose a part of. Give it a max_mw under "
                "network.generators.resize.",
            )
        if derating.to_mw >= most:
            raise scenario.error(
                (*key, "to_mw"),
                f"{roster.called(unit)} gives at most {most:,.10g} MW. Give less than that: the "
                "MW that a partial outage leaves it.",
            )
        if derating.share:
            deratings[unit] = derating
    return deratings


def _some(samples: Samples, which: Indices) -> Samples:
    number, design, rank = samples.number, samples.design, samples.rank
    return samples._replace(number=number[which], design=design[which], rank=rank[which])
