"""Among the optima of a sample, the one whose shared variables are most nearly in proportion.

The optima form a face of the feasible set: whatever has a multiplier or a curvature stays where it
is. On that face a second walk minimises ``sum(x^2 / upper)`` over the shared variables, which makes
``x / upper`` equal for all that no limit holds back. The multipliers hold on the whole face.

Most faces need no walk, since all that ties is *twins*: variables that the binding rows cannot tell
apart, such as those of the buses along a spur.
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

_ALIKE = 1e-10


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
        even = _share_among_twins(on, at)
        if not even:
            _stand_at(whole, at, batch.answer[sample])
            _weigh_shares(on, at)
            # The answer's own region is far nearer, but may be singular on the face.
            even = _start_near(on, current, at) and _even_out(on, current, at, budget)
        if not even:
            _start_cold(on, current)
            even = _even_out(on, current, at, budget)
        for j in range(core.variables * even):
            batch.answer[sample, j] = point.value[j]


@subroutine
def _share_among_twins(face: Dense, point: Point) -> bool:
    """Even out each set of twins, and return whether that is the optimum on the face.

    It is if each set has one marginal variable, whose columns then fix every set's total, and if
    no other limit is broken.
    """
    data, value, shared = point.data, point.value, face.curved_variables
    closed, degenerate = _mix_closed_rows(face, point)
    movable, key, count, marginal, twins = point.terms.at, point.rate, 0, 0, 0
    for j in range(face.variables):
        movable[count] = j
        count += data[LOWER, j] < data[UPPER, j]
    moving, change, moved = point.motion.at, point.motion.weight, 0
    for j in movable[:count]:
        if not data[LOWER, j] + TOLERANCE < value[j] < data[UPPER, j] - TOLERANCE:
            continue
        is_shared, total, room, first = shared[0] <= j <= shared[-1], 0.0, 0.0, moved
        for other in movable[:count]:
            if abs(key[other] - key[j]) < _ALIKE:
                if is_shared != (shared[0] <= other <= shared[-1]) or twins == count:
                    return False
                total, room, twins = total + value[other], room + data[UPPER, other], twins + 1
                moving[moved] = other
                moved += is_shared
        for i in range(first, moved):
            change[i] = data[UPPER, moving[i]] * (total / room) - value[moving[i]]
        moved, marginal = moved if moved > first + 1 else first, marginal + 1
    # A row that stands on a limit without a multiplier may be what fixes a marginal variable.
    if twins != count or marginal > closed or (degenerate and marginal < closed):
        return False
    for i in range(moved):
        value[moving[i]] += change[i]
    combine(value, face.first_row, face.rows, face.transpose, moving, change, moved)
    return most_violated(face, point) < 0


@inline
def _mix_closed_rows(face: Dense, point: Point) -> tuple[int, bool]:
    """Put an uneven sum of the closed rows in ``point.rate``, so that only twins are equal there.

    Return their number, and whether any other row stands on a limit.
    """
    data, at, weight, closed, degenerate = point.data, point.terms.at, point.terms.weight, 0, False
    for row in range(face.rows):
        e = face.first_row + row
        if data[LOWER, e] < data[UPPER, e]:
            room = min(point.value[e] - data[LOWER, e], data[UPPER, e] - point.value[e])
            degenerate |= room < TOLERANCE
        else:
            closed = put(at, weight, closed, row, np.sqrt(2.0 + np.pi * row))
    fill(point.rate, 0, face.first_row, 0.0)
    combine(point.rate, 0, face.variables, face.matrix, at, weight, closed)
    return closed, degenerate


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
