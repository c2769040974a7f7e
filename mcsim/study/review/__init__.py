"""A study as it will be dispatched: its overview, and warnings where it is not what was meant.

Each rule yields the key that it concerns, and a message with the cause and the remedy. A rule must
leave sound studies alone, so its threshold lies well beyond what a stress test would use.
"""

from mcsim.sampling.sampler import Sampler
from mcsim.scenario.schema import Scenario
from mcsim.study.review.additions import doubtful_carbon, doubtful_loads
from mcsim.study.review.commitment import doubtful_commitment
from mcsim.study.review.dates import doubtful_dates
from mcsim.study.review.demand import doubtful_demand
from mcsim.study.review.grid import doubtful_grid
from mcsim.study.review.missing_data import missing_data
from mcsim.study.review.overview import Overview
from mcsim.study.review.security import doubtful_lines
from mcsim.study.review.storage import doubtful_storage, require_room_for_inflow
from mcsim.study.review.units import wrong_units
from mcsim.study.review.unused import unused_keys
from mcsim.study.review.weather import uneven_years


def review(scenario: Scenario, sampler: Sampler, overview: Overview) -> list[str]:
    """Return the study's warnings, or raise InputError at what can only be a slip."""
    require_room_for_inflow(scenario, overview)
    findings = (
        *missing_data(scenario, sampler.system.grid),
        *doubtful_grid(scenario, sampler),
        *doubtful_lines(scenario, sampler, overview),
        *doubtful_dates(scenario, sampler),
        *doubtful_demand(scenario, sampler, overview),
        *doubtful_loads(scenario, sampler),
        *doubtful_carbon(scenario, sampler),
        *wrong_units(scenario, sampler.system.grid, overview),
        *doubtful_storage(scenario, sampler, overview),
        *doubtful_commitment(scenario, sampler, overview),
        *uneven_years(scenario, sampler),
        *unused_keys(scenario, sampler),
    )
    return [scenario.warning(key, message) for key, message in findings]
