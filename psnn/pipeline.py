"""The stages that answer a sample: network, then walk, then solver, each behind the certificate."""

from typing import Any, Self

import numpy as np

from psnn.arrays import Floats, Indices
from psnn.certificate.answers import Answers
from psnn.core import screening
from psnn.core.condensed import Condensed
from psnn.core.dense import Signs
from psnn.core.reduced import Core
from psnn.network import training
from psnn.network.partition import Partition
from psnn.network.repair import repair
from psnn.network.weights import Weights, from_weights, to_weights
from psnn.problem.definition import Problem
from psnn.problem.separable import separable
from psnn.problem.solution import Status
from psnn.problem.states import States
from psnn.problem.ties import may_tie


class Pipeline:
    """What `Engine` runs, with a column of ``theta`` for each sample and the answers packed."""

    def __init__(self, problem: Problem, partition: Partition) -> None:
        self.problem, self.partition = problem, partition
        self.states = partition.core.whole.states if problem.is_separable else States(problem)

    @classmethod
    def of(cls, problem: Problem, weights: Weights | None = None) -> Self:
        """Return the pipeline with these weights, or one that knows nothing yet."""
        whole = Condensed(separable(problem))
        if weights:
            return cls(problem, from_weights(whole, weights))
        return cls(
            problem, Partition.through(screening.first_core(whole), whole.cold_signs[None])[0]
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Copied arrays would lose their alignment in memory.
        return self.of, (self.problem, self.weights)

    @property
    def weights(self) -> Weights:
        return to_weights(self.partition)

    @property
    def regions(self) -> int:
        return 0 if self.partition.gate is None else len(self.partition.regions.sign)

    def train(self, theta: Floats, *, for_all: bool = False) -> Self:
        """Return the pipeline for samples like these. Its core serves most, or ``for_all``."""
        with np.errstate(all="ignore"):
            return type(self)(self.problem, training.train(self.partition, theta, for_all))

    def unscreened(self) -> Self:
        """Return one for a few samples at a time, which is never trained and seldom widens."""
        core = screening.widest_core(self.partition.core.whole)
        return type(self)(self.problem, Partition.through(core, core.whole.cold_signs[None])[0])

    def extended(self, problem: Problem, entries: Indices, start: Signs | None = None) -> Self:
        """Return a pipeline for this problem with more variables and rows, which all get to work.

        ``entries`` says where the new ``x`` and then ``y`` have the old. Its walks go from the old
        problem's region ``start``, or else its first. Both must be separable, with the same states.
        """
        whole, core = Condensed(problem), (self.partition.wide or self.partition).core
        if start is None:
            start = self.partition.core.widen(self.partition.regions.sign[:1])[0]
        condensed = np.cumsum(~whole.states.follows) - 1
        old = condensed[entries[~self.states.follows]]
        rest, signs = whole.cold_signs.copy(), whole.cold_signs.copy()
        working = np.ones(len(rest), bool)
        rest[old], signs[old], working[old] = core.rest, start, core.working | (start != core.rest)
        return type(self)(problem, Partition.through(Core(whole, working, rest), signs[None])[0])

    def answer(self, theta: Floats, guess: tuple[Floats, Floats] | None = None) -> Answers:
        """Return a certified answer for each sample, or mark it unsolved."""
        if guess is None:
            answers, repairs = self._from_regions(theta), [self._from_solver]
        else:
            answers = Answers.judged(self.states, theta, *guess, Status.NETWORK)
            if self.problem.tie_rule:
                answers.status[may_tie(self.problem, theta.T, *guess)] = Status.UNSOLVED
            repairs = [self._from_regions, self._from_solver]
        for stage in repairs:
            missed = answers.unsolved
            if not len(missed):
                return answers
            answers[missed] = stage(np.ascontiguousarray(theta[:, missed]))
            answers.status[missed] = np.maximum(answers.status[missed], Status.WALK.value)
        answers.discard(answers.unsolved)
        return answers

    def signs(self, theta: Floats) -> Signs:
        """Return each sample's region in the condensed problem, or where its last walk ended."""
        with np.errstate(all="ignore"):
            attempt = self.partition.attempt(theta)
            signs = self.partition.signs(attempt, np.arange(theta.shape[1]))
            repair(self.partition, theta, attempt, signs)
        return signs

    def _from_regions(self, theta: Floats) -> Answers:
        # What damaged weights or a runaway walk produce is for the certificate to refuse.
        with np.errstate(all="ignore"):
            attempt = self.partition.attempt(theta)
            repair(self.partition, theta, attempt)
        if attempt.answers.states is self.states:
            return attempt.answers
        full = attempt.answers.unpacked()
        added = full.y.shape[1] - self.problem.rows
        source = np.minimum(full.status, Status.WALK.value)
        return Answers.judged(self.states, theta, full.x[:, added:], full.y[:, added:], source)

    def _from_solver(self, theta: Floats) -> Answers:
        from psnn.solvers import reference_solver

        problem, solver = self.problem, reference_solver(self.problem, "free")
        x, y = (np.full((theta.shape[1], n), np.nan) for n in (problem.variables, problem.rows))
        for sample in np.flatnonzero(np.isfinite(theta).all(axis=0)):
            answer = solver.solve(theta[:, sample])
            x[sample], y[sample] = answer.x, answer.y
        return Answers.judged(self.states, theta, x, y, Status.SOLVER)
