"""The units' costs as functions of the inputs."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats
from mcsim.dispatch.blocks import Blocks
from mcsim.dispatch.network import selection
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
        return cls(*(Affine(constant[k], slope[k]) for k in (slice(count), slice(count, None))))


def _beside_fuel(system: System, blocks: Blocks) -> tuple[Floats, sparse.csr_array]:
    """Return the hulls' terms on 1 and on each floored factor: by block, and then by unit."""
    terms = np.zeros((len(blocks.owner) + len(blocks.top), 1 + len(system.floors)))
    place = {floor: column for column, floor in enumerate(system.floors, 1)}
    for unit, hull in system.hulls.items():
        own = np.r_[blocks.bottom[unit] : blocks.top[unit] + 1, len(blocks.owner) + unit]
        columns = [0, *(place[system.fuel_of[unit], floor] for floor in hull.floors)]
        terms[np.ix_(own, columns)] = np.delete(hull.terms, 1, axis=0).T
    return terms[:, 0], sparse.csr_array(terms[:, 1:])
