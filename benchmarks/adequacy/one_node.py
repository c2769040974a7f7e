"""A system on one node with a fixed load, and its exact figures by convolution."""

from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats
from mcsim.sampling.sampler import Sampler

RTS79 = Path(__file__).parents[2] / "scenarios" / "rts79.yaml"


class OneNode(NamedTuple):
    """The whole MW of each unit, the share of the time that it is out, and each hour's load."""

    mw: Floats
    down: Floats
    load: Floats

    @classmethod
    def of(cls, sampler: Sampler) -> Self:
        """Every unit with any capacity must be one that fails."""
        system = sampler.system
        mw = np.array([system.grid.generators[unit].max_mw for unit in system.unreliable])
        levels = system.split(sampler.draw(slice(None), slice(0, 1))).levels
        return cls(mw, sampler.outage_rates, system.demand_basis.sum(axis=0) @ levels)

    def exact(self) -> dict[str, float]:
        chance = np.ones(1)  # Of each MW of capacity that is online.
        for mw, down in zip(self.mw.astype(int), self.down, strict=True):
            chance = np.r_[down * chance, np.zeros(mw)] + np.r_[np.zeros(mw), (1 - down) * chance]
        below = np.ceil(self.load - 1e-4).astype(int).clip(0, len(chance))
        short = np.r_[0, chance.cumsum()][below]
        served = np.r_[0, (chance * np.arange(len(chance))).cumsum()][below]
        return {"lole_hours": short.sum(), "eue_mwh": np.sum(short * self.load - served)}

    def totals(self, sampler: Sampler, samples: slice) -> dict[str, Floats]:
        """Return those totals of some samples, each times its weight."""
        online = sampler.draw_compact(slice(None), samples).online
        capacity = sum(np.int16(mw) * own for mw, own in zip(self.mw, online, strict=True))
        hour, sample = np.nonzero(capacity < self.load[:, None] - 1e-4)
        terms = {"lole_hours": None, "eue_mwh": self.load[hour] - capacity[hour, sample]}
        weights = sampler.weights(samples, sampler.years[0])
        return {n: weights * np.bincount(sample, terms[n], len(weights)) for n in terms}
