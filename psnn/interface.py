"""All that mcsim uses of psnn beyond its public names. It may change in any release."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from numpy.typing import NDArray

from psnn.arrays import aligned_empty, as_columns, side_by_side
from psnn.certificate.answers import Answers
from psnn.certificate.conditions import TOLERANCE
from psnn.chain.definition import Levels, Schedule, Windows
from psnn.compiler.kernels import (
    inline,
    kernel,
    reduction,
    reporting_compilation,
    signed,
    subroutine,
    unsigned,
)
from psnn.compiler.reference import by_reference
from psnn.network.warm_up import is_cold, warm_up
from psnn.network.weights import Weights
from psnn.pipeline import Pipeline
from psnn.problem.definition import Affine, Problem, TieRule
from psnn.problem.solution import Status
from psnn.problem.ties import uneven
from psnn.solvers import Answer, Solver, SolverUnavailableError, reference_solver
from psnn.sparse.programs import LinearSystem, SingularError

if TYPE_CHECKING:
    from psnn.chain.stages import Chain
    from psnn.paper.network import ReluNetwork

__all__ = [  # noqa: RUF022
    # Posing a problem.
    "Affine", "Problem", "TieRule", "uneven", "LinearSystem", "SingularError",
    # Answering blocks of samples.
    "Pipeline", "Weights", "as_columns", "side_by_side", "Answers", "Status", "TOLERANCE",
    "relu_network",
    # Answering windows of periods that are joined by levels.
    "chain", "Levels", "Windows", "Schedule",
    # A second opinion.
    "reference_solver", "Solver", "Answer", "SolverUnavailableError",
    # Compiling loops over those blocks.
    "kernel", "inline", "reduction", "aligned_empty", "is_cold", "warm_up",
    "reporting_compilation", "subroutine", "signed", "unsigned", "by_reference",
]  # fmt: skip


def chain(pipeline: Pipeline, levels: Levels) -> "Chain":
    """Return what solves windows of a pipeline's problem. Only this imports their kernels."""
    from psnn.chain.stages import Chain

    return Chain(pipeline, levels)


def relu_network(problem: Problem, weights: Mapping[str, NDArray]) -> "ReluNetwork":
    """Return the paper's network with stored weights. Only this imports torch."""
    from psnn.paper.network import restored

    return restored(problem, weights)
