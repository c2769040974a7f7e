"""What a file made for power flow does not say of its units, and the scenario has not supplied."""

from collections.abc import Iterator

from mcsim.grid.costs import without_cost
from mcsim.grid.model import Grid
from mcsim.grid.psse.ids import is_machine
from mcsim.grid.psse.injections import NO_LIMIT_MW, RENEWABLE
from mcsim.scenario.document import Remark
from mcsim.scenario.schema import Scenario
from mcsim.text import abridged

GOOD_FOR_ADEQUACY = "some units have no cost, so the study is good for adequacy only"

_SOURCE = "network", "source"


def missing_data(scenario: Scenario, grid: Grid) -> Iterator[Remark]:
    """Yield what the units lack. Each remark goes once its advice is followed."""
    free = [unit.id for unit in without_cost(grid)]
    if free and scenario.scope != "adequacy":
        yield (
            _SOURCE,
            f"These units have no cost, so they run for free: {abridged(free)}. The study is good "
            "for adequacy only, and gives no costs or prices. For those, give each unit a cost in "
            "network.generators.file, under the headings name and cost. If you need none, set "
            "scope to adequacy.",
        )
    for index in (k for k, store in enumerate(scenario.storage) if free and store.bids):
        yield (
            ("storage", index, "bids"),
            "Some units have no cost, so the prices that these bids answer are not real, nor is "
            "the energy in store when supply falls short. Remove the bids, or give the costs.",
        )
    machines = [unit for unit in grid.generators if is_machine(unit.id)]
    if unlimited := [u.id for u in machines if _is_stand_in(u.max_mw) or _is_stand_in(u.min_mw)]:
        yield (
            _SOURCE,
            f"These units have a PT or PB of about {NO_LIMIT_MW:g} MW, which is PSS/E's stand-in "
            f"for no limit, and can hide a shortfall: {abridged(unlimited)}. Give each its max_mw "
            "and min_mw in network.generators.file.",
        )
    if firm := [unit.id for unit in machines if unit.technology == RENEWABLE and unit.max_mw > 0]:
        yield (
            _SOURCE,
            "These units are marked as renewable (WMOD), but can give their maximum in every hour: "
            f"{abridged(firm)}. List them under network.generators.retire, and add them under "
            "renewables.",
        )


def _is_stand_in(limit_mw: float) -> bool:
    return NO_LIMIT_MW <= abs(limit_mw) <= NO_LIMIT_MW + 1
