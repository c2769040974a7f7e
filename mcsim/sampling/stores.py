"""The stores of a scenario, checked against its grid and its hours."""

import numpy as np

from mcsim.grid.lookup import describe
from mcsim.grid.model import Grid
from mcsim.sampling.timeline import Timeline
from mcsim.scenario.schema import Scenario
from mcsim.scenario.storage import MOST_STORE_HOURS, Store


def checked_stores(scenario: Scenario, grid: Grid, timeline: Timeline) -> tuple[Store, ...]:
    """Return the stores, or raise an InputError that names the key at fault."""
    stores, foresight = scenario.storage, scenario.foresight
    if not stores:
        return ()
    taken = {str(label): unit for unit in grid.generators for label in (unit.id, unit.name)}
    for index, store in enumerate(stores):
        if store.name in taken or any(store.name == plant.name for plant in scenario.renewables):
            other = f"Generator {describe(taken[store.name])}" if store.name in taken else None
            raise scenario.error(
                ("storage", index, "name"),
                f"{other or 'A renewable'} is called {store.name!r} too. Give the store its own "
                "name, since outages, correlations and results go by it.",
            )
        if store.bids and foresight.hours:
            raise scenario.error(
                ("storage", index, "bids"),
                "A store with foresight finds its own prices. Leave out bids, or set "
                "foresight.hours to 0.",
            )
        if isinstance(store.target, list) and not scenario.is_dated:
            raise scenario.error(
                ("storage", index, "target"),
                "Twelve shares follow the calendar, so the study needs dates. Give demand.start.",
            )
    if scenario.model.architecture == "relu":
        raise scenario.error(
            ("model", "architecture"),
            "relu cannot be used with storage, whose costs are linear. Leave out architecture.",
        )
    longest_year = np.unique(timeline.year, return_counts=True)[1].max()
    hours = min(foresight.hours + foresight.lookahead_hours, longest_year)
    if foresight.hours and hours * len(stores) > MOST_STORE_HOURS:
        raise scenario.error(
            ("foresight", "hours"),
            f"A window of {hours:,} hours with its look-ahead, times {len(stores):,} stores, is "
            f"above the limit of {MOST_STORE_HOURS:,}. Keep hours and lookahead_hours within "
            f"{MOST_STORE_HOURS // len(stores):,} together, or merge stores that are alike. To "
            "carry water between seasons, give a reservoir twelve shares as its target.",
        )
    return tuple(stores)
