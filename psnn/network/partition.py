"""Stored regions of one core, with the gate that says which of them a sample should try."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from psnn.arrays import Floats, Indices, Mask
from psnn.certificate.answers import Answers
from psnn.compiler.lanes import LANES, padded
from psnn.core import presolve
from psnn.core.dense import PRIMAL_TOLERANCE, Batch, Regions, Signs
from psnn.core.reduced import Core
from psnn.network import gate, regions
from psnn.network.tree import Tree, predict
from psnn.network.workspace import Workspace
from psnn.walk import active_set, share, simplex

Labels = NDArray[np.int32]

# Steps in a walk before it stops, and what its answer breaks outside the core is looked at.
_STEPS, _STEPS_PER_CONSTRAINT = 200, 3

# It stops too when a multiplier is this many times the largest cost.
_RUNAWAY = 30

# Fewer samples in one region are quicker to take one at a time, as the first step of a walk.
_FEWEST_IN_TILE = 3

_NONE = np.empty(0, np.intp)


class Gate(NamedTuple):
    """Predicts a sample's region, and corrects the prediction from the KKT conditions.

    A sample that breaks condition ``c`` of region ``r`` tries ``neighbour[r, c]`` next, up to
    ``hops`` regions in all.
    """

    tree: Tree
    neighbour: Labels
    hops: int


class Attempt(NamedTuple):
    """Answers that may or may not have passed the certificate.

    ``settled`` says that one did, and that no constraint outside the core could win a tie.
    """

    answers: Answers
    settled: Mask
    region: Labels
    log: active_set.WalkLog


class Partition:
    """Answers samples from its regions, or by a walk from the nearest of them.

    ``wide`` has the same regions in a wider core, for the rare samples that need more.
    """

    def __init__(
        self, core: Core, stored: Regions, gate: Gate | None = None, wider: Core | None = None
    ) -> None:
        self.core, self.regions, self.gate = core, stored, gate
        self._room = Workspace(core, stored)
        self._shares = (stored.sign[:, core.shared] != 1).any(axis=1)
        self._can_share = core.shared.stop - core.shared.start > 1
        self.wide: Partition | None = None
        if wider and wider is not core:
            signs, weights = wider.narrow(core.widen(stored.sign)), stored.weight[:-LANES]
            self.wide = Partition(wider, regions.restored(wider.dense, signs, weights))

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

        Each degree of ``patience`` lets a walk go further before it stops. With any, it is the
        general walk even where costs are linear.
        """
        core, room, count = self.core, self._room, theta.shape[1]
        out, tile = core.new_output(count), room.tile
        region = np.zeros(count, np.int32) if start is None else start.copy()
        signs = np.empty((count, len(core.dense.curvature)), np.int8)
        log = active_set.WalkLog(signs, np.zeros(count, np.int32))

        # Batches of one size, so that the last is not too small to fill the gate's tiles.
        step = padded(-(-count // (count // room.batch_size + 1))) or LANES
        for first in range(0, count, step):
            part = slice(first, first + step)
            size = len(region[part])
            batch = Batch(room.inputs[:size], room.answer[:size], region[part])
            presolve.reduce(core.presolve, theta, first, tile, batch.inputs)
            missed = np.arange(size) if start is not None else self._forward(batch)
            if len(missed):
                steps = log.steps[part]
                self._walk(batch, missed, patience, active_set.WalkLog(log.sign[part], steps))
                out.status[first + missed] = steps[missed] > 0
            if self._can_share:
                may_use = self._shares.take(batch.region)
                may_use[missed] = True
                self.share(batch, self.sharing(batch.answer, may_use.nonzero()[0]), _NONE, patience)
            presolve.complete(
                core.conditions, core.presolve, theta, first, batch.answer, tile, room.pulls, out
            )
        return Attempt(core.answers(theta, out), out.settled[:count].view(bool), region, log)

    def _forward(self, batch: Batch) -> Indices:
        """Run the network on a batch, and return the samples that it left unanswered."""
        samples, dense = np.arange(len(batch.region)), self.core.dense
        if self.gate is None:
            return samples
        tree, neighbour, hops = self.gate
        predict(tree, batch)
        if not hops:
            return samples
        route = neighbour, hops, _FEWEST_IN_TILE
        return samples[: gate.forward(dense, self.regions, *route, batch, samples, self._room.gate)]

    def _walk(self, batch: Batch, samples: Indices, patience: int, log: active_set.WalkLog) -> None:
        dense, room = self.core.dense, self._room
        shared = dense, self.regions, batch, samples, self._budget(patience)
        if dense.most_inv_curvature == 0 and not patience:
            simplex.simplex(*shared, room.vertex, room.point, log)
        else:
            active_set.walk(*shared, room.basis, room.point, log)

    def sharing(self, answer: Floats, samples: Indices) -> Indices:
        """Return those of the samples whose answers may have something to share."""
        used = answer[samples, self.core.shared].sum(axis=1) > PRIMAL_TOLERANCE
        return samples[used & self._can_share]

    def share(self, batch: Batch, samples: Indices, kept: Indices, patience: int = 0) -> None:
        """Even out these samples' shared variables, without moving the variables ``kept``."""
        if len(samples):
            dense, room, budget = self.core.dense, self._room, self._budget(patience)
            share.share(dense, room.face, batch, samples, kept, budget, room.basis, room.point)

    def _budget(self, patience: int) -> active_set.Budget:
        steps = (_STEPS + _STEPS_PER_CONSTRAINT * len(self.core.positions)) << patience
        multiplier = _RUNAWAY * self.core.whole.largest_cost * 100**patience
        return active_set.Budget(steps, multiplier, last_try=patience > 1)

    def signs(self, attempt: Attempt, samples: Indices) -> Signs:
        """Return the regions, of the condensed problem, in which these samples ended."""
        walked = attempt.log.steps[samples, None] > 0
        stored = self.regions.sign[attempt.region[samples]]
        return self.core.widen(np.where(walked, attempt.log.sign[samples], stored))
