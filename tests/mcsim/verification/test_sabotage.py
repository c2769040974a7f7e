"""Stores that break their equation, or are operated at more than the least cost, are caught."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.operation import operation_of
from mcsim.scenario.schema import Crosscheck
from mcsim.scenario.storage import Bids, Foresight
from mcsim.storage.foresight import Optimiser
from mcsim.storage.rules import follow_rules
from mcsim.tally.layout import Part
from mcsim.tally.subject import Subject
from mcsim.verification.audit import Audit
from mcsim.verification.findings import Chosen, Findings, Inspector
from mcsim.verification.window_checker import WindowChecker
from mcsim.verification.window_evidence import Workload
from tests.support.systems import (
    assert_optimal,
    grid_of,
    levels,
    store,
    system_of,
    unit,
    untrained,
)

# The first 100 MW cost 10 and the next 100 cost 50.
GRID = grid_of([100], [unit(0, 100, 10), unit(0, 100, 50)])
SYSTEM = system_of(
    GRID,
    stores=(store(0, 20, 60, charge_efficiency=0.9),),
    foresight=Foresight(hours=2, lookahead_hours=1),
)
IDLE = Bids(charge_below=0, discharge_above=99)
DEMAND = 0.5, 1.5, 1.5, 0.5, 0.5, 1.5, 0.5, 1.5
PARTS = [Part(slice(at, at + 4), slice(0, 1), 1) for at in (0, 4)]


def subject_of(system, hours):
    return Subject(system, pd.date_range("2030", periods=hours, freq="h"), np.zeros(hours))


def inspected(system, inputs, parts=PARTS, gift_at=None):
    """Operate one sample, with 1 MWh from nowhere before the hour ``gift_at``."""
    subject = subject_of(system, inputs.shape[1])
    checker = WindowChecker(subject.horizon, lambda hours, samples: inputs[:, hours].copy())
    operation = operation_of(checker.draw, untrained(system), subject.horizon)
    chosen, level, found = Chosen.of(subject, 1, 0, Crosscheck()), system.fleet.initial_mwh, []
    for part in parts:
        inspector = None
        for start in range(part.hours.start, part.hours.stop, 2):
            level, blocks = (
                level + (start == gift_at),
                [slice(h, h + 1) for h in (start, start + 1)],
            )
            inspector = inspector or Inspector(subject, part, chosen, level)
            outcomes = list(operation.advance(blocks, part.samples, level))
            for hours, (outcome, _) in zip(blocks, outcomes, strict=True):
                inspector.add(hours, outcome)
            level = outcomes[-1][1]
        found.append((part, inspector.arrays()))
    findings = Findings.of(subject, found)
    return findings, [checker.judge(window, "free") for window in findings.windows]


def drawn(system, *demand):
    inputs = levels(system, *demand)
    parts = system.split(inputs)
    parts.storage_online[:], parts.inflow[:], parts.offers[:] = 1, 0, 0
    return inputs


def test_an_honest_run_passes_in_every_window():
    findings, checks = inspected(SYSTEM, drawn(SYSTEM, *DEMAND))
    assert findings.audit.passed
    assert [(check.fault, check.decided) for check in checks] == [("", True)] * 4


@pytest.mark.parametrize("hour", [0, 2, 4], ids=["year", "window", "part"])
def test_energy_that_appears_at_a_boundary_fails_the_audit(hour):
    audit = inspected(SYSTEM, drawn(SYSTEM, *DEMAND), gift_at=hour)[0].audit
    assert (audit.failed, audit.worst_level_imbalance) == (1, pytest.approx(1 / 120))


@pytest.mark.parametrize(
    ("before", "changes"),
    [
        (30, {"level": 30.01}),
        (60, {"level": 61, "inflow": 1}),
        (0, {"level": -1, "discharge": 1, "dispatch": [[49], [0]]}),
        (30, {"level": 9, "discharge": 21, "dispatch": [[29], [0]]}),
        (30, {"level": 30 + 21 * 0.9, "charge": 21, "dispatch": [[71], [0]]}),
        (30, {"level": 29, "discharge": 1, "dispatch": [[49], [0]], "storage_online": False}),
        (30, {"level": 29, "overflow": 1}),
    ],
)
def test_a_store_beyond_any_limit_fails_the_audit(before, changes):
    system = replace(SYSTEM, stores=(SYSTEM.stores[0].model_copy(update={"bids": IDLE}),))
    before = np.full((1, 1), float(before))
    outcome = follow_rules(untrained(system), drawn(system, 0.5), before)
    assert Audit.of(system, outcome, before).passed
    for name, value in changes.items():
        outcome[name][:] = value
    audit = Audit.of(system, outcome, before)
    assert (audit.failed, audit.worst_imbalance < 1e-12) == (1, True)


def test_a_feasible_schedule_that_ignores_its_look_ahead_fails_only_the_window_check(
    with_stores, monkeypatch
):
    def short_sighted(self, window, inputs, level):
        cases = (window.kept.stop - window.kept.start) * level.shape[1]
        return optimise(self, window._replace(seen=window.kept), inputs[:, :cases], level)

    optimise = Optimiser.optimise
    monkeypatch.setattr(Optimiser, "optimise", short_sighted)
    with pytest.raises(mcsim.VerificationError, match="The cross-check failed") as failure:
        mcsim.run(with_stores, samples=2, overrides=["crosscheck.windows=99"])
    results = failure.value.results
    verdict = results.run["crosscheck"]
    assert (verdict["failed"], verdict["windows"]["checked"]) == (0, 6)
    assert verdict["windows"]["failed"] == len(verdict["failures"]) > 0
    # The last window has no look-ahead to ignore.
    assert {each["hour"] for each in verdict["failures"]} <= {0, 4}
    with np.load(results.folder / "evidence.npz") as evidence:
        costs = results.cube.cost + 10_000 * results.cube.shed.sum("bus")
        assert evidence["window_cost"].sum() == pytest.approx(float(costs.sum()))


@pytest.mark.parametrize(("initial", "dark_mw"), [(1.0, 0.0), (0.02, 1.0)])
def test_a_blackout_is_no_failure_whether_or_not_the_store_can_prevent_it(initial, dark_mw):
    # The only unit is out, and the shunt needs 1 MW in each hour. The other bus is cut off.
    grid = grid_of([0, 0], [unit(0, 100, 10)])
    grid = replace(grid, buses=tuple(replace(bus, shunt_mw=1.0) for bus in grid.buses))
    system = system_of(grid, unreliable=(0,), stores=(store(0, 20, 60, initial=initial),))
    inputs = drawn(system, 1, 1)
    system.split(inputs).online[:] = 0
    findings, (check,) = inspected(system, inputs, [Part(slice(0, 2), slice(0, 1), 1)])
    assert (findings.audit.passed, check.fault, check.decided) == (True, "", True)

    horizon = subject_of(system, 2).horizon
    optimiser = Optimiser(untrained(system), horizon)
    outcome, _ = optimiser.optimise(horizon.windows[0], inputs, system.fleet.initial_mwh)
    np.testing.assert_allclose(outcome.dark_mw, 1 + dark_mw)
    assert_optimal(system, outcome)


def test_a_window_that_is_left_unsolved_without_cause_fails(monkeypatch):
    def giving_up(self, window, inputs, level):
        outcome, level = optimise(self, window, inputs, level)
        outcome._answers.discard(np.arange(2 * (window.kept.start == 2)))
        return outcome, level

    optimise = Optimiser.optimise
    monkeypatch.setattr(Optimiser, "optimise", giving_up)
    findings, checks = inspected(SYSTEM, drawn(SYSTEM, *DEMAND))
    assert (findings.audit.passed, findings.audit.unsolved) == (True, 2)
    assert ["left unsolved" in check.fault for check in checks] == [False, True, False, False]


@pytest.mark.parametrize(
    ("buses", "settings", "count"),
    [
        (1, {}, 8),
        (200, {}, 2),
        (550, {}, 1),
        (1000, {}, 0),
        (1000, {"windows": 3, "samples": 0}, 3),
        (1, {"samples": 0}, 0),
        (1, {"windows": 0}, 0),
    ],
)
def test_fewer_windows_are_taken_on_a_larger_grid(buses, settings, count):
    system = system_of(grid_of([1] * buses, [unit(0, 9, 1)]), stores=SYSTEM.stores)
    assert Workload.of(subject_of(system, 400).horizon, Crosscheck(**settings)).windows == count
