"""ELCC, EFC and headroom: the MW that are equivalent to a resource, or to a margin on a target.

Each is found from *trials*, which give the samples' totals at any added load, on the same draws.
Less than no load is firm capacity.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mcsim.estimates.crossing import Crossing
from mcsim.estimates.difference import ROUNDING
from mcsim.estimates.estimate import (
    FEWEST_IN_TAIL,
    TAIL,
    UNKNOWN,
    Estimate,
    Statistic,
    round_up,
    significant,
    unseen_probability,
)
from mcsim.estimates.figures import FIGURES, Totals
from mcsim.estimates.precision import FEWEST_EVENTS
from mcsim.text import counted

Trials = Callable[[float], Totals]

# With fewer samples that fall short, an interval misses the true value too often.
FEWEST_SHORT = 10

_STEP, _MOST = 0.05, 2.0  # The first move and the farthest trial, as shares of the peak.
_NONE = Estimate(0.0, 0.0, 0.0, 0.0)


class Finding(NamedTuple):
    """``trial`` is the added load of the one nearest to the answer.

    ``weather_stderr`` allows for having only so many weather years. Without an answer or its
    interval, ``doubt`` says why.
    """

    mw: Estimate
    trial: float = 0.0
    weather_stderr: float = math.nan
    doubt: str = ""
    samples_needed: int | None = None


@dataclass(frozen=True)
class Equivalents:
    """Those by one ``figure`` of shortfall, in a study whose demand peaks at ``peak_mw``."""

    figure: str
    peak_mw: float
    has_outages: bool = True

    def elcc(self, having: Trials, lacking: Totals, capacity_mw: float) -> Finding:
        """The most added load that leaves the figure no higher than it is without the resource."""
        return self._credit(having, lacking, capacity_mw, 1, "without it")

    def efc(self, lacking: Trials, having: Totals, capacity_mw: float) -> Finding:
        """The least firm capacity that does as well as the resource, in its place."""
        return self._credit(lacking, having, capacity_mw, -1, "with it")

    def headroom(self, trials: Trials, target: float) -> Finding:
        """The most added load that meets the target."""
        exact = Statistic(target, np.zeros(1))
        crossing = self._crossing(trials, exact, self.step())
        mw = crossing.find([0.0])
        if math.isfinite(mw.mean):
            above = crossing.bracket("mean").above
            if shortfalls := self._too_few(trials(above), "at the target", target):
                return shortfalls._replace(trial=above)
        return self._finding(mw, crossing, trials, exact)

    def step(self, capacity_mw: float = 0.0) -> float:
        """Return the MW of a search's first move: a resource's capacity, if that is of any use."""
        return capacity_mw if 0 < capacity_mw < _MOST * self.peak_mw else _STEP * self.peak_mw

    def _credit(
        self, trials: Trials, reference: Totals, capacity_mw: float, sign: int, when: str
    ) -> Finding:
        if shortfalls := self._too_few(reference, when):
            return shortfalls
        target = reference.statistic(self.figure)
        step = self.step(capacity_mw)
        crossing, first = self._crossing(trials, target, step), [0.0, sign * step]
        mw = crossing.find(first)
        # A figure that rises in steps stays the same a little past a load at which all agree.
        agreed = [load for load in first if crossing.tried[load] == _NONE]
        if agreed and math.isfinite(mw.mean):
            mw = Estimate(agreed[0], 0.0, min(mw.low, agreed[0]), mw.high)
        found = self._finding(mw, crossing, trials, target)
        mw = found.mw if sign > 0 else _negated(found.mw)
        return found._replace(mw=self._with_the_unseen(mw, reference, capacity_mw))

    def _crossing(self, trials: Trials, target: Statistic, step: float) -> Crossing:
        def excess(mw: float) -> Estimate:
            totals = trials(mw)
            change = totals.statistic(self.figure).minus(target)
            found = change.estimate(totals.replicates, totals.weather_years)
            rounding = ROUNDING * target.value
            if abs(found.mean) <= rounding and not found.stderr > rounding:
                return _NONE if found.stderr <= rounding else replace(found, mean=0.0)
            return found

        stepped = FIGURES[self.figure].totals[0] != "eue_mwh"
        return Crossing(excess, target.value, step, _MOST * self.peak_mw, stepped)

    def _finding(
        self, mw: Estimate, crossing: Crossing, trials: Trials, target: Statistic
    ) -> Finding:
        trial = min(crossing.tried, key=lambda load: abs(load - mw.mean))
        totals = trials(trial)
        samples = len(totals.read("hours"))
        if not math.isfinite(mw.mean):
            return Finding(UNKNOWN, doubt=self._out_of_reach(crossing, mw.mean))
        if math.isinf(mw.high - mw.low):
            doubt = f"There are too few samples to tell: {samples:,} leave its interval open."
            return _needing(max(4 * samples, FEWEST_EVENTS), doubt, at_least=True)
        if math.isnan(mw.stderr):
            needed = FEWEST_IN_TAIL / TAIL if self.figure == "eue_cvar_mwh" else FEWEST_EVENTS
            doubt = f"Its error is unknown with {counted(samples, 'sample')}."
            return _needing(max(needed, 2 * samples), doubt)._replace(mw=mw, trial=trial)
        if totals.weather_years < 2 or self.figure == "eue_cvar_mwh":
            return Finding(mw, trial)
        by_year = totals.statistic(self.figure).minus(target).estimate(totals.weather_years)
        return Finding(mw, trial, max(mw.stderr, crossing.error_mw(by_year.stderr)))

    def _too_few(self, totals: Totals, when: str, target: float | None = None) -> Finding | None:
        """Say so if too few samples fall short. One trial may overshoot a ``target`` by far."""
        days = totals.read("lold_days")
        short, samples = int(np.count_nonzero(days)), len(days)
        if short >= min(FEWEST_SHORT, samples):
            return None
        chance = short / samples or unseen_probability(samples)
        if target and short:
            chance *= target / totals.statistic(self.figure).value
        doubt = (
            f"There are too few shortfalls to tell: {when}, {short or 'none'} of "
            f"{counted(samples, 'sample')} {'has' if short < 2 else 'have'} any."
        )
        return _needing(FEWEST_EVENTS / chance, doubt, at_least=short < 2)

    def _with_the_unseen(self, mw: Estimate, reference: Totals, capacity_mw: float) -> Estimate:
        """Allow for shortfalls in which the resource gives nothing, or all, though none was seen.

        Or a unit that happened never to fail in one would seem to be known exactly.
        """
        totals = reference.read(FIGURES[self.figure].totals[0])
        is_certain = not self.has_outages and np.ptp(totals) <= ROUNDING * totals.max()
        if is_certain or not math.isfinite(mw.stderr):
            return mw
        share = unseen_probability(int(np.count_nonzero(totals)))
        full = capacity_mw if capacity_mw < _MOST * self.peak_mw else mw.mean
        low, high = (mw.mean + share * (end - mw.mean) for end in (0, full))
        return replace(mw, low=min(mw.low, low), high=max(mw.high, high))

    def _out_of_reach(self, crossing: Crossing, side: float) -> str:
        load = max(crossing.tried) if side > 0 else min(crossing.tried)
        value, target = crossing.target + crossing.tried[load].mean, significant(crossing.target, 4)
        change = f"{abs(load):,.0f} MW of {'added load' if side > 0 else 'firm capacity'}"
        if side < 0:
            remedy = "Firm capacity there cannot make up for it."
        elif crossing.stepped and value > 0:
            remedy = "Choose another figure."
        else:
            remedy = "The search stops once it has added twice the peak."
        return (
            f"Even with {change}, {self.figure} is {significant(value, 4)}, and so "
            f"{'no more than' if side > 0 else 'above'} {target}. {remedy}"
        )


def _needing(samples: float, doubt: str, *, at_least: bool = False) -> Finding:
    needed = round_up(samples)
    remedy = f"It takes {'at least' if at_least else 'about'} {needed} samples."
    return Finding(UNKNOWN, doubt=f"{doubt} {remedy}", samples_needed=int(needed.replace(",", "")))


def _negated(mw: Estimate) -> Estimate:
    return Estimate(0.0 - mw.mean, mw.stderr, 0.0 - mw.high, 0.0 - mw.low)
