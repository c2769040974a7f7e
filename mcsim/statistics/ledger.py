"""The one pass over a block's variable, for both its hourly moments and its elements' totals.

An hour of one element is fetched from memory once, and whatever else needs it finds it in the
cache. Sums are taken in vector lanes, in the same order on every run.
"""

from math import lcm
from typing import NamedTuple

import numpy as np

from mcsim.dispatch.rows import Rows
from mcsim.statistics.block import Block
from psnn.kernels.compiler import aligned_empty, inline, kernel, subroutine
from psnn.kernels.lanes import LANES, across, load, lowest, maximum, minimum, padded, spread, store
from psnn.problem import Floats, Indices

_NOWHERE = -1


class Ledger(NamedTuple):
    """What is kept of a block of ``width`` samples, of which the first is number ``first``.

    ``moments[:, hour, row]`` is the mean, the summed squared deviations, the least and the most.
    ``deviations[hour, row, replicate]`` sums its samples' deviations from that mean.
    ``sums[year[hour], row, group]`` is added to. ``folds`` is room for two results of `_fold`.
    """

    first: int
    width: int
    year: Indices
    moments: Floats
    deviations: Floats
    sums: Floats
    folds: Floats

    @classmethod
    def of(cls, block: Block, year: Indices, sums: Floats) -> "Ledger":
        """Start with every element at zero."""
        subject = block.subject
        shape = block.hours, subject.series.size
        moments, deviations = np.zeros((4, *shape)), np.zeros((*shape, subject.replicates or 0))
        folds = aligned_empty(2, min(lcm(subject.groups, LANES), padded(block.width)))
        return cls(block.first, block.width, year, moments, deviations, sums, folds)

    def enter(self, rows: Rows, hourly: slice | None, totals: slice | None) -> None:
        """Enter a variable in these rows of the moments and of the sums, where it has any."""
        if len(rows.positions):
            _enter(self, rows, *(span.start if span else _NOWHERE for span in (hourly, totals)))


@kernel
def _enter(ledger: Ledger, rows: Rows, hourly: int, totals: int) -> None:
    width, replicated = ledger.width, ledger.deviations.shape[2] > 0
    sums, deviations = ledger.folds[0], ledger.folds[1]
    start = 0
    while start < len(rows.source):
        stop = start + 1  # Elements that share a row share the work.
        while stop < len(rows.source) and rows.source[stop] == rows.source[start]:
            stop += 1
        for hour in range(len(ledger.year)):
            cases = rows.table[rows.source[start], hour * width : (hour + 1) * width]
            total, low, high = _fold(cases, 0.0, sums)
            varies = hourly != _NOWHERE and low < high
            mean = total / width if varies else low
            squares = _squares(cases, mean) if varies else 0.0
            if varies and replicated:
                _fold(cases, mean, deviations)
            for k in range(start, stop):
                if totals != _NOWHERE:
                    row = totals + rows.positions[k]
                    _add_to_groups(sums, ledger.first, ledger.sums[ledger.year[hour], row])
                if hourly != _NOWHERE:
                    row = hourly + rows.positions[k]
                    for moment, value in enumerate((mean, squares, low, high)):
                        ledger.moments[moment, hour, row] = value
                    if varies and replicated:
                        _add_to_groups(deviations, ledger.first, ledger.deviations[hour, row])
        start = stop


@subroutine
def _fold(cases: Floats, centre: float, fold: Floats) -> tuple[float, float, float]:
    """Sum case ``i``, less ``centre``, into ``fold[i % len(fold)]``. Return the whole sum, and the
    least and the most of the cases.

    The fold's length is whole vectors, and either whole rounds of the groups or all the cases.
    """
    for at in range(0, len(fold), LANES):
        store(fold, at, 0.0)
    whole, at = len(cases) - len(cases) % LANES, 0
    lows = highs = spread(cases[0])
    for i in range(0, whole, LANES):
        values = load(cases, i)
        lows, highs = minimum(values, lows), maximum(values, highs)
        store(fold, at, load(fold, at) + (values - centre))
        at = at + LANES if at + LANES < len(fold) else 0
    low, high = lowest(lows), 0.0 - lowest(0.0 - highs)
    for i in range(whole, len(cases)):
        low, high = min(low, cases[i]), max(high, cases[i])
        fold[at + i - whole] += cases[i] - centre
    total = spread(0.0)
    for at in range(0, len(fold), LANES):
        total += load(fold, at)
    return across(total), low, high


@inline
def _squares(cases: Floats, mean: float) -> float:
    whole, lanes = len(cases) - len(cases) % LANES, spread(0.0)
    for i in range(0, whole, LANES):
        deviations = load(cases, i) - mean
        lanes += deviations * deviations
    total = across(lanes)
    for i in range(whole, len(cases)):
        total += (cases[i] - mean) ** 2
    return total


@subroutine
def _add_to_groups(fold: Floats, first: int, sums: Floats) -> None:
    """Add ``fold[i]`` to the group of sample ``first + i``."""
    done, group = 0, first % len(sums)
    while done < len(fold):
        run = min(len(sums) - group, len(fold) - done)
        source, target = fold[done : done + run], sums[group : group + run]
        for i in range(run):
            target[i] += source[i]
        done, group = done + run, 0
