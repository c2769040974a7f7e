"""Marginal credit: the firm MW that serve as much unserved energy as one more MW of a resource."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mcsim.arrays import Floats, Mask
from mcsim.estimates.precision import FEWEST_EVENTS
from mcsim.estimates.shares import Evidence, periods
from mcsim.tally.scarcity.columns import (
    RESOURCES,
    columns_in_whole,
    columns_of,
    firm_shares,
    sizes_mw,
)
from mcsim.tally.scarcity.foreseen import can_tell_scarcity
from mcsim.tally.scarcity.tally import Scarcity, has_bids
from mcsim.tally.subject import Subject
from mcsim.text import counted

FEWEST_GROUPS = 5
_MOST_DOUBTFUL = 0.05
_INSTEAD = "`mcsim credit` finds the credit of one resource by running the study again."


def why_no_credit(found: Scarcity, subject: Subject, samples: int) -> str:
    """Say why the multipliers give no credit that can be trusted, or nothing if they do."""
    for own in subject.by_epoch():
        if has_bids(own.system):
            return f"Stores with bids are not followed from hour to hour. {_INSTEAD}"
        if own.system.has_foresight and not can_tell_scarcity(own):
            return (
                "penalties.lost_load is too near the other prices to tell which energy a store "
                f"saves for a shortfall. Raise it. {_INSTEAD}"
            )
    if more := _times_too_few(found.events):
        events, groups = round(_count(found.events)), _groups(found.events)
        where = f", in {counted(groups, 'independent group')}" * (events >= FEWEST_EVENTS)
        needed = float(f"{max(2 * more * samples, FEWEST_GROUPS * subject.in_round):.2g}")
        return (
            f"Too few shortfalls tell it: {counted(events, 'event')}{where}. "
            f"About {math.ceil(needed):,} samples would do."
        )
    firm = _firm(found, subject).sum()
    if not firm > 0:
        return f"Firm capacity that is spread as the load is would serve none of it. {_INSTEAD}"
    if found.sums[..., columns_of(subject).spans["doubtful"]].sum() > _MOST_DOUBTFUL * firm:
        return (
            "Stores fall short of energy that earlier windows handed on without seeing the need, "
            f"so the multipliers miss its worth. Raise foresight.lookahead_hours. {_INSTEAD}"
        )
    return ""


def credit_table(found: Scarcity, subject: Subject) -> pd.DataFrame:
    """Return a row for each resource and bus, in each period in which enough shortfalls tell."""
    at, labels = columns_of(subject).spans, subject.labels
    names = pd.DataFrame(
        [(kind, *label) for kind in RESOURCES for label in labels[kind].items()],
        columns=["kind", "id", "name"],
        dtype=object,
    )
    relief, sizes = found.sums[..., : at["relief.bus"].stop], _sizes(subject, len(names))
    firm, varies, tables = _firm(found, subject), _varies(subject), []
    for year, years in periods(subject):
        for columns, lived in _by_lifetime(~np.isnan(sizes), years):
            if not _times_too_few(found.events[lived]):
                evidence = Evidence.of(firm[lived].sum(axis=0), found.events[lived])
                table = evidence.shares(relief[lived].sum(axis=0)[:, columns], varies[columns])
                table.insert(0, "capacity_mw", sizes[lived][:, columns].max(axis=0))
                tables.append(names.join(table.set_axis(columns), how="right").assign(year=year))
    table = (
        pd.concat(tables).rename_axis("place").sort_values(["year", "place"], na_position="first")
    )
    table.loc[table["kind"] == "bus", "capacity_mw"] = np.nan
    table.insert(0, "year", table.pop("year"))
    return table.rename(columns={"mean": "credit"})


def can_congest(subject: Subject) -> bool:
    """Whether the grid is more than one node."""
    system = subject.system
    limited = subject.branch_limits.any() or system.security or system.interfaces
    return bool(limited or system.unreliable_branches or len(system.grid.reference) > 1)


def _by_lifetime(exists: Mask, years: slice) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the resources that exist in the same ones of some study years, with those years."""
    lifetimes, which = np.unique(exists[years], axis=1, return_inverse=True)
    for index, lifetime in enumerate(lifetimes.T):
        yield np.flatnonzero(which == index), np.arange(len(exists))[years][lifetime]


def _times_too_few(events: Floats) -> float:
    """Return the factor by which some study years lack events, or 0 if they have enough."""
    count = _count(events)
    factor = max(FEWEST_EVENTS / count, FEWEST_GROUPS / _groups(events)) if count else math.inf
    return factor if factor > 1 else 0.0


def _count(events: Floats) -> float:
    """Return the number of events, or of like ones that would tell as much as weighted ones do."""
    count, *_, squares, _ = events.sum(axis=(0, 1))
    return float(count**2 / (squares or np.inf))


def _groups(events: Floats) -> int:
    return int(np.count_nonzero(events[..., 0].sum(axis=0)))


def _firm(found: Scarcity, subject: Subject) -> Floats:
    """Return the relief from one firm MW, by study year and group."""
    return found.sums[..., columns_of(subject).spans["relief.bus"]] @ firm_shares(subject)


def _sizes(subject: Subject, resources: int) -> Floats:
    """Return the MW of each resource by study year, or NaN where it has no credit."""
    sizes = np.full((len(subject.years), resources), np.nan)
    for row, year in zip(sizes, subject.years.values(), strict=True):
        mw = np.concatenate(list(sizes_mw(own := subject.at(year.start)).values()))
        row[columns_in_whole(own)[: len(mw)]] = mw
    return sizes


def _varies(subject: Subject) -> Mask:
    """Mark the resources whose credit may differ from one event to the next."""
    system, at = subject.system, columns_of(subject).spans
    varies = np.ones(at["relief.bus"].stop, bool)
    if not can_congest(subject):
        varies[at["relief.bus"]] = False
        varies[at["relief.generator"]] = bool(system.scheduled)
        varies[list(system.unreliable)] = True
    return varies
