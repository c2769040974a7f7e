"""Compiling the kernels that every problem needs, without waiting for a walk to call for them."""

import numpy as np

from psnn.arrays import Floats
from psnn.certificate.answers import Answers
from psnn.compiler.kernels import is_to_be_cached
from psnn.core import screening
from psnn.core.condensed import Condensed
from psnn.core.dense import Batch
from psnn.network import gate, regions
from psnn.network.tree import Tree, predict
from psnn.problem.definition import Problem


def is_cold() -> bool:
    """Whether the slowest of those kernels is missing from a cache that could hold it."""
    return is_to_be_cached(gate.forward)


def warm_up(problem: Problem, theta: Floats) -> Answers:
    """Call each of them, in the order in which training would. The answers mean nothing."""
    core = screening.first_core(Condensed(problem))
    inputs = core.inputs(theta)
    batch = Batch(inputs, np.zeros((len(inputs), len(core.positions))), np.zeros(0, np.int32))
    answers, _ = core.completed(theta, batch.answer)

    stored = regions.laid_out(core.dense, core.narrow(core.whole.cold_signs[None]))
    neighbour, nobody = np.zeros((1, 1), np.int32), np.zeros(0, np.intp)
    predict(Tree.of(np.zeros((1, 1)), neighbour), batch)
    scratch = gate.Scratch.of(core.dense, stored, 0)
    gate.forward(core.dense, stored, neighbour, 0, 1, batch, nobody, scratch)
    return answers
