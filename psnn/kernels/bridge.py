"""Between the original problem and its core: inputs go in, and certified answers come out."""

from typing import NamedTuple

import numpy as np

from psnn.kernels.compiler import inline, kernel
from psnn.kernels.kkt import Conditions, judge
from psnn.kernels.lanes import LANES, load, store, stream
from psnn.kernels.tile import Forms, Program, Unsigned, evaluate, execute, read_columns
from psnn.problem import Floats

# Answers that will not stay in the cache are written past it, which halves the memory traffic.
_CACHED_NUMBERS = 2**19


class Bridge(NamedTuple):
    """Programs over a tile, which starts with the unwatched variables' fixed values in it.

    The core's answer goes to ``answer_rows``. Then ``primal`` sets the other unwatched variables
    and the states, and ``dual`` the states' rows' multipliers. Only ``live_rows`` of ``x`` and
    ``y`` can be other than zero. ``toward_inputs`` is as much of ``primal`` as the core's
    ``inputs`` need, with the core's own variables taken as zero.
    """

    primal: Program
    dual: Program
    toward_inputs: Program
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
    for first in range(0, len(inputs), LANES):
        read_columns(theta, start + first, tile)
        execute(bridge.toward_inputs, tile)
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
            if out.values.size > _CACHED_NUMBERS:
                stream(out.values, (out.places[i], column), load(tile, row))
            else:
                store(out.values, (out.places[i], column), load(tile, row))


@inline
def _read_answers(bridge: Bridge, answers: Floats, tile: Floats) -> None:
    for lane in range(len(answers)):
        for i, row in enumerate(bridge.answer_rows):
            tile[row, lane] = answers[lane, i]
