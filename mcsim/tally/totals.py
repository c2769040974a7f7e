"""What each case adds to a year's totals: for the whole grid, and for each of its elements.

A case lasts an hour, so a sum of MW is in MWh and a sum of $/MWh is in $/MW.
"""

from collections.abc import Iterable, Iterator
from functools import reduce

import numpy as np
import pandas as pd

from mcsim.arrays import Floats
from mcsim.dispatch.rows import Rows
from mcsim.dispatch.system import System
from mcsim.tally.block import Block
from mcsim.tally.commitment import (
    commitment_totals,
    reserve_terms,
    schedule_terms,
    switch_terms,
    unit_totals,
)
from mcsim.tally.earnings import earning_totals
from mcsim.tally.lines import line_terms, line_totals, overload_terms
from mcsim.tally.penalties import penalty_payments, penalty_totals
from mcsim.tally.stores import STORE_TOTALS
from mcsim.tally.subject import Stack
from mcsim.tally.zones import ZONE_TOTALS

# Kept for every sample of every study. ``hours`` leaves out any hour in which no sample was solved.
_HOURLY_SUMS = (
    "hours",
    "cost",
    "total_cost",
    "demand_mwh",
    "payments",
    "curtailment_mwh",
    "spill_mwh",
    "emissions_t",
    "congestion_rent",
    "lole_hours",
    "eue_mwh",
)
KEPT_TOTALS = (*_HOURLY_SUMS, "lold_days")  # Days are counted, not summed from their hours.

# Kept for each group of samples. ``value`` is the saving from one more MW. Results that do not list
# their totals hold just these, in this order, so a new one belongs in `element_totals`.
ELEMENT_TOTALS = {
    "generator": ("energy_mwh", "value"),
    "renewable": ("energy_mwh", "curtailment_mwh", "value"),
    "branch": ("congestion_hours", "rent", "value"),
    "dcline": ("congestion_hours", "rent", "value"),
    "bus": ("price", "eue_mwh"),
    "storage": STORE_TOTALS,
    "zone": (),
    "interface": (),
}
FIRST_ELEMENT_TOTALS = [f"{kind}.{name}" for kind, own in ELEMENT_TOTALS.items() for name in own]
# The totals of elements that are those of a variable.
SUMMED = {
    "price": "bus.price",
    "mu_max": "generator.value",
    "dispatch": "generator.energy_mwh",
    "shed": "bus.eue_mwh",
    "curtailment": "renewable.curtailment_mwh",
    "committed": "generator.committed_hours",
    "curtailed_demand": "bus.curtailed_demand_mwh",
}


def sample_totals(system: System) -> tuple[str, ...]:
    """The totals that each sample's hours add up to. Of the penalties', only the means are kept."""
    return (*_HOURLY_SUMS, *_optional_totals(system), *penalty_totals(system))


def kept_totals(system: System) -> tuple[str, ...]:
    """The totals that are stored for each sample and study year."""
    uplift = ("uplift",) * bool(system.scheduled)
    return (*KEPT_TOTALS, "shortfall_events", *_optional_totals(system), *uplift)


def _optional_totals(system: System) -> tuple[str, ...]:
    needs: dict[str, object] = {
        "carbon_cost": system.carbon_rates,
        "curtailed_demand_mwh": system.curtailable,
    }
    needs |= dict.fromkeys(("overload_mwh", "overload_hours"), system.overload_penalty)
    return (*commitment_totals(system), *(name for name in needs if needs[name]))


def element_totals(system: System) -> list[str]:
    """The totals of a study's elements, such as "branch.rent", in the order of their rows."""
    return [
        *FIRST_ELEMENT_TOTALS,
        *(f"generator.{name}" for name in unit_totals(system)),
        *earning_totals(system),
        *["bus.curtailed_demand_mwh"] * bool(system.curtailable),
        *(f"zone.{name}" for name in ZONE_TOTALS),
        *line_totals(system),
    ]


def element_stack(labels: dict[str, pd.Series], totals: Iterable[str]) -> Stack:
    """Where the rows of each of these totals lie."""
    return Stack({total: len(labels[total.partition(".")[0]]) for total in totals})


def nonzero_rows(name: str, sums: Floats) -> dict[str, np.ndarray]:
    """Sums by year, row and sample or group, as they are stored. Few branches ever bind, and most
    parts shed and spill nothing.
    """
    rows = np.flatnonzero(sums.any(axis=(0, 2)))
    return {f"{name}/rows": rows, f"{name}/sums": sums[:, rows]}


def element_terms(block: Block) -> dict[str, Rows]:
    """Each case's term in `element_totals`, but for those in `SUMMED`, uplift and the stores'."""
    system = block.subject.system
    terms: dict[str, Rows] = {}
    if system.renewables:
        terms.update(_renewables(block))
    terms.update(line_terms(block))
    if system.scheduled:
        terms.update(switch_terms(block))
    return terms


def sample_terms(block: Block, hours: slice, elements: dict[str, Rows]) -> dict[str, Floats]:
    """Each case's term in those of `sample_totals` that a block adds to, by hour and sample."""
    system, series, rates = block.subject.system, block.system, block.subject.emission_rates
    penalties = system.lost_load * series["shed"] + system.spill * series["spill"]
    terms = {
        "hours": block.solved.any(axis=1, keepdims=True),
        "cost": series["cost"],
        "total_cost": series["cost"] + penalties,
        "demand_mwh": series["demand"],
        "payments": series["payments"],
        "curtailment_mwh": series["curtailment"],
        "spill_mwh": series["spill"],
        "lole_hours": series["shortfall"],
        "eue_mwh": series["shed"],
    }
    if system.commitment and system.reserve_mw:
        terms |= reserve_terms(block)
        terms["total_cost"] += system.commitment.reserve_penalty * terms["reserve_shortage_mwh"]
    if system.curtailable:
        terms["curtailed_demand_mwh"] = block.by_hour(block.outcome.total("curtailed_demand"))
        terms["total_cost"] += block.by_hour(block.outcome.curtailment_cost())
    if system.overload_penalty:
        terms |= overload_terms(block)
        terms["total_cost"] += system.overload_penalty * terms["overload_mwh"]
    if system.carbon_rates:
        tonnes = block["dispatch"].total(system.tonnes_per_mwh)
        terms["carbon_cost"] = block.by_hour(tonnes * block.outcome["carbon_price"])
    if system.scheduled:
        terms |= schedule_terms(block, hours, terms["total_cost"])
    terms |= {name: block.by_hour(values) for name, values in penalty_payments(block).items()}
    if rates is not None:
        terms["emissions_t"] = block.by_hour(block["dispatch"].total(np.asarray(rates, np.float64)))
    if rents := [rows.total() for name, rows in elements.items() if name.endswith(".rent")]:
        terms["congestion_rent"] = block.by_hour(reduce(np.add, rents))
    return terms


def _renewables(block: Block) -> Iterator[tuple[str, Rows]]:
    """One more MW, of the same profile, earns the bus's price less its cost, or is curtailed."""
    available = block.outcome["available"]
    buses = block.subject.buses_of("renewable")
    capacity = np.asarray(block.subject.capacity_mw, dtype=np.float64)[:, None]
    energy, value = block["curtailment"].array(), block["price"].take(buses).array()
    yield "renewable.energy_mwh", Rows.of(np.subtract(available, energy, out=energy))
    if block.subject.system.renewable_costs:
        value -= block.subject.system.renewable_cost[:, None]
    np.maximum(value, 0, out=value)
    value *= available
    value *= 1 / np.where(capacity > 0, capacity, np.inf)
    yield "renewable.value", Rows.of(value)
