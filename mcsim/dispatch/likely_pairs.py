"""Which pairs of a monitored and a lost branch a model should give rows to."""

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.decisions import UNLIMITED_MW
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.pairs import Pairs
from mcsim.dispatch.securing import rounds, violations

# Each direction of a branch gets its worst few pairs, if they come within this share of its
# rating. A row that does not bind costs little, and one that is missing costs a second solve.
_NEAR, _NEAREST_FEW = 0.15, 6
_STAGES = 1, 16, 256


def likely_pairs(dispatcher: Dispatcher, inputs: Floats) -> Pairs:
    """Return the pairs of the intact grid that bind, or nearly do, in cases like these."""
    system, form = dispatcher.system, dispatcher.formulation
    random = np.random.default_rng(0)
    inputs = inputs.take(random.permutation(inputs.shape[1]), axis=1)
    system.split(inputs).branch_online[:], system.split(inputs).weakened[:] = 1.0, 0.0
    if system.scheduled:
        _commit_by_merit(form, inputs[:, ::2], random)
    for count in (count for count in _STAGES if 2 * count <= inputs.shape[1]):
        dispatcher = tightened(dispatcher, inputs[:, :count]).trained(inputs[:, :count])
    outcome = dispatcher.dispatch(inputs)

    nearest = nearly_binding(form, outcome)
    # Where a case has no dispatch, the rows that show it are worth keeping.
    stuck = dispatcher.formulation.pairs if np.isnan(outcome.residual).any() else nearest
    keys = [np.c_[k.monitored, k.lost, k.sign] for k in (nearest, outcome.binding, stuck)]
    return form.contingencies.pairs(*np.unique(np.concatenate(keys), axis=0).T)


def nearly_binding(form: Formulation, outcome: Outcome) -> Pairs:
    """Return the worst few pairs of each branch in an outcome, of those without a row."""
    assert form.system.security
    rating = np.nan_to_num(form.system.security.rating_mw, posinf=0.0)
    return violations(form, outcome, form.pairs, _NEAREST_FEW, -_NEAR * rating).pairs


def _commit_by_merit(form: Formulation, inputs: Floats, random: np.random.Generator) -> None:
    """Switch off the dearer units that are not needed, so that flows are like a schedule's."""
    system, blocks, parts = form.system, form.units, form.system.split(inputs)
    widths = blocks.upper.clip(0, UNLIMITED_MW)
    full = blocks.totals(widths * blocks.slope) + blocks.constant + blocks.offset
    average = full[list(system.scheduled)] / system.scheduled_mw
    order = np.argsort(average[:, None] * random.lognormal(0, 0.2, parts.committed.shape), axis=0)
    capacity = np.take_along_axis(parts.committed * system.scheduled_mw[:, None], order, axis=0)
    demand = system.demand_basis.sum(axis=0) @ parts.levels
    needed = demand * random.uniform(1, 1.3, len(demand)) - parts.available.sum(axis=0)
    on = (capacity > 0) & (capacity.cumsum(axis=0) - capacity < needed + system.reserve_mw)
    system.commit(inputs, np.take_along_axis(on, order.argsort(axis=0), axis=0))


def tightened(dispatcher: Dispatcher, inputs: Floats) -> Dispatcher:
    """Return a dispatcher that has a row for each pair that these cases need."""

    def again(wider: Dispatcher, cases: Indices) -> Outcome:
        return wider.answer(inputs.take(cases, axis=1))

    every = np.arange(inputs.shape[1])
    for wider, _, _ in rounds(dispatcher, again(dispatcher, every), every, again):
        dispatcher = wider
    return dispatcher
