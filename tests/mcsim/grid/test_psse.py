"""What the elements of a RAW file become. Flows are held to those of pypowsybl 1.17's run_dc."""

from math import inf, sqrt

import pytest

from mcsim.errors import InputError, InputWarning
from mcsim.grid.sources import read_grid
from tests.support import raw
from tests.support.cases import solve
from tests.support.raw import MESH, TRIANGLE, bus, flows, gen, line, load, raw_text, trafo, winding

VERSIONS = 32, 33, 34, 35


@pytest.fixture
def read(tmp_path):
    def read(version=35, base=TRIANGLE, **sections):
        (tmp_path / "case.raw").write_text(raw_text(version, base, **sections))
        return read_grid(tmp_path / "case.raw")

    return read


@pytest.mark.parametrize("version", VERSIONS)
def test_transformers_of_every_code_carry_the_flows_of_pypowsybl(read, version):
    grid = read(version, MESH)
    assert flows(grid, {2: 120}) == pytest.approx(
        {
            "line:1-2:1": 79.489308,
            "line:3-4:1": -55.194886,
            "line:5-6:1": 15.710611,
            "trafo:1-3:1": 63.875382,
            "trafo:2-4:1": 92.848965,
            "trafo:4-6:1": 37.654078,
            "trafo:2-3-5:1:w1": 106.640343,
            "trafo:2-3-5:1:w2": -30.929732,
            "trafo:2-3-5:1:w3": -75.710611,
            "trafo:1-4-6:1:w1": 36.635310,
            "trafo:1-4-6:1:w3": -36.635310,
        },
        abs=1e-6,
    )
    rated = [(b.limit_mw, b.emergency_mw) for b in grid.branches if b.limit_mw < inf]
    assert rated == [(300, 360), (250, None), (400, None), (120, None)]
    assert [(u.id, u.name) for u in grid.generators] == [
        ("gen:1:1", "Weir 1"),
        ("gen:2:1", "Kiln 1"),
    ]
    assert [element.id for element in grid.absent] == ["gen:2:2", "trafo:1-4-6:1:w2"]


PUBLISHED = {
    "IEEE_14_bus_completed_rev35": (
        {2: 40, 12: -280, 14: 278.3928, 7: -209, 9: 207.18383, 11: -100, 13: 99.623945},
        {"line:1-2:1": 148.614995, "line:12-13:1": -176.445685, "trafo:4-9:1": -19.89451},
    ),
    "IEEE_24_bus_rev35": (
        {2: 67, 7: 64, 13: 200, 15: 274, 16: 245, 18: 144, 21: 294, 22: 150, 23: 200},
        {"line:21-15:2": 76.07891, "line:8-9:1": -47.294604, "trafo:9-12:1": -104.735429},
    ),
    "ThreeMIB_T3W_phase": (
        {1: 1404, 2: 1404, 3: 800},
        {"line:5-6:1": 207, "trafo:4-2-7:1:w1": -1403, "trafo:4-2-7:1:w3": -1},
    ),
    "twoTerminalDc": (
        {2: 40, 4: -100},
        {"line:1-2:1": 170.536138, "line:4-5:1": -104.790204, "trafo:5-6:1": 11.2},
    ),
}


@pytest.mark.filterwarnings("ignore:These are at buses")
@pytest.mark.parametrize("name", PUBLISHED)
def test_published_files_carry_the_flows_of_pypowsybl(shared_data, name):
    injections, expected = PUBLISHED[name]
    found = flows(read_grid(shared_data / "psse" / f"{name}.raw"), injections)
    assert {id: found[id] for id in expected} == pytest.approx(expected, abs=1e-5)


def test_rts_gmlc_carries_the_flows_of_its_matpower_case(shared_data):
    grids = [read_grid(shared_data / "rts-gmlc" / file) for file in ("RTS-GMLC.RAW", "RTS_GMLC.m")]
    injections = {each.id: 3.7 * (each.id % 61) for each in grids[0].buses}

    def by_route(grid):
        mw = flows(grid, injections).values()
        routes = ((grid.buses[b.from_node].id, grid.buses[b.to_node].id) for b in grid.branches)
        return sorted(zip(routes, mw, strict=True))

    for (route, mw), other in zip(*map(by_route, grids), strict=True):
        assert (route, pytest.approx(mw, abs=1e-8)) == other
    assert [each.zone for each in grids[0].buses] == [each.zone for each in grids[1].buses]


@pytest.mark.parametrize(("status", "live"), [(0, ""), (1, "123"), (2, "13"), (3, "12"), (4, "23")])
def test_a_status_takes_out_its_own_winding(read, status, live):
    unit = trafo((1, 2, 3), (0, 0.1, 100, 0, 0.2, 100, 0, 0.3, 100), *[winding()] * 3, on=status)
    grid = read(trafo=[unit])
    arms = {"1": pytest.approx(0.001), "2": 0, "3": pytest.approx(0.002)}
    assert {b.id[-1]: b.reactance for b in grid.branches[3:]} == {k: arms[k] for k in live}
    assert len(grid.reference) == 1
    assert solve(grid).shed == pytest.approx(0, abs=1e-6)


BY_RATIO = raw.table(1, *((k / 10, k / 5) for k in range(6, 14)))
BY_ANGLE = raw.table(2, (-30, 1.6), (0, 1), (30, 1.3))


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(
    ("first", "factor"),
    [
        (winding(1.25, table=1), 1.25 * 2.5),
        (winding(1.5, table=1), 1.5 * 2.6),
        (winding(angle=-10, control=-3, table=2), 1.2),
        (winding(angle=10, table=2), 1.1),
        (winding(0, angle=10), 1),
    ],
)
def test_a_table_corrects_the_impedance_by_ratio_or_angle(read, version, first, factor):
    unit = trafo((1, 3), (0, 0.1, 100), first, winding())
    grid = read(version, trafo=[unit], table=[BY_RATIO, BY_ANGLE])
    assert grid.branches[-1].reactance == pytest.approx(0.001 * factor)


@pytest.mark.parametrize(("zcod", "arms"), [(0, [0.2, 0.1, 0.1]), (1, [0.2, 0.2, 0])])
def test_a_table_corrects_an_arm_or_a_pair_of_windings(read, zcod, arms):
    windings = winding(table=1), winding(), winding()
    unit = trafo((1, 2, 3), (0, 0.2, 100) * 3, *windings, zcod=zcod)
    grid = read(trafo=[unit], table=[BY_RATIO])
    assert [100 * each.reactance for each in grid.branches[3:]] == pytest.approx(arms)


def test_a_complex_factor_turns_resistance_into_reactance(read):
    unit = trafo((1, 3), (0.04, 0.1, 100), winding(table=3), winding())
    grid = read(trafo=[unit], table=[raw.table(3, (0.9, 1), (1.1, 1 + 1j))])
    assert grid.branches[-1].reactance == pytest.approx(0.0012)


@pytest.mark.parametrize("version", [34, 35])
def test_every_kind_of_load_and_shunt_counts(read, version):
    grid = read(
        version,
        load=[
            load(3, 50, current=20, admittance=10, own=8),
            load(3, 5, "B", scale=0, own=9, own_on=0),
            load(3, 99, 3, on=0, own=9),
        ],
        shunt=["2,'1',1,4.0,30", "2,'2',0,9.0,30"],
        line=[line(1, 2, 0.1, gi=0.02), line(2, 3, 0.1), line(1, 3, 0.1, on=0, gi=1)],
        induction=["2,'1',1,1,2,1,1,1,1,1,9,20,2,6.0", "2,'2',1,1,2,1,1,1,1,1,9,20,2,-1.5"],
        switched=["3,1,0,1,1.05,0.95,0,100,' ',50,1,50"],
    )
    assert [(b.demand_mw, b.shunt_mw) for b in grid.buses] == [(0, 2), (6, 4), (85, 0)]
    fixed = {u.id: (u.min_mw, u.max_mw) for u in grid.generators if not u.dispatchable}
    assert fixed == {"dgen:3:1": (8, 8), "induction:2:2": (1.5, 1.5)}
    assert "like any other: load:3:B." in grid.notes[0]


def test_what_is_isolated_or_off_takes_no_part_and_is_named(read):
    with pytest.warns(InputWarning, match="buses of type 1.*: gen:3:1"):
        grid = read(
            bus=[*TRIANGLE["bus"], bus(4, kind=4)],
            load=[load(4, 7, own=2)],
            gen=[gen(1), gen(2, on=0), gen(3), gen(4)],
            line=[line(1, -2, 0.1), line(2, 3, 0.1), line(3, 4, 0.1)],
            switch=[raw.switch(1, 3, 40), raw.switch(2, 3, on=0)],
            lcc=[raw.lcc(1, 4, 50), raw.lcc(1, 3, 50, mode=0, name="Blocked")],
            vsc=[raw.vsc(1, 3, 50, on=0)],
        )
    assert [unit.id for unit in grid.generators] == ["gen:1:1"]
    assert [(b.id, b.limit_mw) for b in grid.branches][1:] == [
        ("line:2-3:1", inf),
        ("switch:1-3:@1", 40),
    ]
    assert not grid.dclines
    assert "1 unit with 500 MW out of service" in grid.notes[1]
    assert "7 MW of demand: 4." in grid.notes[2]


@pytest.mark.parametrize(
    ("areas", "names", "zones"),
    [
        ((1, 1, 2), ["1,0,0,10,'North'", "2,0,0,10,' '"], ["North", "North", "2"]),
        ((1, 1, 2), ["1,0,0,10,'Same'", "2,0,0,10,'Same'"], ["1", "1", "2"]),
        ((1, 1, 1), ["1,0,0,10,'All'"], ["Coast", "8", "9"]),
    ],
)
def test_areas_are_the_zones_unless_there_is_only_one(read, areas, names, zones):
    buses = [bus(k, kind=2, area=area, zone=6 + k) for k, area in enumerate(areas, 1)]
    assert [b.zone for b in read(bus=buses, area=names, zone=["7,'Coast'"]).buses] == zones


@pytest.mark.parametrize(
    "link",
    [
        raw.lcc(1, 3, 1020),
        raw.lcc(1, 3, -1000),
        raw.lcc(1, 3, 2000, mode=2),
        raw.lcc(1, 3, 1020, kv=510, compounding=5),
        raw.lcc(1, 3, -1000, kv=505, compounding=2.5),
    ],
)
def test_a_dc_line_carries_up_to_its_set_point_however_that_is_given(read, link):
    # Each is 2 kA through 5 ohms, into 500 kV.
    sections = {"line": [line(1, 2, 0.1)], "gen": [gen(1, high=5000)], "load": [load(3, 1200)]}
    result = solve(read(lcc=[link], **sections))
    assert (result.dcline_flow["dcline:Link"], result.shed) == pytest.approx((1020, 200))


@pytest.mark.parametrize(
    ("ratings", "mw"), [((120, 1000), 120), ((400, 500), sqrt(3) * 115), ((0, 0), 70)]
)
def test_a_vsc_line_runs_either_way_up_to_its_rating(read, ratings, mw):
    (link,) = read(vsc=[raw.vsc(3, 1, 70, *ratings)]).dclines
    assert (link.from_bus, link.to_bus, link.min_mw, link.max_mw) == pytest.approx((3, 1, -mw, mw))


@pytest.mark.parametrize(
    ("device", "reactances"),
    [((1, 0, 1), []), ((1, 3, 0), []), ((1, 3, 2), [0]), ((1, 3, 3, -0.02), [-0.0002])],
)
def test_a_facts_device_of_fixed_reactance_is_a_branch(read, device, reactances):
    assert [b.reactance for b in read(facts=[raw.facts(*device)]).branches[3:]] == reactances


def dc_grid(mode, at=1):
    return [f"'Ring',2,2,1,{mode},1", f"{at},4", f"{at + 1},4", "1,0", "2,0", "1,2,'1',1,9"]


def gne(status, at=1):
    return [f"'Box','model',1,{at},11,1,0", f"{status},1,1", "0," * 10, "0", "0"]


def station(closed, machine="1"):
    nodes = ["1,'North',61.5,8.25,0.1", "1,'a',2,1", "2,'b',2,1", "0"]
    switches = [f"1,2,'1','breaker',2,{closed},1,0.0001", "0"]
    return [*nodes, *switches, "2,1,'B',1,'1'", "2,1,'B',3,'1'", f"2,2,'M','{machine}'", "0"]


def test_what_cannot_affect_the_dispatch_is_passed_over(read):
    assert read(mtdc=dc_grid(0), gne=gne(0)) == read()
    with pytest.warns(InputWarning, match="no part: multi-terminal DC line 'Ring', GNE device 'B"):
        assert read(mtdc=dc_grid(1, at=20), gne=gne(1, at=20)).buses == read().buses


@pytest.mark.parametrize("lines", [station(closed=1), station(closed=0, machine="2")])
def test_a_substation_that_leaves_its_bus_whole_gives_its_place(read, lines):
    grid = read(gen=[gen(1), gen(2, id=2, on=0)], substation=lines)
    assert [each.xy for each in grid.buses] == [None, (8.25, 61.5), None]


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"mtdc": dc_grid(1)}, "multi-terminal DC line 'Ring' is in service.*MDC to 0"),
        ({"gne": gne(1)}, "GNE device 'Box' is in service"),
        ({"gne": ["'Box','model',1,1,0,0,0,1,1,1"]}, "GNE device 'Box' is in service"),
        ({"facts": [raw.facts(1, 3, 1)]}, "FACTS device 'Flex' controls the flow from bus 1 to"),
        ({"substation": station(closed=0)}, "split bus 2 in the substation 'North'"),
        ({"gen": [gen(1), gen(1)]}, r":15: gen:1:1 is here and at .*:14\. Keep one"),
        ({"gen": [gen(9)]}, ":14: this generator is at bus 9, which the file does not have"),
        ({"gen": [gen(1, high=5, low=6)]}, "gen:1:1 has a minimum of 6"),
        ({"gen": [gen(1, on=7)]}, "has '7' for STAT. Give 0 or 1"),
        ({"load": [load(3, "1_0")]}, "this load has '1_0' for PL"),
        ({"line": [line(1, 1, 0.1)]}, "joins a bus to itself"),
        ({"line": [line(1, 2, 0.1, -5)]}, "'-5' for RATE1"),
        ({"line": ["1,2,'1',0.01"]}, "this branch has nothing for X"),
        ({"lcc": [raw.lcc(1, 3, -900, kv=10, compounding=5)]}, "cannot carry its set point"),
        ({"trafo": [trafo((1, 3), (0, 0.1, 100), winding(table=4), winding())]}, "'4' for TAB"),
        ({"trafo": [trafo((1, 3), (9e7, 0.1, 100), *[winding()] * 2, cz=3)]}, "least the 0.9 "),
    ],
)
def test_a_fault_is_named_with_its_place(read, sections, message):
    with pytest.raises(InputError, match=message) as caught:
        read(**sections)
    assert "case.raw:" in str(caught.value)
