"""Cases whose best schedule can be worked out by hand. A string has a character for each hour."""

from dataclasses import replace

import numpy as np
import pytest

from mcsim.dispatch.commitment import Terms
from tests.support.commitment import (
    needless_shedding,
    operate,
    schedule_bound,
    schedule_cost,
    schedule_faults,
    scheduled,
)
from tests.support.systems import grid_of, line, store, system_of, unit

# The base unit meets a low hour for $800. A high one needs the peaker, and costs $2,700.
BASE, PEAKER = unit(0, 100, 10), unit(0, 50, 50, least=10, constant=200)
MW = {"_": 80, "^": 130, "!": 170}
LOW, HIGH, IDLE = 800, 2700, 600  # The last is what the peaker adds by running in a low hour.


def study(load, terms, outage="", *, grid=None, stores=(), **keys):
    """The base unit must run. ``outage`` has an x where the peaker is out."""
    system = system_of(grid or grid_of([1], [BASE, PEAKER]), unreliable=(1,), stores=stores)
    system = scheduled(system, [Terms(must_run=True), terms], **keys)
    inputs = np.zeros((sum(system.input_sizes), len(load), 1))
    parts = system.split(inputs)
    parts.levels[..., 0], parts.storage_online[:] = [MW[mark] for mark in load], 1.0
    parts.online[..., 0] = [mark != "x" for mark in outage.ljust(len(load))]
    system.commit_all(inputs)
    return system, inputs


def solved(system, inputs):
    """Return the peaker's hours, with a # where it is on, and the outcome."""
    outcome = operate(system, inputs)
    assert schedule_faults(system, inputs, outcome) == []
    assert schedule_bound(inputs, outcome) <= schedule_cost(system, inputs, outcome) + 1e-6
    return "".join(".#"[int(on)] for on in outcome["committed"][1]), outcome


@pytest.mark.parametrize(
    ("load", "terms", "expected", "paid"),
    [
        pytest.param("^___^", Terms(1000, 700), "#...#", 1700, id="stops if that is cheaper"),
        pytest.param("^___^", Terms(1000, 900), "#####", 0, id="or else idles"),
        pytest.param("^___^", Terms(min_down_hours=3), "#...#", 0, id="rests just long enough"),
        pytest.param("^___^", Terms(min_down_hours=4), "#####", 0, id="has no time to rest"),
        pytest.param("^____", Terms(9000, 0, 4, 1), "#....", 0, id="begins on for free"),
        pytest.param("_^^^^", Terms(500, 9000, 1, 4), ".####", 500, id="begins off for free"),
        pytest.param("____^", Terms(100, 0, 4), "....#", 100, id="ends with the year"),
        pytest.param("_____", Terms(100, must_run=True), "#####", 0, id="must run"),
    ],
)
def test_a_peaker(load, terms, expected, paid):
    on, outcome = solved(*study(load, terms))
    assert on == expected
    high, low = load.count("^"), load.count("_")
    cost = high * HIGH + low * LOW + (on.count("#") - high) * IDLE + paid
    assert outcome["cost"].sum() == pytest.approx(cost)


@pytest.mark.parametrize("lookahead", [0, 2, 24])
def test_a_unit_that_starts_two_hours_before_a_window_ends_stays_on_in_the_next(lookahead):
    terms, cut = Terms(min_up_hours=8), {"window": 6, "lookahead": lookahead}
    assert solved(*study("____^__________", terms, "xxxx", **cut))[0] == "....########..."


def test_a_forced_outage_within_a_minimum_up_time_stops_the_unit_for_free():
    terms = Terms(100, 5000, min_up_hours=8, min_down_hours=8)
    on, outcome = solved(*study("_^^^^^__", terms, "x  x"))
    assert on == ".##.####"
    assert outcome.switches.paid[1].tolist() == [0, 100, 0, 0, 100, 0, 0, 0]
    np.testing.assert_allclose(outcome["shed"][0], [0, 0, 0, 30, 0, 0, 0, 0], atol=1e-9)


def test_an_outage_ends_a_minimum_up_time():
    assert solved(*study("_^____", Terms(min_up_hours=8), "x x"))[0] == ".#...."


def test_a_minimum_down_time_runs_on_through_an_outage_and_into_the_next_window():
    on, outcome = solved(*study("^__^^^", Terms(min_down_hours=4), "  x", window=3))
    assert on == "#....#"  # The first window could not see what the stop would cost.
    assert outcome["shed"].sum() == pytest.approx(60)


def test_a_must_run_unit_pays_to_start_after_its_repair():
    on, outcome = solved(*study("____", Terms(100, 70, 3, 3, must_run=True), " x"))
    assert (on, outcome.switches.paid[1].tolist()) == ("#.##", [0, 0, 100, 0])


def test_reserve_keeps_a_unit_on_and_is_given_up_before_load():
    on, outcome = solved(*study("_^!", Terms(), reserve_mw=30))
    assert on == "###"
    np.testing.assert_allclose(outcome["reserve_shortage"], [0, 10, 30], atol=1e-9)
    np.testing.assert_allclose(outcome["shed"][0], [0, 0, 20], atol=1e-9)


def test_a_store_spares_a_start():
    battery = store(0, 30, 30, initial=0)
    on, outcome = solved(*study("__^_", Terms(1000), stores=(battery,)))
    assert (on, outcome["cost"].sum()) == ("....", pytest.approx(3700))


def test_the_bound_is_the_cost_where_nothing_is_lumpy():
    grid = grid_of([1], [BASE, unit(0, 50, 50)])
    system, inputs = study("_^^__^_", Terms(), grid=grid, window=3)
    bound = schedule_bound(inputs, solved(system, inputs)[1])
    assert bound == pytest.approx(4 * 800 + 3 * 2500, rel=1e-3)


BEHIND_A_LINE = grid_of([0, 1], [unit(0, 500, 10), replace(PEAKER, bus=1)], [line(0, 1, 100)])


@pytest.mark.parametrize("start_cost", [100, 1e8])
@pytest.mark.parametrize(
    "keys",
    [{}, {"grid": BEHIND_A_LINE}, {"stores": (store(0, 30, 10, initial=0),)}],
    ids=["one bus", "behind a full line", "beside a small store"],
)
def test_a_unit_starts_sooner_than_see_load_shed(start_cost, keys):
    system, inputs = study("__^_", Terms(start_cost), "x", **keys)
    on, outcome = solved(system, inputs)
    assert (on, outcome["shed"].max()) == ("..#.", pytest.approx(0, abs=1e-9))


def test_the_check_for_needless_shedding_sees_a_unit_that_was_left_off():
    system, inputs = study("__^_", Terms(), "xxxx")
    outcome = operate(system, inputs)
    assert needless_shedding(system, inputs, outcome) == []
    outcome["online"][:] = True
    assert needless_shedding(system, inputs, outcome) == ["unit 1 could serve case 2"]
