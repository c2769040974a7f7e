"""The added load at which a figure of shortfall crosses a target, and how well that is known.

A trial gives the figure's *excess* over the target at one load, with a 95% interval. The answer is
the load at which the excess is zero. Its interval holds each load at which the excess may be zero,
as in Fieller's method. That needs no slope, so it serves for a figure that rises in steps too.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from mcsim.estimates.estimate import Estimate

# The longest that the three brackets may be, as shares of the interval. Within a bracket a smooth
# figure is interpolated, and one that rises in steps is not.
_SMOOTH = {"mean": 1 / 10, "high": 0.8, "low": 0.8}
_STEPPED = {"mean": 1 / 40, "high": 1 / 16, "low": 1 / 16}
_FINEST = 1e-4  # As a share of the first step.


class Bracket(NamedTuple):
    """Neighbouring trials, and where between them a bound on the excess seems to be zero.

    One that lies beyond all trials is there and ends at infinity.
    """

    below: float
    at: float
    above: float

    @property
    def length(self) -> float:
        return self.above - self.below


@dataclass
class Crossing:
    """Tries loads of up to ``most`` MW either way. ``step`` is the size of the first moves."""

    excess: Callable[[float], Estimate]
    target: float
    step: float
    most: float
    stepped: bool
    tried: dict[float, Estimate] = field(default_factory=dict)

    def find(self, first: Sequence[float]) -> Estimate:
        """Return the most load that meets the target. What no trial bounds is infinite."""
        self.tried |= {mw: self.excess(mw) for mw in first}
        lengths: dict[str, list[float]] = {bound: [] for bound in _SMOOTH}
        while (mw := self._next(lengths)) is not None:
            self.tried[mw] = self.excess(mw)
        return self._estimate()

    def error_mw(self, stderr: float) -> float:
        """Return the MW over which the excess rises by so much, about the answer."""
        below, at, above = (self.bracket("mean", level).at for level in (-stderr, 0, stderr))
        sides = [side for side in (at - below, above - at) if math.isfinite(side)]
        return sum(sides) / len(sides) if sides else math.nan

    def bracket(self, bound: str, level: float = 0.0) -> Bracket:
        """Where the excess's ``mean``, or its interval's ``low`` or ``high`` end, passes a level.

        The high end is zero at the low end of the answer. Of several zeros, the outermost counts.
        """
        loads = sorted(self.tried)
        values = [getattr(self.tried[mw], bound) - level for mw in loads]
        if bound == "high":
            up = next((k for k, value in enumerate(values) if value > 0), len(loads))
        else:
            up = max((k + 1 for k, value in enumerate(values) if value <= 0), default=0)
        if up == 0:
            return Bracket(-math.inf, -math.inf, loads[0])
        if up == len(loads):
            return Bracket(loads[-1], math.inf, math.inf)
        under, over = values[up - 1 : up + 1]
        if (figure := self.target + level) > -under:  # Shortfalls grow about exponentially.
            under, over = math.log1p(under / figure), math.log1p(over / figure)
        below, above = loads[up - 1 : up + 1]
        return Bracket(below, below + (above - below) * under / (under - over), above)

    def _next(self, lengths: dict[str, list[float]]) -> float | None:
        """Return the next load to try. ``lengths`` keeps those of the brackets that were cut."""
        brackets = {bound: self.bracket(bound) for bound in self._bounds}
        for bracket in brackets.values():
            if math.isinf(bracket.at):
                return self._further(bracket)
        places = [bracket.at for bracket in brackets.values()]
        shares = _STEPPED if self.stepped else _SMOOTH
        for bound, bracket in brackets.items():
            longest = max(shares[bound] * (max(places) - min(places)), _FINEST * self.step)
            if bracket.length > longest:
                lengths[bound].append(bracket.length)
                return _within(bracket, longest, lengths[bound])
        return None

    @property
    def _bounds(self) -> list[str]:
        has_error = all(math.isfinite(excess.stderr) for excess in self.tried.values())
        return list(_SMOOTH) if has_error else ["mean"]

    def _further(self, bracket: Bracket) -> float | None:
        """Double the range of the trials, unless nothing can come of that."""
        last = bracket.below if bracket.at > 0 else bracket.above
        if abs(last) >= self.most or (bracket.at < 0 and self.tried[last].mean <= -self.target):
            return None
        span = max(max(self.tried) - min(self.tried), self.step)
        return last + math.copysign(span, bracket.at)

    def _estimate(self) -> Estimate:
        middle = self.bracket("mean")
        mean = middle.below if self.stepped and math.isfinite(middle.at) else middle.at
        if "low" not in self._bounds or math.isinf(mean):
            return Estimate(mean, math.nan, math.nan, math.nan)
        start, end = self.bracket("high"), self.bracket("low")
        near = self.tried[min(middle.below, middle.above, key=lambda mw: abs(mw - middle.at))]
        low, high = (start.below, end.above) if self.stepped else (start.at, end.at)
        stderr = self.error_mw(near.stderr)
        if self.stepped:  # One error may stay within a step, while two reach the next.
            stderr = max(stderr, (mean - low) / 3, (high - mean) / 3)
        return Estimate(mean, stderr, min(low, mean), max(high, mean))


def _within(bracket: Bracket, longest: float, lengths: list[float]) -> float:
    """Aim a little past the zero, so that the far end closes in. Bisect if that has been slow."""
    middle = (bracket.below + bracket.above) / 2
    if len(lengths) > 2 and lengths[-1] > lengths[-3] / 2:
        return middle
    return bracket.at + math.copysign(longest / 4, middle - bracket.at)
