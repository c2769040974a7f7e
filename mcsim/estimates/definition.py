"""What defines a headline figure."""

from collections.abc import Callable
from typing import NamedTuple

from mcsim.estimates.estimate import Statistic, mean, parts_per_million, ratio


class Figure(NamedTuple):
    """A figure is ``statistic`` of the named ``totals``.

    A figure of shortfall names its ``extent``: the total that it would reach in a sample that fell
    short throughout. ``signed`` figures can be negative, in a study in which some sample is.
    """

    title: str
    units: str
    totals: tuple[str, ...]
    statistic: Callable[..., Statistic] = mean
    extent: str | None = None
    signed: bool = False

    @property
    def adds_up(self) -> bool:
        """Whether the figure of several years is the sum of theirs, and so has a yearly mean."""
        return self.statistic is mean

    @property
    def is_ratio(self) -> bool:
        """Whether it is one total over another, and so means the same for any period."""
        return self.statistic in (ratio, parts_per_million)
