"""Two-state Markov paths that are drawn spell by spell, outwards from one known hour.

Such a chain is reversible, so the hours before that anchor follow the same law as those after it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats, Indices
from mcsim.sampling.random.streams import Samples, Streams, nth_uniform, sequence_key
from psnn.interface import inline, kernel


class Anchors(NamedTuple):
    """Each sample's known ``hour``, and whether each path is ``down`` then, by path and sample.

    Paths with another ``period`` are independent of these.
    """

    period: int
    hour: Indices
    down: NDArray[np.bool_]


class SpellPaths(NamedTuple):
    """The chains of `TwoStatePaths`, with other draws.

    ``length`` turns the logarithm of a uniform number into hours, by path and state. It is unused
    for a path without ``persistence``, whose hours are drawn one by one.
    """

    streams: Streams
    down: Floats
    persistence: Floats
    length: Floats

    @classmethod
    def of(cls, streams: Streams, down: Floats, persistence: Floats) -> "SpellPaths":
        leaving = (1 - persistence[:, None]) * np.c_[1 - down, down]
        return cls(streams, down, persistence, 1 / np.log1p(-leaving.clip(1e-100, 1 - 1e-16)))

    def fill(
        self,
        out: NDArray[np.float64 | np.uint8],
        hours: range,
        samples: Samples,
        anchors: Anchors,
        first: int,
    ) -> None:
        """Fill an array (path, hour, sample) with 1 for up and 0 for down, from path ``first``."""
        out[:] = 1
        _mark_down(self, samples, anchors, first, hours.start, out)


@kernel
def _mark_down(
    paths: SpellPaths,
    samples: Samples,
    anchors: Anchors,
    first: int,
    start: int,
    out: NDArray[np.float64 | np.uint8],
) -> None:
    for row in range(first, first + len(out)):
        for i in range(out.shape[2] if paths.down[row] else 0):
            state, at, down = out[row - first, :, i], anchors.hour[i] - start, anchors.down[row, i]
            after = sequence_key(paths.streams, row, 2 * anchors.period, samples, i)
            if paths.persistence[row] == 0:
                for hour in range(len(state)):
                    drawn = nth_uniform(after, start + hour) < paths.down[row]
                    state[hour] = not (down if hour == at else drawn)
                continue
            before = sequence_key(paths.streams, row, 2 * anchors.period + 1, samples, i)
            _follow(after, paths.length[row], down, at, state)
            _follow(before, paths.length[row], down, len(state) - 1 - at, state[::-1])


@inline
def _follow(
    key: np.uint64, length: Floats, down: bool, start: int, state: NDArray[np.float64 | np.uint8]
) -> None:
    """Mark the spells down from the anchor at ``start``, which may lie outside ``state``."""
    spell = 0
    while start < len(state):
        more = math.log(nth_uniform(key, spell)) * length[0 if down else 1]
        stop = start + 1 + int(min(more, 1e15))
        for hour in range(max(start, 0), min(stop, len(state)) if down else 0):
            state[hour] = 0
        start, down, spell = stop, not down, spell + 1
