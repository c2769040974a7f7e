"""Each .mat file is written by scipy, and must give the grid that the same case gives as text."""

import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from mcsim.errors import InputError
from mcsim.grid.sources import read_grid
from tests.support.cases import TRIANGLE, solve, write_case
from tests.support.corruption import assert_read_or_refused

CASE = {"version": "2", "baseMVA": 100.0} | {name: np.array(t) for name, t in TRIANGLE.items()}
NAMES = ["Rivière", "O'Hare"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "case.mat"


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    "variables",
    [
        {"mpc": CASE},
        {"results": CASE, "note": "Not a case"},
        {"mpc": CASE, "older": CASE | {"baseMVA": 1}},
        CASE,
        {"mpc": CASE | {"gen": CASE["gen"].astype(np.uint8), "A": sparse.csc_array((0, 3))}},
    ],
    ids=["struct", "another name", "two cases", "first version", "small types"],
)
def test_every_saving_gives_the_grid_of_the_text(path, variables, compressed):
    savemat(path, variables, do_compression=compressed)
    assert read_grid(path) == read_grid(write_case(path.parent))
    assert solve(read_grid(path)).cost == pytest.approx(89.5 * 10 + 61 * 30)


@pytest.mark.parametrize(
    "names", [np.array(NAMES, object), np.array(NAMES, object)[:, None], np.array(NAMES)]
)
def test_names_come_as_cells_or_as_a_table_of_letters(path, names):
    savemat(path, {"mpc": CASE | {"gen_name": names}})
    assert [unit.name for unit in read_grid(path).generators] == NAMES


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"x": 1}, "holds no MATPOWER case"),
        ({"a": CASE, "b": CASE}, "several cases: 'a', 'b'"),
        ({"mpc": CASE | {"if": {"map": [1, 2]}}}, "mpc.if.map describes interface"),
        ({"mpc": CASE | {"A": sparse.eye_array(2).tocsc()}}, "mpc.A describes user-defined"),
        ({"mpc": CASE | {"gen": CASE["gen"] * 1j}}, "mpc.gen: this is not a plain table"),
        ({"mpc": CASE | {"gen": CASE["gen"][:, :8]}}, "mpc.gen: generator 1 has 8 values"),
        ({"mpc": CASE | {"bus": np.zeros((15_001, 1))}}, "15,001 buses"),
        ({"mpc": CASE | {"x": np.zeros((10**6, 1), np.uint8)}}, "unpacks to more than 64 MB"),
    ],
)
def test_a_fault_is_named(path, variables, message):
    savemat(path, variables)
    with pytest.raises(InputError, match=message):
        read_grid(path)


@pytest.mark.parametrize(
    ("start", "message"),
    [(b"MATLAB 7.3 MAT-file", "of version 7.3"), (b"# Created by Octave", "not a .mat file of")],
)
def test_another_format_is_refused_with_the_way_to_save(path, start, message):
    path.write_bytes(start.ljust(600))
    with pytest.raises(InputError, match=f"{message}.*'-v7'"):
        read_grid(path)


def test_unpacking_stops_at_the_limit(path, monkeypatch):
    monkeypatch.setattr("mcsim.grid.matpower.matfile.MAX_FILE_BYTES", 2**18)
    savemat(path, {})
    packed = zlib.compress(bytes(2**23), 1)
    path.write_bytes(path.read_bytes() + struct.pack("II", 15, len(packed)) + packed)
    tracemalloc.start()
    with pytest.raises(InputError, match=r"unpacks to more than 0\.25 MB"):
        read_grid(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**21


@pytest.mark.parametrize("compressed", [False, True])
def test_a_damaged_file_is_read_or_refused(path, compressed):
    case = CASE | {"gen_name": np.array(NAMES, object), "order": {"state": "e"}}
    savemat(path, {"mpc": case}, do_compression=compressed)
    assert_read_or_refused(lambda: read_grid(path), path)
