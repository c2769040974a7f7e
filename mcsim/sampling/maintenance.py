"""The hours for which units and stores are out by plan."""

from collections import defaultdict

import numpy as np
import pandas as pd

from mcsim.arrays import Mask
from mcsim.errors import warn
from mcsim.grid.unit_tables.rows import Roster
from mcsim.sampling.timeline import Timeline
from mcsim.scenario.schema import Scenario
from mcsim.scenario.unit_outages import Maintenance

_KEY = "outages", "maintenance"


def maintenance_hours(
    scenario: Scenario, roster: Roster, timeline: Timeline, notes: list[str]
) -> dict[int, Mask]:
    """Mark the study's hours in which each unit is on maintenance, by its place in the roster."""
    entries = scenario.outages.maintenance
    if entries and not scenario.is_dated:
        raise scenario.error(
            _KEY, "Maintenance has dates, so the study needs them. Give demand.start."
        )
    planned: dict[int, Mask] = defaultdict(lambda: np.zeros(len(timeline.time), bool))
    for index, entry in enumerate(entries):
        for unit in roster.named(scenario, {(*_KEY, index, "generator"): entry.generator}):
            if (hours := _hours(entry, timeline, notes)).any():
                planned[unit] |= hours
            else:
                warn(scenario.warning((*_KEY, index), _outside(timeline)))
    return dict(planned)


def _hours(entry: Maintenance, timeline: Timeline, notes: list[str]) -> Mask:
    """Dates of a study year hold once. Those of the demand that each year repeats are repeated."""
    once, in_window = _within(entry, timeline.time), _within(entry, timeline.window)
    if in_window.any() and not once.any():
        notes.append("Maintenance on the dates of the demand is repeated in every study year.")
        return in_window[timeline.source]
    if in_window.any() and len(timeline.time) > len(timeline.window):
        notes.append(
            "Maintenance on dates of a study year holds in that year alone. List it for each."
        )
    return once


def _within(entry: Maintenance, time: pd.DatetimeIndex) -> Mask:
    days = time.to_numpy().astype("datetime64[D]")
    return (np.datetime64(entry.start) <= days) & (days <= np.datetime64(entry.end))


def _outside(timeline: Timeline) -> str:
    first, last = timeline.time[[0, -1]].strftime("%Y-%m-%d")
    return (
        f"This has no effect, since the study has none of these days. Its hours lie between "
        f"{first} and {last}. Change the dates, or leave this out."
    )
