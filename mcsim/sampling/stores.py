"""The stores of a scenario, checked against its grid and its hours."""

from mcsim.grid.lookup import describe
from mcsim.grid.model import Grid
from mcsim.sampling.recorded.records import Records
from mcsim.sampling.timeline import Timeline
from mcsim.scenario.distributions import Recorded, TruncatedExponential
from mcsim.scenario.schema import Scenario
from mcsim.scenario.storage import MOST_STORE_HOURS, Inflow, Store
from mcsim.text import listing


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
        if store.name.strip().isdigit():
            raise scenario.error(
                ("storage", index, "name"),
                "A name that is a number would be taken for a unit's id. Put a letter in it.",
            )
        if store.bids and foresight.hours:
            raise scenario.error(
                ("storage", index, "bids"),
                "A store with foresight finds its own prices. Leave out bids, or set "
                "foresight.hours to 0.",
            )
        if store.bids and (store.bids.charge_below or 0) >= scenario.penalties.lost_load:
            raise scenario.error(
                ("storage", index, "bids", "charge_below"),
                "Demand would be shed to charge the store. Give a price below penalties.lost_load "
                f"({scenario.penalties.lost_load:,.10g} $/MWh).",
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
    hours = min(foresight.hours + foresight.lookahead_hours, timeline.longest_year)
    if foresight.hours and hours * len(stores) > MOST_STORE_HOURS:
        raise scenario.error(
            ("foresight", "hours"),
            f"A window of {hours:,} hours with its look-ahead, times {len(stores):,} stores, is "
            f"above the limit of {MOST_STORE_HOURS:,}. Keep hours and lookahead_hours within "
            f"{MOST_STORE_HOURS // len(stores):,} together, or merge stores that are alike. To "
            "carry water between seasons, give a reservoir twelve shares as its target.",
        )
    return tuple(stores)


def scaled_inflows(scenario: Scenario, records: Records) -> frozenset[str]:
    """Name the stores whose inflow is a share of a scale, and note where that is their power."""
    names = [
        source.name
        for key, source in scenario.sources().items()
        if isinstance(source, Inflow)
        and (
            key in records.read_as_shares
            or not isinstance(source.distribution, Recorded | TruncatedExponential)
        )
    ]
    if tied := [s.name for s in scenario.storage if s.name in names and s.inflow_scale_mw is None]:
        records.notes.append(
            f"The inflow of {listing(tied)} is in proportion to power_mw. To resize a store and "
            "keep its river, set inflow_scale_mw."
        )
    return frozenset(names)
