"""Solve some cases of a run again, from another formulation and with another solver."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, compress
from typing import Any

import numpy as np

from mcsim.arrays import Indices
from mcsim.dispatch.system import System
from mcsim.dispatch.variables import Status
from mcsim.errors import InputError
from mcsim.parallel.pool import Pool
from mcsim.scenario.schema import Crosscheck
from mcsim.verification.checker import FAULTS, TOLERANCE, Check, Checker
from mcsim.verification.evidence import Evidence
from mcsim.verification.window_checker import WindowChecker
from mcsim.verification.window_evidence import KeptWindow
from psnn.interface import SolverUnavailableError

LISTED_FAILURES = 20

# A solver starts each case from its last, and what it finds at a tie depends on that. So the cases
# are cut into runs of at most this many, each with a new solver, however many cores share them.
CASES_IN_RUN = 64

_LICENSED = "gurobi"  # Its licence may allow one session only.


def crosscheck(
    system: System,
    evidence: Evidence,
    settings: Crosscheck,
    pool: Pool | None = None,
    advance: Callable[[int], object] = lambda cases: None,
) -> dict[str, Any]:
    """Judge each case of ``evidence``, and return the ``crosscheck`` entry of run.json.

    It passes if no case is at fault, unless the solver could decide none of them.
    """
    solver, checks = _checks(system, evidence, settings, pool or Pool(1), advance)
    failures = [
        {name: int(evidence.case(position)[name]) for name in ("hour", "sample")}
        | {"reason": check.fault}
        for position, check in enumerate(checks)
        if check.fault
    ]
    decided = [check.decided for check in checks]
    if system.has_foresight and checks:  # An hour cannot show why its window is unsolved.
        decided = list(compress(decided, evidence.arrays["status"] != Status.UNSOLVED.value))
    return {
        "passed": not failures and (not decided or any(decided)),
        "solver": solver,
        "cases": len(evidence),
        "chosen": evidence.reasons,
        "failed": len(failures),
        "undecided": sum(not check.decided for check in checks),
        "tied_dispatch": sum(check.tied_dispatch for check in checks),
        "tied_prices": sum(check.tied_prices for check in checks),
        "tolerance": TOLERANCE,
        "worst": {
            name: float(max((check.errors.get(name, 0) for check in checks), default=0))
            for name in FAULTS
        },
        "failures": failures[:LISTED_FAILURES],
    }


def with_windows(
    verdict: dict[str, Any],
    checker: WindowChecker,
    windows: Sequence[KeptWindow],
    pool: Pool,
    advance: Callable[[int], object] = lambda windows: None,
) -> dict[str, Any]:
    """Judge each of ``windows`` too, and add what is found to the result of `crosscheck`."""
    solver = verdict["solver"]
    tasks = [partial(checker.judge, window, solver) for window in windows]
    with _sharing(pool, solver).started(tasks, lambda _: advance(1), long=True) as finish:
        checks = finish()
    failures = [
        {"hour": int(window.hour), "sample": int(window.sample), "reason": check.fault}
        for window, check in zip(windows, checks, strict=True)
        if check.fault
    ]
    return verdict | {
        "passed": verdict["passed"] and not failures,
        "failures": [*failures, *verdict["failures"]][:LISTED_FAILURES],
        "windows": {
            "checked": len(checks),
            "failed": len(failures),
            "undecided": sum(not check.decided for check in checks),
            "worst": float(max((check.errors.get("cost", 0) for check in checks), default=0)),
        },
    }


def together(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    """Return the verdict on two grids of a plan. Counts add up, and of errors the worst stands."""

    def joined(key: str, one: Any, other: Any) -> Any:
        if isinstance(one, dict):
            return together(one, other)
        if isinstance(one, list):
            return (one + other)[:LISTED_FAILURES]
        if key == "solver":  # A grid with linear costs may have another than one with quadratic.
            return ", ".join(dict.fromkeys([*one.split(", "), other]))
        if key == "passed":
            return one and other
        return max(one, other) if isinstance(one, float) else one + other

    both = {key: joined(key, value, second[key]) for key, value in first.items() if key in second}
    return first | second | both


def _sharing(pool: Pool, solver: str) -> Pool:
    return Pool(1) if solver == _LICENSED else pool


def _checks(
    system: System,
    evidence: Evidence,
    settings: Crosscheck,
    pool: Pool,
    advance: Callable[[int], object],
) -> tuple[str, list[Check]]:
    """Return the name of the solver, and its check on each case."""
    first = _checker(system, settings)
    solver = first.solver.name
    licensed, pool = solver == _LICENSED, _sharing(pool, solver)

    def judge(run: int, positions: Indices) -> list[Check]:
        checker, checks = first if licensed or not run else Checker(system, solver), []
        for position in positions:
            pool.raise_if_stopped()
            checks.append(checker.judge(evidence.case(position)))
        return checks

    cuts = np.array_split(np.arange(len(evidence)), -(-len(evidence) // CASES_IN_RUN) or 1)
    tasks = [partial(judge, *run) for run in enumerate(cuts)]
    with pool.started(tasks, lambda checks: advance(len(checks))) as finish:
        return solver, list(chain(*finish()))


def require_solver(system: System, settings: Crosscheck) -> None:
    """Raise `InputError` now if the cross-check could not run at the end."""
    if settings.solver == "gurobi":
        _checker(system, settings)


def _checker(system: System, settings: Crosscheck) -> Checker:
    try:
        return Checker(system, settings.solver)
    except SolverUnavailableError as error:
        raise InputError(f"crosscheck.solver: {error} The value auto always works.") from error
