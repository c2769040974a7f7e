"""The figures of all stores, side by side."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats
from mcsim.scenario.storage import Store


class Fleet(NamedTuple):
    """Each field is a column with a row for each store, so it broadcasts over cases.

    ``retention`` is the share of a level that is left an hour later.
    """

    power_mw: Floats
    charge_mw: Floats
    energy_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    retention: Floats
    cost: Floats
    initial_mwh: Floats

    @classmethod
    def of(cls, stores: Sequence[Store]) -> Self:
        rows = [
            (
                *(s.power_mw, s.most_charge_mw, s.energy_mwh),
                *(s.charge_efficiency, s.discharge_efficiency, 1 - s.loss_per_hour),
                *(s.cost, s.initial * s.energy_mwh),
            )
            for s in stores
        ]
        return cls(*np.array(rows, float).reshape(-1, len(cls._fields)).T[:, :, None])
