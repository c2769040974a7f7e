"""Solve some cases of a run again, from another formulation and with another solver."""

from collections.abc import Callable
from typing import Any

from mcsim.dispatch.system import System
from mcsim.errors import InputError
from mcsim.scenario.schema import Crosscheck
from mcsim.study.evidence import Evidence
from mcsim.study.referee import FAULTS, TOLERANCE, Referee
from psnn.solvers import SolverUnavailableError

LISTED_FAILURES = 20


def crosscheck(
    system: System,
    evidence: Evidence,
    settings: Crosscheck,
    progress: Callable[[], object] | None = None,
) -> dict[str, Any]:
    """Judge each case of ``evidence``, and return the ``crosscheck`` entry of run.json.

    It passes if no case is at fault, unless the solver could decide none of them.
    """
    referee = _referee(system, settings)
    rulings, failures = [], []
    for position in range(len(evidence)):
        case = evidence.case(position)
        rulings.append(ruling := referee.judge(case))
        if ruling.fault:
            place = {name: int(case[name]) for name in ("hour", "sample")}
            failures.append(place | {"reason": ruling.fault})
        if progress:
            progress()
    return {
        "passed": not failures and (not rulings or any(ruling.decided for ruling in rulings)),
        "solver": referee.solver.name,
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


def require_solver(system: System, settings: Crosscheck) -> None:
    """Raise `InputError` now if the cross-check could not run at the end."""
    if settings.solver == "gurobi":
        _referee(system, settings)


def _referee(system: System, settings: Crosscheck) -> Referee:
    try:
        return Referee(system, settings.solver)
    except SolverUnavailableError as error:
        raise InputError(f"crosscheck.solver: {error} The value auto always works.") from error
