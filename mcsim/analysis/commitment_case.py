"""Why each unit is on or off in one hour of one sample, and what the reserve does to its prices."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mcsim.analysis.case import Case
from mcsim.analysis.commitment import NO_LOAD, Commitment
from mcsim.arrays import Floats, Mask
from mcsim.estimates.archive import Archive
from mcsim.tally.block import LEAST_SAVING, SHORTFALL_MW
from mcsim.text import fixed

# A case under a schedule has these by unit and hour too, up to its own, as "<name>_so_far".
HISTORY = ("committed", "online")


def hours_that_matter(archive: Archive) -> int:
    """How many hours of history, with its own, show what holds the units of a case."""
    return 1 + int(max(archive[f"commitment/min_{way}_hours"].max() for way in ("up", "down")))


def schedule_columns(archive: Archive, case: Case) -> Case:
    """Each unit's ``schedule``, and the ``held_hours`` after this one for which it must stay so."""
    on, online = (case[f"{name}_so_far"] == 1 for name in HISTORY)
    switched = (on[:, 1:] != on[:, :-1]) & archive["commitment/switchable"][:, None]
    since_start = _hours_since(switched & on[:, 1:])
    since_stop = _hours_since(switched & ~on[:, 1:] & online[:, 1:])
    is_on = on[:, -1]
    since = np.where(is_on, since_start, since_stop)
    least = np.where(
        is_on, archive["commitment/min_up_hours"], archive["commitment/min_down_hours"]
    )
    reasons = {
        "": ~online[:, -1] | np.isnan(case["committed"]),
        "starting": is_on & (since == 0),
        "stopping": ~is_on & (since == 0),
        "must run": archive["commitment/must_run"] | ~archive["commitment/switchable"],
        "held on": is_on & (since < least),
        "held off": ~is_on & (since < least),
        "on": is_on,
    }
    return {
        "schedule": np.select(list(reasons.values()), list(reasons), "off").astype(object),
        "held_hours": (least - since - 1).clip(0).astype(int),
    }


def commitment_notes(commitment: Commitment, units: pd.DataFrame, case: Case) -> Iterator[str]:
    """Say what the price leaves out or takes in."""
    if not commitment.scheduled:
        if (units["state"] == "partly on").any():
            yield "A unit that is partly on sets the price at its least average cost."
        return
    yield f"The prices hold for this schedule, and leave out {NO_LOAD}."
    if required := commitment.reserve_mw:
        yield _reserve(required, case)


def _reserve(required: float, case: Case) -> str:
    held, price = float(case["reserve"]), float(case["reserve_price"])
    text = (
        f"Running units hold {fixed(held, 2)} MW of reserve, and {fixed(required, 2)} is required."
    )
    if price <= LEAST_SAVING:
        return f"{text} Its price is zero."
    cause = "The penalty for what is missing" if case["reserve_shortage"] > SHORTFALL_MW else "That"
    return (
        f"{text} {cause} gives it a price of {fixed(price, 2)} $/MWh, which a running unit adds "
        "to its marginal cost."
    )


def _hours_since(events: Mask) -> Floats:
    """The hours from each row's last event to its end, or infinity if it has none."""
    ago = np.arange(events.shape[1], dtype=float)[::-1]
    return np.where(events, ago, np.inf).min(axis=1, initial=np.inf)
