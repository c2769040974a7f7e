import contextlib
from math import inf, radians

import numpy as np
import pytest

from mcsim.errors import InputError, InputWarning
from mcsim.grid.costs import cost_at, piecewise_cost
from mcsim.grid.model import Cost
from mcsim.grid.sources import read_grid
from tests.support.cases import (
    TRIANGLE,
    branch,
    bus,
    case_text,
    dcline,
    gen,
    piecewise,
    polynomial,
    solve,
    write_case,
)
from tests.support.corruption import assert_read_or_refused


@pytest.fixture
def read(tmp_path):
    return lambda text=None, **tables: read_grid(write_case(tmp_path, text, **tables))


def test_a_congested_triangle_has_its_textbook_dispatch(read):
    # Line 1-3 carries 2/3 of unit 1's output and 1/3 of unit 2's.
    result = solve(read())
    assert result.dispatch == pytest.approx({1: 89.5, 2: 61})
    assert result.price == pytest.approx({1: 10, 2: 30, 3: 50})


def test_rts_gmlc_has_its_elements_zones_and_names(shared_data):
    grid = read_grid(shared_data / "rts-gmlc" / "RTS_GMLC.m")
    assert (len(grid.buses), len(grid.generators), len(grid.dclines)) == (73, 96, 1)
    assert {bus.zone for bus in grid.buses} == {"1", "2", "3"}
    assert grid.generators[0].name == "101_CT_1"


@pytest.mark.parametrize("degrees", [0, 10, 20])
def test_flows_follow_a_phase_shifter(read, degrees):
    grid = read(
        bus=[bus(1, kind=3), bus(2, 100)],
        gen=[gen(1, 200)],
        gencost=[polynomial(10, 0)],
        branch=[branch(1, 2, 0.1), branch(1, 2, 0.08, tap=1.25, shift=degrees)],
    )
    circulating = radians(degrees) / 0.2 * 100
    assert solve(grid).flow == pytest.approx({1: 50 + circulating, 2: 50 - circulating})


def test_odd_figures_are_read_as_they_are(read):
    grid = read(
        bus=[bus(700, -20, kv=0), bus(5, 90, kind=3, shunt=2.5, kv=0), bus(31, kv=0)],
        gen=[gen(5, 50, 10), gen(5, "Inf"), gen(31, 0, -15)],
        gencost=[polynomial(10, 0), polynomial(20, 0), polynomial(25, 0)],
        branch=[branch(700, 5, -0.05), branch(5, 31, 0), branch(700, 31, 0.25, "Inf")],
    )
    assert [(b.id, b.demand_mw, b.shunt_mw) for b in grid.buses] == [
        (700, -20, 0),
        (5, 90, 2.5),
        (31, 0, 0),
    ]
    assert [(b.reactance, b.limit_mw) for b in grid.branches] == [
        (-0.0005, inf),
        (0, inf),
        (0.0025, inf),
    ]
    result = solve(grid)
    assert result.dispatch == pytest.approx({1: 50, 2: 37.5, 3: -15})
    assert result.flow == pytest.approx({1: 25, 2: 20, 3: -5})


def test_what_is_out_of_service_keeps_its_number_and_takes_no_part(read):
    grid = read(
        bus=[*TRIANGLE["bus"], bus(4, 7, kind=4)],
        gen=[gen(1, 200, status=0), gen(4, 200), gen(2, 200)],
        gencost=[polynomial(1, 0, 0, 0), polynomial(1, 0), polynomial(30, 0)],
        branch=[branch(1, 2, status=0), branch(3, 4), branch(1, 2), branch(2, 3)],
        dcline=[dcline(1, 2, 0, 9, status=0), dcline(1, 4, 0, 9)],
    )
    assert [(unit.id, unit.cost.linear) for unit in grid.generators] == [(3, 30)]
    assert [(line.id, line.name) for line in grid.branches] == [(3, "1-2 (2)"), (4, "2-3")]
    assert not grid.dclines
    assert "7 MW of demand: 4." in grid.notes[0]


def test_a_dc_line_feeds_an_island_with_losses_and_a_toll(read):
    grid = read(
        branch=[branch(1, 2)],
        dcline=[dcline(1, 3, 0, 500, loss_mw=1.5, loss=0.05)],
        dclinecost=[polynomial(9, 0)],
    )
    result = solve(grid)
    assert result.dcline_flow == pytest.approx({1: 152 / 0.95})
    assert result.price[3] == pytest.approx((10 + 9) / 0.95)
    assert grid.notes == ("The grid has 2 islands, each with its own balance and prices.",)


def test_piecewise_costs_of_any_length_and_sign_mix_with_quadratic_ones(read):
    grid = read(
        gen=[gen(1, 100), gen(2, 70), gen(3, 200)],
        branch=[branch(1, 2), branch(2, 3)],
        gencost=[
            piecewise((0, 0), (20, -100), (50, 200), (100, 2200)),
            [*piecewise((10, 100), (30, 200)), 0, 0, 0, 0],
            [*polynomial(0.25, 10, 7), 0, 0, 0, 0, 0],
        ],
    )
    result = solve(grid)
    assert result.dispatch == pytest.approx({1: 50, 2: 70, 3: 30.5})
    assert result.cost == pytest.approx(200 + 400 + 0.25 * 30.5**2 + 305 + 7)


def test_rounding_noise_in_a_convex_curve_is_accepted():
    rng = np.random.default_rng(0)
    for _ in range(200):
        power = np.cumsum(rng.uniform(10, 80, 6))
        slopes = np.sort(rng.choice(rng.uniform(-20, 60, 3), 6))  # With straight stretches.
        value = 500 + np.cumsum(slopes * np.diff(power, prepend=0))
        points = list(zip(power.round(4).tolist(), value.round(2).tolist(), strict=True))
        cost = piecewise_cost(points, "unit")
        assert all(rise > 0 for _, rise in cost.kinks)
        assert [cost_at(cost, p) for p in power] == pytest.approx(value, abs=0.02)


def test_a_curve_that_is_not_convex_is_refused_by_the_units_name(read):
    curves = [polynomial(1, 0), piecewise((0, 0), (50, 1000), (100, 1995))]
    with pytest.raises(InputError, match=r"case.m:20: generator 2 \(Kiln\).* 20 to 19.9 "):
        read(gencost=curves, extra="mpc.gen_name = {'Weir'; 'Kiln'};")


def test_reactive_costs_and_leading_zeros_are_passed_over(read):
    grid = read(gencost=[polynomial(0, 2, 3, 4), polynomial(5), *[polynomial(9, 9)] * 2])
    assert [unit.cost for unit in grid.generators] == [Cost(4, 3, 2), Cost(5)]


def test_figures_past_ncost_are_not_read_as_in_matpower(read):
    with pytest.warns(InputWarning, match="more figures than their NCOST .*: generator 1, gen"):
        grid = read(gencost=[[2, 0, 0, 2, 10, 0, 7], [*piecewise((0, 0), (5, 150)), "NaN"]])
    assert [unit.cost for unit in grid.generators] == [Cost(0, 10), Cost(0, 30)]


IN_OHMS_AND_KVA = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
Vbase = mpc.bus(1, BASE_KV) * 1e3;  % In volts
Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
pf = 0.85;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
fixed = 0;
if fixed  % It's off to the end.
    mpc.gen(find(isinf(mpc.gen(:, PMAX))), PMAX) = 0;
end
"""


def test_closing_statements_convert_units(read):
    grid = read(bus=[bus(1), bus(2), bus(3, 1500)], extra=IN_OHMS_AND_KVA)
    assert grid.branches[0].reactance == pytest.approx(0.1 / 230**2)
    assert solve(grid).cost == pytest.approx(1.5 * 0.85 * 10)


@pytest.mark.parametrize(
    ("statement", "demand"),
    [
        ("mpc.bus(1, PD) = -2^2 + 2^-1;", [-3.5, 0, 150.5]),
        ("mpc.bus(1, PD) = 2^3^2 - 8/4/2 - 1;", [62, 0, 150.5]),
        ("mpc.bus(2:end, 3) = 1d1 * ...\n (1 + 1);", [0, 20, 20]),
        ("mpc.bus([1 3], PD) = 6./mpc.gen(:, GEN_BUS).^2;", [6, 0, 1.5]),
        ("[~, ~, a] = idx_bus; k = 1; k = 2; mpc.bus(k, a) = k;", [0, 2, 150.5]),
    ],
)
def test_arithmetic_follows_matlab(read, statement, demand):
    assert [each.demand_mw for each in read(extra=statement).buses] == demand


def test_a_table_may_hold_arithmetic(read):
    text = case_text(gen=[gen(1, "50/4", "-50/4"), gen(2, "sqrt(9)")])
    grid = read(text.replace("baseMVA = 100", "baseMVA = 100 / 4"))
    assert [(unit.min_mw, unit.max_mw) for unit in grid.generators] == [(-12.5, 12.5), (0, 3)]
    assert grid.branches[0].reactance == 0.1 / 25


def test_a_damaged_file_is_read_or_refused(tmp_path):
    path = write_case(tmp_path, extra=IN_OHMS_AND_KVA)
    assert_read_or_refused(lambda: read_grid(path), path)


def test_names_may_hold_any_of_the_syntax(read):
    names = "mpc.bus_name = {'O''Hare 5% ]; }' % one\n \"Mégantic ...\"; '=1+1'};"
    assert [b.name for b in read(extra=names).buses] == ["O'Hare 5% ]; }", "Mégantic ...", "=1+1"]
    in_a_row = read(extra="mpc.gen_name = {'a', 'b'};")
    assert [unit.name for unit in in_a_row.generators] == ["a", "b"]


SPELLINGS = {
    "commas": lambda text: text.replace("\n\t", "\n").replace("\t", ", "),
    "tight commas": lambda text: text.replace("\n\t", "\n").replace("\t", ","),
    "no semicolons": lambda text: text.replace(";", ""),
    "one line": lambda text: text.replace(";\n", "; ").replace("[\n", "["),
    "comments": lambda text: text.replace("\n", " % it's [not] 1 2;\n"),
    "a row commented out": lambda text: text.replace("[\n", "[\n%\t9\t9;\n"),
    "block comment": lambda text: text + "%{\nmpc.bus(:, 3) = 0;\n %{\n %}\nx\n%}\n",
    "continuation": lambda text: text.replace("\t230", " ... it's kV\n230"),
    "exponents": lambda text: text.replace("150.5", "+1.505D+2").replace("0.1\t", ".1e0\t"),
    "another struct": lambda text: text.replace("mpc", "grid"),
    "script": lambda text: text.partition("\n")[2],
    "closing words": lambda text: text + "return;\nend % case\n",
    "first version": lambda text: text.replace("mpc.", "").replace("mpc", "[baseMVA, bus, gen]"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_grid(read, spelling):
    assert read(SPELLINGS[spelling](case_text())) == read()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_every_encoding_gives_the_same_grid(read, tmp_path, encoding):
    text = case_text("mpc.gen_name = {'Rivière'; 'Öl'};")
    expected = read(text)
    (tmp_path / "case.m").write_text(text, encoding=encoding, newline="\r\n")
    assert read_grid(tmp_path / "case.m") == expected


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.bus(:, PD) = rand(3, 1);",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * mpc.bus(:, PD);",
        "mpc.bus(:, PD) = 1 / mpc.bus(:, BUS_I);",
        "mpc.bus(:, PD) = mpc.bus(:, PD)';",
        "mpc.bus(:, PD) = mpc.gen(:, PMAX);",
        "mpc.bus(:, PD) = sqrt(-1);",
        "mpc.bus(:, PD) = 1 / 0;",
        "mpc.bus(4, PD) = 1;",
        "mpc.bus(0, PD) = 1;",
        "mpc.bus(1, [4 -1]) = 1;",
        "mpc.bus(mpc.bus(:, PD) > 0, PD) = 1;",
        "mpc.bus(3) = 1;",
        "mpc.dcline(1, 1) = 1;",
        "mcp.baseMVA = 1;",
        "dcline = [1 2];",
        "mpc = 1;",
        "x = " + "(" * 2000 + "1;",
        "x = 1 + 1; " * 101,
        "if 1, mpc.bus(3, PD) = 0; end",
        "if 0\nx = 1;\nelse\nmpc.bus(3, PD) = 0;\nend",
        "mpc.branch(2, :) = [];",
        "mpc = scale_load(2, mpc);",
        "mpc.dcline = [1 2] * 2;",
        "mpc.dcline = [1 2]';",
        "mpc.gen = [1 0 0 0 0 1 100 1 5 0];",
        "for i = 1:3",
        "mpc.areas = [1 1]; system('touch ran');",
        "return; mpc.dcline = [];",
    ],
    ids=lambda statement: statement[:50],
)
def test_a_statement_is_refused_by_its_line(read, statement):
    with pytest.raises(InputError, match=r"case\.m:24: "):
        read(extra=f"define_constants;\n[PQ, PV] = idx_bus;\n{statement}")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"bus": [bus(1), bus(2), bus(3, "50/x")]}, r":7: '50/x' is not a plain number"),
        ({"bus": [bus(1), bus(2), bus(3, "9 - 1")]}, r":7: '-' is not a plain number"),
        ({"gen": [gen(1, "20,5"), gen(2, "20,5")]}, r":10: .* decimal commas"),
        ({"bus": [bus(1), bus(2), bus(3)[1:]]}, r":7: bus row 3 has 12 values"),
        ({"bus": [bus(1), bus(2), bus(2)]}, r":7: bus row 3 has the number 2"),
        ({"bus": [bus(1), bus(2), bus(3, "NaN")]}, r":7: .* nan for PD"),
        ({"bus": [bus(1), bus(2), bus(3, kind=7)]}, r":7: .* BUS_TYPE 7"),
        ({"bus": [bus(n, kind=4) for n in (1, 2, 3)]}, r"no bus in service"),
        ({"gen": [gen(1, 9), gen(8, 9)]}, r":11: generator 2 is at bus 8"),
        ({"gen": [gen(1, 9), gen(2, 9, 10)]}, r":11: generator 2 has a minimum of 10"),
        ({"branch": [branch(1, 2, limit=-1)]}, r":14: branch 1 has a negative RATE_A"),
        ({"branch": [branch(1, 2, 0), branch(2, 1, 0)]}, r"branch 2 \(2-1\) closes a loop"),
        ({"gen": None}, r"has no mpc.gen\."),
        ({"gencost": [polynomial(1, 0)]}, r":18: mpc.gencost has 1 rows"),
        ({"gencost": [polynomial(1, 0, 0, 0)] * 2}, r"generator 1 .* degree 3"),
        ({"gencost": [polynomial(-1, 0, 0)] * 2}, r"generator 1 .* not convex"),
        ({"gencost": [[2, 0, 0, 4, 0.1, 20, 5]] * 2}, r"generator 1 has NCOST 4"),
        ({"gencost": [[3, 0, 0, 1, 1]] * 2}, r"generator 1 .* unknown form"),
        ({"gencost": [piecewise((5, 1), (0, 0))] * 2}, r"generator 1 .* out of order"),
        ({"dcline": [dcline(1, 2, 0, 9, loss=3)]}, r"DC line 1 has LOSS1 3"),
        ({"extra": "mpc.bus_name = {'a'; 'b'};"}, r":22: mpc.bus_name has 2 names"),
        ({"extra": "mpc.if.map = [1 2];"}, r":22: mpc.if.map describes interface"),
        ({"extra": "mpc.busdc = [1 2];"}, r":22: mpc.busdc describes a meshed DC grid"),
        ({"extra": "mpc.dcline = [1 2\n"}, r":22: .* is not closed"),
        (
            {"gen": [gen(1, "Inf"), gen(1, 9, "-Inf")]},
            r"no cheapest dispatch: generator 1 has no maximum, and generator 2",
        ),
    ],
)
def test_a_fault_is_named_with_its_place(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(**tables)


def test_a_file_cut_short_reads_as_no_other_grid_than_its_own_without_costs(read):
    text, whole, costless = case_text(), read(), read(gencost=None)
    for length in range(len(text) - len(";\n")):
        with contextlib.suppress(InputError):
            assert read(text[:length]) == costless
    assert read(text[:-2]) == whole


def test_what_is_not_enforced_is_said(read):
    lines = [branch(1, 2, limit=80, angle=30), branch(2, 3, limit=800, angle=30)]
    notes = read(branch=lines, extra="mpc.owner = 'x';\nmpc.A = [];").notes
    assert notes[0] == "These fields of the case are not used: owner."
    assert notes[1].endswith("tighter than the MW limit on 1 of the branches.")
    (note,) = read(bus=[bus(1, kind=3), bus(2), bus(3, kind=3)]).notes
    assert note.endswith("are left free: 3.")


def test_too_many_buses_are_refused_before_the_rest_is_read(read):
    with pytest.raises(InputError, match="15,001 buses, and mcsim's limit is 15,000"):
        read("mpc.bus = [\n" + "unread\n" * 15_001 + "];\nunread")
