"""Among the optima of a sample, the one whose shared variables are most nearly in proportion.

The optima form a face of the feasible set: whatever has a multiplier or a curvature stays where it
is. On that face a second walk minimises ``sum(x^2 / upper)`` over the shared variables, which makes
``x / upper`` equal for all that no limit holds back. The multipliers hold on the whole face.
"""

import numpy as np

from psnn.arrays import Floats, Indices, aligned_zeros
from psnn.certificate.kkt import LARGE_MULTIPLIER, TOLERANCE
from psnn.compiler.kernels import inline, kernel, subroutine
from psnn.compiler.reference import by_reference
from psnn.core.dense import COST, DUAL_TOLERANCE, LOWER, PERTURBED_TOLERANCE, UPPER, Batch, Dense
from psnn.sparse.vectors import combine, fill, put
from psnn.walk.active_set import ACCURATE_STEPS, Budget, optimise
from psnn.walk.basis import Basis
from psnn.walk.factor import factorise
from psnn.walk.point import Point, restart, set_data
from psnn.walk.search import most_violated
from psnn.walk.steps import MOVED


def face_of(core: Dense, shared: slice) -> Dense:
    """Return a core in which only the shared variables are curved, as each sample will set."""
    curvature, inv_curvature = aligned_zeros(2, len(core.curvature))
    curved = np.arange(shared.start, shared.stop, dtype=np.uint32)
    return core._replace(
        curvature=curvature,
        inv_curvature=inv_curvature,
        most_inv_curvature=1.0,
        curved_variables=curved,
    )


@kernel
def share(
    core: Dense,
    face: Dense,
    batch: Batch,
    samples: Indices,
    kept: Indices,
    budget: Budget,
    basis: Basis,
    point: Point,
) -> None:
    """Move these samples' answers to the even optimum. One that is no optimum is left alone."""
    whole, on = by_reference(core), by_reference(face)
    current, at = by_reference(basis), by_reference(point)
    for sample in samples:
        set_data(whole, at, batch.inputs[sample], 0.0, 0.0)
        _stand_at(whole, at, batch.answer[sample])
        for j in kept:
            point.data[LOWER, j] = point.data[UPPER, j] = point.value[j]
        if not _hold_to_face(whole, at):
            continue
        _weigh_shares(on, at)
        # The answer's own region is far nearer, but may be singular on the face.
        even = _start_near(on, current, at) and _even_out(on, current, at, budget)
        if not even:
            _start_cold(on, current)
            even = _even_out(on, current, at, budget)
        for j in range(core.variables * even):
            batch.answer[sample, j] = point.value[j]


@subroutine
def _even_out(face: Dense, basis: Basis, point: Point, budget: Budget) -> bool:
    """Walk from ``basis.sign`` to the optimum on the face, and return whether it was reached."""
    steps = 0
    for perturbed in (True, False):
        for e in range(len(point.value)):
            point.data[COST, e] = face.perturbation[COST, e] * (
                perturbed and face.inv_curvature[e] == 0
            )
        if (perturbed or steps > ACCURATE_STEPS) and not factorise(face, basis):
            return False
        restart(face, basis, point, perturbed)
        tolerance = PERTURBED_TOLERANCE if perturbed else DUAL_TOLERANCE
        steps, outcome = optimise(face, basis, point, tolerance, steps, budget)
        if outcome != MOVED:
            return False
    return most_violated(face, point) < 0


@inline
def _stand_at(core: Dense, point: Point, answer: Floats) -> None:
    """Work out every constraint's value and multiplier from an answer's ``x`` and ``y``."""
    value, multiplier, at, weight = (
        point.value,
        point.multiplier,
        point.terms.at,
        point.terms.weight,
    )
    fill(value, 0, len(value), 0.0)
    fill(multiplier, 0, len(value), 0.0)
    count = 0
    for j in range(core.variables):
        value[j], multiplier[j] = answer[j], point.data[COST, j] + core.curvature[j] * answer[j]
        count = put(at, weight, count, j, answer[j])
    combine(value, core.first_row, core.rows, core.transpose, at, weight, count)
    count = 0
    for row in range(core.rows):
        multiplier[core.first_row + row] = answer[core.variables + row]
        count = put(at, weight, count, row, -answer[core.variables + row])
    combine(multiplier, 0, core.variables, core.matrix, at, weight, count)


@inline
def _hold_to_face(core: Dense, point: Point) -> bool:
    """Close the limits on all that no optimum moves. Return whether the optimum may not be unique.

    That takes a feasible point, and a constraint that stands on a limit with nothing to hold it.
    """
    data, value, largest, tied = point.data, point.value, LARGE_MULTIPLIER, False
    for e in range(core.first_row, len(value)):
        largest = max(largest, abs(point.multiplier[e]))
    none = DUAL_TOLERANCE * min(largest / LARGE_MULTIPLIER, LARGE_MULTIPLIER)
    for e in range(len(value)):
        lower, upper = data[LOWER, e], data[UPPER, e]
        if not lower - TOLERANCE <= value[e] <= upper + TOLERANCE:
            return False
        if abs(point.multiplier[e]) > none or core.curvature[e] > 0 or not lower < upper:
            data[LOWER, e] = data[UPPER, e] = value[e]
        else:
            tied |= min(value[e] - lower, upper - value[e]) < TOLERANCE
    return tied


@inline
def _weigh_shares(face: Dense, point: Point) -> None:
    """Give each shared variable the curvature 1 / range, scaled to at least 1."""
    data, widest = point.data, 0.0
    for j in face.curved_variables:
        widest = max(widest, data[UPPER, j] - data[LOWER, j])
    for j in face.curved_variables:
        room = data[UPPER, j] - data[LOWER, j]
        face.inv_curvature[j] = room / widest if room > 0 else 1.0
        face.curvature[j] = 1 / face.inv_curvature[j]


@inline
def _start_near(face: Dense, basis: Basis, point: Point) -> bool:
    """Let the closed rows bind, and free the shared variables and any others between their bounds.

    Return whether those variables are neither too many nor too few for those rows.
    """
    data, value, marginal, free, binding = point.data, point.value, 0, 0, 0
    for e in range(len(value)):
        lower, upper = data[LOWER, e], data[UPPER, e]
        if e >= face.first_row:
            basis.sign[e] = e < face.first_row + face.rows and not lower < upper
            binding += basis.sign[e] != 0
        elif lower < upper and (face.inv_curvature[e] > 0 or lower < value[e] < upper):
            basis.sign[e] = 0.0
            marginal, free = marginal + (face.inv_curvature[e] == 0), free + 1
        else:
            basis.sign[e] = 1.0 if value[e] <= lower else -1.0
    return marginal <= binding <= free


@inline
def _start_cold(face: Dense, basis: Basis) -> None:
    """Let no row bind, and put each variable on its lower bound."""
    for e in range(len(basis.sign)):
        basis.sign[e] = e < face.first_row
