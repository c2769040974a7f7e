"""A study that takes a moment, has every kind of input, and is cut into many parts."""

import hashlib
import json
from pathlib import Path

import numpy as np

from mcsim.dispatch import models
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.models import _train
from mcsim.tally.packing import unpack

BLOCK_CASES = 16
PARTS = 8

GRID = """function mpc = triangle
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3   0 0 0 0 1 1 0 230 1 1.1 0.9;
    2 1  60 0 0 0 1 1 0 230 1 1.1 0.9;
    7 1 140 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 0 0 1 100 1 200 0;
    2 0 0 0 0 1 100 1 100 0;
    7 0 0 0 0 1 100 1  40 0;
];
mpc.branch = [
    1 2 0 0.1 0 200 0 0 0 0 1 -360 360;
    1 7 0 0.1 0  70 0 0 0 0 1 -360 360;
    2 7 0 0.1 0 200 0 0 0 0 1 -360 360;
];
mpc.gencost = [
    2 0 0 3 0.01 10 0;
    2 0 0 3 0.02 25 0;
    2 0 0 3 0.05 60 0;
];
"""

DEMAND = """time,load
2024-05-11 00:00,600
2024-05-11 01:00,700
2024-05-11 02:00,900
2024-05-11 03:00,1000
"""

SCENARIO = """network: {source: triangle.m}
demand: {file: demand.csv, column: load, noise: 0.05}
renewables:
  - name: wind
    bus: 2
    capacity_mw: 80
    distribution: {kind: truncated_exponential, scale_mw: 40}
outages: {rate: 0.1}
samples: 32
seed: 5
crosscheck: {solver: piqp, samples: 5}
"""


def write_study(folder):
    (folder / "triangle.m").write_text(GRID)
    (folder / "demand.csv").write_text(DEMAND)
    (folder / "small.yaml").write_text(SCENARIO)
    return folder / "small.yaml"


def simplify(patch):
    """Cut studies finely, and leave out the report, which takes longer than all the rest."""
    patch.setattr("mcsim.tally.layout.MOST_BLOCK_CASES", BLOCK_CASES)
    patch.setattr("mcsim.report.page.write_report", lambda *_: None)
    patch.setattr(models, "_train", _train_once)


_learnt = {}


def _train_once(formulation, draw, architecture):
    """Remember what these cases taught. To the cache, each test's folder is another study."""
    inputs = draw(models._training_cases(formulation))
    cases = hashlib.sha256(inputs.tobytes()).digest()
    key = formulation.fingerprint, formulation.system.has_foresight, architecture, cases
    if key in _learnt:
        return Dispatcher(formulation, *_learnt[key])
    dispatcher = _train(formulation, lambda _: inputs, architecture)
    _learnt[key] = dispatcher.weights, dispatcher.relu
    return dispatcher


def assert_same_results(actual, expected):
    """Hold two results folders to the same bits, but for when and where they were made."""
    folders = Path(actual), Path(expected)
    tables = [{path.name: path.read_bytes() for path in folder.glob("*.csv")} for folder in folders]
    assert "dispatch.csv" in tables[0]
    assert tables[0] == tables[1]
    records = [json.loads((folder / "run.json").read_bytes()) for folder in folders]
    for key in ("samples", "answered_by", "audit", "crosscheck", "adequacy", "figures"):
        assert records[0][key] == records[1][key], [record[key] for record in records]
    cubes = [snapshot(folder / "cube.zarr") for folder in folders]
    assert Path("cost/0/0") in cubes[0]
    assert cubes[0] == cubes[1]
    np.testing.assert_equal(*(unpack(folder / "cube_checksums.safetensors") for folder in folders))


def snapshot(folder):
    """The content of every file in a results folder that a user can see."""
    files = (path for path in folder.rglob("*") if path.is_file() and ".mcsim" not in path.parts)
    return {path.relative_to(folder): path.read_bytes() for path in files}
