"""The units that may be off, and the terms on which they start and stop."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from mcsim.grid.model import Generator


class Terms(NamedTuple):
    """Costs are in $ for each start or stop."""

    start_cost: float = 0.0
    stop_cost: float = 0.0
    min_up_hours: int = 1
    min_down_hours: int = 1
    must_run: bool = False


@dataclass(frozen=True)
class Commitment:
    """``terms`` has every unit that `can_commit`, by its position in ``grid.generators``, in order.

    Those units hold the reserve, and what is missing costs ``reserve_penalty`` $/MWh.
    """

    method: Literal["schedule", "envelope"]
    terms: dict[int, Terms]
    reserve_mw: float = 0.0
    reserve_penalty: float = 2_000.0

    @property
    def longest_minimum(self) -> int:
        """The hours of the longest minimum up or down time that can bind."""
        free = (terms for terms in self.terms.values() if not terms.must_run)
        return max((max(terms.min_up_hours, terms.min_down_hours) for terms in free), default=1)


def can_commit(unit: Generator) -> bool:
    """Whether a unit can be switched. Any other runs whenever it has no outage."""
    return unit.dispatchable and unit.min_mw >= 0 and 0 < unit.max_mw < float("inf")
