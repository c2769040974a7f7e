"""The form of a cube's variables, whether it is stored or lazy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.variables import VARIABLES
from psnn.kernels.compiler import kernel
from psnn.problem import Floats

_TILE = 128, 8  # Cases and elements that are transposed together, within the processor's cache.


def as_cube(outcome: Outcome, name: str, hours: int) -> NDArray[Any]:
    """Return a block's variable with the axes (time, sample) or (time, sample, element)."""
    values = np.ascontiguousarray(outcome[name], dtype(name))
    shape = (hours, values.shape[-1] // hours, *values.shape[:-1])
    if values.ndim == 2 and values.dtype == np.float64:
        _transpose(values, out := np.empty(values.shape[::-1]))
        return out.reshape(shape)
    return np.ascontiguousarray(values.T).reshape(shape)


@kernel
def _transpose(values: Floats, out: Floats) -> None:
    """Fill ``out`` by tiles. numpy goes row by row, and misses the cache on nearly every value."""
    cases, elements = out.shape
    for case in range(0, cases, _TILE[0]):
        for element in range(0, elements, _TILE[1]):
            for i in range(case, min(case + _TILE[0], cases)):
                for j in range(element, min(element + _TILE[1], elements)):
                    out[i, j] = values[j, i]


def dimensions(name: str) -> list[str]:
    """Return the dimensions of a variable."""
    return ["time", "sample", *filter(None, [VARIABLES[name].dimension])]


def attributes(name: str) -> dict[str, str]:
    """Return a variable's attributes, under the names that xarray's plots know."""
    return {"units": VARIABLES[name].units, "long_name": VARIABLES[name].description}


def dtype(name: str) -> np.dtype[Any]:
    """Return the type in which a variable is stored."""
    return np.dtype({"status": np.int8, "online": np.bool_}.get(name, np.float64))
