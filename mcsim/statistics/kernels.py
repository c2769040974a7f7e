"""The passes over a block's arrays, compiled.

Each array has a row for each element and a column for each case, hour by hour with ``width``
samples to the hour. Sums may be reordered into vector lanes, which is the same
order on every run.
"""

from typing import Any

import numpy as np
from numba import njit

from mcsim.statistics.subject import Loads
from psnn.problem import Floats

# Kernels allocate nothing, so they can do without numba's reference counts, which would cost more
# than the arithmetic on a short slice.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}
_WITHOUT_WRAPPER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
kernel = njit(cache=True, nogil=True, **_OPTIONS)
helper = njit(**_WITHOUT_WRAPPER)  # Called by kernels only.


@helper
def _in_order(bits: int) -> int:
    """Map a float's bits to an integer of the same order, and such an integer back to the bits."""
    return bits ^ ((bits >> 63) & 0x7FFF_FFFF_FFFF_FFFF)


@helper
def extremes(values: Floats) -> tuple[float, float]:
    """The least and the most. They are sought as integers, since only that loop is vectorised."""
    bits = values.view(np.int64)
    least = most = _in_order(bits[0])
    for i in range(len(bits)):
        key = _in_order(bits[i])
        least, most = min(least, key), max(most, key)
    return np.int64(_in_order(least)).view(np.float64), np.int64(_in_order(most)).view(np.float64)


@kernel
def hourly_moments(values: Floats, at: np.ndarray, width: int, moments: Floats) -> None:
    """Fill ``moments[:, hour, at[row]]``: the mean, summed squared deviations, least and most."""
    for row in range(values.shape[0]):
        for hour in range(moments.shape[1]):
            cases = values[row, hour * width : (hour + 1) * width]
            least, most = extremes(cases)
            mean, squares = least, 0.0
            if least < most:
                total = 0.0
                for s in range(width):
                    total += cases[s]
                mean = total / width
                for s in range(width):
                    squares += (cases[s] - mean) ** 2
            moments[0, hour, at[row]] = mean
            moments[1, hour, at[row]] = squares
            moments[2, hour, at[row]] = least
            moments[3, hour, at[row]] = most


@helper
def _fold(cases: Floats, centre: float, first: int, sums: Floats) -> None:
    """Add each case, less ``centre``, to the group of its sample. The first sample is ``first``."""
    done, group = 0, first % len(sums)
    while done < len(cases):
        run = min(len(sums) - group, len(cases) - done)
        source, target = cases[done : done + run], sums[group : group + run]
        for s in range(run):
            target[s] += source[s] - centre
        done, group = done + run, 0


@kernel
def replicate_deviations(
    values: Floats, at: np.ndarray, first: int, moments: Floats, sums: Floats
) -> None:
    """Add to ``sums[hour, at[row], replicate]`` its samples' deviations from the hour's mean."""
    width = values.shape[1] // sums.shape[0]
    for row in range(values.shape[0]):
        for hour in range(sums.shape[0]):
            if moments[1, hour, at[row]] > 0:
                cases = values[row, hour * width : (hour + 1) * width]
                _fold(cases, moments[0, hour, at[row]], first, sums[hour, at[row]])


@kernel
def add_to_groups(values: Floats, at: np.ndarray, first: int, width: int, sums: Floats) -> None:
    """Add every case of each row of ``values`` to ``sums[at[row], group of its sample]``."""
    for row in range(values.shape[0]):
        for start in range(0, values.shape[1], width):
            _fold(values[row, start : start + width], 0.0, first, sums[at[row]])


@kernel
def price_loads(price: Floats, levels: Floats, loads: Loads, paid: Floats) -> None:
    """Add to ``paid`` what the loads pay in each case, in $/h."""
    for k in range(len(loads.bus)):
        prices, factors, load = price[loads.bus[k]], levels[loads.level[k]], loads.mw[k]
        for case in range(len(paid)):
            paid[case] += load * factors[case] * prices[case]
