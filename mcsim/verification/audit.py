"""The tally of what answered each case, and of whether every answer held up."""

from dataclasses import astuple, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mcsim.arrays import Floats, Mask
from mcsim.dispatch.system import System
from mcsim.dispatch.variables import Status
from mcsim.verification.levels import level_imbalance, relative
from mcsim.verification.network_rules import NETWORK_RULES, broken_network_rules
from mcsim.verification.schedules import RULES, Broken
from psnn.interface import TOLERANCE

if TYPE_CHECKING:
    from mcsim.dispatch.outcome import Outcome

BALANCE_TOLERANCE = 1e-6
_RULES = (*RULES, *NETWORK_RULES)


@dataclass(frozen=True)
class Audit:
    """Counts and worst figures over any number of cases. Audits add.

    An answer fails if its KKT residual is above the certificate's tolerance, or if the outputs that
    were made from it do not balance: on the grid, or in a store. It also fails if it breaks one
    of a schedule's `RULES` or of the `NETWORK_RULES`, and ``broken`` counts the cases for each rule
    that applies. An unsolved case has no answer, so it is counted and no more.
    """

    network: int = 0
    walk: int = 0
    solver: int = 0
    unsolved: int = 0
    failed: int = 0
    worst_residual: float = 0.0
    worst_imbalance: float = 0.0
    worst_level_imbalance: float = 0.0
    broken: dict[str, int] = field(default_factory=dict)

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
        broken = (broken or {}) | broken_network_rules(system, outcome)
        broken = {rule: cases[solved] for rule, cases in broken.items()}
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
        return replace(
            audit, broken={r: int(n) for r, n in zip(_RULES, broken, strict=False) if n >= 0}
        )

    def to_array(self) -> Floats:
        broken = [self.broken.get(rule, -1) for rule in _RULES if self.broken]
        return np.array([*astuple(self)[:-1], *broken], np.float64)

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
            {r: self.broken.get(r, 0) + other.broken.get(r, 0) for r in self.broken | other.broken},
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
        if self.broken.keys() & RULES:
            entry["broken_rules"] = {rule: self.broken.get(rule, 0) for rule in RULES}
        if of_network := {rule: self.broken[rule] for rule in NETWORK_RULES if rule in self.broken}:
            entry["broken_network_rules"] = of_network
        return entry


def _by_rule(broken: Broken) -> dict[str, int]:
    return {rule: int(np.count_nonzero(cases)) for rule, cases in broken.items()}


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
