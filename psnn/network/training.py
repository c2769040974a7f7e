"""Discovery: walk to the regions of sample parameters, and keep those that recur."""

import numpy as np

from psnn.arrays import Floats, Indices
from psnn.core import screening
from psnn.core.dense import Batch, Signs
from psnn.core.reduced import Core
from psnn.network import regions, tree_fitting
from psnn.network.gate import NO_REGION, Scratch, forward
from psnn.network.partition import Attempt, Gate, Labels, Partition
from psnn.network.repair import repair
from psnn.network.tree import Tree, predict
from psnn.problem.solution import Status

MOST_REGIONS = 1024
_MOST_WEIGHTS = 2**22
_MOST_HOPS = 6

# Where walks are long, fewer samples are used: this is some seconds' worth.
_MOST_WORK = 1e10

# Of no more regions than this, all are kept. Of more, those that recur.
_FEW_REGIONS = 128

# Where this share of the samples is in common regions, hops reach them from a small tree, and its
# tiles are fuller. Elsewhere the tree is as large as it can be, to start walks nearer their ends.
_MOSTLY, _FEW_LEAVES = 0.75, 64

# Trying a region costs a fraction of a walk, so it pays if it answers this share of those who try.
_WORTHWHILE = 0.3


def train(partition: Partition, theta: Floats, for_all: bool) -> Partition:
    """Return the partition for parameters like the columns of ``theta``.

    Each stage learns from more samples than the last, and starts their walks from its regions.
    """
    order, size, work = np.random.default_rng(0).permutation(theta.shape[1]), 0, 1.0
    for goal in [goal for goal in (1, 16, 256) if 2 * goal <= len(order)] + [len(order)]:
        before, size = size, min(goal, max(int(_MOST_WORK / work), 16))
        if size <= before:
            break
        samples = theta.take(order[:size], axis=1)
        attempt = partition.attempt(samples)
        work = _work_per_sample(partition, attempt)
        partition = _learn(partition, samples, attempt, for_all)
    return partition


def _work_per_sample(partition: Partition, attempt: Attempt) -> float:
    """Return about how many numbers a walk went through. Time would differ from run to run."""
    binding = np.count_nonzero(partition.regions.sign[:, partition.core.dense.first_row :], axis=1)
    return 1 + float(np.mean(attempt.log.steps * binding[attempt.region])) * len(
        partition.core.positions
    )


def _learn(partition: Partition, theta: Floats, attempt: Attempt, for_all: bool) -> Partition:
    signs = partition.signs(attempt, np.arange(theta.shape[1]))
    repair(partition, theta, attempt, signs)
    solved = np.flatnonzero(attempt.answers.status != Status.UNSOLVED.value)
    if not len(solved):
        return partition

    core, wide_core, covered = screening.fitted(
        partition.core.whole, theta, attempt.answers, solved, for_all
    )
    theta, signs = theta.take(covered, axis=1), core.widen(core.narrow(signs[covered]))
    inputs, narrow = core.inputs(theta), core.narrow(signs)

    members = regions.members(core.dense, narrow).sum(axis=1).mean()
    room = int(np.clip(_MOST_WEIGHTS / (members**2 + 2 * narrow.shape[1] + 1), 2, MOST_REGIONS))
    distinct, found = regions.distinct(signs)
    sorter, groups = tree_fitting.grow(inputs, narrow, found, _leaves(found, room // 2))
    stored, own, entry = _choose_regions(core, theta, distinct, found, groups, room)
    stored = Partition(core, regions.with_margins(core.dense, stored.regions))
    leaves = sorter.child < 0
    sorter.child[leaves] = ~entry[~sorter.child[leaves]]
    return Partition(core, stored.regions, _gate(stored, sorter, inputs, own), wide_core)


def _leaves(found: Labels, most: int) -> int:
    """Return how many leaves the tree may have, given the region of each sample."""
    recurring = np.sort(np.bincount(found))[-most:].sum() >= _MOSTLY * len(found)
    return min(most, _FEW_LEAVES) if recurring else most


def _choose_regions(
    core: Core, theta: Floats, distinct: Signs, found: Labels, groups: list[Indices], room: int
) -> tuple[Partition, Labels, Labels]:
    """Return the regions to keep, the one of each sample if it is kept, and one for each group.

    A group enters at its commonest region. Where none is common, it enters at the region of its
    mean, which is the shortest walk from its samples.
    """
    tallies = [np.bincount(found[group]) for group in groups]
    entries = distinct[[tally.argmax() for tally in tallies]]
    scattered = np.flatnonzero([t.max() < max(_WORTHWHILE * t.sum(), 3) for t in tallies])
    if len(scattered):
        means = np.stack([theta[:, groups[i]].mean(axis=1) for i in scattered], axis=1)
        partition, start = Partition.through(core, entries[scattered])
        entries[scattered] = partition.signs(
            partition.attempt(means, start), np.arange(len(scattered))
        )

    counts = np.bincount(found)
    common = np.argsort(-counts, kind="stable")[: room - len(entries)]
    if len(distinct) > _FEW_REGIONS:
        common = common[counts[common] > 2]
    partition, where = Partition.through(core, np.r_[distinct[common], entries])
    kept = np.full(len(distinct), NO_REGION, np.int32)
    kept[common] = where[: len(common)]
    return partition, kept[found], where[len(common) :]


def _gate(partition: Partition, sorter: Tree, inputs: Floats, own: Labels) -> Gate:
    """Send samples that break a condition on to the region that most of them belong to."""
    core, count = partition.core, len(partition.regions.sign)
    neighbour = np.full((count, 2 * len(core.dense.curvature)), NO_REGION, np.int32)
    answers = np.empty((len(inputs), len(core.positions)))
    batch = Batch(inputs, answers, np.empty(len(inputs), np.int32))
    nowhere, scratch = neighbour.copy(), Scratch.of(core.dense, partition.regions, len(inputs))
    predict(sorter, batch)
    pending, hops, tried, answered = np.arange(len(inputs)), 0, 0, 0
    for hop in range(_MOST_HOPS):
        left = forward(core.dense, partition.regions, nowhere, 1, 1, batch, pending, scratch)
        outside = pending[:left]
        broken = scratch.broken[outside]
        tried, answered = tried + len(pending), answered + len(pending) - len(outside)
        if answered > _WORTHWHILE * tried:
            hops, tried, answered = hop + 1, 0, 0
        exits = np.ravel_multi_index((batch.region[outside], broken), neighbour.shape)
        new = (neighbour.flat[exits] == NO_REGION) & (own[outside] != NO_REGION)
        votes, counts = np.unique(exits[new] * count + own[outside][new], return_counts=True)
        # Of repeated indices the last assignment stands, so the commonest go last.
        exit_, winner = np.divmod(votes[np.argsort(counts, kind="stable")], count)
        neighbour.flat[exit_] = winner
        following = neighbour.flat[exits]
        pending = outside[following != NO_REGION]
        batch.region[pending] = following[following != NO_REGION]
    return Gate(sorter, neighbour, hops)
