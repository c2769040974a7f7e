"""The windows of a study, and the levels that its stores aim for."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcsim.arrays import Floats
from mcsim.dispatch.fleet import Fleet
from mcsim.dispatch.system import System

# A MWh below target costs this share of the shedding that it could have prevented.
TARGET_SHARE = 0.5


def target_charge(fleet: Fleet, lost_load: float) -> Floats:
    """Return the $ that each MWh below target costs, as a column with a row for each store."""
    return TARGET_SHARE * lost_load * fleet.discharge_efficiency


class Window(NamedTuple):
    """The ``kept`` hours are optimised together with all that are ``seen``."""

    kept: slice
    seen: slice


@dataclass(frozen=True, eq=False)
class Horizon:
    """``years`` holds the hours of each study year. Nothing is carried from one to the next."""

    system: System
    time: pd.DatetimeIndex
    years: tuple[slice, ...]

    @cached_property
    def windows(self) -> list[Window]:
        """The windows of a system that has any, in order."""
        hours, ahead = self.system.foresight.hours, self.system.foresight.lookahead_hours
        return [
            Window(*(slice(start, min(start + hours + more, year.stop)) for more in (0, ahead)))
            for year in self.years
            for start in range(year.start, year.stop, hours)
        ]

    def window_of(self, hour: int) -> Window:
        return self.windows[bisect_right(self.windows, hour, key=lambda w: w.kept.start) - 1]

    def year_of(self, hour: int) -> slice:
        return self.years[bisect_right(self.years, hour, key=lambda year: year.start) - 1]

    def begins_year(self, hour: int) -> bool:
        return self.year_of(hour).start == hour

    def ends_year(self, hours: slice) -> bool:
        """Whether some hours of one study year reach to its end."""
        return self.year_of(hours.start).stop == hours.stop

    def targets(self, hours: slice) -> Floats:
        """Return each store's target at the end of each of these hours, as a share."""
        stores = self.system.stores
        by_month = np.array(
            [np.broadcast_to(s.initial if s.target is None else s.target, 12) for s in stores]
        ).reshape(-1, 12)
        end = self.time[hours] + pd.Timedelta(hours=1)
        month = end.month.to_numpy() - 1
        passed = ((end.day - 1 + end.hour / 24) / end.days_in_month).to_numpy()
        return by_month[:, month - 1] + passed * (by_month[:, month] - by_month[:, month - 1])
