"""Importance sampling of the units' outages, aimed at shortfalls on one node.

Give each hour a score that rises with the MW out beyond its margin, and a study year the sum ``G``.
Most samples are drawn in proportion to ``G``: an hour by its expected score, the units' states in
that hour by their chance times its score, and all other hours from those as the chains would have
them. The remaining share ``a`` is drawn plainly. A year's weight, the ratio of its true chance to
its chance here, is then ``1 / (a + (1 - a) G / E[G])``.

``E[G]`` is exact, from the table of capacity on outage. So the weights are right whatever the
margins are, which decide only how much is gained.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from mcsim.arrays import Floats, Indices
from mcsim.sampling.random.spells import Anchors, SpellPaths
from mcsim.sampling.random.streams import Samples, Streams, uniform
from psnn.interface import kernel

PLAIN_SHARE = 0.2  # No weight is above the inverse of this.

_STEPS = 1024  # The MW on outage are rounded to so many values.
_BEYOND = np.arange(-_STEPS, 2 * _STEPS)  # The steps out, less the margin.
_DEVIATIONS = 12  # The steps reach so far beyond the mean, if the capacity does.
_SOFTNESS = 0.4  # The score fades over this share of a shortfall's mean depth.
_AT_ONCE = 2**22  # States that are held while the weights are found.


class Aim(NamedTuple):
    """What one study year's samples are drawn towards. MW are counted in whole steps.

    ``chance[u, k]`` is that of the units from ``u`` on having ``k`` steps out. With ``k`` steps out
    in all, an hour scores ``score[k + offset[w, hour]]`` in weather year ``w``. ``expected`` holds
    the running sum of the hours' mean scores.
    """

    steps: Indices
    down: Floats
    chance: Floats
    score: Floats
    offset: Indices
    expected: Floats

    @classmethod
    def of(cls, mw: Floats, down: Floats, margin: Floats, doubt_mw: float) -> Self:
        """``margin`` is the spare MW with none of those units out, by weather year, hour and draw.

        It may be wrong by about ``doubt_mw``.
        """
        spread = np.sqrt(mw**2 @ (down * (1 - down)))
        reach = min(mw.sum(), mw @ down + max(_DEVIATIONS * spread, 4 * mw.max(initial=0)))
        step = reach / (0.75 * _STEPS) or 1.0  # Rounding up must not leave the table.
        steps = (mw / step).round().astype(np.intp)
        chance, margin = _outage_table(steps, down), (margin / step).clip(-_STEPS, _STEPS)

        soft = _softness(chance[0], margin, doubt_mw / step)
        score = _score(soft)
        typical = -soft * logsumexp(-margin / soft, axis=2, b=1 / margin.shape[2])
        offset = _STEPS - typical.round().astype(np.intp)
        expected = _by_offset(score, chance[0])[offset].cumsum(axis=1)
        return cls(steps, down, chance, score, offset, expected)


def _score(soft: float) -> Floats:
    """Return that of each of `_BEYOND`: it rises as the shortfall does, and fades before that."""
    return np.exp((_BEYOND / soft).clip(-200, 0)) + _BEYOND.clip(0) / soft


def _softness(chance: Floats, margin: Floats, doubt: float) -> float:
    """Return the steps over which the score fades, to allow for margins that are uncertain.

    Where a few large units make near misses far more common than shortfalls, it fades faster.
    """
    offset = _STEPS - margin.round().astype(np.intp)
    hours = np.bincount(offset.ravel(), minlength=2 * _STEPS + 1)
    often = np.convolve(hours, chance)  # How often each of `_BEYOND` comes about.
    if not (short := often @ (_BEYOND > 0)) > 0:
        return 0.1 * _STEPS
    depth = max(often @ _BEYOND.clip(0) / short, 1.0)
    own = _SOFTNESS * depth
    while own > 1 and (often * _score(own)) @ np.sign(_BEYOND + 0.5) < 0:
        own /= 2
    risk = _by_offset(_BEYOND > 0, chance)[offset].mean(axis=2)
    noise = np.average(margin.var(axis=2), weights=risk)
    return float(np.clip(np.sqrt(own**2 + noise + doubt**2), 1.0, depth))


def _outage_table(steps: Indices, down: Floats) -> Floats:
    chance = np.zeros((len(steps) + 1, _STEPS))
    chance[-1, 0] = 1.0
    for unit in reversed(range(len(steps))):
        chance[unit] = (1 - down[unit]) * chance[unit + 1]
        chance[unit, steps[unit] :] += down[unit] * chance[unit + 1, : _STEPS - steps[unit]]
    return chance


def _by_offset(values: NDArray, chance: Floats) -> Floats:
    """Return the mean of ``values[k + offset]`` for each offset, where ``k`` has these chances."""
    return np.correlate(values.astype(np.float64), chance, "valid")


class RareEvents:
    """Stands for the `TwoStatePaths` of the units. Each study year is drawn by itself."""

    def __init__(self, paths: SpellPaths, years: Sequence[slice], aims: Sequence[Aim]) -> None:
        self._paths, self._years, self._aims = paths, years, aims
        self._choices = Streams.named(["rare hour", "rare depth"])

    def fill(
        self, out: NDArray[np.float64 | np.uint8], hours: range, samples: Samples, first: int = 0
    ) -> None:
        """Fill an array (path, hour, sample), with the paths from the ``first`` on."""
        for number, year in enumerate(self._years):
            if own := range(max(hours.start, year.start), min(hours.stop, year.stop)):
                within = out[:, own.start - hours.start : own.stop - hours.start]
                self._paths.fill(within, own, samples, self._anchors(number, samples), first)

    def of_path(self, path: int) -> Callable[[Floats, range, Samples], None]:
        """Return the `fill` of one path alone."""
        return partial(self.fill, first=path)

    def weights(self, number: int, samples: Samples) -> Floats:
        """Return each sample's weight in the study year at this position."""
        aim, year = self._aims[number], self._years[number]
        hours, weather = range(year.start, year.stop), samples.number % len(aim.offset)
        total = np.empty(samples.size)
        width = max(_AT_ONCE // (len(hours) * len(aim.steps)), 1)
        for first in range(0, samples.size, width):
            own = slice(first, first + width)
            some = samples._replace(
                number=samples.number[own], design=samples.design[own], rank=samples.rank[own]
            )
            up = np.empty((some.size, len(aim.steps), len(hours)), np.uint8)
            self._paths.fill(up.transpose(1, 2, 0), hours, some, self._anchors(number, some), 0)
            _add_scores(aim, up, weather[own], np.empty(len(hours), np.int32), total[own])
        return 1 / (PLAIN_SHARE + (1 - PLAIN_SHARE) * total / aim.expected[weather, -1])

    def _anchors(self, number: int, samples: Samples) -> Anchors:
        aim, position = self._aims[number], np.array([number])
        hour, down = np.empty(samples.size, np.intp), np.empty((len(aim.down), samples.size), bool)
        choices, own = (uniform(s, position, samples) for s in (self._choices, self._paths.streams))
        weather = samples.number % len(aim.offset)
        _choose(aim, weather, choices[:, 0], own[:, 0], hour, down)
        return Anchors(number, hour + self._years[number].start, down)


@kernel
def _choose(
    aim: Aim,
    weather: Indices,
    choices: Floats,
    of_units: Floats,
    hour: Indices,
    down: NDArray[np.bool_],
) -> None:
    """Turn uniform numbers into each sample's anchor. A plain sample's is the steady state."""
    for i in range(len(hour)):
        expected, share = aim.expected[weather[i]], choices[0, i] / (1 - PLAIN_SHARE)
        if share >= 1:
            hour[i] = len(expected) // 2
            for unit in range(len(down)):
                down[unit, i] = of_units[unit, i] < aim.down[unit]
            continue
        hour[i] = np.searchsorted(expected, share * expected[-1])
        score, total = aim.score[aim.offset[weather[i], hour[i]] :], 0.0
        for k in range(_STEPS):
            total += aim.chance[0, k] * score[k]
        out, left = -1, choices[1, i] * total
        while left > 0:
            out += 1
            left -= aim.chance[0, out] * score[out]
        for unit in range(len(down)):
            rest = out - aim.steps[unit]
            with_it = aim.down[unit] * aim.chance[unit + 1, rest] if rest >= 0 else 0.0
            down[unit, i] = of_units[unit, i] * aim.chance[unit, out] < with_it
            out = rest if down[unit, i] else out


@kernel
def _add_scores(
    aim: Aim, up: NDArray[np.uint8], weather: Indices, out: NDArray[np.int32], total: Floats
) -> None:
    """``up`` is by sample, unit and hour. An hour that is beyond the table scores nothing."""
    for i in range(len(total)):
        out[:] = 0
        for unit in range(len(aim.steps)):
            steps, state = np.int32(aim.steps[unit]), up[i, unit]
            for hour in range(len(out)):
                out[hour] += np.int32(0) if state[hour] else steps
        offset, scores = aim.offset[weather[i]], 0.0
        for hour in range(len(out)):
            scores += aim.score[out[hour] + offset[hour]] if out[hour] < _STEPS else 0.0
        total[i] = scores
