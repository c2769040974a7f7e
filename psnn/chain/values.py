"""One rule for a level's value where several would do: the one nearest to zero.

That is what one more unit would save, unless it would be a burden. At fixed multipliers of the
rows, a level's valid values form a lattice, so there is a least choice and a greatest.
"""

import numpy as np

from psnn.arrays import Floats
from psnn.chain.point import Point, block_start
from psnn.chain.schur import Work
from psnn.compiler.kernels import inline, subroutine
from psnn.core.dense import PRIMAL_TOLERANCE


@subroutine
def choose_values(work: Work, s: int, values: Floats, scratch: Floats) -> None:
    _least(work, s, 1.0, values)
    _least(work, s, -1.0, scratch)
    for t in range(len(values)):
        values[t] = max(values[t], 0.0) - max(scratch[t], 0.0)


@subroutine
def _least(work: Work, s: int, sign: float, least: Floats) -> None:
    """Find the least valid choice of ``sign`` times each period's value."""
    frame, point, periods = work.frame, work.point, work.frame.periods
    start, retention = block_start(frame, periods + s), frame.retention[s]
    for t in range(periods):
        slack = -np.inf
        for j in frame.link[frame.link_start[s] : frame.link_start[s + 1]]:
            slack = max(slack, _fall(point, t * frame.period_size + j, sign * frame.gain[j]))
        for end in range(2 * (t == periods - 1)):
            slack = max(slack, _fall(point, start + 2 * periods + end, -sign))
        least[t] = sign * point.multiplier[start + 2 * t + 1] + min(slack, 0.0)
    # A unit can be carried on unless the level is full, and brought back unless it is empty. The
    # walk's own values are valid, which keeps rounding from growing as the retention is undone.
    for t in range(periods - 1):
        if _can_move(point, start + 2 * t, -sign):
            valid = sign * point.multiplier[start + 2 * t + 3]
            least[t + 1] = max(least[t + 1], min(least[t] / retention, valid))
    for t in range(periods - 2, -1, -1):
        if _can_move(point, start + 2 * t, sign):
            least[t] = max(least[t], retention * least[t + 1])


@inline
def _fall(point: Point, i: int, gain: float) -> float:
    """Return the change in the value below which a variable would take from the level."""
    return point.multiplier[i] / gain if _can_move(point, i, -gain) else -np.inf


@inline
def _can_move(point: Point, i: int, way: float) -> bool:
    room = point.upper[i] - point.value[i] if way > 0 else point.value[i] - point.lower[i]
    return room > 2 * PRIMAL_TOLERANCE
