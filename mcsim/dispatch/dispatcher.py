"""Certified dispatch of blocks of inputs."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.blackouts import Blackouts
from mcsim.dispatch.decisions import UNLIMITED_MW
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.limits import LIFTED_MW
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.pairs import Pairs
from mcsim.dispatch.securing import secured
from mcsim.dispatch.system import System
from psnn.interface import Answers, Pipeline, Weights, as_columns


class Dispatcher:
    """Dispatches one system. It never changes, so threads can share it and a block always gives
    the same bits.

    Without ``weights`` it gives the same answers as a trained one, more slowly. ``relu`` holds the
    weights of the paper's network, which then answers first. Its formulation has rows for the pairs
    of monitored and lost branches that the weights list. A `Pipeline` may stand for the weights.
    """

    def __init__(
        self,
        system: System | Formulation,
        weights: Weights | Pipeline | None = None,
        relu: Weights | None = None,
    ) -> None:
        self.formulation = system if isinstance(system, Formulation) else Formulation(system)
        self.system, self.relu = self.formulation.system, relu
        if not isinstance(weights, Pipeline):
            weights = dict(weights or {})
            if (pairs := weights.pop("pairs", None)) is not None:
                self.formulation = _with_stored(self.formulation, pairs)
            weights = Pipeline.of(self.formulation.problem, weights)
        self.engine = weights
        if relu is not None:
            from mcsim.dispatch.relu import predictor

            self._relu_network = predictor(self.formulation.problem, relu)

    @property
    def weights(self) -> Weights:
        """All that it has learnt, as arrays to store."""
        pairs = self.formulation.pairs
        return self.engine.weights | (
            {"pairs": np.array(pairs[:3], np.int32)} if pairs.size else {}
        )

    @property
    def summary(self) -> dict[str, Any]:
        """What a run records of its model."""
        return {
            "architecture": "gated" if self.relu is None else "relu",
            "regions": self.engine.regions,
            "fingerprint": self.formulation.fingerprint,
        }

    def dispatch(self, inputs: Floats) -> Outcome:
        """Solve each column of a block of inputs."""
        outcome = self.answer(inputs)
        if not self.system.security:
            return outcome
        return secured(self, outcome, lambda wider, cases: wider.answer(inputs.take(cases, axis=1)))

    def answer(self, inputs: Floats) -> Outcome:
        """Like `dispatch`, but blind to the pairs that have no row."""
        inputs = as_columns("inputs", inputs.T, self.formulation.demand.shape[1])
        theta = self.formulation.parameters(inputs)
        guess = None if self.relu is None else self._relu_network(theta.T)
        answers = self.engine.answer(theta, guess)
        cut = None
        if self.has_withdrawals and len(answers.unsolved):
            cut = self.blackouts.mend(theta, answers)
        self.reject_unbounded(answers)
        return Outcome(self.formulation, inputs, answers, cut)

    def watching(self, pairs: Pairs, case: Floats) -> "Dispatcher":
        """Return one with rows for more pairs, whose walks start at its own answer to a case."""
        form, wider = self.formulation, self.formulation.watching(pairs)
        start = self.engine.signs(form.parameters(case[:, None].copy()))[0]
        return Dispatcher(wider, self.engine.extended(wider.problem, wider.entries_of(form), start))

    def trained(self, inputs: Floats) -> "Dispatcher":
        """Return one that has learnt the regions of these cases."""
        theta = as_columns("inputs", inputs.T, self.formulation.problem.parameters)
        # A window needs the wide core if any one of its hours does.
        return Dispatcher(
            self.formulation, self.engine.train(theta, for_all=self.system.has_foresight)
        )

    @cached_property
    def has_withdrawals(self) -> bool:
        return bool((self.formulation.to_hubs @ self.formulation.cuttable).any())

    @cached_property
    def blackouts(self) -> Blackouts:
        return Blackouts(self.formulation, self.engine)

    def reject_unbounded(self, answers: Answers) -> None:
        """Mark as unsolved what only the stand-in for a missing limit keeps finite."""
        at = self.formulation.columns
        if len(self._unlimited):
            _discard_at(UNLIMITED_MW, answers.rows(self._unlimited), answers)
        # Only the difference of a branch's two shifts counts.
        first = np.arange(at.shifts.start, at.shifts.stop, 2)
        if len(used := first[(answers.place[first] | answers.place[first + 1]) != 0]):
            _discard_at(LIFTED_MW, answers.rows(used) - answers.rows(used + 1), answers)

    @cached_property
    def _unlimited(self) -> Indices:
        """The blocks of units and of DC lines that lack a limit."""
        units, lines = self.formulation.units, self.formulation.dclines
        widths = np.r_[units.upper - units.lower, lines.upper - lines.lower]
        return self.formulation.columns.units.start + np.flatnonzero(np.isinf(widths))


def _discard_at(most: float, values: Floats, answers: Answers) -> None:
    answers.discard(np.flatnonzero(np.any(np.abs(values) > most - 1, axis=0)))


def _with_stored(form: Formulation, pairs: NDArray[Any]) -> Formulation:
    if not (form.system.security and pairs.dtype == np.int32 and pairs.shape[:-1] == (3,)):
        raise ValueError("The array 'pairs' has the wrong type or shape.")
    known = form.contingencies.pairs(*pairs.astype(np.intp))
    return form.watching(known)
