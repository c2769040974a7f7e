"""Stores or a schedule in a lazy cube: each batch is a row of tasks that hand on a state."""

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
from mcsim.scenario.commitment import MOST_UNIT_HOURS
from mcsim.scenario.storage import MOST_STORE_HOURS
from mcsim.tally.layout import cut

_HOUR = pd.Timedelta(hours=1)


class Dispatched(NamedTuple):
    """The outcome of one chunk of a cube."""

    outcome: Outcome
    hours: int


def horizon_of(sampler: Sampler, system: System, cube: xr.Dataset) -> Horizon:
    """Return the hours and study years of a cube, or refuse hours that a state cannot follow."""
    carried = "Stores carry energy" if system.stores else "A schedule carries each unit's state"
    time = cube.indexes.get("time")
    if not isinstance(time, pd.DatetimeIndex) or time.hasnans:
        raise InputError(
            f"{carried} from hour to hour, so the cube's time must hold dates. Give it "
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
            f"{time[at + 1]:%Y-%m-%d %H:%M}. {carried} from hour to hour, so the hours "
            "of a study year must be consecutive. Evaluate them all, and select from the result."
        )
    edges = [0, *(np.flatnonzero(np.diff(year)) + 1).tolist(), len(time)]
    horizon = Horizon(system, time, tuple(map(slice, edges[:-1], edges[1:])))
    if system.has_windows:
        _require_short_windows(horizon)
    return horizon


def _require_short_windows(horizon: Horizon) -> None:
    """The scenario's own hours may have kept its windows shorter than the cube's do."""
    system = horizon.system
    limits = (MOST_STORE_HOURS, system.stores), (MOST_UNIT_HOURS, system.scheduled)
    most = min(limit // len(elements) for limit, elements in limits if elements)
    hours = max(window.seen.stop - window.seen.start for window in horizon.windows)
    if hours > most:
        raise InputError(
            f"foresight.hours: the cube's hours make a window of {hours:,} with its look-ahead. "
            f"Keep the two within {most:,}."
        )


def operated(horizon: Horizon, inputs: da.Array, dispatcher: Delayed) -> da.Array:
    """Return a `Dispatched` for each chunk of hours and samples. ``inputs`` has inputs first.

    A step's inputs are worked out only once the step before it is done, so that memory does not
    grow with the hours.
    """
    block_hours, width = map(int, inputs.chunksize[1:])
    if horizon.system.has_windows:
        steps = horizon.windows
    else:
        steps = [Window(each, each) for year in horizon.years for each in cut(year, block_hours)]
    blocks = [cut(step.kept, block_hours) for step in steps]
    sizes = tuple(hours.stop - hours.start for each in blocks for hours in each)
    starts, inputs = np.cumsum((0, *sizes)), inputs.rechunk({1: sizes}, method="tasks")

    token = tokenize(inputs.name, dispatcher.key, horizon.time, horizon.years)
    name, of_step, of_state = (f"{kind}-{token}" for kind in ("dispatch", "operate", "state"))
    shared = f"horizon-{token}"
    graph: dict[Any, Any] = {shared: (partial(_itself, horizon),)}
    # A cluster knows the tasks of a peer-to-peer rechunk by their keys, so copies would not do.
    can_copy = not any("p2p" in layer for layer in inputs.dask.layers)
    pacer = Pacer(inputs.dask, f"input-{token}") if can_copy else None
    for batch, samples in enumerate(cut(slice(0, inputs.shape[2]), width)):
        for number, (step, own) in enumerate(zip(steps, blocks, strict=True)):
            first, end = starts.searchsorted([step.seen.start, step.seen.stop]).tolist()
            state = None if horizon.begins_year(step.kept.start) else (of_state, number - 1, batch)
            chunks = [(inputs.name, 0, block, batch) for block in range(first, end)]
            if pacer:
                chunks = [pacer.after(state, chunk) for chunk in chunks]
            key, task = (of_step, number, batch), partial(_operate, own, samples)
            graph[key] = task, dispatcher.key, shared, chunks, state
            graph[of_state, number, batch] = getitem, key, -1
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
    state: Floats | None,
) -> list[Any]:
    """Return a `Dispatched` for each block, and then the last state."""
    start = blocks[0].start
    draw = _reader(horizon.system, chunks, start, samples.start)
    operation = operation_of(draw, dispatcher, horizon)
    if state is None:
        state = operation.first_state(start, samples.stop - samples.start)
    assert state is not None
    outcomes, states = zip(*operation.advance(blocks, samples, state), strict=True)
    return [*map(Dispatched, outcomes, [each.stop - each.start for each in blocks]), states[-1]]


def _reader(system: System, chunks: list[Floats], first_hour: int, first_sample: int) -> Draw:
    """Return a function that copies blocks of inputs out of consecutive chunks."""

    def read(hours: slice, samples: slice) -> Floats:
        own = slice(samples.start - first_sample, samples.stop - first_sample)
        joined = np.concatenate([chunk[:, :, own] for chunk in chunks], axis=1)
        block = joined[:, hours.start - first_hour : hours.stop - first_hour]
        system.commit_all(block)  # The cube may have outages of its own.
        return np.ascontiguousarray(block).reshape(len(block), -1)

    return read
