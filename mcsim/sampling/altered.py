"""A study's own draws, with more load or with firm capacity, and perhaps without one resource."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats
from mcsim.dispatch.system import Inputs
from mcsim.errors import InputError
from mcsim.grid.lookup import find_bus
from mcsim.grid.model import Id
from mcsim.sampling.random.streams import Samples
from mcsim.sampling.resources import Resource
from mcsim.sampling.sampler import Sampler
from psnn.interface import aligned_empty

_DRAWN = Inputs._fields[1 : Inputs._fields.index("offers")]  # Those beside the levels.
_TRAINED_SHARE = 0.15  # A model learns from changes of up to this share of the peak.


def spread_of(sampler: Sampler, bus: Id | None) -> Floats:
    """Return each bus's share of an added load: all at ``bus``, or as of the grid's own load."""
    grid = sampler.system.grid
    if bus is not None:
        try:
            return np.eye(1, len(grid.buses), find_bus(grid, bus))[0]
        except LookupError as error:
            raise InputError(f"--bus: {error.args[0]}") from None
    own = sampler.system.own_load_mw(len(sampler.loads.mw))
    if not own.any():
        raise InputError(
            f"{grid.name} has no load of its own, to spread more load by. Place it with --bus."
        )
    return own / own.sum()


class Altered(Sampler):
    """The draws of ``original``, with ``added_mw`` of flat load that is spread over the buses.

    Less than no load is firm capacity. The two are the last two levels of demand, so one system
    and one model serve for any amount. Of a plan it has the epochs that have the ``resource``.
    """

    def __init__(
        self, original: Sampler, spread: Floats, resource: Resource | None, *, without: bool = False
    ) -> None:
        vars(self).update(vars(original))
        self._original, self.added_mw, system = original, 0.0, original.system
        self._kept: dict[str, np.ndarray] = {}
        if resource and without:
            cut = resource.cut_from(system)
            rows = system.split(np.arange(sum(system.input_sizes)))
            own = cut.system.split(cut.rows)
            self._kept = {name: np.isin(getattr(rows, name), getattr(own, name)) for name in _DRAWN}
            system, self.capacity_mw = cut.system, self.capacity_mw[cut.places["renewable"]]
        self.emission_rates = None
        columns = [system.demand_basis, sparse.csr_array(np.c_[spread, -spread])]
        self.system = replace(system, demand_basis=sparse.hstack(columns, "csr"))
        self.epochs = tuple(
            epoch.of_other(self.system)
            for epoch in original.epochs
            if resource is None or resource.is_in(epoch.system)
        )
        self.signature = f"{original.signature} altered"

    def adding(self, mw: float) -> Self:
        """Return the same with so much added load."""
        other = copy.copy(self)
        other.added_mw = mw
        return other

    @cached_property
    def peak_mw(self) -> float:
        """The highest demand of the original, before random errors."""
        return max(self._original.expected().peak_mw.values())

    def training_inputs(self, count: int, years: Sequence[int] = ()) -> Floats:
        block = super().training_inputs(count, years)
        shares = np.random.default_rng(0).uniform(-_TRAINED_SHARE, _TRAINED_SHARE, block.shape[1])
        set_added(self.system.split(block).levels, shares * self.peak_mw)
        return block

    def _fill(self, inputs: Inputs, hours: range, samples: Samples) -> None:
        wider = {
            name: _like(getattr(inputs, name), len(kept))
            for name, kept in self._kept.items()
            if not kept.all()
        }
        self._original._fill(inputs._replace(levels=inputs.levels[:-2], **wider), hours, samples)
        for name, drawn in wider.items():
            np.compress(self._kept[name], drawn, axis=0, out=getattr(inputs, name))
        set_added(inputs.levels, self.added_mw)


def set_added(levels: Floats, mw: Floats | float) -> None:
    """Put so much added load into an altered system's levels of demand."""
    levels[-2], levels[-1] = np.maximum(mw, 0), np.maximum(-mw, 0)


def _like(field: np.ndarray, rows: int) -> np.ndarray:
    shape = rows, *field.shape[1:]
    return aligned_empty(*shape) if field.dtype == np.float64 else np.empty(shape, field.dtype)
