"""The tally of what answered each case, and of whether every answer held up."""

from dataclasses import astuple, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.system import System
from mcsim.dispatch.variables import Status
from psnn.interface import TOLERANCE

if TYPE_CHECKING:
    from mcsim.dispatch.outcome import Outcome

BALANCE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Audit:
    """Counts and worst figures over any number of cases. Audits add.

    An answer fails if its KKT residual is above the certificate's tolerance, or if the outputs that
    were made from it do not balance. An unsolved case has no answer, so it is counted and no more.
    """

    network: int = 0
    walk: int = 0
    solver: int = 0
    unsolved: int = 0
    failed: int = 0
    worst_residual: float = 0.0
    worst_imbalance: float = 0.0

    @classmethod
    def of(cls, system: System, outcome: "Outcome") -> "Audit":
        """Audit every case of a block."""
        counts = {
            kind.name.lower(): int(np.count_nonzero(outcome.status == kind.value))
            for kind in Status
        }
        solved = outcome.status != Status.UNSOLVED.value if counts["unsolved"] else slice(None)
        residual, imbalance = outcome.residual[solved], _imbalance(system, outcome)[solved]
        # Written so that NaN fails.
        sound = (residual <= TOLERANCE) & (imbalance <= BALANCE_TOLERANCE)
        return cls(
            **counts,
            failed=int(np.count_nonzero(~sound)),
            worst_residual=_worst(residual),
            worst_imbalance=_worst(imbalance),
        )

    @classmethod
    def from_array(cls, figures: Floats) -> "Audit":
        """Undo `to_array`."""
        *counts, residual, imbalance = figures.tolist()
        return replace(cls(*map(int, counts)), worst_residual=residual, worst_imbalance=imbalance)

    def to_array(self) -> Floats:
        return np.array(astuple(self), np.float64)

    def __add__(self, other: "Audit") -> "Audit":
        return Audit(
            self.network + other.network,
            self.walk + other.walk,
            self.solver + other.solver,
            self.unsolved + other.unsolved,
            self.failed + other.failed,
            max(self.worst_residual, other.worst_residual),
            max(self.worst_imbalance, other.worst_imbalance),
        )

    @property
    def answered_by(self) -> dict[str, int]:
        """The number of answers from each stage of the engine."""
        return {"network": self.network, "walk": self.walk, "solver": self.solver}

    @property
    def passed(self) -> bool:
        """Whether every answer held up."""
        return self.failed == 0

    def summary(self) -> dict[str, Any]:
        """Return the ``audit`` entry of run.json."""
        return {
            "passed": self.passed,
            "checked": sum(self.answered_by.values()),
            "failed": self.failed,
            "worst_residual": self.worst_residual,
            "tolerance": TOLERANCE,
            "worst_imbalance": self.worst_imbalance,
        }


def _imbalance(system: System, outcome: "Outcome") -> Floats:
    """Return |supply - withdrawals| of each case, over its gross demand plus 100 MW."""
    grid = system.grid
    supply = outcome.total("dispatch") + outcome.total("shed")
    supply += outcome.total("available") - outcome.total("curtailment")
    if system.stores:
        supply += outcome.total("discharge") - outcome.total("charge")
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
