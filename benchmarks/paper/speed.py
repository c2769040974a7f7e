"""The speed comparison, in processor time."""

import time
from collections.abc import Callable

import numpy as np

from benchmarks.peers import solvers
from benchmarks.peers.forms import Limits, Program
from psnn.problem import Floats, Problem

PASSES = 5


def solver_seconds(problem: Problem, name: str, theta: Floats) -> float:
    """Time a solver's tightest loop: one model, in which only the demands change."""
    demand = theta @ problem.shift.T
    limits = Limits(problem.lower(theta), problem.upper(theta), demand, demand)
    curvature, cost = problem.hessian.diagonal(), problem.cost.constant
    program = Program(curvature, cost, problem.matrix, limits, np.zeros(len(theta)))
    loop = {"gurobi": solvers.gurobi, "piqp": solvers.piqp}[name](program)

    def solve_all(_: Floats) -> None:
        if any(answer is None for answer in loop(limits)):
            raise RuntimeError(f"{name} did not solve every feasible demand.")

    return seconds_each(solve_all, theta)


def seconds_each(method: Callable[[Floats], object], theta: Floats) -> float:
    """Return the time for each row of ``theta`` in the quickest pass."""
    passes = []
    for _ in range(PASSES):
        start = time.process_time()
        method(theta)
        passes.append(time.process_time() - start)
    return min(passes) / len(theta)
