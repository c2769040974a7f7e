"""What run.json holds of the statistics, beside the figures: yearly means and ranges of outcomes.

All of it follows from the archive, so it can be worked out for results that were stored without it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mcsim.estimates import commitment, dispatchable
from mcsim.estimates.adequacy import ADEQUACY
from mcsim.estimates.archive import Archive
from mcsim.estimates.contingencies import costliest_pairs, is_secured
from mcsim.estimates.estimate import Estimate
from mcsim.estimates.figures import FIGURES
from mcsim.estimates.outcomes import Outcomes
from mcsim.estimates.period import Period
from mcsim.estimates.weights import weight_record

# The figures whose range of outcomes is given.
RANGED = ("cost", "price", "curtailment_mwh", "spill_mwh", "emissions_t", "lole_hours", "eue_mwh")


def outcome_tasks(archive: Archive) -> dict[str, Callable[[], Outcomes | None]]:
    """For each figure with a range of outcomes, the task that finds it."""
    names = (name for name in RANGED if name in archive.figure_names and not archive.weighted)
    return {name: partial(_outcomes, archive, name) for name in names}


def record(
    archive: Archive, figures: dict[str, Estimate], outcomes: dict[str, Outcomes | None]
) -> dict[str, Any]:
    """The entries of run.json, from the whole study's figures and what the tasks found."""
    years = Period.of(archive).years
    entries: dict[str, Any] = {
        "adequacy": {name: figures[name].to_json() for name in ADEQUACY if name in figures},
        "figures": {name: e.to_json() for name, e in figures.items() if name not in ADEQUACY},
        "per_year": {
            name: e.over(years).to_json() for name, e in figures.items() if FIGURES[name].adds_up
        },
        "outcomes": {
            name: found._asdict()
            for name, found in outcomes.items()
            if found and np.isfinite(figures[name].mean)
        },
    }
    if not archive.adequacy_only and (wanted := dispatchable.wanted_mwh(archive)):
        unserved = dispatchable.unserved_mwh(archive).to_json()
        entries["dispatchable_load"] = {"energy_mwh": wanted, "unserved_mwh": unserved}
    if archive.weighted:
        entries["rare_events"] = weight_record({y: archive.totals(y).read for y in archive.years})
    if method := str(archive.get("commitment/method", "")):
        entries["commitment"] = _commitment(archive, method)
    if is_secured(archive):
        entries["contingencies"] = costliest_pairs(archive)
    return entries


def single_years(archive: Archive, name: str) -> np.ndarray:
    """The value of one of `RANGED` in each sample, for one full study year after another."""
    years = (archive.totals(year) for year in Period.of(archive).full)
    return np.concatenate([totals.by_sample(name) for totals in years])


def _commitment(archive: Archive, method: str) -> dict[str, Any]:
    if method == "envelope":
        return commitment.unproved(method, "units may be partly on, so there is no schedule")
    if archive.adequacy_only:
        cause = "scope: adequacy keeps no costs" if archive.has_costs else "some units have no cost"
        return commitment.unproved(method, cause)
    if "gap" not in archive.figure_names:
        return commitment.unproved(method, "no unit can be switched off")
    years = [archive.totals(year) for year in archive.years]
    bounds, gaps = (np.column_stack([y.read(n) for y in years]) for n in ("cost_bound", "cost_gap"))
    return commitment.proof(bounds, gaps, archive.years)


def _outcomes(archive: Archive, name: str) -> Outcomes | None:
    values = single_years(archive, name)
    values = values[~np.isnan(values)] if name == "price" else values
    return Outcomes.of(values) if len(values) else None
