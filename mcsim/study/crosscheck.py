"""Solve some cases of a run again, from another formulation and with another solver."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from mcsim.dispatch.system import System
from mcsim.errors import InputError
from mcsim.scenario.schema import Crosscheck
from mcsim.study.crew import Crew
from mcsim.study.evidence import Evidence
from mcsim.study.referee import FAULTS, TOLERANCE, Referee, Ruling
from psnn.problem import Indices
from psnn.solvers import SolverUnavailableError

LISTED_FAILURES = 20

# A solver starts each case from its last, and what it finds at a tie depends on that. So the cases
# are cut into runs of at most this many, each with a new solver, however many cores share them.
CASES_IN_RUN = 64


def crosscheck(
    system: System,
    evidence: Evidence,
    settings: Crosscheck,
    crew: Crew | None = None,
    advance: Callable[[int], object] = lambda cases: None,
) -> dict[str, Any]:
    """Judge each case of ``evidence``, and return the ``crosscheck`` entry of run.json.

    It passes if no case is at fault, unless the solver could decide none of them.
    """
    solver, rulings = _rulings(system, evidence, settings, crew or Crew(1), advance)
    failures = [
        {name: int(evidence.case(position)[name]) for name in ("hour", "sample")}
        | {"reason": ruling.fault}
        for position, ruling in enumerate(rulings)
        if ruling.fault
    ]
    return {
        "passed": not failures and (not rulings or any(ruling.decided for ruling in rulings)),
        "solver": solver,
        "cases": len(evidence),
        "chosen": evidence.reasons,
        "failed": len(failures),
        "undecided": sum(not ruling.decided for ruling in rulings),
        "tied_dispatch": sum(ruling.tied_dispatch for ruling in rulings),
        "tied_prices": sum(ruling.tied_prices for ruling in rulings),
        "tolerance": TOLERANCE,
        "worst": {
            name: float(max((ruling.errors.get(name, 0) for ruling in rulings), default=0))
            for name in FAULTS
        },
        "failures": failures[:LISTED_FAILURES],
    }


def _rulings(
    system: System,
    evidence: Evidence,
    settings: Crosscheck,
    crew: Crew,
    advance: Callable[[int], object],
) -> tuple[str, list[Ruling]]:
    """Return the name of the solver, and its ruling on each case."""
    first = _referee(system, settings)
    solver = first.solver.name
    if licensed := solver == "gurobi":  # Its licence may allow one session only.
        crew = Crew(1)

    def judge(run: int, positions: Indices) -> list[Ruling]:
        referee, rulings = first if licensed or not run else Referee(system, solver), []
        for position in positions:
            crew.go_on()
            rulings.append(referee.judge(evidence.case(position)))
        return rulings

    cuts = np.array_split(np.arange(len(evidence)), -(-len(evidence) // CASES_IN_RUN) or 1)
    tasks = [partial(judge, *run) for run in enumerate(cuts)]
    with crew.started(tasks, lambda rulings: advance(len(rulings))) as finish:
        return solver, list(chain(*finish()))


def require_solver(system: System, settings: Crosscheck) -> None:
    """Raise `InputError` now if the cross-check could not run at the end."""
    if settings.solver == "gurobi":
        _referee(system, settings)


def _referee(system: System, settings: Crosscheck) -> Referee:
    try:
        return Referee(system, settings.solver)
    except SolverUnavailableError as error:
        raise InputError(f"crosscheck.solver: {error} The value auto always works.") from error
