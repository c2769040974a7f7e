"""The studies of the speed table, with their networks under stress."""

from benchmarks.studies import scenario
from mcsim.grid.sources import load_grid
from mcsim.scenario.loading import load_scenario
from mcsim.scenario.schema import Scenario

EMERGENCY_RATING = 1.3


def secured(study: Scenario, penalty: float | None = None) -> Scenario:
    """Return a study with every single contingency."""
    security = {"emergency_rating": EMERGENCY_RATING, "penalty": penalty}
    return load_scenario(study.model_dump(mode="json") | {"security": security})


def with_branch_outages(study: Scenario, usually_out: float) -> Scenario:
    """Return a study in which every branch fails, and so many are out in an average hour."""
    branches, keys = load_grid(study).branches, study.model_dump(mode="json")
    share = min(usually_out / len(branches), 0.1)
    rates = {"mttf_hours": 2 * (1 - share) / share, "mttr_hours": 2}
    outages = {"branches": [{"branch": branch.id, **rates} for branch in branches]}
    return load_scenario(keys | {"outages": (keys.get("outages") or {}) | outages})


def contingency_study(case: str, samples: int) -> Scenario:
    return secured(scenario(case, samples=samples))
