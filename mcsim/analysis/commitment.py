"""What is proved of a study with commitment, in words that the terminal and the pages share."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from mcsim.estimates.estimate import round_up

NO_LOAD = "no-load and start costs"
WIDE_GAP = 0.05


class Commitment(NamedTuple):
    """The entry ``commitment`` of run.json, and the reserve that the scenario requires."""

    method: str
    gap: float | None
    worst_gap: float | None
    reason: str | None
    reserve_mw: float
    has_stores: bool

    @classmethod
    def of(cls, run: Mapping[str, Any]) -> Self | None:
        if not (entry := run.get("commitment")):
            return None
        scenario = run["scenario"]
        return cls(
            **{name: entry[name] for name in cls._fields if name in entry},
            reserve_mw=scenario["commitment"]["reserve_mw"],
            has_stores=bool(scenario["storage"]),
        )

    @property
    def scheduled(self) -> bool:
        """Whether units are wholly on or off."""
        return self.method == "schedule"

    @property
    def doubtful(self) -> bool:
        """Whether a much better schedule may exist."""
        return self.scheduled and (self.gap is None or self.gap > WIDE_GAP)

    @property
    def excess(self) -> str:
        """The share by which the cost may exceed the least, such as "0.82%"."""
        return "unknown" if self.gap is None else share(self.gap)

    def proof(self) -> str:
        """How the cost stands to that of the best schedule."""
        if not self.scheduled:
            # Each window or hour leaves the stores to the next, and a schedule may do better there.
            bound = "a low estimate" if self.has_stores else "a lower bound for any schedule"
            return (
                f"The cost with penalties is {bound}. It leaves out starts and minimum times, and "
                "lets units be partly on."
            )
        if self.gap is None:
            return f"No gap to the best possible schedule is proved, since {self.reason}."
        text = f"With penalties, the schedule costs at most {self.excess} more than the best one."
        if self.worst_gap is not None and share(self.worst_gap) != self.excess:
            text += f" The largest gap in any year of a sample is {share(self.worst_gap)}."
        return text


def share(gap: float) -> str:
    """A gap as a percentage, rounded up so that it stays a bound."""
    return f"{round_up(max(100 * gap, 0.001))}%"
