"""The figures of a schedule and of its reserve, and what is proved of the schedule's cost."""

from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.estimates.definition import Figure
from mcsim.estimates.estimate import ratio

COMMITMENT = {
    "starts": Figure("Starts of units", "starts", ("starts",)),
    "start_stop_cost": Figure("Start and stop costs", "$", ("start_stop_cost",)),
    "uplift": Figure("Uplift", "$", ("uplift",)),
    "reserve_price": Figure(
        "Price of reserve", "$/MWh", ("reserve_payments", "reserve_mwh"), ratio
    ),
    "reserve_shortage_hours": Figure("Time short of reserve", "h", ("reserve_shortage_hours",)),
    "reserve_shortage_mwh": Figure("Missing reserve", "MWh", ("reserve_shortage_mwh",)),
    "cost_bound": Figure("Bound on the cost with penalties", "$", ("cost_bound",), signed=True),
    "gap": Figure("Gap of the schedule", "", ("cost_gap", "cost_bound"), ratio),
}

_TOLERANCE = 1e-6  # Of the cost. A bound that exceeds it by less is rounding.
_UNPROVED = dict.fromkeys(("gap", "bound", "objective", "worst_gap", "worst_sample", "worst_year"))


def unproved(method: str, reason: str) -> dict[str, Any]:
    """The entry ``commitment`` of run.json, where nothing is proved."""
    return {"method": method, **_UNPROVED, "reason": reason}


def proof(bounds: Floats, gaps: Floats, years: list[int]) -> dict[str, Any]:
    """That entry for a schedule, from the ``cost_bound`` and ``cost_gap`` by sample and year."""
    if not np.isfinite(bounds + gaps).all():
        return unproved("schedule", "some cases are unsolved")
    if (gaps < -_TOLERANCE * np.maximum(np.abs(bounds), 1)).any():
        return unproved(
            "schedule", "a bound exceeds its schedule's cost, which is a fault of mcsim"
        )
    bound, gap = (float(each.sum() / len(bounds)) for each in (bounds, gaps.clip(0)))
    entry = unproved("schedule", "the bound is not positive")
    entry |= {"bound": bound, "objective": bound + gap}
    if bound > 0:
        entry |= {"gap": gap / bound, "reason": "some sample's bound is not positive"}
    if (bounds > 0).all():
        shares = gaps.clip(0) / bounds
        sample, year = map(int, np.unravel_index(shares.argmax(), shares.shape))
        worst = {"worst_gap": shares[sample, year].item(), "worst_sample": sample}
        entry |= worst | {"worst_year": years[year], "reason": None}
    return entry
