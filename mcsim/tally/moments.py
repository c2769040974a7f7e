"""The one pass over a block's variable, for both its hourly moments and its elements' totals.

An hour of one element is fetched from memory once, and whatever else needs it finds it in the
cache. Sums are taken in the same order on every run.
"""

from math import lcm
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.rows import Product, Rows
from mcsim.tally.block import Block
from psnn.interface import aligned_empty, inline, kernel, reduction

_NOWHERE = -1
_VECTOR = 32  # A loop of whole multiples of this has no slow remainder.


class Moments(NamedTuple):
    """What is kept of a block of ``width`` samples, of which the first is number ``first``.

    ``moments[:, hour, row]`` is the mean, the summed squared deviations, the least and the most.
    ``deviations[hour, row, replicate]`` sums its samples' deviations from that mean.
    ``sums[year[hour], row, group]`` is added to. ``folds`` is room for two results of `_fold`.
    """

    first: int
    width: int
    in_round: int
    year: Indices
    moments: Floats
    deviations: Floats
    sums: Floats
    folds: Floats

    @classmethod
    def of(cls, block: Block, year: Indices, sums: Floats) -> "Moments":
        """Start with every element at zero."""
        subject = block.subject
        shape = block.hours, subject.series.size
        moments, deviations = np.zeros((4, *shape)), np.zeros((*shape, subject.replicates or 0))
        folds = aligned_empty(2, min(lcm(subject.groups * subject.in_round, _VECTOR), block.width))
        return cls(
            block.first, block.width, subject.in_round, year, moments, deviations, sums, folds
        )

    def enter(self, rows: Rows, hourly: slice | None, totals: slice | None) -> None:
        """Enter a variable in these rows of the moments and of the sums, where it has any."""
        if len(rows.positions):
            _enter(self, rows, *(span.start if span else _NOWHERE for span in (hourly, totals)))

    def add(self, terms: Product, totals: slice) -> None:
        """Add the terms of a total to these rows of the sums."""
        if len(terms.rows.positions):
            _add(self, terms, totals.start)


@kernel
def _add(kept: Moments, terms: Product, totals: int) -> None:
    """A year's hours are folded together, so that each case costs one step of one loop."""
    rows, times, fold, hours = terms.rows, terms.times, kept.folds[0], len(kept.year)
    fold[:] = 0.0
    for k in range(len(rows.source)):
        values, factors = rows.table[rows.source[k]], times.table[times.source[k]]
        constant, weight = terms.constant[k], terms.weight[k]
        for hour in range(hours):
            end = (hour + 1) * kept.width
            for start in range(hour * kept.width, end, len(fold)):
                stop = min(start + len(fold), end)
                a, b = values[start:stop], factors[start:stop]
                for i in range(len(a)):
                    fold[i] += a[i] * (constant + weight * b[i])
            if hour + 1 == hours or kept.year[hour + 1] != kept.year[hour]:
                sums = kept.sums[kept.year[hour], totals + rows.positions[k]]
                _add_to_groups(fold, kept.first, kept.in_round, sums)
                fold[:] = 0.0


@kernel
def _enter(kept: Moments, rows: Rows, hourly: int, totals: int) -> None:
    width, replicated = kept.width, kept.deviations.shape[2] > 0
    sums, deviations = kept.folds[0], kept.folds[1]
    start = 0
    while start < len(rows.source):
        stop = start + 1  # Elements that share a row share the work.
        while stop < len(rows.source) and rows.source[stop] == rows.source[start]:
            stop += 1
        for hour in range(len(kept.year)):
            cases = rows.table[rows.source[start], hour * width : (hour + 1) * width]
            total, low, high = _total_and_range(cases)
            if totals != _NOWHERE:
                _fold(cases, 0.0, sums)
            varies = hourly != _NOWHERE and low < high
            mean = total / width if varies else low
            squares = _squares(cases, mean) if varies else 0.0
            if varies and replicated:
                _fold(cases, mean, deviations)
            for k in range(start, stop):
                if totals != _NOWHERE:
                    row = totals + rows.positions[k]
                    _add_to_groups(sums, kept.first, kept.in_round, kept.sums[kept.year[hour], row])
                if hourly != _NOWHERE:
                    row = hourly + rows.positions[k]
                    for moment, value in enumerate((mean, squares, low, high)):
                        kept.moments[moment, hour, row] = value
                    if varies and replicated:
                        _add_to_groups(
                            deviations, kept.first, kept.in_round, kept.deviations[hour, row]
                        )
        start = stop


@reduction
def _total_and_range(cases: Floats) -> tuple[float, float, float]:
    total, low, high = 0.0, cases[0], cases[0]
    for i in range(len(cases)):
        value = cases[i]
        total, low, high = total + value, min(low, value), max(high, value)
    return total, low, high


@reduction
def _squares(cases: Floats, mean: float) -> float:
    total = 0.0
    for i in range(len(cases)):
        total += (cases[i] - mean) * (cases[i] - mean)
    return total


@inline
def _fold(cases: Floats, centre: float, fold: Floats) -> None:
    """Sum case ``i``, less ``centre``, into ``fold[i % len(fold)]``.

    The fold's length is either whole turns of all the groups, or all the cases.
    """
    for i in range(len(fold)):
        fold[i] = cases[i] - centre
    for start in range(len(fold), len(cases), len(fold)):
        piece = cases[start : start + len(fold)]
        for i in range(len(piece)):
            fold[i] += piece[i] - centre


@inline
def _add_to_groups(fold: Floats, first: int, in_round: int, sums: Floats) -> None:
    """Add ``fold[i]`` to the group of sample ``first + i``."""
    done, group = 0, first // in_round % len(sums)
    while in_round > 1 and done < len(fold):
        run = min(in_round - (first + done) % in_round, len(fold) - done)
        sums[group] += _total_and_range(fold[done : done + run])[0]
        done, group = done + run, (group + 1) % len(sums)
    while done < len(fold):
        run = min(len(sums) - group, len(fold) - done)
        source, target = fold[done : done + run], sums[group : group + run]
        for i in range(run):
            target[i] += source[i]
        done, group = done + run, 0
