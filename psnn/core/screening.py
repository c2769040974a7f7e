"""Screening: which constraints are in the core's working set, and which are left out."""

import numpy as np

from psnn.arrays import Floats, Indices, Mask
from psnn.certificate.answers import Answers
from psnn.core.condensed import Condensed
from psnn.core.reduced import Core

# A problem with no more constraints than this starts with none screened out.
_SMALL = 64

# The wide core holds a constraint if its slack would reach zero with its range stretched so much.
# It takes the first stretch that leaves its matrix small, since a sample beyond it is dear.
_STRETCHES, _SMALL_MATRIX = (np.inf, 64, 16, 4, 2, 1), 2**18
_LEFT_TO_WIDE_CORE = 0.005
_WORTH_LEAVING = 8  # Fewer rare constraints cost less to hold than their repairs would.

# A curved variable's multiplier is zero off its bounds, but for this.
_ROUNDING = 1e-6
_ANY_ROOM = 1e20
_NUMBERS_AT_ONCE = 2**20


def required(whole: Condensed) -> Mask:
    """Mark what every core holds: the variables with no bound to rest on, and the equalities."""
    lower, upper = (np.isinf(bound.constant[: whole.variables]) for bound in whole.bounds)
    return np.r_[lower & upper, whole.equalities]


def first_core(whole: Condensed) -> Core:
    """Return the core to start from, before anything is known of the samples."""
    working = required(whole)
    if len(working) <= _SMALL:
        working[:] = np.r_[~whole.fixed, np.ones(whole.rows, bool)]
    return Core(whole, working, whole.cold_signs)


def widest_core(whole: Condensed) -> Core:
    """Return the core that leaves nothing out if its matrix is small, or else the first."""
    if whole.variables * whole.rows > _SMALL_MATRIX:
        return first_core(whole)
    return Core(
        whole, required(whole) | np.r_[~whole.fixed, np.ones(whole.rows, bool)], whole.cold_signs
    )


def widened(core: Core, theta: Floats, answers: Answers, most: int) -> Core:
    """Add, for each answer, up to ``most`` variables and rows that it breaks or ties on."""
    whole, problem = core.whole, core.whole.problem
    slack, variables = _slacks(whole, theta, answers).T, slice(whole.variables)
    movable = (problem.upper(theta.T) + whole.perturbation.upper > problem.lower(theta.T))[
        :, variables
    ]
    z = slack[:, variables]
    slack[:, variables] = np.where(movable, core.rest[variables] * z, np.abs(z))
    slack -= whole.tie_width
    slack[:, core.working | np.r_[whole.fixed, np.zeros(whole.rows, bool)]] = np.inf

    working = core.working.copy()
    for kind in np.split(np.arange(len(working)), [whole.variables]):
        worst = np.argsort(slack[:, kind], axis=1, kind="stable")[:, :most]
        working[kind[worst[np.take_along_axis(slack[:, kind], worst, axis=1) < 0]]] = True
    return core if np.array_equal(working, core.working) else Core(whole, working, core.rest)


def fitted(
    whole: Condensed, theta: Floats, answers: Answers, solved: Indices, for_all: bool
) -> tuple[Core, Core, Indices]:
    """Return a core for nearly all solved samples, a wide core, and the samples of the first.

    The wide core is for all of them, and for samples some way beyond. With ``for_all`` the first
    leaves out only rare samples that use the shared variables.
    """
    rest, variables = whole.cold_signs.copy(), slice(whole.variables)
    slack = np.empty((whole.variables + whole.rows, len(solved)), np.float32)
    for part in np.array_split(np.arange(len(solved)), -(-slack.size // _NUMBERS_AT_ONCE) or 1):
        slack[:, part] = _slacks(whole, theta.take(solved[part], axis=1), answers[solved[part]])
    rest[variables][
        np.sum(slack[variables] < 0, axis=1) > np.sum(slack[variables] > 0, axis=1)
    ] = -1
    # An auxiliary variable has no multiplier to speak of. It is needed where it is used.
    auxiliary = whole.rule.auxiliary
    rest[auxiliary] = 1
    slack[auxiliary] = np.where(answers.rows(auxiliary)[:, solved] > _ROUNDING, -1.0, 1.0)
    slack[variables] *= rest[variables, None]
    slack -= np.maximum(whole.tie_width, _ROUNDING)[:, None]
    slack[variables][whole.fixed] = 1.0

    needed, least = required(whole), slack.min(axis=1)
    reach = np.maximum(slack.mean(axis=1) - least, _ROUNDING)
    possible = np.r_[~whole.fixed, np.ones(whole.rows, bool)]
    for stretch in _STRETCHES:
        wide = needed | (possible & (least < stretch * reach))
        if np.prod([kind.sum() for kind in np.split(wide, [whole.variables])]) <= _SMALL_MATRIX:
            break
    # Each auxiliary variable is rare, though some may be used often. All are left to the wide core.
    if (plain := (slack[auxiliary] > 0).all(axis=0)).any() and not plain.all():
        slack, solved = slack[:, plain], solved[plain]
    needs = slack[wide] < 0
    uses = needs.sum(axis=1)
    rarest = np.where(needs, uses[:, None], len(solved)).min(axis=0, initial=len(solved))
    enough = np.quantile(rarest, _LEFT_TO_WIDE_CORE, method="lower")
    if np.count_nonzero((uses > 0) & (uses < enough)) < _WORTH_LEAVING:
        enough = 1
    # A shared variable is seldom used, and then brings all the others with it.
    spared = np.full(len(wide), not for_all)
    spared[whole.rule.shared] = True
    narrow = needed.copy()
    narrow[wide] |= uses >= np.where(spared[wide], enough, 1)

    wide_core = Core(whole, wide, rest)
    core = wide_core if np.array_equal(narrow, wide) else Core(whole, narrow, rest)
    return (
        core,
        wide_core,
        solved[~needs[~narrow[wide] | (uses < enough) & spared[wide]].any(axis=0)],
    )


def _slacks(whole: Condensed, theta: Floats, answers: Answers) -> Floats:
    """Return the bound multipliers, then each row's room within its limits, for each column."""
    problem, variables, rows = whole.problem, slice(whole.variables), slice(whole.rows)
    tile = np.concatenate([theta, answers.rows(slice(None))])
    z = whole.gradient[variables] @ tile + problem.cost.constant[variables, None]
    activity = whole.activity[rows] @ tile
    room = np.minimum(
        activity - problem.row_lower[rows, None], problem.row_upper[rows, None] - activity
    )
    return np.concatenate([z, np.minimum(room, _ANY_ROOM)])
