import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import mcsim
from mcsim.grid.model import Branch, Bus, DCLine, Grid
from mcsim.grid.pandapower.reader import read_pandapower
from mcsim.grid.serial import grid_from_json, grid_to_json
from mcsim.report.charts.placement import place_nodes
from tests.support.reports import Page, run


def grid_of(count, pairs, links=(), xy=()):
    buses = tuple(Bus(n, n, xy=dict(xy).get(n)) for n in range(count))
    branches = tuple(Branch(n, *pair, 1.0) for n, pair in enumerate(pairs))
    dclines = tuple(DCLine(n, *link, 0, 1) for n, link in enumerate(links))
    return Grid("grid", count, buses, (), branches, dclines)


def spacing(places):
    return pdist(np.c_[places.real, places.imag])


def test_the_map_shows_the_prices_and_the_congestion_of_the_cube(day):
    ax = day.plot.price_map().axes[0]
    places = place_nodes(day.grid)[0]
    dots = ax.collections[-1]
    shown = dict(zip(dots.get_offsets() @ [1, 1j], dots.get_array(), strict=True))
    prices = day.cube["price"].mean(["time", "sample"]).to_numpy()
    np.testing.assert_allclose([shown[place] for place in places], prices, rtol=1e-6)
    assert dots.get_clim() == pytest.approx((prices.min(), prices.max()))

    (red,) = (lines for lines in ax.collections if lines.get_gid() == "branch")
    assert [list(segment @ [1, 1j]) for segment in red.get_segments()] == [list(places[[0, 2]])]
    share = float((day.cube["mu_branch"].sel(branch=3) > 1e-6).mean())
    (label,) = ax.get_legend().get_texts()
    assert label.get_text() == f"A: {share:.0%} of the hours\nBranch 3 (1-3)"
    assert "price_map" in Page.of(day).figures


def test_a_map_can_show_one_year_and_needs_a_solved_case(years, unsolved):
    dots = years.plot.price_map(2035).axes[0].collections[-1]
    np.testing.assert_allclose(sorted(dots.get_array()), sorted(years.elements("bus", 2035).price))
    with pytest.raises(mcsim.InputError, match="a case that was solved"):
        unsolved.plot.price_map()


@pytest.mark.parametrize("side", [6, 20])
def test_a_lattice_comes_out_as_a_lattice_and_the_same_each_time(side):
    nodes = np.arange(side**2).reshape(side, side)
    pairs = [pair for rows in (nodes, nodes.T) for pair in np.c_[rows[:-1].flat, rows[1:].flat]]
    grid = grid_of(side**2, pairs)
    places, from_source = place_nodes(grid)
    true = nodes.ravel() // side + 1j * (nodes.ravel() % side)
    assert np.corrcoef(spacing(places), spacing(true))[0, 1] > 0.99
    assert not from_source
    np.testing.assert_array_equal(places, place_nodes(grid)[0])


@pytest.mark.parametrize("seed", range(8))
def test_no_two_nodes_share_a_place_whatever_the_islands(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 40))
    pairs = rng.integers(count, size=(rng.integers(2 * count), 2))  # With loops and repeats.
    hub = [(0, n) for n in range(count // 2)] * (seed % 2)
    assert spacing(place_nodes(grid_of(count, [*pairs, *hub]))[0]).min() > 0.01


def test_a_dc_line_brings_its_islands_together():
    chains = [(n, n + 1) for n in range(19) if n != 9]
    places = place_nodes(grid_of(20, chains, links=[(0, 19)]))[0]
    assert abs(places[0] - places[19]) == pytest.approx(1, abs=0.2)


def test_coordinates_are_kept_and_those_that_are_missing_are_filled_in():
    xy = {0: (1000.0, 0.0), 2: (3000.0, 500.0), 3: (2000.0, 900.0)}
    places, from_source = place_nodes(grid_of(5, [(0, 1), (1, 2), (2, 3)], xy=xy))
    assert from_source
    np.testing.assert_allclose(places[:4], [1000, 2000 + 250j, 3000 + 500j, 2000 + 900j])
    assert places[4].real > 3000
    assert not place_nodes(grid_of(3, [(0, 1)], xy=dict.fromkeys(range(3), (0.0, 0.0))))[1]


def test_a_degree_of_longitude_is_half_as_long_at_sixty_north():
    places = place_nodes(grid_of(2, [(0, 1)], xy={0: (10.0, 59.0), 1: (14.0, 61.0)}))[0]
    assert places[1] - places[0] == pytest.approx(2 + 2j)


def frame(columns, rows):
    content = {"columns": columns, "index": list(range(len(rows))), "data": rows}
    return {"_class": "DataFrame", "_object": json.dumps(content)}


def test_both_of_pandapowers_forms_are_read_and_a_bad_point_refuses_nothing():
    point = {"type": "Point", "coordinates": [7.5, 48, 200]}
    bad = [None, "{", "[]", '{"coordinates": [[1, 2], [3, 4]]}', '{"coordinates": [NaN, 1]}', 5]
    geo = [None, json.dumps(point), point, *bad]
    net = {
        "bus": frame(["vn_kv", "geo"], [[110, cell] for cell in geo]),
        "bus_geodata": frame(["x", "y"], [[3, 4]]),
    }
    grid = read_pandapower(json.dumps(net), "net", "net")
    assert [bus.xy for bus in grid.buses] == [(3, 4), (7.5, 48), (7.5, 48), *[None] * len(bad)]
    assert grid_from_json(grid_to_json(grid)) == grid

    bare = replace(grid, buses=tuple(replace(bus, xy=None) for bus in grid.buses))
    assert (repr(grid), grid_to_json(grid, labels=False)) == (repr(bare), grid_to_json(bare))


def test_a_year_of_a_plan_has_only_its_own_lines(tmp_path, undrawn):
    line = {"from_bus": 1, "to_bus": 3, "reactance_pu": 0.1, "limit_mw": 80, "from_year": 2031}
    plan = run(tmp_path, network={"branches": {"add": [line]}}, years=[2030, 2031], samples=1)
    for year, grey, red in (2030, 2, 1), (2031, 4, 0), (None, 3, 1):
        drawn = plan.plot.price_map(year).axes[0].collections[:2]
        assert [len(lines.get_segments()) for lines in drawn] == [grey, red]
