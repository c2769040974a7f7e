"""Uplift: what a unit's costs exceed its revenue by, on each calendar day of each sample.

A day's loss is made good, and a day's profit is kept, as markets settle it. A day may span parts,
so a part settles the days that lie within it, and leaves the others open until the parts merge.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.network import selection
from mcsim.dispatch.rows import Rows
from mcsim.tally.block import Block
from mcsim.tally.earnings import unit_terms
from mcsim.tally.layout import Part
from mcsim.tally.subject import Subject

LEAST_LOSS = 1e-4  # $ in a day. A unit that sets the price breaks even, but for rounding.


class Uplift:
    """Takes the blocks of one part, which lies within one study year."""

    def __init__(self, subject: Subject, part: Part) -> None:
        self._day, year = subject.day, subject.horizon.year_of(part.hours.start)
        self._days = np.unique(subject.day[part.hours])
        outside = [
            h for h in (part.hours.start - 1, part.hours.stop) if year.start <= h < year.stop
        ]
        self._open = np.isin(self._days, subject.day[outside])
        self._losses = np.zeros((len(self._days), subject.size("dispatch"), part.width))

    def add(self, block: Block, hours: slice) -> None:
        losses = block.filled(Rows.of(_losses(block))).array().reshape(-1, *block.solved.shape)
        days, firsts = np.unique(self._day[hours], return_index=True)
        by_day = np.add.reduceat(losses, firsts, axis=1).swapaxes(0, 1)
        self._losses[np.searchsorted(self._days, days)] += by_day

    def arrays(self) -> dict[str, np.ndarray]:
        """For the part's file."""
        return {
            "uplift/settled": _settled(self._losses[~self._open]),
            "uplift/open_days": self._days[self._open],
            "uplift/open_losses": self._losses[self._open],
        }


def merged_uplift(parts: Iterable[Mapping[str, np.ndarray]]) -> Floats:
    """The uplift by unit and sample, from what each of a batch's parts holds of one study year."""
    settled: list[Floats] = []
    days: dict[int, Floats] = {}
    for part in parts:
        settled = [sum(settled, part["settled"])]
        for day, losses in zip(part["open_days"], part["open_losses"], strict=True):
            days[day] = days.get(day, 0.0) + losses
    return sum((_settled(losses[None]) for losses in days.values()), settled[0])


def _settled(losses: Floats) -> Floats:
    return np.where(losses > LEAST_LOSS, losses, 0.0).sum(axis=0)


def _losses(block: Block) -> Floats:
    """Each unit's costs less its revenue from energy and reserve, by unit and case."""
    losses = np.zeros((block.subject.size("dispatch"), block.solved.size))
    losses[list(block.subject.system.scheduled)] = block.outcome.switches.paid
    for total, term in unit_terms(block):
        by_unit = selection(term.rows.positions, len(losses)).T @ term.formed().array()
        losses += by_unit if total == "generator.running_cost" else -by_unit
    return losses
