"""Stores in a lazy cube: each chunk of samples is a row of tasks that hand on their levels."""

from functools import partial
from operator import getitem
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from mcsim.arrays import Floats
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.horizon import Horizon, Window
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.rolling import Draw
from mcsim.dispatch.system import System
from mcsim.errors import InputError
from mcsim.operation import operation_of
from mcsim.parallel.pacing import Pacer
from mcsim.sampling.sampler import Sampler
from mcsim.sampling.timeline import years_passed
from mcsim.scenario.storage import MOST_STORE_HOURS
from mcsim.tally.layout import cut

_HOUR = pd.Timedelta(hours=1)


class Dispatched(NamedTuple):
    """The outcome of one chunk of a cube."""

    outcome: Outcome
    hours: int


def horizon_of(sampler: Sampler, system: System, cube: xr.Dataset) -> Horizon:
    """Return the hours and study years of a cube, or refuse hours that stores cannot follow."""
    time = cube.indexes.get("time")
    if not isinstance(time, pd.DatetimeIndex) or time.hasnans:
        raise InputError(
            "Stores carry energy from hour to hour, so the cube's time must hold dates. Give it "
            "some, as in cube.assign_coords(time=pd.date_range(start, periods=hours, freq='h'))."
        )
    position = sampler.time.get_indexer(time)
    is_own = (position >= 0).all()
    year = sampler.year[position] if is_own else years_passed(time)
    goes_on = (time[1:] - time[:-1] == _HOUR) | (is_own & (np.diff(year) > 0))
    if not goes_on.all():
        at = int(np.argmin(goes_on))
        raise InputError(
            f"The cube's time goes from {time[at]:%Y-%m-%d %H:%M} to "
            f"{time[at + 1]:%Y-%m-%d %H:%M}. Stores carry energy from hour to hour, so the hours "
            "of a study year must be consecutive. Evaluate them all, and select from the result."
        )
    edges = [0, *(np.flatnonzero(np.diff(year)) + 1).tolist(), len(time)]
    horizon = Horizon(system, time, tuple(map(slice, edges[:-1], edges[1:])))
    if system.has_foresight:
        hours = max(window.seen.stop - window.seen.start for window in horizon.windows)
        if hours * len(system.stores) > MOST_STORE_HOURS:
            raise InputError(
                f"foresight.hours: the cube's hours make a window of {hours:,} with its "
                f"look-ahead. Keep the two within {MOST_STORE_HOURS // len(system.stores):,}."
            )
    return horizon


def operated(horizon: Horizon, inputs: da.Array, dispatcher: Delayed) -> da.Array:
    """Return a `Dispatched` for each chunk of hours and samples. ``inputs`` has inputs first.

    A step's inputs are worked out only once the step before it is done, so that memory does not
    grow with the hours.
    """
    block_hours, width = map(int, inputs.chunksize[1:])
    if horizon.system.has_foresight:
        steps = horizon.windows
    else:
        steps = [Window(each, each) for year in horizon.years for each in cut(year, block_hours)]
    blocks = [cut(step.kept, block_hours) for step in steps]
    sizes = tuple(hours.stop - hours.start for each in blocks for hours in each)
    starts, inputs = np.cumsum((0, *sizes)), inputs.rechunk({1: sizes}, method="tasks")

    token = tokenize(inputs.name, dispatcher.key, horizon.time, horizon.years)
    name, of_step, of_level = (f"{kind}-{token}" for kind in ("dispatch", "operate", "level"))
    shared = f"horizon-{token}"
    graph: dict[Any, Any] = {shared: (partial(_itself, horizon),)}
    # A cluster knows the tasks of a peer-to-peer rechunk by their keys, so copies would not do.
    can_copy = not any("p2p" in layer for layer in inputs.dask.layers)
    pacer = Pacer(inputs.dask, f"input-{token}") if can_copy else None
    for batch, samples in enumerate(cut(slice(0, inputs.shape[2]), width)):
        for number, (step, own) in enumerate(zip(steps, blocks, strict=True)):
            first, end = starts.searchsorted([step.seen.start, step.seen.stop]).tolist()
            begins_year = horizon.year_of(step.kept.start).start == step.kept.start
            level = None if begins_year else (of_level, number - 1, batch)
            chunks = [(inputs.name, 0, block, batch) for block in range(first, end)]
            if pacer:
                chunks = [pacer.after(level, chunk) for chunk in chunks]
            key, task = (of_step, number, batch), partial(_operate, own, samples)
            graph[key] = task, dispatcher.key, shared, chunks, level
            graph[of_level, number, batch] = getitem, key, -1
            for block in range(len(own)):
                graph[name, first + block, batch] = getitem, key, block
    needs: list[Any] = [dispatcher] if pacer else [dispatcher, inputs]
    graph |= pacer.tasks if pacer else {}
    layers = HighLevelGraph.from_collections(name, graph, dependencies=needs)
    return da.Array(layers, name, (sizes, inputs.chunks[2]), meta=np.empty((0, 0), object))


def _itself(horizon: Horizon) -> Horizon:
    return horizon


def _operate(
    blocks: list[slice],
    samples: slice,
    dispatcher: Dispatcher,
    horizon: Horizon,
    chunks: list[Floats],
    level: Floats | None,
) -> list[Any]:
    """Return a `Dispatched` for each block, and then the last levels."""
    start = blocks[0].start
    operation = operation_of(_reader(chunks, start, samples.start), dispatcher, horizon)
    if level is None:
        level = operation.first_state(start, samples.stop - samples.start)
    assert level is not None
    outcomes, levels = zip(*operation.advance(blocks, samples, level), strict=True)
    return [*map(Dispatched, outcomes, [each.stop - each.start for each in blocks]), levels[-1]]


def _reader(chunks: list[Floats], first_hour: int, first_sample: int) -> Draw:
    """Return a function that copies blocks of inputs out of consecutive chunks."""

    def read(hours: slice, samples: slice) -> Floats:
        own = slice(samples.start - first_sample, samples.stop - first_sample)
        joined = np.concatenate([chunk[:, :, own] for chunk in chunks], axis=1)
        block = joined[:, hours.start - first_hour : hours.stop - first_hour]
        return np.ascontiguousarray(block).reshape(len(block), -1)

    return read
