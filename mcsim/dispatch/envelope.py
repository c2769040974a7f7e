"""The convex hull of a unit's cost curve and the origin: its cost if it may be partly on.

Up to its *knee*, where its average cost is least, the hull is a straight line from the origin. The
unit is then on for a share of the hour. From there on it is the curve itself.

A fuel factor f scales the slopes but not the constant, so the knee of a piecewise curve jumps from
corner to corner as f passes certain *floors*. The hull's slopes are then linear in f between
floors, and so linear in the inputs f and max(f, floor), which `floored` derives.
"""

from math import sqrt
from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats
from mcsim.grid.model import Generator

_NO_OUTPUT_MW = 1e-9


class Hull(NamedTuple):
    """Blocks of ``width`` MW from zero, with a ``quadratic`` term for each.

    ``terms`` has a column for each block's slope, and a last one for the $/h at no output, which is
    never positive. Its rows are the factors on 1, on f, and on `floored` at each of ``floors``.
    ``knees`` holds the MW of the knee below the first floor, and from each floor on.
    """

    width: Floats
    quadratic: Floats
    terms: Floats
    floors: Floats
    knees: Floats

    @classmethod
    def of(cls, unit: Generator, *, has_fuel: bool) -> Self:
        """The unit must be one that `can_commit`."""
        return cls(*(_of_parabola(unit) if unit.cost.quadratic else _of_corners(unit, has_fuel)))

    def share(self, power: Floats, factor: Floats | float) -> Floats:
        """Return the share that is on, under a fuel factor."""
        knee = self.knees[np.searchsorted(self.floors, factor)]
        return (power > _NO_OUTPUT_MW) * (power / np.maximum(knee, _NO_OUTPUT_MW)).clip(0, 1)


def floored(factor: Floats, floor: float) -> Floats:
    """Return a fuel factor that is kept from falling below a floor. It is 1 where the factor is."""
    return np.maximum(factor, floor) / max(1.0, floor)


def _of_parabola(unit: Generator) -> tuple[Floats, ...]:
    """The fuel factor adds the same to the average cost at every output, so the knee stays."""
    constant, linear, quadratic = unit.cost.constant, unit.cost.linear, unit.cost.quadratic
    knee = min(max(sqrt(max(constant, 0) / quadratic), unit.min_mw), unit.max_mw)
    straight = knee, 0.0, knee and constant / knee + quadratic * knee
    curved = unit.max_mw - knee, quadratic, 2 * quadratic * knee
    width, bend, slope = np.transpose([block for block in (straight, curved) if block[0] > 0])
    terms = np.array([[*slope, 0.0 if knee else constant], [*np.full(len(slope), linear), 0.0]])
    return width, bend, terms, np.empty(0), np.array([knee])


def _of_corners(unit: Generator, has_fuel: bool) -> tuple[Floats, ...]:
    cost, low, high = unit.cost, unit.min_mw, unit.max_mw
    at, rise = np.reshape(cost.kinks, (-1, 2)).T
    corners = np.unique([low, *at[(low < at) & (at < high)], high])
    passed = corners[:, None] >= at
    # From each corner on, the curve follows the line ``constant + f (slope p - offset)``.
    slope, offset = cost.linear + passed @ rise, passed @ (rise * at)
    burnt = slope * corners - offset

    # The average cost falls along a line that passes above the origin.
    turns = cost.constant / offset[:-1][offset[:-1] * cost.constant > 0]
    floors = np.unique(turns) if has_fuel else turns[:0]
    edges = np.r_[0.0, floors, 2 * floors.max(initial=1.0)]
    factors = (edges[:-1] + edges[1:]) / 2
    knees = np.count_nonzero(cost.constant > factors[:, None] * offset[:-1], axis=1)

    ends = np.flatnonzero((np.arange(len(corners)) >= knees.min()) & (corners > 0))
    pieces = np.zeros((len(knees), 2, len(ends) + 1))
    for piece, knee in zip(pieces, knees, strict=True):
        piece[1, :-1], at_knee = slope[ends - 1], np.array([[cost.constant], [burnt[knee]]])
        if corners[knee]:
            piece[:, np.flatnonzero(ends <= knee)] = at_knee / corners[knee]
        else:
            piece[:, -1:] = at_knee
    # Each floor adds its change of slope times max(f - floor, 0).
    changes = np.diff(pieces[:, 1], axis=0)
    terms = np.vstack([pieces[0], changes * floors.clip(1)[:, None]])
    terms[0] -= floors @ changes
    return np.diff(corners[ends], prepend=0), np.zeros(len(ends)), terms, floors, corners[knees]
