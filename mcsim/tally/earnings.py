"""What each case adds to the revenue and the costs of whatever produces."""

from collections.abc import Iterator

import numpy as np

from mcsim.dispatch.rows import Product, Rows
from mcsim.dispatch.system import System
from mcsim.tally.block import Block


def earning_totals(system: System) -> list[str]:
    """The totals behind the columns of earnings. A store's ``revenue`` is among its own."""
    of_units = ["revenue", "running_cost", *["reserve_revenue"] * bool(system.reserve_mw)]
    of_plants = ["renewable.revenue", *["renewable.running_cost"] * bool(system.renewable_costs)]
    return [*(f"generator.{name}" for name in of_units), *of_plants, "storage.sales"]


def unit_terms(block: Block) -> Iterator[tuple[str, Product]]:
    """Each case's terms in the units' totals. Reserve is paid on running units' unused capacity."""
    system, outcome = block.subject.system, block.outcome
    yield "generator.revenue", _sales(block, "generator", block["dispatch"])
    for term in outcome.cost_terms():
        yield "generator.running_cost", term
    if system.reserve_mw:
        units, most = np.array(system.scheduled, np.intp), system.scheduled_mw
        unused = most[:, None] * outcome.parts.committed - block["dispatch"].take(units).array()
        if system.derated:
            unused -= system.scheduled_losses @ outcome.parts.reduced
        price = block["reserve_price"].take(np.zeros_like(units))
        yield "generator.reserve_revenue", Product.of(Rows.of(unused, units), times=price)


def plant_terms(block: Block, used: Rows | None) -> Iterator[tuple[str, Product]]:
    """The same for the stores, and for any renewables, which give the power ``used``."""
    if used is not None:
        yield "renewable.revenue", _sales(block, "renewable", used)
        if (system := block.subject.system).renewable_costs:
            yield "renewable.running_cost", Product.of(used, system.renewable_cost)
    if block.subject.system.stores:
        yield "storage.sales", _sales(block, "storage", block["discharge"])


def _sales(block: Block, kind: str, power: Rows) -> Product:
    return Product.of(power, times=block["price"].take(block.subject.buses_of(kind)))
