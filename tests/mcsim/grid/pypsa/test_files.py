"""Both formats, as any version or a spreadsheet saves them, and as damage leaves them."""

import re
import shutil

import h5py
import numpy as np
import pytest
import xarray as xr

from mcsim.errors import InputError
from mcsim.grid.pypsa.netcdf import read_netcdf
from mcsim.grid.pypsa.series import read_network_series
from mcsim.tables.options import SeriesFile
from tests.support.corruption import assert_read_or_refused
from tests.support.pypsa import NETWORKS, read, valley

SERIES = "demand: South", "demand: Köln", "p_max_pu: wind 1", "p_max_pu: wind 2", "inflow: lake"


def meaning(path):
    source = read(path)
    grid, stores = source.grid, source.defaults.data["storage"]
    series = read_network_series(SeriesFile(file=path), SERIES, None, None, None).values
    stores = [store | {"inflow": None} for store in stores]
    return grid.buses, grid.generators, grid.branches, stores, series.to_dict()


@pytest.fixture(scope="module")
def expected():
    return meaning(NETWORKS / "valley")


@pytest.mark.parametrize("name", ["valley.nc", "valley_0.17.nc", "valley_0.17"])
def test_each_version_and_format_means_the_same(name, expected):
    """The older one has a p_set for its power flow, which must not fix the dispatch."""
    assert meaning(NETWORKS / name) == expected


def test_so_does_classic_netcdf_with_its_axes_turned(tmp_path, expected):
    with xr.open_dataset(NETWORKS / "valley.nc", engine="h5netcdf") as data:
        data.transpose().to_netcdf(tmp_path / "valley.nc", engine="scipy")
    assert meaning(tmp_path / "valley.nc") == expected


def test_so_does_a_folder_that_a_german_spreadsheet_saved_and_sorted(tmp_path, expected):
    folder = valley(tmp_path)
    for path in folder.iterdir():
        head, *rows = path.read_text("utf-8").replace(",", ";").splitlines()
        text = "\r\n".join(["Mein Netz;;", head, *(rows[::-1] if "-" in path.name else rows), ";;"])
        text = re.sub(r"(?<=;)(\d+)\.(\d+)(?=;|\r)", r"\1,\2", text)
        text = re.sub(r"(\d{4})-(\d\d)-(\d\d) (\d\d:\d\d):00", r"\3.\2.\1 \4", text)
        path.unlink()
        path.with_name(path.name.title()).write_bytes(text.encode("cp1252"))
    assert meaning(folder) == expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"snapshots": {"snapshot": [f"1/2/2030 {h}:00" for h in range(6)]}}, "day or its month"),
        ({"loads__p_set": ",town\n0,1\n"}, "has 1 rows, and snapshots.csv has 6"),
        ({"loads__p_set": {"town": [1, 2, None, 4, 5, 6]}}, "lacks values for 'town'"),
        ({"loads__p_set": {"city": 1}}, "has 'city', which they lack"),
        ({"generators": "name,bus,p_nom\ncoal,North"}, r"csv:2: this row has 2 cells, under 3"),
        ({"generators": "name,bus,p_nom (GW)\ncoal,North,1"}, "Head it `p_nom`"),
        ({"generators": {"p_nom": "big"}}, r"generators.csv:2: 'big' under 'p_nom'"),
        ({"generators": {"active": "off"}}, "is 'off' for 'coal'. Give True or False"),
        ({"buses": None}, "has no buses"),
    ],
)
def test_a_fault_in_a_folder_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read(valley(tmp_path, **changes))


@pytest.mark.parametrize("name", ["generators", "snapshots", "loads-p_set"])
def test_a_damaged_folder_is_read_or_refused(tmp_path, name):
    folder = valley(tmp_path)
    assert_read_or_refused(lambda: read(folder), folder / f"{name}.csv", count=6)


def test_a_damaged_netcdf_file_is_read_or_refused(tmp_path):
    path = shutil.copy(NETWORKS / "valley_0.17.nc", tmp_path / "valley.nc")
    assert_read_or_refused(lambda: read(path), path, count=2)


def test_a_file_on_which_hdf5_loops_for_ever_is_refused(tmp_path, monkeypatch):
    content = bytearray((NETWORKS / "valley_0.17.nc").read_bytes())
    heap = content.index(b"GCOL") + 16
    content[heap : heap + 16] = bytes(16)  # Free space of no size, past which it never gets.
    (tmp_path / "loop.nc").write_bytes(content)
    monkeypatch.setattr("mcsim.grid.pypsa.netcdf.SECONDS", 0.5)
    with pytest.raises(InputError, match="the file is damaged"):
        read_netcdf(tmp_path / "loop.nc")


def test_a_small_file_that_unpacks_hugely_is_refused(tmp_path):
    with h5py.File(tmp_path / "huge.nc", "w") as file:
        file.create_dataset("generators_p_nom", (10**10,), np.float64, compression="gzip")
        file["generators_p_nom"].make_scale()
    with pytest.raises(InputError, match="passes the limit of 25,000,000 values"):
        read(tmp_path / "huge.nc")
