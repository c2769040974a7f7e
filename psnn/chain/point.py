"""Every constraint of a window in one row of numbers, and the point that the walk moves.

The row is cut into *blocks*. Each period has one, laid out as the core is. Then each level has one:
its height and its balance in each period by turns, and last its two *ends*. Those are what is left
at the end, below the target and above it. They stand in for the last height, which is fixed at 0.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from psnn.arrays import Floats, Indices, aligned_zeros
from psnn.compiler.kernels import inline, unsigned
from psnn.compiler.lanes import LANES, Lanes, load, magnitude, padded
from psnn.core.dense import Dense, Signs

# A constraint's state is made of these bits. BOUND says that it stands on a limit. HELD says that
# the blocks' own equations take it to be the opposite, and leave the rest to the Schur complement.
BOUND, HELD = 1, 2

# The room of a block whose values have moved since it was last searched.
UNMEASURED = -np.inf


class Frame(NamedTuple):
    """A core, its levels, and the sizes of the blocks.

    Variable ``j`` adds ``gain[j]`` to level ``feeds[j]``, or to none if that is -1. The links of
    level ``s`` are ``link[link_start[s] : link_start[s + 1]]``, in rising order.
    """

    core: Dense
    periods: int
    levels: int
    period_size: int
    level_size: int
    feeds: Indices
    gain: Floats
    link_start: Indices
    link: Indices
    retention: Floats
    softness: float

    @classmethod
    def of(cls, core: Dense, periods: int, gain: Floats, retention: Floats) -> Self:
        """``gain`` has a row for each level and a column for each of the core's variables."""
        level, link = np.nonzero(gain)
        feeds = np.full(core.variables, -1)
        feeds[link] = level
        sizes = periods, len(gain), len(core.curvature), padded(2 * periods + 2)
        softness = float(np.sqrt(core.most_inv_curvature)) or 1.0
        starts = level.searchsorted(np.arange(len(gain) + 1))
        return cls(
            core, *sizes, feeds, gain.sum(axis=0), starts, link.copy(), retention.copy(), softness
        )


@inline
def block_start(frame: Frame, block: int) -> int:
    beyond = max(block - frame.periods, 0)
    return (block - beyond) * frame.period_size + beyond * frame.level_size


@inline
def block_of(frame: Frame, i: int) -> int:
    beyond = i - frame.periods * frame.period_size
    return i // frame.period_size if beyond < 0 else frame.periods + beyond // frame.level_size


class Point(NamedTuple):
    """``side`` is the sign that a multiplier must have, or zero if any will do or it has none.

    ``room`` is the least slack in each block, or ``UNMEASURED``.
    """

    lower: Floats
    upper: Floats
    cost: Floats
    value: Floats
    multiplier: Floats
    side: Signs
    state: NDArray[np.int8]
    room: Floats

    @classmethod
    def empty(cls, frame: Frame) -> Self:
        """Allocate one."""
        size, blocks = constraints(frame), frame.periods + frame.levels
        lower, upper, cost, value, multiplier = (aligned_zeros(size) for _ in range(5))
        side, state = np.zeros((2, size + LANES), np.int8)
        return cls(lower, upper, cost, value, multiplier, side, state, aligned_zeros(blocks))


def constraints(frame: Frame) -> int:
    return frame.periods * frame.period_size + frame.levels * frame.level_size


@inline
def limit(point: Point, i: int) -> float:
    """Return the limit that a bound constraint belongs on."""
    return point.upper[unsigned(i)] if point.side[unsigned(i)] < 0 else point.lower[unsigned(i)]


@inline
def is_bound(state: NDArray[np.int8], first: int) -> Lanes:
    """Return 1 for each bound constraint from ``first`` on, and 0 for each free one."""
    return magnitude(magnitude(load(state, first) - 1.0) - 1.0)


@inline
def is_loose(state: int) -> bool:
    """Whether a block's own equations take a constraint to be off its limits."""
    return (state == 0) | (state == BOUND | HELD)


@inline
def curvature(frame: Frame, i: int) -> float:
    """Return a variable's, or zero for any other constraint."""
    if frame.core.most_inv_curvature == 0 or i >= block_start(frame, frame.periods):
        return 0.0
    return frame.core.curvature[i % frame.period_size]
