"""The units' costs as functions of the inputs."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.blocks import Blocks
from mcsim.dispatch.envelope import Hull
from mcsim.dispatch.network import selection
from mcsim.dispatch.rows import Product, Rows
from mcsim.dispatch.system import Inputs, System
from psnn.interface import Affine


class UnitCosts(NamedTuple):
    """The $/MWh of each block beside its quadratic term, and the $/h of each unit that runs."""

    slope: Affine
    no_load: Affine

    @classmethod
    def of(cls, system: System, blocks: Blocks, fuel_factor: Affine, rows: Inputs) -> Self:
        """``fuel_factor`` is by unit, and ``rows`` numbers the inputs."""
        owner = np.r_[blocks.owner, np.arange(len(blocks.top))]
        burnt, count = np.r_[blocks.slope, blocks.offset], len(blocks.owner)
        constant = burnt * fuel_factor.constant[owner] + np.r_[np.zeros(count), blocks.constant]
        slope = sparse.csr_array(sparse.diags_array(burnt) @ fuel_factor.slope[owner])
        if system.hulls:
            unscaled, on_floors = _beside_fuel(system, blocks)
            constant += unscaled
            slope += on_floors @ selection(rows.floored, slope.shape[1])
        if system.carbon_rates:
            # It adds the same to the average cost at every output, so it moves no hull's knee.
            tonnes = np.r_[system.tonnes_per_mwh[blocks.owner], np.zeros(len(blocks.top))]
            slope += sparse.csr_array(tonnes[:, None]) @ selection(
                rows.carbon_price, slope.shape[1]
            )
        return cls(*(Affine(constant[k], slope[k]) for k in (slice(count), slice(count, None))))

    def terms(
        self, blocks: Blocks, running: Affine, power: Rows, inputs: Rows
    ) -> Iterator[Product]:
        """Yield the terms of each unit's cost, from the ``power`` of each block."""
        power = power._replace(positions=blocks.owner)
        yield Product(power, self.slope.constant, blocks.quadratic, power)
        yield from _varying(power, np.ones(len(blocks.owner)), self.slope.slope, inputs)
        if not (self.no_load.constant.any() or self.no_load.slope.nnz):
            return
        always, switch = np.flatnonzero(running.constant), running.slope.tocoo()
        every_case = Rows.of(np.ones((1, inputs.cases)), always, np.zeros_like(always))
        switched = inputs.take(switch.col)._replace(positions=switch.row.astype(np.intp))
        for on, share in ((every_case, running.constant[always]), (switched, switch.data)):
            yield Product.of(on, share * self.no_load.constant[on.positions])
            if self.no_load.slope.nnz:
                yield from _varying(on, share, self.no_load.slope[on.positions], inputs)


def _varying(
    rows: Rows, weights: Floats, slope: sparse.csr_array, inputs: Rows
) -> Iterator[Product]:
    """Yield the rows times their weights and ``slope @ inputs``, unless that is nothing."""
    if slope.nnz:
        entries = slope.tocoo()
        weight = weights[entries.row] * entries.data
        yield Product.of(rows.take(entries.row), weight, inputs.take(entries.col))


def _beside_fuel(system: System, blocks: Blocks) -> tuple[Floats, sparse.csr_array]:
    """Return the hulls' terms on 1 and on each floored factor: by block, and then by unit."""
    terms = np.zeros((len(blocks.owner) + len(blocks.top), 1 + len(system.floors)))
    place = {floor: column for column, floor in enumerate(system.floors, 1)}

    def columns(unit: int, hull: Hull) -> Indices:
        return np.array([0, *(place[system.fuel_of[unit], floor] for floor in hull.floors)])

    for unit, hull in system.hulls.items():
        own = np.r_[blocks.bottom[unit] : blocks.top[unit] + 1, len(blocks.owner) + unit]
        terms[np.ix_(own, columns(unit, hull))] = np.delete(hull.terms, 1, axis=0).T
    # At no output, a derated unit costs what a whole one does.
    for unit, hull in system.derated_hulls.items():
        own = np.flatnonzero(blocks.is_added & (blocks.owner == unit))
        terms[np.ix_(own, columns(unit, hull))] = np.delete(hull.terms, 1, axis=0).T[:-1]
    return terms[:, 0], sparse.csr_array(terms[:, 1:])
