"""Discovery: walk to the regions of sample parameters, and keep those that recur."""

import numpy as np

from psnn import regions, watch
from psnn.answers import Answers
from psnn.atlas import NO_REGION, Atlas, Gate, Labels
from psnn.core import Core, Mask
from psnn.kernels.core import COST, LOWER, UPPER, Batch, Signs
from psnn.problem import Floats, Indices
from psnn.repair import repair
from psnn.solution import Status

MOST_REGIONS = 1024
_MOST_NUMBERS = 2**22
_FEW_REGIONS = 128
_MOST_BINS = 256
_SAMPLES_PER_BIN = 32
_MOST_HOPS = 6

# Trying a region costs a fraction of a walk, so it pays if it answers this share of those who try.
_WORTHWHILE = 0.2


def train(atlas: Atlas, theta: Floats) -> Atlas:
    """Return the atlas for parameters like the columns of ``theta``.

    Each stage learns from more samples than the last, and starts their walks from its regions.
    """
    order = np.random.default_rng(0).permutation(theta.shape[1])
    for size in [size for size in (1, 16, 256) if 2 * size <= len(order)] + [len(order)]:
        atlas = _learn(atlas, np.ascontiguousarray(theta[:, order[:size]]))
    return atlas


def _learn(atlas: Atlas, theta: Floats) -> Atlas:
    attempt = atlas.attempt(theta)
    signs = atlas.signs(attempt, np.arange(theta.shape[1]))
    repaired, signs_now = repair(atlas, theta, attempt)
    signs[repaired] = signs_now
    solved = np.flatnonzero(attempt.answers.status != Status.UNSOLVED.value)
    if not len(solved):
        return atlas

    whole, answers = atlas.core.whole, attempt.answers[solved]
    slacks = watch.slacks(whole, theta[:, solved].T, answers)
    core, reserve, covered = watch.fitted(whole, slacks)
    theta = np.ascontiguousarray(theta[:, solved[covered]])
    signs = core.widen(core.narrow(signs[solved[covered]]))

    inputs = core.inputs(theta)
    direction, offset, bins = _binned(inputs, _cost_gradient(core, answers, slacks.z, covered))
    stored, own, entry = _choose_regions(core, theta, signs, bins)
    gate = _with_neighbours(stored, Gate(direction, offset, entry, entry, 0), inputs, own)
    return Atlas(core, stored.regions, gate, reserve)


def _cost_gradient(core: Core, answers: Answers, z: Floats, covered: Mask) -> Floats:
    """Return the mean slope of the optimal cost in each of the core's inputs."""
    x, y = answers.rows(core.variables), answers.rows(core.whole.problem.variables + core.rows)
    multipliers = np.c_[z[:, core.variables], y.T][covered]
    slopes = np.zeros((3, len(core.dense.curvature)))
    slopes[LOWER, core.places] = np.maximum(multipliers, 0).mean(axis=0)
    slopes[UPPER, core.places] = np.minimum(multipliers, 0).mean(axis=0)
    slopes[COST, : len(x)] = x[:, covered].mean(axis=1)
    return slopes[core.dense.input_part, core.dense.input_constraint]


def _binned(inputs: Floats, gradient: Floats) -> tuple[Floats, float, Indices]:
    """Scale a direction so that it spreads the samples over bins 0, 1, ..., and return their bins."""
    count = int(np.clip(len(inputs) // _SAMPLES_PER_BIN, 1, _MOST_BINS))
    key = inputs @ gradient
    scale = count / np.ptp(key) if np.ptp(key) > 1e-9 * np.abs(key).max() else 0.0
    bins = np.minimum((key - key.min()) * scale, count - 1).astype(np.intp)
    return gradient * scale, float(-key.min() * scale), bins


def _choose_regions(
    core: Core, theta: Floats, signs: Signs, bins: Indices
) -> tuple[Atlas, Labels, Labels]:
    """Return the regions to keep, the one of each sample if it is kept, and the one for each bin.

    A bin enters at its commonest region. Where none is common, it enters at the region of its mean,
    which is the shortest walk from its samples.
    """
    distinct, found = regions.distinct(signs)
    filled = np.unique(bins)
    groups = [np.flatnonzero(bins == one) for one in filled]
    tallies = [np.bincount(found[group]) for group in groups]
    entries = distinct[[tally.argmax() for tally in tallies]]
    scattered = np.flatnonzero([tally.max() < _WORTHWHILE * tally.sum() for tally in tallies])
    if len(scattered):
        means = np.stack([theta[:, groups[i]].mean(axis=1) for i in scattered], axis=1)
        atlas, start = Atlas.through(core, entries[scattered])
        attempt = atlas.attempt(means, start)
        entries[scattered] = atlas.signs(attempt, np.arange(len(scattered)))

    counts = np.bincount(found)
    typical = int(regions.members(core.dense, core.narrow(entries)).sum(axis=1).mean())
    room = min(
        MOST_REGIONS - len(entries), _MOST_NUMBERS // (typical**2 + 2 * len(core.places) + 1)
    )
    common = np.argsort(-counts, kind="stable")[:room]
    if len(distinct) > _FEW_REGIONS:
        common = common[counts[common] > 2]
    atlas, where = Atlas.through(core, np.r_[distinct[common], entries])
    kept = np.full(len(distinct), NO_REGION, np.int32)
    kept[common] = where[: len(common)]
    nearest = np.abs(np.arange(filled[-1] + 1)[:, None] - filled).argmin(axis=1)
    return atlas, kept[found], where[len(common) :][nearest]


def _with_neighbours(atlas: Atlas, gate: Gate, inputs: Floats, own: Labels) -> Gate:
    """Send samples that break a condition on to the region that most of them belong to."""
    core, count = atlas.core, len(atlas.regions.sign)
    neighbour = np.full((count, 2 * len(core.dense.curvature)), NO_REGION, np.int32)
    batch = Batch(inputs, np.empty((len(inputs), len(core.places))), gate.predict(inputs))
    pending, hops, tried, answered = np.arange(len(inputs)), 0, 0, 0
    for hop in range(_MOST_HOPS):
        outside, broken = atlas.try_regions(batch, pending, fewest=1)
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
    return gate._replace(neighbour=neighbour, hops=hops)
