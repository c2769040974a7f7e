"""The two halves of a study as lazy cubes, for use with xarray and dask."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray

from mcsim.api.lazy_state import Dispatched, horizon_of, operated
from mcsim.arrays import Floats
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.epoch import Epoch
from mcsim.dispatch.horizon import Horizon
from mcsim.dispatch.models import load_model, train_model
from mcsim.dispatch.system import System
from mcsim.dispatch.variables import OUTPUTS, VARIABLES
from mcsim.results.cube_form import as_cube, attributes, dimensions, dtype
from mcsim.sampling.cube import coordinates, cube_inputs, input_cube, study_hours
from mcsim.sampling.sampler import Sampler
from mcsim.storage.training import with_typical_offers
from mcsim.study.study import FilePath, ScenarioLike, Study, variables_of

# A model for a user's own cube learns from at most this many of its hours and samples.
_TRAINING_SHAPE = 24, 128


def sample(
    scenario: ScenarioLike, *, samples: int | None = None, overrides: Sequence[str] = ()
) -> xr.Dataset:
    """Return the inputs that `run` would draw, as a cube of which nothing is yet computed."""
    study = Study.of(scenario, overrides, samples)
    if study.scenario.sampling.rare_events:
        raise study.scenario.error(
            ("sampling", "rare_events"),
            "A cube has no place for the samples' weights, without which these draws would "
            "overstate the risk. Leave rare_events out for mcsim.sample.",
        )
    return input_cube(study.sampler, study.scenario.samples, study.layout.chunks)


def evaluate(
    scenario: ScenarioLike,
    inputs: xr.Dataset,
    *,
    model: FilePath | None = None,
    overrides: Sequence[str] = (),
) -> xr.Dataset:
    """Return ``inputs`` with the certified dispatch of each case, which is not yet computed.

    ``inputs`` is a cube from `sample`, changed or not, or one of the same form. The scenario gives
    the grid, the renewables' buses, the stores, the commitment and the penalties. With stores or a
    schedule, the hours of each study year must be consecutive, and it begins with the first.
    """
    study = Study.of(scenario, overrides)
    system, blocks = cube_inputs(study.sampler, inputs, study.layout.chunks)
    if model is not None:
        study.only_epoch()
    models: dict[Epoch | None, Any] = {}
    pieces = []
    for epoch, hours in _stretches(study.sampler, inputs):
        own = epoch and epoch.of_other(system)
        its_system, its_blocks = (
            (own.system, _cut(blocks[:, hours], own)) if own else (system, blocks)
        )
        horizon = None
        if its_system.has_state:
            horizon = horizon_of(study.sampler, its_system, inputs.isel(time=hours))
        if epoch not in models:
            models[epoch] = _dispatcher(study, epoch, its_system, its_blocks, model)
        pieces.append((_dispatched(horizon, its_blocks, models[epoch]), own))
    labels = xr.Dataset(coords=coordinates(system))
    outputs = {
        name: (
            dimensions(name),
            da.concatenate([_variable(*piece, name, labels) for piece in pieces]),
            attributes(name),
        )
        for name in study.subject.meaningful(variables_of(system))
        if name in OUTPUTS
    }
    return xr.Dataset(outputs, labels.coords).merge(
        inputs.drop_vars(outputs, errors="ignore"), join="left", compat="override"
    )


def _stretches(sampler: Sampler, cube: xr.Dataset) -> Iterator[tuple[Epoch | None, slice]]:
    """Cut a cube's hours wherever a plan's grid changes."""
    if not sampler.epochs:
        yield None, slice(None)
        return
    hours = study_hours(sampler, cube, "The grid changes from year to year")
    epochs = {year: epoch for epoch in sampler.epochs for year in epoch.years}
    start = 0
    for epoch, run in groupby(sampler.year[hours], epochs.get):
        yield epoch, slice(start, start := start + len(list(run)))


def _cut(blocks: da.Array, epoch: Epoch) -> da.Array:
    """Return an epoch's own inputs."""
    chunks = (len(epoch.rows),), *blocks.chunks[1:]
    name = f"epoch-{tokenize(blocks.name, epoch.rows, epoch.system.scheduled, epoch.system.floors)}"
    return blocks.map_blocks(epoch.inputs, name=name, chunks=chunks, meta=blocks._meta)


def _dispatched(horizon: Horizon | None, blocks: da.Array, dispatcher: Any) -> da.Array:
    if horizon:
        return operated(horizon, blocks, dispatcher)
    return da.blockwise(
        *(_dispatch, "ts", blocks, "its", dispatcher, None),
        concatenate=True,
        meta=np.empty((0, 0), object),
    )


def _dispatcher(
    study: Study, epoch: Epoch | None, system: System, blocks: da.Array, model: FilePath | None
) -> Any:
    """Return the task that gives the model, so that a graph holds it once."""
    if system is (epoch or study).system:
        return dask.delayed(study.dispatcher(model, epoch), traverse=False, pure=False)
    if model is not None:
        return dask.delayed(load_model(Path(model), system), traverse=False, pure=False)
    hours, samples = _TRAINING_SHAPE
    examples = blocks[:, :: -(-blocks.shape[1] // hours), :samples]
    train = partial(_train, system, study.scenario.model.architecture)
    return dask.delayed(train, pure=False)(examples)


def _train(system: System, architecture: str, examples: Floats) -> Dispatcher:
    block = _flat(examples).copy()
    system.commit_all(block)
    if system.stores:
        block = with_typical_offers(system, block)
    return train_model(system, lambda count: block, architecture)


def _dispatch(chunk: Floats, dispatcher: Dispatcher) -> Dispatched:
    return Dispatched(dispatcher.dispatch(_flat(chunk)), chunk.shape[1])


def _flat(chunk: Floats) -> Floats:
    """Turn the axes (input, time, sample) into a block of inputs."""
    return np.ascontiguousarray(chunk).reshape(len(chunk), chunk.shape[1] * chunk.shape[2])


def _variable(dispatched: da.Array, epoch: Epoch | None, name: str, labels: xr.Dataset) -> da.Array:
    dimension = VARIABLES[name].dimension
    elements = {"e": labels.sizes[dimension]} if dimension else {}
    axes = "ts" + "".join(elements)
    meta = np.empty((0,) * len(axes), dtype(name))
    spread = partial(_spread, name, epoch)
    token = f"{name}-{dispatched.name}"
    return da.blockwise(spread, axes, dispatched, "ts", new_axes=elements, meta=meta, name=token)


def _spread(name: str, epoch: Epoch | None, dispatched: Dispatched) -> NDArray[Any]:
    return as_cube(dispatched.outcome, name, dispatched.hours, epoch)
