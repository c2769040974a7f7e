"""What each case adds to the totals of each zone."""

from collections.abc import Iterator, Mapping

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.rows import Product, Rows
from mcsim.tally.block import SHORTFALL_MW, Block
from mcsim.tally.subject import Subject

ZONE_TOTALS = ("payments", "demand_mwh", "lole_hours", "eue_mwh", "net_import_mwh")

# The elements' totals that add to their zone's imports, or take from them.
_IMPORTS = {
    "generator.energy_mwh": -1.0,
    "renewable.energy_mwh": -1.0,
    "storage.discharge_mwh": -1.0,
    "storage.charge_mwh": 1.0,
    "bus.eue_mwh": -1.0,
    "bus.curtailed_demand_mwh": -1.0,
}


def zone_terms(block: Block) -> Iterator[tuple[str, Product]]:
    """Each case's terms in `ZONE_TOTALS`, but for those that `with_imports` finds from others."""
    zone_of, zones = block.subject.zone_of, len(block.subject.labels["zone"])
    yield "zone.payments", Product.of(Rows.of(block.zone_payments))
    yield "zone.demand_mwh", Product.of(Rows.of(block.zone_demand))
    if len((shed := block["shed"]).positions):
        short = np.unique(zone_of[shed.positions])
        mw = np.array([shed.take(zone_of[shed.positions] == zone).total() for zone in short])
        yield "zone.lole_hours", Product.of(Rows.of(mw > SHORTFALL_MW, short))
        yield "zone.eue_mwh", Product.of(Rows.of(mw * (mw.sum(axis=0) > SHORTFALL_MW), short))
    if zones > 1:
        for rows, each in _withdrawals(block):
            yield (
                "zone.net_import_mwh",
                Product.of(rows._replace(positions=zone_of[rows.positions]), each),
            )


def with_imports(subject: Subject, spans: Mapping[str, slice], sums: Floats) -> Floats:
    """Return sums by year, row and group of samples, with the zones' imports completed.

    A zone imports what it takes and does not make. That is linear in totals that are kept anyway,
    so it needs no pass over the cases, and no flows. A lone zone imports nothing.
    """
    if len(subject.labels["zone"]) == 1:
        return sums
    sums = sums.copy()
    imports = sums[:, spans["zone.net_import_mwh"]]
    if subject.loads.fixed:
        imports += sums[:, spans["zone.demand_mwh"]]
    imports = imports.swapaxes(0, 1)
    for total in (total for total in _IMPORTS if total in spans):
        zones = subject.zone_of[subject.buses_of(total.partition(".")[0])]
        np.add.at(imports, zones, _IMPORTS[total] * sums[:, spans[total]].swapaxes(0, 1))
    return sums


def _withdrawals(block: Block) -> Iterator[tuple[Rows, Floats | float]]:
    """Yield what buses take beside demand and stores: some rows by bus, and the MW of each.

    A DC line's losses count where it ends, so what one zone exports the other imports.
    """
    system, outcome = block.subject.system, block.outcome
    basis, lines = system.demand_basis, system.grid.dclines
    if (negative := basis.data < 0).any():
        buses = np.arange(basis.shape[0]).repeat(np.diff(basis.indptr))[negative]
        levels: Indices = basis.indices[negative].astype(np.intp)
        yield Rows.of(outcome.parts.levels, buses, levels), basis.data[negative]
    if len(buses := np.flatnonzero(outcome.fixed_withdrawal)):
        every_case = Rows.of(np.ones((1, block.solved.size)), buses, np.zeros_like(buses))
        yield every_case, outcome.fixed_withdrawal[buses]
    if outcome.undrawn is not None:
        yield Rows.of(outcome.undrawn), -1.0
    if lines:
        ends = np.array([system.grid.bus_position[line.to_bus] for line in lines])
        lost = np.array([line.loss_fraction for line in lines], np.float64)
        yield block["dcline_flow"]._replace(positions=ends), lost
    yield block["spill"], 1.0
