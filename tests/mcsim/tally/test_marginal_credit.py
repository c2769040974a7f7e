"""What the multipliers say that one more MW serves, beside running again with a little more."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mcsim.dispatch.security import Security
from mcsim.grid.model import Cost, DCLine
from mcsim.scenario.storage import Foresight
from mcsim.storage.rules import follow_rules
from mcsim.tally.layout import Layout
from mcsim.tally.scarcity.columns import columns_of
from mcsim.tally.scarcity.tally import Scarcity, ScarcityTally
from mcsim.tally.subject import Subject
from tests.support.commitment import enveloped, scheduled
from tests.support.storage import operate
from tests.support.systems import grid_of, line, store, system_of, unit, untrained

HOURS, SAMPLES, WIND_MW, STEP_MW = 36, 2, 60.0, 1e-3
UNITS = (
    unit(0, 130, 20, least=40),
    unit(0, 60, 35, quadratic=0.2),
    unit(1, 70, 60, least=10, kinks=((40, 30),)),
    unit(3, 45, 90),
)


def ring(limit=np.inf, **keys):
    lines = [line(0, 1, 2 * limit), line(1, 2), line(2, 3, limit), line(0, 2, limit), line(3, 0)]
    grid = grid_of([20, 70, 110, 50], UNITS, lines, keys.pop("dclines", ()))
    keys = {"renewables": {"wind": 1}, "unreliable": (0, 1, 2, 3), "lost_load": 2000} | keys
    return system_of(grid, **keys)


def batteries(foresight, **keys):
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.93, "loss_per_hour": 0.002}
    stores = store(2, 31, 67, initial=1, **losses), store(1, 17, 93, cost=3, **losses)
    return {"stores": stores, "foresight": Foresight(hours=foresight, lookahead_hours=0)} | keys


def drawn(system, seed=0):
    rng = np.random.default_rng(seed)
    inputs = np.zeros((sum(system.input_sizes), HOURS, SAMPLES))
    parts, day = system.split(inputs), np.sin(np.pi * (np.arange(HOURS) - 3) / 24)[:, None] ** 2
    parts.levels[:] = (0.45 + 0.65 * day) * rng.normal(1, 0.05, parts.levels.shape)
    parts.available[:] = WIND_MW * rng.random(parts.available.shape)
    for name in ("online", "storage_online", "branch_online", "dcline_online", "derated"):
        rows = getattr(parts, name)
        rows[:] = rng.random(rows[:, ::4].shape).repeat(4, axis=1) > 0.15
    system.derive(inputs)
    return inputs


def run(system, inputs):
    if system.has_foresight:
        return operate(system, inputs.copy())
    block = inputs.reshape(len(inputs), -1).copy()
    if system.stores:
        return follow_rules(untrained(system), block, system.fleet.initial_mwh.repeat(SAMPLES, 1))
    return untrained(system).dispatch(block)


def tallied(system, outcome, span=HOURS):
    """The sums over all samples, through parts of ``span`` hours."""
    time = pd.date_range("2001-01-01", periods=HOURS, freq="h")
    subject = Subject(system, time, time.year, capacity_mw=[WIND_MW] * len(system.renewables))
    spans = tuple(slice(at, at + span) for at in range(0, HOURS, span))
    layout, files = Layout(spans, SAMPLES, SAMPLES, span), {}
    for part in layout.parts:
        tally, hours = ScarcityTally(subject, part), part.hours
        tally.add(outcome.take(slice(hours.start * SAMPLES, hours.stop * SAMPLES)), hours)
        files[hours.start] = tally.arrays()

    def read(hours, _, prefix):
        own = files[hours.start].items()
        return {name.removeprefix(prefix): array for name, array in own if name.startswith(prefix)}

    sums = Scarcity.merged(subject, layout, read).sums.sum(axis=(0, 1))
    return {name: sums[at] for name, at in columns_of(subject).spans.items()}


def with_units(system, units, **keys):
    return replace(system, grid=replace(system.grid, generators=tuple(units)), **keys)


def grown(system, inputs):
    """Yield each resource's place, with the study in which it is a little larger."""
    units, stores = system.grid.generators, system.stores
    for k, old in enumerate(units):
        by, cost = 1 + STEP_MW / old.max_mw, old.cost
        kinks = tuple((at * by, rise) for at, rise in cost.kinks)
        cost = Cost(
            constant=cost.constant * by,
            linear=cost.linear,
            quadratic=cost.quadratic / by,
            kinks=kinks,
        )
        new = replace(old, min_mw=old.min_mw * by, max_mw=old.max_mw * by, cost=cost)
        derated = {at: mw * (by if at == k else 1) for at, mw in system.derated.items()}
        larger = with_units(system, [*units[:k], new, *units[k + 1 :]], derated=derated)
        yield "generator", k, larger, inputs
    windier = inputs.copy()
    system.split(windier).available[:] *= 1 + STEP_MW / WIND_MW
    yield "renewable", 0, system, windier
    for k, old in enumerate(stores):
        by = 1 + STEP_MW / old.power_mw
        new = old.model_copy(update={n: getattr(old, n) * by for n in ("power_mw", "energy_mwh")})
        yield "storage", k, replace(system, stores=(*stores[:k], new, *stores[k + 1 :])), inputs
    for bus in range(len(system.grid.buses)):
        yield "bus", bus, with_units(system, [*units, replace(unit(bus, STEP_MW, 0), id=9)]), inputs


LINK = (DCLine(0, 0, 2, -15, 15, loss_fraction=0.1),)
SECURITY = Security((0, 3), (140, np.inf, 90, 90, np.inf), penalty=500)
STUDIES = {
    "one node": ring(derated={0: 30}),
    "congested, with cheap lost load": enveloped(ring(45, dclines=LINK, lost_load=150)),
    "secured, with branch outages": ring(60, security=SECURITY, unreliable_branches=(1, 3)),
    "reserve": scheduled(ring(45), reserve_mw=40, reserve_penalty=900),
    "congested stores": ring(50, **batteries(0)),
    "congested foresight": ring(50, **batteries(HOURS, lost_load=10_000)),
}


@pytest.mark.parametrize("name", STUDIES)
def test_one_more_mw_serves_what_a_second_run_finds(name):
    system = STUDIES[name]
    inputs = drawn(system)
    outcome = run(system, inputs)
    found = tallied(system, outcome, HOURS if system.has_foresight else 3)
    expected, actual = {}, {}
    for kind, k, larger, its in grown(system, inputs):
        expected[kind, k] = (outcome["shed"].sum() - run(larger, its)["shed"].sum()) / STEP_MW
        actual[kind, k] = found[f"relief.{kind}"][k]
    assert max(expected.values()) > 5
    assert actual == pytest.approx(expected, abs=2e-3 * max(expected.values()))


def test_a_line_that_is_just_full_takes_no_more():
    """The price behind it is that of lost load, since more demand there would be shed."""
    system = system_of(grid_of([0, 200, 0], [unit(0, 50, 10), unit(1, 30, 10)], [line(0, 1, 50)]))
    found = tallied(system, run(system, drawn(system)))
    assert found["relief.bus"] == pytest.approx([0, HOURS * SAMPLES, 0], abs=1e-4)
    assert found["relief.generator"] == pytest.approx([0, HOURS * SAMPLES], abs=1e-4)


def test_energy_that_a_window_hands_on_unseen_is_doubted():
    lake = store(2, 200, 90, charge_mw=0, initial=1)
    system = ring(stores=(lake,), foresight=Foresight(hours=12, lookahead_hours=2))
    inputs = drawn(system)
    system.split(inputs).online[0, 20:] = 0
    found = tallied(system, run(system, inputs), 12)
    assert found["doubtful"] > 0.05 * found["relief.bus"].max()


@pytest.mark.parametrize("limit", [np.inf, 45])
def test_an_outage_costs_what_the_return_of_its_element_serves(limit):
    system = ring(limit, derated={0: 30}, unreliable_branches=(1, 3) * (limit < np.inf))
    inputs, dispatcher = drawn(system), untrained(system)
    outcome = run(system, inputs)
    found = tallied(system, outcome)

    def served(**rows):
        back = outcome.inputs.copy()
        for name, row in rows.items():
            getattr(system.split(back), name)[row] = name != "derated"
        system.derive(back)
        less = outcome.total("shed") - dispatcher.dispatch(back).total("shed")
        return less[outcome.total("shed") > 1e-4].sum()

    of_units = np.array([served(online=0, derated=0), *(served(online=k) for k in (1, 2, 3))])
    if system.unreliable_branches:
        of_lines = [served(branch_online=k) for k in (0, 1)]
        assert found["avoidable.branch"][[1, 3]] == pytest.approx(of_lines, abs=0.01)
        assert any(of_lines)
        assert (found["avoidable.generator"] >= of_units - 1e-6).all()
    else:
        assert found["avoidable.generator"] == pytest.approx(of_units)
