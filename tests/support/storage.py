"""Small systems with stores, and the means to operate them and to judge the result."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.horizon import Horizon
from mcsim.dispatch.outcome import Outcome
from mcsim.operation import operation_of
from mcsim.scenario.storage import Foresight, Store
from mcsim.verification.windows import optimal_cost
from tests.support.systems import random_inputs, random_system, total_cost


def store(power, energy, *, bus=0, name="store", **others):
    return Store(name=name, bus=bus, power_mw=power, energy_mwh=energy, **others)


def horizon_of(system, hours, start="2024-01-01"):
    return Horizon(system, pd.date_range(start, periods=hours, freq="h"), (slice(0, hours),))


def operate(system, inputs, dispatcher=None, start="2024-01-01"):
    """The outcome of inputs with the axes (input, hour, sample), window after window."""
    _, hours, samples = inputs.shape
    horizon = horizon_of(system, hours, start)

    def draw(hours, samples):
        return inputs[:, hours, samples].reshape(len(inputs), -1).copy()

    operation = operation_of(draw, dispatcher or Dispatcher(system), horizon)
    blocks = [window.kept for window in horizon.windows]
    steps = operation.advance(blocks, slice(0, samples), operation.first_state(0, samples))
    return Outcome.joined([outcome for outcome, _ in steps])


def window_costs(system, inputs, outcome, solve=True):
    """Each sample's cost in a study of one window, with the target's charge; and the solver's."""
    _, hours, samples = inputs.shape
    fleet = system.fleet
    target = horizon_of(system, hours).targets(slice(hours - 1, hours)) * fleet.energy_mwh
    lack = np.maximum(target - outcome["level"][:, -samples:], 0)
    ours = total_cost(system, outcome).reshape(hours, samples).sum(axis=0)
    ours += (system.lost_load / 2 * fleet.discharge_efficiency * lack).sum(axis=0)
    if not solve:
        return ours
    ends = fleet.initial_mwh[:, 0], target[:, 0]
    return ours, np.array([optimal_cost(system, inputs[..., k], *ends) for k in range(samples)])


def random_study(rng, *, tied, hours=24, samples=3):
    """A random system with up to four stores, and inputs for one window of it."""

    def figure(low, high):
        return float(rng.choice([low, (low + high) / 2, high]) if tied else rng.uniform(low, high))

    def sometimes(chance, value, otherwise=0.0):
        return value if rng.random() < chance else otherwise

    system, stores = random_system(rng, tied=tied), []
    for k in range(rng.integers(1, 5)):
        new = store(
            figure(10, 50),
            sometimes(0.95, figure(20, 200)),
            name=f"store{k}",
            bus=int(rng.integers(len(system.grid.buses))),
            charge_mw=sometimes(0.4, figure(0, 40), None),
            charge_efficiency=sometimes(0.6, figure(0.6, 1), 1),
            discharge_efficiency=sometimes(0.6, figure(0.6, 1), 1),
            loss_per_hour=sometimes(0.3, figure(0, 0.1)),
            cost=sometimes(0.3, figure(0, 10)),
            initial=figure(0, 1),
            target=sometimes(0.5, figure(0, 1), None),
        )
        twin = tied and stores and rng.random() < 0.4
        stores.append(stores[-1].model_copy(update={"name": new.name}) if twin else new)
    system = replace(system, stores=tuple(stores), foresight=Foresight(hours=hours))
    inputs = random_inputs(system, rng, hours * samples, tied=tied)
    parts = system.split(inputs)
    parts.inflow[:] *= 40 * (rng.random((len(stores), 1)) < 0.4)
    parts.storage_online[:] = rng.random(parts.inflow.shape) > rng.choice([0, 0.2])
    parts.offers[:] = 0
    return system, inputs.reshape(-1, hours, samples)
