"""Stored regions of one core, with the gate that says which of them a sample should try."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from psnn import regions
from psnn.answers import Answers
from psnn.certificate import TOLERANCE
from psnn.core import Core
from psnn.kernels import bridge, gate, walk
from psnn.kernels.basis import Basis
from psnn.kernels.core import Batch, Regions, Signs
from psnn.kernels.lanes import LANES, padded
from psnn.kernels.point import Point
from psnn.problem import Floats, Indices, Mask
from psnn.solution import Status

Labels = NDArray[np.int32]

NO_REGION = -1

# Steps in a walk before it stops, and what its answer breaks outside the core is looked at.
_STEPS, _STEPS_PER_CONSTRAINT = 200, 3

# It stops too when a multiplier is this many times the largest cost.
_RUNAWAY = 30

# The numbers that a batch may hold, for it to stay in the cache between the stages.
_BATCH_NUMBERS = 2**18

# Fewer samples in one region are quicker to take one at a time, as the first step of a walk.
_FEWEST_IN_TILE = 3


class Gate(NamedTuple):
    """Predicts a sample's region, and corrects the prediction from the KKT conditions.

    A sample that breaks condition ``c`` of region ``r`` tries ``neighbour[r, c]`` next, up to
    ``hops`` regions in all.
    """

    tree: gate.Tree
    neighbour: Labels
    hops: int


class Attempt(NamedTuple):
    """Answers that may or may not have passed the certificate.

    ``settled`` says that one did, and that no constraint outside the core could win a tie.
    """

    answers: Answers
    settled: Mask
    region: Labels
    trail: walk.Trail


class Atlas:
    """Answers samples from its regions, or by a walk from the nearest of them.

    ``reserve`` is a wider core, kept ready for the rare samples that need more than ``core``.
    """

    def __init__(
        self, core: Core, stored: Regions, gate: Gate | None = None, reserve: Core | None = None
    ) -> None:
        self.reserve = reserve or core
        self.core, self.regions, self.gate = core, stored, gate

    @classmethod
    def through(cls, core: Core, signs: Signs) -> tuple[Self, Labels]:
        """Derive these regions of the condensed problem afresh, and say where each is stored.

        The cold region stands in for one whose KKT matrix is singular.
        """
        distinct, where = regions.distinct(core.narrow(signs))
        cold = core.narrow(core.whole.cold_signs[None])
        return cls(core, regions.derived(core.dense, distinct, cold)), where

    def attempt(self, theta: Floats, start: Labels | None = None, patience: int = 0) -> Attempt:
        """Answer each column of ``theta``, from region ``start`` or else the gate's choice.

        Each degree of ``patience`` lets a walk go further before it stops.
        """
        allowed = (_STEPS + _STEPS_PER_CONSTRAINT * len(self.core.places)) << patience
        budget = walk.Budget(allowed, _RUNAWAY * self.core.whole.largest_cost * 100**patience)
        core, count = self.core, theta.shape[1]
        out = core.new_output(count, self.reserve.place)
        region = np.zeros(count, np.int32) if start is None else start.copy()
        signs = np.empty((count, len(core.dense.curvature)), np.int8)
        trail = walk.Trail(signs, np.zeros(count, np.int32))

        tile, basis = core.new_tile(), Basis.empty(core.dense)
        point = Point.empty(core.dense, basis)
        sizes = len(core.dense.input_part), len(core.places)
        step = min(padded(max(_BATCH_NUMBERS // (sum(sizes) + 1), 256)), padded(count)) or LANES
        inputs, answer = (np.empty((step, size)) for size in sizes)

        for first in range(0, count, step):
            part = slice(first, first + step)
            size = len(region[part])
            batch = Batch(inputs[:size], answer[:size], region[part])
            bridge.reduce(core.bridge, theta, first, tile, batch.inputs)
            missed = np.arange(size) if start is not None else self.forward(batch)
            if len(missed):
                steps = walk.Trail(trail.sign[part], trail.steps[part])
                walk.walk(core.dense, self.regions, batch, missed, budget, basis, point, steps)
            bridge.complete(core.conditions, core.bridge, theta, first, batch.answer, tile, out)

        passed = out.residual[:count] <= TOLERANCE
        status = (trail.steps > 0).astype(np.int8)
        status[~passed] = Status.UNSOLVED
        answers = Answers(out.values[:, :count], self.reserve.place, status, out.residual[:count])
        return Attempt(answers, passed & (out.clearance[:count] >= 0), region, trail)

    def forward(self, batch: Batch) -> Indices:
        """Run the network on a batch, and return the samples that it left unanswered."""
        pending = np.arange(len(batch.region))
        if self.gate is None:
            return pending
        gate.predict(self.gate.tree, batch)
        lost = []
        for hop in range(self.gate.hops):
            pending, broken = self.try_regions(batch, pending, _FEWEST_IN_TILE)
            if hop + 1 == self.gate.hops or not len(pending):
                break
            following = self.gate.neighbour[batch.region[pending], broken]
            known = (following != NO_REGION) & (broken != gate.UNTRIED)
            lost.append(pending[~known])
            pending = pending[known]
            batch.region[pending] = following[known]
        return np.concatenate([pending, *lost])

    def try_regions(self, batch: Batch, samples: Indices, fewest: int) -> tuple[Indices, Labels]:
        """Answer the samples that are in their regions. Return the rest, and what each breaks."""
        broken = np.full(len(batch.region), gate.INSIDE, np.int32)
        scratch = gate.Scratch.of(self.core.dense, self.regions, len(samples))
        gate.try_regions(self.core.dense, self.regions, batch, samples, fewest, scratch, broken)
        outside = np.flatnonzero(broken != gate.INSIDE)
        return outside, broken[outside]

    def signs(self, attempt: Attempt, samples: Indices) -> Signs:
        """Return the regions, of the condensed problem, in which these samples ended."""
        walked = attempt.trail.steps[samples, None] > 0
        stored = self.regions.sign[attempt.region[samples]]
        return self.core.widen(np.where(walked, attempt.trail.sign[samples], stored))
