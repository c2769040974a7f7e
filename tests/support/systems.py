"""Small systems, and the means to dispatch and to judge them."""

from dataclasses import replace
from math import inf

import numpy as np
from scipy import sparse

from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.models import train_model
from mcsim.dispatch.system import System
from mcsim.grid.model import Branch, Bus, Cost, DCLine, Generator, Grid
from mcsim.scenario.storage import Store
from mcsim.verification.checker import Checker
from mcsim.verification.evidence import checked


def unit(bus, most, linear, *, least=0.0, **cost):
    return Generator(0, bus, least, most, Cost(linear=linear, **cost))


def cut_to(whole, mw):
    return replace(whole, min_mw=min(whole.min_mw, mw), max_mw=min(whole.max_mw, mw))


def line(start, end, limit=inf, *, reactance=1e-3, shift=0.0):
    return Branch(0, start, end, reactance, shift, limit)


def store(bus, power, energy, **figures):
    keys = {"name": f"store{bus}", "bus": bus, "power_mw": power, "energy_mwh": energy}
    return Store(**keys | figures)


def grid_of(demand, units, lines=(), dclines=()):
    """A grid whose buses count from 0, and whose other elements count from 1."""
    buses = tuple(Bus(k, k, float(mw)) for k, mw in enumerate(demand))
    numbered = (
        tuple(replace(element, id=k) for k, element in enumerate(elements, 1))
        for elements in (units, lines, dclines)
    )
    return Grid("test", len(buses), buses, *numbered)


def system_of(grid, **uncertain):
    """A system with an input for each bus: the factor on that bus's own demand."""
    basis = sparse.diags_array([bus.demand_mw for bus in grid.buses]).tocsr()
    return System(grid, basis, **uncertain)


def levels(system, *factors):
    """A block with a case for each factor, in which every input has that value."""
    return np.ones((sum(system.input_sizes), 1)) * factors


def untrained(system):
    return Dispatcher(system)


def trained(system):
    rng = np.random.default_rng(0)
    return train_model(system, lambda count: random_inputs(system, rng, 200), "gated")


def total_cost(system, outcome):
    penalties = system.lost_load * outcome["shed"] + system.spill * outcome["spill"]
    overloads = system.overload_penalty * outcome["overload"] if system.overload_penalty else 0.0
    return outcome["cost"] + penalties.sum(axis=0) + overloads


def stored_case(outcome, column):
    """One case of an outcome as the checker takes it, free to be changed."""
    names = *checked(outcome.system), "status"
    outputs = {name: np.array(outcome[name][..., column]) for name in names}
    return outputs | {
        "inputs": outcome.inputs[:, column],
        "paid": outcome.switches.paid[:, column].sum(),
    }


def assert_optimal(system, outcome, solver="free"):
    """Have every case solved again."""
    checker = Checker(system, solver)
    checks = [checker.judge(stored_case(outcome, k)) for k in range(len(outcome.status))]
    for case, check in enumerate(checks):
        assert not check.fault, f"case {case}: {check.fault}"
        assert check.decided, f"case {case}: the solver failed"


def random_system(rng, *, tied):
    """A grid of up to eight buses with a bit of everything.

    With ``tied``, every figure is one of a few round ones, so that costs tie, parallel lines are
    alike and demand falls exactly on limits.
    """

    def figure(low, high):
        return float(rng.choice([low, (low + high) / 2, high]) if tied else rng.uniform(low, high))

    def sometimes(chance, value):
        return value if rng.random() < chance else 0.0

    def cost():
        constant, linear = figure(0, 100), figure(-10, 50)
        kinks = sorted({figure(-20, 80): figure(10, 30) for _ in range(rng.integers(1, 4))}.items())
        shapes = [{}, {"quadratic": figure(0.01, 0.1)}, {"kinks": tuple(kinks)}]
        return Cost(constant, linear, **shapes[rng.choice(3, p=mix)])

    count, mix = int(rng.integers(2, 9)), rng.dirichlet([0.5] * 3)
    buses = list(range(count))
    demand = [sometimes(0.8, figure(20, 80)) - sometimes(0.1, figure(20, 80)) for _ in buses]
    units = []
    for bus in rng.choice(buses, rng.integers(1, 9)).tolist():
        least = sometimes(0.4, figure(10, 30)) - sometimes(0.1, 40.0)
        units.append(Generator(0, bus, least, least + sometimes(0.9, figure(40, 160)), cost()))
    ends = [(k, int(rng.integers(k))) for k in buses[1:] if rng.random() < 0.9]
    ends += [rng.choice(buses, 2, replace=False).tolist() for _ in range(rng.integers(count))]
    lines = []
    for pair in ends:
        limit, shift = sometimes(0.7, figure(20, 80)) or inf, sometimes(0.1, figure(-0.04, 0.04))
        lines.append(line(*pair, limit, reactance=figure(5e-4, 15e-4), shift=shift))
    if tied:
        units, lines = units + units[:2], lines + lines[:1]
    links = [
        DCLine(0, *rng.choice(buses, 2, replace=False).tolist(), 0, 30, *losses, cost())
        for losses in [(sometimes(0.2, 1.0), sometimes(0.5, 0.05))] * int(rng.random() < 0.3)
    ]
    positions = np.arange(len(units))
    return system_of(
        grid_of(demand, units, lines, links),
        renewables={f"wind{k}": int(rng.choice(buses)) for k in range(rng.integers(3))},
        unreliable=tuple(positions[rng.random(len(units)) < 0.6].tolist()),
        fuels={"gas": tuple(positions[::2].tolist())} if rng.random() < 0.3 else {},
    )


def random_stores(system, rng, *, tied=False):
    """The system with one to three stores. With ``tied``, their figures are a few round ones."""

    def figure(low, high):
        return float(rng.choice([low, high]) if tied else rng.uniform(low, high))

    stores = [
        store(
            int(rng.integers(len(system.grid.buses))),
            figure(10, 40),
            figure(20, 160),
            name=f"store{k}",
            charge_mw=figure(0, 40),
            charge_efficiency=figure(0.8, 1),
            discharge_efficiency=figure(0.8, 1),
            loss_per_hour=figure(0, 0.02),
            cost=figure(0, 5),
            initial=figure(0, 1),
            target=figure(0, 1),
        )
        for k in range(rng.integers(1, 4))
    ]
    return replace(system, stores=tuple(stores))


def random_deratings(system, rng):
    """Let most units fail in part, some of them to less than their minimum."""
    units = {k: each for k, each in enumerate(system.grid.generators) if each.max_mw > 0}
    left = {k: each.max_mw * rng.uniform(0.05, 0.9) for k, each in units.items()}
    derated = {k: mw for k, mw in left.items() if rng.random() < 0.8}
    return replace(
        system, derated=derated, unreliable=tuple(sorted({*system.unreliable, *derated}))
    )


def random_inputs(system, rng, count, *, tied=False):
    block = rng.random((sum(system.input_sizes), count))
    if tied:
        block = np.round(4 * block) / 4
    parts = system.split(block)
    demand, available, online, fuel_factor, inflow, storage_online, carbon, *_ = parts
    carbon *= 40
    demand *= 2
    demand[list(system.curtailable)] *= 20
    available *= 80
    online[:] = online > 0.2
    fuel_factor += 0.5
    inflow[:] = 40 * np.maximum(inflow - 0.75, 0)
    storage_online[:] = storage_online > 0.1
    parts.branch_online[:] = parts.branch_online > 0.15
    parts.dcline_online[:] = parts.dcline_online > 0.3
    parts.derated[:] = parts.derated > 0.5
    parts.offers[:] = 0.0
    system.derive(block)
    return block


def merit_order(units, net_demand):
    """The dispatch and the price of units with quadratic costs, without line limits.

    Each unit gives clip((price - b) / 2a), so the price is piecewise linear in net demand.
    """
    a, b, least, most = np.transpose(
        [(u.cost.quadratic, u.cost.linear, u.min_mw, u.max_mw) for u in units]
    )[..., None]
    corners = np.unique([b + 2 * a * least, b + 2 * a * most])
    supply = np.clip((corners - b) / (2 * a), least, most).sum(axis=0)
    price = np.where(net_demand > 0, np.interp(net_demand, supply, corners), 0)
    return np.clip((price - b) / (2 * a), least, most), price
