"""Trained models: making them, storing them and keeping them in the cache."""

import contextlib
import hashlib
import json
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np
import safetensors
import safetensors.numpy

from mcsim.arrays import Floats
from mcsim.cache import cache_folder, write_atomically
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.lending import current_lender
from mcsim.dispatch.likely_pairs import likely_pairs
from mcsim.dispatch.system import System
from mcsim.errors import InputError, warn
from psnn.interface import Weights

FORMAT_VERSION = 1

# Raise it when models learn from other cases. An older one in the cache would be right, but slow.
_TRAINING = 2

Draw = Callable[[int], Floats]

_REMEDY = "Make a new one with `mcsim train`, or leave out --model."

# What a model has of the features that came after it.
_IF_UNSTATED = {
    "stores' buses": "[]",
    "carbon price": "off",
    "partial outages' MW": "[]",
    "curtailable loads' prices": "[]",
    "commitment": "none",
    "number of lines with outages": "0",
    "number of contingencies": "0",
    "interfaces' limits": "[]",
}


def train_model(system: System, draw: Draw, architecture: str = "gated") -> Dispatcher:
    """Learn the regions that the inputs from ``draw(count)`` fall in."""
    return _train(Formulation(system), draw, architecture)


def save_model(dispatcher: Dispatcher, path: Path) -> None:
    """Write a model as a safetensors file."""
    parts = {"gated": dispatcher.weights, "relu": dispatcher.relu or {}}
    tensors = {
        f"{part}.{name}": np.asarray(tensor, order="C")
        for part, weights in parts.items()
        for name, tensor in weights.items()
    }
    metadata = {
        "format": "mcsim model",
        "format_version": str(FORMAT_VERSION),
        "architecture": dispatcher.summary["architecture"],
        "fingerprint": dispatcher.summary["fingerprint"],
        "problem": json.dumps(_description(dispatcher.formulation)),
        "checksum": _checksum(tensors),
    }
    write_atomically(Path(path), safetensors.numpy.save(tensors, metadata))


def load_model(path: Path, system: System) -> Dispatcher:
    """Read a model, and refuse one that was made for another problem."""
    dispatcher, intact = _load(Path(path), Formulation(system))
    if not intact:
        warn(
            f"{path}: the weights have changed since they were written. The answers are certified "
            f"all the same, but may come slowly. {_REMEDY}"
        )
    return dispatcher


def cached_model(system: System, draw: Draw, architecture: str, signature: str) -> Dispatcher:
    """Return the model for inputs with this signature, from the cache or else trained into it.

    Within a sweep, another point's model may stand in for one that the cache lacks.
    """
    formulation = Formulation(system)
    made_by = f"{version('mcsim')} {_TRAINING}"
    key = f"{made_by} {formulation.fingerprint} {architecture} {signature}"
    path = (
        cache_folder() / "models" / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.safetensors"
    )
    dispatcher, lender = _intact(path, formulation), current_lender.get()
    if not dispatcher:
        count = _training_cases(formulation)
        if lender and (borrowed := lender.lend(formulation, architecture, draw, count)):
            return borrowed
        dispatcher = _train(formulation, draw, architecture)
        # A cache that cannot be written costs the next run some time, and nothing else.
        with contextlib.suppress(OSError):
            save_model(dispatcher, path)
    if lender:
        lender.keep(dispatcher, architecture)
    return dispatcher


def _intact(path: Path, formulation: Formulation) -> Dispatcher | None:
    with contextlib.suppress(InputError):
        dispatcher, intact = _load(path, formulation)
        return dispatcher if intact else None
    return None


def _training_cases(formulation: Formulation) -> int:
    problem = formulation.problem
    return int(np.clip(2**26 // (problem.variables + problem.rows), 512, 2**15))


def _train(formulation: Formulation, draw: Draw, architecture: str) -> Dispatcher:
    inputs, relu = draw(_training_cases(formulation)), None
    if formulation.system.security:
        formulation = formulation.watching(likely_pairs(Dispatcher(formulation), inputs))
    if architecture == "relu":
        from mcsim.dispatch.relu import fit

        relu = fit(formulation.problem, inputs.T)
    return Dispatcher(formulation, Dispatcher(formulation).trained(inputs).engine.weights, relu)


def _load(path: Path, formulation: Formulation) -> tuple[Dispatcher, bool]:
    """Return the model in a file, and whether its weights are as they were written."""
    metadata, tensors = _read(path)
    # A model that solved no case has no weights, and suits any problem.
    if tensors and metadata.get("fingerprint") != formulation.fingerprint:
        difference = _difference(metadata.get("problem", ""), _description(formulation))
        raise InputError(f"{path}: this model is for another problem: {difference}. {_REMEDY}")
    gated, relu = (
        {name.removeprefix(part): t for name, t in tensors.items() if name.startswith(part)}
        for part in ("gated.", "relu.")
    )
    try:
        dispatcher = Dispatcher(formulation, gated, relu or None)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValueError as error:
        raise InputError(f"{path}: the model is damaged: {error} {_REMEDY}") from None
    return dispatcher, metadata.get("checksum") == _checksum(tensors)


def _read(path: Path) -> tuple[dict[str, str], Weights]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such model file. {_REMEDY}")
    try:
        with safetensors.safe_open(path, "np") as file:
            metadata = file.metadata() or {}
            if metadata.get("format") != "mcsim model":
                raise InputError(f"{path}: this safetensors file is not an mcsim model. {_REMEDY}")
            if (found := metadata.get("format_version")) != str(FORMAT_VERSION):
                raise InputError(
                    f"{path}: the model has format version {found}, and this mcsim reads version "
                    f"{FORMAT_VERSION}. Upgrade mcsim, or make a new model with `mcsim train`."
                )
            names = file.keys()
            return metadata, {name: file.get_tensor(name) for name in names}
    except (safetensors.SafetensorError, OSError, TypeError) as error:
        raise InputError(f"{path}: this is not a whole model file ({error}). {_REMEDY}") from None


def _checksum(tensors: Weights) -> str:
    digest = hashlib.sha256()
    for name in sorted(tensors):
        digest.update(name.encode() + tensors[name].tobytes())
    return digest.hexdigest()


def _description(formulation: Formulation) -> dict[str, str]:
    """Return what a planner would call the problem, to name a difference by."""
    system, commitment = formulation.system, formulation.system.commitment
    security = system.security
    return {
        "grid": system.grid.name,
        "line limits": "on" if formulation.meshed else "off",
        "number of units": str(len(system.grid.generators)),
        "number of branches": str(len(system.grid.branches)),
        "renewables' buses": str(list(system.renewables.values())),
        "number of independent loads": str(system.demand_basis.shape[1]),
        "number of units with outages": str(len(system.unreliable)),
        "number of lines with outages": str(
            len(system.unreliable_branches) + len(system.unreliable_dclines)
        ),
        "number of contingencies": str(len(security.lost) if security else 0),
        "penalty for overloads": f"{security.penalty:g}"
        if security and security.penalty
        else "none",
        "interfaces' limits": str([(each.min_mw, each.max_mw) for each in system.interfaces]),
        "partial outages' MW": str(list(system.derated.values())),
        "number of fuels": str(len(system.fuels)),
        "stores' buses": str([store.bus for store in system.stores]),
        "penalties": f"{system.lost_load:g} and {system.spill:g}",
        "carbon price": "on" if system.carbon_rates else "off",
        "curtailable loads' prices": str(list(system.curtailable.values())),
        "commitment": commitment.method if commitment else "none",
        "reserve": f"{system.reserve_mw:g} MW at {commitment.reserve_penalty:g} $/MWh"
        if commitment and system.reserve_mw
        else "none",
        "number of units that may be off": str(len(system.scheduled or system.enveloped)),
    }


def _difference(stored: str, here: dict[str, str]) -> str:
    with contextlib.suppress(ValueError, AttributeError):
        there = json.loads(stored)
        for aspect, value in here.items():
            if (its := there.get(aspect, _IF_UNSTATED.get(aspect, value))) != value:
                return f"it has {aspect} {its}, and this scenario has {value}"
    return f"its loads, limits, costs or reactances are not those of this scenario's {here['grid']}"
