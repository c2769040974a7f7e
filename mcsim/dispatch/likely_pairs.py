"""Which pairs of a monitored and a lost branch a model should give rows to."""

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.dispatcher import Dispatcher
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
    assert system.security
    inputs = inputs.take(np.random.default_rng(0).permutation(inputs.shape[1]), axis=1)
    system.split(inputs).branch_online[:], system.split(inputs).weakened[:] = 1.0, 0.0
    for count in (count for count in _STAGES if 2 * count <= inputs.shape[1]):
        dispatcher = tightened(dispatcher, inputs[:, :count]).trained(inputs[:, :count])
    outcome = dispatcher.dispatch(inputs)

    rating = np.nan_to_num(system.security.rating_mw, posinf=0.0)
    nearest = violations(form, outcome, Pairs.joined(), _NEAREST_FEW, -_NEAR * rating).pairs
    # Where a case has no dispatch, the rows that show it are worth keeping.
    stuck = dispatcher.formulation.pairs if np.isnan(outcome.residual).any() else nearest
    keys = [np.c_[k.monitored, k.lost, k.sign] for k in (nearest, outcome.binding, stuck)]
    return form.contingencies.pairs(*np.unique(np.concatenate(keys), axis=0).T)


def tightened(dispatcher: Dispatcher, inputs: Floats) -> Dispatcher:
    """Return a dispatcher that has a row for each pair that these cases need."""

    def again(wider: Dispatcher, cases: Indices) -> Outcome:
        return wider.answer(inputs.take(cases, axis=1))

    every = np.arange(inputs.shape[1])
    for wider, _, _ in rounds(dispatcher, again(dispatcher, every), every, again):
        dispatcher = wider
    return dispatcher
