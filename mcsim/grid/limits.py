"""Giving a unit or a branch new limits."""

from dataclasses import replace
from math import inf

from mcsim.grid.lookup import describe
from mcsim.grid.model import Branch, Cost, Generator
from mcsim.scenario.security import Security


def with_limits(unit: Generator, low: float | None, high: float | None) -> Generator:
    """A limit that is None stays. Raise a ValueError to show if the two are out of order."""
    if not unit.dispatchable:
        # A fixed unit has one figure, its output, and one new limit moves it.
        low, high = (high if low is None else low), (low if high is None else high)
    low = unit.min_mw if low is None else low
    high = unit.max_mw if high is None else high
    if low > high:
        raise ValueError(
            f"Generator {describe(unit)} would have a minimum of {low:g} MW, above its maximum "
            f"of {high:g} MW. Give both min_mw and max_mw."
        )
    return replace(unit, min_mw=low, max_mw=high, dispatchable=unit.dispatchable or low < high)


def freeing_warnings(old: Generator, new: Generator) -> list[str]:
    """Warn if a fixed unit has become dispatchable without a cost."""
    if old.dispatchable or not new.dispatchable or new.cost != Cost():
        return []
    return [
        f"Generator {describe(old)} was fixed and has no cost, so it now runs for free. "
        "Give it one in network.generators.file, or retire it and add a unit in its place."
    ]


def with_limit(branch: Branch, limit_mw: float) -> Branch:
    """Its short-term rating keeps its ratio to the limit, and is dropped where there is none."""
    old, short_term = branch.limit_mw, branch.emergency_mw
    if short_term is None or inf in (old, limit_mw):
        return replace(branch, limit_mw=limit_mw, emergency_mw=None)
    return replace(branch, limit_mw=limit_mw, emergency_mw=short_term * limit_mw / old)


def with_emergency_rating(branch: Branch, security: Security | None) -> Branch:
    """Give it the rating that a study uses. Without security, none is part of the study."""
    if security and security.emergency_rating == "source":
        return branch
    if security and branch.limit_mw < inf:
        return replace(branch, emergency_mw=float(security.emergency_rating) * branch.limit_mw)
    return branch if branch.emergency_mw is None else replace(branch, emergency_mw=None)
