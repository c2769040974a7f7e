"""The proof that a window is optimal: its periods' certificates, and the levels' conditions."""

import numpy as np

from psnn.arrays import Floats
from psnn.certificate.answers import Answers
from psnn.certificate.kkt import LARGE_MULTIPLIER, TOLERANCE
from psnn.chain.definition import Levels, Schedule, Windows
from psnn.problem.solution import Status


def certified(levels: Levels, windows: Windows, answers: Answers, level: Floats) -> Schedule:
    """Add the levels' misses to the periods' residuals. One failure leaves a window unsolved."""
    gain = levels.gain(answers.states.problem)
    links = np.unique(gain.indices)
    retention, capacity, penalty, target = (
        column[:, None, None]
        for column in (levels.retention, levels.capacity, levels.penalty, windows.target)
    )
    value, inflow = (answers.theta[rows].reshape(level.shape) for rows in levels[:2])
    added = (gain[:, links] @ answers.rows(links)).reshape(level.shape) + inflow
    before = np.concatenate([windows.first[..., None], level[..., :-1]], axis=2)
    imbalance = level - retention * before - added

    # What is left at the end is worth the penalty below the target, and nothing above it.
    end = level[..., -1:]
    least, most = penalty * (end < target - TOLERANCE), penalty * (end <= target + TOLERANCE)
    later = np.concatenate([retention * value[..., 1:], np.clip(value[..., -1:], least, most)], 2)
    multiplier = value - later
    largest = np.abs(value).max(axis=(0, 2), keepdims=True)
    scaled = multiplier / np.clip(largest / LARGE_MULTIPLIER, 1, LARGE_MULTIPLIER)
    miss = np.minimum(level, np.maximum(level - capacity, scaled))

    worst = np.maximum(np.abs(imbalance), np.abs(miss)).max(axis=0)
    np.maximum(answers.residual, worst.ravel(), out=answers.residual)
    answers.status[~(answers.residual <= TOLERANCE)] = Status.UNSOLVED
    return Schedule(answers, level, value.copy(), multiplier)
