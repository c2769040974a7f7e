"""Certified dispatch of blocks of inputs."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.formulation import UNLIMITED_MW, Formulation
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.system import System
from psnn.interface import Answers, Pipeline, Weights, as_columns

if TYPE_CHECKING:
    from mcsim.dispatch.infeasible import Blackouts


class Dispatcher:
    """Dispatches one system. It never changes, so threads can share it and a block always gives
    the same bits.

    Without ``weights`` it gives the same answers as a trained one, more slowly. ``relu`` holds the
    weights of the paper's network, which then answers first.
    """

    def __init__(
        self,
        system: System | Formulation,
        weights: Weights | None = None,
        relu: Weights | None = None,
    ) -> None:
        self.formulation = system if isinstance(system, Formulation) else Formulation(system)
        self.system, self.relu = self.formulation.system, relu
        self.engine = Pipeline.of(self.formulation.problem, weights)
        if relu is not None:
            from mcsim.dispatch.relu import predictor

            self._relu_network = predictor(self.formulation.problem, relu)

    @property
    def summary(self) -> dict[str, Any]:
        """What a run records of its model."""
        return {
            "architecture": "gated" if self.relu is None else "relu",
            "regions": self.engine.regions,
            "fingerprint": self.formulation.problem.fingerprint,
        }

    def dispatch(self, inputs: Floats) -> Outcome:
        """Solve each column of a block of inputs."""
        inputs = as_columns("inputs", inputs.T, self.formulation.problem.parameters)
        guess = None if self.relu is None else self._relu_network(inputs.T)
        answers = self.engine.answer(inputs, guess)
        cut = None
        if self.has_withdrawals and len(answers.unsolved):
            cut = self.blackouts.mend(inputs, answers)
        self.reject_unbounded(answers)
        return Outcome(self.formulation, inputs, answers, cut)

    @cached_property
    def has_withdrawals(self) -> bool:
        return bool((self.formulation.to_hubs @ self.formulation.cuttable).any())

    @cached_property
    def blackouts(self) -> "Blackouts":
        from mcsim.dispatch.infeasible import Blackouts

        return Blackouts(self.formulation)

    def reject_unbounded(self, answers: Answers) -> None:
        """Mark as unsolved what only the stand-in for a missing limit keeps finite."""
        units = self.formulation.units
        unlimited = np.flatnonzero(np.isinf(units.upper - units.lower))
        if len(unlimited):
            power = answers.rows(self.formulation.columns.units.start + unlimited)
            answers.discard(np.flatnonzero(np.any(np.abs(power) > UNLIMITED_MW - 1, axis=0)))
