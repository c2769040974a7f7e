"""Stationary Markov paths in time, of which any stretch can be drawn without the hours before it.

A path is built by bisection. Hours so far apart that they are independent to within rounding come
from the steady state. Each hour halfway between two known ones then comes from its exact
distribution given both. A stretch of ``n`` hours needs only ``n`` numbers and those of a few
ancestors, wherever it lies, and an hour has the same value in every stretch that holds it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.sampling.random.quantiles import to_normal
from mcsim.sampling.random.streams import Bits, Samples, Streams, fill_bits, least_bits, uniform
from psnn.interface import inline, kernel

_NEGLIGIBLE = 1e-12


class NormalPaths:
    """Standard normal paths whose correlation over ``k`` hours is ``persistence^k``.

    Between neighbours with which it has correlation ``a``, an hour has the mean
    ``a (left + right) / (1 + a^2)`` and the variance ``(1 - a^2) / (1 + a^2)``.
    """

    def __init__(self, streams: Streams, persistence: NDArray[np.float64]) -> None:
        a = _memory(persistence)
        self._streams = streams
        self._weights = np.stack([a / (1 + a**2), np.sqrt((1 - a**2) / (1 + a**2))], axis=-1)

    def draw(self, hours: range, samples: Samples) -> NDArray[np.float64]:
        """Return an array (path, hour, sample)."""
        tree = _tree(hours, self._weights.shape[1] - 1)
        values = to_normal(uniform(self._streams, tree.hours, samples))
        _bisect_normal(tree.steps, self._weights, values)
        return values[:, tree.first : tree.first + len(hours)]


class TwoStatePaths:
    """Paths that are 0 with the chance ``down`` and otherwise 1, in steady state from the start.

    Over ``k`` hours, state ``i`` leads to ``j`` with the chance ``p_j + a (d_ij - p_j)``, where
    ``p`` is the steady state and ``a = persistence^k``. Bayes's rule gives the state in between.
    """

    def __init__(
        self, streams: Streams, down: NDArray[np.float64], persistence: NDArray[np.float64]
    ) -> None:
        a = _memory(persistence)[:, :, None, None]
        steady = np.stack([down, 1 - down], axis=-1)[:, None, None, :]
        step = steady + a * (np.eye(2) - steady)
        through_down = step[..., :, :1] * step[..., :1, :]
        through_up = step[..., :, 1:] * step[..., 1:, :]
        self._streams = streams
        chance = np.broadcast_to(steady[..., :1], step.shape).copy()
        total = through_down + through_up
        np.divide(through_down, total, out=chance, where=(a > 0) & (total > 0))
        self._up_from = least_bits(chance)

    def fill(self, out: NDArray[np.float64 | np.uint8], hours: range, samples: Samples) -> None:
        """Fill a contiguous array (path, hour, sample)."""
        tree = _tree(hours, self._up_from.shape[1] - 1)
        path = np.empty((len(tree.hours), samples.size), np.uint8)
        _draw_states(Bits.of(self._streams, samples), tree, self._up_from, path, out)


def _memory(persistence: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return each path's correlation over 1, 2, 4, ... hours, up to where every path's is 0."""
    memory = persistence[:, None] ** 2.0 ** np.arange(48)
    memory[np.abs(memory) < _NEGLIGIBLE] = 0
    return memory[:, : np.count_nonzero(memory.any(axis=0)) + 1]


class _Tree(NamedTuple):
    """The hours that a stretch depends on, in rising order, and the steps that fill them in.

    A step is a level, then the indices into ``hours`` of the hour and of its two neighbours.
    The stretch itself starts at index ``first``.
    """

    hours: NDArray[np.int64]
    steps: NDArray[np.int64]
    first: int


@lru_cache(maxsize=64)
def _tree(stretch: range, top: int) -> _Tree:
    levels, hours = [], []
    for level in range(top, -1, -1):
        span = 2**level
        multiples = np.arange(stretch[0] // span, -(-stretch[-1] // span) + 1, dtype=np.int64)
        hours.append(span * (multiples if level == top else multiples[multiples % 2 == 1]))
        levels.append(np.full(len(hours[-1]), level, np.int64))
    hour, level_of = np.concatenate(hours), np.concatenate(levels)
    # An hour of the top level has no neighbours, and names itself in their place.
    reach = np.where(level_of == top, 0, 2**level_of)
    rising = np.sort(hour)
    steps = np.column_stack([level_of, *rising.searchsorted([hour, hour - reach, hour + reach])])
    return _Tree(rising, steps, int(rising.searchsorted(stretch[0])))


@kernel
def _bisect_normal(
    steps: NDArray[np.int64], weights: NDArray[np.float64], values: NDArray[np.float64]
) -> None:
    for path in range(len(values)):
        for step in range(len(steps)):
            level = steps[step, 0]
            if level == weights.shape[1] - 1:
                continue
            z, left, right = _rows(values[path], steps[step])
            pull, spread = weights[path, level, 0], weights[path, level, 1]
            for i in range(len(z)):
                z[i] = pull * (left[i] + right[i]) + spread * z[i]


@kernel
def _draw_states(
    bits: Bits,
    tree: _Tree,
    up_from: NDArray[np.int64],
    path: NDArray[np.uint8],
    out: NDArray[np.float64 | np.uint8],
) -> None:
    drawn = bits.out
    for row in range(len(out)):
        for step in range(len(tree.steps)):
            level = tree.steps[step, 0]
            fill_bits(bits, row, tree.hours[tree.steps[step, 1]])
            state, left, right = _rows(path, tree.steps[step])
            both_down, left_down = up_from[row, level, 0, 0], up_from[row, level, 0, 1]
            right_down, neither_down = up_from[row, level, 1, 0], up_from[row, level, 1, 1]
            if level == up_from.shape[1] - 1:
                for i in range(len(state)):
                    state[i] = drawn[i] >= neither_down
                continue
            for i in range(len(state)):
                if_left_up = neither_down if right[i] else right_down
                if_left_down = left_down if right[i] else both_down
                state[i] = drawn[i] >= (if_left_up if left[i] else if_left_down)
        states, wanted = out[row].reshape(-1), path[tree.first :].reshape(-1)
        for case in range(len(states)):
            states[case] = wanted[case]


@inline
def _rows(path: NDArray, step: NDArray[np.int64]) -> tuple[NDArray, ...]:
    return path[step[1]], path[step[2]], path[step[3]]
