"""Under a schedule, the checks pass what is right and name what is wrong."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mcsim.commitment.state import FREE
from mcsim.dispatch.cases import Switches
from mcsim.dispatch.commitment import Terms
from mcsim.operation import operation_of
from mcsim.scenario.schema import Crosscheck
from mcsim.storage.foresight import Optimiser
from mcsim.tally.layout import Part
from mcsim.tally.subject import Subject
from mcsim.verification.checker import Checker
from mcsim.verification.findings import Chosen, Findings, Inspector
from mcsim.verification.window_checker import WindowChecker
from tests.support.commitment import random_commitment, scheduled, unit_faults, unit_payments
from tests.support.systems import (
    assert_optimal,
    grid_of,
    levels,
    store,
    stored_case,
    system_of,
    unit,
    untrained,
)

UNITS = [unit(0, 100, 10, least=20, constant=50), unit(0, 60, 30, least=10), unit(0, 40, 20)]
TERMS = [Terms(must_run=True), Terms(700, 90, min_up_hours=3, min_down_hours=4), Terms(40)]
SYSTEM = scheduled(system_of(grid_of([100], UNITS), unreliable=(0, 1)), TERMS, reserve_mw=30)


def hour(demand, on, **changes):
    inputs = levels(SYSTEM, 1.0)
    SYSTEM.split(inputs).levels[:], SYSTEM.split(inputs).committed[:, 0] = demand / 100, on
    stored = stored_case(untrained(SYSTEM).dispatch(inputs), 0)
    return stored | {name: np.array(value, float) for name, value in changes.items()}


@pytest.mark.parametrize("seed", range(2, 7))
def test_the_dispatch_of_any_schedule_agrees_with_the_solver(seed):
    rng = np.random.default_rng(seed)
    system, inputs = random_commitment(rng, tied=bool(seed % 2), forced=seed > 4)
    system = replace(system, commitment=replace(system.commitment, reserve_mw=20.0 * (seed % 3)))
    inputs = inputs[..., 0].copy()
    committed = system.split(inputs).committed
    committed *= rng.random(committed.shape) < 0.7
    assert_optimal(system, untrained(system).dispatch(inputs))


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"cost": 2250 + 700}, "The cost differs"),
        ({"paid": 700}, "The cost differs"),
        ({"dispatch": [100, 0, 40]}, "break a limit"),
        ({"reserve": 30}, "break a limit"),
        ({"reserve_shortage": 9}, "break a limit"),
        ({"reserve_shortage": 11}, "The cost differs"),
        ({"reserve_price": 1999}, "The prices differ"),
        ({"price": [30]}, "The prices differ"),
    ],
)
def test_each_wrong_figure_of_an_hour_that_is_short_of_reserve_is_named(changes, fault):
    right = {"cost": 2250, "reserve": 20, "reserve_shortage": 10, "reserve_price": 2000}
    checker = Checker(SYSTEM, "highs")
    assert checker.judge(hour(140, [1, 1, 0], **right, price=[2030])).fault == ""
    assert checker.judge(hour(140, [1, 1, 0], cost=2250 + 700, paid=700)).fault == ""
    assert fault in checker.judge(hour(140, [1, 1, 0], **changes)).fault


@pytest.mark.parametrize(
    ("price", "of_reserve", "passes"),
    [(30, 0, True), (530, 500, True), (2030, 2000, True), (530, 0, False), (2031, 2001, False)],
)
def test_where_the_reserve_is_just_met_the_two_prices_may_only_move_together(
    price, of_reserve, passes
):
    stored = hour(130, [1, 1, 0], price=[price], reserve_price=of_reserve)
    assert (Checker(SYSTEM, "highs").judge(stored).fault == "") == passes


def subject_of(system, hours):
    return Subject(system, pd.date_range("2030", periods=hours, freq="h"), np.zeros(hours))


def by_hand(story):
    """The outcome if the second unit is on at each `#`, off at each `.` and out at each `x`."""
    marks, inputs = np.array(list(story)), levels(SYSTEM, *[1.0] * len(story))
    parts = SYSTEM.split(inputs)
    parts.online[1], parts.committed[1] = marks != "x", marks == "#"
    outcome, (started, paid) = untrained(SYSTEM).dispatch(inputs), np.zeros((2, 3, len(story)))
    started[1] = np.diff(parts.committed[1], prepend=1) > 0
    paid[1] = unit_payments(TERMS[1], parts.online[1], parts.committed[1])
    outcome.switches = Switches(started, paid, np.zeros((1, len(story))))
    return outcome


def audited(outcome, *, block=99, cut=None, spoil=lambda block: None, first=FREE):
    """The rules that are broken. ``cut`` is a second part's hour, and its unit's (on, held)."""
    hours = len(outcome.status)
    subject, found = subject_of(SYSTEM, hours), []
    chosen, edge = Chosen.of(subject, 1, 0, Crosscheck()), cut[0] if cut else hours
    spans = [(slice(0, edge), [first] * 3 + [0] * 3)]
    spans += [(slice(edge, hours), [1, cut[1], 1, 0, cut[2], 0])] if cut else []
    for span, state in spans:
        part = Part(span, slice(0, 1), block)
        inspector = Inspector(subject, part, chosen, np.array(state, float)[:, None])
        for each in part.blocks:
            spoil(piece := outcome.take(each))
            inspector.add(each, piece)
        found.append((part, inspector.arrays()))
    entry = Findings.of(subject, found).audit.summary()
    broken = {rule for rule, count in entry["broken_rules"].items() if count}
    assert entry["passed"] == (not broken)
    return broken


@pytest.mark.parametrize("block", [1, 3])
@pytest.mark.parametrize(
    ("story", "broken"),
    [
        ("#....###....#", set()),
        (".#x#x.###", set()),
        ("#.xx.#", set()),
        ("..##..", {"min_up"}),
        ("x##.", {"min_up"}),
        ("##...#", {"min_down"}),
        ("#.xx#", {"min_down"}),
    ],
)
def test_minimum_times_are_followed_across_blocks_and_outages(story, broken, block):
    assert audited(by_hand(story), block=block) == broken


def test_minimum_times_are_judged_as_a_count_of_each_run_judges_them():
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(12):
        marks = np.array(list("#.#x.#.")).repeat(rng.integers(6, size=7))
        faults = unit_faults(TERMS[1], marks != "x", marks == "#")
        expected = {"min_up" if "stops too" in fault else "min_down" for fault in faults}
        assert audited(by_hand("".join(marks)), block=int(rng.integers(3, 9))) == expected
        verdicts.add(frozenset(expected))
    assert len(verdicts) >= 3


@pytest.mark.parametrize(
    ("story", "cut", "broken"),
    [
        (".###.", (2, 1, 2), set()),
        (".##..", (2, 1, 2), {"min_up"}),
        (".##..", (2, 1, 0), {"handover"}),
        (".##..", (2, FREE, 2), {"handover", "min_up"}),
        ("#...#", (3, 0, 1), {"handover"}),
    ],
)
def test_a_part_cannot_forget_what_the_one_before_began(story, cut, broken):
    assert audited(by_hand(story), cut=cut) == broken


def test_a_study_year_must_begin_free():
    assert audited(by_hand("###"), first=1) == {"handover"}


@pytest.mark.parametrize(
    ("name", "place", "change", "broken"),
    [
        ("committed", (2, 3), -1e-9, {"whole"}),
        ("online", (1, 3), False, {"outage"}),
        ("committed", (0, 0), -1, {"must_run", "starts", "limits", "reserve", "cost"}),
        ("dispatch", (1, 0), 0.01, {"limits", "cost"}),
        ("dispatch", (1, 1), -0.01, {"limits", "cost"}),
        ("cost", 1, -700, {"cost"}),
        ("cost", 4, -90, {"cost"}),
        ("cost", 2, np.nan, {"cost"}),
        ("reserve", 2, 0.01, {"reserve"}),
        ("reserve_shortage", 2, 0.01, {"reserve"}),
    ],
)
def test_each_wrong_output_of_a_schedule_fails_the_audit(name, place, change, broken):
    def spoil(block):
        block[name][place] = change and block[name][place] + change

    assert audited(by_hand(".###."), spoil=spoil) == broken


def test_a_start_that_is_not_counted_or_not_paid_fails_the_audit():
    for field, broken in ("started", {"starts"}), ("paid", {"starts", "cost"}):
        outcome = by_hand(".###.")
        getattr(outcome.switches, field)[1, 1] = 0
        assert audited(outcome) == broken


@pytest.mark.parametrize(("excess", "broken"), [(0, set()), (0.1, {"bound"}), (np.nan, set())])
def test_the_bound_of_a_whole_year_may_not_exceed_its_cost(excess, broken):
    outcome = by_hand(".###.")
    outcome.switches.bound[0, 0] = outcome.take(slice(None))["cost"].sum() + excess
    assert audited(outcome, cut=(2, 1, 2)) == broken


def inspected(system, inputs):
    """Schedule one sample, with a part for each window. Return the audit and the checks."""
    subject, found = subject_of(system, inputs.shape[1]), []
    checker = WindowChecker(subject.horizon, lambda hours, samples: inputs[:, hours].copy())
    operation = operation_of(checker.draw, untrained(system), subject.horizon)
    chosen, state = Chosen.of(subject, 1, 0, Crosscheck(windows=99)), operation.first_state(0, 1)
    for window in subject.horizon.windows:
        part = Part(window.kept, slice(0, 1), 3)
        inspector = Inspector(subject, part, chosen, state)
        steps = list(operation.advance(part.blocks, part.samples, state))
        for hours, (outcome, _) in zip(part.blocks, steps, strict=True):
            inspector.add(hours, outcome)
        state = steps[-1][1]
        found.append((part, inspector.arrays()))
    audit, _, windows = Findings.of(subject, found)
    return audit, [checker.judge(window, "free") for window in windows]


@pytest.mark.parametrize("seed", range(4))
def test_an_honest_schedule_with_stores_passes_in_every_window(seed):
    rng = np.random.default_rng(seed)
    system, inputs = random_commitment(rng, stores=True, tied=bool(seed % 2), window=5, lookahead=2)
    audit, checks = inspected(system, inputs[..., 0])
    assert audit.passed, audit.summary()
    assert [(check.fault, check.decided) for check in checks] == [("", True)] * 3


def test_stores_that_see_no_further_than_the_hour_fail_the_windows_of_a_schedule(monkeypatch):
    def hour_by_hour(self, window, inputs, level, hours):
        pieces = []
        for k in range(hours):
            one = slice(window.kept.start + k, window.kept.start + k + 1)
            pieces.append(dispatch(self, type(window)(one, one), inputs[:, k : k + 1], level, 1))
            level = pieces[-1].contents.level
        return type(pieces[0]).joined(pieces)

    system = replace(SYSTEM, stores=(store(0, 20, 60),))
    system = scheduled(system, TERMS, window=4, lookahead=1)
    inputs, dispatch = levels(system, *[1.0] * 8), Optimiser.dispatch
    system.split(inputs).levels[:], system.split(inputs).inflow[:] = [0.5, 1.3] * 4, 0
    monkeypatch.setattr(Optimiser, "dispatch", hour_by_hour)
    checks = inspected(system, inputs)[1]
    assert ["cost of the window" in check.fault for check in checks] == [True, True]
