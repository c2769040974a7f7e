"""Which parts of a list of assignments ``tile[target] = constant + matrix @ tile`` matter."""

from psnn.kernels.compiler import kernel
from psnn.problem import Floats, Indices, Mask


@kernel
def drop_zeros(
    target: Indices, constant: Floats, start: Indices, source: Indices, weight: Floats, live: Mask
) -> None:
    """Zero each weight on a row that is not live when it is read, and keep ``live`` up to date."""
    for i in range(len(target)):
        alive = constant[i] != 0
        for entry in range(start[i], start[i + 1]):
            weight[entry] *= live[source[entry]]
            alive |= live[source[entry]]
        live[target[i]] = alive


@kernel
def mark_needed(target: Indices, start: Indices, source: Indices, wanted: Mask, out: Mask) -> None:
    """Mark the assignments on which the ``wanted`` rows depend."""
    for i in range(len(target) - 1, -1, -1):
        out[i] = wanted[target[i]]
        for entry in range(start[i], start[i + 1]):
            wanted[source[entry]] |= out[i]
