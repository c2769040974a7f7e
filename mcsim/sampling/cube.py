"""Inputs as a labelled, lazy cube, and the way back from any such cube to blocks of inputs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray
from scipy import sparse

from mcsim.dispatch.cases import input_variable
from mcsim.dispatch.envelope import floored
from mcsim.dispatch.security import MOST_UNRELIABLE_BRANCHES
from mcsim.dispatch.system import System
from mcsim.dispatch.variables import FLAGS, INPUTS
from mcsim.errors import InputError
from mcsim.grid.lookup import describe
from mcsim.sampling.sampler import Sampler
from mcsim.text import listing, quote, suggest

_DECIDED = {"offers": 0.0, "committed": 1.0}  # The operation sets these inputs.
_UNRELIABLE = {
    "online": "unreliable",
    "branch_online": "unreliable_branches",
    "dcline_online": "unreliable_dclines",
}
_CASE = "time", "sample"


def coordinates(system: System) -> dict[str, tuple[str, NDArray[Any]]]:
    """Return the ids along each dimension of elements, and the names as ``<dimension>_name``."""
    grid = system.grid
    elements: dict[str, Sequence[Any]] = {
        "bus": grid.buses,
        "generator": grid.generators,
        "branch": grid.branches,
        "dcline": grid.dclines,
    }
    labels = {}
    for dimension, members in elements.items():
        if members or dimension != "dcline":
            labels[dimension] = dimension, _labels([member.id for member in members])
            labels[f"{dimension}_name"] = dimension, _labels([member.name for member in members])
    labels["renewable"] = "renewable", _labels(list(system.renewables))
    if system.fuels:
        labels["fuel"] = "fuel", _labels(list(system.fuels))
    if system.interfaces:
        labels["interface"] = "interface", _labels([each.name for each in system.interfaces])
    if system.stores:
        labels["storage"] = "storage", _labels([store.name for store in system.stores])
    return labels


def sample_coordinates(samples: int, weather_years: Sequence[int]) -> dict[str, Any]:
    """Return the samples' numbers, and the ``weather_year`` of each if they have any."""
    labels: dict[str, Any] = {"sample": np.arange(samples)}
    if weather_years:
        labels["weather_year"] = "sample", np.resize(np.array(weather_years, np.int64), samples)
    return labels


def input_cube(sampler: Sampler, samples: int, chunks: tuple[int, int]) -> xr.Dataset:
    """Return the first samples of a study. Nothing is drawn until a value is asked for."""
    return _spread(sampler, _draws(sampler, samples, chunks))


def cube_inputs(
    sampler: Sampler, cube: xr.Dataset, chunks: tuple[int, int]
) -> tuple[System, da.Array]:
    """Return a cube's system, and its inputs as a lazy array (input, time, sample).

    Where the cube's demand and outages are still the sampler's own, so is the system, and the
    study's model fits it. Other demand has a level for each bus.
    """
    _check_form(sampler, cube)
    demand = cube["demand"].data
    own_chunks = demand.chunksize[:2] if _is_lazy(cube["demand"]) and demand.ndim == 3 else chunks
    draws = _draws(sampler, cube.sizes["sample"], own_chunks)
    own = _spread(sampler, draws)
    system = sampler.system
    rows = dict(
        zip(
            (*INPUTS, *_DECIDED, "floored", "weakened", "reduced"),
            _split(system, draws),
            strict=True,
        )
    )

    for name, value in ({"inflow": 0.0, "storage_online": 1.0} | _DECIDED).items():
        if name not in cube or name not in INPUTS:
            shape = len(rows[name]), *(cube.sizes[axis] for axis in _CASE)
            rows[name] = da.full(shape, value, chunks=(-1, *chunks))

    for name in INPUTS:
        if name not in cube or (name in own and _is_same(cube[name], own[name])):
            continue
        variable = _aligned(system, cube, name)
        values = da.asarray(variable.data).astype(np.float64).rechunk((-1, *chunks))
        if _is_lazy(variable):
            values = values.map_blocks(_checked, name, meta=values._meta)
        else:
            _checked(variable.to_numpy().astype(np.float64), name)
        if name == "demand":
            system, values = _with_demand(system, variable, values, _curtailable(sampler, cube))
        elif name in _UNRELIABLE:
            system, values = _with_outages(system, _UNRELIABLE[name], variable, values)
        elif name == "derated":
            values = values.map_blocks(_checked_derated, system, meta=values._meta)[
                [*system.derated]
            ]
        rows[name] = values
    if system.floors:
        rows["floored"] = da.stack([floored(rows["fuel_factor"][k], at) for k, at in system.floors])
    if system.security and system.unreliable_branches:
        rows["weakened"] = 1 - rows["branch_online"].min(axis=0, keepdims=True)
    if system.derated:
        online = rows["online"][[system.unreliable.index(unit) for unit in system.derated]]
        rows["reduced"] = rows["derated"] * online
    inputs = da.concatenate([part for part in rows.values() if len(part)])
    return system, inputs.rechunk((-1, *chunks))


def study_hours(sampler: Sampler, cube: xr.Dataset, reason: str) -> NDArray[np.intp]:
    """Return the position in the study of each of a cube's hours, which ``reason`` calls for."""
    time = cube.indexes.get("time")
    if not isinstance(time, pd.DatetimeIndex) or not time.isin(sampler.time).all():
        raise InputError(
            f"{reason}, so the cube's time must hold hours of the study. "
            "Take them from mcsim.sample."
        )
    return sampler.time.get_indexer(time)


def _labels(values: list[Any]) -> NDArray[Any]:
    """Keep text as objects, which xarray stores at any length."""
    is_numbers = values and all(isinstance(value, int) for value in values)
    return np.array(values, np.int64 if is_numbers else object)


def _draws(sampler: Sampler, samples: int, chunks: tuple[int, int]) -> da.Array:
    """Return a lazy array (input, time, sample) whose name tells exactly what it holds."""
    token = tokenize(sampler.identity, samples, tuple(map(int, chunks)))
    hours = da.arange(len(sampler.time), chunks=chunks[0])
    numbers = da.arange(samples, chunks=chunks[1])
    # As a task of its own, the sampler is sent once to each worker and not with every chunk.
    shared = dask.delayed(sampler, name=f"sampler-{sampler.identity}", traverse=False)
    return da.blockwise(
        *(_draw, "its", shared, None, hours, "t", numbers, "s"),
        new_axes={"i": sum(sampler.system.input_sizes)},
        meta=np.empty((0, 0, 0)),
        name=f"draw-{token}",
    )


def _draw(sampler: Sampler, hours: NDArray[np.int64], samples: NDArray[np.int64]) -> NDArray[Any]:
    block = sampler.draw(slice(hours[0], hours[-1] + 1), slice(samples[0], samples[-1] + 1))
    return block.reshape(len(block), len(hours), len(samples))


def _spread(sampler: Sampler, draws: da.Array) -> xr.Dataset:
    system = sampler.system
    labels = coordinates(system)
    shared = dask.delayed(system, name=f"system-{sampler.identity}", traverse=False)
    variables = {}
    for name in _needed(system) | {"available": None}:
        dimension, units, description = INPUTS[name]
        elements = {"e": system.count(dimension)} if dimension else {}
        values = da.blockwise(
            *(_variable, "ts" + "".join(elements), shared, None, draws, "its", name, None),
            new_axes=elements,
            concatenate=True,
            meta=np.empty((0,) * (2 + len(elements)), bool if name in FLAGS else np.float64),
            name=f"{name}-{draws.name}",
        )
        dimensions = *_CASE, *filter(None, [dimension])
        variables[name] = dimensions, values, {"units": units, "long_name": description}
    used = {dimensions[-1] for dimensions, *_ in variables.values()}
    cases = {"time": sampler.time, **sample_coordinates(draws.shape[2], sampler.weather_years)}
    return xr.Dataset(variables, cases | {k: v for k, v in labels.items() if v[0] in used})


def _variable(system: System, chunk: NDArray[np.float64], name: str) -> NDArray[Any]:
    values = input_variable(system, chunk.reshape(len(chunk), -1), name)
    return values.T.reshape(*chunk.shape[1:], *values.shape[:-1])


def _needed(system: System) -> dict[str, int]:
    """Return the variables that a system has inputs for, with the number of those."""
    return {name: size for name, size in zip(INPUTS, system.input_sizes, strict=False) if size}


def _split(system: System, draws: da.Array) -> list[da.Array]:
    ends = np.cumsum(system.input_sizes)
    return [draws[end - size : end] for size, end in zip(system.input_sizes, ends, strict=True)]


def _is_lazy(variable: xr.DataArray) -> bool:
    return isinstance(variable.data, da.Array)


def _is_same(given: xr.DataArray, own: xr.DataArray) -> bool:
    return (
        _is_lazy(given)
        and given.data.name == own.data.name
        and given.dims == own.dims
        and given[own.dims[-1]].variable.equals(own[own.dims[-1]].variable)
    )


def _check_form(sampler: Sampler, cube: xr.Dataset) -> None:
    if not isinstance(cube, xr.Dataset):
        raise InputError(f"The inputs must be an xarray.Dataset, not a {type(cube).__name__}.")
    for dimension in _CASE:
        if not cube.sizes.get(dimension):
            raise InputError(
                f"The cube has nothing along {dimension!r}. To keep a dimension, select with a "
                f"list, as in cube.isel({dimension}=[0]). To add one, use cube.expand_dims."
            )
    optional = {
        "inflow": all(store.inflow == 0 for store in sampler.system.stores),
        "storage_online": not np.any(sampler.store_outage_rates),
    }
    for name in _needed(sampler.system):
        if name not in cube:
            if optional.get(name):
                continue
            raise InputError(
                f"The scenario calls for the variable {name!r}, which the cube lacks."
                + suggest(name, map(str, cube.data_vars))
            )
        if INPUTS[name].units == "MW" and (units := cube[name].attrs.get("units", "MW")) != "MW":
            raise InputError(f"{name} is in {quote(units)}. Convert it to MW.")


def _aligned(system: System, cube: xr.Dataset, name: str) -> xr.DataArray:
    """Return a variable with the axes (element, time, sample), in the system's order."""
    variable, dimension = cube[name], INPUTS[name].dimension
    if dimension is None:
        if not set(variable.dims) <= set(_CASE):
            raise InputError(
                f"{name} has the dimensions {listing(variable.dims)}. It may have only 'time' and "
                "'sample'."
            )
        variable, dimension, labels = variable.expand_dims("all"), "all", [0]
    else:
        labels = list(coordinates(system).get(dimension, ("", []))[1])
    if dimension not in variable.dims or not set(variable.dims) <= {dimension, *_CASE}:
        raise InputError(
            f"{name} has the dimensions {listing(variable.dims)}. It needs {dimension!r}, and may "
            "also have 'time' and 'sample'."
        )
    if variable.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {variable.dtype}. It must hold real numbers.")
    given = list(variable[dimension].to_numpy()) if dimension in variable.coords else labels
    if variable.sizes[dimension] != len(labels) or set(given) != set(labels):
        missing, unknown = set(labels) - set(given), set(given) - set(labels)
        raise InputError(
            f"{name} needs one value for each {dimension} of the scenario, which has "
            f"{len(labels)}; it has {variable.sizes[dimension]}."
            + (f" It lacks {listing(sorted(missing))}." if missing else "")
            + (f" The scenario has no {listing(sorted(unknown, key=str))}." if unknown else "")
        )
    if given != labels:
        variable = variable.sel({dimension: labels})
    absent = {axis: cube.sizes[axis] for axis in _CASE if axis not in variable.dims}
    return variable.expand_dims(absent).transpose(dimension, *_CASE)


def _checked(values: NDArray[np.float64], name: str) -> NDArray[np.float64]:
    allowed, rule = np.isfinite(values), "finite"
    if name in (*FLAGS, "derated"):
        allowed, rule = (values == 0) | (values == 1), "0 or 1"
    elif name != "demand":
        allowed, rule = allowed & (values >= 0), "finite and not negative"
    if not allowed.all():
        raise InputError(f"{name} holds {values[~allowed][0]:g}. Its values must be {rule}.")
    return values


def _checked_derated(values: NDArray[np.float64], system: System) -> NDArray[np.float64]:
    for unit in set(np.flatnonzero(values.any(axis=(1, 2))).tolist()) - system.derated.keys():
        raise InputError(
            f"derated is 1 for generator {describe(system.grid.generators[unit])}, which has no "
            "partial outages. Give it `derated` under the scenario's outages.units."
        )
    return values


def _curtailable(sampler: Sampler, cube: xr.Dataset) -> NDArray[np.float64]:
    """Return the MW of each curtailable load in a cube's hours, which its demand does not tell."""
    system = sampler.system
    if not system.curtailable:
        return np.empty((0, cube.sizes["time"]))
    hours = study_hours(sampler, cube, "Some of the demand is of loads with curtail_above")
    loads = np.array([*system.curtailable]) - system.demand_basis.shape[1]
    return sampler.loads.mw[loads][:, hours]


def _with_demand(
    system: System, variable: xr.DataArray, values: da.Array, curtailable: NDArray[np.float64]
) -> tuple[System, da.Array]:
    """Give each bus a level for its positive demand and one for its negative, where it has any.

    A lazy cube is not computed to find out, so every bus then has both. Each ``curtailable`` load
    keeps its MW, as far as its bus has that much demand.
    """
    levels, columns = [], []
    for level, mw in zip(system.curtailable, curtailable, strict=True):
        columns.append(at_bus := system.demand_basis[:, [level]])
        [bus] = at_bus.nonzero()[0]
        levels.append(da.minimum(da.maximum(values[[bus]], 0.0), mw[:, None]))
        values = values - at_bus.toarray()[..., None] * levels[-1]
    prices = dict(enumerate(system.curtailable.values()))
    identity = sparse.eye_array(len(values), format="csc")
    for sign in (1.0, -1.0):
        buses = np.arange(len(values))
        if not _is_lazy(variable):
            buses = np.flatnonzero((sign * variable.to_numpy() > 0).any(axis=(1, 2)))
        if sign > 0 and not len(buses):
            buses = np.arange(1)
        if len(buses):
            levels.append(da.maximum(sign * values[buses], 0.0))
            columns.append(sign * identity[:, buses])
    basis = sparse.csr_array(sparse.hstack(columns))
    return replace(system, demand_basis=basis, curtailable=prices), da.concatenate(levels)


def _with_outages(
    system: System, field: str, variable: xr.DataArray, values: da.Array
) -> tuple[System, da.Array]:
    """Add to the elements that can fail those that the cube takes out, or all if it is lazy."""
    failing, known = set(range(len(values))), getattr(system, field)
    if not _is_lazy(variable):
        failing = set(np.flatnonzero(~variable.to_numpy().all(axis=(1, 2))).tolist())
    if not failing <= set(known):
        more: dict[str, Any] = {field: tuple(sorted(failing.union(known)))}
        system = replace(system, **more)
    if (count := len(system.unreliable_branches)) > MOST_UNRELIABLE_BRANCHES:
        raise InputError(
            f"branch_online lets {count:,} branches fail, and the limit is "
            f"{MOST_UNRELIABLE_BRANCHES:,}. Take fewer out. If it is lazy, compute it first, so "
            "that only those that are ever out count."
        )
    return system, values[list(getattr(system, field))]
