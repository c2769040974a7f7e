"""Small systems whose units are scheduled, and the means to judge a schedule.

Inputs have the axes (input, hour, sample), and are one study year. `operate` schedules them, and
`optimum` solves one sample of them by other means.
"""

from dataclasses import replace
from itertools import groupby

import numpy as np

from mcsim.dispatch.commitment import Commitment, Terms, can_commit
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.system import Offers
from mcsim.scenario.storage import Foresight
from tests.support.optimum import optimum
from tests.support.storage import operate, window_costs
from tests.support.systems import (
    grid_of,
    line,
    random_inputs,
    random_stores,
    random_system,
    store,
    system_of,
    unit,
)

__all__ = ["operate", "optimum"]

# The ranges of MW, least share, $/MWh, $ a start for each MW, and minimum hours.
_BASE = (200, 400), (0.4, 0.6), (14, 22), (40, 100), (8, 24)
_MIDDLE = (80, 250), (0.3, 0.5), (24, 34), (30, 80), (3, 8)
_PEAK = (20, 60), (0.3, 0.5), (40, 110), (5, 60), (1, 3)


def scheduled(system, terms=(), *, window=168, lookahead=0, **reserve):
    """The system under a schedule. ``terms`` are those of its first units."""
    given, units = dict(enumerate(terms)), enumerate(system.grid.generators)
    every = {k: given.get(k, Terms()) for k, each in units if can_commit(each)}
    foresight = Foresight(hours=window, lookahead_hours=lookahead)
    return replace(system, commitment=Commitment("schedule", every, **reserve), foresight=foresight)


def enveloped(system, must_run=()):
    units = enumerate(system.grid.generators)
    terms = {k: Terms(must_run=k in must_run) for k, each in units if can_commit(each)}
    return replace(system, commitment=Commitment("envelope", terms))


def random_commitment(rng, *, stores=False, tied=False, forced=False, hours=12, samples=1, **cut):
    """A grid with a bit of everything, and inputs that jump from hour to hour.

    ``window`` and ``lookahead`` are drawn unless given. Only with ``forced`` are there phase shifts
    and withdrawals that cannot be shed, and so schedules that have no dispatch.
    """

    def figure(low, high):
        return float(rng.choice([low, (low + high) / 2, high]) if tied else rng.uniform(low, high))

    def sometimes(chance, value):
        return value if rng.random() < chance else 0.0

    def terms():
        start = sometimes(0.8, figure(0, 2000)) + sometimes(0.05, 1e6)
        times = rng.choice([1, 1, 2, 3, 5, 8, 30], 2).tolist()
        return Terms(start, sometimes(0.4, figure(0, 500)), *times, bool(rng.random() < 0.1))

    system = random_system(rng, tied=tied)
    while not any(map(can_commit, system.grid.generators)):
        system = random_system(rng, tied=tied)
    system = system if forced else _unforced(system)
    system = random_stores(system, rng, tied=tied) if stores else system
    drawn = {"window": int(rng.integers(1, hours + 1)), "lookahead": int(rng.integers(6))}
    kinds = [terms() for _ in range(2 if tied else 10)] * 5
    system = scheduled(system, kinds, reserve_mw=sometimes(0.5, figure(10, 80)), **drawn | cut)
    inputs = random_inputs(system, rng, hours * samples, tied=tied).reshape(-1, hours, samples)
    system.split(inputs).levels[:] *= rng.choice([0.25, 0.5, 1])
    return system, _with_outages(system, inputs, rng, failure=0.08, repair=0.4)


def realistic_commitment(rng, *, stores=False, hours=48, samples=1, window=24, lookahead=24):
    """Eight to twelve thermal units on a ring of four buses, with a daily load and with wind."""
    kinds = [_BASE] * 2 + [_MIDDLE] * 3 + [_PEAK] * 3
    kinds += [(_BASE, _MIDDLE, _PEAK)[k] for k in rng.integers(3, size=rng.integers(5))]
    units, terms = zip(*(_thermal_unit(rng, kind) for kind in kinds), strict=True)
    peak = 0.75 * sum(each.max_mw for each in units)
    ring = [line(k, (k + 1) % 4, peak * rng.uniform(0.2, 0.45)) for k in range(4)]
    battery = store(int(rng.integers(4)), 0.06 * peak, 0.24 * peak, charge_efficiency=0.85)
    system = system_of(
        grid_of(peak * rng.dirichlet([8] * 4), units, ring),
        renewables={"wind": int(rng.integers(4))},
        unreliable=tuple(range(len(units))),
        stores=(battery,) * stores,
    )
    system = scheduled(system, terms, window=window, lookahead=lookahead, reserve_mw=0.05 * peak)
    inputs = np.zeros((sum(system.input_sizes), hours, samples))
    parts, day = system.split(inputs), np.sin(np.pi * (np.arange(hours) - 3) / 24)[:, None] ** 2
    parts.levels[:] = (0.55 + 0.4 * day) * rng.normal(1, 0.02, parts.levels.shape)
    weather = rng.normal(0, 1, samples) + rng.normal(0, 0.3, (hours, samples)).cumsum(axis=0)
    parts.available[:] = rng.uniform(0.1, 0.6) * peak / (1 + np.exp(-weather))
    parts.storage_online[:] = 1.0
    return system, _with_outages(system, inputs, rng, failure=0.002, repair=0.05)


def _thermal_unit(rng, kind):
    most, share, price, start, hours = (rng.uniform(*ends) for ends in kind)
    least = share * most
    kinks = tuple((at, 0.08 * price) for at in np.linspace(least, most, 4)[1:-1].tolist())
    cost = {"constant": 0.15 * price * most, "kinks": kinks}
    terms = Terms(start * most, 0.0, round(hours), round(rng.uniform(*kind[-1])))
    return unit(int(rng.integers(4)), most, 0.85 * price, least=least, **cost), terms


def _unforced(system):
    grid = system.grid
    grid = replace(
        grid,
        generators=tuple(replace(each, max_mw=max(each.max_mw, 0.0)) for each in grid.generators),
        branches=tuple(replace(each, shift=0.0) for each in grid.branches),
        dclines=tuple(replace(each, loss_mw=0.0) for each in grid.dclines),
    )
    return replace(system, grid=grid)


def _with_outages(system, inputs, rng, *, failure, repair):
    online = system.split(inputs).online
    up = rng.random(online[:, 0].shape) < repair / (failure + repair)
    for hour in range(online.shape[1]):
        online[:, hour] = up
        up = up ^ (rng.random(up.shape) < np.where(up, failure, repair))
    system.commit_all(inputs)
    return inputs


def by_hour(values, inputs):
    """Give the last axis of an outcome's array the inputs' two, (hour, sample)."""
    return values.reshape(*values.shape[:-1], *inputs.shape[1:])


def schedule_of(system, inputs, outcome):
    """1 where a unit is on, with the axes (scheduled unit, hour, sample)."""
    return by_hour(outcome["committed"][list(system.scheduled)], inputs)


def schedule_cost(system, inputs, outcome):
    """Each sample's cost, with the penalties and the charge for the stores' last targets."""
    missing = by_hour(np.reshape(outcome["reserve_shortage"], -1), inputs).sum(axis=0)
    cost = window_costs(system, inputs, outcome, solve=False)
    return cost + system.commitment.reserve_penalty * missing


def schedule_bound(inputs, outcome):
    """Each sample's lower bound on `schedule_cost`."""
    return by_hour(outcome.switches.bound[0], inputs).sum(axis=0)


def unit_faults(terms, online, on):
    """Say how one unit's hours break its rules."""
    faults = [f"is {x} on in hour {hour}" for hour, x in enumerate(on) if x not in (0, 1)]
    faults += [f"runs through an outage in hour {hour}" for hour in np.flatnonzero(on > online)]
    if terms.must_run:
        faults += [f"must run in hour {hour}" for hour in np.flatnonzero(on < online)]
    runs = [(running, [*hours]) for running, hours in groupby(range(len(on)), on.__getitem__)]
    for running, hours in runs[1:-1]:
        if running and online[hours[-1] + 1] and len(hours) < terms.min_up_hours:
            faults.append(f"stops too soon after its start in hour {hours[0]}")
        if not running and online[hours[0]] and len(hours) < terms.min_down_hours:
            faults.append(f"starts too soon after its stop in hour {hours[0]}")
    return faults


def unit_payments(terms, online, on):
    """What one unit pays for its starts and stops in each hour."""
    change = np.diff(on, prepend=on[0])
    return terms.start_cost * (change > 0) + terms.stop_cost * (change < 0) * online


def schedule_faults(system, inputs, outcome):
    """Say how a schedule breaks its rules, or misstates its starts and what they cost."""
    online, on = by_hour(outcome["online"], inputs), by_hour(outcome["committed"], inputs)
    started, paid = (by_hour(field, inputs) for field in outcome.switches[:2])
    faults = []
    for row, (k, terms) in enumerate(system.commitment.terms.items()):
        for sample in range(inputs.shape[2]):
            hours = online[k, :, sample], on[k, :, sample]
            found = unit_faults(terms, *hours)
            if not np.array_equal(started[row, :, sample], np.diff(hours[1], prepend=1e9) > 0):
                found.append("has other starts than are counted")
            if not np.allclose(paid[row, :, sample], unit_payments(terms, *hours)):
                found.append("pays other costs than those of its starts and stops")
            faults += [f"sample {sample}: unit {k} {fault}" for fault in found]
    return faults


def free_to_start(terms, online, on):
    """Mark the hours in which one unit is off, though no outage or minimum time keeps it so."""
    free = (online > 0) & (on == 0)
    for stop in np.flatnonzero((np.diff(on, prepend=0) < 0) & (online > 0)):
        free[stop + 1 : stop + terms.min_down_hours] = False
    return free


def needless_shedding(system, inputs, outcome):
    """Say where less would be shed if one more unit were on, with the stores' flows as they are."""
    cases, shed, faults = outcome.inputs.copy(), outcome["shed"].sum(axis=0), []
    if system.stores:
        offers = Offers.of(system.split(cases))
        offers.most_charge[:], offers.most_discharge[:] = outcome["charge"], outcome["discharge"]
        offers.stored_value[:], offers.margin[:] = 0.0, -100 * system.lost_load
    online, on = (by_hour(outcome[name], inputs).swapaxes(1, 2) for name in ("online", "committed"))
    dispatcher = Dispatcher(system)
    for row, (k, terms) in enumerate(system.commitment.terms.items()):
        free = np.transpose([free_to_start(terms, *x) for x in zip(online[k], on[k], strict=True)])
        if len(short := np.flatnonzero(free.ravel() & (shed > 1e-4))):
            started = cases[:, short]
            (committed := system.split(started).committed)[row] = 1.0
            system.commit(started, committed)
            less = dispatcher.dispatch(started)["shed"].sum(axis=0) < shed[short] - 1e-3
            faults += [f"unit {k} could serve case {case}" for case in short[less]]
    return faults
