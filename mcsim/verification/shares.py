"""The envelope as the reference solvers see it: the relaxation of a unit's on and off decision.

A unit that is on for the share u of the hour, and gives p on average, costs ``u cost(p / u)``::

    constant u + linear p + sum(rise max(p - at u, 0)) + quadratic p^2 / u
    u min_mw <= p <= u max_mw,  0 <= u <= 1

No hull is worked out. Only the last term is beyond a quadratic program. For any output a, it is at
least ``quadratic (2 a p - a^2 u + max(p - a u, 0)^2)``, which is a kink at a with a curved cost. So
the solver's optimum is a lower bound, and a stored answer whose true cost meets it is optimal.
They do meet if a is the output of least average cost. A partial outage may lower a to the unit's
new maximum. The kink is then out of reach, and can stay where it is.
"""

from collections.abc import Sequence

import numpy as np

from mcsim.arrays import Floats
from mcsim.verification.curves import Curves


class Shares:
    """The sources' curves, as they are posed when some ``units`` have a share.

    ``quadratic`` is by source and then by kink. ``derating`` lists the positions in ``units`` of
    those that have partial outages.
    """

    def __init__(self, curves: Curves, units: Sequence[int]) -> None:
        self.units = at = np.array(units, np.intp)
        self.derating = np.flatnonzero(curves.derated_limits[1, at] < curves.limits[1, at])

        curved = at[curves.quadratic[at] > 0]
        bend = np.zeros_like(curves.quadratic)
        bend[curved] = curves.quadratic[curved]
        best = np.zeros_like(bend)
        best[curved] = np.sqrt(curves.constant[curved].clip(0) / bend[curved])
        best[curved] = best[curved].clip(*curves.limits[:, curved])

        self._constant, self._bend, self._best = curves.constant, bend, best
        self.kink_owner = np.r_[curves.kink_owner, curved]
        self.kink_at = np.r_[curves.kink_at, best[curved]]
        self.kink_rise = np.r_[curves.kink_rise, np.zeros(len(curved))]
        self.quadratic = np.r_[curves.quadratic - bend, 0 * curves.kink_at, bend[curved]]

    def costs(self, most: Floats) -> tuple[Floats, Floats]:
        """Return the rise of each source's slope, and each share's cost, under these maxima."""
        best = self._best.clip(max=most.clip(0))
        return 2 * self._bend * best, (self._constant - self._bend * best**2)[self.units]
