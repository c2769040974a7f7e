"""A window that mcsim has solved: what the peers are told of it, and what they must agree with."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from benchmarks.peers.forms import Program, angle_program
from mcsim.arrays import Floats
from mcsim.dispatch.horizon import TARGET_SHARE, Horizon
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.system import System
from mcsim.verification.angles import AngleForm


@dataclass
class SolvedWindow:
    """A study of one window, and mcsim's outcome for all its samples."""

    horizon: Horizon
    outcome: Outcome

    def __post_init__(self) -> None:
        if len(self.horizon.windows) > 1 or self.outcome["inflow"].any():
            raise ValueError("The peers take one window, and no inflow.")

    def __getitem__(self, name: str) -> NDArray:
        """Return a variable of the cube, as an array of (elements, hours, samples)."""
        values = np.atleast_2d(self.outcome[name])
        return values.reshape(len(values), self.hours, values.shape[1] // self.hours)

    @property
    def system(self) -> System:
        return self.horizon.system

    @property
    def hours(self) -> int:
        return len(self.horizon.time)

    @property
    def target_mwh(self) -> Floats:
        shares = self.horizon.targets(slice(self.hours - 1, self.hours))
        return (shares * self.system.fleet.energy_mwh)[:, 0]

    @property
    def penalty(self) -> Floats:
        """What each MWh below a store's target costs."""
        return TARGET_SHARE * self.system.lost_load * self.system.fleet.discharge_efficiency[:, 0]

    @cached_property
    def costs(self) -> Floats:
        """What each sample's window costs in $, with every penalty."""
        system, lack = self.system, self.target_mwh[:, None] - self["level"][:, -1]
        relief = system.lost_load * self["shed"].sum(0) + system.spill * self["spill"].sum(0)
        return (self["cost"][0] + relief).sum(0) + self.penalty @ lack.clip(0)

    @property
    def binding(self) -> NDArray[np.bool_]:
        """Marks each hour and branch in which some sample's flow is at the limit."""
        rating = np.array([branch.limit_mw for branch in self.system.grid.branches])
        return (np.abs(self["flow"]).max(axis=2) >= rating[:, None] - 1e-6).T

    @cached_property
    def hourly(self) -> tuple[AngleForm, Program]:
        """The hours on their own. The last renewables stand for the stores' net outputs."""
        system, parts = self.system, self.outcome.parts
        plants = system.renewables | {f"store {s.name}": s.bus for s in system.stores}
        form = AngleForm(replace(system, stores=(), renewables=plants))
        inputs = parts.levels, parts.available, parts.storage_online, parts.online
        return form, angle_program(form, np.vstack([*inputs, parts.fuel_factor]))

    @property
    def store_columns(self) -> slice:
        """The columns of `hourly` that stand for the stores."""
        stop = self.hourly[0].columns["renewable"].stop
        return slice(stop - len(self.system.stores), stop)

    @property
    def moving(self) -> NDArray[np.bool_]:
        """Marks each hour's injections that can move, but for shedding and spill not needed."""
        form, whole = self.hourly
        free = whole.limits.upper > whole.limits.lower
        moving = free.reshape(self.hours, -1, free.shape[1]).any(axis=1)
        for name, buses in (("shed", form.shed_buses), ("spill", form.spill_buses)):
            moving[:, form.columns[name]] &= (self[name][buses] > 0).any(axis=2).T
        moving[:, self.store_columns] = True
        return moving[:, : form.columns["flow"].start]
