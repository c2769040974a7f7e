"""Critical regions: the weights of each, derived from its KKT matrix."""

import numpy as np
from numpy.typing import NDArray

from psnn.kernels.core import COST, LOWER, UPPER, Dense, Regions, Signs
from psnn.kernels.lanes import LANES
from psnn.problem import Floats, Indices

# An inverse that misses the identity by more than this belongs to no region worth starting from.
_WORST_INVERSE = 1e-4


def members(core: Dense, sign: Signs) -> Indices:
    """Return a region's linear variables that are on no bound, and then its binding rows."""
    is_row = np.arange(len(sign)) >= core.first_row
    return np.flatnonzero(np.where(is_row, sign != 0, (sign == 0) & (core.softness == 0)))


def derive(core: Dense, sign: Signs) -> Floats | None:
    """Return the inverse of a region's KKT matrix, or None if it has none."""
    marginal, binding, softness = _split(core, sign)
    if len(marginal) > len(binding):
        return None
    rows = core.matrix[binding]
    corner = np.zeros((len(marginal), len(marginal)))
    matrix = np.block(
        [[corner, rows[:, marginal].T], [rows[:, marginal], rows * softness @ rows.T]]
    )
    try:
        inverse = np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        return None
    if not np.abs(inverse @ matrix - np.eye(len(matrix))).max(initial=0.0) < _WORST_INVERSE:
        return None
    if len(marginal) == len(binding):
        # At a vertex no limit moves a multiplier. Exact zeros say so, and let the walk skip them.
        inverse[len(marginal) :, len(marginal) :] = 0.0
    return (inverse + inverse.T) / 2


def pack(core: Dense, signs: Signs, inverses: list[Floats]) -> Regions:
    """Lay regions out for the kernels."""
    lists = [members(core, sign) for sign in signs]
    sizes = np.array([len(one) for one in lists])
    margins = [_margin(core, *region) for region in zip(signs, inverses, strict=True)]
    return Regions(
        sign=np.ascontiguousarray(signs),
        member_start=np.r_[0, sizes.cumsum()],
        member=np.concatenate(lists).astype(np.uint32),
        weight_start=np.r_[0, np.square(sizes).cumsum()],
        weight=np.concatenate([*(inverse.ravel() for inverse in inverses), np.zeros(LANES)]),
        margin=np.array(margins),
    )


def _split(core: Dense, sign: Signs) -> tuple[Indices, Indices, Floats]:
    """Return K, W, and 1/q for the variables in F with zero for the rest."""
    both = members(core, sign)
    marginal, binding = np.split(both, [np.searchsorted(both, core.first_row)])
    return marginal, binding - core.first_row, (core.softness * (sign == 0))[: core.first_row]


def _margin(core: Dense, sign: Signs, inverse: Floats) -> Floats:
    """Return how much the tilt takes from each condition. Within a region that is a constant."""
    marginal, binding, softness = _split(core, sign)
    tilt, rows = core.tilt, core.first_row + binding
    limits = np.where(sign[rows] > 0, tilt[LOWER, rows], tilt[UPPER, rows])
    x_marginal, y = np.split(inverse @ np.r_[tilt[COST, marginal], limits], [len(marginal)])
    pull = y @ core.matrix[binding]

    value, multiplier = np.zeros((2, len(sign)))
    value[: core.first_row] = pull * softness
    value[marginal] = x_marginal
    value[core.first_row : core.first_row + core.rows] = core.matrix @ value[: core.first_row]
    multiplier[: core.first_row], multiplier[rows] = tilt[COST, : core.first_row] - pull, y
    gain = np.where(sign == 0, [value - tilt[LOWER], tilt[UPPER] - value], sign * multiplier)
    return np.maximum(-gain, 0.0).T.ravel()


def distinct(signs: Signs) -> tuple[Signs, NDArray[np.int32]]:
    """Return the different regions in order of first appearance, and which one each row is."""
    known: dict[bytes, int] = {}
    where = np.array([known.setdefault(sign.tobytes(), len(known)) for sign in signs], np.int32)
    return signs[np.unique(where, return_index=True)[1]], where
