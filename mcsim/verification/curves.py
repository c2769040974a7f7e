"""The limits and costs of the units and DC lines, read from the grid for the checks alone."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.system import Inputs, System
from mcsim.grid.model import DCLine, Generator

if TYPE_CHECKING:
    from mcsim.dispatch.outcome import Outcome

    Outputs = Outcome | Mapping[str, Floats]


class Curves:
    """The figures of each *source*: the generators, and then the DC lines.

    The methods take one case, or a block with a column for each case.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        sources: list[Generator | DCLine] = [*system.grid.generators, *system.grid.dclines]
        self.limits = np.array([(s.min_mw, s.max_mw) for s in sources], float).reshape(-1, 2).T
        self.derated_limits = self.limits.copy()
        for unit, mw in system.derated.items():
            self.derated_limits[:, unit] = self.limits[:, unit].clip(max=mw)
        terms = [(s.cost.constant, s.cost.linear, s.cost.quadratic) for s in sources]
        self.constant, self.linear, self.quadratic = np.array(terms, float).reshape(-1, 3).T
        kinks = [(k, at, rise) for k, s in enumerate(sources) for at, rise in s.cost.kinks]
        owner, self.kink_at, self.kink_rise = np.array(kinks, float).reshape(-1, 3).T
        self.kink_owner = owner.astype(np.intp)
        rates = [system.carbon_rates.get(unit.id, 0.0) for unit in system.grid.generators]
        self._tonnes = np.r_[rates, np.zeros(len(system.grid.dclines))]

    def running(self, inputs: Inputs) -> Floats:
        """Return 0 for each source that is out or that the schedule has off, and otherwise 1."""
        running = self._ones(inputs)
        running[list(self._system.unreliable)] = inputs.online
        links = running[len(self._system.grid.generators) :]
        links[list(self._system.unreliable_dclines)] = inputs.dcline_online
        running[list(self._system.scheduled)] *= inputs.committed
        return running

    def derated(self, inputs: Inputs) -> Floats:
        """Return 1 for each source in a partial outage, and otherwise 0."""
        derated = 0 * self._ones(inputs)
        derated[list(self._system.derated)] = inputs.derated
        return derated

    def limits_in(self, inputs: Inputs) -> Floats:
        """Return the least and the most of each source while it runs."""
        derated = self.derated(inputs).T[..., None] > 0
        return np.where(derated, self.derated_limits.T, self.limits.T).T

    def fuel_factors(self, inputs: Inputs) -> Floats:
        """Return the factor on each source's slopes."""
        factor = self._ones(inputs)
        for units, value in zip(self._system.fuels.values(), inputs.fuel_factor, strict=True):
            factor[list(units)] = value
        return factor

    def carbon_costs(self, inputs: Inputs) -> Floats:
        """Return the $/MWh that each source pays for its emissions."""
        return np.multiply.outer(self._tonnes, inputs.carbon_price.sum(axis=0))

    def _costs(self, inputs: Inputs, on: Floats, power: Floats) -> Floats:
        """Return each source's $/h. For the share ``on`` of the hour, it gives ``power / on``."""
        on, power = on.T, power.T
        excess = power[..., self.kink_owner] - self.kink_at * on[..., self.kink_owner]
        burnt = self.linear * power
        np.add.at(burnt.T, self.kink_owner, (self.kink_rise * excess.clip(0)).T)
        burnt = burnt * self.fuel_factors(inputs).T + power * self.carbon_costs(inputs).T
        return (self.constant * on + burnt + self.quadratic * power**2 / np.where(on > 0, on, 1)).T

    def stated_costs(self, inputs: Inputs, on: Floats, outputs: "Outputs") -> Floats:
        """Return the terms of ``cost`` that these outputs imply, but for starts and stops."""
        power = np.r_[outputs["dispatch"], outputs["dcline_flow"]]
        costs = self._costs(inputs, np.r_[on, self.running(inputs)[len(on) :]], power)
        if self._system.renewable_costs:
            used = inputs.available - outputs["curtailment"]
            costs = np.r_[costs, (used.T * self._system.renewable_cost).T]
        if stores := self._system.stores:
            return np.r_[costs, (outputs["discharge"].T * [store.cost for store in stores]).T]
        return costs

    def _ones(self, inputs: Inputs) -> Floats:
        return np.ones((len(self.linear), *inputs.levels.shape[1:]))


def with_penalties(outcome: "Outcome") -> Floats:
    """Return each case's cost, with its penalties and the worth of its curtailed demand."""
    system = outcome.system
    penalties = system.lost_load * outcome.total("shed") + system.spill * outcome.total("spill")
    if system.commitment and system.reserve_mw:
        penalties += system.commitment.reserve_penalty * outcome["reserve_shortage"]
    if system.overload_penalty:
        penalties += system.overload_penalty * outcome["overload"]
    return outcome["cost"] + penalties + outcome.curtailment_cost()
