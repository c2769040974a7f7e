"""Preventive security: solve with the pairs that have rows, check all, and add what is broken."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.contingencies import Violations
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.pairs import Pairs
from psnn.interface import TOLERANCE

if TYPE_CHECKING:
    from mcsim.dispatch.dispatcher import Dispatcher

# Solves some cases again, with the rows of another dispatcher.
Again = Callable[["Dispatcher", Indices], Outcome]

# An early answer breaks far more pairs than its optimum needs, so each direction of each branch
# takes only its worst few at first. That number doubles in each round.
_FIRST_FEW, _MOST_IN_A_ROUND = 2, 256

# A model gives a row to each direction's worst few pairs, if they come within this share of the
# rating. A row that does not bind costs little, and one that is missing costs a second solve.
_NEAR, _NEAREST_FEW = 0.15, 6
_STAGES = 1, 16, 256


def secured(dispatcher: "Dispatcher", first: Outcome, again: Again, together: int = 1) -> Outcome:
    """Return an outcome that keeps every pair. So many cases in a row are solved ``together``."""
    place, pieces = np.arange(len(first.status)), [first]
    for _, cases, outcome in rounds(dispatcher, first, again, together):
        place[cases] = sum(len(piece.status) for piece in pieces) + np.arange(len(cases))
        pieces.append(outcome.within(dispatcher.formulation, dispatcher.engine))
    return Outcome.joined(pieces).take(place) if len(pieces) > 1 else first


def rounds(
    dispatcher: "Dispatcher", outcome: Outcome, again: Again, together: int = 1
) -> Iterator[tuple["Dispatcher", Indices, Outcome]]:
    """Yield each dispatcher with more rows, the cases that it solved again, and their outcome.

    Every round adds a pair, so they come to an end.
    """
    cases, most = np.arange(len(outcome.status)), _FIRST_FEW
    while True:
        watched = dispatcher.formulation.pairs
        broken, pairs = _violations(dispatcher, outcome, watched, most, TOLERANCE)
        if not broken.any():
            return
        cases = cases.reshape(-1, together)[broken.reshape(-1, together).any(axis=1)].ravel()
        dispatcher = dispatcher.watching(pairs, outcome.inputs[:, broken.argmax()])
        outcome, most = again(dispatcher, cases), min(2 * most, _MOST_IN_A_ROUND)
        yield dispatcher, cases, outcome


def tightened(dispatcher: "Dispatcher", inputs: Floats) -> "Dispatcher":
    """Return a dispatcher that has a row for each pair that these cases need."""

    def again(wider: "Dispatcher", cases: Indices) -> Outcome:
        return wider.answer(inputs.take(cases, axis=1))

    for wider, _, _ in rounds(dispatcher, dispatcher.answer(inputs), again):
        dispatcher = wider
    return dispatcher


def likely_pairs(dispatcher: "Dispatcher", inputs: Floats) -> Pairs:
    """Return the pairs of the intact grid that bind, or nearly do, in cases like these."""
    system = dispatcher.system
    assert system.security
    inputs = inputs[:, np.random.default_rng(0).permutation(inputs.shape[1])]
    system.split(inputs).branch_online[:], system.split(inputs).weakened[:] = 1.0, 0.0
    for count in (count for count in _STAGES if 2 * count <= inputs.shape[1]):
        dispatcher = tightened(dispatcher, inputs[:, :count]).trained(inputs[:, :count])
    outcome = dispatcher.dispatch(inputs)

    rating = np.array(system.security.rating_mw)
    near = -_NEAR * np.where(np.isfinite(rating), rating, 0.0)
    nearest = _violations(dispatcher, outcome, Pairs.joined(), _NEAREST_FEW, near).pairs
    # Where no case has a dispatch, the rows that show it are worth keeping.
    kinds = nearest, outcome.binding, dispatcher.formulation.pairs
    keys = [np.c_[kind.monitored, kind.lost, kind.sign] for kind in kinds]
    distinct = np.unique(
        np.concatenate(keys if np.isnan(outcome.residual).any() else keys[:2]), axis=0
    )
    return dispatcher.formulation.contingencies.pairs(*distinct.T)


def _violations(
    dispatcher: "Dispatcher", outcome: Outcome, watched: Pairs, most: int, allowed: Floats | float
) -> Violations:
    flow = outcome.rows("flow").table
    if np.isnan(outcome.residual).any():
        flow = np.where(np.isnan(outcome.residual), 0.0, flow)
    online = outcome.parts.branch_online
    return dispatcher.formulation.contingencies.violations(flow, online, watched, most, allowed)
