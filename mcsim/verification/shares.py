"""The envelope as the reference solvers see it: the relaxation of a unit's on and off decision.

A unit that is on for the share u of the hour, and gives p on average, costs ``u cost(p / u)``::

    constant u + linear p + sum(rise max(p - at u, 0)) + quadratic p^2 / u
    u min_mw <= p <= u max_mw,  0 <= u <= 1

No hull is worked out. Only the last term is beyond a quadratic program. For any output a, it is at
least ``quadratic (2 a p - a^2 u + max(p - a u, 0)^2)``, which is a kink at a with a curved cost. So
the solver's optimum is a lower bound, and a stored answer whose true cost meets it is optimal.
They do meet if a is the output of least average cost.
"""

from collections.abc import Sequence

import numpy as np

from mcsim.verification.curves import Curves


class Shares:
    """The sources' curves, as they are posed when some ``units`` have a share.

    ``linear`` is added to each source's slope, and ``constant`` is the cost of each share.
    ``quadratic`` is by source and then by kink.
    """

    def __init__(self, curves: Curves, units: Sequence[int]) -> None:
        self.units = at = np.array(units, np.intp)
        self.limits = curves.limits.copy()
        self.limits[0, at] = 0.0

        curved = at[curves.quadratic[at] > 0]
        bend = np.zeros_like(curves.quadratic)
        bend[curved] = curves.quadratic[curved]
        best = np.zeros_like(bend)
        best[curved] = np.sqrt(curves.constant[curved].clip(0) / bend[curved])
        best[curved] = best[curved].clip(*curves.limits[:, curved])

        self.linear, self.constant = 2 * bend * best, (curves.constant - bend * best**2)[at]
        self.kink_owner = np.r_[curves.kink_owner, curved]
        self.kink_at = np.r_[curves.kink_at, best[curved]]
        self.kink_rise = np.r_[curves.kink_rise, np.zeros(len(curved))]
        self.quadratic = np.r_[curves.quadratic - bend, 0 * curves.kink_at, bend[curved]]
