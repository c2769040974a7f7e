"""Between the original problem and its core: inputs go in, and certified answers come out."""

from typing import NamedTuple

import numpy as np

from psnn.kernels.compiler import inline, kernel
from psnn.kernels.kkt import Conditions, judge
from psnn.kernels.lanes import LANES, load, store
from psnn.kernels.tile import Forms, Program, Unsigned, evaluate, execute, read_columns
from psnn.problem import Floats


class Bridge(NamedTuple):
    """Programs over a tile, which starts with the unwatched variables' fixed values in it.

    ``primal`` sets the other unwatched variables and the states, and ``dual`` the states' rows'
    multipliers. The core's ``inputs`` are read off while its variables are zero. Its answer goes to
    ``answer_rows``. Only ``live_rows`` of ``x`` and ``y`` can be other than zero.
    """

    primal: Program
    dual: Program
    inputs: Forms
    answer_rows: Unsigned
    live_rows: Unsigned


class Output(NamedTuple):
    """A column for each sample, padded to whole vectors. ``clearance`` is negative near a tie.

    Each live row of the tile goes to the row of ``values`` that ``places`` gives.
    """

    places: Unsigned
    values: Floats
    residual: Floats
    clearance: Floats


@kernel
def reduce(bridge: Bridge, theta: Floats, start: int, tile: Floats, inputs: Floats) -> None:
    """Fill a row of ``inputs`` for each column of ``theta`` from ``start`` on."""
    spare = len(tile) - 1
    for row in bridge.answer_rows:
        store(tile, row, 0.0)
    for first in range(0, len(inputs), LANES):
        read_columns(theta, start + first, tile)
        execute(bridge.primal, tile)
        for i in range(inputs.shape[1]):
            store(tile, spare, evaluate(bridge.inputs, i, tile))
            for lane in range(min(LANES, len(inputs) - first)):
                inputs[np.uint64(first + lane), i] = tile[spare, lane]


@kernel
def complete(
    problem: Conditions,
    bridge: Bridge,
    theta: Floats,
    start: int,
    answers: Floats,
    tile: Floats,
    out: Output,
) -> None:
    """Extend the core's answers to the original problem, and certify them while at hand."""
    for first in range(0, len(answers), LANES):
        column = start + first
        read_columns(theta, column, tile)
        _read_answers(bridge, answers[first : first + LANES], tile)
        execute(bridge.primal, tile)
        execute(bridge.dual, tile)
        residual, clearance = judge(problem, tile)
        store(out.residual, column, residual)
        store(out.clearance, column, clearance)
        for i, row in enumerate(bridge.live_rows):
            store(out.values, (out.places[i], column), load(tile, row))


@inline
def _read_answers(bridge: Bridge, answers: Floats, tile: Floats) -> None:
    for lane in range(len(answers)):
        for i, row in enumerate(bridge.answer_rows):
            tile[row, lane] = answers[lane, i]
