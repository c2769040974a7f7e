"""The tally of what answered each case, and of whether every answer held up."""

from dataclasses import astuple, dataclass, replace
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np

from mcsim.arrays import Floats, Mask
from mcsim.dispatch.system import System
from mcsim.dispatch.variables import Status
from mcsim.verification.levels import level_imbalance, relative
from mcsim.verification.schedules import RULES, Broken
from psnn.interface import TOLERANCE

if TYPE_CHECKING:
    from mcsim.dispatch.outcome import Outcome

BALANCE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Audit:
    """Counts and worst figures over any number of cases. Audits add.

    An answer fails if its KKT residual is above the certificate's tolerance, or if the outputs that
    were made from it do not balance: on the grid, or in a store. It also fails if it breaks one
    of a schedule's `RULES`, and ``broken`` counts those by rule. An unsolved case has no answer, so
    it is counted and no more.
    """

    network: int = 0
    walk: int = 0
    solver: int = 0
    unsolved: int = 0
    failed: int = 0
    worst_residual: float = 0.0
    worst_imbalance: float = 0.0
    worst_level_imbalance: float = 0.0
    broken: tuple[int, ...] = ()

    @classmethod
    def of(
        cls,
        system: System,
        outcome: "Outcome",
        before: Floats | None = None,
        broken: Broken | None = None,
    ) -> "Audit":
        """Audit every case of a block, and its stores too if given their levels before it.

        ``broken`` is what a `ScheduleAuditor` found in the block.
        """
        counts = {
            kind.name.lower(): int(np.count_nonzero(outcome.status == kind.value))
            for kind in Status
        }
        solved = outcome.status != Status.UNSOLVED.value if counts["unsolved"] else slice(None)
        residual, imbalance = outcome.residual[solved], _imbalance(system, outcome)[solved]
        # Written so that NaN fails.
        sound = (residual <= TOLERANCE) & (imbalance <= BALANCE_TOLERANCE)
        of_levels = np.zeros(0)
        if system.stores and before is not None:
            of_levels = level_imbalance(system, outcome, before)[solved]
            sound &= of_levels <= BALANCE_TOLERANCE
        broken = {rule: cases[solved] for rule, cases in (broken or {}).items()}
        for cases in broken.values():
            sound &= ~cases
        return cls(
            **counts,
            failed=int(np.count_nonzero(~sound)),
            worst_residual=_worst(residual),
            worst_imbalance=_worst(imbalance),
            worst_level_imbalance=_worst(of_levels),
            broken=_by_rule(broken),
        )

    @classmethod
    def of_handover(cls, system: System, given: Floats, taken: Floats) -> "Audit":
        """Audit the levels that a part began with, against those that it should have."""
        gap = relative(system, np.abs(taken - given))
        failed = int(np.count_nonzero(~(gap <= BALANCE_TOLERANCE)))
        return cls(failed=failed, worst_level_imbalance=_worst(gap))

    @classmethod
    def of_rule(cls, rule: str, broken: Mask) -> "Audit":
        """Count the samples that break a rule which is about no single case."""
        return cls(failed=int(np.count_nonzero(broken)), broken=_by_rule({rule: broken}))

    @classmethod
    def from_array(cls, figures: Floats) -> "Audit":
        """Undo `to_array`."""
        counts, worst, broken = np.split(figures, [5, 8])
        audit = cls(*counts.astype(int).tolist(), *worst.tolist())
        return replace(audit, broken=tuple(broken.astype(int).tolist()))

    def to_array(self) -> Floats:
        return np.hstack(astuple(self), dtype=np.float64)

    def __add__(self, other: "Audit") -> "Audit":
        return Audit(
            self.network + other.network,
            self.walk + other.walk,
            self.solver + other.solver,
            self.unsolved + other.unsolved,
            self.failed + other.failed,
            max(self.worst_residual, other.worst_residual),
            max(self.worst_imbalance, other.worst_imbalance),
            max(self.worst_level_imbalance, other.worst_level_imbalance),
            tuple(map(sum, zip_longest(self.broken, other.broken, fillvalue=0))),
        )

    @property
    def answered_by(self) -> dict[str, int]:
        """The number of answers from each stage of the engine."""
        return {"network": self.network, "walk": self.walk, "solver": self.solver}

    @property
    def passed(self) -> bool:
        """Whether every answer held up."""
        return self.failed == 0

    def summary(self, *, has_stores: bool = False) -> dict[str, Any]:
        """Return the ``audit`` entry of run.json."""
        entry: dict[str, Any] = {
            "passed": self.passed,
            "checked": sum(self.answered_by.values()),
            "failed": self.failed,
            "worst_residual": self.worst_residual,
            "tolerance": TOLERANCE,
            "worst_imbalance": self.worst_imbalance,
        }
        if has_stores:
            entry["worst_level_imbalance"] = self.worst_level_imbalance
        if self.broken:
            entry["broken_rules"] = dict(zip(RULES, self.broken, strict=True))
        return entry


def _by_rule(broken: Broken) -> tuple[int, ...]:
    return tuple(int(np.count_nonzero(broken.get(rule, ()))) for rule in RULES if broken)


def _imbalance(system: System, outcome: "Outcome") -> Floats:
    """Return |supply - withdrawals| of each case, over its gross demand plus 100 MW."""
    grid = system.grid
    supply = outcome.total("dispatch") + outcome.total("shed")
    supply += outcome.total("available") - outcome.total("curtailment")
    if system.stores:
        supply += outcome.total("discharge") - outcome.total("charge")
    if system.curtailable:
        supply += outcome.total("curtailed_demand")
    drawn, injected = outcome.demand
    withdrawn = drawn - injected + outcome.total("spill")
    withdrawn += sum(bus.shunt_mw for bus in grid.buses) - outcome.dark_mw
    for line, flow in zip(grid.dclines, outcome["dcline_flow"], strict=True):
        withdrawn += line.loss_mw + line.loss_fraction * flow
    return np.abs(supply - withdrawn) / (drawn + injected + 100)


def _worst(values: Floats) -> float:
    """Return the largest finite value, since JSON can hold no other kind."""
    worst = values.max(initial=0.0)
    return float(worst) if np.isfinite(worst) else _worst(values[np.isfinite(values)])
