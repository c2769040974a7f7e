"""The form of a cube's variables, whether it is stored or lazy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.dispatch.epoch import Epoch
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.variables import FLAGS, VARIABLES


def as_cube(outcome: Outcome, name: str, hours: int, epoch: Epoch | None = None) -> NDArray[Any]:
    """Return a block's variable with the axes (time, sample) or (time, sample, element).

    The outcome of an ``epoch`` is put on the labels of its whole plan.
    """
    values = outcome.by_case(name).astype(dtype(name), copy=False)
    values = epoch.spread(name, values) if epoch else values
    return values.reshape(hours, len(values) // hours, *values.shape[1:])


def dimensions(name: str) -> list[str]:
    """Return the dimensions of a variable."""
    return ["time", "sample", *filter(None, [VARIABLES[name].dimension])]


def attributes(name: str) -> dict[str, str]:
    """Return a variable's attributes, under the names that xarray's plots know."""
    return {"units": VARIABLES[name].units, "long_name": VARIABLES[name].description}


def dtype(name: str) -> np.dtype[Any]:
    """Return the type in which a variable is stored."""
    return np.dtype(np.bool_ if name in FLAGS else np.int8 if name == "status" else np.float64)
