"""The cases that may fall short at some added load within a range, kept to be dispatched again.

The system is that of an `Altered` sampler, without stores. The screen's proofs are convex in the
inputs. So a case that is proved at both ends of the range, and with nothing added, is proved at any
load between.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.sampling.altered import set_added
from mcsim.screening.search import Examined, Search, cases_among, columns


class Shortlist(NamedTuple):
    """``reach`` has the least and the most added MW. The rest is as in `Examined`."""

    reach: Floats
    levels: Floats
    cases: Indices
    inputs: Floats

    @classmethod
    def of(
        cls,
        search: Search,
        blocks: Sequence[slice],
        samples: slice,
        checks: Indices,
        reach: tuple[float, float],
        most_bytes: float,
    ) -> Self | None:
        """Return None if it would be larger than ``most_bytes``."""
        system, first, width = (
            search.dispatcher.system,
            blocks[0].start,
            samples.stop - samples.start,
        )
        levels, cases, kept = [], [], []
        for hours in blocks:
            inputs = search.draw(hours, samples)
            wanted = np.zeros(inputs.levels[0].size, bool)
            wanted[cases_among(checks, hours, samples)] = True
            for mw in {*reach, 0.0}:
                set_added(inputs.levels, mw)
                wanted |= search.screen.unproved(inputs)
            most_bytes -= 8 * sum(system.input_sizes) * np.count_nonzero(wanted)
            if most_bytes < 0:
                return None
            own = np.flatnonzero(wanted)
            levels.append(inputs.levels.sum(axis=1))
            cases.append(own + (hours.start - first) * width)
            kept.append(columns(system, inputs, own))
        return cls(np.array(reach), np.sum(levels, axis=0), np.concatenate(cases), np.hstack(kept))

    def examine(
        self, search: Search, hours: slice, samples: slice, checks: Indices, mw: float
    ) -> Examined:
        """Dispatch those that may fall short at this load, and those of ``checks``."""
        inputs = search.dispatcher.system.split(self.inputs)
        set_added(inputs.levels, mw)
        set_added(self.levels, mw * (hours.stop - hours.start))
        unproved = search.screen.unproved(inputs)
        wanted = unproved | np.isin(self.cases, cases_among(checks, hours, samples))
        outcome = search.dispatcher.dispatch(self.inputs[:, wanted]) if wanted.any() else None
        state, proved = self.levels[:0], ~unproved[wanted]
        return Examined(hours, self.levels, self.cases[wanted], proved, outcome, state, state)
