"""Optima from pandapower, PYPOWER, HiGHS, PIQP and MATPOWER, at each case's own load."""

import pytest

from mcsim.grid.sources import read_grid
from mcsim.verification.angles import AngleForm
from psnn.solvers import reference_solver
from tests.support.systems import levels, system_of, untrained

# The cost in $/h, and the lowest and highest prices in $/MWh.
REFERENCES = {
    "case6ww": (3046.4125, 11.8989, 11.8989),
    "case30": (565.2060, 3.7892, 3.7892),
    "case57": (41006.7353, 41.6386, 41.6386),
    "pglib_opf_case5_pjm": (17479.897, 10.0000, 39.9427),
    "pglib_opf_case73_ieee_rts": (183003.721, 49.6740, 49.6740),
    "pglib_opf_case118_ieee": (93132.679, 25.7584, 28.6495),
    "pglib_opf_case300_ieee": (517585.535, -3.1367, 77.4776),
    "pglib_opf_case500_goc": (440428.235, 28.3573, 53.8393),
    "pglib_opf_case1354_pegase": (1218096.856, 4.6021, 38.9703),
    "pglib_opf_case2000_goc": (943643.970, -17.5210, 77.5634),
    "pglib_opf_case2869_pegase": (2386235.329, -2.1125, 50.8413),
}


def by_engine(system):
    outcome = untrained(system).dispatch(levels(system, 1.0))
    return outcome["cost"][0], outcome["price"]


def by_angles(system):
    form = AngleForm(system)
    case = form.case(levels(system, 1.0)[:, 0])
    answer = reference_solver(form.problem, "free").solve(case.theta)
    return form.total_cost(case, answer.x), answer.y[form.bus_node]


@pytest.mark.parametrize("name", REFERENCES)
def test_reference_costs_and_prices_are_met_to_their_printed_digits(name):
    system = system_of(read_grid(name))
    for cost, price in by_engine(system), by_angles(system):
        assert cost == pytest.approx(REFERENCES[name][0], rel=1e-7)
        assert (price.min(), price.max()) == pytest.approx(REFERENCES[name][1:], abs=5.1e-5)


@pytest.mark.parametrize("solve", [by_engine, by_angles])
def test_rts_gmlc_costs_what_its_published_matpower_log_says(shared_data, solve):
    cost, _ = solve(system_of(read_grid(shared_data / "rts-gmlc" / "RTS_GMLC.m")))
    assert cost == pytest.approx(225806.07, abs=0.0051)
