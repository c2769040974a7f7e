"""What each case adds to a year's totals: for the whole grid, and for each of its elements.

A case lasts an hour, so a sum of MW is in MWh and a sum of $/MWh is in $/MW.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mcsim.statistics.block import CONGESTION_PRICE, Block, Rows
from mcsim.statistics.subject import Stack
from psnn.problem import Floats

# Kept for every sample. ``hours`` leaves out any hour in which no sample was solved.
SAMPLE_TOTALS = (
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
KEPT_TOTALS = (*SAMPLE_TOTALS, "lold_days")  # Days are counted, not summed from their hours.

# Kept for each group of samples. ``value`` is the saving from one more MW.
ELEMENT_TOTALS = {
    "generator": ("energy_mwh", "value"),
    "renewable": ("energy_mwh", "curtailment_mwh", "value"),
    "branch": ("congestion_hours", "rent", "value"),
    "dcline": ("congestion_hours", "rent", "value"),
    "bus": ("price", "eue_mwh"),
}


def element_stack(labels: dict[str, pd.Series]) -> Stack:
    """Where each total of each kind of element lies, under keys such as "branch.rent"."""
    totals = ELEMENT_TOTALS.items()
    return Stack({f"{kind}.{name}": len(labels[kind]) for kind, names in totals for name in names})


def nonzero_rows(sums: Floats) -> dict[str, np.ndarray]:
    """The elements' sums, by year, row and group, as they are stored. Few branches ever bind."""
    rows = np.flatnonzero(sums.any(axis=(0, 2)))
    return {"elements/rows": rows, "elements/sums": sums[:, rows]}


def element_terms(block: Block) -> dict[str, Rows]:
    """Each case's term in each of `ELEMENT_TOTALS`."""
    terms = {
        "generator.energy_mwh": block["dispatch"],
        "generator.value": block["mu_max"],
        "bus.price": block["price"],
        "bus.eue_mwh": block["shed"],
    }
    if block.subject.system.renewables:
        terms.update(_renewables(block))
    limits = block.subject.branch_limits[block["mu_branch"].positions, None]
    terms.update(_congestion(block, "branch", block["mu_branch"], limits))
    if block.subject.system.grid.dclines:
        terms.update(_dcline_congestion(block))
    return terms


def sample_terms(block: Block, elements: dict[str, Rows]) -> Floats:
    """Each case's term in each of `SAMPLE_TOTALS`."""
    system, series, rates = block.subject.system, block.system, block.subject.emission_rates
    penalties = system.lost_load * series["shed"] + system.spill * series["spill"]
    rents = [rows.values.sum(axis=0) for name, rows in elements.items() if name.endswith(".rent")]
    terms = {
        "hours": 1.0,
        "cost": series["cost"],
        "total_cost": series["cost"] + penalties,
        "demand_mwh": series["demand"],
        "payments": series["payments"],
        "curtailment_mwh": series["curtailment"],
        "spill_mwh": series["spill"],
        "emissions_t": 0.0 if rates is None else np.asarray(rates) @ block["dispatch"].values,
        "congestion_rent": sum(rents),
        "lole_hours": series["shortfall"],
        "eue_mwh": series["shed"],
    }
    stacked = np.empty((len(SAMPLE_TOTALS), block.solved.size))
    for row, name in zip(stacked, SAMPLE_TOTALS, strict=True):
        row[:] = terms[name]
    return block.rows(stacked).values


def _renewables(block: Block) -> Iterator[tuple[str, Rows]]:
    """One more MW, of the same profile, earns the bus's price unless it would be curtailed."""
    system, available = block.subject.system, block.inputs.available
    buses = [system.grid.bus_position[bus] for bus in system.renewables.values()]
    capacity = np.asarray(block.subject.capacity_mw, dtype=np.float64)[:, None]
    factor = available / np.where(capacity > 0, capacity, np.inf)
    yield "renewable.energy_mwh", block.rows(available - block["curtailment"].values)
    yield "renewable.curtailment_mwh", block["curtailment"]
    yield "renewable.value", block.rows(factor * np.maximum(block["price"].values[buses], 0))


def _dcline_congestion(block: Block) -> Iterator[tuple[str, Rows]]:
    """Only a full line counts. One that idles at its least flow gains nothing from capacity."""
    lines = block.subject.system.grid.dclines
    least, most = np.array([(line.min_mw, line.max_mw) for line in lines]).T[:, :, None]
    flow = block.outcome["dcline_flow"]
    nearer_most = most - flow <= flow - least
    full = np.where(nearer_most, most > 0, least < 0)
    multiplier = block.rows(block.outcome["mu_dcline"] * full)
    return _congestion(block, "dcline", multiplier, np.abs(flow))


def _congestion(
    block: Block, kind: str, multipliers: Rows, flow_at_limit: Floats
) -> Iterator[tuple[str, Rows]]:
    """A link is congested when its limit has a price. Its rent is that price times its flow."""
    positions, multiplier = multipliers
    yield f"{kind}.congestion_hours", block.rows(multiplier > CONGESTION_PRICE, positions)
    yield f"{kind}.rent", block.rows(multiplier * flow_at_limit, positions)
    yield f"{kind}.value", multipliers
