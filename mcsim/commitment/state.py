"""What one window of a schedule hands to the next, and the starts and stops in between."""

from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats, Mask
from mcsim.commitment.paths import Units, after_hour
from mcsim.dispatch.system import System
from psnn.interface import kernel

FREE = -1.0


class State(NamedTuple):
    """The rows of a state, which has a column for each sample.

    ``level`` is the MWh in each store. ``running`` is 1 or 0 for each scheduled unit, or `FREE`
    before a study year. ``held`` is the number of hours for which it must yet stay so, unless an
    outage stops it. ``memory`` belongs to the lower bound.
    """

    level: Floats
    running: Floats
    held: Floats
    memory: Floats

    @classmethod
    def of(cls, system: System, state: Floats) -> Self:
        """Name the rows, as views."""
        units = len(system.scheduled)
        return cls(*np.split(state, np.cumsum([len(system.stores), units, units])))


@kernel
def follow(
    units: Units, available: Mask, on: Mask, running: Floats, held: Floats, switches: Floats
) -> None:
    """Take ``running`` and ``held`` through some hours. Give each hour's starts, and their $."""
    started, paid = switches[0], switches[1]
    for unit in range(len(on)):
        for hour in range(started.shape[1]):
            started[unit, hour] = on[unit, hour] and running[unit] == 0
            held[unit], paid[unit, hour] = after_hour(
                units, unit, running[unit], held[unit], on[unit, hour], available[unit, hour]
            )
            running[unit] = on[unit, hour]
