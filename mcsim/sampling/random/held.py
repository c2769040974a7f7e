"""Uniform numbers that last for a random time, drawn by bisection like the other paths."""

import numpy as np
from numpy.typing import NDArray

from mcsim.sampling.random.paths import _memory, _tree
from mcsim.sampling.random.streams import Samples, Streams, uniform
from psnn.interface import kernel


class HeldPaths:
    """Paths that keep their number for an hour with the chance ``persistence``, or take a new one.

    Between equal neighbours an hour has their number. Between others, with which it has the
    correlation ``a``, it has that of each with the chance ``a / (1 + a)``, and otherwise a new one.
    """

    def __init__(self, streams: Streams, persistence: NDArray[np.float64]) -> None:
        a = _memory(persistence)
        self._streams, self._kept = streams, a / (1 + a)

    def draw(self, hours: range, samples: Samples) -> NDArray[np.float64]:
        """Return an array (path, hour, sample)."""
        tree = _tree(hours, self._kept.shape[1] - 1)
        values = uniform(self._streams, tree.hours, samples)
        _bisect_held(tree.steps, self._kept, values)
        return values[:, tree.first : tree.first + len(hours)]


@kernel
def _bisect_held(
    steps: NDArray[np.int64], chances: NDArray[np.float64], values: NDArray[np.float64]
) -> None:
    for path in range(len(values)):
        for step in range(len(steps)):
            kept = chances[path, steps[step, 0]]
            if kept == 0:
                continue
            own, fresh = values[path], 1 - 2 * kept
            u, left, right = own[steps[step, 1]], own[steps[step, 2]], own[steps[step, 3]]
            for i in range(len(u)):
                old = left[i] if u[i] < 1 - kept else right[i]
                u[i] = u[i] / fresh if u[i] < fresh and left[i] != right[i] else old
