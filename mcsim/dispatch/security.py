"""What a study asks of its flows, beyond each branch's own limit."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple, Self

from mcsim.grid.bridges import bridges
from mcsim.grid.model import Grid

# The distribution factors take 8 bytes for each pair of a branch and a contingency.
MOST_PAIRS = 100_000_000
# The engine's dense core may hold two variables and two rows for each branch that can fail.
MOST_UNRELIABLE_BRANCHES = 2_000


class Interface(NamedTuple):
    """Limits on the sum of some flows. ``branches`` are positions, and each has a sign."""

    name: str
    branches: tuple[int, ...]
    signs: tuple[float, ...]
    min_mw: float = -inf
    max_mw: float = inf

    def among(self, position: dict[int, int]) -> Self:
        """Keep only the branches that have a new ``position``."""
        terms = zip(self.branches, self.signs, strict=True)
        kept = {position[branch]: sign for branch, sign in terms if branch in position}
        return self._replace(branches=tuple(kept), signs=tuple(kept.values()))


class Security(NamedTuple):
    """After any one branch in ``lost`` trips, each other must be within its ``rating_mw``.

    ``lost`` holds positions, and none of them is a bridge. With a ``penalty``, each pair of a lost
    and a monitored branch may exceed the rating at so many $/MWh.
    """

    lost: tuple[int, ...]
    rating_mw: tuple[float, ...]
    penalty: float | None = None

    @classmethod
    def of(cls, grid: Grid, listed: Iterable[int], penalty: float | None) -> Self:
        """Secure a grid by its own ratings, against those listed losses that do not split it."""
        lost = sorted(set(listed).difference(bridges(grid).tolist()))
        return cls(tuple(lost), tuple(branch.rating_mw for branch in grid.branches), penalty)
