"""The passes over a block's arrays, compiled.

Each array has a row for each element and a column for each case, hour by hour with ``width``
samples to the hour. None holds NaN. Sums may be reordered into vector lanes, which is the same
order on every run.
"""

import numpy as np
from numba import njit

from mcsim.statistics.estimate import Floats

_kernel = njit(cache=True, nogil=True, fastmath={"reassoc", "contract", "nnan", "nsz"})


@_kernel
def hourly_moments(values: Floats, at: np.ndarray, width: int, moments: Floats) -> None:
    """Fill ``moments[:, hour, at[row]]``: the mean, summed squared deviations, least and most."""
    for row in range(values.shape[0]):
        for hour in range(moments.shape[1]):
            cases = values[row, hour * width : (hour + 1) * width]
            total, least, most = 0.0, cases[0], cases[0]
            for s in range(width):
                total += cases[s]
                least = cases[s] if cases[s] < least else least
                most = cases[s] if cases[s] > most else most
            mean, squares = least, 0.0
            if least < most:
                mean = total / width
                for s in range(width):
                    squares += (cases[s] - mean) ** 2
            moments[0, hour, at[row]] = mean
            moments[1, hour, at[row]] = squares
            moments[2, hour, at[row]] = least
            moments[3, hour, at[row]] = most


@_kernel
def _fold(cases: Floats, centre: float, first: int, sums: Floats) -> None:
    """Add each case, less ``centre``, to the group of its sample. The first sample is ``first``."""
    done, group = 0, first % len(sums)
    while done < len(cases):
        run = min(len(sums) - group, len(cases) - done)
        source, target = cases[done : done + run], sums[group : group + run]
        for s in range(run):
            target[s] += source[s] - centre
        done, group = done + run, 0


@_kernel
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


@_kernel
def add_to_groups(values: Floats, at: np.ndarray, first: int, width: int, sums: Floats) -> None:
    """Add every case of each row of ``values`` to ``sums[at[row], group of its sample]``."""
    for row in range(values.shape[0]):
        for start in range(0, values.shape[1], width):
            _fold(values[row, start : start + width], 0.0, first, sums[at[row]])


@_kernel
def price_loads(
    price: Floats, levels: Floats, bus: np.ndarray, level: np.ndarray, load_mw: Floats
) -> Floats:
    """What the loads pay in each case, in $/h."""
    paid = np.zeros(price.shape[1])
    for k in range(len(bus)):
        prices, factors, load = price[bus[k]], levels[level[k]], load_mw[k]
        for case in range(len(paid)):
            paid[case] += load * factors[case] * prices[case]
    return paid
